"""The emergency stop trajectory: brake hard, and steer back along the route.

A command is safe if this stop is still collision-free after the truck has obeyed it for a period.
"""

import math
from typing import NamedTuple

import numpy as np

from haulage.compiled import compiled
from haulage.site.model import Floats
from haulage.site.truck import TruckModel

STEP_S = 0.1
MOST_STEPS = 600
BATCH = 16
X, Y, YAW, STEERING, AT, STRAY = range(6)
"""A forecast's columns: a pose, the steering command, metres along the route and metres off it."""


class Build(NamedTuple):
    """A truck model's dimensions and lags, in a form that compiled code accepts."""

    wheelbase_m: float
    front_m: float
    rear_m: float
    side_m: float
    lock_rad: float
    steering_rate_radps: float
    steering_lag_s: float
    drive_lag_s: float

    @classmethod
    def of(cls, model: TruckModel) -> "Build":
        shape = model.wheelbase_m, model.front_m, model.rear_overhang_m, model.width_m / 2
        steering = model.max_steering_rad, model.steering_rate_radps, model.steering_lag_s
        return cls(*shape, *steering, model.drive_lag_s)


class Start(NamedTuple):
    """The initial state, and the command held for `hold_s`. Speeds are in the gear's direction."""

    x: float
    y: float
    yaw: float
    speed_mps: float
    steering_rad: float
    at_m: float
    gear: float
    command_rad: float
    acceleration_mps2: float
    hold_s: float
    braking_mps2: float


@compiled
def forecast(start: Start, build: Build, poses: Floats, distance_m: Floats) -> Floats:
    """Return a row for now and for each step until the truck stands. The path is of one leg."""
    x, y, yaw, speed_mps, steering_rad, at_m, gear, command_rad, _, hold_s, _ = start
    rows, most_rad = np.empty((MOST_STEPS, 6)), build.steering_rate_radps * STEP_S
    index = min(max(int(np.searchsorted(distance_m, at_m)) - 1, 0), len(poses) - 2)
    for step in range(MOST_STEPS):
        while True:
            cos, sin = math.cos(poses[index, 2]), math.sin(poses[index, 2])
            ahead_m = gear * ((x - poses[index, 0]) * cos + (y - poses[index, 1]) * sin)
            length_m = distance_m[index + 1] - distance_m[index]
            if ahead_m < length_m or index + 2 == len(poses):
                break
            index += 1
        bend = (poses[index + 1, 2] - poses[index, 2]) / length_m
        along_m, at_m = min(max(ahead_m, 0.0), length_m), distance_m[index] + ahead_m
        offset_m = (y - poses[index, 1]) * cos - (x - poses[index, 0]) * sin
        offset_m -= gear * bend * along_m**2 / 2
        error = (yaw - poses[index, 2] - bend * along_m + math.pi) % math.tau - math.pi
        if step * STEP_S >= hold_s - 1e-9:
            lead_m = at_m + speed_mps * build.steering_lag_s
            curvature = gear * _curvature(poses, distance_m, lead_m, 0.3 + min(speed_mps, 1.7))
            response_m = 0.6 * build.wheelbase_m + 0.9 * speed_mps
            curvature -= offset_m / response_m**2 + 2 * gear * error / response_m
            wanted_rad = min(
                max(math.atan(curvature * build.wheelbase_m), -build.lock_rad), build.lock_rad
            )
            command_rad += min(max(wanted_rad - command_rad, -most_rad), most_rad)
        nose_m = abs(offset_m + build.front_m * math.sin(error))
        stray_m = max(nose_m, abs(offset_m - build.rear_m * math.sin(error)))
        for column, value in enumerate((x, y, yaw, command_rad, at_m, stray_m)):
            rows[step, column] = value
        # The pedals lag, so the present acceleration lasts that much longer.
        coasting = min(max((hold_s + build.drive_lag_s) / STEP_S - step, 0.0), 1.0)
        if speed_mps == 0 and coasting == 0:
            return rows[: step + 1]
        change_mps2 = coasting * start.acceleration_mps2 - (1 - coasting) * start.braking_mps2
        next_mps = max(speed_mps + change_mps2 * STEP_S, 0.0)
        change_rad = (command_rad - steering_rad) * -math.expm1(-STEP_S / build.steering_lag_s)
        change_rad = min(max(change_rad, -most_rad), most_rad)
        moved_m = gear * (speed_mps + next_mps) / 2 * STEP_S
        turn_rad = moved_m * math.tan(steering_rad + change_rad / 2) / build.wheelbase_m
        x += moved_m * math.cos(yaw + turn_rad / 2)
        y += moved_m * math.sin(yaw + turn_rad / 2)
        yaw, speed_mps, steering_rad = yaw + turn_rad, next_mps, steering_rad + change_rad
    return rows


@compiled
def _curvature(poses: Floats, distance_m: Floats, at_m: float, spread_m: float) -> float:
    """Return the path's mean curvature over `spread_m` to each side."""
    first = min(max(int(np.searchsorted(distance_m, at_m - spread_m)) - 1, 0), len(poses) - 2)
    last = min(max(int(np.searchsorted(distance_m, at_m + spread_m)), first + 1), len(poses) - 1)
    return float((poses[last, 2] - poses[first, 2]) / (distance_m[last] - distance_m[first]))


@compiled
def gaps_m(poses: Floats, points: Floats, build: Build, within_m: float = 1e9) -> Floats:
    """Return the body's clearance from the nearest point at each pose, up to `within_m`.

    A point is compared with a batch of poses only if it is in a box round all their bodies.
    """
    gaps = np.full(len(poses), within_m)
    cos, sin = np.cos(poses[:, 2]), np.sin(poses[:, 2])
    middle_m, half_m = (build.front_m - build.rear_m) / 2, (build.front_m + build.rear_m) / 2
    x, y = poses[:, 0] + middle_m * cos, poses[:, 1] + middle_m * sin
    radius_m = math.hypot(half_m + within_m, build.side_m + within_m)

    def apart_m(row: int, east_m: float, north_m: float) -> tuple[float, float]:
        dx, dy = east_m - x[row], north_m - y[row]
        return abs(dx * cos[row] + dy * sin[row]), abs(dy * cos[row] - dx * sin[row])

    for first in range(0, len(poses), BATCH):
        last, long_m, wide_m = min(first + BATCH, len(poses)), 0.0, 0.0
        centre = (first + last) // 2
        for row in range(first, last):
            ahead_m, aside_m = apart_m(centre, x[row], y[row])
            spare_m = within_m + radius_m * abs(poses[row, 2] - poses[centre, 2])
            long_m, wide_m = max(long_m, ahead_m + spare_m), max(wide_m, aside_m + spare_m)
        for point in range(len(points)):
            ahead_m, aside_m = apart_m(centre, points[point, 0], points[point, 1])
            if aside_m <= wide_m + build.side_m and ahead_m <= long_m + half_m:
                for row in range(first, last):
                    ahead_m, aside_m = apart_m(row, points[point, 0], points[point, 1])
                    gaps[row] = min(gaps[row], max(ahead_m - half_m, aside_m - build.side_m))
    return gaps
