"""A cloud's frame and /tf_static as ROS messages, through the gate's node in a replay."""

import json
import math

import numpy as np
import pytest
from rclpy.serialization import serialize_message
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from haulage.perception.sweeps import Sweep, sweep_of
from haulage.sim.sensors.scene import fan
from haulage.site.transforms import Link, Transform
from haulage_ros.conversions.clouds import cloud_encoder
from haulage_ros.conversions.transforms import links_message, links_of
from haulage_ros.replay.job import run_replay
from haulage_ros.replay.plan import Choices

LEVEL, PITCHED = Transform(7.1, 0, 2.0), Transform(7.1, 0, 2.0, pitch_rad=math.radians(10))
OUSTER = Link("os_sensor", "os_lidar", Transform(yaw_rad=math.pi))


def scan(mount, pickup_m, seed):
    """Level ground, and the back of a pickup so far ahead of the LiDAR."""
    beams = fan(np.linspace(-22, 22, 32), np.arange(0.1, 360, 1.0))
    x, y, z = (beams @ mount.rotation.T + 1e-9).T
    to_ground, to_pickup = -mount.z_m / z, pickup_m / x
    strikes = (to_pickup > 0) & (np.abs(to_pickup * y) < 1) & (np.abs(to_pickup * z + 1.1) < 0.9)
    range_m = np.where(strikes, to_pickup, to_ground)
    range_m += np.random.default_rng(seed).normal(0, 0.02, len(beams))
    rows = np.column_stack([beams * range_m[:, None], np.full(len(beams), 0.4)])
    return rows[(range_m > 0) & (range_m < 90)].astype(np.float32)


@pytest.mark.parametrize(
    ("true", "stated", "pickup_m", "said"),
    [
        (LEVEL, Link("base_link", "os_sensor", LEVEL), 3.0, "an obstacle is in its way"),
        (LEVEL, Link("base_link", "os_sensor", LEVEL), -12.0, ""),
        (PITCHED, Link("base_link", "os_sensor", PITCHED), 1e3, ""),
        (PITCHED, Link("base_link", "os_sensor", LEVEL), 1e3, "is pitched by 10"),
        (LEVEL, Link("base_link", "mast", LEVEL), 1e3, "or its root 'os_sensor'"),
    ],
)
def test_an_ousters_frame_is_placed_by_tf_static(
    ros_domain, tmp_path, true, stated, pickup_m, said
):
    encode, types = cloud_encoder("truck1"), get_typestore(Stores.ROS2_JAZZY)
    with Writer(tmp_path / "bag", version=9, storage_plugin=StoragePlugin.MCAP) as bag:
        tf = bag.add_connection("/tf_static", "tf2_msgs/msg/TFMessage", typestore=types)
        clouds = bag.add_connection(
            "/ouster/points", "sensor_msgs/msg/PointCloud2", typestore=types
        )
        for link in (stated, OUSTER):
            bag.write(tf, 10**11, serialize_message(links_message([link])))
        for step in range(8):
            sweep = Sweep.of(scan(true @ OUSTER.transform, pickup_m, step), "os_lidar")
            bag.write(
                clouds, 10**11 + step * 10**8, serialize_message(encode(sweep, 100 + step / 10))
            )
    report = run_replay(tmp_path / "bag", Choices(driver="tracker"), tmp_path / "out")[0]
    truck = report["trucks"]["truck1"]
    passed = sum(count for verdict, count in truck["gate"].items() if verdict.startswith("pass"))
    assert (passed > 0) == (not said), truck["gate"]
    assert said in json.dumps(truck)


def test_a_sweep_and_a_transform_survive_their_messages():
    rows, times_s = np.float32([[1, 2, 3, 0.5], [4, 5, 6, 0.25]]), np.float32([-0.1, 0])
    sweep = sweep_of(cloud_encoder("t")(Sweep.of(rows, "rear", times_s), 7.0))
    assert (sweep.frame_id, sweep[:, :3].tolist()) == ("t/rear", rows[:, :3].tolist())
    assert sweep.times_s == pytest.approx(times_s)
    message = links_message([Link("a", "b", PITCHED @ OUSTER.transform), OUSTER])
    message.transforms[1].transform.rotation.z = 0.0  # No longer a unit quaternion.
    good, bad = links_of(message)
    assert good.transform.is_close(PITCHED @ OUSTER.transform)
    assert math.isnan(bad.transform.x_m)
