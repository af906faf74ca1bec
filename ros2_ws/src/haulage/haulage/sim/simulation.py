"""A simulation without ROS: a world, some of the stack's processes, and a script of events."""

import math
import os
import random
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Any

from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.planner import make_planner
from haulage.dispatch.request import Request
from haulage.messages import Restriction, TruckStatus
from haulage.messages.traffic import Restrictions
from haulage.paths.blocks import surveyed_network
from haulage.paths.survey import Survey
from haulage.radio.air import Cable
from haulage.runtime import stack, topics
from haulage.runtime.bus import SITE, Bus, Factory, Mine
from haulage.runtime.host import STORES
from haulage.runtime.links import Faults
from haulage.runtime.parameters import Sections, layered
from haulage.runtime.site.traffic import Traffic
from haulage.runtime.stack import WIRING, Process
from haulage.runtime.truck.dispatch import CentralDispatch
from haulage.runtime.truck.executor import Executor
from haulage.server.access import DEFAULT_URL
from haulage.sim.cycle import CycleSimulator
from haulage.sim.hazard_simulation import radio_parameters
from haulage.sim.metrics.run_log import RunLog
from haulage.sim.scenarios.events import Event, EventKind, Outage
from haulage.sim.scenarios.faults import Fault, inject
from haulage.sim.scenarios.workload import EMPTY, RandomWork
from haulage.sim.simulator import BaseSimulator, Simulator
from haulage.site.fleet import Truck
from haulage.site.network import Network
from haulage.site.stations import Stations

WATCH_S = 30.0
REPEAT_S, SILENCE_S = 10.0, 55.0
"""At `cycle` fidelity, where messages can be lost: how often all is repeated, and when a truck is
missed."""


class Fidelity(StrEnum):
    CYCLE = "cycle"
    VEHICLE = "vehicle"
    SENSORS = "sensors"


@dataclass(frozen=True)
class Setup:
    """`roads` is a network at `cycle` fidelity, and a survey above it.

    At `cycle` fidelity, each truck hauls at random if there are no `requests`, and with `delays` of
    0.3 each road takes up to 30% longer than planned. `parameters` are for every component, over
    those of `config/params`, and `overrides` are a user's file of them, by node.
    `processes` and `factories` replace the usual ones. Components store
    their state if there are `faults`, or if the set-up `restarts` them itself.
    """

    roads: Network | Survey
    fleet: Sequence[Truck]
    requests: Sequence[Request] | None = None
    seed: int = 0
    fidelity: Fidelity = Fidelity.CYCLE
    delays: float = 0.0
    events: Sequence[Event] = ()
    links: Faults = field(default_factory=Faults)
    faults: Sequence[Fault] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    processes: Sequence[Process] | None = None
    factories: Mapping[str, Factory] = field(default_factory=dict)
    dispatcher: Dispatcher | None = None
    restarts: bool = False
    stations: Stations | None = None
    overrides: Sections = field(default_factory=dict)


def processes_at(fidelity: Fidelity, trucks: Sequence[str], vehicle: bool = False) -> list[Process]:
    """Return the stack without the components that a fidelity's world stands in for."""
    left_out = {Fidelity.CYCLE: "driver", Fidelity.VEHICLE: "localiser"}.get(fidelity)
    return [
        process._replace(nodes=tuple(node for node in process.nodes if node != left_out))
        for process in stack.stack(trucks, fidelity is not Fidelity.CYCLE, vehicle)
    ]


