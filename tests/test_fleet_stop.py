"""The fleet's emergency stop and the CAN bridge, between real processes."""

import csv
import json
import math
import subprocess
import sys
import time

import pytest
import rclpy
from std_msgs.msg import Bool

from haulage_ros.topics.control import RELAYED_STOPS


@pytest.fixture
def gate(ros, quarry, tmp_path):
    (tmp_path / "fleet.csv").write_text(
        "truck,model,start\nHT-1,xg90g,LOAD\nHT-2,xg90g,DUMP\nHT-3,xg90g,BAY1\n"
    )
    started = []

    def start(number):
        command = [sys.executable, "-m", "haulage_ros.host", "gate", "--ros-args"]
        command += ["-r", f"__ns:=/HT_{number}", "-p", f"truck:=HT-{number}"]
        command += ["-p", f"site:={quarry}", "-p", "fleet:=fleet.csv"]
        started.append(subprocess.Popen(command, cwd=tmp_path))

    yield start
    for process in started:
        process.kill()


def test_a_stop_that_one_gate_heard_reaches_the_next_and_the_command_names_each(gate, tmp_path):
    node, held = rclpy.create_node("operator"), {}

    def until(condition):
        deadline_s = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline_s, held
            rclpy.spin_once(node, timeout_sec=0.1)

    def stop(*options):
        command = [sys.executable, "-m", "haulage", "stop", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    def on_stops(stops):
        held[stops.sender] = list(stops.topics)

    node.create_subscription(RELAYED_STOPS.type, RELAYED_STOPS.name, on_stops, RELAYED_STOPS.qos(9))
    gate(1)
    button = node.create_publisher(Bool, "/emergency_stop", 1)  # It does not latch.
    until(lambda: button.publish(Bool(data=True)) or held.get("HT-1"))
    node.destroy_publisher(button)
    gate(2)
    until(lambda: held.get("HT-2") == ["/emergency_stop"])

    (tmp_path / "running.csv").write_text("truck,model,start\nHT-1,xg90g,LOAD\nHT-2,xg90g,DUMP\n")
    released = stop("--release", "--fleet", "running.csv", "--seconds", "60")
    assert (released.returncode, released.stdout) == (0, "HT-1: released\nHT-2: released\n")
    until(lambda: held == {"HT-1": [], "HT-2": []})

    stopped = stop("--fleet", "fleet.csv", "--seconds", "12", "--json")
    confirmed = {each["truck"]: each["confirmed"] for each in json.loads(stopped.stdout)["trucks"]}
    assert confirmed == {"HT-1": True, "HT-2": True, "HT-3": False}
    assert stopped.returncode == 1
    assert "1 truck did not confirm: HT-3" in stopped.stderr
    node.destroy_node()


def test_the_demo_drives_its_truck_over_can(haulage, quarry, tmp_path):
    options = "--trucks", 1, "--minutes", 0.6, "--driver", "tracker", "--poses", "--json"
    result = haulage("demo", quarry, "--vehicle", "can", "--out", tmp_path, *options)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["collisions"] == 0
    first, *_, last = csv.DictReader((tmp_path / "poses.csv").read_text().splitlines())
    assert math.dist(*([float(row["x_m"]), float(row["y_m"])] for row in (first, last))) > 5
    assert "/truck1/vehicle" in (tmp_path / "ros_graph" / "params.yaml").read_text()
