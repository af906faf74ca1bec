"""A truck's transforms, as REP 105 has them: map, then odom, base_link and its sensors."""

import math

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from haulage.site.fleet import Truck
from haulage.site.transforms import Link
from haulage_ros import topics
from haulage_ros.conversions.messages import MAP_FRAME, seconds_of
from haulage_ros.conversions.transforms import links_message

LONGEST_GAP_S = 1.0
"""Over a longer gap in the odometry, the correction takes up the move."""


def frame(truck: str, part: str) -> str:
    return f"{topics.namespace(truck)}/{part}"


def mounted(truck: str, sensor: str, place_m: ArrayLike) -> TransformStamped:
    """Return the transform to a level sensor that faces ahead."""
    parent, child = frame(truck, "base_link"), frame(truck, sensor)
    return _transform(Time(), parent, child, place_m, Rotation.identity())


def sensor_mounts(truck: Truck, lidar_m: tuple[float, float, float]) -> list[TransformStamped]:
    """Return the frames of its layout. `lidar_m` places a main LiDAR that it leaves open."""
    layout = truck.model.sensors
    links = {link.child: link for link in layout.links}
    is_open = not (layout.lidars or "lidar" in links)
    if is_open := is_open or (layout.nominal and lidar_m != truck.model.lidar_m):
        links.pop("lidar", None)
    named = [Link(frame(truck.name, a), frame(truck.name, b), it) for a, b, it in links.values()]
    return [*links_message(named).transforms, *[mounted(truck.name, "lidar", lidar_m)] * is_open]


class Frames:
    """`odom` follows the speed and the rate of turn alone, so it drifts and never jumps."""

    def __init__(self, truck: str) -> None:
        self._odom, self._base_link = frame(truck, "odom"), frame(truck, "base_link")
        self._place_m, self._yaw, self._at_s = np.zeros(3), 0.0, -math.inf

    def transforms(self, odometry: Odometry) -> list[TransformStamped]:
        """Raises ValueError for odometry that is not a pose."""
        stamp, twist, pose = odometry.header.stamp, odometry.twist.twist, odometry.pose.pose
        at_m = np.array([pose.position.x, pose.position.y, pose.position.z])
        quaternion = [getattr(pose.orientation, axis) for axis in "xyzw"]
        if not math.isfinite(at_m.sum() + sum(quaternion) + twist.linear.x + twist.angular.z):
            raise ValueError("it is not finite")
        facing, step_s = Rotation.from_quat(quaternion), seconds_of(stamp) - self._at_s
        if step_s == 0:  # A simulator that waits repeats itself, and tf2 warns of that.
            return []
        self._at_s = seconds_of(stamp)
        if 0 < step_s < LONGEST_GAP_S:
            yaw = self._yaw + twist.angular.z * step_s / 2
            self._place_m += twist.linear.x * step_s * np.array([math.cos(yaw), math.sin(yaw), 0])
            self._yaw += twist.angular.z * step_s
        reckoned = Rotation.from_euler("z", self._yaw)
        drift = facing * reckoned.inv()
        return [
            _transform(stamp, MAP_FRAME, self._odom, at_m - drift.apply(self._place_m), drift),
            _transform(stamp, self._odom, self._base_link, self._place_m, reckoned),
        ]


def _transform(
    stamp: Time, parent: str, child: str, place_m: ArrayLike, turn: Rotation
) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.stamp, message.header.frame_id = stamp, parent
    move, q = message.transform.translation, message.transform.rotation
    move.x, move.y, move.z = np.asarray(place_m, float).tolist()
    q.x, q.y, q.z, q.w = turn.as_quat().tolist()
    return message
