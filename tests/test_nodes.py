"""Nodes on their own, as `ros2 run` starts them."""

import signal
import subprocess
import time

import pytest
import rclpy
from ament_index_python.packages import get_package_prefix

from haulage_msgs.msg import Permit, TruckStatus


@pytest.fixture
def run_node(tmp_path, ros_domain, quarry):
    (tmp_path / "fleet.csv").write_text("truck,model,start\nHT-1,xg90g,BAY1\n")
    started = []

    def popen(name, *parameters):
        command = [f"{get_package_prefix('haulage_ros')}/lib/haulage_ros/{name}", "--ros-args"]
        for parameter in (f"site:={quarry}", *parameters):
            command += ["-p", parameter]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield popen
    for process in started:
        process.kill()


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("traffic", (), "parameter fleet must be set"),
        ("driver", ("fleet:=fleet.csv", "truck:=HT-2"), "has no truck 'HT-2'"),
        ("simulator", ("fleet:=fleet.csv", "out:=out", "seed:=one"), "parameter seed must be"),
    ],
)
def test_a_bad_parameter_is_named(run_node, name, parameters, message):
    node = run_node(name, *parameters)
    errors = node.communicate(timeout=60)[1]
    assert (node.returncode, "Traceback" in errors) == (2, False)
    assert message in errors


def test_traffic_answers_on_the_wall_clock_and_outlives_nonsense(ros, run_node):
    traffic, permits = run_node("traffic", "fleet:=fleet.csv"), []
    truck = rclpy.create_node("truck")
    truck.create_subscription(Permit, "/HT_1/permit", permits.append, 10)
    statuses = truck.create_publisher(TruckStatus, "/HT_1/status", 10)
    deadline_s = time.monotonic() + 120
    while not permits or permits[-1].trip == 0:
        assert time.monotonic() < deadline_s
        destination = "LOAD" if len(permits) > 4 else "nowhere"
        statuses.publish(TruckStatus(truck="HT-1", phase=99))
        statuses.publish(TruckStatus(truck="HT-1", node="BAY1", destination=destination))
        rclpy.spin_once(truck, timeout_sec=0.5)
    truck.destroy_node()
    assert (permits[-1].goal, permits[-1].limit_m > 0) == ("LOAD", True)
    traffic.send_signal(signal.SIGINT)
    assert "dropped a message on /HT_1/status" in traffic.communicate(timeout=30)[1]
    assert traffic.returncode == 0
