"""Validation of GNSS and IMU messages. Implausible ones are dropped here."""

import math
from typing import Any, NamedTuple

from haulage.site.coordinates import MAX_EXTENT_M
from haulage.site.geodesy import Geodesy
from haulage.site.transforms import Transform

SIGMA_BY_STATUS_M = {0: 5.0, 1: 1.5, 2: 0.5}
"""For a receiver that states no covariance: a plain fix, with SBAS, and with a base station."""
APPROXIMATED = 1
"""The `position_covariance_type` of a covariance that the driver made up from the HDOP."""
RTK_FIXED_M = (0.03, 0.06)
"""The least and the most sigma of an approximated fix that is taken for a fixed RTK solution."""
LEAST_SIGMA_M = 0.01
MOST_SIGMA_M = 100.0
HEIGHTS_M = (-5000.0, 9000.0)
MOST_TURN_RADPS = 3.0
MOST_TILT_RAD = 0.7
MOST_YAW_SIGMA_RAD = 0.05
"""A yaw that claims less accuracy than this is not a heading."""
GRAVITIES_MPS2 = (5.0, 15.0)
"""An acceleration of another size has had gravity taken out, or is in other units."""

Vector = tuple[float, float, float]


class Fix(NamedTuple):
    """The antenna's position in the site's frame. `z` is NaN if the receiver gives no height."""

    x: float
    y: float
    z: float
    sigma_m: float


class FramedFix(Fix):
    """A fix with its message's `frame_id`. It unpacks and compares as a plain one."""

    frame_id = ""

    @classmethod
    def of(cls, fix: Fix, frame_id: str) -> "FramedFix":
        framed = cls(*fix)
        framed.frame_id = frame_id
        return framed


class Inertial(NamedTuple):
    """`pitch_rad` is negative uphill, by REP 103. What the IMU does not provide is None."""

    turn_radps: float
    pitch_rad: float | None = None
    yaw: float | None = None
    forward_mps2: float | None = None


class BodyImu(NamedTuple):
    """An `Inertial` with the roll, and the acceleration to the left. Its axes are the truck's."""

    turn_radps: float | None
    pitch_rad: float | None = None
    yaw: float | None = None
    forward_mps2: float | None = None
    roll_rad: float | None = None
    left_mps2: float | None = None


class ImuSample(NamedTuple):
    """An IMU's reading in its own axes. `attitude` is its roll, pitch and yaw, by REP 103."""

    frame_id: str
    rates_radps: Vector | None
    accelerations_mps2: Vector | None = None
    attitude: Vector | None = None
    yaw_sigma_rad: float = math.inf

    def on(self, mount: Transform) -> BodyImu:
        """Turn it into the truck's axes, by the IMU's pose in `base_link`."""
        rates, accelerations, attitude = self[1:4]
        if any(mount[3:]):
            turn = mount.rotation
            rates = rates and (turn @ rates).tolist()
            accelerations = accelerations and (turn @ accelerations).tolist()
            if attitude:
                body = Transform(0.0, 0.0, 0.0, *attitude).rotation @ turn.T
                attitude = Transform.of_matrix((0, 0, 0), body)[3:]
        roll, pitch, yaw = attitude or (None, None, None)
        forward, left, _ = accelerations or (None, None, None)
        north = yaw if self.yaw_sigma_rad < MOST_YAW_SIGMA_RAD else None
        return BodyImu(rates[2] if rates else None, pitch, north, forward, roll, left)


class Heading(NamedTuple):
    """The direction of a baseline between two antennas, anticlockwise from true east."""

    yaw: float
    sigma_rad: float
    frame_id: str = ""


def trusted_sigma_m(status: int, covariance_type: int, stated_m: float) -> float:
    """Return the sigma to give a fix of a `NavSatStatus`, which states `stated_m`.

    nmea_navsat_driver approximates it as the HDOP times a constant for each kind of fix. That is
    0.1 m for a DGPS fix, which is what many receivers fall back to when RTK is lost.
    """
    if not (covariance_type and stated_m):
        return SIGMA_BY_STATUS_M[status]
    if covariance_type != APPROXIMATED:
        return max(stated_m, LEAST_SIGMA_M)
    is_rtk_fixed = status == 2 and stated_m <= RTK_FIXED_M[1]
    return max(stated_m, RTK_FIXED_M[0] if is_rtk_fixed else SIGMA_BY_STATUS_M[status])


