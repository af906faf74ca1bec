"""A world that replays a shift's tracks over roads with hazards, as each truck's sensor readings.

The trucks drive as they would without the hazards, so one shift serves every sharing policy.
"""

import math
from collections.abc import Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from haulage.hazards.mount import Mount, frame_of
from haulage.hazards.roads import Fix, RoadMap
from haulage.messages.driving import Odometry
from haulage.runtime import topics
from haulage.sim.scenarios.tracks import SPEED, STEP_S, TIME, TRAVEL, YAW, Track, X, Y, sampled
from haulage.sim.scenarios.workload import default_fleet
from haulage.sim.sensors.road_scanner import ANGLES_RAD, RATE_HZ, Dust, RoadScanner, RoadSurface
from haulage.sim.sensors.road_scanners import thinned
from haulage.sim.simulation import Setup, Simulation
from haulage.sim.sitegen.proving_road import WHEEL_SCALE
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.model import Floats, Site
from haulage.site.truck import TruckModel
from haulage.traffic.nominal import nominal_network

HAZARDS_AN_HOUR = 24
APART_M, FROM_STOPS_M = 50.0, 40.0
LASTING_S = (1200.0, 3600.0)
SIGMAS_95 = 2.45
"""The radius that holds 95% of errors in a plane, in standard deviations."""
WANDER_S, YAW_SIGMA_RAD = 60.0, 0.01
BATCH_S, ODOMETRY_EVERY = 1.5, 14
"""Readings are made 1.5 s at a time. There is odometry at every 14th of the scanner's ticks."""
Reading = tuple[float, topics.Topic, Any]
"""A stamp, a topic and a message."""


class PlacedHazard(NamedTuple):
    obstacle: Obstacle
    from_s: float
    until_s: float


