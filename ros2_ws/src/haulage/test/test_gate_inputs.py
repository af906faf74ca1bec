"""The gate with exact poses and obstacles: speed limits, external faults and hysteresis."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely

from haulage.driving.gate.gate import Action, Gate
from haulage.driving.gate.limits import Limits
from haulage.driving.gate.stop_trajectory import Build, gaps_m
from haulage.driving.tracker import Tracker
from haulage.sim.world.physics import Body
from haulage.site.path import Path, Route

EAST_M = np.arange(0.0, 801.0)
ROUTE = Route(1, Path(np.outer(EAST_M, [1, 0, 0])), 0 * EAST_M, 9 + 0 * EAST_M)
NOTHING = np.empty((0, 3))


def outline(x, y, length_m, width_m, height_m):
    box = shapely.box(x - length_m / 2, y - width_m / 2, x + length_m / 2, y + width_m / 2)
    points = shapely.get_coordinates(box.segmentize(0.5))
    return np.column_stack([points, np.full(len(points), height_m)])


class Loop:
    """The tracker and the gate on a straight, level road. The tracker obeys `driver_mps`."""

    def __init__(self, model, speed_mps=9.0, route=ROUTE, **limits):
        self.gate = Gate(model, shapely.box(-20, -6, 820, 12), Limits(**limits))
        self.inputs, self.tracker, self.body = (
            self.gate.inputs,
            Tracker(model),
            Body(model, 0, 0, 0),
        )
        self.body.set_rolling(speed_mps, 0.0)
        self.tracker.follow(route)
        self.inputs.follow(route)
        self.inputs.permits.add(1, 800.0)
        self.steps, self.driver_mps, self.limit, self.points = 0, math.inf, None, NOTHING
        self.speeds_mps = []

    def go(self, seconds):
        """Return the action and the reason of each step."""
        log = []
        for _ in range(round(seconds * 10)):
            now_s, motion = self.steps / 10, self.body.motion
            if self.limit and self.steps % 5 == 0:
                self.inputs.on_speed_limit(now_s, *self.limit)
            self.inputs.on_obstacles(now_s, self.points)
            self.inputs.on_odometry(now_s, motion)
            self.inputs.on_command(now_s, self.tracker.command(motion, 800.0, self.driver_mps))
            verdict = self.gate.decide(now_s)
            self.body.step(verdict.command, 0.1)
            self.steps += 1
            self.speeds_mps.append(self.body.speed_mps)
            log.append(verdict[1:])
        return log


PASSED = {(Action.PASS, "")}


def test_a_driver_that_ignores_the_hazard_limit_is_slowed_smoothly(model):
    loop = Loop(model)
    loop.limit = 3.0, "a rock in 20 m"
    assert loop.go(15)[-1] == (Action.SLOW, "a rock in 20 m")
    assert loop.body.speed_mps == pytest.approx(3 * 1.1 + 0.3, abs=0.05)
    assert np.diff(loop.speeds_mps).min() / 0.1 > -1.1
    loop.limit = math.inf, ""
    assert set(loop.go(15)[20:]) == PASSED
    assert loop.body.speed_mps > 8.5


@pytest.mark.parametrize("limit_mps", [0.0, 1.0, 2.8, 7.0])
def test_a_driver_that_obeys_a_sudden_limit_a_little_late_is_left_alone(model, limit_mps):
    loop = Loop(model)
    loop.limit = math.inf, ""
    log = loop.go(1)
    loop.limit = limit_mps, "a rock"
    log += loop.go(0.2)
    loop.driver_mps = limit_mps
    log += loop.go(6)
    assert set(log) == PASSED
    assert loop.body.speed_mps < limit_mps + 1.5


def test_a_driver_that_speeds_up_where_the_routes_limit_rises_is_left_alone(model):
    loop = Loop(model, 1.5, replace(ROUTE, speed_mps=np.where(EAST_M < 10, 1.5, 6.0)))
    assert set(loop.go(14)) == PASSED
    assert loop.body.speed_mps > 5


def test_a_limit_of_zero_holds_the_truck(model):
    loop = Loop(model, 2.0)
    loop.limit = 0.0, "a ditch"
    assert (loop.go(8)[-1], loop.body.speed_mps) == ((Action.STOP, "a ditch"), 0)


@pytest.mark.parametrize("then", [None, (math.nan, "noise"), (-1.0, "noise")])
@pytest.mark.parametrize(("last_mps", "held_mps"), [(math.inf, 2.8), (1.0, 1.0)])
def test_a_silent_hazards_component_slows_the_truck(model, then, last_mps, held_mps):
    loop = Loop(model)
    loop.limit = last_mps, "a rock"
    loop.go(1)
    loop.limit = then
    assert loop.go(15)[-1] == (Action.SLOW, "its hazards component is silent")
    assert loop.body.speed_mps == pytest.approx(held_mps * 1.1 + 0.3, abs=0.05)


def test_a_limit_that_never_came_matters_only_if_one_is_needed(model):
    assert set(Loop(model).go(5)) == PASSED
    log = Loop(model, needs_speed_limit=True).go(5)
    assert set(log) == {(Action.SLOW, "its hazards component is silent")}


def test_an_external_fault_stops_the_truck_until_it_is_cleared(model):
    loop = Loop(model)
    loop.inputs.external_fault = "two writers"
    assert (set(loop.go(6)), loop.body.speed_mps) == ({(Action.STOP, "two writers")}, 0)
    loop.inputs.external_fault = ""
    assert loop.go(4)[-1] in PASSED
    assert loop.body.speed_mps > 1


def test_exact_obstacles_stop_it_only_if_they_are_in_its_way_and_above_its_belly(model):
    loop = Loop(model)
    loop.points = np.vstack([outline(40, 5, 9, 4, 4), outline(60, 0, 1, 1, 0.9 * model.belly_m)])
    assert set(loop.go(10)) == PASSED
    loop.points = outline(170, 1, 1, 1, 0.8)
    assert (loop.go(25)[-1], loop.body.speed_mps) == ((Action.STOP, "an obstacle is in its way"), 0)
    assert 2 < 169.5 - loop.body.x - model.front_m < 6
    loop.points = NOTHING
    loop.go(8)
    assert loop.body.x > 170


def test_obstacle_points_that_are_not_numbers_are_no_scan(model):
    loop = Loop(model)
    loop.go(1)
    loop.points = np.full((3, 3), math.nan)
    assert (loop.go(6)[-1], loop.body.speed_mps) == ((Action.STOP, "its LiDAR is silent"), 0)


def changes(log):
    return sum(before[0] != after[0] for before, after in pairwise(log))


@pytest.mark.parametrize(
    ("name", "bad", "good"),
    [("external_fault", "a loose plug", ""), ("points", outline(10, 0, 1, 1, 1), NOTHING)],
)
def test_a_cause_that_flickers_gives_one_stop_which_outlasts_it(model, name, bad, good):
    loop, log = Loop(model, 0.0), []
    for value in (bad, good, good) * 5:
        setattr(loop if name == "points" else loop.inputs, name, value)
        log += loop.go(0.1)
    assert {action for action, _ in log} == {Action.STOP}
    assert all(reason for _, reason in log)
    assert max(loop.speeds_mps) == 0
    assert [action is Action.STOP for action, _ in loop.go(0.4)] == [True, True, False, False]


@pytest.mark.parametrize(("clear_s", "chatters"), [(0.5, False), (0.0, True)])
def test_a_driver_that_hovers_at_a_limit_is_reported_as_slowed_throughout(model, clear_s, chatters):
    loop, log = Loop(model, 3.6, clear_s=clear_s), []
    loop.limit = 3.0, "a rock"
    loop.driver_mps = 3.6
    loop.go(1)
    for loop.driver_mps in (4.0, 3.3) * 20:
        log += loop.go(0.1)
    assert (changes(log) > 10) if chatters else set(log) == {(Action.SLOW, "a rock")}


def test_the_wait_for_the_first_inputs_ends_as_they_arrive(model):
    loop = Loop(model)
    assert loop.gate.decide(0.0)[1:] == (Action.STOP, "it has had no pose")
    assert set(loop.go(1)) == PASSED


def test_a_clock_that_jumps_back_does_not_prolong_a_stop(model):
    loop = Loop(model)
    loop.steps, loop.inputs.external_fault = 1000, "a loose plug"
    assert loop.go(0.1) == [(Action.STOP, "a loose plug")]
    loop.steps, loop.inputs.external_fault = 0, ""
    assert set(loop.go(1)) == PASSED


@pytest.mark.parametrize("within_m", [0.15, 2.0, 1e9])
@pytest.mark.parametrize("bend", [0.0, 0.01, -0.12])
def test_the_batched_clearances_are_those_of_every_pose_against_every_point(model, bend, within_m):
    yaw = 1 + bend * np.arange(50.0)
    poses = np.column_stack([np.cos(yaw).cumsum(), np.sin(yaw).cumsum(), yaw])
    build, rng = Build.of(model), np.random.default_rng(0)
    for points in poses[rng.integers(50, size=(300, 2)), :2] + rng.uniform(-9, 9, (300, 2, 2)):
        local = ((points - poses[:, None, :2]) @ (1, 1j)) * np.exp(-1j * yaw)[:, None]
        ahead_m = np.abs(local.real - model.middle_m) - model.length_m / 2
        plain_m = np.maximum(ahead_m, np.abs(local.imag) - model.width_m / 2).min(axis=1)
        assert np.allclose(gaps_m(poses, points, build, within_m), plain_m.clip(max=within_m))


def test_a_gate_that_starts_in_a_bend_steers_on_from_the_wheels_angle(model):
    loop = Loop(model)
    loop.body.set_rolling(3.0, 0.2)
    loop.gate.decide(0.0)  # Its watchdog, before the first pose.
    loop.inputs.on_odometry(0.0, loop.body.motion)
    assert loop.gate.decide(0.0).command.steering_rad == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize("stamp_s", [512.0, 1.8e9 + 37])
def test_a_lidar_on_its_own_clock_or_on_tai_is_named(model, stamp_s):
    inputs = Gate(model, shapely.box(-50, -50, 50, 50)).inputs
    inputs.on_command(1.8e9, inputs.command)
    inputs.on_obstacles(stamp_s, NOTHING)
    assert inputs.fault(1.8e9) == "its LiDAR stamps by another clock"


@pytest.mark.parametrize(("button", "left"), [("/emergency_stop", 1), ("/t/emergency_stop", 0)])
def test_only_the_trucks_own_stop_clears_a_remembered_obstacle(model, button, left):
    gate = Gate(model, shapely.box(-50, -50, 50, 50))
    gate.lookout.remember(np.array([[8.0, 0.0, 1.0]]))
    gate.inputs.emergency(button, True)
    gate.decide(0.0)
    assert len(gate.lookout.points) == left
