"""Between the library's plain objects and ROS messages."""

import math
from dataclasses import fields
from enum import EnumType
from typing import TYPE_CHECKING, Any, TypeVar, get_origin

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, PoseStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message

from haulage import messages
from haulage.site import orientation
from haulage.site.path import Path, Route
from haulage_msgs import msg

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

MAP_FRAME = "map"
EXTENDED = (msg.Chassis, msg.TruckStatus)
"""These have gained fields at their ends. An older publisher or bag sends them without."""

Plain = TypeVar("Plain", bound="DataclassInstance")


def stamp_of(seconds: float) -> Time:
    sec, nanosec = divmod(round(seconds * 1e6) * 1000, 10**9)
    return Time(sec=sec, nanosec=nanosec)


def seconds_of(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def stamp_in(message: Any) -> Any:
    """Return a message's stamp, or None. A route has it in its path."""
    message = getattr(message, "path", message)
    return getattr(getattr(message, "header", message), "stamp", None)


def padded(data: bytes, kind: Any) -> Any:
    """Deserialise a message, with zeros for any fields that are missing at its end."""
    try:
        return deserialize_message(data + bytes(64), kind)
    except RuntimeError:
        raise ValueError(f"not a {kind.__name__}") from None


def to_message(plain: Plain, **more: Any) -> Any:
    """Fill the message of the same name. ROS takes only Python's own floats and ints."""
    values = {field.name: getattr(plain, field.name) for field in fields(plain)}
    for field in fields(plain):
        if field.type in (float, bool, int):
            values[field.name] = field.type(values[field.name])
        elif isinstance(field.type, EnumType):
            values[field.name] = int(values[field.name])
    return getattr(msg, type(plain).__name__)(**values, **more)


def from_message(kind: type[Plain], message: Any) -> Plain:
    """Raises ValueError for a phase or a kind that this release does not know."""
    values = {field.name: getattr(message, field.name) for field in fields(kind)}
    for field in fields(kind):
        if isinstance(field.type, EnumType):
            values[field.name] = field.type(values[field.name])
        elif get_origin(field.type) is tuple:
            values[field.name] = tuple(values[field.name])
    return kind(**values)


def set_pose(pose: Pose, x: float, y: float, z: float, yaw: float, grade: float = 0.0) -> None:
    """By REP 103, a truck that climbs has a negative pitch."""
    pose.position.x, pose.position.y, pose.position.z = float(x), float(y), float(z)
    half_yaw, half_pitch, q = yaw / 2, -math.atan(grade) / 2, pose.orientation
    q.x, q.y = -math.sin(half_yaw) * math.sin(half_pitch), math.cos(half_yaw) * math.sin(half_pitch)
    q.z, q.w = math.sin(half_yaw) * math.cos(half_pitch), math.cos(half_yaw) * math.cos(half_pitch)


def yaw_and_grade(pose: Pose) -> tuple[float, float]:
    return orientation.yaw_and_grade(pose.orientation)


def motion_of(odometry: Odometry, chassis: msg.Chassis) -> messages.Motion:
    position, (yaw, grade) = odometry.pose.pose.position, yaw_and_grade(odometry.pose.pose)
    readings = odometry.twist.twist.linear.x, chassis.steering_rad, chassis.payload_t
    return messages.Motion(position.x, position.y, yaw, *readings, position.z, grade)


def route_message(route: Route, stamp: Time) -> msg.Route:
    message = msg.Route(
        trip=route.trip, revision=route.revision, speed_mps=route.speed_mps.tolist()
    )
    message.permit_revision = route.permit_revision
    if route.station_m is not None:
        message.station_m = route.station_m.tolist()
    message.path.header.stamp, message.path.header.frame_id = stamp, MAP_FRAME
    for (x, y, yaw), z in zip(route.path.poses.tolist(), route.height_m.tolist(), strict=True):
        message.path.poses.append(pose := PoseStamped(header=message.path.header))
        set_pose(pose.pose, x, y, z, yaw)
    return message


def route_of(message: msg.Route) -> Route:
    """Raises ValueError for a route that cannot be driven."""
    poses = [stamped.pose for stamped in message.path.poses]
    if len(poses) < 2 or len(poses) != len(message.speed_mps):
        raise ValueError("a route needs two poses or more, and a speed for each")
    rows = np.array(
        [(p.position.x, p.position.y, yaw_and_grade(p)[0], p.position.z) for p in poses]
    )
    rows[:, 2] = np.unwrap(rows[:, 2])
    path, speed_mps = Path(rows[:, :3]), np.array(message.speed_mps)
    if not (np.isfinite(rows).all() and (speed_mps >= 0).all() and np.diff(path.distance_m).all()):
        raise ValueError("a route needs finite poses that differ, and no speed below zero")
    station_m = np.array(message.station_m) if message.station_m else None
    if station_m is not None and not (
        len(station_m) == len(poses) and (np.diff(station_m) > 0).all()
    ):
        raise ValueError("a route needs no stations, or a rising one for each pose")
    revisions = message.revision, station_m, message.permit_revision
    return Route(message.trip, path, rows[:, 3], speed_mps, *revisions)
