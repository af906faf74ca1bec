"""`haulage replay`, on a run of our own and on other people's bags."""

import json
import shutil
import signal
import subprocess
import sys
import time

import pytest
import rclpy
from record_run import RUN
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from tf2_msgs.msg import TFMessage

from haulage.bags import open_bag
from haulage.errors import InputError
from haulage.runtime.parameters import read_sections, write_sections
from haulage_msgs.msg import Chassis, Permit, TruckStatus
from haulage_ros.replay.adapters import filled
from haulage_ros.replay.job import run_replay
from haulage_ros.replay.plan import Choices


@pytest.fixture
def replay(ros_domain, tmp_path):
    def run(bag, out="out", **choices):
        return run_replay(bag, Choices(**{"driver": "tracker", **choices}), tmp_path / out)[0]

    return run


@pytest.fixture
def public(reference):
    return lambda name: reference(f"data/public/bags/{name}")


def test_a_recorded_run_is_answered_as_it_was_and_a_replay_repeats(replay, tmp_path):
    """If a change is meant to alter these answers, see record_run.py."""
    report = replay(RUN / "bag", driver="")
    truck = report["trucks"]["truck1"]
    assert (report["site"], report["driver"], report["warnings"]) == ("quarry", "tracker", [])
    assert (list(truck["nodes"]), truck["distance_m"] > 20) == (
        ["localiser", "driver", "gate"],
        True,
    )
    assert list(truck["against_recording"]) == ["odom", "driver_command", "drive_command"]
    for topic, gaps in truck["against_recording"].items():
        assert gaps["matched"] >= 0.99 * gaps["recorded"] > 290, topic
        assert max(gaps["mean"].values()) < 0.002, topic
    assert replay(RUN, "again") == report
    for name in ("replay.json", "track.csv"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "again" / name).read_bytes()
    with open_bag(tmp_path / "out") as bag:
        assert all(name.startswith("/replay/") for name in bag.topics)
        commands = bag.topics["/replay/truck1/drive_command"].count
        assert commands == truck["published"]["drive_command"] == sum(truck["gate"].values())


def test_a_change_to_the_stack_shows_against_the_recording(replay):
    truck = replay(RUN, parameters=["antenna_left_m:=0.5", "sigma_m:=1e-2"])["trucks"]["truck1"]
    assert truck["against_recording"]["odom"]["mean"]["x_m"] > 0.2
    assert truck["against_recording"]["drive_command"]["mean"]["brake"] > 0.5
    assert "its position is good only to N m" in next(iter(truck["gate"]))


def test_the_stores_and_the_radio_of_the_run_are_left_alone(replay, tmp_path):
    run, state = shutil.copytree(RUN, tmp_path / "moved"), tmp_path / "state"
    sections = read_sections(run / "ros_graph" / "params.yaml")
    for values in sections.values():
        for name in {"journal", "memory", "hold_file", "belief_file", "radio_port"} & set(values):
            values[name] = str(state / name)
    write_sections(run / "ros_graph" / "params.yaml", sections)
    nodes = ["localiser", "executor", "driver", "hazards", "gate"]
    truck = replay(run, nodes=nodes)["trucks"]["truck1"]
    assert (truck["published"]["route"], state.exists()) == (1, False)
    assert truck["nodes"]["hazards"]["says"].endswith("no radio")


