"""The road scanners of a world's trucks."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from haulage.hazards.mount import Mount
from haulage.hazards.surface import Flags
from haulage.sim.sensors.road_scanner import RATE_HZ, TOP_SPEED_MPS, RoadScanner, RoadSurface
from haulage.sim.sitegen.proving_road import ProvingRoad
from haulage.sim.world.mine import World
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.model import Floats
from haulage.site.truck import TruckModel

SCAN_M = TOP_SPEED_MPS / RATE_HZ
GYRO_TICKS = 3


class Readings(NamedTuple):
    truck: str
    rates: Floats
    times_s: Floats
    ranges_m: Floats


class Scanners:
    """To spare the processor, a scanner gives only as many of its 75 scans a second as lie 22 cm
    apart, as all do at 60 km/h. Its gyroscopes give 25 readings a second, and none at rest.
    """

    def __init__(
        self, world: World, model: TruckModel, active: Collection[str], mount: Mount, seed: int
    ) -> None:
        ground = RoadSurface.of(world.logbook.site, seed)
        self._world, self._model = world, model
        self._scanners = {t: RoadScanner(ground, mount, [seed, n]) for n, t in enumerate(active)}
        self._tracks: dict[str, list[tuple[float, ...]]] = {truck: [] for truck in active}
        self._travel_m = dict.fromkeys(active, 0.0)

    def follow(self) -> None:
        """Call this after each step of the world."""
        for truck, track in self._tracks.items():
            motion = self._world.bodies[truck].motion
            turn_radps = motion.speed_mps * math.tan(motion.steering_rad) / self._model.wheelbase_m
            pose = motion.x, motion.y, motion.yaw
            track.append((self._world.now_s, *pose, motion.speed_mps, turn_radps))

    def read(self) -> Iterator[Readings]:
        """Yield what has been sensed since the last call."""
        for truck, rows in self._tracks.items():
            self._tracks[truck] = rows[-1:]
            if len(rows) < 2 or max(abs(row[4]) for row in rows) < 0.01:
                continue
            known = np.array(rows)
            known[:, 3] = np.unwrap(known[:, 3])
            first, last = (math.floor(at_s * RATE_HZ + 1e-6) + 1 for at_s in known[[0, -1], 0])
            ticks = np.arange(first, last)
            track = np.column_stack([np.interp(ticks / RATE_HZ, known[:, 0], c) for c in known.T])
            travel_m = self._travel_m[truck] + np.cumsum(track[:, 4].clip(0)) / RATE_HZ
            scans = track[thinned(travel_m, self._travel_m[truck])]
            self._travel_m[truck], scanner = float(travel_m[-1]), self._scanners[truck]
            scanner.load = self._world.bodies[truck].motion.payload_t / self._model.payload_t
            ranges_m = np.empty((0, 0))
            if len(scans):
                ranges_m = scanner.scan(scans, self._world.obstacles, self._others(truck))
            rates = scanner.rates(track[(ticks % GYRO_TICKS == 0) | (ticks == last - 1)])
            yield Readings(truck, rates, scans[:, 0], ranges_m)

    def _others(self, truck: str) -> list[tuple[Obstacle, float]]:
        sizes_m = self._model.length_m, self._model.width_m, self._model.roof_m
        return [
            (
                Obstacle(ObstacleKind.MACHINE, *body.middle, *sizes_m, body.yaw),
                body.motion.speed_mps,
            )
            for name, body in self._world.bodies.items()
            if name != truck
        ]


def thinned(travel_m: Floats, before_m: float) -> Flags:
    """Choose the scans that lie 22 cm apart."""
    return np.diff(travel_m // SCAN_M, prepend=before_m // SCAN_M) > 0


def warm_up() -> None:
    """Compile the kernels into numba's cache once, so that each process need not."""
    ProvingRoad(5.0, 0).drive(TOP_SPEED_MPS, Mount(7.0))
