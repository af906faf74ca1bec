"""The traffic node as a real process, with trucks that this test drives."""

import subprocess
import time
from dataclasses import replace

import pytest
import rclpy
from ament_index_python.packages import get_package_prefix

from haulage.dispatch.executor import Executor
from haulage.messages import Load, Permit, Restriction, TruckStatus
from haulage.paths.blocks import surveyed_network
from haulage.paths.cache import surveyed
from haulage.site.geojson import load_site
from haulage.site.model import Pace
from haulage.site.truck import load_model
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.conversions.messages import from_message, to_message
from haulage_ros.topics.traffic import RESTRICTIONS

STARTS = {"a": "BAY1", "b": "BAY2"}


class Trucks:
    """`a` drives to the dump and `b` to the load point, by one lane. The clock is the test's."""

    def __init__(self, network):
        self.node, self.network = rclpy.create_node("trucks"), network
        self.executors = {name: Executor(name, start) for name, start in STARTS.items()}
        self.status = {name: TruckStatus(name) for name in STARTS}
        self.stopped, self.alarms, self.heard, self.now_s = set(), "", 0, 0
        self.statuses = {name: self.publisher(topics.STATUS.of(name)) for name in STARTS}
        self.clock = self.publisher(topics.CLOCK)
        for topic in (topics.PERMIT.of(name) for name in STARTS):
            self.node.create_subscription(topic.type, topic.name, self.on_permit, 10)
        self.node.create_subscription(topics.DIAGNOSTICS.type, "/diagnostics", self.on_health, 10)

    def publisher(self, topic):
        return self.node.create_publisher(topic.type, topic.name, topic.qos(topic.depth))

    def on_permit(self, message):
        self.heard += 1
        self.executors[message.truck].offer(from_message(Permit, message))

    def on_health(self, message):
        self.alarms = message.status[0].message

    def step(self):
        """One second of the mine, which waits a little for traffic's answer."""
        self.now_s += 1
        for name, executor in self.executors.items():
            old, speed_mps = self.status[name], 5 * (name not in self.stopped)
            at_m = min(old.progress_m + speed_mps, executor.permit.limit_m)
            self.status[name] = executor.update(old.trip, at_m, 0.0)
            self.statuses[name].publish(to_message(self.status[name]))
        message = topics.CLOCK.type()
        message.clock.sec, heard = self.now_s, self.heard
        self.clock.publish(message)
        deadline_s = time.monotonic() + 0.1
        while self.heard < heard + 2 and time.monotonic() < deadline_s:
            rclpy.spin_once(self.node, timeout_sec=0.02)
        one, other = map(self.ground, STARTS)
        assert not any(other.intersection(self.network.resources.conflicts[r]) for r in one)

    def until(self, is_done):
        deadline_s = time.monotonic() + 120
        while not is_done():
            assert time.monotonic() < deadline_s, (self.status, self.alarms)
            self.step()

    def ground(self, name):
        """The resources between a truck and the end of its permit."""
        permit, at_m, found, start_m = (
            self.executors[name].permit,
            self.status[name].progress_m,
            set(),
            0,
        )
        for move in map(self.network.moves(Pace(False)).named.get, permit.moves):
            for claim in move.claims:
                if (
                    at_m + 0.01 < start_m + claim.leave_m
                    and start_m + claim.enter_m < permit.limit_m - 0.01
                ):
                    found.add(claim.resource)
            start_m += move.length_m
        return found


@pytest.fixture
def mine(tmp_path, ros, quarry):
    rows = "".join(f"{name},xg90g,{start}\n" for name, start in STARTS.items())
    (tmp_path / "fleet.csv").write_text(f"truck,model,start\n{rows}")
    network = surveyed_network(surveyed(load_site(quarry), load_model("xg90g")))
    command = [f"{get_package_prefix('haulage_ros')}/lib/haulage_ros/traffic", "--ros-args"]
    for setting in (
        f"site:={quarry}",
        "fleet:=fleet.csv",
        "journal:=traffic.db",
        "use_sim_time:=true",
    ):
        command += ["-p", setting]
    started = []

    def start():
        started.append(subprocess.Popen(command, cwd=tmp_path))
        return started[-1]

    trucks = Trucks(network)
    yield trucks, start
    for process in started:
        process.kill()
        process.wait()
    trucks.node.destroy_node()


def test_after_kill_9_traffic_gives_no_conflicting_permit_and_the_trucks_go_on(mine):
    trucks, start = mine
    a, b = trucks.executors.values()
    traffic = start()
    a.assign(Load("1", "1", "a", "DUMP", "LOAD", 60))
    trucks.until(lambda: trucks.status["a"].progress_m > 10)
    b.assign(Load("2", "2", "b", "LOAD", "DUMP", 60))
    trucks.until(lambda: b.permit.trip == 1)
    traffic.kill()
    traffic.wait()
    for _ in range(5):  # Permits that were on their way.
        trucks.step()
    held = [replace(each.permit) for each in (a, b)]
    trucks.until(lambda: trucks.status["a"].progress_m == a.permit.limit_m)
    assert [a.permit, b.permit] == held
    assert a.permit.limit_m < a.permit.length_m

    trucks.stopped.add("a")  # On the one lane, which a node without its journal would give to b.
    start()
    trucks.until(lambda: "a has stalled" in trucks.alarms)
    assert trucks.status["b"].node != "LOAD"
    reserved = to_message(Restriction("J1", "LOAD", reserved_for="the grader"))
    operator = trucks.publisher(RESTRICTIONS)
    operator.publish(msg.Restrictions(issuer="operator", restrictions=[reserved]))
    trucks.until(lambda: "for the grader" in trucks.alarms)
    operator.publish(msg.Restrictions(issuer="operator"))
    trucks.stopped.clear()
    trucks.until(lambda: [status.node for status in trucks.status.values()] == ["DUMP", "LOAD"])
