"""Frames, augmentation, the loss and the trainer."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file, save_file
from scipy import stats

from haulage.driving.fusion.behaviour import HAS_FIX, preview, situation
from haulage.driving.fusion.fast import FastNetwork
from haulage.driving.learning import augment, loss
from haulage.driving.learning.batches import Batches
from haulage.driving.learning.data_set import FORMAT, DataSet, write_shard
from haulage.driving.learning.drive_labels import Moment, drives
from haulage.driving.learning.frames import Frame, controls_of, look_ahead, usual
from haulage.driving.learning.trainer import Recipe, Trainer
from haulage.driving.route_progress import RouteProgress
from haulage.driving.sparse.voxels import ScanProfile, voxelise
from haulage.driving.tracker import Tracker
from haulage.errors import InputError
from haulage.messages import Motion
from haulage.sim.scenarios.data_collection import demonstrations
from haulage.sim.world.physics import Body
from haulage.site.path import Path, Route

COARSE = ScanProfile(far_m=24, voxel_m=2.0)
POST = np.array([20.0, -9.0])


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """On a busy machine, torch's threads mostly wait for each other."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


@pytest.fixture(scope="module")
def frames(pit_survey):
    return list(islice(demonstrations(pit_survey, 0, "haul16"), 150))


@pytest.fixture(scope="module")
def data(frames, model, tmp_path_factory):
    write_shard((folder := tmp_path_factory.mktemp("data")) / "a.frames", frames, model, "test")
    return DataSet([folder])


def bend(radius_m):
    turn = np.arange(0, 120, 0.5) / radius_m
    poses = np.column_stack([radius_m * np.sin(turn), radius_m * (1 - np.cos(turn)), turn])
    return Route(1, Path(poses), 0 * turn, 6 + 0 * turn)


def driven(model, route, x=0.0, y=0.0, yaw=0.0, radius_m=math.inf, steps=40):
    """Yield the motion and the tracker's command, ten times a second."""
    (body := Body(model, x, y, yaw)).set_rolling(6.0, math.atan(model.wheelbase_m / radius_m))
    (tracker := Tracker(model, 5.0)).follow(route)
    for _ in range(steps):
        yield body.motion, (command := tracker.command(body.motion, 120.0))
        body.step(command, 0.1)


def recorded(model, radius_m, x=0.0, y=0.0, yaw=0.0):
    """The true frame of a truck at this pose, whose scan is of one post."""
    route = bend(radius_m)
    motions, commands = zip(*driven(model, route, x, y, yaw, radius_m), strict=True)
    controls = np.array([controls_of(command, model) for command in commands])
    labels = look_ahead(0.6 * np.arange(len(controls)), controls, 0)
    (place := RouteProgress(route, 0.0)).locate(motions[0])
    told = situation(model, place, motions[0], 120.0, math.inf, has_gnss=True)
    post = complex(*(POST - (x, y))) * np.exp(-1j * yaw) - model.lidar_m[0]
    scan = np.array([[post.real, post.imag, 0, 0.3]], np.float32)
    return Frame(scan, told, preview(place, motions[0])[0], labels)


def test_labels_are_interpolated_by_distance_and_need_the_whole_look_ahead():
    odometer_m = np.array([0, 0, 0.7, 3.1, 8.0, 9.5, 10.0])
    controls = np.outer(odometer_m, [0.1, 0, 0, 0])
    controls[0, 3] = 1
    labels = look_ahead(odometer_m, controls, 0)
    assert labels[0] == pytest.approx(np.arange(10) / 10)
    assert labels[3].tolist() == [1] + 9 * [0]
    assert look_ahead(odometer_m, controls, 3) is None


def test_the_filter_drops_the_outer_hundredth_but_not_a_pedal_that_is_often_at_its_end():
    labels = np.zeros((2001, 4, 10))
    labels[:, 0, 0], labels[::2, 1, 0] = np.linspace(-1, 1, 2001), 1
    assert np.flatnonzero(~usual(labels)).tolist() == [*range(10), *range(1991, 2001)]


