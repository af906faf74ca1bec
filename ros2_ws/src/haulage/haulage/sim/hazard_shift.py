"""A simulated shift with hazards on its roads, and what each truck's scanner makes of them.

The trucks drive as they would without the hazards, so one shift serves every policy of sharing.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from haulage.hazards.detector import Detector, Sweep
from haulage.hazards.locator import Locator
from haulage.hazards.mount import Mount
from haulage.hazards.roads import Fix, RoadMap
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
BATCH_S = 1.5


class Lying(NamedTuple):
    obstacle: Obstacle
    from_s: float
    until_s: float


class Look(NamedTuple):
    """`believed` is where the truck takes itself to be. It is None while the truck is lost."""

    sweep: Sweep
    believed: Fix | None
    true: Fix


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
        network = nominal_network(site)
        fleet = default_fleet(network, trucks, model)
        self.passages = Simulation(Setup(network, fleet, seed=seed)).run(self.end_s).passages
        self.tracks = [
            Track(
                site, [p for p in self.passages if p.truck == truck.name], truck.start, self.end_s
            )
            for truck in fleet
        ]
        self.steps = np.array([track.steps for track in self.tracks])
        self.hazards = self._strew(np.random.default_rng([seed, 2]))
        self._ground = RoadSurface(site.outline, seed)
        self.looks = cache(self._looks)

    def _strew(self, rng: np.random.Generator) -> list[Lying]:
        """Hazards come where trucks drive, as spillage and wear do, and are mended in time."""
        site, rows = self.roads.site, np.vstack([track.rows for track in self.tracks])
        stops = np.array([site.nodes[node].position[:2] for node in site.stops])
        hazards: list[Lying] = []
        for from_s in np.sort(
            rng.uniform(0, self.end_s, math.ceil(HAZARDS_AN_HOUR * self.end_s / 3600))
        ):
            lying = [each.obstacle for each in hazards if each.until_s > from_s - LASTING_S[0]]
            for row in rng.choice(rows, 20).tolist():
                x, y = Fix(row[X], row[Y], row[YAW]).at(0.0, rng.uniform(-2, 2))
                if (
                    np.hypot(*(stops - (x, y)).T).min() > FROM_STOPS_M
                    and all(math.hypot(other.x - x, other.y - y) > APART_M for other in lying)
                    and self.roads.may_be_on_site(x, y, 0.0)
                ):
                    until_s = from_s + rng.uniform(*LASTING_S)
                    hazards.append(Lying(_drawn(rng, x, y, row[YAW]), from_s, until_s))
                    break
        return hazards

    def _looks(self, truck: int) -> list[Look]:
        """Scan every metre that a truck drives."""
        mount, rng = Mount.on(self._model), np.random.default_rng([self.seed, 3, truck])
        scanner, looks = RoadScanner(self._ground, mount, [self.seed, 4, truck]), []
        keep = math.exp(-STEP_S / WANDER_S)
        noise = rng.normal(0, math.sqrt(1 - keep**2), (self.steps.shape[1], 3))
        errors = lfilter([1], [1, -keep], noise, 0, keep * rng.normal(size=(1, 3)))[0]
        errors *= self._sigma_m, self._sigma_m, YAW_SIGMA_RAD
        for run in self.tracks[truck].runs:
            detector, locator = Detector(mount), Locator(self.roads, truck)
            track = sampled(run, np.arange(run[0, TIME], run[-1, TIME], 1 / RATE_HZ))
            is_scanned = thinned(track[:, TRAVEL], track[0, TRAVEL])
            for first in range(0, len(track), size := round(BATCH_S * RATE_HZ)):
                part = track[first : first + size, :TRAVEL]
                rates, scans = scanner.rates(part), part[is_scanned[first : first + size]]
                for index in range(0, len(part), 14):
                    at_s, x, y, yaw, speed_mps, _ = part[index].tolist()
                    x, y, yaw = (errors[int(at_s / STEP_S)] + (x, y, yaw)).tolist()
                    fix = Fix(x, y, yaw, self._sigma_m)
                    has_fix, speed_mps = self._gnss or first + index == 0, WHEEL_SCALE * speed_mps
                    locator.update(at_s, speed_mps, rates[index, 3], fix if has_fix else None)
                    detector.reckoning.add_speed(at_s, speed_mps)
                detector.reckoning.add_rates(rates)
                if len(scans):
                    detector.add_scans(
                        scans[:, TIME], ANGLES_RAD, self._scan(scanner, truck, scans)
                    )
                for sweep in detector.update():
                    true = track[round((sweep.at_s - track[0, TIME]) * RATE_HZ), X : YAW + 1]
                    looks.append(Look(sweep, locator.at(sweep.at_s), Fix(*true.tolist())))
        return looks

    def _scan(self, scanner: RoadScanner, truck: int, scans: Floats) -> Floats:
        at_s = scans[-1, TIME]
        lying = [each.obstacle for each in self.hazards if each.from_s <= at_s < each.until_s]
        others = list(self._others(truck, scans[-1]))
        dust = [
            Dust(*Fix(body.x, body.y, body.yaw).at(-15.0, 0.0), 10.0, 0.004 * speed_mps)
            for body, speed_mps in others
            if speed_mps > 1
        ]
        return scanner.scan(scans, lying, others, dust)

    def _others(self, truck: int, own: Floats) -> Iterator[tuple[Obstacle, float]]:
        model, rows = self._model, self.steps[:, int(own[TIME] / STEP_S)]
        near = np.hypot(rows[:, X] - own[X], rows[:, Y] - own[Y]) < 80
        for other in np.flatnonzero(near).tolist():
            if other != truck:
                row = sampled(self.tracks[other].rows, own[:1])[0].tolist()
                x, y = Fix(row[X], row[Y], row[YAW]).at(model.middle_m, 0.0)
                sizes_m = model.length_m, model.width_m, model.roof_m
                yield Obstacle(ObstacleKind.MACHINE, x, y, *sizes_m, row[YAW]), row[SPEED]


def _drawn(rng: np.random.Generator, x: float, y: float, yaw: float) -> Obstacle:
    share, size = rng.random(2).tolist()
    if share < 0.55:
        return Obstacle(ObstacleKind.ROCK, x, y, *[0.3 + 0.6 * size**2] * 3)
    if share < 0.9:
        return Obstacle(ObstacleKind.POTHOLE, x, y, 1 + size, 1 + size, -0.15 - 0.15 * size**2)
    return Obstacle(ObstacleKind.DITCH, x, y, 5 + 4 * size, 1.2, -0.25, yaw + rng.uniform(0.8, 2.3))
