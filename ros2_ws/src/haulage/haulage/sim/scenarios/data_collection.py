"""Data collection: the tracker drives in the simulator, and its commands label the frames.

The truck's pose and speed are perturbed every few seconds, so that the frames show recoveries. In a
DAgger round a network drives, and the tracker only gives the labels.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from haulage.driving.driver import Driver
from haulage.driving.fusion.behaviour import preview, situation
from haulage.driving.fusion.driver import HANDOVER_M, FusionDriver
from haulage.driving.fusion.prediction import Predictor
from haulage.driving.learning.augment import mirrored
from haulage.driving.learning.frames import Frame, controls_of, look_ahead
from haulage.driving.route_progress import RouteProgress
from haulage.messages import DriveCommand, Motion, Permit
from haulage.messages.driving import SpeedLimit
from haulage.paths.survey import Spot, Survey
from haulage.runtime import topics
from haulage.runtime.bus import Bus
from haulage.runtime.host import Writer
from haulage.runtime.stack import Process
from haulage.runtime.truck.driver import Driving
from haulage.sim.scenarios.proving_ground import SCAN_PERIOD_S, TRUCK, Ground, pose_beside
from haulage.sim.scenarios.route_sampler import crossings, forward_stretches, length_of, wander
from haulage.sim.sensors.profiles import lidar_profile
from haulage.sim.sensors.scene import Solid
from haulage.sim.sensors.suite import Conditions, Suite
from haulage.sim.sensors.weather import WEATHERS, weather
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.sim.simulator import Simulator
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.sim.world.physics import Body
from haulage.site.fleet import Truck
from haulage.site.model import Floats, Pace, Singles
from haulage.site.path import Route
from haulage.site.truck import TruckModel

DRIVE_M = 220.0
APPROACH_M, DEPARTURE_M = 30.0, 20.0
STRIDE = 7919
"""A prime. Steps of it visit each of a mine's turns once, in a mixed order."""
FRAME_EVERY = 3
"""Of the scans. Those in between are too like their neighbours to add much."""
PERTURB_EVERY_M = (14.0, 34.0)
PERTURB_M, PERTURB_RAD, PERTURB_MPS = 1.1, math.radians(3), 0.5
"""Standard deviations of the offset and heading error after a perturbation, and of the speed's
change."""
LOST_M, SLOWEST_MPS, STANDING_SHARE = 4.0, 1.0, 0.3
LIDARS = {"haul16": 0.84, "vlp16": 0.04, "hdl32e": 0.04, "hdl64e": 0.04, "24": 0.04}
"""With the share of the drives that each has, unless one is named."""
COLUMNS = 450
"""More add next to nothing to voxels as coarse as the light profile's."""
GNSS_SHARE = 0.15
"""Of a network's drives. It errs far more without a fix, and so has more to learn there."""


class _Sample(NamedTuple):
    odometer_m: float
    controls: tuple[float, ...]
    true: Motion
    at_m: float
    scan: Singles | None


class _Teacher(Driver):
    """Records the tracker's commands, while the `learner` drives if there is one.

    Each of its `segments` runs from one perturbation to the next.
    """

    def __init__(self, model: TruckModel, learner: Driver | None, end_m: float) -> None:
        super().__init__(model)
        self.tracker.lost_m, self.needs_scans = LOST_M, learner is not None
        self.segments: list[list[_Sample]] = [[]]
        self.odometer_m, self.at_m, self.is_done = 0.0, 0.0, False
        self._learner, self._end_m = learner, end_m
        self._scan: Singles | None = None

    def on_scan(self, at_s: float, scan: Singles, has_gnss: bool = True) -> None:
        self._scan = scan
        if self._learner:
            self._learner.on_scan(at_s, scan, has_gnss)

    def command(
        self, now_s: float, motion: Motion, limit_m: float, most_mps: float = math.inf
    ) -> DriveCommand:
        label, place = self.tracker.command(motion, limit_m, most_mps), self.tracker.place
        self.odometer_m += abs(motion.speed_mps) * SCAN_PERIOD_S
        self.at_m = at_m = place.at_m if place else math.inf
        self.is_done |= self.tracker.is_lost or at_m > min(self._end_m, limit_m - HANDOVER_M / 3)
        if label.brake < 1 and not self.is_done:  # At full brake, it waits for its wheels to turn.
            controls = controls_of(label, self.model)
            self.segments[-1].append(_Sample(self.odometer_m, controls, motion, at_m, self._scan))
        return self._learner.command(now_s, motion, limit_m, most_mps) if self._learner else label


