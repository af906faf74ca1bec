"""A dual-antenna heading, from the messages that receivers' drivers send it in."""

import math
import struct
from typing import Any

from haulage.errors import InputError, quoted
from haulage.localisation.readings import MOST_YAW_SIGMA_RAD, Heading, attitude_of, frame_of

HEADING2 = "novatel_oem7_msgs/msg/HEADING2"
CONVENTIONS = ("compass", "enu")
UNSTATED_SIGMA_RAD = 0.01
SOL_COMPUTED = 0
FIXED_SOLUTIONS = (48, 49, 50)
"""L1_INT, WIDE_INT and NARROW_INT. A float solution can be tens of degrees off."""
HEADING2_TAIL = "II6f16x"
"""From `sol_status` on. What precedes it differs between the driver's releases."""


def checked_convention(name: str) -> str:
    if name not in CONVENTIONS:
        raise InputError(f"localiser: heading_convention is {quoted(name)}, not compass or enu")
    return name


def heading_of_imu(message: Any) -> Heading | None:
    """Take an `Imu` that has only a yaw, by REP 103. A large variance means no solution."""
    attitude, variances = attitude_of(message.orientation), message.orientation_covariance
    is_blank = message.orientation.z == 0 and not variances[8]
    if not attitude or is_blank or variances[0] < 0 or not variances[8] >= 0:
        return None
    return _heading(attitude[2], math.sqrt(variances[8]), frame_of(message))


def heading_of_quaternion(message: Any, convention: str = "compass") -> Heading | None:
    """Take a `QuaternionStamped`.

    nmea_navsat_driver makes its yaw of HDT's angle as it is: clockwise from north.
    """
    if not (attitude := attitude_of(message.quaternion)) or message.quaternion.z == 0:
        return None
    yaw = math.pi / 2 - attitude[2] if convention == "compass" else attitude[2]
    return _heading(yaw, 0.0, frame_of(message))


def read_heading2(data: bytes) -> tuple[Heading | None, float]:
    """Return the heading and the stamp of a serialised HEADING2. Raises ValueError."""
    order, tail = "<" if data[1:2] == b"\1" else ">", struct.calcsize(f"<{HEADING2_TAIL}")
    if len(data) < 16 + tail:
        raise ValueError(f"not a whole {HEADING2}")
    sec, nanosec, length = struct.unpack_from(f"{order}iII", data, 4)
    if 16 + length + tail > len(data) or len(data) % 4:
        raise ValueError(f"not a whole {HEADING2}")
    frame_id = data[16 : 15 + length].decode(errors="replace")
    status, kind, _, degrees, _, _, sigma_deg, _ = struct.unpack(
        order + HEADING2_TAIL, data[-tail:]
    )
    is_solved = status == SOL_COMPUTED and kind in FIXED_SOLUTIONS and 0 <= degrees <= 360
    heading = math.radians(90 - degrees), math.radians(sigma_deg), frame_id
    return _heading(*heading) if is_solved else None, sec + nanosec / 1e9


def _heading(yaw: float, sigma_rad: float, frame_id: str) -> Heading | None:
    if not 0 <= sigma_rad < MOST_YAW_SIGMA_RAD:
        return None
    return Heading(math.remainder(yaw, math.tau), sigma_rad or UNSTATED_SIGMA_RAD, frame_id)
