import math
from dataclasses import fields

import numpy as np
import pytest
from geometry_msgs.msg import Pose
from rclpy.serialization import deserialize_message, serialize_message
from scipy.spatial.transform import Rotation

from haulage.messages import DriveCommand, Load, Permit, Phase, TruckStatus
from haulage.site.path import Path, Route
from haulage_msgs import msg
from haulage_ros.conversions import messages
from haulage_ros.topics import namespace

ROUTE = Route(
    3,
    Path(np.array([(0, 0, 3.1), (-1, 0, 3.2), (-0.5, 0, 3.3)])),
    np.array([5.0, 6.0, 7.0]),
    np.array([2.0, 1.0, 0.5]),
)


def over_the_wire(message):
    return deserialize_message(serialize_message(message), type(message))


@pytest.mark.parametrize(
    "plain",
    [
        Load("r/1", "r", "camión", "L", "D", 60),
        TruckStatus("a", Phase.DUMPING, "r/2", "r/1", "D", "D", 4, np.float64(9.5), 60),
        Permit("a", 2, ("L>J", "J>D"), "D", 100, 50, "b to clear J", "b"),
        DriveCommand(-0.2, 0.5, 0.25, 1, np.True_),
    ],
)
def test_each_plain_object_has_a_message_with_the_same_fields(plain):
    message = over_the_wire(messages.to_message(plain))
    assert set(message.get_fields_and_field_types()) - {"stamp"} == {f.name for f in fields(plain)}
    assert messages.from_message(type(plain), message) == plain


def test_the_phases_have_the_messages_numbers():
    assert [getattr(msg.TruckStatus, phase.name) for phase in Phase] == list(Phase)


def test_a_pose_follows_rep_103():
    pose = Pose()
    messages.set_pose(pose, 1, 2, 3, yaw=2.5, grade=0.1)
    q = pose.orientation
    east, north, up = Rotation.from_quat([q.x, q.y, q.z, q.w]).apply([1, 0, 0])
    assert (math.atan2(north, east), up / math.hypot(east, north)) == pytest.approx((2.5, 0.1))
    assert messages.yaw_and_grade(pose) == pytest.approx((2.5, 0.1))


def test_a_route_keeps_its_gears_and_its_unwrapped_yaw():
    route = messages.route_of(over_the_wire(messages.route_message(ROUTE, messages.stamp_of(1.0))))
    assert route.path.poses == pytest.approx(ROUTE.path.poses)
    assert route.path.gears.tolist() == [1, -1]
    assert (route.trip, route.height_m[2], route.speed_mps[2]) == (3, 7, 0.5)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda message: message.speed_mps.pop(),
        lambda message: message.speed_mps.__setitem__(0, math.nan),
        lambda message: setattr(message.path.poses[1].pose.position, "x", 0.0),
    ],
)
def test_a_route_that_cannot_be_driven_is_refused(spoil):
    message = messages.route_message(ROUTE, messages.stamp_of(1.0))
    spoil(message)
    with pytest.raises(ValueError, match="a route needs"):
        messages.route_of(message)


def test_any_trucks_name_makes_a_namespace():
    assert [namespace(n) for n in ("truck1", "HT-07 ", "101")] == ["truck1", "HT_07", "truck_101"]