def demonstrations(
    survey: Survey,
    seed: int,
    lidar: str | None = None,
    network: Predictor | None = None,
    junctions: bool = False,
) -> Iterator[Frame]:
    """Yield frames without end. The `network` drives, if there is one.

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
        yield from _Drive(survey, ground, route, loaded, sensors, rng, span_m).frames(network)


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
        self._solids = [self._distractor() for _ in range(rng.poisson(1.0))]
        self._payload_t = self._model.payload_t * loaded * rng.uniform(0.8, 1.05)
        self._perturb_at_m = rng.uniform(*PERTURB_EVERY_M)

    def frames(self, network: Predictor | None) -> Iterator[Frame]:
        for samples in filter(None, self._record(network)):
            odometer_m = np.array([sample.odometer_m for sample in samples])
            controls = np.array([sample.controls for sample in samples])
            for row in range(self._rng.integers(2), len(samples), FRAME_EVERY):
                if (labels := look_ahead(odometer_m, controls, row)) is not None:
                    yield self._frame(samples[row], labels)

    def _record(self, network: Predictor | None) -> list[list[_Sample]]:
        """Run the driver component on true poses. A network's own errors are its perturbations."""
        model, site, route, learner = self._model, self._ground.site, self._route, None
        if network:
            learner = FusionDriver(model, network, stray_m=LOST_M / 2, on_left=site.drives_on_left)
            learner.tracker.follow(route, self._start_m)
        teacher = _Teacher(model, learner, self._end_m)
        teacher.tracker.follow(route, self._start_m)
        start = Spot("start", pose_beside(route.path, self._start_m))
        setup = Setup(
            Survey(site, model, {"start": start}, {}),
            [Truck.standard(TRUCK, model, "start")],
            fidelity=Fidelity.VEHICLE,
            parameters={"steps_a_scan": 4},
            processes=[Process(("driver",), TRUCK)],
            factories={
                "simulator": partial(Simulator, exact=True),
                "driver": partial(Driving, driver=teacher),
            },
        )
        bus = Simulation(setup).bus
        body, write = bus.component("simulator").world.bodies[TRUCK], bus.outside.writer
        speed_mps = float(np.interp(self._start_m, route.path.distance_m, route.speed_mps))
        speed_mps = min(speed_mps, self._most_mps) * (self._rng.random() >= STANDING_SHARE)
        curvature = np.interp(self._start_m, route.path.distance_m[:-1], route.path.curvatures)
        body.payload_t = self._payload_t
        body.set_rolling(speed_mps, math.atan(curvature * model.wheelbase_m))
        write(topics.HELD_PERMIT, TRUCK)(
            Permit(TRUCK, route.trip, (), "", limit_m=self._limit_m), 0
        )
        write(topics.SPEED_LIMIT, TRUCK)(SpeedLimit(self._most_mps), 0.0)
        script = partial(self._perturb, teacher, body)
        if learner:
            has_gnss = self._rng.random() < GNSS_SHARE
            write(topics.FIX, TRUCK)(
                self._sensors.gnss.fix(0, body.motion) if has_gnss else None, 0
            )
            (script := partial(self._scan, bus, write(topics.POINTS, TRUCK), body))()
        bus.every(SCAN_PERIOD_S, script, 0.99 * SCAN_PERIOD_S)  # Just before each reading.
        while not teacher.is_done and bus.now_s < DRIVE_M / SLOWEST_MPS:
            bus.run(bus.now_s + SCAN_PERIOD_S)
        return teacher.segments

    def _scan(self, bus: Bus, publish: Writer, body: Body) -> None:
        publish(self._sensors.scan(body.motion, self._solids), bus.now_s)

    def _perturb(self, teacher: _Teacher, body: Body) -> None:
        if teacher.odometer_m <= self._perturb_at_m:
            return
        rng, at_m = self._rng, teacher.at_m + body.speed_mps * SCAN_PERIOD_S
        self._perturb_at_m = teacher.odometer_m + rng.uniform(*PERTURB_EVERY_M)
        teacher.segments.append([])
        size = rng.choice((0.25, 1.0, 1.0, 1.4))
        left_m = float(np.clip(rng.normal(0, size * PERTURB_M), -2.5, 2.5))
        body.x, body.y, yaw = pose_beside(self._route.path, at_m, left_m)
        body.yaw = yaw + rng.normal(0, size * PERTURB_RAD)
        body.speed_mps = max(body.speed_mps + rng.normal(0, PERTURB_MPS), 0.5)
        body.z, body.grade = self._ground.terrain.under(body.x, body.y, body.yaw)

    def _frame(self, sample: _Sample, labels: Floats) -> Frame:
        (place := RouteProgress(self._route, sample.at_m)).locate(true := sample.true)
        inputs = situation(self._model, place, true, self._limit_m, self._most_mps, has_gnss=True)
        scan = self._sensors.scan(true, self._solids) if sample.scan is None else sample.scan
        frame = Frame(scan, inputs, preview(place, true)[0], labels)
        return mirrored(frame) if self._ground.site.drives_on_left else frame

    def _distractor(self) -> Solid:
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
