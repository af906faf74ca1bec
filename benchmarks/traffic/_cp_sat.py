"""The traffic rules as a CP-SAT model, which shares nothing with the scheduler.

Each truck keeps to its quickest route. One without priority may visit each bay within three roads
of it, once. The site must have no loops. Times are whole milliseconds.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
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
    """Return a time, up to `at_most_s`, that no plan beats, and whether that search was finished."""
    model, horizon, headway = cp_model.CpModel(), _ms(at_most_s), _ms(site.headway_s)
    duration = model.new_int_var(0, horizon, "")
    stays: dict[str, list[Span]] = defaultdict(list)
    drives: dict[tuple[str, ...], list[Span]] = defaultdict(list)

    def drive(mission: Mission, a: str, b: str, start: Any, made: list[Any]) -> Any:
        end = start + _ms(site.ways[a, b].travel_s(mission.pace))
        drives[tuple(sorted((a, b)))].append(Span(mission.truck, start, end, made, a))
        return end

    def side_trip(mission: Mission, way: list[str], start: Any) -> Any:
        visit, now = model.new_bool_var(""), start
        for a, b in pairwise([*way, *way[-2::-1]]):
            now = reach = drive(mission, a, b, now, [visit])
            if site.nodes[b].kind is Kind.BAY:
                now = model.new_int_var(0, horizon, "")
                model.add(now >= reach).only_enforce_if(visit)
            stays[b].append(Span(mission.truck, reach, now, [visit]))
        end = model.new_int_var(0, horizon, "")
        model.add(end == now).only_enforce_if(visit)
        model.add(end == start).only_enforce_if(~visit)
        return end

    for mission in missions:
        route = PathMatrix(site).path(mission.start, mission.goal, mission.pace) or []
        now: Any = model.new_int_var(0, horizon, "")
        stays[mission.start].append(Span(mission.truck, -horizon, now, []))
        for before, node in pairwise(route):
            now = drive(mission, before, node, now, [])
            is_goal = node == mission.goal
            stays[node].append(Span(mission.truck, now, 2 * horizon if is_goal else now, []))
            for way in () if is_goal or mission.priority else _side_trips(site, [node], route):
                now = side_trip(mission, way, now)
        model.add(duration >= now)

    def either(p: Span, q: Span, rule: Any) -> None:
        if p.truck != q.truck:
            first = model.new_bool_var("")
            for one, other, literal in ((p, q, first), (q, p, ~first)):
                for constraint in rule(one, other):
                    model.add(constraint).only_enforce_if([literal, *p.made, *q.made])

    for spans in stays.values():
        for p, q in combinations(spans, 2):
            either(p, q, lambda one, other: [one.end + headway <= other.start])
    for (a, b), spans in drives.items():
        for p, q in combinations(spans, 2):
            if p.source == q.source:
                either(p, q, lambda one, other: [one.start <= other.start, one.end <= other.end])
            elif site.ways[a, b].lanes == 1:
                either(p, q, lambda one, other: [one.end <= other.start])
    model.minimize(duration)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_deterministic_time = 1, effort
    solver.parameters.linearization_level = 0
    status = solver.solve(model)
    if status == cp_model.INFEASIBLE:
        return at_most_s, True
    return solver.best_objective_bound / 1000, status == cp_model.OPTIMAL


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
