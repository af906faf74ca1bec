"""The network, its weights, its rules and the fusion of its predictions."""

import math

import numpy as np
import pytest
import torch
from safetensors.numpy import save_file

from haulage.driving.fusion import architecture
from haulage.driving.fusion.architecture import LOOK_AHEAD_M
from haulage.driving.fusion.behaviour import situation
from haulage.driving.fusion.driver import FusionDriver
from haulage.driving.fusion.fast import FastNetwork
from haulage.driving.fusion.history import History, Mode
from haulage.driving.fusion.network import on_device
from haulage.driving.fusion.prediction import Lateral, Longitudinal, Prediction, Situation
from haulage.driving.fusion.weights import FORMAT, read_weights, untrained, write_weights
from haulage.driving.route_progress import RouteProgress
from haulage.driving.sparse.voxels import ScanProfile, batched, voxelise
from haulage.errors import InputError
from haulage.messages import Motion
from haulage.sim.world.physics import Body
from haulage.site.path import Path, Route

GO = Situation(np.zeros(16, "f4"), longitudinal=Longitudinal.ACCELERATE)
HALT = GO._replace(longitudinal=Longitudinal.DECELERATE)


@pytest.fixture(scope="module")
def weights():
    """With normalisations and biases that are not the identity, so that folding them counts."""
    made, rng = untrained(3), np.random.default_rng(0)
    for array in made.arrays.values():
        if array.ndim == 1:
            array += rng.uniform(-0.3, 0.3, array.shape).astype("f4")
    return made


def scan(seed):
    rng = np.random.default_rng(seed)
    return (rng.random((1500, 4)) * [12, 6, 0.5, 1] + [seed - 6, 2, -4, 0]).astype("f4")


def told(seed):
    measurements = np.random.default_rng(seed).standard_normal(16, "f4")
    return Situation(measurements, Lateral(seed % 3), Longitudinal((seed + 1) % 3))


@pytest.mark.parametrize("name", ["compiled", "torch", "torchsparse"])
def test_a_batch_on_any_back_end_equals_its_scans_one_by_one_without_torch(weights, name):
    if name == "torchsparse":
        pytest.importorskip(name)
    voxels = [voxelise(scan(seed)[: 1500 * (seed != 1)], weights.profile) for seed in range(4)]
    evidence, speeds_mps = on_device(weights, name, "cpu")(
        batched(voxels), list(map(told, range(4)))
    )
    fast = FastNetwork(weights)
    for seed, each in enumerate(voxels):
        alone = fast.predict(each, told(seed))
        np.testing.assert_allclose(evidence[seed].detach(), alone.evidence, atol=1e-4)
        assert speeds_mps[seed].item() == pytest.approx(alone.speed_mps, abs=1e-3)
    assert evidence.shape == (4, 4, 10, 4)
    assert (evidence[..., 1:] > torch.tensor([0, 1, 0])).all()


def test_in_training_the_back_ends_give_one_gradient_and_only_to_the_chosen_branches(weights):
    voxels, gradients = batched([voxelise(scan(seed), weights.profile) for seed in (0, 3)]), []
    for name in ("compiled", "torch"):
        network = on_device(weights, name, "cpu").train()
        evidence, speeds_mps = network(voxels, [told(0), told(3)])
        (evidence.square().mean() + speeds_mps.mean()).backward()
        gradients.append({key: each.grad for key, each in network.named_parameters()})
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-3)
    unused = {key.split(".")[1] for key, each in gradients[0].items() if not each.any()}
    assert unused == {"lateral1", "lateral2", "longitudinal0", "longitudinal2"}


def test_plain_torch_keeps_everything_on_the_device(weights):
    network = on_device(weights, "torch", "meta")
    evidence, _ = network(voxelise(scan(0), weights.profile), [told(0)])
    assert evidence.device.type == "meta"


def test_weights_come_back_as_they_were_written(weights, tmp_path):
    light = untrained(1, ScanProfile(far_m=50, voxel_m=0.5))
    for each in (on_device(weights, "torch", "cpu").weights, light):
        write_weights(tmp_path / "w.safetensors", each)
        back = read_weights(tmp_path / "w.safetensors")
        assert back.profile == each.profile
        np.testing.assert_equal(back.arrays, dict(each.arrays))
    assert (tmp_path / "w.safetensors").stat().st_size < 10e6


@pytest.mark.parametrize(
    ("header", "change", "message"),
    [
        ({"format": "haulage-fusion-2"}, {}, "this release reads haulage-fusion-1"),
        ({"profile": '{"voxel_m": 0.001}'}, {}, "far_m must be"),
        ({}, {"kernels.0": np.zeros((27, 4, 8), "f4")}, "kernels.0 has the shape"),
        ({}, {"norms.0.bias": np.full(16, np.nan, "f4")}, "norms.0.bias holds"),
        ({}, {"kernels.1": None}, "not a whole weights file"),
    ],
)
def test_bad_weights_are_refused(weights, tmp_path, header, change, message):
    arrays = {name: a for name, a in {**weights.arrays, **change}.items() if a is not None}
    save_file(arrays, tmp_path / "w", {"format": FORMAT, **header})
    with pytest.raises(InputError, match=message):
        read_weights(tmp_path / "w")


def prediction(controls, variance=0.01):
    evidence = np.ones((len(architecture.CONTROLS), len(LOOK_AHEAD_M), 4)) * [0, 1, 2, variance]
    evidence[..., 0] = np.reshape(controls, (4, -1))
    return Prediction(evidence, 0.0)


