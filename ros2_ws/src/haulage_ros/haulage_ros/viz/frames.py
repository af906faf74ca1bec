"""A truck's transforms, as REP 105 has them: map, then odom, base_link and its LiDAR."""

import math

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from haulage_ros import topics
from haulage_ros.conversions.messages import MAP_FRAME, seconds_of

LONGEST_GAP_S = 1.0
"""Over a longer gap in the odometry, the correction takes up the move."""


def frame(truck: str, part: str) -> str:
    return f"{topics.namespace(truck)}/{part}"


def mounted(truck: str, sensor: str, place_m: ArrayLike) -> TransformStamped:
    parent, child = frame(truck, "base_link"), frame(truck, sensor)
    return _transform(Time(), parent, child, place_m, Rotation.identity())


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
