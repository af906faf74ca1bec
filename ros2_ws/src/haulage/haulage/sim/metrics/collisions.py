"""The referee of a run with real trucks: it looks for bodies that overlap.

It knows the outline and each truck's size and true pose, and nothing of paths or schedules.
"""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, compress
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from haulage.messages import Motion
from haulage.sim.world.obstacles import Obstacle
from haulage.site.truck import TruckModel

EDGE = "the road's edge"


class _Footprint(NamedTuple):
    """A body at a pose, and the circle round it."""

    pose: tuple[float, float, float]
    shape: BaseGeometry
    middle: complex
    radius_m: float


class Referee:
    def __init__(self, outline: BaseGeometry, models: Mapping[str, TruckModel]) -> None:
        self.closest_m = math.inf
        """The least gap that there has been between two trucks."""
        shapely.prepare(outline)
        self._outline, self._models = outline, models
        self._touching: set[tuple[str, str]] = set()
        self._bodies: dict[str, _Footprint] = {}
        self._obstacles: list[Obstacle] = []

    def new_collisions(
        self, motions: Mapping[str, Motion], obstacles: Sequence[Obstacle] = ()
    ) -> list[tuple[str, str]]:
        """Return what has begun to overlap since the last call.

        That is two trucks, one and `EDGE`, or one and an obstacle that is taller than its belly.
        """
        if motions.keys() != self._bodies.keys() or list(obstacles) != self._obstacles:
            self._obstacles, self._bodies = list(obstacles), {}
        bodies, corners = self._bodies, {}
        for truck, motion in motions.items():
            if truck not in bodies or bodies[truck].pose != (motion.x, motion.y, motion.yaw):
                corners[truck] = _corners(motion, self._models[truck])
        if not (moved := corners.keys()):
            return []
        shapes = shapely.polygons(np.array(list(corners.values())).view(float).reshape(-1, 4, 2))
        for (truck, (first, _, opposite, _)), shape in zip(corners.items(), shapes, strict=True):
            pose = motions[truck].x, motions[truck].y, motions[truck].yaw
            radius = (first - opposite) / 2
            bodies[truck] = _Footprint(pose, shape, opposite + radius, abs(radius))
        touching = {p for p in self._touching if p[0] in bodies and moved.isdisjoint(p)}
        touching.update((t, EDGE) for t in compress(moved, ~shapely.covers(self._outline, shapes)))
        touching.update((truck, other) for truck in moved for other in self._struck(truck))
        for (one, a), (other, b) in combinations(bodies.items(), 2):
            is_near = abs(a.middle - b.middle) - a.radius_m - b.radius_m <= self.closest_m
            if is_near and (one in moved or other in moved):
                gap_m = a.shape.distance(b.shape)
                self.closest_m = min(self.closest_m, gap_m)
                if gap_m == 0:
                    touching.add((one, other))
        new, self._touching = touching - self._touching, touching
        return sorted(new)

    def _struck(self, truck: str) -> Iterator[str]:
        body, belly_m = self._bodies[truck], self._models[truck].belly_m
        for each in self._obstacles:
            apart_m = abs(complex(each.x, each.y) - body.middle) - body.radius_m
            is_near = apart_m < each.length_m + each.width_m
            if is_near and each.height_m > belly_m and body.shape.intersects(each.outline):
                yield f"a {each.kind}"


def _corners(motion: Motion, model: TruckModel) -> list[complex]:
    heading, radius = cmath.rect(1, motion.yaw), complex(model.length_m, model.width_m) / 2
    middle = complex(motion.x, motion.y) + model.middle_m * heading
    offsets = radius, -radius.conjugate(), -radius, radius.conjugate()
    return [middle + offset * heading for offset in offsets]
