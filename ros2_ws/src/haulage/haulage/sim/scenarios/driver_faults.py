"""Seeded trials with a faulty driver, in which only the safety gate prevents a collision."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from haulage.driving.driver import Driver
from haulage.messages import DriveCommand, Motion
from haulage.sim.scenarios.proving_ground import Trial
from haulage.sim.sensors.suite import Conditions
from haulage.sim.sensors.weather import WEATHERS
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.path import Route
from haulage.site.truck import BRAKING_MPS2, TruckModel

ROOM_M = 110.0
"""A trial starts with at least this much of its leg ahead."""
STEEP = 0.05


class FaultyDriver(Driver):
    """Full throttle, and a random steering angle that is held for up to 0.1, 1 or 4 s."""

    def __init__(self, model: TruckModel, rng: random.Random) -> None:
        super().__init__(model)
        self._lock_rad, self._rng = model.max_steering_rad, rng
        self._hold_s, self._steering_rad, self._until_s = rng.choice((0.1, 1.0, 4.0)), 0.0, 0.0

    def command(
        self, now_s: float, motion: Motion, limit_m: float, most_mps: float = math.inf
    ) -> DriveCommand:
        if now_s >= self._until_s:
            self._steering_rad = self._rng.uniform(-self._lock_rad, self._lock_rad)
            self._until_s = now_s + self._rng.uniform(0, self._hold_s)
        return DriveCommand(self._steering_rad, throttle=1.0)


class _KilledDriver(Driver):
    def __init__(self, model: TruckModel, dies_s: float) -> None:
        super().__init__(model)
        self._dies_s = dies_s

    def command(self, now_s: float, *arguments: Any, **options: Any) -> Any:
        return super().command(now_s, *arguments, **options) if now_s < self._dies_s else None


def runaway(model: TruckModel, routes: Sequence[Route], seed: int) -> tuple[Trial, Driver]:
    """Anywhere on a route, at any speed that it allows."""
    rng = random.Random(f"{seed} runaway")
    trial = _trial(model, _starts(routes, -math.inf), rng, rng.random())
    return replace(trial, payload_t=rng.choice((0, model.payload_t))), FaultyDriver(model, rng)


def killed(model: TruckModel, routes: Sequence[Route], seed: int) -> tuple[Trial, Driver]:
    """Loaded and at full speed, on a descent of 5% or more, the tracker dies within two seconds."""
    rng = random.Random(f"{seed} killed")
    trial = _trial(model, _starts(routes, STEEP), rng, 1.0)
    return trial, _KilledDriver(model, rng.uniform(0.3, 2.0))


def _starts(routes: Sequence[Route], descent: float) -> list[tuple[Route, float]]:
    """Return the places with room ahead, from which the next 40 m fall at least so steeply."""
    starts = []
    for route in routes:
        path = route.path
        for first, last in path.legs:
            at_m = np.arange(path.distance_m[first], path.distance_m[last] - ROOM_M, 5.0)
            here_m, there_m = np.interp([at_m, at_m + 40], path.distance_m, route.height_m)
            if path.gears[first] > 0:
                starts += [(route, float(at)) for at in at_m[(here_m - there_m) / 40 >= descent]]
    return starts


def _trial(
    model: TruckModel, starts: Sequence[tuple[Route, float]], rng: random.Random, speed_share: float
) -> Trial:
    """Put an unmapped rock or machine ahead, or a truck just past the end of the permit."""
    route, at_m = rng.choice(starts)
    path, kind = route.path, rng.choice(("rock", "machine", "permit"))
    speed_mps = speed_share * float(np.interp(at_m, path.distance_m, route.speed_mps))
    nearest_m = min(15 + speed_mps**2 / (2 * BRAKING_MPS2), 70)
    touch_m = at_m + rng.uniform(nearest_m, nearest_m + 25)
    x, y, yaw = (float(np.interp(touch_m, path.distance_m, column)) for column in path.poses.T)
    size_m, left_m = model.belly_m * rng.uniform(2, 4), rng.uniform(-0.4, 0.4) * model.width_m
    length_m, width_m, height_m = (
        (1.4 * size_m, 1.2 * size_m, size_m) if kind == "rock" else (9, 4, 4)
    )
    ahead_m = model.front_m + length_m / 2
    x, y = x + ahead_m * math.cos(yaw), y + ahead_m * math.sin(yaw)
    x, y = x - left_m * math.sin(yaw), y + left_m * math.cos(yaw)
    obstacle = ObstacleKind.ROCK if kind == "rock" else ObstacleKind.MACHINE
    return Trial(
        model,
        route,
        at_m,
        speed_mps,
        model.payload_t,
        limit_m=touch_m - 6 if kind == "permit" else math.inf,
        obstacles=[Obstacle(obstacle, x, y, length_m, width_m, height_m, yaw)],
        conditions=Conditions(weather=rng.choice(list(WEATHERS.values()))),
        seed=rng.getrandbits(32),
    )