@pytest.mark.parametrize("turn_deg", [-5, 3])
def test_a_turned_frame_is_that_of_a_truck_that_stands_so(model, turn_deg):
    turn, ahead_m = math.radians(turn_deg), model.lidar_m[0]
    plain = recorded(model, 60, 5, 0.21, 5 / 60)
    swing = ahead_m * np.exp(5j / 60) * (1 - np.exp(1j * turn))
    true = recorded(model, 60, 5 + swing.real, 0.21 + swing.imag, 5 / 60 + turn)
    made = augment.turned(plain, model, turn)
    assert made.scan == pytest.approx(true.scan, abs=1e-3)
    assert made.told.measurements == pytest.approx(true.told.measurements, abs=0.02)
    assert np.abs(plain.labels[0] - true.labels[0]).max() > 0.07
    assert made.labels[0] == pytest.approx(true.labels[0], abs=0.025)


def test_a_scaled_frame_steers_for_the_gentler_bend(model):
    plain, true = recorded(model, 30), recorded(model, 31.5)
    made = augment.scaled(plain, model, 1.05)
    assert made.scan[0, :2] == pytest.approx(1.05 * plain.scan[0, :2])
    assert np.abs(plain.labels[0] - true.labels[0]).min() > 0.01
    assert made.labels[0] == pytest.approx(true.labels[0], abs=0.003)


def test_a_mirrored_frame_is_that_of_the_opposite_bend(model):
    made, true = augment.mirrored(recorded(model, 40, y=0.5)), recorded(model, -40, y=-0.5)
    assert made.told[1:] == true.told[1:]
    assert made.told.measurements == pytest.approx(true.told.measurements, abs=1e-5)
    assert made.labels == pytest.approx(true.labels)
    assert made.scan[0, 1] == pytest.approx(9.5)


def test_a_drive_without_commands_is_labelled_by_the_tracker_on_the_line_that_it_drove(model):
    motions, commands = zip(*driven(model, bend(50), radius_m=50, steps=150), strict=True)
    moments = [Moment(step / 10, motion) for step, motion in enumerate(motions)]
    jumped = [Moment(20 + each.at_s, replace(each.motion, x=500.0)) for each in moments[:3]]
    (drive,) = drives(moments + jumped, model)
    frame = drive.frame(30, np.zeros((1, 4), np.float32))
    assert frame.labels[0] == pytest.approx(controls_of(commands[30], model)[0], abs=0.01)
    assert drive.frame(140, frame.scan) is None
    assert not list(drives([Moment(step / 10, Motion(0, 0, 0)) for step in range(99)], model))


def test_the_likelihood_is_students_t():
    error, nu, alpha, beta = np.random.default_rng(0).uniform(0.1, 3, (4, 50))
    true = -stats.t.logpdf(error, 2 * alpha, scale=np.sqrt(beta * (1 + nu) / (nu * alpha)))
    found = loss.negative_log_likelihood(*map(torch.tensor, (error, nu, alpha, beta)))
    assert found.numpy() == pytest.approx(true)


def test_an_error_counts_double_in_a_small_command_and_not_at_all_past_a_pedals_end(monkeypatch):
    monkeypatch.setattr(loss, "CALIBRATION_WEIGHT", 0.0)  # That term has no boost.

    def losses(label, error):
        labels = torch.full((1, 4, 10), label)
        evidence = torch.stack([labels + error, *(n + 0 * labels for n in (1, 2, 0.01))], dim=-1)
        return loss.control_losses(evidence, labels, torch.tensor([False]))

    assert (losses(0.0, 0.1) / losses(0.5, 0.1)).tolist() == pytest.approx([2] * 4, rel=1e-3)
    assert losses(0.0, -0.1)[1:].tolist() == losses(0.0, 0.0)[1:].tolist()
    assert losses(0.0, -0.1)[0] > losses(0.0, 0.0)[0] + 200


def test_each_tasks_weight_learns_the_size_of_its_loss():
    tasks, losses = loss.TaskWeights(), torch.tensor([30.0, 100.0, 400.0, -50.0])
    adam = torch.optim.Adam(tasks.parameters(), 0.1)
    for _ in range(300):
        adam.zero_grad()
        tasks(losses).backward()
        adam.step()
    assert tasks.variances.tolist() == pytest.approx([30, 100, 400, 10], rel=0.05)


