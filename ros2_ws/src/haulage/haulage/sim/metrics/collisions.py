"""The referee of a run with real trucks: it looks for bodies that overlap.

It knows the outline and each truck's size and true pose, and nothing of paths or schedules.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, product

import shapely
from shapely.geometry.base import BaseGeometry

from haulage.messages import Motion
from haulage.sim.world.obstacles import Obstacle
from haulage.site.truck import TruckModel

EDGE = "the road's edge"


class Referee:
    def __init__(self, outline: BaseGeometry, models: Mapping[str, TruckModel]) -> None:
        self.closest_m = math.inf
        """The least gap that there has been between two trucks."""
        self._outline, self._models = outline, models
        self._touching: set[tuple[str, str]] = set()

    def new_collisions(
        self, motions: Mapping[str, Motion], obstacles: Sequence[Obstacle] = ()
    ) -> list[tuple[str, str]]:
        """Return what has begun to overlap since the last call.

        That is two trucks, one and `EDGE`, or one and an obstacle that is taller than its belly.
        """
        corners = [_corners(motion, self._models[truck]) for truck, motion in motions.items()]
        bodies = dict(zip(motions, shapely.polygons(corners), strict=True))
        touching = {
            (truck, EDGE) for truck, body in bodies.items() if not self._outline.covers(body)
        }
        for (truck, motion), thing in product(motions.items(), obstacles):
            model, apart_m = self._models[truck], math.hypot(thing.x - motion.x, thing.y - motion.y)
            is_near = apart_m < model.length_m + model.width_m + thing.length_m + thing.width_m
            if (
                is_near
                and thing.height_m > model.belly_m
                and bodies[truck].intersects(thing.outline)
            ):
                touching.add((truck, f"a {thing.kind}"))
        for one, other in combinations(motions, 2):
            a, b = motions[one], motions[other]
            reach_m = sum(self._models[t].length_m + self._models[t].width_m for t in (one, other))
            if math.hypot(a.x - b.x, a.y - b.y) - reach_m < self.closest_m:
                gap_m = bodies[one].distance(bodies[other])
                self.closest_m = min(self.closest_m, gap_m)
                if gap_m == 0:
                    touching.add((one, other))
        new, self._touching = touching - self._touching, touching
        return sorted(new)


def _corners(motion: Motion, model: TruckModel) -> list[tuple[float, float]]:
    cos, sin = math.cos(motion.yaw), math.sin(motion.yaw)
    rear, side = -model.rear_overhang_m, model.width_m / 2
    nose = rear + model.length_m
    return [
        (motion.x + ahead * cos - left * sin, motion.y + ahead * sin + left * cos)
        for ahead, left in ((nose, side), (rear, side), (rear, -side), (nose, -side))
    ]
