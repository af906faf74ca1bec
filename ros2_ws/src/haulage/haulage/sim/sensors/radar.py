"""A simple radar: one target for each machine or rock in view, whatever the weather."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haulage.sim.sensors.scene import Frame, Scene, Solid, fan, within

RANGE_M = 200.0
NOISE = (0.2, 0.005, 0.1)
"""The standard deviation of each of a target's three numbers."""
_BEAMS = fan(np.linspace(-12, 4, 17), np.linspace(-45, 45, 181))


class Target(NamedTuple):
    """An object's nearest point. The range rate is negative as the object approaches."""

    range_m: float
    azimuth_rad: float
    range_rate_mps: float


class Radar:
    def __init__(self, scene: Scene, seed: int) -> None:
        self._scene, self._rng = scene, np.random.default_rng([seed, 3])

    def targets(self, frame: Frame, speed_mps: float, solids: Sequence[Solid]) -> list[Target]:
        near = [solid for solid in within(solids, frame, RANGE_M) if solid.obstacle.height_m > 0]
        hits, targets = self._scene.cast(frame, _BEAMS, near), []
        for number in np.unique(hits.solids[hits.solids >= 0]):
            beam = np.where(hits.solids == number, hits.range_m, np.inf).argmin()
            solid, (x, y, _) = near[number], _BEAMS[beam].tolist()
            facing = np.array([math.cos(solid.obstacle.yaw), math.sin(solid.obstacle.yaw), 0])
            rate_mps = solid.speed_mps * facing @ frame.rotation @ _BEAMS[beam] - speed_mps * x
            true = hits.range_m[beam], math.atan2(y, x), rate_mps
            targets.append(Target(*self._rng.normal(true, NOISE).tolist()))
        return sorted(targets)
