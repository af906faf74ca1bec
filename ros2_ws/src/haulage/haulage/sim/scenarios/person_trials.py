"""Trials with a person who stands in a truck's way, ahead of it or behind it."""

import math
from collections.abc import Iterator

import numpy as np

from haulage.driving.gate.limits import Limits
from haulage.sim.scenarios.proving_ground import Trial
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.path import Path, Route
from haulage.site.truck import TruckModel

DEPTH_M, WIDTH_M, HEIGHT_M = 0.3, 0.5, 1.7
NEAREST_M = 0.5
START_M = 60.0
"""East of the origin, where a straight road must run for some 400 m."""


def stopping_m(model: TruckModel, speed_mps: float) -> float:
    """Return the length of the emergency stop that the gate reckons with, loaded and level."""
    limits = Limits()
    braking_mps2 = limits.brake_share * 1000 * model.brake_kn / model.mass_kg(model.payload_t)
    return abs(speed_mps) * (limits.period_s + model.drive_lag_s) + speed_mps**2 / (
        2 * braking_mps2
    )


def person_trial(
    model: TruckModel, gear: int, speed_mps: float, gap_m: float, left_m: float, seed: int = 0
) -> Trial:
    """A loaded truck travels east in this gear. The person is `gap_m` beyond its leading end."""
    east_m = np.arange(START_M, START_M + 300)
    poses = np.column_stack(
        [east_m, 0 * east_m, np.full(len(east_m), 0.0 if gear > 0 else math.pi)]
    )
    route = Route(1, Path(poses), 0 * east_m, np.full(len(east_m), max(speed_mps, 2.0)))
    x = START_M + (model.front_m if gear > 0 else model.rear_overhang_m) + gap_m + DEPTH_M / 2
    person = Obstacle(ObstacleKind.MACHINE, x, left_m, DEPTH_M, WIDTH_M, HEIGHT_M)
    return Trial(
        model, route, 0.0, gear * speed_mps, model.payload_t, obstacles=[person], seed=seed
    )


def places(model: TruckModel, farthest_m: float, count: int) -> Iterator[tuple[float, float]]:
    """Yield gaps from `NEAREST_M` on, each at both of the body's edges and at one place between."""
    edge_m = (model.width_m - WIDTH_M) / 2
    for number, gap_m in enumerate(np.linspace(NEAREST_M, farthest_m, count).tolist()):
        for share in (-1.0, math.sin(2.4 * number), 1.0):
            yield gap_m, share * edge_m
