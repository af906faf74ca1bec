"""The safety gate, in a closed loop with the truck's physics and its simulated sensors."""

import math
from dataclasses import replace

import numpy as np
import pytest
from sketches import sketch

from haulage.driving.driver import Driver
from haulage.driving.gate.gate import Action
from haulage.driving.permits import HeldPermits
from haulage.messages import DriveCommand
from haulage.sim.scenarios import driver_faults
from haulage.sim.scenarios.proving_ground import Ground, Run, Trial
from haulage.sim.sensors.suite import Conditions
from haulage.sim.sensors.weather import weather
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.model import Pace
from haulage.site.path import Path, Route

EAST_M = np.arange(20.0, 381.0)
DOWNHILL = Route(1, Path(np.outer(EAST_M, [1, 0, 0])), 32 - 0.08 * EAST_M, 8 + 0 * EAST_M)


@pytest.fixture(scope="module")
def ramp(load):
    """A single lane, 14 m wide, that falls at 8%."""
    return Ground(load(sketch({"L": (0, 0, 32), "D": (400, 0, 0)}, "L-D")))


class Stuck:
    def __init__(self, command):
        self.sent = command

    def on_scan(self, at_s, scan, has_gnss):
        pass

    def command(self, now_s, motion, limit_m):
        return self.sent


def loaded(ramp, model, command=None, speed_mps=8.0, **more):
    trial = Trial(model, DOWNHILL, 10.0, speed_mps, model.payload_t, **more)
    return Run(ramp, trial, Stuck(command) if command else Driver(model))


def go(run, seconds):
    """Return the verdict and the speed of each step."""
    log, end_s = [], run.now_s + seconds
    while run.now_s < end_s - 1e-6:
        run.step()
        log.append((run.verdict, run.body.speed_mps))
    assert run.collisions == []
    return log


def test_the_tracker_drives_into_a_spot_through_dust_and_is_never_stopped(
    model, pit_survey, pit_network
):
    moves = pit_network.moves(Pace(True)).quickest("[B1]", "L1")
    route = pit_survey.route(1, [move.name for move in moves], Pace(True))
    driver, dusty = Driver(model), Conditions(weather=weather("dust"))
    run = Run(Ground(pit_survey.site), Trial(model, route, conditions=dusty), driver)
    log = go(run, 1.2 * sum(move.duration_s for move in moves))
    assert (run.stops, driver.tracker.progress_m) == ({}, route.path.length_m)
    assert min(speed_mps for _, speed_mps in log) < -0.5


def test_it_limits_speed_jerk_and_steering_rate_and_stops_at_the_permits_end(ramp, model):
    run = loaded(ramp, model, DriveCommand(throttle=1.0), 0.0, limit_m=150.0)
    speeds_mps = np.array([speed_mps for _, speed_mps in go(run, 35)])
    assert 8 < speeds_mps.max() < 8 * 1.1 + 0.5
    assert np.abs(np.diff(speeds_mps, 2)[speeds_mps[2:] > 0.4]).max() / 0.1**2 < 3.0
    assert (run.body.x, run.body.speed_mps) == (pytest.approx(170, abs=0.5), 0)
    assert run.verdict.reason == "it is at the end of its permit"
    log = go(loaded(ramp, model, DriveCommand(9.0, brake=1.0), 0.0), 3)
    steering_rad = [verdict.command.steering_rad for verdict, _ in log]
    assert np.diff(steering_rad).max() == pytest.approx(model.steering_rate_radps * 0.1)
    assert steering_rad[-1] == model.max_steering_rad


@pytest.mark.parametrize("air", ["clear", "dust", "snow"])
def test_it_stops_short_of_a_rock_and_goes_on_when_that_is_cleared(ramp, model, air):
    rock, conditions = (
        Obstacle(ObstacleKind.ROCK, 100, 1, 1.2, 1.0, 0.8),
        Conditions(weather=weather(air)),
    )
    run = loaded(ramp, model, obstacles=[rock], conditions=conditions)
    go(run, 25)
    assert (run.body.speed_mps, run.verdict.reason) == (0, "an obstacle is in its way")
    assert 1 < 99.4 - run.body.x - model.front_m < 8
    run.obstacles.clear()
    go(run, 8)
    assert run.body.x > 100


def test_it_drives_over_a_stone_and_past_a_machine(ramp, model):
    things = [
        Obstacle(ObstacleKind.ROCK, 60, 0, 0.4, 0.4, 0.2),
        Obstacle(ObstacleKind.MACHINE, 90, 4.7, 9, 4, 4),
    ]
    run = loaded(ramp, model, obstacles=things)
    assert {verdict.action for verdict, _ in go(run, 10)} == {Action.PASS}