def test_a_third_of_a_bare_file_is_replayed_without_its_site(replay, tmp_path):
    data = (RUN / "bag" / "bag.mcap").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(data[: len(data) // 3])
    report = replay(tmp_path / "cut.mcap")
    truck = report["trucks"]["truck1"]
    assert "cut short" in report["warnings"][0]
    assert 50 < report["topics"]["/truck1/chassis"]["messages"] < 290
    assert (report["site"], list(truck["nodes"])) == ("stand-in", ["driver", "gate"])
    assert truck["against_recording"]["driver_command"]["mean"]["steering_rad"] < 0.002


def test_a_rover_is_localised_though_its_imu_lies_on_its_side(replay, public, tmp_path):
    data = (public("husky_gps_imu_sqlite3") / "husky_gps_imu_sqlite3.db3").read_bytes()
    (tmp_path / "start.db3").write_bytes(data[: len(data) // 6])
    report = replay(tmp_path / "start.db3")
    truck = report["trucks"]["truck1"]
    assert report["topics"]["/husky_velocity_controller/odom"]["fed_to"] == ["/truck1/chassis"]
    assert "/imu/data has its y axis up, so its rates were turned" in report["assumed"]
    assert truck["sensors"]["imu"]["usable"] == report["topics"]["/imu/data"]["messages"] > 1500
    assert truck["distance_m"] > 20
    assert truck["sensors"]["fix"]["median"]["from_pose_m"] < 2


def test_clouds_with_a_clock_of_their_own_reach_the_gate(replay, public):
    truck = replay(public("ouster_os1_mcap"))["trucks"]["truck1"]
    assert truck["sensors"]["points"]["median"]["points"] == 131072
    assert truck["gate"]["stopping the truck: an obstacle is in its way"] == 2


def test_laser_scans_go_to_the_hazards_node(replay, public):
    truck = replay(public("laserscan_mcap"))["trucks"]["truck1"]
    assert truck["sensors"]["road_scanner/scan"]["usable"] == 278
    assert truck["nodes"]["hazards"]["dropped"] == 0


def test_unknown_types_are_counted_and_a_remap_overrules_a_guess(haulage, public, tmp_path):
    remaps = "--remap", "/novatel/oem7/fix:=", "--remap", "novatel/oem7/odom:=odom"
    done = haulage("replay", public("novatel_bestpos.db3"), "--out", tmp_path, "--json", *remaps)
    report = json.loads(done.stdout)
    assert report == json.loads((tmp_path / "replay.json").read_text())
    topics = {name.rpartition("/")[2]: topic for name, topic in report["topics"].items()}
    assert (topics["bestpos"]["messages"], topics["bestpos"]["known_type"]) == (5, False)
    assert (topics["fix"]["messages"], topics["fix"]["fed_to"]) == (11, [])
    assert topics["odom"]["fed_to"] == ["/truck1/odom", "/truck1/chassis"]
    assert report["trucks"]["truck1"]["last_pose"]["x_m"] == pytest.approx(707661, abs=2)


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"remaps": ["/truck1/fix"]}, "write it as FROM:=TO"),
        ({"remaps": ["/truck1/fixx:=fix"]}, "no topic /truck1/fixx .did you mean '/truck1/fix'"),
        ({"remaps": ["/truck1/imu:=fix"]}, "fix takes a sensor_msgs/msg/NavSatFix"),
        ({"remaps": ["/truck1/fix:=gps"]}, "gps is no input"),
        ({"trucks": ["truck2"]}, "is not one of truck1"),
        ({"nodes": ["dispatch"]}, "is not one of localiser"),
        ({"parameters": ["radio_port:=port"]}, "a replay sets radio_port itself"),
        ({"parameters": ["edge:=1.0"]}, "no node that runs has that parameter"),
        ({"parameters": ["edge_m:=wide"]}, "edge_m must be of type float"),
        ({"site": "nowhere.geojson"}, "nowhere.geojson: no such file"),
        ({"driver": "traker"}, "did you mean 'tracker'"),
    ],
)
def test_a_bad_choice_is_named_before_anything_is_written(replay, tmp_path, choices, cause):
    with pytest.raises(InputError, match=cause):
        replay(RUN, **choices)
    assert not (tmp_path / "out").exists()


def test_the_results_may_not_push_the_bag_aside(replay, tmp_path):
    run = shutil.copytree(RUN, tmp_path / "out")
    for bag in (run, run / "bag", run / "bag" / "bag.mcap"):
        with pytest.raises(InputError, match="give another --out"):
            replay(bag)


