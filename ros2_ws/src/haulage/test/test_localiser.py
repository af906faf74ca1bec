"""The localisation filter, on a truck that drives in curves."""

import math
import random

import pytest

from haulage.localisation.heading_recovery import LastPose
from haulage.localisation.localiser import Localiser
from haulage.localisation.readings import Fix
from haulage.messages import DriveCommand
from haulage.sim.sensors.navigation import Gnss, GnssErrors, Odometers
from haulage.sim.world.physics import Body


def drive(
    model,
    seconds,
    start=(0, 0, 1.0),
    fixes=lambda at_s, fix: fix,
    imu=lambda at_s, i: i,
    clock=lambda at_s: at_s,
    **more,
):
    """Return the time, the error, the claimed sigma and the estimate, at 50 Hz."""
    body, rng, log = Body(model, 0, 0, 1.0), random.Random(4), []
    body.grade, ahead_m = 0.05, more.get("antenna_m", (0,))[0]
    gnss, odometers = Gnss(GnssErrors(), rng), Odometers(model, rng)
    localiser = Localiser(model, start, **more)
    for step in range(50 * seconds):
        at_s, true = step / 50, body.motion
        stamp_s = clock(at_s)
        if inertial := imu(at_s, odometers.inertial(true, 0.02)):
            localiser.sense(stamp_s, inertial)
        localiser.roll(stamp_s, odometers.wheels_mps(true), true.steering_rad, 0.0)
        if step % 5 == 0:
            x, y, *rest = gnss.fix(at_s, true)
            x, y = x + ahead_m * math.cos(true.yaw), y + ahead_m * math.sin(true.yaw)
            if fix := fixes(at_s, Fix(x, y, *rest)):
                localiser.fix(stamp_s, fix)
        if motion := localiser.motion:
            log.append(
                (at_s, math.hypot(motion.x - true.x, motion.y - true.y), localiser.sigma_m, motion)
            )
        throttle = 0.5 * (true.speed_mps < 6 and at_s > 3)
        body.step(DriveCommand(0.15 * math.sin(at_s / 4), throttle, brake=float(at_s <= 3)), 0.02)
    return log


def test_it_coasts_through_an_outage_and_knows_how_well(model):
    log = drive(model, 70, fixes=lambda at_s, fix: None if 30 < at_s < 60 else fix)
    assert max(error_m for at_s, error_m, *_ in log if not 30 < at_s < 61) < 0.15
    _, error_m, sigma_m, _ = log[50 * 60 - 1]  # After about 180 m.
    assert error_m < 1.0
    assert 0.1 < sigma_m < 2
    assert all(error_m < 4 * sigma_m for _, error_m, sigma_m, _ in log)


def test_a_reflection_moves_nothing_and_a_lasting_shift_is_believed_at_last(model):
    def shifted(at_s, fix):
        return fix._replace(x=fix.x + 8 * (10 < at_s < 12 or at_s > 20))

    log = drive(model, 30, fixes=shifted)
    assert max(error_m for at_s, error_m, *_ in log if at_s < 24.9) < 0.2
    assert log[-1][1] == pytest.approx(8, abs=0.2)


@pytest.mark.parametrize("start", [None, (500, 0, -2.0)])
def test_away_from_its_start_it_gives_no_pose_until_it_has_driven(model, start):
    log = drive(model, 20, start, antenna_m=(4.0, 0.0, 0.0))
    assert log[0][0] > 4
    assert max(error_m for _, error_m, *_ in log) < 0.25


def test_without_an_orientation_the_grade_is_the_accelerometers(model):
    log = drive(model, 20, imu=lambda at_s, inertial: inertial._replace(pitch_rad=None))
    assert log[-1][3].grade == pytest.approx(0.05, abs=0.01)


def test_without_an_imu_it_turns_by_the_steering(model):
    log = drive(model, 30, imu=lambda at_s, inertial: None if 10 < at_s < 25 else inertial)
    assert max(error_m for _, error_m, *_ in log) < 0.15


@pytest.mark.parametrize("jump_s", [0.8, 3.0, 59.0, 3600.0, -59.0])
def test_a_step_of_the_clock_in_a_bend_does_not_turn_the_heading(model, jump_s):
    steady = {at_s: motion.yaw for at_s, *_, motion in drive(model, 30)}
    log = drive(model, 30, clock=lambda at_s: at_s + jump_s * (at_s > 19.01))
    assert len(log) > len(steady) - 10
    for at_s, error_m, _, motion in log:
        if not 19 < at_s < 19 + 2 * (0 < jump_s < 1):
            assert error_m < 0.3
            assert abs(math.remainder(motion.yaw - steady[at_s], math.tau)) < 0.03


@pytest.mark.parametrize(("age_s", "is_used"), [(-24, True), (24, True), (-900, False)])
def test_a_stored_pose_outlasts_a_clock_that_was_set_back_a_little(model, age_s, is_used):
    localiser = Localiser(model, last=LastPose(1000 - age_s, 5, 5, 2.0, 0, 0, 0, 0.03, 0.01))
    localiser.roll(1000, 0, 0, 0)
    localiser.fix(1000, Fix(5, 5, 0, 0.02))
    assert localiser.is_ready == is_used


def test_senseless_wheels_are_refused(model):
    localiser = Localiser(model)
    assert [localiser.roll(0, speed, 0, 0) for speed in (math.nan, 1e9, 3)] == [False, False, True]
