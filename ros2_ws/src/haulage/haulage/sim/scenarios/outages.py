"""Elected dispatch under faults, with an audit of what was dumped against the request store."""

import random
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from haulage.dispatch.protocol import LEASE_S
from haulage.dispatch.request import Request
from haulage.messages import Load, TruckStatus
from haulage.messages.dispatch import Assignments
from haulage.messages.driving import Chassis
from haulage.runtime import topics
from haulage.runtime.bus import SITE
from haulage.runtime.links import Faults
from haulage.runtime.stack import Process
from haulage.runtime.truck.dispatch import dispatch
from haulage.sim.cycle import CycleSimulator
from haulage.sim.scenarios.events import Event, EventKind
from haulage.sim.scenarios.faults import Fault, FaultKind, inject
from haulage.sim.simulation import Setup, Simulation
from haulage.site.fleet import Truck
from haulage.site.model import Site
from haulage.site.network import Network
from haulage.traffic.nominal import nominal_network

FAULTY_S, LONGEST_S, PERIOD_S = 30.0, 240.0, 0.5
HASTE = 500.0
"""Trucks, shovels and dumps are this many times as fast, so that a load takes seconds."""
LATE_REPEATS = 0.03
"""The chance that a message between computers comes again, up to 15 s later."""
SERVER, ABOARD = Process(("request_server",)), ("dispatch", "executor")


@dataclass
class Outcome:
    """`dumped` is what the dumps saw, and `faults` are its differences from the store."""

    dumped: list[Load] = field(default_factory=list)
    events: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)


class _World(CycleSimulator):
    """A shovel gives a truck the load that it asks for, even one that it has had before."""

    def _on_assignments(self, assignments: Assignments) -> None:
        self.assignments = assignments

    def _on_status(self, status: TruckStatus) -> None:
        if status.load and (executor := self.bus.component("executor", status.truck)):
            self.loads[status.truck] = executor.tasks.custody.load
        super()._on_status(status)


