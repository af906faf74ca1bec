"""The truck's nodes as real processes, under a player's clock."""

import math
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
import rclpy
from bag_player import Player
from record_run import RUN
from std_msgs.msg import Bool

from haulage.bags import open_bag
from haulage_msgs.msg import Hazards
from haulage_ros import topics
from haulage_ros.conversions.messages import seconds_of, stamp_of
from haulage_ros.time_jump_filter import TimeJumpFilter
from haulage_ros.topics import driving
from haulage_ros.topics.paths import PLANNED_ROUTE

INPUTS = driving.FIX, driving.IMU, driving.POINTS, topics.CHASSIS, topics.PERMIT, PLANNED_ROUTE
UNDER_WAY_S = 14.0


@pytest.fixture
def aboard(ros, tmp_path):
    command = [sys.executable, "-m", "haulage_ros.host", "localiser", "executor", "driver", "gate"]
    command += ["--ros-args", "-r", "__ns:=/truck1"]
    files = f"site:={RUN}/ros_graph/quarry.geojson", f"fleet:={RUN}/ros_graph/fleet.csv"
    switches = "use_sim_time:=true", "gated:=true", "planned:=true"
    for each in (*files, *switches, "truck:=truck1", "stale_scan_s:=30.0", "journal:=custody"):
        command += ["-p", each]
    process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    node = rclpy.create_node("player")
    yield process, node
    process.kill()
    node.destroy_node()


def test_the_nodes_wait_through_a_pause_and_start_over_on_a_loop(aboard, tmp_path):
    process, node = aboard
    odometry, command = topics.ODOMETRY.of("truck1"), topics.DRIVE_COMMAND.of("truck1")
    player = Player(node, RUN, [topics.ASSIGNMENTS, *(topic.of("truck1") for topic in INPUTS)])
    poses, commands, ready = [], [], set()
    for topic, callback in (
        (odometry, poses.append),
        (command, commands.append),
        (topics.HEARTBEAT, lambda beat: ready.add(beat.node)),
    ):
        node.create_subscription(topic.type, topic.name, callback, topic.qos(1000))
    with open_bag(RUN) as bag:
        recorded = {seconds_of(m.header.stamp): m for _, _, m in bag.decoded([odometry.name])}

    def error_m(pose):
        now, then = pose.pose.pose, recorded[seconds_of(pose.header.stamp)].pose.pose
        return math.hypot(now.position.x - then.position.x, now.position.y - then.position.y)

    def wait(seconds):
        end_s = time.monotonic() + seconds
        player.pause(until=lambda: time.monotonic() > end_s)

    def is_driven_as_recorded(rate):
        """Play a pass, and pause at its end. On a busy machine the nodes may miss too much."""
        poses.clear()
        commands.clear()
        player.loop()
        player.play(UNDER_WAY_S, rate)
        wait(0.3)
        is_answered = poses and commands and seconds_of(poses[-1].header.stamp) >= UNDER_WAY_S
        # Whether the first step has a pose hangs on which of its messages came first.
        later = (pose for pose in poses if seconds_of(pose.header.stamp) >= min(recorded))
        return bool(is_answered and commands[-1].brake < 1 and max(map(error_m, later)) < 0.3)

    rates = 8, 4, 2, 1, 1, 0.5
    player.pause(until=lambda: len(ready) == 4 or process.poll() is not None)
    assert any(map(is_driven_as_recorded, rates))
    commands.clear()
    wait(0.5)  # Longer than any input may be stale, were the wall clock to count.
    assert [each for each in commands if each.brake == 1] == []

    (tmp_path / "custody").unlink()
    assert any(map(is_driven_as_recorded, rates))
    assert not (tmp_path / "custody").exists()
    process.terminate()
    assert "the nodes start over" in process.communicate(timeout=60)[1]
    assert process.returncode in (0, -signal.SIGALRM)


def test_a_node_that_starts_over_takes_no_latched_message_from_the_future():
    now, timers, taken = SimpleNamespace(nanoseconds=0), [], []
    node = SimpleNamespace(
        get_clock=lambda: SimpleNamespace(now=lambda: now),
        wall_timer=lambda _, callback: timers.append(callback) or SimpleNamespace(cancel=list),
    )
    take = TimeJumpFilter(node).kept_from(taken.append)
    past, future, stop = Hazards(stamp=stamp_of(9)), Hazards(stamp=stamp_of(90)), Bool(data=True)
    for message in (future, past, stop):
        take(message)
    timers[0]()
    assert taken == []
    now.nanoseconds = 10 * 10**9
    timers[0]()
    take(future)
    assert taken == [past, stop]
    now.nanoseconds = 90 * 10**9
    take(future)
    assert taken == [past, stop, future]
