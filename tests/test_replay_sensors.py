"""`haulage replay` on other people's drivers: transforms, headings, and sensors that are wrong."""

import csv
import math
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from geometry_msgs.msg import QuaternionStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import Header

from haulage.bags import open_bag
from haulage.localisation.headings import HEADING2
from haulage.site.transforms import Link, Transform
from haulage_ros.conversions.messages import stamp_of
from haulage_ros.conversions.sensors import blank_cloud, set_cloud
from haulage_ros.conversions.transforms import links_message
from haulage_ros.replay.job import run_replay
from haulage_ros.replay.plan import Choices

START_S = 1000.0


@pytest.fixture
def replay(ros_domain, tmp_path):
    """Write rows of a time, a topic and a message, as Humble does: with no definitions."""

    def run(rows, **choices):
        topics = {}
        with closing(sqlite3.connect(tmp_path / "bag.db3")) as file, file:
            file.execute("CREATE TABLE topics(id, name, type, serialization_format)")
            file.execute("CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)")
            for at_s, topic, message in rows:
                kind, data = HEADING2, message
                if not isinstance(message, bytes):
                    kind = f"{type(message).__module__.split('.')[0]}/msg/{type(message).__name__}"
                    data = serialize_message(message)
                row = topics.setdefault((topic, kind), len(topics)), round(at_s * 1e9), data
                file.execute("INSERT INTO messages VALUES(NULL, ?, ?, ?)", row)
            for names, number in topics.items():
                file.execute("INSERT INTO topics VALUES(?, ?, ?, 'cdr')", (number, *names))
        choices = Choices(driver="tracker", **choices)
        return run_replay(tmp_path / "bag.db3", choices, tmp_path / "out")[0]

    return run


def header(at_s, frame_id):
    return Header(stamp=stamp_of(at_s), frame_id=frame_id)


def at_rest(more, fix_stamp=lambda at_s: at_s, steps=10):
    for at_s in START_S + np.arange(steps) / 10:
        fix = NavSatFix(header=header(fix_stamp(at_s), "gps"), latitude=-30.0, longitude=121.0)
        fix.status.status, fix.position_covariance_type = 2, 2
        fix.position_covariance[[0, 4]] = 4e-4
        yield at_s, "/odom", Odometry(header=header(at_s, "odom"))
        yield from ((at_s, topic, message) for topic, message in more(at_s))
        yield at_s, "/fix", fix


def turned(orientation, degrees):
    orientation.z, orientation.w = Transform(yaw_rad=math.radians(degrees)).quaternion[2:]


def novatel(at_s):
    start = b"\0\1\0\0" + struct.pack("<iII4s", *divmod(round(at_s * 1e9), 10**9), 4, b"gps")
    tail = struct.pack("<II6f16x", 0, 50, 1.5, 30, 0, 0, 0.3, 0.5)
    yield "/novatel/oem7/heading2", start + bytes(32) + tail


def nmea(at_s):
    turned((message := QuaternionStamped(header=header(at_s, "gps"))).quaternion, 30)
    yield "/heading", message


def ublox(at_s):
    turned((message := Imu(header=header(at_s, "gps"))).orientation, 60)
    message.angular_velocity_covariance[0], message.orientation_covariance[8] = -1.0, 1e-4
    yield "/navheading", message


@pytest.mark.parametrize("driver", [novatel, nmea, ublox])
def test_a_truck_at_rest_has_its_heading_from_two_antennas(replay, driver):
    truck = replay(at_rest(driver))["trucks"]["truck1"]
    assert truck["last_pose"]["yaw"] == pytest.approx(math.radians(60), abs=1e-3)
    assert (truck["nodes"]["localiser"]["level"], "imu" in truck["sensors"]) == ("ok", False)


def test_transforms_count_from_the_start_whenever_they_were_recorded(replay, tmp_path):
    antenna = Link("base_link", "gps", Transform(0.6, yaw_rad=math.radians(60)))
    report = replay([*at_rest(novatel), (START_S + 2, "/tf_static", links_message([antenna]))])
    with (tmp_path / "out" / "track.csv").open() as file:
        poses = {(row["x_m"], abs(float(row["yaw"]))) for row in csv.DictReader(file) if row["x_m"]}
    assert (poses, report["topics"]["/tf_static"]["fed_to"]) == ({("-0.6", 0)}, ["/tf_static"])


def test_a_frame_that_the_transforms_lack_is_an_error(replay):
    links = links_message([Link("base_link", "antenna", Transform(0.6))])
    truck = replay([(START_S, "/tf_static", links), *at_rest(nmea)])["trucks"]["truck1"]
    assert (truck["last_pose"], truck["nodes"]["localiser"]["level"]) == (None, "error")
    assert "GNSS: the frame 'gps' is unknown" in truck["nodes"]["localiser"]["says"]


def test_fixes_that_change_to_another_clock_are_counted_and_named(replay):
    report = replay(at_rest(nmea, lambda at_s: at_s + 18 * (at_s > START_S + 1.95), steps=30))
    dropped = report["trucks"]["truck1"]["dropped_for_stamps"]
    assert dropped == {"GNSS": {"readings": 9, "cause": "17.9 s ahead of the chassis's"}}
    assert "9 GNSS readings were dropped for their stamps" in report["warnings"][-1]


def test_each_lidar_with_a_pose_is_replayed_and_a_filtered_copy_is_not(replay):
    ground = np.array([(x, y, -2, 1) for x in range(-30, 30, 2) for y in range(-30, 30, 2)])
    frames = {"/a": "front", "/a_filtered": "front", "/b": "rear", "/c": "left", "/d": "loose"}
    links = [Link("base_link", name, Transform(z_m=2)) for name in ("front", "rear", "left")]
    rows = [(START_S, "/tf_static", links_message(links))]
    for topic, frame in frames.items():
        set_cloud(cloud := blank_cloud(header(0, frame)), stamp_of(START_S), ground)
        rows.append((START_S, topic, cloud))
    topics = replay(rows)["topics"]
    fed = ["points"], [], ["aux_points"], ["aux_points"], []
    assert tuple([t.rpartition("/")[2] for t in topics[name]["fed_to"]] for name in frames) == fed


@pytest.mark.parametrize(
    ("case", "sensor", "words"),
    [
        ("frozen_fix/drive_frozen", "GNSS", "frozen"),
        ("imu_degrees/drive_deg", "gyroscope", "degrees"),
    ],
)
def test_a_faulty_sensor_is_in_the_report(ros_domain, reference, tmp_path, case, sensor, words):
    choices = Choices(driver="tracker", nodes=["localiser"])
    report, out = run_replay(reference(f"cases/{case}"), choices, tmp_path)
    truck = report["trucks"]["truck1"]
    ((fault,), says) = truck["sensor_faults"], truck["nodes"]["localiser"]["says"]
    assert (fault["sensor"], words in fault["symptom"], words in says) == (sensor, True, True)
    truth = np.loadtxt(reference(f"cases/{case}.truth.csv"), delimiter=",")
    with open_bag(out) as bag:
        poses = [message for _, _, message in bag.decoded(["/replay/truck1/odom"])]
    assert len(poses) > 380
    for message, true in zip(poses, truth[-len(poses) :], strict=True):
        place = message.pose.pose.position
        assert math.dist((place.x, place.y), true[1:3]) < 2 or message.pose.covariance[0] >= 1
