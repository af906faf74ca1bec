"""A proving ground: one truck with its sensors, its localiser and its gate, and any driver."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from haulage.driving.gate.gate import Action, Gate, Verdict
from haulage.driving.gate.limits import Limits
from haulage.driving.tracker import Tracker
from haulage.localisation.localiser import Localiser
from haulage.messages import DriveCommand, Motion
from haulage.sim.metrics.collisions import Referee
from haulage.sim.sensors.scene import Scene, Solid
from haulage.sim.sensors.suite import Conditions, Suite
from haulage.sim.world.obstacles import Obstacle
from haulage.sim.world.physics import Body
from haulage.sim.world.terrain import Terrain
from haulage.site.model import Singles, Site
from haulage.site.path import Path, Pose, Route
from haulage.site.truck import TruckModel

SCAN_PERIOD_S = 0.1


class Driver(Protocol):
    def on_scan(self, at_s: float, scan: Singles, has_gnss: bool) -> None: ...

    def command(self, now_s: float, motion: Motion, limit_m: float) -> DriveCommand | None:
        """A driver that returns None has said nothing."""


class Classical:
    """The tracker as a `Driver`, which is killed at `dies_s`."""

    def __init__(
        self, model: TruckModel, route: Route, at_m: float, dies_s: float = math.inf
    ) -> None:
        self.tracker, self._dies_s = Tracker(model), dies_s
        self.tracker.follow(route, at_m)

    def on_scan(self, at_s: float, scan: Singles, has_gnss: bool) -> None:
        """The tracker has no use for it."""

    def command(self, now_s: float, motion: Motion, limit_m: float) -> DriveCommand | None:
        return self.tracker.command(motion, limit_m) if now_s < self._dies_s else None


def pose_beside(path: Path, at_m: float, left_m: float = 0.0, turn_rad: float = 0.0) -> Pose:
    x, y, yaw = (float(np.interp(at_m, path.distance_m, column)) for column in path.poses.T)
    return x - left_m * math.sin(yaw), y + left_m * math.cos(yaw), yaw + turn_rad


class Ground:
    """A site, built once for any number of runs."""

    def __init__(self, site: Site, seed: int = 0) -> None:
        self.site, self.scene, self.terrain = site, Scene(site, seed), Terrain(site)


@dataclass(frozen=True)
class Trial:
    """The truck starts on `route`, `at_m` along it. Its permit reaches `limit_m`.

    It may start `left_m` off the route, and turned from it by `turn_rad`.
    """

    model: TruckModel
    route: Route
    at_m: float = 0.0
    speed_mps: float = 0.0
    payload_t: float = 0.0
    limit_m: float = math.inf
    obstacles: Sequence[Obstacle] = ()
    conditions: Conditions = field(default_factory=Conditions)
    step_s: float = 0.1
    seed: int = 0
    left_m: float = 0.0
    turn_rad: float = 0.0
    limits: Limits = field(default_factory=Limits)


class Run:
    """Without the gate, the truck obeys the driver's last command until there is another."""

    def __init__(self, ground: Ground, trial: Trial, driver: Driver, gated: bool = True) -> None:
        model, path = trial.model, trial.route.path
        x, y, yaw = pose_beside(path, trial.at_m, trial.left_m, trial.turn_rad)
        self.now_s = self.driven_m = 0.0
        self.collisions: list[str] = []
        self.stops: Counter[str] = Counter()
        """How often the gate began to stop the truck, for each reason."""
        self.verdict = Verdict(DriveCommand(brake=1.0))
        self.obstacles = list(trial.obstacles)
        self.limit_m = min(trial.limit_m, path.length_m)
        self.body = Body(model, x, y, yaw)
        self.body.payload_t = trial.payload_t
        self.body.z, self.body.grade = ground.terrain.under(x, y, yaw)
        if trial.speed_mps:
            curvature = np.interp(trial.at_m, path.distance_m[:-1], path.curvatures)
            self.body.set_rolling(trial.speed_mps, math.atan(curvature * model.wheelbase_m))
        self.sensors = Suite(ground.scene, model, trial.conditions, str(trial.seed))
        self.localiser = Localiser(model, (x, y, yaw))
        self.gate = Gate(model, ground.site.outline, trial.limits) if gated else None
        if self.gate:
            self.gate.inputs.follow(trial.route)
            self.gate.inputs.hint(trial.route.trip, trial.at_m)
        self._ground, self._trial, self._driver = ground, trial, driver
        self._referee, self._scanned_s = Referee(ground.site.outline, {"it": model}), -math.inf

    def step(self) -> None:
        self.sense()
        self.act()

    def act(self) -> None:
        """Ask the driver, and move the truck by what the gate makes of its answer."""
        now_s, step_s, body, gate = self.now_s, self._trial.step_s, self.body, self.gate
        motion, before = self.localiser.motion, self.verdict
        asked = self._driver.command(now_s, motion, self.limit_m) if motion else None
        if gate:
            gate.inputs.permits.add(self._trial.route.trip, self.limit_m)
            if motion:
                gate.inputs.on_odometry(now_s, motion, self.localiser.sigma_m)
            if asked:
                gate.inputs.on_command(now_s, asked)
            self.verdict = gate.decide(now_s)
        elif asked:
            self.verdict = Verdict(asked)
        if self.verdict.action is Action.STOP and before[1:] != self.verdict[1:]:
            self.stops[self.verdict.reason] += 1
        body.step(self.verdict.command, step_s)
        body.z, body.grade = self._ground.terrain.under(body.x, body.y, body.yaw)
        self.now_s, self.driven_m = now_s + step_s, self.driven_m + abs(body.speed_mps) * step_s
        hits = self._referee.new_collisions({"it": body.motion}, self.obstacles)
        self.collisions += [other for _, other in hits]

    def sense(self) -> None:
        now_s, true, sensors = self.now_s, self.body.motion, self.sensors
        self.localiser.sense(now_s, sensors.odometers.inertial(true, self._trial.step_s))
        self.localiser.roll(
            now_s, sensors.odometers.wheels_mps(true), true.steering_rad, true.payload_t
        )
        if now_s - self._scanned_s < SCAN_PERIOD_S - 1e-6:
            return
        self._scanned_s = now_s
        if fix := sensors.gnss.fix(now_s, true):
            self.localiser.fix(now_s, fix)
        scan = sensors.scan(true, [Solid(obstacle) for obstacle in self.obstacles])
        self._driver.on_scan(now_s, scan, fix is not None)
        if self.gate:
            self.gate.inputs.on_scan(now_s, scan)
