"""A proving ground: one truck with its sensors, its localiser and its gate, and any driver."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np

from haulage.driving import driver as driver_interface
from haulage.driving.gate.gate import Action, Gate, Verdict
from haulage.driving.gate.limits import Limits
from haulage.localisation.localiser import Localiser
from haulage.messages import DriveCommand, Motion, Permit
from haulage.paths.survey import Spot, Survey
from haulage.runtime import topics
from haulage.runtime.stack import aboard
from haulage.runtime.truck.driver import Driving
from haulage.sim.sensors.scene import Scene
from haulage.sim.sensors.suite import Conditions, Suite
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.sim.simulator import Simulator
from haulage.sim.world.mine import World
from haulage.sim.world.obstacles import Obstacle
from haulage.sim.world.terrain import Terrain
from haulage.site.fleet import Truck
from haulage.site.model import Singles, Site
from haulage.site.path import Path, Pose, Route
from haulage.site.truck import TruckModel

SCAN_PERIOD_S = 0.1
TRUCK = "truck"


class Driver(Protocol):
    def on_scan(self, at_s: float, scan: Singles, has_gnss: bool) -> None: ...

    def command(self, now_s: float, motion: Motion, limit_m: float) -> DriveCommand | None:
        """A driver that returns None has said nothing."""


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


class _Seat(driver_interface.Driver):
    """Puts a trial's driver in the driver component. While it `waits`, it gives no command.

    If it `repeats`, a silent driver's last command stays in force, as on a truck with no watchdog.
    """

    needs_scans, waits = True, False

    def __init__(self, trial: Trial, driver: Driver, repeats: bool) -> None:
        super().__init__(trial.model)
        self._repeats = repeats
        self._last: DriveCommand | None = None
        self.tracker.follow(trial.route, trial.at_m)
        self.tracker.progress_m, self._driver = trial.at_m, driver
        if isinstance(driver, driver_interface.Driver):
            driver.tracker.follow(trial.route, trial.at_m)

    def on_scan(self, at_s: float, scan: Singles, has_gnss: bool = True) -> None:
        self._driver.on_scan(at_s, scan, has_gnss)

    def command(self, now_s: float, motion: Motion, limit_m: float, _: float = math.inf) -> Any:
        if self.waits:
            return None
        held = self._last if self._repeats else None
        self._last = self._driver.command(now_s, motion, limit_m) or held
        return self._last


class Run:
    """A simulation of one truck's localiser, driver and gate. This gives the route and permit."""

    def __init__(self, ground: Ground, trial: Trial, driver: Driver, gated: bool = True) -> None:
        model, path, self._trial = trial.model, trial.route.path, trial
        start = Spot("start", pose_beside(path, trial.at_m, trial.left_m, trial.turn_rad))
        self.sensors = Suite(ground.scene, model, trial.conditions, str(trial.seed))
        self._seat = _Seat(trial, driver, repeats=not gated)
        steps = math.ceil(SCAN_PERIOD_S / trial.step_s - 1e-6)
        setup = Setup(
            Survey(ground.site, model, {"start": start}, {}),
            [Truck.standard(TRUCK, model, "start")],
            fidelity=Fidelity.SENSORS,
            parameters={**trial.limits.model_dump(), "steps_a_scan": steps},
            processes=aboard(TRUCK)[1 if gated else 2 :],
            factories={
                "simulator": partial(Simulator, suites={TRUCK: self.sensors}, step_s=trial.step_s),
                "driver": partial(Driving, driver=self._seat),
            },
        )
        self.simulation = Simulation(setup)
        bus = self._bus = self.simulation.bus
        self._simulator: Simulator = bus.component("simulator")
        self._world: World = self._simulator.world
        self._gate = bus.component("gate", TRUCK)
        self.gate: Gate | None = self._gate.gate if gated else None
        self.localiser: Localiser = bus.component("localiser", TRUCK).filter
        self.body, self.obstacles = self._world.bodies[TRUCK], list(trial.obstacles)
        self.body.payload_t = trial.payload_t
        if trial.speed_mps:
            curvature = np.interp(trial.at_m, path.distance_m[:-1], path.curvatures)
            self.body.set_rolling(trial.speed_mps, math.atan(curvature * model.wheelbase_m))
        true = self.body.motion  # A localiser takes no fix before its first chassis reading.
        self.localiser.roll(0.0, true.speed_mps, true.steering_rad, true.payload_t)
        self.limit_m, self.driven_m = min(trial.limit_m, path.length_m), 0.0
        self.verdict = Verdict(DriveCommand(brake=1.0))
        self.stops: Counter[str] = Counter()
        """How often the gate began to stop the truck, for each reason."""
        self._permits = bus.outside.writer(topics.HELD_PERMIT, TRUCK)
        bus.outside.writer(topics.ROUTE, TRUCK)(trial.route, 0.0)

    @property
    def now_s(self) -> float:
        return self._world.now_s

    @property
    def collisions(self) -> list[str]:
        """What the truck has hit."""
        return [text.partition(" hit ")[2] for _, text in self._world.logbook.collisions]

    def step(self) -> None:
        self._publish_readings()
        self._move()

    def sense(self) -> None:
        """Give the driver this step's readings. `act` then asks for its command."""
        self._seat.waits = True
        self._publish_readings()
        self._seat.waits = False

    def act(self) -> None:
        self._permit()
        self._simulator.rigs[TRUCK].ask()
        self._bus.settle()
        self._move()

    def _permit(self) -> None:
        self._permits(Permit(TRUCK, self._trial.route.trip, (), "", limit_m=self.limit_m), 0.0)

    def _publish_readings(self) -> None:
        self._world.obstacles = self.obstacles
        self._permit()
        self._bus.run(self.now_s)

    def _move(self) -> None:
        before, command = self.verdict, self._simulator.wires[TRUCK].command(self.now_s)
        self.verdict = self._gate.verdict if self._gate else Verdict(command)
        if self.verdict.action is Action.STOP and before[1:] != self.verdict[1:]:
            self.stops[self.verdict.reason] += 1
        self._bus.run(self.now_s + self._trial.step_s / 2)
        self.driven_m += abs(self.body.speed_mps) * self._trial.step_s