def test_a_message_from_before_a_field_was_added_is_still_read():
    store, name = get_typestore(Stores.EMPTY), "haulage_msgs/msg/Permit"
    store.register(get_types_from_msg("string[] moves\nfloat32 limit_m\nbool gone", name))
    old = store.types[name](["a", "b"], 7.5, True)
    assert filled(Permit(), old) == Permit(moves=["a", "b"], limit_m=7.5)


RELEASED = {
    "Chassis": "float64 steering_rad, float64 payload_t, float64 speed_mps",
    "TruckStatus": "string truck, uint8 phase, string load, string delivered, string destination, "
    "string node, uint32 trip, float64 progress_m, float64 payload_t, uint64 serial, "
    "string returned, string fault",
}
"""The fields after the stamp, in release 0.1.0."""


def test_a_bag_with_the_released_definitions_replays_with_defaults(replay, tmp_path):
    store, types = get_typestore(Stores.ROS2_JAZZY), {}
    for name, fields in RELEASED.items():
        text = "\n".join(["builtin_interfaces/Time stamp", *fields.split(", ")])
        store.register(get_types_from_msg(text, f"haulage_msgs/msg/{name}"))
        types[name] = store.types[f"haulage_msgs/msg/{name}"]
    stamp = store.types["builtin_interfaces/msg/Time"](1, 0)
    messages = {
        "/truck1/chassis": types["Chassis"](stamp, 0.1, 60.0, 2.5),
        "/truck1/status": types["TruckStatus"](
            stamp, "truck1", 0, "", "", "", "BAY1", 0, 0.0, 60.0, 0, "", ""
        ),
    }
    with Writer(tmp_path / "old", version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        for topic, message in messages.items():
            connection = writer.add_connection(topic, message.__msgtype__, typestore=store)
            writer.write(connection, 10**9, store.serialize_cdr(message, message.__msgtype__))

    site = str(RUN / "ros_graph" / "quarry.geojson")
    report = replay(tmp_path / "old", site=site, nodes=["paths", "driver", "gate"])
    assert report["warnings"] == []
    assert [topic["fed_to"] for topic in report["topics"].values()] == [[t] for t in messages]
    assert {node["dropped"] for node in report["trucks"]["truck1"]["nodes"].values()} <= {0}
    with open_bag(tmp_path / "old") as bag:
        chassis, status = (message for _, _, message in bag.decoded())
    chassis, status = filled(Chassis(), chassis), filled(TruckStatus(), status)
    assert (chassis.speed_mps, chassis.fault) == (2.5, "")
    assert (status.node, status.located, status.x) == ("BAY1", False, 0.0)


def test_a_watched_replay_publishes_nothing_that_a_truck_reads(ros, tmp_path):
    """It shares its domain with a listener, as it would if it were started on a truck."""
    command = [sys.executable, "-m", "haulage", "replay", RUN, "--watch", "--loop", "--rate", "20"]
    process = subprocess.Popen([*command, "--out", tmp_path], stdout=subprocess.DEVNULL)
    truck, transforms, offered = rclpy.create_node("listener"), [], {}
    truck.create_subscription(TFMessage, "/replay/tf", transforms.append, 10)
    deadline_s = time.monotonic() + 180
    try:
        while not (transforms and (tmp_path / "replay.json").exists()):
            assert (time.monotonic() < deadline_s, process.poll()) == (True, None)
            rclpy.spin_once(truck, timeout_sec=0.1)
            offered |= dict(truck.get_topic_names_and_types())
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    finally:
        process.kill()
        truck.destroy_node()
    assert {name for name in offered if not name.startswith("/replay/")} <= {
        "/parameter_events",
        "/rosout",
    }
    assert {"/replay/site_markers", "/replay/view/trucks", "/replay/truck1/points"} <= set(offered)
    assert [kind for (kind,) in offered.values() if kind.startswith(("haulage", "std_"))] == []