def test_it_keeps_the_body_off_the_edge_even_where_the_route_leads_over_it(ramp, model):
    astray = replace(DOWNHILL, path=Path.through(np.column_stack([EAST_M, 0.05 * (EAST_M - 20)])))
    run = Run(ramp, Trial(model, astray, 10.0, 8.0, 60), Driver(model))
    go(run, 20)
    assert run.body.x > 100
    assert "it would reach the road's edge" in run.stops


def silenced(name):
    return lambda run: setattr(run.gate.inputs, name, lambda *_: None)


def garbled(name, change):
    def garble(run):
        tell = getattr(run.gate.inputs, name)
        setattr(run.gate.inputs, name, lambda *told: tell(*change(*told)))

    return garble


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (silenced("on_command"), "its driver is silent"),
        (silenced("on_scan"), "its LiDAR is silent"),
        (silenced("on_odometry"), "its pose is stale"),
        (garbled("on_command", lambda at_s, asked: (at_s + 60, asked)), "its driver is silent"),
        (
            garbled("on_command", lambda at_s, _: (at_s, DriveCommand(math.nan))),
            "command is not a number",
        ),
        (
            garbled("on_command", lambda at_s, _: (at_s, DriveCommand(0, 1, reverse=True))),
            "the gear",
        ),
        (
            garbled("on_odometry", lambda at_s, pose, _: (at_s, replace(pose, y=math.inf))),
            "not a number",
        ),
        (garbled("on_odometry", lambda at_s, pose, _: (at_s, replace(pose, x=1e200))), "absurd"),
        (garbled("on_odometry", lambda at_s, pose, _: (at_s, pose, 3.0)), "good only to 3.0 m"),
        (garbled("on_scan", lambda at_s, scan: (at_s, scan[:0])), "LiDAR"),
        (garbled("on_scan", lambda at_s, scan: (at_s, scan * np.nan)), "LiDAR"),
        (garbled("on_scan", lambda at_s, scan: (at_s, scan * 0)), "LiDAR"),
        (lambda run: run.gate.inputs.emergency("the cab", True), "emergency stop by the cab"),
    ],
)
def test_it_stops_on_an_input_that_it_cannot_trust_and_says_why(ramp, model, fault, reason):
    run = loaded(ramp, model)
    go(run, 0.5)
    fault(run)
    log = go(run, 6)
    assert all(verdict.command.is_finite for verdict, _ in log)
    assert (run.body.speed_mps, run.verdict.action) == (0, Action.STOP)
    assert reason in run.verdict.reason
    assert run.driven_m < 25


def test_an_emergency_stop_holds_until_every_button_is_released(ramp, model):
    run = loaded(ramp, model, speed_mps=0.0)
    for button, is_pressed in (("cab", True), ("site", True), ("cab", False)):
        run.gate.inputs.emergency(button, is_pressed)
    assert go(run, 2)[-1][1] == 0
    run.gate.inputs.emergency("site", False)
    assert go(run, 2)[-1][1] > 0.5


def test_it_slows_a_driver_that_is_unsure(ramp, model):
    verdict, speed_mps = go(loaded(ramp, model, DriveCommand(throttle=0.3, uncertainty=0.5)), 10)[
        -1
    ]
    assert (verdict.action, verdict.reason) == (Action.SLOW, "its driver is unsure")
    assert speed_mps == pytest.approx(1.5, abs=0.2)


@pytest.mark.parametrize("make", [driver_faults.runaway, driver_faults.killed])
@pytest.mark.parametrize("seed", range(3))
def test_a_driver_that_goes_wrong_collides_only_without_the_gate(ramp, model, make, seed):
    go(Run(ramp, *make(model, [DOWNHILL], seed)), 20)
    ungated = Run(ramp, *make(model, [DOWNHILL], seed), gated=False)
    while ungated.now_s < 20 and not ungated.collisions:
        ungated.step()
    assert ungated.collisions


def test_it_works_at_50_hz(ramp, model):
    run = loaded(ramp, model, limit_m=70.0, step_s=0.02)
    go(run, 16)
    assert (run.stops, run.body.x) == ({}, pytest.approx(90, abs=0.3))


def test_a_revised_permit_does_not_count_on_the_line_that_it_left():
    permits = HeldPermits()
    for trip, limit_m, revision in (
        (1, 50, 0),
        (1, 40, 0),
        (1, 90, 1),
        (2, 10, 0),
        (1, math.nan, 0),
    ):
        permits.add(trip, limit_m, revision)
    routes = DOWNHILL, replace(DOWNHILL, permit_revision=2), replace(DOWNHILL, trip=2)
    assert [permits.limit_m(route) for route in routes] == [50, 90, 10]
