"""The shift simulator: the stack's own logic, with trucks as points that jump between events."""

import math
import random
from bisect import bisect_right
from collections.abc import Callable, Generator, Sequence
from functools import cache

import numpy as np
import simpy

from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.executor import Executor
from haulage.dispatch.request import Arrivals, Request
from haulage.messages import Phase, TruckStatus
from haulage.sim.audit import conflicts
from haulage.sim.logbook import Delivery, Logbook
from haulage.sim.scenario import EMPTY, RandomWork, service_s
from haulage.site.fleet import Truck
from haulage.site.network import HAIR_M, Network
from haulage.traffic.controller import TrafficController

Process = Generator[simpy.Event, None, None]

WATCH_S = 30.0


class Shift:
    """Without `requests`, each truck is sent to a random load point for each trip.

    With `delays` of 0.3, each road takes up to 30% longer than planned.
    """

    def __init__(
        self,
        network: Network,
        fleet: Sequence[Truck],
        requests: Sequence[Request] | None = None,
        seed: int = 0,
        delays: float = 0.0,
        dispatcher: Dispatcher | None = None,
    ) -> None:
        self.network, self.delays = network, delays
        self.clock = simpy.Environment()
        self.traffic = TrafficController(network, fleet)
        self.dispatcher = dispatcher or Dispatcher(fleet, network)
        self.logbook = Logbook(network.site, fleet, network.moves(EMPTY).named)
        self._random_work = RandomWork(network, fleet, seed) if requests is None else None
        self._last_delivered: dict[str, str] = {}
        self._arrivals = Arrivals(requests or ())
        self._trucks = {truck.name: _PointTruck(self, truck, seed) for truck in fleet}
        self._alarms_s: set[float] = set()
        self.pose = cache(self._pose_on_road)

    def run(self, duration_s: float, tick: Callable[[float], None] = lambda _: None) -> Logbook:
        """Run to the end and audit the roads as driven. `tick` is told the time now and then."""
        try:
            while self.clock.now < duration_s:
                self.clock.run(until=min(self.clock.now + WATCH_S, duration_s))
                self.logbook.look_for_deadlock(self.clock.now)
                tick(self.clock.now)
        finally:
            self.logbook.close(self.clock.now)
            self.logbook.collisions = conflicts(self.network.site, self.logbook.passages)
        return self.logbook

    def hear(self, truck: Truck, status: TruckStatus) -> None:
        self.traffic.report(status, self.clock.now)
        self.dispatcher.report(status)
        if self._random_work and self._last_delivered.get(truck.name) != status.delivered:
            self._last_delivered[truck.name] = status.delivered
            self.dispatcher.submit(self._random_work.next_for(truck, self.clock.now))
        self._answer()

    def _answer(self) -> None:
        now_s = self.clock.now
        for request in self._arrivals.due(now_s):
            self.dispatcher.submit(request)
        for load in self.dispatcher.update(now_s):
            self._trucks[load.truck].executor.assign(load)
            self._trucks[load.truck].wake()
        for permit in self.traffic.update(now_s):
            if self._trucks[permit.truck].executor.offer(permit):
                self._trucks[permit.truck].wake()
        next_s = min(self.traffic.next_change_s, self._arrivals.next_s)
        if next_s < math.inf and next_s not in self._alarms_s:
            self._alarms_s.add(next_s)
            self.clock.process(self._alarm(next_s))

    def _alarm(self, at_s: float) -> Process:
        yield self.clock.timeout(max(at_s - self.clock.now, 0.0))
        self._alarms_s.remove(at_s)
        self._answer()

    def _pose_on_road(self, move: str, along_m: float) -> tuple[float, float, float]:
        source, target = move.split(">")
        points = self.network.site.ways[source, target].points_at(along_m + np.array([0, -2, 2]))
        (x, y, _), (dx, dy, _) = points[0].tolist(), (points[2] - points[1]).tolist()
        return x, y, math.atan2(dy, dx)


class _PointTruck:
    """It reports at each point where it frees something, and stops dead at the end of a permit."""

    def __init__(self, shift: Shift, truck: Truck, seed: int) -> None:
        self.executor = Executor(truck.name, truck.start)
        self._shift, self._truck = shift, truck
        self._diary = shift.logbook.diaries[truck.name]
        self._service_rng = random.Random(f"{seed} service {truck.name}")
        self._delay_rng = random.Random(f"{seed} delays {truck.name}")
        self._trip, self._progress_m, self._payload_t = 0, 0.0, 0.0
        self._milestones_m: list[float] = []
        self._milestones: list[tuple[float, str, float]] = []
        """For each: the driving time to it, its move, and where that move starts."""
        self._pose = (*shift.network.site.nodes[truck.start].position[:2], 0.0)
        self._news = shift.clock.event()
        shift.clock.process(self._live())

    def wake(self) -> None:
        if not self._news.triggered:
            self._news.succeed()

    def _live(self) -> Process:
        clock = self._shift.clock
        while True:
            self._news = clock.event()
            status = self.executor.update(self._trip, self._progress_m, self._payload_t)
            if status.trip != self._trip:
                self._start_trip(status)
            self._shift.hear(self._truck, status)
            self._diary.observe(clock.now, status, self.executor.permit)
            self._diary.locate(clock.now, *self._pose)
            if status.phase.is_being_served:
                yield from self._be_served(status)
            elif self._progress_m < self.executor.permit.limit_m:
                yield from self._drive()
            else:
                yield self._news

    def _start_trip(self, status: TruckStatus) -> None:
        moves = self._shift.network.moves(self._truck.pace(status.loaded)).named
        self._trip, self._progress_m = status.trip, 0.0
        self._milestones_m, self._milestones = [0.0], [(0.0, "", 0.0)]
        for name in self.executor.permit.moves:
            start_m, start_s = self._milestones_m[-1], self._milestones[-1][0]
            slowness = 1 + self._delay_rng.uniform(0, self._shift.delays)
            first_m, first_s = moves[name].milestones[0]
            # The first one tells traffic that the truck has left the node.
            for at_m, at_s in ((HAIR_M, first_s * HAIR_M / first_m), *moves[name].milestones):
                self._milestones_m.append(start_m + at_m)
                self._milestones.append((start_s + slowness * at_s, name, start_m))

    def _drive(self) -> Process:
        index = bisect_right(self._milestones_m, self._progress_m)
        from_m, to_m = self._milestones_m[index - 1 : index + 1]
        (from_s, _, _), (to_s, move, start_m) = self._milestones[index - 1 : index + 1]
        end_m = min(to_m, self.executor.permit.limit_m)
        yield self._shift.clock.timeout(
            (to_s - from_s) * (end_m - self._progress_m) / (to_m - from_m)
        )
        self._progress_m, self._pose = end_m, self._shift.pose(move, round(end_m - start_m, 1))

    def _be_served(self, status: TruckStatus) -> Process:
        load, loading = self._shift.dispatcher.loads[status.truck], status.phase is Phase.LOADING
        yield self._shift.clock.timeout(service_s(self._service_rng, loading))
        if not loading:
            delivery = Delivery(self._shift.clock.now, status.truck, load.request, self._payload_t)
            self._shift.logbook.deliveries.append(delivery)
        self._payload_t = load.tonnes if loading else 0.0