@pytest.mark.parametrize(
    ("mode", "steering"),
    [(Mode.INSTANTANEOUS, 0.8), (Mode.UNIFORM, 0.525), (Mode.EVIDENTIAL, 0.305)],
)
def test_each_mode_weighs_what_was_predicted_for_this_place(mode, steering):
    history = History(mode)
    history.add(0.0, 100.0, prediction(np.outer([0.1, 0, 0, 0], LOOK_AHEAD_M), 0.01), GO)
    history.add(0.3, 102.0, prediction([0.8, 0, 0, 0], 0.09), GO)
    history.add(0.4, 102.4, prediction([math.nan, 0, 0, 0]), GO)
    assert history.fused(0.4, 102.5).controls[0] == pytest.approx(steering)
    assert history.fused(0.4, 111.5) is None
    assert history.fused(1.4, 102.5) is None


@pytest.mark.parametrize("mode", Mode)
def test_a_long_wait_does_not_hold_the_brake_on(mode):
    history = History(mode)
    for frame in range(600):
        history.add(frame / 10, 7.0, prediction([0, 0, 0, 1], 1e-6), HALT)
    history.add(60.0, 7.0, prediction([0, 0.5, 0, 0], 0.1), GO)
    assert history.fused(60.0, 7.0).controls.tolist() == [0, 0.5, 0, 0]


def test_only_the_newest_scan_slows_the_truck_and_all_steer_it():
    history = History(Mode.UNIFORM)
    history.add(0.0, 0.0, prediction([0.2, 0, 0.1, 0]), HALT)
    history.add(0.5, 3.0, prediction([0.4, 0, 0.7, 0]), HALT)
    assert history.fused(0.5, 3.0).controls == pytest.approx([0.3, 0, 0.7, 0])


def bend(turn=1.0, yaw=0.0, origin=0j):
    """60 m of straight, a quarter circle of 20 m, and 60 m more."""
    along_m = np.arange(0, 151.0, 0.5)
    yaws = yaw + turn * ((along_m - 60) / 20).clip(0, math.pi / 2)
    places = origin + np.cumsum(0.5 * np.exp(1j * yaws)) - 0.5 * np.exp(1j * yaw)
    return Route(
        1, Path(np.column_stack([places.real, places.imag, yaws])), 0 * along_m, 5 + 0 * along_m
    )


def told_at(model, route, at_m, speed_mps, limit_m=150.0, has_gnss=True):
    place, motion = RouteProgress(route, at_m), Motion(*route.path.pose(round(2 * at_m)), speed_mps)
    place.locate(motion)
    return situation(model, place, motion, limit_m, math.inf, has_gnss)


def test_the_rules_choose_the_branches(model):
    assert told_at(model, bend(), 10, 5)[1:] == (Lateral.STRAIGHT, Longitudinal.MAINTAIN)
    assert told_at(model, bend(), 55, 0)[1:] == (Lateral.LEFT, Longitudinal.ACCELERATE)
    assert told_at(model, bend(-1), 55, 5, 70)[1:] == (Lateral.RIGHT, Longitudinal.DECELERATE)


def test_the_gnss_encoder_is_told_the_same_on_any_mine_and_nothing_in_an_outage(model):
    here, there = (told_at(model, route, 55, 4) for route in (bend(), bend(1, 2.0, 9e4 - 5e4j)))
    np.testing.assert_allclose(here.measurements, there.measurements, atol=1e-4)
    assert here.measurements[-1] > 1
    assert np.flatnonzero(told_at(model, bend(), 55, 4, has_gnss=False).measurements).tolist() == [
        0
    ]


class Scripted:
    """In place of a network: half throttle, and steering that grows with the look-ahead."""

    profile, calls = ScanProfile(), 0

    def predict(self, voxels, situation):
        self.calls += 1
        steering = 0.002 * (LOOK_AHEAD_M + self.calls)
        return prediction([steering, 0.5 + 0 * steering, 0 * steering, 0 * steering])


def test_scans_at_10_hz_give_commands_at_50_hz_from_a_standstill(model):
    network, body, commands = Scripted(), Body(model, 0, 0, 0), []
    driver = FusionDriver(model, network)
    driver.tracker.follow(bend())
    for step in range(250):
        if step % 5 == 0 and step < 150:
            driver.on_scan(step / 50, scan(0))
        commands.append(driver.command(step / 50, body.motion, 150.0))
        body.step(commands[-1], 0.02)
    assert network.calls == 30
    assert {command.throttle > 0.49 for command in commands[:150]} == {True}
    assert len({command.steering_rad for command in commands[50:150]}) == 100
    assert commands[100].uncertainty == pytest.approx(0.1)
    assert (commands[-1].throttle, commands[-1].brake) == (0, 1)  # The scans had stopped.


def test_the_tracker_makes_the_stop_and_an_empty_scan_gives_no_command(model):
    driver = FusionDriver(model, Scripted())
    driver.tracker.follow(bend())
    driver.on_scan(0.0, np.full((9, 4), np.nan, "f4"))
    assert driver.command(0.0, Motion(0, 0, 0), 150.0).brake == 1
    assert driver.is_driving
    assert driver.command(0.1, Motion(0, 0, 0), 10.0).throttle > 0
    assert not driver.is_driving
