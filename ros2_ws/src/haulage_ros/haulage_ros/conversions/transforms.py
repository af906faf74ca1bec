"""Static transforms to and from `tf2_msgs/TFMessage`."""

import math
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage

from haulage.site.transforms import Link, Transform
from haulage_ros.conversions.messages import stamp_of

NO_POSE = Transform(*[math.nan] * 6)


def links_of(message: Any) -> list[Link]:
    """A transform that is no pose is kept as NaN, so that its frame is unknown and not assumed."""
    links = []
    for each in message.transforms:
        move, turn = each.transform.translation, each.transform.rotation
        try:
            pose = Transform.of_quaternion(
                (move.x, move.y, move.z), (turn.x, turn.y, turn.z, turn.w)
            )
        except ValueError:
            pose = NO_POSE
        links.append(Link(each.header.frame_id, each.child_frame_id, pose))
    return links


def links_message(links: Sequence[Link], at_s: float = 0.0) -> TFMessage:
    transforms = []
    for parent, child, pose in links:
        transforms.append(each := TransformStamped(child_frame_id=child))
        each.header.stamp, each.header.frame_id = stamp_of(at_s), parent
        move, turn = each.transform.translation, each.transform.rotation
        move.x, move.y, move.z = map(float, pose[:3])
        turn.x, turn.y, turn.z, turn.w = pose.quaternion
    return TFMessage(transforms=transforms)
