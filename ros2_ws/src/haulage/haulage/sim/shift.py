"""The shift simulator: the stack's own logic, with trucks as points that jump between events."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
import simpy

from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.request import Arrivals, Request
from haulage.errors import InputError, quoted
from haulage.messages import Restriction, TruckStatus
from haulage.sim.links import Faults, Links
from haulage.sim.metrics.audit import conflicts
from haulage.sim.metrics.run_log import RunLog
from haulage.sim.point_truck import PointTruck, Process
from haulage.sim.scenarios.events import Event, EventKind
from haulage.sim.scenarios.workload import EMPTY, RandomWork
from haulage.site.fleet import Truck
from haulage.site.network import Network
from haulage.traffic.base_controller import BaseController
from haulage.traffic.baseline.controller import PaperController
from haulage.traffic.controller import TrafficController

WATCH_S = 30.0
REPEAT_S, SILENCE_S = 10.0, 55.0
"""Where messages can be lost: how often a status is told at least, and when a truck is missed."""
SITE = ""


class Shift:
    """Without `requests`, each truck is sent to a random load point for each trip.

    With `delays` of 0.3, each road takes up to 30% longer than planned. `faults` are those of the
    links between the trucks and the site. The `scheduler` is "default" or "paper".
    """

    def __init__(
        self,
        network: Network,
        fleet: Sequence[Truck],
        requests: Sequence[Request] | None = None,
        seed: int = 0,
        delays: float = 0.0,
        dispatcher: Dispatcher | None = None,
        scheduler: str = "default",
        events: Sequence[Event] = (),
        faults: Faults | None = None,
    ) -> None:
        self.network, self.delays = network, delays
        self.clock = simpy.Environment()
        self._links = Links(self.clock, faults, seed) if faults and faults != Faults() else None
        self._repeats = bool(self._links) or any(e.what is EventKind.SILENCE for e in events)
        silence_s = SILENCE_S + (faults or Faults()).longest_delay_s if self._repeats else math.inf
        self.traffic = _controller(scheduler, network, fleet, silence_s, seed)
        self.dispatcher = dispatcher or Dispatcher(fleet, network, seed=seed)
        self.logbook = RunLog(network.site, fleet, network.moves(EMPTY).named)
        self.pose: Callable[[str, float], tuple[float, float, float]] = cache(self._pose_on_road)
        self._random_work = RandomWork(network, fleet, seed) if requests is None else None
        self._arrivals = Arrivals(requests or ())
        self._told: Counter[str] = Counter()
        self._latest: dict[str, tuple[int, TruckStatus]] = {}
        self._alarms_s: set[float] = set()
        self._in_force: list[Event] = []
        for event in events:
            self.clock.process(self._befall(event))
        self._trucks = {truck.name: PointTruck(self, truck, seed) for truck in fleet}
        for each in self._trucks.values() if self._repeats else ():
            self.clock.process(each.repeat(REPEAT_S))

    def run(self, duration_s: float, tick: Callable[[float], None] = lambda _: None) -> RunLog:
        """Run to the end and audit the roads as driven. `tick` is told the time now and then."""
        try:
            while self.clock.now < duration_s:
                self.clock.run(until=min(self.clock.now + WATCH_S, duration_s))
                if any(event.blocks for event in self._in_force):
                    self.logbook.excuse(self.clock.now)
                self.logbook.look_for_deadlock(self.clock.now)
                tick(self.clock.now)
        finally:
            self.logbook.close(self.clock.now)
            self.logbook.collisions = conflicts(self.network.site, self.logbook.passages)
        return self.logbook

    def hear(self, truck: Truck, status: TruckStatus) -> None:
        self._told[truck.name] += 1
        self._send(truck.name, SITE, partial(self._receive, truck, status, self._told[truck.name]))

    def _send(self, sender: str, receiver: str, deliver: Callable[[], object]) -> None:
        if self._repeats and self._trucks[sender or receiver].mishaps[EventKind.SILENCE]:
            return
        if self._links:
            self._links.send(sender, receiver, deliver)
        else:
            deliver()

    def _receive(self, truck: Truck, status: TruckStatus, number: int) -> None:
        name, now_s = truck.name, self.clock.now
        self.traffic.report(status, now_s)
        last_number, last = self._latest.get(name, (0, None))
        if number > last_number:  # As DDS does, keep an overtaken status from dispatch.
            self._latest[name] = number, status
            self.dispatcher.report(status)
            if self._random_work and (last is None or last.delivered != status.delivered):
                self.dispatcher.submit(self._random_work.next_for(truck, now_s))
        if last is None or last.destination != status.destination:
            self._answer_at(now_s)  # All who ask at one instant are planned together.
            return
        answered = self._answer()
        if self._repeats:
            if name not in answered:
                self._send(SITE, name, partial(self._trucks[name].offer, self.traffic.permit(name)))
            load = self.dispatcher.loads.get(name)
            if load and (load.id != status.load or load.recalled):
                self._send(SITE, name, partial(self._trucks[name].assign, load))

    def _answer(self) -> set[str]:
        """Return the trucks that were sent a permit."""
        now_s = self.clock.now
        for request in self._arrivals.due(now_s):
            self.dispatcher.submit(request)
        for load in self.dispatcher.update(now_s):
            self._send(SITE, load.truck, partial(self._trucks[load.truck].assign, load))
        permits = self.traffic.update(now_s)
        for permit in permits:
            self._send(SITE, permit.truck, partial(self._trucks[permit.truck].offer, permit))
        self._answer_at(min(self.traffic.next_change_s, self._arrivals.next_s))
        return {permit.truck for permit in permits}

    def _answer_at(self, at_s: float) -> None:
        if at_s < math.inf and at_s not in self._alarms_s:
            self._alarms_s.add(at_s)
            alarm = self.clock.timeout(max(at_s - self.clock.now, 0.0))
            alarm.callbacks.append(lambda _: self._ring(at_s))

    def _ring(self, at_s: float) -> None:
        self._alarms_s.remove(at_s)
        self._answer()
        self.logbook.note_alarms(self.clock.now, self.traffic.alarms)

    def _befall(self, event: Event) -> Process:
        yield self.clock.timeout(event.start_s)
        self._in_force.append(event)
        self._apply(event, 1)
        if event.end_s < math.inf:
            yield self.clock.timeout(event.end_s - event.start_s)
            self._in_force.remove(event)
            self._apply(event, -1)

    def _apply(self, event: Event, change: int) -> None:
        if event.blocks:
            self.logbook.excuse(self.clock.now)
        if isinstance(event.what, EventKind):
            self._trucks[event.truck].mishaps[event.what] += change
            self._trucks[event.truck].wake()
            return
        rules = [each.what for each in self._in_force if isinstance(each.what, Restriction)]
        self.traffic.restrict("operator", rules, self.clock.now)
        self.dispatcher.restrict(self.network.site, rules)
        self._answer_at(self.clock.now)

    def _pose_on_road(self, move: str, along_m: float) -> tuple[float, float, float]:
        source, target = move.split(">")
        points = self.network.site.ways[source, target].points_at(along_m + np.array([0, -2, 2]))
        (x, y, _), (dx, dy, _) = points[0].tolist(), (points[2] - points[1]).tolist()
        return x, y, math.atan2(dy, dx)


def _controller(
    scheduler: str, network: Network, fleet: Sequence[Truck], silence_s: float, seed: int
) -> BaseController:
    if scheduler == "paper":
        return PaperController(network, fleet, silence_s, seed)
    if scheduler != "default":
        raise InputError(f"no scheduler {quoted(scheduler)}; there are default and paper")
    return TrafficController(network, fleet, True, silence_s, seed=seed)
