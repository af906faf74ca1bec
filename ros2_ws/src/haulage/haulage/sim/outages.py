"""Dispatch under faults: the real agents, store and executors, joined by a network that fails.

Driving is a matter of seconds here, so that thousands of runs are quick. Trucks' processes crash
and come back with only their journals, and the server with only its database.
"""

import random
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import simpy

from haulage.dispatch.agent import Agent
from haulage.dispatch.election import BEACON_S
from haulage.dispatch.executor import Executor
from haulage.dispatch.ledger.database import Database
from haulage.dispatch.ledger.store import Store
from haulage.dispatch.load_record import LoadRecord
from haulage.dispatch.planner import Planner
from haulage.dispatch.protocol import Call, Reply
from haulage.dispatch.request import Request
from haulage.messages import Load, Permit, Phase, TruckStatus
from haulage.messages.dispatch import Candidacy
from haulage.runtime.links import Faults, Links
from haulage.server.leader_lease import LeaderLease
from haulage.site.fleet import Truck
from haulage.site.matrix import PathMatrix
from haulage.site.model import Site

Process = Generator[simpy.Event, None, None]

SERVER = "the server"
STORM_S, LONGEST_S = 30.0, 240.0
GHOSTS = 0.03
"""The chance that a call or a list of loads comes again much later, out of some long queue."""


@dataclass
class Outcome:
    """`dumped` is what the dumps saw, and `faults` are its differences from the books."""

    dumped: list[Load] = field(default_factory=list)
    events: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)


class Storm:
    """One seeded run: requests and faults for `STORM_S`, then calm until all is hauled."""

    def __init__(
        self, site: Site, fleet: Sequence[Truck], requests: Sequence[Request], seed: int
    ) -> None:
        self.rng, self.clock = random.Random(f"{seed} storm"), simpy.Environment()
        rough = Faults(self.rng.uniform(0, 0.2), self.rng.uniform(0, 0.3), self.rng.uniform(0, 0.6))
        self.links, self.outcome = Links(self.clock, rough, seed), Outcome()
        self.new_planner = partial(Planner, fleet, PathMatrix(site), seed, steps=100)
        self.database = Database(None, site.name)
        self.arbiter: LeaderLease | None = LeaderLease(self.database, 0.0)
        self.trucks = {truck.name: _Truck(self, truck) for truck in fleet}
        self._requests, self._store = requests, Store(self.database)
        self._acknowledged: set[str] = set()

    def run(self) -> Outcome:
        for request in self._requests:
            self.clock.process(self._ask(request))
        outages = [self._crash, self._crash, self._partition, self._partition, self._break_down]
        for outage in (self._restart_server, *outages, *self.rng.choices(outages, k=2)):
            self.clock.process(self._later(outage))
        self.clock.run(STORM_S)
        self.links.faults = Faults(0.0, 0.0, 0.05)
        while self.clock.now < LONGEST_S and (
            len(self._acknowledged) < len(self._requests)
            or self._store.counts()["open"]
            or any(truck.journal.load for truck in self.trucks.values())
        ):
            self.clock.run(self.clock.now + 1)
        self._audit()
        self.database.close()
        return self.outcome

    def send(self, sender: str, receiver: str, deliver: Callable[[], object]) -> None:
        """Like `Links.send`, and now and then once more, long after."""
        self.links.send(sender, receiver, deliver)
        if self.rng.random() < GHOSTS:
            late = self.clock.timeout(self.rng.uniform(2, 15))
            late.callbacks.append(lambda _: self.links.send(sender, receiver, deliver))

    def serve(self, call: Call, answer: Callable[[Reply], None]) -> None:
        if self.arbiter:
            reply = self.arbiter.answer(call, self.clock.now, self.clock.now)
            self.links.send(SERVER, call.truck, partial(answer, reply))

    def _ask(self, request: Request) -> Process:
        """Send a request until it is acknowledged."""

        def arrive() -> None:
            if self.arbiter:
                self._store.submit([request])
                self.links.send(SERVER, "a phone", partial(self._acknowledged.add, request.id))

        yield self.clock.timeout(request.created_s)
        while request.id not in self._acknowledged:
            self.send("a phone", SERVER, arrive)
            yield self.clock.timeout(1.0)

    def _later(self, outage: Callable[[], Callable[[], None]]) -> Process:
        yield self.clock.timeout(self.rng.uniform(0, STORM_S - 8))
        mend = outage()
        self.outcome.events[outage.__name__.strip("_")] += 1
        yield self.clock.timeout(self.rng.uniform(0.2, 8))
        mend()

    def _victim(self) -> "_Truck":
        """Half of the time, it is the holder."""
        trucks = list(self.trucks.values())
        holders = [truck for truck in trucks if truck.agent and truck.agent.term]
        return self.rng.choice(self.rng.choice((holders or trucks, trucks)))

    def _crash(self) -> Callable[[], None]:
        truck = self._victim()
        truck.agent = None
        return truck.boot

    def _break_down(self) -> Callable[[], None]:
        truck = self._victim()
        truck.fault = "a flat tyre"
        return lambda: setattr(truck, "fault", "")

    def _partition(self) -> Callable[[], None]:
        side = [host for host in (*self.trucks, SERVER) if self.rng.random() < 0.3]
        self.links.partition([self._victim().name, *side])
        return self.links.partition

    def _restart_server(self) -> Callable[[], None]:
        self.arbiter = None
        return lambda: setattr(self, "arbiter", LeaderLease(self.database, self.clock.now))

    def _audit(self) -> None:
        dumped, faults, events = self.outcome.dumped, self.outcome.faults, self.outcome.events
        for id_, times in Counter(load.id for load in dumped).items():
            if times > 1:
                faults.append(f"{id_} was delivered {times} times")
        shown = {each.request.id: each for each in self._store.everything(self.clock.now)}
        for request in self._requests:
            tonnes = sum(load.tonnes for load in dumped if load.request == request.id)
            progress = shown.get(request.id)
            if abs(tonnes - request.tonnes) > 1e-6:
                faults.append(f"{request.id} had {tonnes:g} t of its {request.tonnes:g} t")
            elif (
                not progress
                or progress.state != "done"
                or abs(progress.delivered_t - tonnes) > 1e-5
            ):
                faults.append(f"the store does not have {request.id} as done")
        with self.database.transaction() as sql:
            events["terms"] = sql.execute("SELECT term FROM site").fetchone()[0]
            query = "SELECT count(*) FROM loads WHERE outcome = 'returned'"
            events["returned"] = sql.execute(query).fetchone()[0]