class Simulation:
    """`world` is the simulator, and `bus` has the stack's components."""

    def __init__(self, setup: Setup) -> None:
        self.setup, roads, fleet = setup, setup.roads, list(setup.fleet)
        trucks, has_can = [t.name for t in fleet], bool(setup.parameters.get("vehicle"))
        self.processes = setup.processes or processes_at(setup.fidelity, trucks, has_can)
        self._nodes = {node for process in self.processes for node in process.nodes}
        self._in_force: list[Event] = []
        self.dispatcher = setup.dispatcher
        if isinstance(roads, Network):
            mine, (factories, period_s) = Mine(roads.site, fleet, lambda: roads), self._cycle(roads)
        else:
            mine = Mine(roads.site, fleet, partial(surveyed_network, roads), roads)
            factories, period_s = self._with_bodies(), None
        factories |= setup.factories
        mine = mine._replace(stations=setup.stations or Stations(roads.site))
        self.bus = bus = Bus(mine, self._parameters(), setup.seed, factories, period_s)
        bus.links.faults = setup.links
        bus.start(stack.SIMULATOR)
        self.world: BaseSimulator = bus.component("simulator")
        self.log: RunLog = self.world.log
        self.log.requests |= {request.id: request for request in setup.requests or ()}
        if isinstance(self.world, Simulator):
            self._step(self.world)
        elif setup.requests is None and isinstance(roads, Network):
            self._haul_at_random(roads)
        self._operator = bus.outside.writer(topics.RESTRICTIONS, SITE)
        for event in setup.events:
            bus.at(event.start_s, partial(self._switch, event, True))
            bus.at(event.end_s, partial(self._switch, event, False))
        inject(bus, setup.faults)
        for process in self.processes:
            bus.start(process)
        if bus.server:
            bus.server[1].desk.submit(setup.requests or ())

    @property
    def now_s(self) -> float:
        return self.bus.now_s

    def run(self, until_s: float, goes_on: Callable[[float], object] = lambda _: True) -> RunLog:
        """Run on to a time, and return the log so far.

        `goes_on` is told the time now and then, and ends the run early by returning False.
        """
        stride_s = 1.0 if self.setup.fidelity is Fidelity.SENSORS else WATCH_S
        while self.now_s < until_s - 1e-9:
            self.bus.run(min(self.now_s + stride_s, until_s))
            if any(event.blocks for event in self._in_force):
                self.log.excuse(self.now_s)
            self.log.look_for_deadlock(self.now_s)
            if goes_on(self.now_s) is False:
                break
        self.world.close_log()
        return self.log

    def _cycle(self, network: Network) -> tuple[dict[str, Any], float]:
        setup = self.setup
        is_silenced = any(event.what is EventKind.SILENCE for event in setup.events)
        repeats = is_silenced or setup.faults or setup.links != Faults()
        silence_s = SILENCE_S + setup.links.longest_delay_s if repeats else math.inf
        if self.dispatcher is None:
            policy = setup.parameters.get("dispatch", "default")
            known = setup.stations, network.site
            planner = make_planner(policy, setup.fleet, network, setup.seed, *known)
            self.dispatcher = Dispatcher(setup.fleet, network, planner=planner)
        central = self.dispatcher, setup.requests or (), math.inf, 0.0
        return {
            "simulator": partial(CycleSimulator, seed=setup.seed, delays=setup.delays),
            "executor": partial(Executor, moves=network.moves(EMPTY).named),
            "traffic": partial(Traffic, silence_s=silence_s, seed=setup.seed),
            "dispatch": lambda host: CentralDispatch(host, *central),
        }, REPEAT_S if repeats else math.inf

    def _with_bodies(self) -> dict[str, Any]:
        exact = self._nodes & {"gate", "hazards"} if "localiser" not in self._nodes else set()
        factories = {name: partial(WIRING[name].load(), exact=True) for name in exact}
        factories["simulator"] = partial(Simulator, exact=bool(exact))
        if "request_server" not in self._nodes:
            factories["dispatch"] = partial(CentralDispatch, requests=self.setup.requests or ())
        return factories

    def _parameters(self) -> Sections:
        """The stores are real files, in memory where the system has a folder for that."""
        setup, is_whole, layers = self.setup, "base_station" in self._nodes, []
        settings: dict[str, Any] = {"seed": setup.seed, "whole_stack": is_whole}
        settings |= {"gated": "gate" in self._nodes, "planned": "paths" in self._nodes}
        settings |= {"needs_speed_limit": is_whole, "server": DEFAULT_URL, **setup.parameters}
        state, restarts = Path(), setup.faults or setup.restarts
        if restarts or is_whole or "request_server" in self._nodes:
            shared = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
            state = Path(tempfile.mkdtemp(prefix="haulage-", dir=shared))
            weakref.finalize(self, shutil.rmtree, state, ignore_errors=True)
        if is_whole:
            layers = [radio_parameters(state, setup.fleet, random.Random(setup.seed).randbytes(16))]
        settings |= {} if restarts else dict.fromkeys(STORES, "")
        return layered(
            [stack.SIMULATOR, *self.processes], state, settings, *layers, setup.overrides
        )

    def _step(self, world: Simulator) -> None:
        """The world moves halfway between two readings, when the stack has answered the first."""
        step_s, cables = world.world.step_s, self.bus.cables
        if world.hazards:
            cables |= zip(world.hazards.ports, map(Cable, world.hazards.air.modules), strict=True)

        def move() -> None:
            world.move()
            for cable in cables.values():
                cable.now_s = world.now_s

        self.bus.at(0.0, lambda: self.bus.every(step_s, world.sense, 0.0))
        self.bus.every(step_s, move, step_s / 2)

    def _haul_at_random(self, network: Network) -> None:
        work, delivered = RandomWork(network, self.setup.fleet, self.setup.seed), dict[str, str]()

        def top_up(truck: Truck) -> None:
            down = self.world.terminals.down
            request = work.top_up(truck, delivered[truck.name], self.now_s, down)
            if self.dispatcher and request:
                self.dispatcher.submit(request)

        def on_status(truck: Truck, status: TruckStatus) -> None:
            if delivered.get(truck.name) != status.delivered:
                delivered[truck.name] = status.delivered
                top_up(truck)

        def on_outages(_: Restrictions, now_s: float) -> None:
            for truck in self.setup.fleet:
                if truck.name in delivered:
                    top_up(truck)

        self.world.terminals.listeners.append(on_outages)
        for truck in self.setup.fleet:
            self.bus.outside.reader(topics.STATUS, truck.name, partial(on_status, truck))

    def _switch(self, event: Event, is_on: bool) -> None:
        (self._in_force.append if is_on else self._in_force.remove)(event)
        self.log.interruptions += [event.interruption] * is_on
        if event.blocks:
            self.log.excuse(self.now_s)
        if event.what is EventKind.SILENCE:
            cuts = self.bus.links.cuts
            (cuts.append if is_on else cuts.remove)(frozenset([event.truck]))
        elif isinstance(event.what, Outage):
            self.world.terminals.switch(event.what, is_on, self.world.now_s)
        elif isinstance(event.what, EventKind):
            self.world.mishaps[event.truck][event.what] += 1 if is_on else -1
            self.world.on_mishap(event.truck)
        else:
            rules = tuple(e.what for e in self._in_force if isinstance(e.what, Restriction))
            self._operator(Restrictions("operator", rules), self.now_s)
