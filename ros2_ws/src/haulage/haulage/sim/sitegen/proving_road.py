"""A winding test road for the hazard detector, with berms, dust and oncoming trucks."""

import math
import time
from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from haulage.hazards.detector import Detector, Sweep
from haulage.hazards.mount import Mount
from haulage.hazards.roads import Fix
from haulage.messages import Hazard
from haulage.sim.sensors.road_scanner import (
    ANGLES_RAD,
    RATE_HZ,
    Conditions,
    Dust,
    RoadScanner,
    RoadSurface,
)
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.model import Floats

WIDTH_M, LANE_M = 20.0, -4.0
RUN_UP_M = 60.0
HILL_M = 400.0
WHEEL_SCALE = 1.01


@dataclass
class Trial:
    found: list[Hazard] = field(default_factory=list)
    sweeps: list[tuple[Sweep, Fix]] = field(default_factory=list)
    scans: int = 0
    detecting_s: float = 0.0
    """The detector's processor time."""
    mount_fault: str = ""


class ProvingRoad:
    """The sharpest bends have a radius of 150 m, which is 1.9 m/s² sideways at 60 km/h.

    With a `grade`, it rises and falls by up to that, with a crest each 400 m.
    """

    def __init__(
        self, length_m: float, seed: int, conditions: Conditions | None = None, grade: float = 0.0
    ) -> None:
        self.length_m, self._seed = length_m, seed
        along_m = np.arange(-RUN_UP_M, length_m + 2 * RUN_UP_M)
        yaws = 0.6 * np.sin(along_m / 90)
        points = cumulative_trapezoid([np.cos(yaws), np.sin(yaws)], initial=0).T
        self._line = CubicSpline(along_m, np.column_stack([points, yaws]))
        outline = shapely.LineString(points).buffer(WIDTH_M / 2)
        shapely.prepare(outline)

        def hills_m(places: Floats) -> Floats:
            return grade * HILL_M / math.tau * np.sin(math.tau * places[:, 0] / HILL_M)

        self._ground = RoadSurface(outline, seed, conditions, hills_m if grade else None)
        self.load = 0.0
        """The truck's share of a full payload."""
        self.obstacles: list[Obstacle] = []
        self.dust: list[Dust] = []
        self.oncoming_m: list[float] = []
        """Where the scanning truck meets one that comes the other way as fast."""

    def at(self, along_m: float, left_m: float) -> tuple[float, float, float]:
        x, y, yaw = self._poses(np.array([along_m]), left_m)[0].tolist()
        return x, y, yaw

    def put(
        self, kind: ObstacleKind, along_m: float, left_m: float, *sizes_m: float, turn: float = 0.0
    ) -> None:
        x, y, yaw = self.at(along_m, left_m)
        length_m, width_m, height_m = sizes_m
        self.obstacles.append(Obstacle(kind, x, y, length_m, width_m, height_m, yaw + turn))

    def drive(
        self, speed_mps: float, mount: Mount, gyroscopes: bool = True, stated: Mount | None = None
    ) -> Trial:
        """The detector is given a tenth of a second at a time, as on a truck.

        It is told the `stated` mount, if that is not the true one.
        """
        scanner, detector = RoadScanner(self._ground, mount, self._seed), Detector(stated or mount)
        scanner.load = self.load
        times_s = np.arange(0, (self.length_m + RUN_UP_M / 2) / speed_mps, 1 / RATE_HZ)
        poses = self._poses(speed_mps * times_s - RUN_UP_M / 2, LANE_M)
        speeds_mps = np.hypot(*np.gradient(poses[:, :2], times_s, axis=0).T)
        track = np.column_stack([times_s, poses, speeds_mps, np.gradient(poses[:, 2], times_s)])
        trial = Trial(scans=len(track))
        for part in np.array_split(track, math.ceil(times_s[-1] * 10)):
            along_m = speed_mps * part[-1, 0] - RUN_UP_M / 2
            ranges_m = scanner.scan(
                part, self.obstacles, self._trucks(along_m, speed_mps), self.dust
            )
            rates = scanner.rates(part) * (1, gyroscopes, gyroscopes, 1)
            started_s = time.process_time()
            detector.reckoning.add_speed(part[-1, 0], WHEEL_SCALE * part[-1, 4])
            detector.reckoning.add_rates(rates)
            detector.add_scans(part[:, 0], ANGLES_RAD, ranges_m)
            sweeps = detector.update()
            trial.detecting_s += time.process_time() - started_s
            for sweep in sweeps:
                fix = Fix(*track[round(sweep.at_s * RATE_HZ), 1:4].tolist())
                trial.sweeps.append((sweep, fix))
                for kind, ahead_m, left_m, length_m, width_m, height_m, yaw in sweep.features:
                    sizes = length_m, width_m, height_m, fix.yaw + yaw
                    trial.found.append(Hazard("", kind, *fix.at(ahead_m, left_m), *sizes))
        trial.mount_fault = detector.mount_check.fault
        return trial

    def _trucks(self, along_m: float, speed_mps: float) -> list[tuple[Obstacle, float]]:
        near_m = [meet_m for meet_m in self.oncoming_m if abs(meet_m - along_m) < RUN_UP_M]
        poses = [self.at(2 * meet_m - along_m, -LANE_M) for meet_m in near_m]
        return [
            (Obstacle(ObstacleKind.MACHINE, x, y, 9.0, 4.0, 4.1, yaw + math.pi), speed_mps)
            for x, y, yaw in poses
        ]

    def _poses(self, along_m: Floats, left_m: float) -> Floats:
        x, y, yaw = self._line(along_m).T
        return np.column_stack([x - left_m * np.sin(yaw), y + left_m * np.cos(yaw), yaw])


def is_sighting_of(seen: Hazard, truth: Obstacle, slack_m: float = 1.0) -> bool:
    """Whether a sighting is on the obstacle, and agrees with it in being a rock or a hole."""
    near = truth.outline.distance(shapely.Point(seen.x, seen.y)) <= slack_m
    return bool(near and seen.height_m * truth.height_m > 0)