class _Truck:
    """Its journal, its place and its payload outlive a crash. Its agent and executor do not."""

    def __init__(self, storm: Storm, truck: Truck) -> None:
        self.name, self.fault, self.journal = truck.name, "", LoadRecord(truck.name)
        self.agent: Agent | None = None
        self._storm, self._node, self._payload_t = storm, truck.start, 0.0
        self._awaited: Call | None = None
        self._deadline_s = 0.0
        self.boot()
        storm.clock.process(self._live())

    def boot(self) -> None:
        self.agent, self._awaited = Agent(self.name, self._storm.clock.now), None
        self._executor = Executor(self.name, self._node, self.journal)

    def _live(self) -> Process:
        storm = self._storm
        yield storm.clock.timeout(storm.rng.uniform(0, BEACON_S))
        while True:
            if agent := self.agent:
                now_s = storm.clock.now
                status, candidacy = self._work(), agent.candidacy(storm.rng.random() / 2, now_s)
                self._hear_status(status)
                for other in storm.trucks.values():
                    if other is not self:
                        storm.links.send(self.name, other.name, partial(other._hear_status, status))
                        storm.links.send(self.name, other.name, partial(other._hear, candidacy))
                    if agent.holds(now_s) and (load := agent.ledger.books.loads.get(other.name)):
                        storm.send(self.name, other.name, partial(other._assign, load))
                self._call(agent, now_s)
            yield storm.clock.timeout(BEACON_S)

    def _work(self) -> TruckStatus:
        """Arrive, or be loaded, or dump, each after a second or so."""
        executor, load, phase = self._executor, self.journal.load, self.journal.phase
        executor.fault = self.fault
        if (
            load
            and load == executor.custody.load
            and not self.fault
            and self._storm.rng.random() < 0.3
        ):
            if phase is Phase.LOADING:
                self._payload_t = load.tonnes
            elif phase is not Phase.DUMPING:
                self._node = self.journal.destination
                executor.offer(Permit(self.name, executor.permit.trip + 1, (), self._node))
            elif self._payload_t:
                self._storm.outcome.dumped.append(replace(load, tonnes=self._payload_t))
                self._payload_t = 0.0
                if self._storm.rng.random() < 0.1:  # The worst moment: dumped, and not yet noted.
                    self.boot()
                    self._storm.outcome.events["crash"] += 1
        status = self._executor.update(0, 0.0, self._payload_t)
        self.journal = self._executor.custody
        return status

    def _call(self, agent: Agent, now_s: float) -> None:
        if self._awaited and now_s > self._deadline_s:
            self._answer(self._awaited, None)
        if agent.term and not agent.planner:
            agent.planner = self._storm.new_planner()
        if call := agent.call(now_s):
            self._awaited, self._deadline_s = call, now_s + call.lease_s
            serve = partial(self._storm.serve, call, partial(self._answer, call))
            self._storm.send(self.name, SERVER, serve)

    def _answer(self, call: Call, reply: Reply | None) -> None:
        if self.agent and call is self._awaited:
            self._awaited = None
            self.agent.answer(reply, self._storm.clock.now)

    def _hear_status(self, status: TruckStatus) -> None:
        if self.agent:
            self.agent.on_status(status, self._storm.clock.now)

    def _hear(self, candidacy: Candidacy) -> None:
        if self.agent:
            self.agent.election.on_candidacy(candidacy, self._storm.clock.now)

    def _assign(self, load: Load) -> None:
        if self.agent:
            self._executor.assign(load)
