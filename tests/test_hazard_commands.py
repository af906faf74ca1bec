"""`haulage radio` and `haulage hazards`, Digi's own library, real bags, and the two nodes."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import rclpy
from digi.xbee.devices import RemoteXBeeDevice, XBeeDevice
from digi.xbee.exception import TransmitException
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, LaserScan
from support import ROOT

from haulage.hazards import store
from haulage.hazards.belief import Belief
from haulage.hazards.roads import RoadMap
from haulage.messages import Hazard, HazardKind
from haulage.site.geojson import load_site
from haulage_msgs import msg
from haulage_ros.conversions.road_scans import Writer, read_rates, read_scan
from haulage_ros.topics.hazards import CLEANUPS, HAZARDS
from haulage_ros.topics.traffic import RESTRICTIONS

AWKWARD = b"\x7e\x7d\x11\x13 ore"


@pytest.fixture
def belief_file(quarry, tmp_path):
    belief = Belief(RoadMap(load_site(quarry)))
    belief.sight(Hazard("", HazardKind.ROCK, 90.0, 1.0, 0.9, 0.9, 0.6))
    store.save(belief, tmp_path / "HT1.belief")
    return tmp_path / "HT1.belief"


@pytest.mark.parametrize(
    ("family", "mode", "protocol"),
    [("802.15.4", 2, "RAW_802_15_4"), ("zigbee", 1, "ZIGBEE"), ("digimesh", 2, "DIGI_MESH")],
)
def test_digis_own_library_exchanges_data_over_emulated_radios(start, family, mode, protocol):
    emulator = start("radio", "emulate", "--radios", 2, "--api-mode", mode, "--family", family)
    one, other = (
        XBeeDevice(port, 9600) for port in json.loads(emulator.stdout.readline())["ports"]
    )
    try:
        for device in (one, other):
            device.set_sync_ops_timeout(60)
            device.open()
        assert (one.get_protocol().name, one.operating_mode.code) == (protocol, mode)
        remote = RemoteXBeeDevice(one, other.get_64bit_addr())
        one.send_data(remote, AWKWARD)
        message = other.read_data(60)
        assert message.data == AWKWARD
        if family == "802.15.4":  # With the factory's MY=0, that is all that a sender gives.
            assert str(message.remote_device.get_16bit_addr()) == "0000"
        else:
            assert message.remote_device.get_64bit_addr() == one.get_64bit_addr()
        other.send_data_broadcast("all")
        assert one.read_data(60).is_broadcast
        with pytest.raises(TransmitException):
            one.send_data(remote, bytes(256))
    finally:
        one.close()
        other.close()
    emulator.send_signal(signal.SIGINT)
    assert emulator.communicate(timeout=60) == ("", "")
    assert emulator.returncode == 0


@pytest.mark.parametrize(
    ("emulated", "status", "words"),
    [
        ((), 0, "5 test frames were delivered"),
        (("--no-coordinator",), 1, "has not joined a network (AI=0x21)"),
        (("--spacing-m", 400), 1, "no coordinator answers"),
        (("--spacing-m", 400, "--family", "802.15.4"), 1, "5 of 5 test frames to 0013A20041000001"),
    ],
)
def test_a_check_of_a_radio_finds_what_is_wrong_with_its_network(
    start, haulage, emulated, status, words
):
    radios = json.loads(
        start("radio", "emulate", "--family", "zigbee", *emulated).stdout.readline()
    )
    done = haulage("radio", "check", radios["ports"][1], "--to", radios["addresses"][0])
    assert (done.returncode, words in done.stdout + done.stderr) == (status, True), done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("radio", "check", "no-such-port"), "is the adapter plugged in"),
        (("radio", "check", "no-such-port", "--to", "12"), "16 hex digits"),
        (("radio", "emulate", "--baud", 100), "--baud is 100"),
        (("hazards", "evaluate", "dapai", "--trucks", 2, "--active", 3), "only 2 trucks"),
    ],
)
def test_bad_input_is_named(haulage, arguments, message):
    result = haulage(*arguments)
    assert (result.returncode, message in result.stderr) == (2, True)


def test_a_belief_file_exports_as_geojson(haulage, quarry, belief_file):
    (feature,) = json.loads(haulage("hazards", "export", quarry, belief_file).stdout)["features"]
    assert (feature["geometry"]["coordinates"], feature["properties"]["road"]) == ([90, 1], "J1>J2")


@pytest.mark.parametrize("frame", ["a", "truck1", "truck_12"])
def test_scans_and_rates_as_bytes_are_what_ros_takes_them_for(frame):
    writer = Writer(frame, np.array([-0.5, 0.0, 0.5]), 75.0, 60.0)
    scan, rates = writer.scan(2.5, np.array([20.0, np.inf, 0.1])), writer.rates(2.5, 1.0, 2.0, 3.0)
    assert list(deserialize_message(scan, LaserScan).ranges)[:2] == [20.0, np.inf]
    assert deserialize_message(rates, Imu).angular_velocity.z == 3.0
    np.testing.assert_equal(read_scan(scan), (2.5, [-0.5, 0.0, 0.5], [20.0, np.nan, np.nan]))
    assert read_rates(rates) == (2.5, 1.0, 2.0, 3.0)
    for read, data in ((read_scan, scan), (read_rates, rates)):
        with pytest.raises(ValueError, match="not a"):
            read(data[:40])


def test_the_real_bags_go_through(reference, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.hazards.bags import gnss_and_imu, laser

    scanned = laser(reference("data/public/bags/laserscan_mcap"))
    assert (scanned["scans"], scanned["sweeps"] > 10) == (278, True)
    driven = gnss_and_imu(reference("data/public/bags/husky_gps_imu_sqlite3"))
    assert (driven["gyro_readings"], driven["fixes"]) == (11865, 989)
    assert driven["worst_error_in_outage_m"] < 15


def test_a_stored_rock_reaches_the_base_by_radio_and_a_crews_word_comes_back(
    start, quarry, belief_file, tmp_path, ros
):
    ports = json.loads(start("radio", "emulate").stdout.readline())["ports"]
    for name, port in zip(("HT1", "base"), ports, strict=True):
        (tmp_path / f"{name}.port").symlink_to(port)
    (tmp_path / "fleet.csv").write_text("truck,model,start\nHT1,xg90g,BAY1\n")
    (tmp_path / "key").write_text("5a" * 16)
    parameters = {"site": str(quarry), "fleet": "fleet.csv", "truck": "HT1", "role": "parked"}
    parameters |= {"radio_port": "{name}.port", "radio_key": "key", "belief_file": "{name}.belief"}
    (tmp_path / "p.yaml").write_text(json.dumps({"/**": {"ros__parameters": parameters}}))
    command = "haulage_ros.host", "hazards", "base_station", "--ros-args", "--params-file", "p.yaml"
    nodes, latest = subprocess.Popen([sys.executable, "-m", *command], cwd=tmp_path), {}
    try:
        crew = rclpy.create_node("crew")
        for topic in (RESTRICTIONS, CLEANUPS, HAZARDS.of("HT1")):
            crew.create_subscription(
                topic.type, topic.name, lambda m: latest.update({type(m): m}), topic.qos(5)
            )

        def wait_for(kind, is_there):
            deadline_s = time.monotonic() + 180
            while not (kind in latest and is_there(latest[kind])):
                assert time.monotonic() < deadline_s
                assert nodes.poll() is None
                rclpy.spin_once(crew, timeout_sec=0.2)
            return latest[kind]

        (rule,) = wait_for(msg.Restrictions, lambda m: m.restrictions).restrictions
        assert (rule.source, rule.target, rule.reason) == ("J1", "J2", "a rock 0.6 m high")
        (call,) = wait_for(msg.Cleanups, lambda m: m.cleanups).cleanups
        wait_for(msg.Hazards, lambda m: m.hazards)
        call.done = True
        reports = crew.create_publisher(msg.Cleanups, CLEANUPS.name, CLEANUPS.qos(1))
        reports.publish(msg.Cleanups(issuer="crew", cleanups=[call]))
        wait_for(msg.Restrictions, lambda m: not m.restrictions)
        wait_for(msg.Hazards, lambda m: not m.hazards)
        crew.destroy_node()
    finally:
        nodes.terminate()
    assert nodes.wait(60) in (0, -signal.SIGALRM)
    after = Belief(RoadMap(load_site(quarry)))
    store.load(after, belief_file)
    assert (len(after.records), after.hazards) == (1, [])
