"""How often one simulated scan from the roof marks a rock or a person ahead, on hilly mines."""

from collections.abc import Iterator

import numpy as np

from benchmarks.driving._grounds import hilly
from haulage.messages import Motion
from haulage.perception.obstacles import classify_for
from haulage.perception.sweeps import in_base_link
from haulage.sim.scenarios.proving_ground import pose_beside
from haulage.sim.sensors.profiles import lidar_profile
from haulage.sim.sensors.scene import Solid
from haulage.sim.sensors.suite import Conditions, Suite
from haulage.sim.sensors.weather import weather
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.transforms import Transform

THINGS = {
    "rock": (ObstacleKind.ROCK, 1.0, 1.0, 0.8),
    "person": (ObstacleKind.MACHINE, 0.4, 0.5, 1.75),
}
BANDS_M = ((10, 20), (20, 30), (30, 40))
PLACES = {"haul16": 100, "hdl32e": 20}


def measure() -> Iterator[dict[str, object]]:
    ground, model, routes = next(hilly())
    paths, roof = [it.path for it in routes if it.path.length_m > 200], Transform(*model.lidar_m)
    for lidar, places in PLACES.items():
        for air in ("clear", "dust"):
            suite = Suite(ground.scene, model, Conditions(lidar_profile(lidar), weather(air)), air)
            rng, row = np.random.default_rng(0), dict[str, object](lidar=lidar, weather=air)
            for name, (kind, length_m, width_m, height_m) in THINGS.items():
                for near_m, far_m in BANDS_M:
                    marked = 0
                    for place in range(places):
                        path = paths[place % len(paths)]
                        at_m = rng.uniform(50, path.length_m - 100)
                        truck = Motion(*pose_beside(path, at_m))
                        x, y, yaw = pose_beside(path, at_m + roof.x_m + rng.uniform(near_m, far_m))
                        thing = Solid(Obstacle(kind, x, y, length_m, width_m, height_m, yaw))
                        points = in_base_link(suite.scan(truck, [thing]), roof, model)
                        tall = points[classify_for(model, points, roof.position_m).obstacles]
                        base = ground.scene.base_link(model, truck)
                        on_map = tall[:, :3] @ base.rotation.T + base.position
                        marked += bool((np.hypot(*(on_map[:, :2] - (x, y)).T) < 0.8).any())
                    row[f"{name}_{near_m}_{far_m}_m"] = round(marked / places, 2)
            yield row
