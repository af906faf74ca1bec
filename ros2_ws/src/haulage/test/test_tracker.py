"""The tracker, in a closed loop with the truck's physics."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from haulage.driving.tracker import Tracker
from haulage.paths.drivable_area import MARGIN_M, footprints
from haulage.sim.world.physics import Body
from haulage.site.model import Pace
from haulage.site.path import Path, Route

EAST_M = np.arange(401.0)
STRAIGHT = Route(1, Path(np.outer(EAST_M, [1, 0, 0])), 0 * EAST_M, 8 + 0 * EAST_M)


def drive(body, tracker, limit_m, seconds):
    """Return the motion after each step, and the command that led to it."""
    log = []
    for _ in range(10 * seconds):
        command = tracker.command(body.motion, limit_m)
        body.step(command, 0.1)
        log.append((body.motion, command))
    return log


@pytest.fixture
def tracker(model):
    tracker = Tracker(model)
    tracker.follow(STRAIGHT)
    return tracker


@pytest.mark.parametrize("grade", [-0.1, 0.0, 0.1])
@pytest.mark.parametrize("payload_t", [0, 60])
def test_it_stops_at_its_limit_and_goes_on_when_that_grows(model, tracker, grade, payload_t):
    body = Body(model, 0, 0, 0)
    body.grade, body.payload_t = grade, payload_t
    log = drive(body, tracker, 150.0, 80)
    assert max(motion.x for motion, _ in log) < 150.05
    assert max(motion.speed_mps for motion, _ in log) < 8.3
    assert (body.x, body.speed_mps, tracker.progress_m) == (pytest.approx(150, abs=0.25), 0, 150)
    log = drive(body, tracker, 400.0, 120)
    assert min(motion.x for motion, _ in log) > 149.5  # It does not roll back.
    assert tracker.progress_m == 400


def test_the_retarder_slows_it_and_the_brake_only_finishes_the_stop(model, tracker):
    body = Body(model, 0, 0, 0)
    body.grade, body.payload_t = -0.03, 30
    log = drive(body, tracker, 400.0, 90)
    at_speed = [command for motion, command in log if motion.speed_mps > 2.3]
    assert max(command.retarder for command in at_speed) > 0.3
    assert max(command.brake for command in at_speed) == 0
    assert log[-1][1].brake == 1


@pytest.mark.parametrize("side", [-1, 1])
def test_it_recovers_from_a_metre_and_ten_degrees(model, tracker, side):
    body = Body(model, 0, side * 1.0, side * math.radians(10))
    drive(body, tracker, 400.0, 20)
    assert body.x > 80
    assert abs(body.y) < 0.05


def test_it_stands_when_it_is_lost_or_its_readings_are_not_numbers(model, tracker):
    motion = Body(model, 0, 0, 0).motion
    for bad in (replace(motion, x=math.nan), replace(motion, y=2.0), replace(motion, x=90.0)):
        command = tracker.command(bad, 400.0)
        assert (command.throttle, command.brake, tracker.progress_m) == (0, 1, 0)
    assert tracker.command(motion, math.nan).throttle == 0


@pytest.mark.parametrize(("start", "goal"), [("[B1]", "D1"), ("[D1]", "L2"), ("[L1]", "B2")])
def test_the_body_stays_within_the_margin_into_a_spot(model, pit_survey, pit_network, start, goal):
    moves = pit_network.moves(Pace(True)).quickest(start, goal)
    route = pit_survey.route(1, [move.name for move in moves], Pace(True))
    body, tracker = Body(model, *pit_survey.spots[start].pose), Tracker(model)
    body.payload_t = 60
    tracker.follow(route)
    log = drive(body, tracker, route.path.length_m, round(1.15 * sum(m.duration_s for m in moves)))
    bodies = footprints(np.array([(m.x, m.y, m.yaw) for m, _ in log]), model, 0)
    swept = shapely.union_all(footprints(route.path.poses, model, 0.7 * MARGIN_M))
    shapely.prepare(swept)
    assert shapely.covers(swept, bodies).all()
    assert min(motion.speed_mps for motion, _ in log) < -0.5
    assert tracker.progress_m == route.path.length_m
    assert math.dist((body.x, body.y), pit_survey.pose_at(goal)[:2]) < 0.3
