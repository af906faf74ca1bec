"""`drive collect`, `drive train` and `drive evaluate`, as a person uses them."""

import csv
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from haulage.driving.fusion.weights import SHIPPED, read_weights
from haulage.driving.learning.data_set import DataSet
from haulage.site.truck import load_model

RADIUS_M = 60.0


@pytest.fixture(scope="module")
def data(haulage, quarry, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    more = "--site", quarry, "--mines", 1, "--frames", 40, "--out", folder, "--json"
    for total, pupil in ((40, ()), (40, ()), (80, ("--weights", SHIPPED))):
        run = haulage("drive", "collect", *more, *pupil)
        assert run.returncode == 0, run.stderr
        assert json.loads(run.stdout) == {"frames": total}
    return folder


def test_training_that_is_killed_resumes_and_plots_its_curves(haulage, start, data, tmp_path):
    command = "drive", "train", data, "--out", tmp_path, "--steps", 60, "--batch", 2, "--json"
    process = start(*command)
    while not (tmp_path / "checkpoint.pt").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    process.send_signal(signal.SIGKILL)
    process.wait()
    run = haulage(*command)
    assert run.returncode == 0, run.stderr
    assert "from step 0," not in run.stderr
    with (tmp_path / "curves.csv").open() as file:
        assert [int(row["step"]) for row in csv.DictReader(file)] == list(range(6, 61, 6))
    assert (tmp_path / "curves.png").stat().st_size > 10_000
    assert read_weights(tmp_path / "weights.safetensors").profile.voxel_m == 1.0
    assert json.loads(run.stdout)["step"] == 60


def test_two_processes_train_one_network_under_torchrun(data, tmp_path):
    command = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node", "2"]
    command += ["--rdzv-backend", "c10d", "--rdzv-endpoint", "127.0.0.1:0"]
    command += ["--local-addr", "127.0.0.1", "-m", "haulage", "drive", "train", data]
    command += ["--out", tmp_path, "--steps", "4", "--batch", "4", "--weights", SHIPPED, "--json"]
    environment = {**os.environ, "GLOO_SOCKET_IFNAME": "lo"}
    run = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=600)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["step"] == 4
    before, after = (read_weights(file) for file in (SHIPPED, tmp_path / "weights.safetensors"))
    assert 0 < np.abs(after.arrays["kernels.3"] - before.arrays["kernels.3"]).max() < 0.05


def test_evaluate_scores_any_site_and_plots_the_tracks(haulage, quarry, tmp_path):
    plot = tmp_path / "tracks.png"
    run = haulage("drive", "evaluate", quarry, "--episodes", 1, "--plot", plot, "--json")
    assert run.returncode == 0, run.stderr
    assert "the task asks for 1,500 m" in run.stderr
    assert json.loads(run.stdout)["successes"] == 1
    assert plot.stat().st_size > 10_000


def test_evaluate_takes_a_users_driver(haulage, quarry, home, tmp_path):
    (home / "own_driver.py").write_text(
        "from haulage.interfaces import DriveCommand, Driver\n"
        "class Parked(Driver):\n"
        "    def drive(self, *_):\n"
        "        return DriveCommand(brake=1.0)\n"
    )
    options = "--driver", "own_driver:Parked", "--plot", tmp_path / "tracks.png", "--json"
    run = haulage("drive", "evaluate", quarry, "--episodes", 1, *options)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["failures"] == {"the tracker took over: it stood still": 1}


def write_circle(path):
    """Somebody else's bag: a drive round a left-hand bend, with topics of their own naming."""
    store = get_typestore(Stores.ROS2_JAZZY)

    def make(name, *values):
        return store.types[name.replace("/", "/msg/")](*values)

    fields = [make("sensor_msgs/PointField", axis, 4 * at, 7, 1) for at, axis in enumerate("xyz")]
    points = np.array([[9, 2, -4], [12, -7, -3]], np.float32).view(np.uint8).ravel()
    with Writer(path, version=8) as bag:
        poses = bag.add_connection("/ins/pose", "nav_msgs/msg/Odometry", typestore=store)
        scans = bag.add_connection("/os/cloud", "sensor_msgs/msg/PointCloud2", typestore=store)
        for step in range(200):
            stamp = make("builtin_interfaces/Time", 1 + step // 10, step % 10 * 10**8)
            header, yaw = make("std_msgs/Header", stamp, "map"), 0.5 * step / RADIUS_M
            at = make("geometry_msgs/Point", *RADIUS_M * np.array([np.sin(yaw), -np.cos(yaw), 0]))
            turn = make("geometry_msgs/Quaternion", 0, 0, np.sin(yaw / 2), np.cos(yaw / 2))
            pose = make("geometry_msgs/Pose", at, turn)
            speeds = (make("geometry_msgs/Vector3", mps, 0, 0) for mps in (5, 0))
            twist = make("geometry_msgs/Twist", *speeds)
            odometry = make(
                "nav_msgs/Odometry",
                header,
                "base_link",
                make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
                make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
            )
            cloud = make("sensor_msgs/PointCloud2", header, 1, 2, fields, False, 12, 24, points, 1)
            for topic, message in ((poses, odometry), (scans, cloud)):
                bag.write(topic, 10**9 + step * 10**8, store.serialize_cdr(message, topic.msgtype))


@pytest.mark.parametrize(("side", "flags"), [(1, ()), (-1, ("--keeps-left",))])
def test_a_users_bag_becomes_frames_whose_labels_steer_its_bend(haulage, tmp_path, side, flags):
    write_circle(tmp_path / "bag")
    run = haulage("drive", "collect", "--bag", tmp_path / "bag", "--out", tmp_path / "set", *flags)
    assert run.returncode == 0, run.stderr
    assert "labels by the tracker" in run.stderr
    frames, model = DataSet([tmp_path / "set"]), load_model("xg90g")
    steering = np.arctan(model.wheelbase_m / RADIUS_M) / model.max_steering_rad
    assert len(frames) > 35
    assert np.median(frames.labels[:, 0]) == pytest.approx(side * steering, abs=0.005)
    assert frames[0].scan[0, :3] == pytest.approx([9, side * 2, -4], abs=0.003)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("collect", "--out", "set", "--bag", "nowhere"), "nowhere"),
        (("collect", "--out", "set", "--keeps-left"), "are for --bag"),
        (("train", "nowhere", "--out", "run"), "no such folder"),
        (("evaluate", "dapai", "--bend", "left"), "--bend is for --task recovery"),
        (("evaluate", "dapai", "--weights", "nowhere"), "no such file"),
        (("evaluate", "dapai", "--driver", "nowhere:Driver"), "nowhere"),
    ],
)
def test_bad_input_is_named(haulage, arguments, complaint):
    run = haulage("drive", *arguments)
    assert (run.returncode, complaint in run.stderr) == (2, True), run.stderr
