"""Safe-interval path planning in plain Python: the oracle for the compiled search.

Trucks may not wait on roads or at junctions, so the earliest arrival at a place is not always the
best: a later one may pass where it cannot. Each label of the search therefore carries a whole
interval of arrival times, which slides along each move and is cut by the traffic on it. Waiting
at the start or in a bay widens it again.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from math import inf

from haulage.site.model import Kind
from haulage.site.network import Claim, Move, Network
from haulage.traffic.mission import Item, Mission, Plan
from haulage.traffic.search.timetable import Timetable

Interval = tuple[float, float]
TINY_S = 1e-7
NEVER = (inf, inf)
"""The departure of a truck that has reached its goal."""


@dataclass(frozen=True, slots=True)
class _Label:
    """The truck can end `move` at any time in `arrival`, and set off again in `departure`."""

    move: Move | None
    arrival: Interval
    departure: Interval
    driven_s: float
    before: "_Label | None"
    may_wait: bool = False


def plan_mission(
    network: Network,
    timetable: Timetable,
    mission: Mission,
    now_s: float = 0.0,
    detour_cost: float = 0.05,
) -> Plan | None:
    """Find an early plan that meets no booking, or None.

    Each second of driving costs `detour_cost` seconds of lateness, so that a truck with time to
    spare stands still and does not wander.
    """
    return _Search(network, timetable, mission, detour_cost).run(now_s)


class _Search:
    def __init__(
        self, network: Network, timetable: Timetable, mission: Mission, detour_cost: float
    ) -> None:
        self._network, self._timetable, self._mission = network, timetable, mission
        self._detour_cost = detour_cost
        self._moves = network.moves(mission.pace, mission.length_m)
        self._to_go_s = self._moves.times_to(mission.goal)
        self._safe: dict[Move | str, list[Interval]] = {}
        self._explored: dict[Move | None, list[Interval]] = defaultdict(list)
        self._queue: list[tuple[float, int, _Label]] = []
        self._order = count()
        booked = (b for resource in range(len(timetable.conflicts)) for b in timetable.on(resource))
        ends_s = (b.leave_s if b.leave_s < inf else b.enter_s for b in booked)
        self._settled_s = max(ends_s, default=0.0)

    def run(self, now_s: float) -> Plan | None:
        start = self._mission.start
        if start not in self._to_go_s:
            return None
        for _, until_s in _overlaps([(now_s, now_s)], self._safe_stays(start), whole=True):
            if until_s == inf and self._to_go_s[start] == 0:
                return Plan(self._mission, ())
            self._push(_Label(None, (now_s, now_s), (now_s, until_s), 0.0, None), start)
        while self._queue:
            label = heapq.heappop(self._queue)[-1]
            place = label.move.target if label.move else start
            if label.departure == NEVER:
                return Plan(self._mission, _items(label))
            if fresh := self._unexplored(label):
                for move in self._choices(label, place):
                    self._drive(label, fresh, move)
        return None

    def _unexplored(self, label: _Label) -> list[Interval]:
        explored = self._explored[label.move]
        fresh = [label.departure]
        for start_s, end_s in explored:
            fresh = [part for interval in fresh for part in _without(interval, start_s, end_s)]
        if fresh:
            # Once nothing changes any more, a later try can only end the same way.
            start_s, end_s = label.departure
            explored.append((start_s, inf if start_s > self._settled_s else end_s))
        return fresh

    def _choices(self, label: _Label, place: str) -> Iterator[Move]:
        standing = self._network.places.get(place)
        no_turning = label.move and not (standing and standing.kind.is_stop)
        passed = self._passed(label) if self._mission.priority else set()
        for move in self._moves.leaving[place]:
            if no_turning and label.move and move.name == label.move.back:
                continue
            if move.target in self._to_go_s and passed.isdisjoint(node for node, _ in move.marks):
                yield move

    def _passed(self, label: _Label) -> set[str]:
        nodes = {self._network.places[self._mission.start].node}
        while label.move and label.before:
            nodes.update(node for node, _ in label.move.marks)
            label = label.before
        return nodes

    def _drive(self, label: _Label, departures: list[Interval], move: Move) -> None:
        if move not in self._safe:
            self._safe[move] = _safe_intervals(self._timetable, move.claims, self._mission.truck)
        place = self._network.places.get(move.target)
        may_wait = place is not None and place.kind is Kind.BAY and not self._mission.priority
        driven_s = label.driven_s + move.duration_s
        for first_s, last_s in _overlaps(departures, self._safe[move]):
            arrival = first_s + move.duration_s, last_s + move.duration_s
            if not may_wait:
                self._push(_Label(move, arrival, arrival, driven_s, label), move.target)
            if may_wait or self._to_go_s[move.target] == 0:
                self._stand(_Label(move, arrival, arrival, driven_s, label), move, may_wait)

    def _stand(self, label: _Label, move: Move, may_wait: bool) -> None:
        """Push a label for each spell in which the truck can stand at the end of `move`."""
        for from_s, until_s in _overlaps([label.arrival], self._safe_stays(move.target), True):
            arrival = from_s, min(label.arrival[1], until_s)
            if until_s == inf and self._to_go_s[move.target] == 0:
                departure = NEVER
            elif may_wait:
                departure = from_s, until_s
            else:
                continue
            standing = _Label(move, arrival, departure, label.driven_s, label.before, may_wait)
            self._push(standing, move.target)

    def _push(self, label: _Label, place: str) -> None:
        to_go_s = self._to_go_s[place]
        cost = label.arrival[0] + to_go_s + self._detour_cost * (label.driven_s + to_go_s)
        heapq.heappush(self._queue, (cost, next(self._order), label))

    def _safe_stays(self, place: str) -> list[Interval]:
        if place not in self._safe:
            stay = Claim(self._network.places[place].hold, 0, 0, 0, self._network.site.headway_s)
            self._safe[place] = _safe_intervals(self._timetable, [stay], self._mission.truck)
        return self._safe[place]


def _overlaps(
    wanted: Iterable[Interval], safe: list[Interval], whole: bool = False
) -> Iterator[Interval]:
    """Yield where the intervals meet; with `whole`, each runs on to the end of its safe one."""
    for first_s, last_s in wanted:
        for from_s, until_s in safe:
            if max(first_s, from_s) <= min(last_s, until_s):
                yield max(first_s, from_s), until_s if whole else min(last_s, until_s)


def _without(interval: Interval, start_s: float, end_s: float) -> Iterator[Interval]:
    first_s, last_s = interval
    if first_s < start_s - TINY_S:
        yield first_s, min(last_s, start_s)
    if last_s > end_s + TINY_S:
        yield max(first_s, end_s), last_s


def _items(label: _Label) -> tuple[Item, ...]:
    """Walk back from the goal, reaching each bay as early as can be, to free the start soonest."""
    items: list[Item] = []
    arrive_s = label.arrival[0]
    while label.move and label.before:
        before = label.before
        depart_s = max(arrive_s - label.move.duration_s, before.departure[0])
        items.append(Item(label.move, depart_s))
        arrive_s, label = before.arrival[0] if before.may_wait else depart_s, before
    return tuple(reversed(items))


def _safe_intervals(timetable: Timetable, claims: Iterable[Claim], truck: str) -> list[Interval]:
    """Return, in order, the times at which `truck` can start on `claims` and meet nobody."""
    unsafe = sorted(
        (rival.enter_s - claim.leave_s, rival.leave_s - claim.enter_s)
        for claim in claims
        for rival in timetable.rivals(claim.resource, truck)
    )
    safe, since_s = [], -inf
    for start_s, end_s in [*unsafe, (inf, inf)]:
        if start_s > since_s:
            safe.append((since_s, start_s))
        since_s = max(since_s, end_s)
    return safe
