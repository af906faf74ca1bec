"""The ROS 2 graph: real nodes in several processes, over DDS."""

import csv
import json
import math
import os
import re
import signal
import time
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import psutil
import pytest
import watching
import yaml
from mcap.reader import make_reader
from rclpy.qos import QoSCompatibility, qos_check_compatible
from rclpy.serialization import deserialize_message
from rosbags.highlevel import AnyReader
from support import ROOT

from haulage.runtime import stack as graph
from haulage_ros import topics
from haulage_ros.conversions.messages import seconds_of
from haulage_ros.viz import rviz

MINUTES = 9


def nodes_of(demo):
    """Return the demo's child processes, by their command lines."""
    children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
    return {
        Path(f"/proc/{pid}/cmdline").read_text().replace("\0", " "): int(pid) for pid in children
    }


def process(nodes, word):
    return next(pid for line, pid in nodes.items() if re.search(word, line))


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def under_way(start, site, out, minutes):
    """Start a demo, and wait until its progress shows that the clock runs."""
    demo = start("demo", site, "--trucks", 2, "--minutes", minutes, "--out", out)
    said = []
    for line in demo.stderr:
        said.append(line)
        if re.match(r"0:(?!00:00)\d\d:\d\d of ", line):
            return demo, nodes_of(demo)
    pytest.fail("".join(said))


def read_bag(out):
    """Read with the MCAP project's reader and ROS's own deserialiser, which did not write it."""
    types = {topic.type_name: topic.type for topic in (*topics.OF_THE_SITE, *topics.OF_EACH_TRUCK)}
    messages = defaultdict(list)
    with (out / "bag" / "bag.mcap").open("rb") as file:
        for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages():
            messages[channel.topic].append(deserialize_message(message.data, types[schema.name]))
    return messages


@pytest.fixture(scope="module")
def running(start, quarry, tmp_path_factory):
    out = tmp_path_factory.mktemp("demo: out")
    return out, *under_way(start, quarry, out, MINUTES)


@pytest.fixture(scope="module")
def viewed(running):
    """The run's rviz2 configuration, and what it shows to a viewer that joins late."""
    out, demo, nodes = running
    domain = int(psutil.Process(process(nodes, "host traffic")).environ()["ROS_DOMAIN_ID"])
    config = yaml.safe_load((out / "ros_graph" / "haulage.rviz").read_text())
    count = sum(len(each.nodes) for each in graph.simulation(["truck1", "truck2"]))
    return config, watching.watch(domain, config, count, lambda: demo.poll() is None)


@pytest.fixture(scope="module")
def whole_run(running, viewed):
    """A run in which a truck's computer, and then traffic's, each hang for two seconds."""
    out, demo, nodes = running
    for word in ("driver.*/truck1", "host traffic"):
        os.kill(process(nodes, word), signal.SIGSTOP)
        time.sleep(2)
        os.kill(process(nodes, word), signal.SIGCONT)
        time.sleep(0.5)
    printed, errors = demo.communicate(timeout=600)
    assert demo.returncode == 0, errors
    return out, printed, nodes, read_bag(out)


def test_trucks_deliver_without_a_collision(whole_run):
    out, printed, nodes, _ = whole_run
    summary = json.loads((out / "summary.json").read_text())
    assert summary["loads"] >= 1
    assert (summary["collisions"], summary["deadlocks"], summary["interrupted"]) == (0, 0, False)
    assert (summary["driver"], summary["sim_seconds"]) == ("fusion", 60 * MINUTES)
    assert f"Moved {60 * summary['loads']} tonnes" in printed
    assert printed.endswith(f"{out / 'report.html'}\n")
    assert len(nodes) == 10
    assert not any(map(is_alive, nodes.values()))


def test_the_logged_moves_are_where_the_trucks_really_were(whole_run):
    out, _, _, bag = whole_run
    east_m = {"LOAD": 0, "J1": 40, "BAY1": 40, "J2": 140, "BAY2": 140, "DUMP": 180}
    moves = list(csv.DictReader((out / "moves.csv").read_text().splitlines()))
    assert ("J2", "DUMP", "yes") in {(move["from"], move["to"], move["loaded"]) for move in moves}
    for move in moves:
        odometry = bag[f"/{move['truck']}/odom"]
        then = min(
            odometry, key=lambda o: abs(seconds_of(o.header.stamp) - float(move["arrive_s"]))
        )
        assert then.pose.pose.position.x == pytest.approx(east_m[move["to"]], abs=10)


def test_nothing_teleports_and_trucks_really_reverse(whole_run):
    odometry = whole_run[3]["/truck1/odom"]
    places = [(o.pose.pose.position.x, o.pose.pose.position.y) for o in odometry]
    assert max(math.dist(*pair) for pair in pairwise(places)) < 1.0
    assert min(o.twist.twist.linear.x for o in odometry) < -0.5


def test_the_clock_waited_for_the_nodes_that_hung(whole_run):
    bag = whole_run[3]
    for topic, period_s in (("drive_command", 0.1), ("status", 0.5), ("permit", 0.5)):
        stamps_s = sorted({seconds_of(message.stamp) for message in bag[f"/truck1/{topic}"]})
        assert stamps_s[-1] > 60 * MINUTES - 2
        assert max(b - a for a, b in pairwise(stamps_s)) < period_s + 1e-6


