"""Converting a bag's messages to the types that the nodes read."""

import array
import math
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu

from haulage.localisation.headings import heading_of_quaternion, read_heading2
from haulage.localisation.readings import Heading
from haulage.site.model import Floats
from haulage_msgs.msg import Chassis
from haulage_ros.conversions.messages import stamp_of
from haulage_ros.conversions.sensors import set_heading

MOST_STEERING_RAD = 1.4
"""A skid-steered vehicle that turns on the spot would otherwise give a right angle."""


def filled(message: Any, recorded: Any) -> Any:
    """Copy a rosbags object's fields by name. A field that it lacks keeps its default.

    Raises ValueError if a field has another type.
    """
    for name, kind in _fields(message.__class__):
        if (value := getattr(recorded, name, None)) is None:
            continue
        blank = getattr(message, name)
        try:
            if kind and isinstance(blank, list):
                setattr(message, name, [filled(kind(), each) for each in value])
            elif kind:
                filled(blank, value)
            elif isinstance(blank, array.array):
                blank.frombytes(np.asarray(value, blank.typecode).tobytes())
            elif isinstance(blank, np.ndarray):
                blank[:] = value
            elif isinstance(blank, bytes):
                setattr(message, name, bytes([value % 256]))
            else:
                setattr(message, name, type(blank)(value))
        except (TypeError, AssertionError) as error:
            raise ValueError(f"its field {name} has another type: {error}") from None
    return message


@cache
def _fields(kind: Any) -> list[tuple[str, Any]]:
    """Return each field's name, and its class if it holds messages."""
    fields = []
    for name, slot in zip(kind.get_fields_and_field_types(), kind.SLOT_TYPES, strict=True):
        slot = getattr(slot, "value_type", slot)
        package = ".".join(getattr(slot, "namespaces", ()))
        fields.append((name, getattr(import_module(package), slot.name) if package else None))
    return fields


def nanoseconds_of(stamp: Any) -> int:
    return int(stamp.sec) * 10**9 + int(stamp.nanosec)


def chassis_of(recorded: Any, wheelbase_m: float) -> Chassis:
    """Convert an `Odometry` or a stamped twist. The steering angle follows from the yaw rate."""
    twist = getattr(recorded.twist, "twist", recorded.twist)
    speed_mps, chassis = float(twist.linear.x), Chassis()
    steering_rad = math.atan(twist.angular.z * wheelbase_m / speed_mps) if speed_mps else 0.0
    chassis.speed_mps = speed_mps
    chassis.steering_rad = min(max(steering_rad, -MOST_STEERING_RAD), MOST_STEERING_RAD)
    filled(chassis.stamp, recorded.header.stamp)
    return chassis


def heading2_as_imu(data: bytes) -> Imu:
    """Decode NovAtel's HEADING2, which needs neither its package nor its definition."""
    heading, stamp_s = read_heading2(data)
    if not 0 <= stamp_s < 2**31:
        raise ValueError("its stamp is not a time")
    return _heading_message(heading, stamp_of(stamp_s))


def quaternion_as_imu(recorded: Any, convention: str) -> Imu:
    heading, stamp = heading_of_quaternion(recorded, convention), stamp_of(0.0)
    return _heading_message(heading, filled(stamp, recorded.header.stamp))


def _heading_message(heading: Heading | None, stamp: Any) -> Imu:
    set_heading(message := Imu(), stamp, heading)
    message.header.frame_id = heading.frame_id if heading else ""
    return message


def levelling(up: Floats) -> Floats:
    """Return the smallest rotation that aligns this direction with the z axis."""
    return np.array(Rotation.align_vectors([[0, 0, 1]], [up])[0].as_matrix())


def level(imu: Any, turn: Floats) -> None:
    """Gravity does not give the forward direction, so only the angular rates are kept."""
    rates = imu.angular_velocity
    rates.x, rates.y, rates.z = (turn @ (rates.x, rates.y, rates.z)).tolist()
    imu.orientation_covariance[0] = imu.linear_acceleration_covariance[0] = -1.0
