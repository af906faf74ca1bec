"""Recording the tracker in the simulator, as frames for the network to learn from.

The truck is knocked off its line and its speed every few seconds, so that the frames show the way
back. In a DAgger round a network drives, and the tracker only says what it would have done.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from haulage.driving.fusion.behaviour import preview, situation
from haulage.driving.fusion.driver import HANDOVER_M, FusionDriver
from haulage.driving.fusion.prediction import Predictor
from haulage.driving.learning.augment import mirrored
from haulage.driving.learning.frames import Frame, controls_of, look_ahead
from haulage.driving.route_progress import RouteProgress
from haulage.driving.tracker import Tracker
from haulage.messages import Motion
from haulage.paths.survey import Survey
from haulage.sim.scenarios.proving_ground import SCAN_PERIOD_S, Ground, pose_beside
from haulage.sim.scenarios.route_sampler import crossings, forward_stretches, length_of, wander
from haulage.sim.sensors.profiles import lidar_profile
from haulage.sim.sensors.scene import Solid
from haulage.sim.sensors.suite import Conditions, Suite
from haulage.sim.sensors.weather import WEATHERS, weather
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.sim.world.physics import Body
from haulage.site.model import Floats, Pace, Singles
from haulage.site.path import Route

DRIVE_M = 220.0
APPROACH_M, DEPARTURE_M = 30.0, 20.0
STRIDE = 7919
"""A prime. Steps of it visit each of a mine's turns once, in a mixed order."""
FRAME_EVERY = 3
"""Of the scans. Those in between are too like their neighbours to teach much."""
KNOCK_EVERY_M = (14.0, 34.0)
KNOCK_M, KNOCK_RAD, KNOCK_MPS = 1.1, math.radians(3), 0.5
"""Standard deviations of the offset and the heading after a knock, and of its change of speed."""
LOST_M = 4.0
LIDARS = {"haul16": 0.84, "vlp16": 0.04, "hdl32e": 0.04, "hdl64e": 0.04, "24": 0.04}
"""With the share of the drives that each has, unless one is named."""
COLUMNS = 450
"""More add next to nothing to voxels as coarse as the light profile's."""
GNSS_SHARE = 0.15
"""Of a network's drives. It errs far more without a fix, and so has more to learn there."""


class _Moment(NamedTuple):
    odometer_m: float
    controls: tuple[float, ...]
    true: Motion
    at_m: float
    scan: Singles | None


def lessons(
    survey: Survey,
    seed: int,
    lidar: str | None = None,
    pupil: Predictor | None = None,
    junctions: bool = False,
) -> Iterator[Frame]:
    """Yield frames without end. The `pupil` drives, if there is one.

    With `junctions`, each drive is a short one through a junction.
    """
    rng, ground = np.random.default_rng([seed, 7]), Ground(survey.site, seed)
    graph = forward_stretches(survey, spots=True)
    turns = crossings(survey, graph) if junctions else []
    for number in count():
        walk = turns[number * STRIDE % len(turns)] if turns else wander(graph, rng, DRIVE_M)
        loaded = bool(rng.integers(2))
        route = survey.route(1, [stretch.name for stretch in walk], Pace(loaded))
        sensors = Suite(ground.scene, survey.model, _conditions(rng, lidar), str(rng.random()))
        span_m = None
        if turns:
            span_m = max(walk[0].length_m - APPROACH_M, 0.0), length_of(walk[:2]) + DEPARTURE_M
        yield from _Drive(survey, ground, route, loaded, sensors, rng, span_m).frames(pupil)


def _conditions(rng: np.random.Generator, lidar: str | None) -> Conditions:
    scanner = lidar_profile(lidar or str(rng.choice(list(LIDARS), p=list(LIDARS.values()))))
    if not lidar:
        scanner = scanner._replace(columns=min(scanner.columns, COLUMNS))
    air = str(rng.choice(list(WEATHERS))) if rng.random() < 0.4 else "clear"
    return Conditions(scanner, weather(f"{air}:{rng.uniform(0.3, 1.4):.2f}"))