def frame_of(message: Any) -> str:
    return str(message.header.frame_id) if hasattr(message, "header") else ""


def attitude_of(q: Any) -> Vector | None:
    """Return a quaternion's roll, pitch and yaw, or None unless it is of unit length."""
    size = math.hypot(q.x, q.y, q.z, q.w)
    if not abs(size - 1) < 0.01:
        return None
    x, y, z, w = (part / size for part in (q.x, q.y, q.z, q.w))
    if abs(sine := 2 * (w * y - x * z)) > 1 - 1e-9:
        return Transform.of_quaternion((0, 0, 0), (x, y, z, w))[3:]
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    return roll, math.asin(sine), math.atan2(2 * (x * y + w * z), 1 - 2 * (y * y + z * z))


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
    kind, stated_m = message.position_covariance_type, 0.0
    if kind:
        if not (0 <= east < MOST_SIGMA_M**2 and 0 <= north < MOST_SIGMA_M**2):
            return None
        stated_m = math.sqrt(max(east, north))
    fix = Fix(x, y, z, trusted_sigma_m(message.status.status, kind, stated_m))
    near = math.hypot(x - geodesy.middle[0], y - geodesy.middle[1]) < MAX_EXTENT_M
    return FramedFix.of(fix, frame_of(message)) if near else None


def imu_sample_of(message: Any) -> ImuSample | None:
    """Take an `Imu`. A rate that no truck could turn at is kept, for the cross-checks to name."""
    rates = _vector(message.angular_velocity, message.angular_velocity_covariance)
    felt = _vector(message.linear_acceleration, message.linear_acceleration_covariance)
    attitude, variances = _attitude(message), message.orientation_covariance
    if not (rates or attitude):
        return None
    sigma_rad = math.sqrt(variances[8]) if variances[8] > 0 else math.inf
    size_mps2 = math.hypot(*felt) if felt else math.nan
    if size_mps2 < GRAVITIES_MPS2[0] and _is_like_novatel(message):
        sigma_rad = math.radians(sigma_rad)
    has_gravity = GRAVITIES_MPS2[0] < size_mps2 < GRAVITIES_MPS2[1]
    return ImuSample(frame_of(message), rates, felt if has_gravity else None, attitude, sigma_rad)


def inertial_of(message: Any) -> Inertial | None:
    """Take an `Imu` whose axes are the truck's. A covariance that starts with -1 means "none"."""
    turn_radps, forward_mps2 = message.angular_velocity.z, message.linear_acceleration.x
    if not abs(turn_radps) < MOST_TURN_RADPS or message.angular_velocity_covariance[0] < 0:
        return None
    if not abs(forward_mps2) < 20 or message.linear_acceleration_covariance[0] < 0:
        forward_mps2 = None
    if not (attitude := _attitude(message)):
        return Inertial(turn_radps, None, None, forward_mps2)
    roll_rad, pitch_rad, yaw = attitude
    if not is_upright(pitch_rad, roll_rad):
        return None
    knows_north = 0 < message.orientation_covariance[8] < MOST_YAW_SIGMA_RAD**2
    return Inertial(turn_radps, pitch_rad, yaw if knows_north else None, forward_mps2)


def is_upright(pitch_rad: float, roll_rad: float) -> bool:
    return math.cos(pitch_rad) * math.cos(roll_rad) >= math.cos(MOST_TILT_RAD)


def _vector(vector: Any, covariance: Any) -> Vector | None:
    parts = vector.x, vector.y, vector.z
    return parts if math.hypot(*parts) < 1e4 and not covariance[0] < 0 else None


def _attitude(message: Any) -> Vector | None:
    """The identity is the default of a ROS 2 message. No real estimate is exactly that."""
    q = message.orientation
    return (
        None if message.orientation_covariance[0] < 0 or q.x == q.y == q.z == 0 else attitude_of(q)
    )


def _is_like_novatel(message: Any) -> bool:
    """novatel_oem7_driver's `imu/data` has its orientation's variances in square degrees.

    It is known by having no gravity, and live variances for the orientation and for nothing else.
    """
    variances = [message.orientation_covariance[index] for index in (0, 4, 8)]
    others = message.angular_velocity_covariance[8], message.linear_acceleration_covariance[0]
    return min(variances) > 0 and len(set(variances)) > 1 and not any(others)