def test_a_shard_gives_back_its_frames(frames, data):
    assert len(data) == len(frames)
    for number in (0, 77, 149):
        assert data[number].scan == pytest.approx(frames[number].scan, abs=0.0021)
        assert data[number].told[1:] == frames[number].told[1:]
        assert data[number].labels == pytest.approx(frames[number].labels, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda arrays, header: header.update(format="haulage-frames-2"), "this release reads"),
        (lambda arrays, header: arrays.pop("labels"), "not a whole shard"),
        (lambda arrays, header: arrays["labels"].fill(np.nan), "labels is not 150 finite rows"),
        (lambda arrays, header: arrays["ends"].__iadd__(1), "not those of its frames"),
        (lambda arrays, header: arrays["commands"].fill(3), "out of range"),
    ],
)
def test_a_bad_shard_is_named(data, model, tmp_path, change, complaint):
    arrays, header = load_file(data.shards[0].path), {"format": FORMAT}
    header["truck"] = model.model_dump_json()
    change(arrays, header)
    save_file(arrays, tmp_path / "bad.frames", header)
    with pytest.raises(InputError, match=f"bad.frames.*{complaint}"):
        DataSet([tmp_path])


def test_about_half_of_a_batch_has_no_gnss_and_held_out_frames_are_never_taught(data):
    batches = Batches(data, COARSE)
    batch = batches.drawn(100, [0])
    assert 0.5 <= np.mean([told.measurements[HAS_FIX] for told in batch.told]) < 0.6
    assert 0 < batch.is_spoiled.mean() < 0.15
    taught = {data[number].told.measurements.tobytes() for number in batches.taught}
    assert not taught & {row.tobytes() for row in batches.held_out(8)[0].unseen}


def test_training_lowers_the_loss_and_the_weights_answer_as_the_student_does(data):
    trainer = Trainer(data, COARSE, Recipe(steps=60, batch=4))
    for step in range(1, 61):
        trainer.advance()
        if step % 20 == 0:
            trainer.review()
    assert trainer.curves[-1]["loss"] < trainer.curves[0]["loss"] - 0.5
    network, (batch,) = FastNetwork(trainer.weights), trainer.batches.held_out(8)
    by_truth = {data[n].told.measurements.tobytes(): data[n] for n in range(len(data))}
    errors = [
        network.predict(voxelise(frame.scan, COARSE), frame.told).controls[0] - frame.labels[0]
        for frame in (by_truth[row.tobytes()] for row in batch.unseen)
    ]
    held_out = Trainer(data, trainer.weights, Recipe(steps=1, batch=8, rate=1e-12))
    held_out.advance()
    assert np.abs(errors).mean() == pytest.approx(trainer.curves[-1]["steering_error"], rel=1e-3)
    assert np.abs(errors).mean() == pytest.approx(held_out.review()["steering_error"], rel=0.2)


def test_a_resumed_run_ends_with_the_same_weights(data, tmp_path):
    whole, resumed = (Trainer(data, COARSE, Recipe(steps=6, batch=2)) for _ in range(2))
    for step in range(6):
        whole.advance()
        if step == 2:
            whole.save(tmp_path / "checkpoint.pt")
    resumed.resume(tmp_path / "checkpoint.pt")
    while resumed.step < 6:
        resumed.advance()
    ours, theirs = whole.weights.arrays, resumed.weights.arrays
    assert all(np.array_equal(ours[name], theirs[name]) for name in ours)
    with pytest.raises(InputError, match="with steps 6, and this has 7"):
        Trainer(data, COARSE, Recipe(steps=7, batch=2)).resume(tmp_path / "checkpoint.pt")
    (tmp_path / "cut.pt").write_bytes((tmp_path / "checkpoint.pt").read_bytes()[:9000])
    with pytest.raises(InputError, match="not a whole checkpoint"):
        resumed.resume(tmp_path / "cut.pt")
