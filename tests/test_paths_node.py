"""The paths node, as `ros2 run` starts it, between a stand-in executor and driver."""

import signal
import subprocess
import time

import numpy as np
import pytest
import rclpy
from ament_index_python.packages import get_package_prefix
from nav_msgs.msg import Odometry

from haulage.messages import Hazard, HazardKind, Permit
from haulage.paths.cache import surveyed
from haulage.site.geojson import load_site
from haulage.site.model import Pace
from haulage.site.truck import load_model
from haulage_msgs import msg
from haulage_ros.conversions.messages import route_message, route_of, set_pose, stamp_of, to_message
from haulage_ros.topics import driving, hazards, paths, traffic


@pytest.fixture
def graph(tmp_path, ros, quarry):
    survey = surveyed(load_site(quarry), load_model("xg90g"))
    (tmp_path / "fleet.csv").write_text("truck,model,start\nt,xg90g,BAY1\n")
    command = [f"{get_package_prefix('haulage_ros')}/lib/haulage_ros/paths", "--ros-args"]
    for parameter in (f"site:={quarry}", "fleet:=fleet.csv", "truck:=t"):
        command += ["-p", parameter]
    process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    node = rclpy.create_node("others")
    yield survey, process, node
    node.destroy_node()
    process.kill()


def test_it_passes_a_route_on_bends_it_round_a_rock_and_reports_a_blockage(graph):
    survey, process, node = graph
    route, routes, rules = survey.route(1, ["J1>J2"], Pace(False)), [], []
    length_m, odometry = route.path.length_m, Odometry()
    set_pose(odometry.pose.pose, *route.path.pose(0)[:2], 0.0, 0.0)
    permit = to_message(Permit("t", 1, ("J1>J2",), "J2", length_m, length_m))
    topics = paths.ROUTE, hazards.HAZARDS, traffic.HELD_PERMIT, driving.ODOMETRY
    given, believed, permits, poses = (
        node.create_publisher(topic.type, topic.of("t").name, topic.qos(1)) for topic in topics
    )
    for topic, heard in ((paths.PLANNED_ROUTE.of("t"), routes), (traffic.RESTRICTIONS, rules)):
        node.create_subscription(topic.type, topic.name, heard.append, topic.qos(10))

    def wait(until):
        deadline_s = time.monotonic() + 240
        while not until():
            assert time.monotonic() < deadline_s
            assert process.poll() is None
            permits.publish(permit)
            poses.publish(odometry)
            rclpy.spin_once(node, timeout_sec=0.2)

    def believe(y, size_m):
        rock = Hazard("r", HazardKind.ROCK, 92.0, y, size_m, size_m, 1.0)
        believed.publish(msg.Hazards(hazards=[to_message(rock)]))

    given.publish(route_message(route, stamp_of(0.0)))
    wait(lambda: routes)
    assert route_of(routes[0]).path.poses == pytest.approx(route.path.poses)
    believe(2.0, 1.0)
    wait(lambda: route_of(routes[-1]).path.poses[:, 1].min() < -1)
    bent = route_of(routes[-1])
    assert (bent.revision > routes[0].revision, bent.station_m[-1]) == (
        True,
        pytest.approx(length_m),
    )
    assert np.interp(92.0, *bent.path.poses[:, :2].T) < -1
    believe(0.0, 7.0)
    wait(lambda: rules and rules[-1].restrictions and route_of(routes[-1]).path.poses[-1, 0] < 82)
    assert rules[0].restrictions == []  # It lifts what it may have said before a restart.
    (rule,) = rules[-1].restrictions
    assert (rules[-1].issuer, rule.source, rule.target, rule.closed) == (
        "t/paths",
        "J1",
        "J2",
        True,
    )
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == 0