def test_the_bag_describes_itself_and_holds_the_topics_in_the_docs(whole_run):
    with AnyReader([whole_run[0] / "bag"]) as reader:
        used = [connection for connection in reader.connections if connection.msgcount]
        for connection in used:
            _, _, data = next(reader.messages([connection]))
            assert reader.deserialize(data, connection.msgtype).__msgtype__ == connection.msgtype
        recorded = {(re.sub(r"^/truck\d/", "", c.topic), c.msgtype) for c in reader.connections}
    pages = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    rows = re.findall(r"^\| `(\S+)` \| `(\w+)/(\w+)` \|", pages, re.MULTILINE)
    listed = {(name, f"{package}/msg/{kind}") for name, package, kind in rows}
    left_out = {"/heartbeat", "/token", "radar", "camera/image", "camera/depth", "camera/semantic"}
    assert {name for name, _ in listed - recorded} == left_out | {"heading", "heading2"}
    assert recorded <= listed
    silent = {name for name, _ in recorded} - {re.sub(r"^/truck\d/", "", c.topic) for c in used}
    asked_for = {
        "emergency_stop",
        "/emergency_stop",
        "/machines",
        "/station_outages",
        "fuel",
        "gnss_heading",
        "spotting",
        "targets",
        "inspected",
    }
    assert silent <= asked_for


def test_each_display_gets_its_type_with_its_qos_in_a_frame_that_tf_reaches(viewed):
    config, seen = viewed
    transforms = [
        t for name in watching.TF_LISTENER for m in seen.messages[name] for t in m.transforms
    ]
    parents = {each.child_frame_id: each.header.frame_id for each in transforms}

    def chain(frame):
        return [*chain(parents[frame]), frame] if frame in parents else [frame]

    assert chain("truck2/lidar") == ["map", "truck2/odom", "truck2/base_link", "truck2/lidar"]
    fixed = config["Visualization Manager"]["Global Options"]["Fixed Frame"]
    for display in rviz.displays(config):
        if display["Class"] == "rviz_default_plugins/TF":
            continue
        name, kind = display["Topic"]["Value"], watching.TYPES[display["Class"]]
        assert name in seen.messages, f"{name} showed nothing"
        for publisher in seen.topics[name][0]:
            assert publisher.topic_type == topics.Topic(name, kind).type_name
            verdict, why = qos_check_compatible(
                publisher.qos_profile, watching.qos_of(display["Topic"])
            )
            assert verdict != QoSCompatibility.ERROR, why
        for message in seen.messages[name]:
            for part in getattr(message, "markers", [message]):
                assert chain(part.header.frame_id)[0] == fixed, name


def test_the_docs_give_every_topic_of_the_graph_with_its_type_and_qos(viewed):
    live = set()
    for name, (publishers, readers) in viewed[1].topics.items():
        ends = [*publishers, *readers]
        is_latched = any(e.qos_profile.durability.name == "TRANSIENT_LOCAL" for e in ends)
        is_lossy = any(e.qos_profile.reliability.name == "BEST_EFFORT" for e in readers)
        qos = "latched" if is_latched else "sensor" if is_lossy else "reliable"
        short = re.sub(r"^/truck\d/", "", name)
        live |= {(short, end.topic_type.replace("/msg/", "/"), qos) for end in ends}
    rows = r"\| `(\S+)` \| `(\w+/\w+)` \| (latched|sensor|reliable) \|"
    listed = set(re.findall(rows, (ROOT / "docs" / "ros.md").read_text()))
    assert {row for row in live if row[0] not in ("/rosout", "/parameter_events")} == listed


@pytest.mark.parametrize(
    ("target", "number", "status"),
    [
        ("group", signal.SIGINT, 0),
        ("demo", signal.SIGKILL, -9),
        ("driver.*/truck2", signal.SIGKILL, 1),
    ],
)
def test_however_it_ends_all_stops_and_the_results_are_whole(
    start, quarry, tmp_path, target, number, status
):
    demo, nodes = under_way(start, quarry, tmp_path, minutes=600)
    os.kill({"group": -demo.pid, "demo": demo.pid}.get(target) or process(nodes, target), number)
    _, errors = demo.communicate(timeout=60)  # The nodes hold the pipe until they end.
    assert (demo.returncode, "Traceback" in errors) == (status, False), errors
    assert ("the truck2 driver process ended early" in errors) == (status == 1)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["interrupted"]
    assert (tmp_path / "report.html").read_text().endswith("</html>\n")
    assert (tmp_path / "bag" / "metadata.yaml").exists()
    last = read_bag(tmp_path)["/clock"][-1]
    assert seconds_of(last.clock) == pytest.approx(summary["sim_seconds"], abs=1)
    deadline_s = time.monotonic() + 10
    while any(map(is_alive, nodes.values())):
        assert time.monotonic() < deadline_s
        time.sleep(0.1)
