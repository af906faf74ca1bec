"""A sample scene for `haulage drive sense`, with an object ahead for each sensor to detect."""

import math
from typing import NamedTuple

import numpy as np

from haulage.errors import InputError, quoted, suggestion
from haulage.messages import Motion
from haulage.sim.sensors.cameras import Pictures
from haulage.sim.sensors.radar import Target
from haulage.sim.sensors.scene import Scene, Solid
from haulage.sim.sensors.suite import Conditions, Suite
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.model import Road, Singles, Site
from haulage.site.truck import TruckModel


class SensorSample(NamedTuple):
    scan: Singles
    pictures: Pictures
    targets: list[Target]


def chosen_road(site: Site, name: str | None) -> Road:
    roads = {f"{source}:{target}": road for (source, target), road in site.ways.items()}
    if name is None:
        return max(site.roads, key=lambda road: road.length_m)
    if name not in roads:
        raise InputError(f"{site.name} has no road {quoted(name)}{suggestion(name, roads)}")
    return roads[name]


def showcase(
    site: Site, road: Road, model: TruckModel, conditions: Conditions, seed: int
) -> SensorSample:
    def pose(ahead_m: float, left_m: float) -> tuple[float, float, float]:
        along_m = min(road.length_m / 4 + ahead_m, road.length_m)
        (x, y, _), before, after = road.points_at(along_m + np.array([0, -3, 3])).tolist()
        yaw = math.atan2(after[1] - before[1], after[0] - before[0])
        return x - left_m * math.sin(yaw), y + left_m * math.cos(yaw), yaw

    true, near_m = Motion(*pose(0, 0), speed_mps=road.loaded_mps), model.front_m + model.roof_m
    x, y, yaw = pose(near_m + 30, 3)
    solids = [
        Solid(Obstacle(ObstacleKind.POTHOLE, *pose(near_m + 5, 1.5)[:2], 2.5, 2.0, -0.4)),
        Solid(Obstacle(ObstacleKind.ROCK, *pose(near_m + 12, -2)[:2], 1.5, 1.2, 0.9)),
        Solid.truck(model, Motion(x, y, yaw + math.pi, road.empty_mps)),
    ]
    suite = Suite(Scene(site, seed), model, conditions, str(seed))
    return SensorSample(
        suite.scan(true, solids), suite.pictures(true, solids), suite.targets(true, solids)
    )
