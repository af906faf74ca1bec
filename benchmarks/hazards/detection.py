"""The detector on a winding road with berms, dust and oncoming trucks.

Hazards are counted on a drive without dust or trucks, where each is in view. False hazards are
counted on that drive, and on another with a truck each 150 m and a cloud each 170 m.
"""

from collections.abc import Iterator

import numpy as np

from haulage.hazards.mount import Mount
from haulage.sim.sensors.road_scanner import RATE_HZ, Dust
from haulage.sim.sensors.road_scanners import warm_up
from haulage.sim.sitegen.proving_road import ProvingRoad, is_sighting_of
from haulage.sim.world.obstacles import ObstacleKind

DRIVES = ((20, 3000), (40, 4000), (60, 9000))
"""km/h, and metres."""
APART_M = 12
MOUNT = Mount(7.0)


def measure() -> Iterator[dict[str, object]]:
    warm_up()
    for kmh, length_m in DRIVES:
        road, rng = ProvingRoad(length_m, 1000 + kmh), np.random.default_rng(kmh)
        for number, along_m in enumerate(range(30, length_m - 10, APART_M)):
            left_m, across_m = rng.uniform(-8, 4), rng.uniform(0.8, 1.6)
            if number % 21 == 20:
                road.put(ObstacleKind.DITCH, along_m, -1, 8, 1.2, -0.25, turn=rng.uniform(0.8, 2.3))
            elif number % 2:
                road.put(ObstacleKind.POTHOLE, along_m, left_m, across_m, across_m, -0.15)
            else:
                road.put(ObstacleKind.ROCK, along_m, left_m, 0.3, 0.3, 0.3)
        clean, truths = road.drive(kmh / 3.6, MOUNT), road.obstacles
        pairs = [
            (seen, truth)
            for seen in clean.found
            for truth in truths
            if abs(seen.x - truth.x) < APART_M and is_sighting_of(seen, truth)
        ]
        road.obstacles, road.oncoming_m = [], list(range(50, length_m, 150))
        road.dust = [
            Dust(
                *road.at(at_m, rng.uniform(-6, 6))[:2],
                rng.uniform(5, 25),
                10 ** rng.uniform(-3, -0.5),
            )
            for at_m in range(80, length_m, 170)
        ]
        busy = road.drive(kmh / 3.6, MOUNT)
        false = len(clean.found) - len({seen for seen, _ in pairs}) + len(busy.found)
        row: dict[str, object] = {"kmh": kmh}
        for kind in (ObstacleKind.ROCK, ObstacleKind.POTHOLE, ObstacleKind.DITCH):
            found = len({truth for _, truth in pairs if truth.kind is kind})
            row[f"{kind}_found"] = f"{found} of {sum(truth.kind is kind for truth in truths)}"
        yield {
            **row,
            "km": 2 * length_m / 1000,
            "false_per_km": round(false / (2 * length_m / 1000), 3),
            "share_of_a_core": round(
                max(t.detecting_s / t.scans for t in (clean, busy)) * RATE_HZ, 3
            ),
        }