class HazardShift:
    """`position_m` holds 95% of the errors of a fix. Without `gnss`, only stops give one."""

    def __init__(
        self,
        site: Site,
        model: TruckModel,
        trucks: int,
        hours: float,
        seed: int,
        position_m: float = 10.0,
        gnss: bool = True,
    ) -> None:
        self.roads, self.seed, self.end_s = RoadMap(site), seed, hours * 3600
        self._model, self._sigma_m, self._gnss = model, position_m / SIGMAS_95, gnss
        self.network = network = nominal_network(site)
        self.fleet = fleet = default_fleet(network, trucks, model)
        self.passages = Simulation(Setup(network, fleet, seed=seed)).run(self.end_s).passages
        self.tracks = [
            Track(
                site, [p for p in self.passages if p.truck == truck.name], truck.start, self.end_s
            )
            for truck in fleet
        ]
        self.steps = np.array([track.steps for track in self.tracks])
        self.hazards = self._place_hazards(np.random.default_rng([seed, 2]))
        self._ground = RoadSurface.of(site, seed)

    def _place_hazards(self, rng: np.random.Generator) -> list[PlacedHazard]:
        """Hazards appear where trucks drive, as spillage and wear do, and are later repaired."""
        site, rows = self.roads.site, np.vstack([track.rows for track in self.tracks])
        stops = np.array([site.nodes[node].position[:2] for node in site.stops])
        hazards: list[PlacedHazard] = []
        for from_s in np.sort(
            rng.uniform(0, self.end_s, math.ceil(HAZARDS_AN_HOUR * self.end_s / 3600))
        ):
            present = [each.obstacle for each in hazards if each.until_s > from_s - LASTING_S[0]]
            for row in rng.choice(rows, 20).tolist():
                x, y = Fix(row[X], row[Y], row[YAW]).at(0.0, rng.uniform(-2, 2))
                if (
                    np.hypot(*(stops - (x, y)).T).min() > FROM_STOPS_M
                    and all(math.hypot(other.x - x, other.y - y) > APART_M for other in present)
                    and self.roads.may_be_on_site(x, y, 0.0)
                ):
                    until_s = from_s + rng.uniform(*LASTING_S)
                    hazards.append(
                        PlacedHazard(_random_obstacle(rng, x, y, row[YAW]), from_s, until_s)
                    )
                    break
        return hazards

    def readings(self, truck: int, has_scanner: bool) -> Iterator[Reading]:
        """Yield what a truck senses while it drives, in order of time."""
        rng = np.random.default_rng([self.seed, 3, truck])
        scanner = RoadScanner(self._ground, Mount.fitted_to(self._model), [self.seed, 4, truck])
        frame, keep = frame_of(self._model), math.exp(-STEP_S / WANDER_S)
        noise = rng.normal(0, math.sqrt(1 - keep**2), (self.steps.shape[1], 3))
        errors = lfilter([1], [1, -keep], noise, 0, keep * rng.normal(size=(1, 3)))[0]
        errors *= self._sigma_m, self._sigma_m, YAW_SIGMA_RAD
        good, no_fix = (self._sigma_m**2, self._sigma_m**2, YAW_SIGMA_RAD**2), (math.inf,) * 3
        for run, is_loaded in zip(self.tracks[truck].runs, self.tracks[truck].loaded, strict=True):
            scanner.load = float(is_loaded)
            track = sampled(run, np.arange(run[0, TIME], run[-1, TIME], 1 / RATE_HZ))
            is_scanned = thinned(track[:, TRAVEL], track[0, TRAVEL])
            for first in range(0, len(track), size := round(BATCH_S * RATE_HZ)):
                part, batch = track[first : first + size, :TRAVEL], list[Reading]()
                rates = scanner.rates(part if has_scanner else part[::ODOMETRY_EVERY])
                turns_radps = rates[:: ODOMETRY_EVERY if has_scanner else 1, 3].tolist()
                for row, turn in zip(part[::ODOMETRY_EVERY].tolist(), turns_radps, strict=True):
                    x, y, yaw = (errors[int(row[TIME] / STEP_S)] + row[X : YAW + 1]).tolist()
                    variances = good if self._gnss or not (first or batch) else no_fix
                    odometry = Odometry(x, y, yaw, WHEEL_SCALE * row[SPEED], turn, 0, 0, variances)
                    batch.append((row[TIME], topics.ODOMETRY, odometry))
                if has_scanner:
                    batch += ((at_s, topics.ROAD_GYRO, it) for at_s, *it in rates.tolist())
                if has_scanner and len(scans := part[is_scanned[first : first + size]]):
                    rows = zip(
                        scans[:, TIME].tolist(), self._scan(scanner, truck, scans), strict=True
                    )
                    batch += ((t, topics.ROAD_SCAN, (ANGLES_RAD, row, frame)) for t, row in rows)
                yield from sorted(batch, key=itemgetter(0))

    def _scan(self, scanner: RoadScanner, truck: int, scans: Floats) -> Floats:
        at_s = scans[-1, TIME]
        present = [each.obstacle for each in self.hazards if each.from_s <= at_s < each.until_s]
        others = list(self._others(truck, scans[-1]))
        dust = [
            Dust(*Fix(body.x, body.y, body.yaw).at(-15.0, 0.0), 10.0, 0.004 * speed_mps)
            for body, speed_mps in others
            if speed_mps > 1
        ]
        return scanner.scan(scans, present, others, dust)

    def _others(self, truck: int, own: Floats) -> Iterator[tuple[Obstacle, float]]:
        model, rows = self._model, self.steps[:, int(own[TIME] / STEP_S)]
        near = np.hypot(rows[:, X] - own[X], rows[:, Y] - own[Y]) < 80
        for other in np.flatnonzero(near).tolist():
            if other != truck:
                row = sampled(self.tracks[other].rows, own[:1])[0].tolist()
                x, y = Fix(row[X], row[Y], row[YAW]).at(model.middle_m, 0.0)
                sizes_m = model.length_m, model.width_m, model.roof_m
                yield Obstacle(ObstacleKind.MACHINE, x, y, *sizes_m, row[YAW]), row[SPEED]


def _random_obstacle(rng: np.random.Generator, x: float, y: float, yaw: float) -> Obstacle:
    share, size = rng.random(2).tolist()
    if share < 0.55:
        return Obstacle(ObstacleKind.ROCK, x, y, *[0.3 + 0.6 * size**2] * 3)
    if share < 0.9:
        return Obstacle(ObstacleKind.POTHOLE, x, y, 1 + size, 1 + size, -0.15 - 0.15 * size**2)
    return Obstacle(ObstacleKind.DITCH, x, y, 5 + 4 * size, 1.2, -0.25, yaw + rng.uniform(0.8, 2.3))
