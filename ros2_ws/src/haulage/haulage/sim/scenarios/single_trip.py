"""One truck's own components on a trip, with a script in place of traffic."""

import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from haulage.messages import Load, Motion, Permit, TruckStatus
from haulage.messages.dispatch import Assignments
from haulage.messages.paths import Spotting
from haulage.paths.onboard.world_model import WorldModel
from haulage.paths.survey import Spot, Survey
from haulage.runtime import topics
from haulage.runtime.host import Host
from haulage.runtime.stack import Process
from haulage.runtime.truck.localiser import Localiser
from haulage.sim.sensors.navigation import Gnss, GnssErrors, Odometers
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.sim.simulator import Simulator
from haulage.sim.world.mine import STEP_S
from haulage.site.fleet import Truck
from haulage.site.path import Route

NODES = ("localiser", "executor", "paths", "driver", "gate")
TRUCK = "truck"
WORLD_MODEL = topics.HAZARDS, topics.MACHINES, topics.TARGETS, topics.SPOTTING


class SingleTrip:
    """Each status is answered with `permit`, extended to `reach_m` ahead of the truck.

    A `whole` truck also has its localiser, gate and stores. Its LiDAR sees only level ground.
    `track` has the true motion after each step, and `sent` each route that paths gave the driver.
    """

    route: Route
    """The executor's."""

    def __init__(
        self,
        survey: Survey,
        moves: Sequence[str],
        payload_t: float = 0.0,
        seed: int = 0,
        whole: bool = False,
    ) -> None:
        self.reach_m, self.status, self._survey = 110.0, TruckStatus(TRUCK), survey
        self.track, self.sent = list[Motion](), list[Route]()
        model, rng, home = survey.model, random.Random(seed), next(iter(survey.spots.values())).node
        start = Spot(home, survey.stretches[moves[0]].path.pose(0))

        def localiser(host: Host) -> Localiser:
            host.survey = replace(survey, spots={home: start})
            return Localiser(host)

        grid = np.mgrid[-90:91:15, -90:91:15].reshape(2, -1).T
        scan = np.array([(x, y, -model.lidar_m[2], 1) for x, y in grid], np.float32)
        sensors = {"gnss": Gnss(GnssErrors(), rng), "odometers": Odometers(model, rng)}
        suites: Any = {TRUCK: SimpleNamespace(**sensors, scan=lambda *_: scan)} if whole else None
        setup = Setup(
            survey,
            [Truck.standard(TRUCK, model, home)],
            seed=seed,
            fidelity=Fidelity.VEHICLE,
            restarts=whole,
            processes=[Process((node,), TRUCK) for node in (NODES if whole else NODES[1:4])],
            factories={"simulator": partial(Simulator, suites=suites), "localiser": localiser},
        )
        self.simulation = Simulation(setup)
        self.bus, outside = self.simulation.bus, self.simulation.bus.outside
        self.world = self.bus.component("simulator").world
        body = self.body = self.world.bodies[TRUCK]
        (body.x, body.y, body.yaw), body.payload_t = start.pose, payload_t
        self._writers = {t: outside.writer(t, TRUCK) for t in (topics.PERMIT, *WORLD_MODEL)}
        outside.reader(topics.STATUS, TRUCK, self._on_status)
        outside.reader(topics.ROUTE, TRUCK, partial(setattr, self, "route"))
        outside.reader(topics.PLANNED_ROUTE, TRUCK, self.sent.append)
        if payload_t:  # The executor drives at a loaded truck's speeds only with a load.
            load = Load("load", "request", TRUCK, home, "elsewhere", payload_t)
            outside.writer(topics.ASSIGNMENTS, TRUCK)(Assignments({TRUCK: load}), 0.0)
        self.permit = Permit(TRUCK, 0, (), home)
        self.start(moves)

    @property
    def now_s(self) -> float:
        return len(self.track) * STEP_S

    @property
    def has_arrived(self) -> bool:
        return (self.status.trip, self.status.node) == (self.permit.trip, self.permit.goal)

    def component(self, name: str) -> Any:
        return self.bus.component(name, TRUCK)

    def start(self, moves: Sequence[str]) -> None:
        """Set out on the next trip."""
        ways = [self._survey.stretches[name] for name in moves]
        length_m = sum(way.length_m for way in ways)
        self.permit = Permit(TRUCK, self.permit.trip + 1, tuple(moves), ways[-1].walk[-1], length_m)

    def tell(self, world: WorldModel) -> None:
        """Publish all that the truck is to know of its surroundings."""
        values = world.hazards, world.machines, world.targets, world.spotting or Spotting("")
        for topic, value in zip(WORLD_MODEL, values, strict=True):
            self._writers[topic](value, self.now_s)

    def kill(self, nodes: Iterable[str], down_s: float) -> None:
        for process in (Process((node,), TRUCK) for node in nodes):
            self.bus.kill(process)
            self.bus.at(self.now_s + down_s, partial(self.bus.start, process))

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> None:
        """Drive for so long, or until the condition holds or the trip is over."""
        end_s = self.now_s + seconds - 1e-6
        while self.now_s < end_s and not (self.has_arrived or until()):
            self.step()

    def step(self) -> None:
        self.bus.run(self.now_s + STEP_S / 2)
        self.track.append(self.body.motion)

    def _on_status(self, status: TruckStatus) -> None:
        self.status, permit = status, self.permit
        if status.loaded or not status.load:
            ahead_m = status.progress_m * (status.trip == permit.trip) + self.reach_m
            self.permit = replace(
                permit, limit_m=min(max(ahead_m, permit.limit_m), permit.length_m)
            )
            self._writers[topics.PERMIT](self.permit, self.now_s)
