"""The traffic rules as a CP-SAT model, which shares nothing with the scheduler.

Each truck keeps to its quickest route. One without priority may visit each bay within three roads
of it, once. The site must have no loops. Times are whole milliseconds.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from haulage.site.matrix import PathMatrix
from haulage.site.model import Kind, Site
from haulage.traffic.mission import Mission

SIDE_ROADS = 3


class Span(NamedTuple):
    """A stay at a node, or a drive along a road from `source`, if all of `made` are true."""

    truck: str
    start: Any
    end: Any
    made: list[Any]
    source: str = ""


def least_duration_s(
    site: Site, missions: Sequence[Mission], at_most_s: float, effort: float
) -> tuple[float, bool]:
    """Return a time, up to `at_most_s`, that no plan beats, and whether the search finished."""
    rules = _Rules(site, _ms(at_most_s))
    for mission in missions:
        rules.add(mission)
    rules.keep_apart()
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_deterministic_time = 1, effort
    solver.parameters.linearization_level = 0
    status = solver.solve(rules.model)
    if status == cp_model.INFEASIBLE:
        return at_most_s, True
    return solver.best_objective_bound / 1000, status == cp_model.OPTIMAL


class _Rules:
    def __init__(self, site: Site, horizon: int) -> None:
        self.model = cp_model.CpModel()
        self._site, self._horizon = site, horizon
        self._stays: dict[str, list[Span]] = defaultdict(list)
        self._drives: dict[tuple[str, ...], list[Span]] = defaultdict(list)
        self._duration = self._time()
        self.model.minimize(self._duration)

    def add(self, mission: Mission) -> None:
        route = PathMatrix(self._site).path(mission.start, mission.goal, mission.pace) or []
        now = self._time()
        self._stays[mission.start].append(Span(mission.truck, -self._horizon, now, []))
        for before, node in pairwise(route):
            now, is_goal = self._drive(mission, before, node, now, []), node == mission.goal
            until = 2 * self._horizon if is_goal else now
            self._stays[node].append(Span(mission.truck, now, until, []))
            for way in (
                () if is_goal or mission.priority else _side_trips(self._site, [node], route)
            ):
                now = self._side_trip(mission, way, now)
        self.model.add(self._duration >= now)

    def keep_apart(self) -> None:
        headway = _ms(self._site.headway_s)
        for spans in self._stays.values():
            for p, q in combinations(spans, 2):
                self._either(p, q, lambda x, y: [x.end + headway <= y.start])
        for (a, b), spans in self._drives.items():
            for p, q in combinations(spans, 2):
                if p.source == q.source:
                    self._either(p, q, lambda x, y: [x.start <= y.start, x.end <= y.end])
                elif self._site.ways[a, b].lanes == 1:
                    self._either(p, q, lambda x, y: [x.end <= y.start])

    def _time(self) -> Any:
        return self.model.new_int_var(0, self._horizon, "")

    def _drive(self, mission: Mission, a: str, b: str, start: Any, made: list[Any]) -> Any:
        end = start + _ms(self._site.ways[a, b].travel_s(mission.pace))
        self._drives[tuple(sorted((a, b)))].append(Span(mission.truck, start, end, made, a))
        return end

    def _side_trip(self, mission: Mission, way: list[str], start: Any) -> Any:
        visit, now, end = self.model.new_bool_var(""), start, self._time()
        for a, b in pairwise([*way, *way[-2::-1]]):
            now = reach = self._drive(mission, a, b, now, [visit])
            if self._site.nodes[b].kind is Kind.BAY:
                now = self._time()
                self.model.add(now >= reach).only_enforce_if(visit)
            self._stays[b].append(Span(mission.truck, reach, now, [visit]))
        self.model.add(end == now).only_enforce_if(visit)
        self.model.add(end == start).only_enforce_if(~visit)
        return end

    def _either(self, p: Span, q: Span, before: Callable[[Span, Span], list[Any]]) -> None:
        if p.truck != q.truck:
            first = self.model.new_bool_var("")
            for one, other, literal in ((p, q, first), (q, p, ~first)):
                for constraint in before(one, other):
                    self.model.add(constraint).only_enforce_if([literal, *p.made, *q.made])


def _side_trips(site: Site, way: list[str], route: list[str]) -> Iterator[list[str]]:
    for node in (road.target for road in site.exits[way[-1]]):
        if node in route or node in way:
            continue
        if site.nodes[node].kind is Kind.BAY:
            yield [*way, node]
        elif len(way) < SIDE_ROADS:
            yield from _side_trips(site, [*way, node], route)


def _ms(seconds: float) -> int:
    return round(1000 * seconds)
