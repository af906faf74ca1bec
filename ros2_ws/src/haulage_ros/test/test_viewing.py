"""Transforms and markers, from messages."""

import math

import numpy as np
import pytest
import shapely
import yaml
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker

from haulage.messages import Motion
from haulage.site.geojson import load_site
from haulage.site.path import Path, Route
from haulage_msgs import msg
from haulage_ros.bringup.settings import load_fleet
from haulage_ros.conversions.messages import stamp_of
from haulage_ros.conversions.sensors import blank_odometry, set_odometry
from haulage_ros.viz import rviz
from haulage_ros.viz.fleet_markers import GREY, RED, FleetMarkers
from haulage_ros.viz.frames import Frames
from haulage_ros.viz.markers import site_markers

DAPAI = load_site("dapai")


def odometry(at_s, x, y, yaw=0.0, speed_mps=0.0, sigma_m=0.1):
    message, motion = blank_odometry("truck1"), Motion(x, y, yaw, speed_mps, 0.0, 0.0, 7.0, 0.08)
    set_odometry(message, stamp_of(at_s), motion, 5.0, sigma_m, 0.01)
    return message


def pose_of(message):
    move, turn = message.transform.translation, message.transform.rotation
    return np.array([move.x, move.y, move.z]), Rotation.from_quat([turn.x, turn.y, turn.z, turn.w])


@pytest.fixture
def picture():
    picture = FleetMarkers(DAPAI, load_fleet("dapai", DAPAI))
    heard, line = picture.trucks["truck1"], Path.through(np.linspace((0, 0), (100, 0), 101))
    heard.odometry, heard.route = odometry(10, 20, 0), Route(3, line, np.zeros(101), np.ones(101))
    heard.status, heard.permit = msg.TruckStatus(trip=3, progress_m=20.0), msg.Permit(trip=3)
    return picture


def drawn(picture, layer, now_s=10.0):
    wipe, *markers = picture.draw(layer, now_s).markers
    assert wipe.action == Marker.DELETEALL
    assert len({(each.ns, each.id) for each in markers}) == len(markers)
    return markers


def test_odom_stays_smooth_over_a_jump_and_the_chain_gives_the_pose():
    frames = Frames("truck1")
    for step in range(20):
        y = 0.5 * step + 30 * (step >= 10)
        drift, reckoned = frames.transforms(odometry(step / 10, 40, y, math.pi / 2, speed_mps=5))
        (origin_m, turn), (place_m, facing) = pose_of(drift), pose_of(reckoned)
        assert place_m == pytest.approx([0.5 * step, 0, 0])
        assert origin_m + turn.apply(place_m) == pytest.approx([40, y, 7])
        assert (turn * facing).apply([1, 0, 0]) == pytest.approx([0, 0.997, 0.08], abs=1e-3)
    chain = drift.header.frame_id, drift.child_frame_id, reckoned.child_frame_id
    assert chain == ("map", reckoned.header.frame_id, "truck1/base_link")
    assert frames.transforms(odometry(1.9, 40, y)) == []
    with pytest.raises(ValueError, match="not finite"):
        frames.transforms(odometry(2, math.nan, 0))


def test_a_permit_reaches_from_the_truck_to_its_limit_and_a_path_to_the_end(picture):
    assert drawn(picture, "permits") == []
    picture.trucks["truck1"].permit.limit_m = 65.0
    for layer, end_m in (("permits", 65), ("paths", 100)):
        (strip,) = drawn(picture, layer)
        assert (strip.points[0].x, strip.points[-1].x) == pytest.approx((20, end_m))
    picture.trucks["truck1"].permit.trip = 4
    assert drawn(picture, "permits") == []


def test_a_silent_truck_turns_grey_and_loses_the_lead(picture):
    picture.assignments = msg.Assignments(stamp=stamp_of(10), holder="truck1")
    assert [each.header.frame_id for each in drawn(picture, "leader")] == ["truck1/base_link"]
    assert drawn(picture, "trucks")[0].color != GREY
    body, label = drawn(picture, "trucks", now_s=16)
    assert (body.color, label.text, drawn(picture, "leader", 16)) == (GREY, "truck1\nsilent", [])


def test_a_hazard_is_drawn_once_and_a_closed_road_whole(picture):
    road = DAPAI.roads[0]
    picture.beliefs = {
        "truck1": [msg.Hazard(id="a", x=5.0, height_m=1.0, confidence=0.9)],
        "": [msg.Hazard(id="a", x=6.0, confidence=0.5), msg.Hazard(id="b", x=math.nan)],
    }
    closed = msg.Restriction(source=road.target, target=road.source, closed=True)
    picture.restrictions = {"operator": [closed, msg.Restriction(source="no", target="such")]}
    rock, label, strip = drawn(picture, "hazards")
    assert (rock.pose.position.x, label.text) == (5.0, "rock 90%")
    assert (strip.color, len(strip.points)) == (RED, len(road.points))


def test_uncertainty_widens_the_disc_and_the_fan(picture):
    heard = picture.trucks["truck1"]
    (sure,) = drawn(picture, "uncertainty")
    heard.odometry, heard.command = (
        odometry(10, 0, 0, sigma_m=1.1),
        msg.DriveCommand(uncertainty=0.1),
    )
    disc, fan = drawn(picture, "uncertainty")
    assert disc.scale.x - sure.scale.x == pytest.approx(4.0)
    edge_rad = math.atan2(fan.points[-2].y, fan.points[-2].x)
    assert edge_rad == pytest.approx(0.2 * heard.truck.model.max_steering_rad)


@pytest.mark.parametrize("name", ["dapai", "underground"])
def test_the_ground_covers_the_outline_and_leaves_its_islands(name):
    site = load_site(name)
    (ground,) = (each for each in site_markers(site).markers if each.ns == "ground")
    triangles = shapely.polygons(np.reshape([(p.x, p.y) for p in ground.points], (-1, 3, 2)))
    assert shapely.union_all(triangles).symmetric_difference(site.outline).area < 1e-3


def test_a_view_follows_each_truck_and_is_the_first_without_a_site():
    views = rviz.fitted(None, ["HT-7", "HT-8"])["Visualization Manager"]["Views"]
    followed = [view["Target Frame"] for view in (views["Current"], *views["Saved"])]
    assert followed == ["HT_7/base_link", "HT_7/base_link", "HT_8/base_link"]


def test_the_shipped_configuration_is_that_of_the_default_demo_and_fits_any_fleet():
    usual = rviz.fitted(DAPAI, ["truck1", "truck2", "truck3"])
    assert usual == yaml.safe_load(rviz.SHIPPED.read_text())
    shown = rviz.topics_of(rviz.fitted(DAPAI, ["HT-7"]))
    assert "/HT_7/points" in shown
    assert not any("truck1" in topic for topic in shown)