class DispatchOutages(Simulation):
    """One seeded run: requests and faults for `FAULTY_S`, then no faults until all is hauled."""

    def __init__(
        self, site: Site, fleet: Sequence[Truck], requests: Sequence[Request], seed: int
    ) -> None:
        self.rng = rng = random.Random(f"{seed} outages")
        self.outcome, self._trucks = Outcome(), [truck.name for truck in fleet]
        roads = tuple(
            replace(road, empty_mps=HASTE * road.empty_mps, loaded_mps=HASTE * road.loaded_mps)
            for road in site.roads
        )
        setup = Setup(
            nominal_network(replace(site, roads=roads, headway_s=site.headway_s / HASTE)),
            [replace(truck, top_speed_mps=HASTE * truck.top_speed_mps) for truck in fleet],
            requests,
            seed,
            links=Faults(rng.uniform(0, 0.2), rng.uniform(0, 0.3), rng.uniform(0, 0.6)),
            parameters={"haste": HASTE, "lease_s": LEASE_S},
            processes=[SERVER, Process(("traffic",)), *(Process(ABOARD, t) for t in self._trucks)],
            factories={"simulator": partial(_World, seed=seed, delays=0.0), "dispatch": dispatch},
            restarts=True,
        )
        super().__init__(setup)
        bus = self.bus
        self._send_once, bus.links.send = bus.links.send, self._send  # type: ignore[method-assign]
        bus.outside.reader(topics.ASSIGNMENTS, SITE, self._on_assignments)
        for truck in self._trucks:
            bus.outside.reader(topics.CHASSIS, truck, partial(self._on_chassis, truck))

    def run_and_audit(self) -> Outcome:
        bus, rng = self.bus, self.rng
        kinds = ["crash", "crash", "partition", "partition", "break_down"]
        for kind in ("restart_server", *kinds, *rng.choices(kinds, k=2)):
            bus.at(rng.uniform(0, FAULTY_S - 8), partial(self._begin, kind, rng.uniform(0.2, 8)))
        bus.run(FAULTY_S)
        bus.links.faults = Faults(longest_delay_s=0.05)
        while bus.now_s < LONGEST_S and not self._is_done():
            bus.run(bus.now_s + 1)
        self._audit()
        bus.close()
        return self.outcome

    def _send(self, sender: str, receiver: str, deliver: Callable[[], object]) -> bool:
        """Like `Links.send`, and now and then once more, long after."""
        self._repeat_late(partial(self._send_once, sender, receiver, deliver))
        return self._send_once(sender, receiver, deliver)

    def _cycle(self, network: Network) -> tuple[dict[str, Any], float]:
        return super()._cycle(network)[0], PERIOD_S

    def _repeat_late(self, repeat: Callable[[], object]) -> None:
        if self.rng.random() < LATE_REPEATS:
            self.bus.at(self.bus.now_s + self.rng.uniform(2, 15), repeat)

    def _on_assignments(self, assignments: Assignments) -> None:
        """The bus keeps each writer's order, so an old list must come from a new writer."""
        write = partial(self.bus.outside.writer, topics.ASSIGNMENTS._replace(latched=False), SITE)
        self._repeat_late(lambda: write()(assignments, self.bus.now_s))

    def _on_chassis(self, truck: str, _: Chassis) -> None:
        world, dumped = self.bus.component("simulator"), self.outcome.dumped
        for delivery in world.log.deliveries[len(dumped) :]:
            dumped.append(replace(world.loads[truck], tonnes=delivery.tonnes))
            if self.rng.random() < 0.1:  # The worst moment: dumped, and not yet in the journal.
                self.bus.kill(Process(ABOARD, truck))
                self._begin("crash", 0.0, truck)

    def _begin(self, kind: str, for_s: float, truck: str = "") -> None:
        """Half of the time, the fault is the leader's."""
        bus, rng = self.bus, self.rng
        leader = self.world.assignments.holder or rng.choice(self._trucks)
        truck = truck or rng.choice([leader, rng.choice(self._trucks)])
        self.outcome.events[kind] += 1
        if kind == "partition":
            side = (truck, *(each for each in (*self._trucks, SITE) if rng.random() < 0.3))
            inject(bus, [Fault(FaultKind.PARTITION, bus.now_s, for_s, computers=side)])
        elif kind == "break_down":
            event = Event(EventKind.BREAKDOWN, bus.now_s, bus.now_s + for_s, truck)
            self._switch(event, True)
            bus.at(event.end_s, partial(self._switch, event, False))
        else:
            process = Process(ABOARD, truck) if kind == "crash" else SERVER
            inject(bus, [Fault(FaultKind.KILL, bus.now_s, for_s, (process,))])

    def _is_done(self) -> bool:
        executors = (self.bus.component("executor", truck) for truck in self._trucks)
        is_open = self.bus.component("request_server").intake.store.counts()["open"]
        return not is_open and all(each and not each.tasks.custody.load for each in executors)

    def _audit(self) -> None:
        dumped, faults, events = self.outcome.dumped, self.outcome.faults, self.outcome.events
        intake = self.bus.component("request_server").intake
        counts = Counter(load.id for load in dumped)
        faults += [f"{id_} was delivered {n} times" for id_, n in counts.items() if n > 1]
        stored = {each.request.id: each for each in intake.store.everything(self.bus.now_s)}
        for request in self.setup.requests or ():
            tonnes = sum(load.tonnes for load in dumped if load.request == request.id)
            entry = stored.get(request.id)
            if abs(tonnes - request.tonnes) > 1e-6:
                faults.append(f"{request.id} had {tonnes:g} t of its {request.tonnes:g} t")
            elif not entry or entry.state != "done" or abs(entry.delivered_t - tonnes) > 1e-5:
                faults.append(f"the store does not have {request.id} as done")
        with intake.database.transaction() as sql:
            events["terms"] = sql.execute("SELECT term FROM site").fetchone()[0]
            query = "SELECT count(*) FROM loads WHERE outcome = 'returned'"
            events["returned"] = sql.execute(query).fetchone()[0]
