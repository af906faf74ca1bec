import math

import pytest
from sketches import sketch

from haulage.messages import DriveCommand
from haulage.sim.world.physics import Body
from haulage.sim.world.terrain import Terrain


def truck(model, speed_mps=0.0, payload_t=0.0, grade=0.0):
    body = Body(model, 0.0, 0.0, 0.0)
    body.step(DriveCommand(), 3.0)  # Let the brake off.
    body.speed_mps, body.payload_t, body.grade = speed_mps, payload_t, grade
    return body


def test_steering_is_limited_in_rate_and_in_angle(model):
    body = truck(model)
    body.step(DriveCommand(steering_rad=9.0), 0.5)
    assert body.steering_rad == pytest.approx(0.5 * model.steering_rate_radps)
    body.step(DriveCommand(steering_rad=9.0), 9.0)
    assert body.steering_rad == pytest.approx(model.max_steering_rad)


def test_a_small_steering_step_lags_by_the_time_constant(model):
    body = truck(model)
    body.step(DriveCommand(steering_rad=0.01), model.steering_lag_s)
    assert body.steering_rad == pytest.approx(0.01 * (1 - 1 / math.e))


def test_a_steady_lock_drives_the_bicycles_circle(model):
    body, radius_m = truck(model), model.wheelbase_m / math.tan(0.3)
    body.step(DriveCommand(0.3), 9.0)
    body.step(DriveCommand(0.3, throttle=0.1), 20.0)
    assert body.yaw > 2
    assert math.hypot(body.x, body.y - radius_m) == pytest.approx(radius_m, abs=0.01)


def test_a_loaded_truck_climbs_as_fast_as_its_power_allows(model):
    body = truck(model, payload_t=60, grade=0.1)
    body.step(DriveCommand(throttle=1.0), 120.0)
    assert body.speed_mps == pytest.approx(380e3 / (95e3 * 9.81 * 0.12), rel=0.01)


def test_payload_lengthens_a_stop(model):
    empty, loaded = truck(model, 8.0), truck(model, 8.0, payload_t=60)
    for body in (empty, loaded):
        body.step(DriveCommand(brake=1.0), 10.0)
        assert body.speed_mps == 0
    assert loaded.x > 1.8 * empty.x


def test_downhill_the_retarder_fades_near_5_kmh_and_only_the_brake_stops(model):
    body = truck(model, 8.0, payload_t=60, grade=-0.08)
    body.step(DriveCommand(retarder=1.0), 90.0)
    assert 4.5 < body.speed_mps * 3.6 < 6
    body.step(DriveCommand(brake=1.0), 3.0)
    stopped_at = body.x
    body.step(DriveCommand(brake=1.0), 30.0)
    assert body.x == stopped_at


def test_without_the_brake_it_rolls_back_down_a_ramp(model):
    body = truck(model, grade=0.08)
    body.step(DriveCommand(), 5.0)
    assert body.speed_mps < -2


def test_reverse_engages_only_at_a_standstill(model):
    body = truck(model, 3.0)
    body.step(DriveCommand(throttle=1.0, reverse=True), 2.0)
    assert body.speed_mps == pytest.approx(3.0 - 2 * 9.81 * 0.02, abs=0.01)
    body.step(DriveCommand(throttle=0.2, reverse=True), 20.0)
    assert body.speed_mps < 0


def test_a_command_that_is_not_numbers_brakes(model):
    body = truck(model, 5.0)
    body.step(DriveCommand(math.nan, throttle=1.0), 5.0)
    assert (body.speed_mps, body.y) == (0, 0)


def test_the_grade_depends_on_which_way_the_truck_faces(load):
    terrain = Terrain(load(sketch({"L": (0, 0, 0), "D": (100, 0, 10)}, "L=D")))
    assert terrain.under(40.5, 3, 0.0) == pytest.approx((4.05, 0.1))
    assert terrain.under(40.5, 3, math.pi) == pytest.approx((4.05, -0.1))
