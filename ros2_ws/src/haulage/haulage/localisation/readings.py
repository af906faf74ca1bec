"""Validation of GNSS and IMU messages. Implausible ones are dropped here."""

import math
from typing import Any, NamedTuple

from haulage.site.coordinates import MAX_EXTENT_M
from haulage.site.geodesy import Geodesy

SIGMA_BY_STATUS_M = {0: 5.0, 1: 1.5, 2: 0.5}
"""For a receiver that states no covariance: a plain fix, with SBAS, and with a base station."""
LEAST_SIGMA_M = 0.01
MOST_SIGMA_M = 100.0
HEIGHTS_M = (-5000.0, 9000.0)
MOST_TURN_RADPS = 3.0
MOST_TILT_RAD = 0.7


class Fix(NamedTuple):
    """The antenna's position in the site's frame. `z` is NaN if the receiver gives no height."""

    x: float
    y: float
    z: float
    sigma_m: float


class Inertial(NamedTuple):
    """`pitch_rad` is negative uphill, by REP 103. What the IMU does not provide is None."""

    turn_radps: float
    pitch_rad: float | None = None
    yaw: float | None = None
    forward_mps2: float | None = None


def fix_of(message: Any, geodesy: Geodesy) -> Fix | None:
    """Take a `NavSatFix`, from rclpy or from rosbags."""
    latitude, longitude = message.latitude, message.longitude
    on_earth = abs(latitude) <= 90 and abs(longitude) <= 360
    at_null_island = abs(latitude) < 1e-7 and abs(longitude) < 1e-7
    if message.status.status not in SIGMA_BY_STATUS_M or not on_earth or at_null_island:
        return None
    has_height = not math.isnan(message.altitude)  # NavSatFix says so of a fix in two dimensions.
    if has_height and not HEIGHTS_M[0] < message.altitude < HEIGHTS_M[1]:
        return None
    x, y, z = geodesy.to_site(longitude, latitude, message.altitude)
    east, north = (float(message.position_covariance[index]) for index in (0, 4))
    sigma_m = SIGMA_BY_STATUS_M[message.status.status]
    if message.position_covariance_type and (east, north) != (0, 0):
        if not (0 <= east < MOST_SIGMA_M**2 and 0 <= north < MOST_SIGMA_M**2):
            return None
        sigma_m = max(math.sqrt(max(east, north)), LEAST_SIGMA_M)
    near = math.hypot(x - geodesy.middle[0], y - geodesy.middle[1]) < MAX_EXTENT_M
    return Fix(x, y, z, sigma_m) if near else None


def inertial_of(message: Any) -> Inertial | None:
    """Take an `Imu` whose axes are the truck's. A covariance that starts with -1 means "none"."""
    turn_radps, forward_mps2 = message.angular_velocity.z, message.linear_acceleration.x
    if not abs(turn_radps) < MOST_TURN_RADPS or message.angular_velocity_covariance[0] < 0:
        return None
    if not abs(forward_mps2) < 20 or message.linear_acceleration_covariance[0] < 0:
        forward_mps2 = None
    q = message.orientation
    size = math.hypot(q.x, q.y, q.z, q.w)
    if not abs(size - 1) < 0.01 or message.orientation_covariance[0] < 0:
        return Inertial(turn_radps, None, None, forward_mps2)
    x, y, z, w = (part / size for part in (q.x, q.y, q.z, q.w))
    if 1 - 2 * (x * x + y * y) < math.cos(MOST_TILT_RAD):  # It is not mounted upright.
        return None
    pitch_rad = math.asin(2 * (w * y - x * z))
    yaw = math.atan2(2 * (x * y + w * z), 1 - 2 * (y * y + z * z))
    knows_north = 0 < message.orientation_covariance[8] < 0.05**2
    return Inertial(turn_radps, pitch_rad, yaw if knows_north else None, forward_mps2)