class _Drive:
    def __init__(
        self,
        survey: Survey,
        ground: Ground,
        route: Route,
        loaded: bool,
        sensors: Suite,
        rng: np.random.Generator,
        span_m: tuple[float, float] | None,
    ) -> None:
        self._model, self._ground, self._route = survey.model, ground, route
        self._sensors, self._rng = sensors, rng
        spare_m = max(route.path.length_m - DRIVE_M, 0.0)
        self._start_m, self._end_m = span_m or (rng.uniform(0, spare_m), math.inf)
        self._limit_m = min(route.path.length_m, self._start_m + 1.3 * DRIVE_M)
        self._most_mps = rng.uniform(1.5, 6) if rng.random() < 0.08 else math.inf
        self._solids = [self._bystander() for _ in range(rng.poisson(1.0))]
        self._body = Body(self._model, *pose_beside(self._route.path, self._start_m))
        self._body.payload_t = self._model.payload_t * loaded * rng.uniform(0.8, 1.05)
        path, is_standing = route.path, rng.random() < 0.3
        speed_mps = min(np.interp(self._start_m, path.distance_m, route.speed_mps), self._most_mps)
        curvature = np.interp(self._start_m, path.distance_m[:-1], path.curvatures)
        steering_rad = math.atan(curvature * self._model.wheelbase_m)
        self._body.set_rolling(0.0 if is_standing else float(speed_mps), steering_rad)

    def frames(self, pupil: Predictor | None) -> Iterator[Frame]:
        for moments in filter(None, self._stints(pupil)):
            odometer_m = np.array([moment.odometer_m for moment in moments])
            controls = np.array([moment.controls for moment in moments])
            for row in range(self._rng.integers(2), len(moments), FRAME_EVERY):
                if (labels := look_ahead(odometer_m, controls, row)) is not None:
                    yield self._frame(moments[row], labels)

    def _stints(self, pupil: Predictor | None) -> Iterator[list[_Moment]]:
        """Yield what happened between one knock and the next. A pupil knocks itself."""
        model, body, rng = self._model, self._body, self._rng
        teacher, has_gnss = Tracker(model, LOST_M), rng.random() < GNSS_SHARE
        teacher.follow(self._route, self._start_m)
        learner, on_left = None, self._ground.site.drives_on_left
        if pupil:
            learner = FusionDriver(model, pupil, stray_m=LOST_M / 2, on_left=on_left)
            learner.tracker.follow(self._route, self._start_m)
        moments: list[_Moment] = []
        odometer_m, knock_m = 0.0, math.inf if learner else rng.uniform(*KNOCK_EVERY_M)
        for step in range(round(DRIVE_M / SCAN_PERIOD_S)):
            body.z, body.grade = self._ground.terrain.under(body.x, body.y, body.yaw)
            true, scan, now_s = body.motion, None, step * SCAN_PERIOD_S
            right = command = teacher.command(true, self._limit_m, self._most_mps)
            at_m = teacher.place.at_m if teacher.place else math.inf
            if teacher.is_lost or self._limit_m - at_m < HANDOVER_M / 3 or at_m > self._end_m:
                break
            if learner:
                learner.on_scan(now_s, scan := self._sensors.scan(true, self._solids), has_gnss)
                command = learner.command(now_s, true, self._limit_m, self._most_mps)
            if right.brake < 1:  # Else it only waits for its wheels to turn.
                moments.append(_Moment(odometer_m, controls_of(right, model), true, at_m, scan))
            body.step(command, SCAN_PERIOD_S)
            odometer_m += abs(body.speed_mps) * SCAN_PERIOD_S
            if odometer_m > knock_m:
                yield moments
                moments, knock_m = [], odometer_m + rng.uniform(*KNOCK_EVERY_M)
                self._knock(at_m + body.speed_mps * SCAN_PERIOD_S)
        yield moments

    def _knock(self, at_m: float) -> None:
        body, rng = self._body, self._rng
        size = rng.choice((0.25, 1.0, 1.0, 1.4))
        left_m = float(np.clip(rng.normal(0, size * KNOCK_M), -2.5, 2.5))
        body.x, body.y, yaw = pose_beside(self._route.path, at_m, left_m)
        body.yaw = yaw + rng.normal(0, size * KNOCK_RAD)
        body.speed_mps = max(body.speed_mps + rng.normal(0, KNOCK_MPS), 0.5)

    def _frame(self, moment: _Moment, labels: Floats) -> Frame:
        (place := RouteProgress(self._route, moment.at_m)).locate(true := moment.true)
        told = situation(self._model, place, true, self._limit_m, self._most_mps, has_gnss=True)
        scan = self._sensors.scan(true, self._solids) if moment.scan is None else moment.scan
        frame = Frame(scan, told, preview(place, true)[0], labels)
        return mirrored(frame) if self._ground.site.drives_on_left else frame

    def _bystander(self) -> Solid:
        """A truck in the other lane or a rock beside this one, which the driver is to ignore."""
        rng, model = self._rng, self._model
        at_m = rng.uniform(self._start_m, self._limit_m)
        if rng.random() < 0.6:
            x, y, yaw = pose_beside(self._route.path, at_m, model.width_m + rng.uniform(3, 5))
            return Solid.truck(model, Motion(x, y, yaw + math.pi))
        x, y, _ = pose_beside(
            self._route.path, at_m, rng.choice((-1, 1)) * (model.width_m / 2 + rng.uniform(2, 6))
        )
        size_m = float(rng.choice((0.5, 1.0, 1.5)))
        return Solid(Obstacle(ObstacleKind.ROCK, x, y, size_m, size_m, size_m))
