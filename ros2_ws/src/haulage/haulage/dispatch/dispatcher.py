"""Keeping the fleet in work as requests arrive and loads are delivered."""

from bisect import insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf

from haulage.dispatch.insertion import (
    CRUMB_T,
    SERVICE_S,
    Haul,
    Route,
    TravelTimes,
    allocate,
    refusal,
)
from haulage.dispatch.request import Request
from haulage.messages import Load, Phase, TruckStatus
from haulage.site.fleet import Truck

HAULS_AHEAD = 3
"""Planning further is wasted: it is all planned again whenever a truck comes free."""
PATIENCE_S = 1800.0
"""After this long in the plan without a truck, a request is no longer overtaken by its equals."""


@dataclass
class _Open:
    request: Request
    left_t: float
    loads: int = 0
    passed_over_s: float = inf


class Dispatcher:
    """A truck is given one load at a time, and keeps it until it has delivered it."""

    def __init__(self, fleet: Sequence[Truck], times: TravelTimes) -> None:
        self.loads: dict[str, Load] = {}
        """The load of each truck that has one."""
        self.refused: dict[str, str] = {}
        """The reason for each request that no truck can serve."""
        self._fleet, self._times = fleet, times
        self._open: list[_Open] = []
        self._seen: set[str] = set()
        self._node: dict[str, str] = {}
        self._free_s: dict[str, float] = {}
        self._must_allocate = False

    @property
    def open_requests(self) -> int:
        """How many requests have tonnes that are not delivered yet."""
        under_way = {load.request for load in self.loads.values()}
        return len(under_way.union(entry.request.id for entry in self._open))

    def submit(self, request: Request) -> None:
        """Accept a request or note why not. The same id a second time changes nothing."""
        if request.id in self._seen:
            return
        self._seen.add(request.id)
        if reason := refusal(request, self._fleet, self._times):
            self.refused[request.id] = reason
            return
        entry = _Open(request, request.tonnes)
        insort(self._open, entry, key=lambda e: (-e.request.priority, e.request.created_s))
        self._must_allocate = True

    def report(self, status: TruckStatus) -> None:
        load = self.loads.get(status.truck)
        if load and load.id == status.delivered:
            del self.loads[status.truck]
            self._node[status.truck] = load.target
            self._must_allocate = True
        elif not load and status.phase is Phase.IDLE and status.node:
            self._must_allocate |= self._node.get(status.truck) != status.node
            self._node[status.truck] = status.node

    def update(self, now_s: float) -> list[Load]:
        """Give loads to free trucks, and return the new ones.

        The first allocation waits until every truck has reported, or for a few seconds, so that
        the first to speak does not get the others' work.
        """
        starting = len(self._node) < len(self._fleet) and now_s < 5.0
        if starting or not self._must_allocate:
            return []
        self._must_allocate = False
        routes = [self._route(truck, now_s) for truck in self._fleet if truck.name in self._node]
        if all(route.truck.name in self.loads for route in routes):
            return []
        planned: dict[str, _Open] = {}
        allocate(routes, self._work(now_s, planned), self._times, HAULS_AHEAD)
        for route in routes:
            for haul in route.hauls:
                entry = planned[haul.request.id]
                entry.passed_over_s = min(entry.passed_over_s, now_s)
        given = [
            self._give(route, planned[route.hauls[0].request.id], now_s)
            for route in routes
            if route.hauls and route.truck.name not in self.loads
        ]
        self._open = [entry for entry in self._open if entry.left_t > CRUMB_T]
        return [load for load in given if load]

    def _route(self, truck: Truck, now_s: float) -> Route:
        if load := self.loads.get(truck.name):
            return Route(truck, load.target, max(self._free_s[truck.name] - now_s, SERVICE_S))
        return Route(truck, self._node[truck.name])

    def _work(self, now_s: float, planned: dict[str, _Open]) -> Iterator[Haul]:
        for entry in self._open:
            planned[entry.request.id] = entry
            overdue = now_s - entry.passed_over_s > PATIENCE_S
            yield Haul(entry.request, entry.left_t, (entry.request.priority, overdue))

    def _give(self, route: Route, entry: _Open, now_s: float) -> Load | None:
        truck, request = route.truck, entry.request
        tonnes = min(entry.left_t, truck.capacity_t)
        if tonnes <= CRUMB_T:  # A larger truck has just taken the rest, so allocate again.
            self._must_allocate = True
            return None
        entry.left_t -= tonnes
        entry.loads += 1
        entry.passed_over_s = inf
        self._free_s[truck.name] = (
            now_s
            + self._times.travel_s(route.start, request.source, truck.pace(False))
            + self._times.travel_s(request.source, request.target, truck.pace(True))
            + SERVICE_S
        )
        id_ = f"{request.id}/{entry.loads}"
        load = Load(id_, request.id, truck.name, request.source, request.target, tonnes)
        self.loads[truck.name] = load
        return load
