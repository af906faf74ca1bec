"""Seeded trials in which the driver goes wrong, and only the gate stands before a collision."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from haulage.messages import DriveCommand, Motion
from haulage.sim.scenarios.proving_ground import Classical, Driver, Trial
from haulage.sim.sensors.suite import Conditions
from haulage.sim.sensors.weather import WEATHERS
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.model import Singles
from haulage.site.path import Route
from haulage.site.truck import BRAKING_MPS2, TruckModel

ROOM_M = 110.0
"""A trial starts with at least this much of its leg ahead."""
STEEP = 0.05


class FaultyDriver:
    """Full throttle, and a random lock that is held for up to `patience_s`."""

    def __init__(self, model: TruckModel, rng: random.Random) -> None:
        self._lock_rad, self._rng = model.max_steering_rad, rng
        self._patience_s, self._steering_rad, self._until_s = rng.choice((0.1, 1.0, 4.0)), 0.0, 0.0

    def on_scan(self, at_s: float, scan: Singles, has_gnss: bool) -> None:
        """It looks at nothing."""

    def command(self, now_s: float, motion: Motion, limit_m: float) -> DriveCommand:
        if now_s >= self._until_s:
            self._steering_rad = self._rng.uniform(-self._lock_rad, self._lock_rad)
            self._until_s = now_s + self._rng.uniform(0, self._patience_s)
        return DriveCommand(self._steering_rad, throttle=1.0)


def runaway(model: TruckModel, routes: Sequence[Route], seed: int) -> tuple[Trial, Driver]:
    """Anywhere on a route, at any speed that it allows."""
    rng = random.Random(f"{seed} runaway")
    trial = _trial(model, _starts(routes, -math.inf), rng, rng.random())
    return replace(trial, payload_t=rng.choice((0, model.payload_t))), FaultyDriver(model, rng)


def killed(model: TruckModel, routes: Sequence[Route], seed: int) -> tuple[Trial, Driver]:
    """Loaded and at full speed, on a descent of 5% or more, the tracker dies within two seconds."""
    rng = random.Random(f"{seed} killed")
    trial = _trial(model, _starts(routes, STEEP), rng, 1.0)
    return trial, Classical(model, trial.route, trial.at_m, rng.uniform(0.3, 2.0))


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
    """Ahead lies a rock or a machine that nobody knows of, or a truck just past the permit."""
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
    thing = ObstacleKind.ROCK if kind == "rock" else ObstacleKind.MACHINE
    return Trial(
        model,
        route,
        at_m,
        speed_mps,
        model.payload_t,
        limit_m=touch_m - 6 if kind == "permit" else math.inf,
        obstacles=[Obstacle(thing, x, y, length_m, width_m, height_m, yaw)],
        conditions=Conditions(weather=rng.choice(list(WEATHERS.values()))),
        seed=rng.getrandbits(32),
    )
