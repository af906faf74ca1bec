"""Released traffic functions, on the compiled search."""

from collections.abc import Iterable
from enum import StrEnum
from math import inf
from typing import Self

import numpy as np

from haulage.site.model import Pace
from haulage.site.network import Claim, Network
from haulage.traffic.mission import Mission, Plan
from haulage.traffic.scheduling.objective import Objective
from haulage.traffic.scheduling.working_schedule import Course, WorkingSchedule, standing_job
from haulage.traffic.search.graph import SearchGraph, SearchGraphs
from haulage.traffic.search.reservations import Conflicts
from haulage.traffic.search.timetable import Booking, Timetable

Interval = tuple[float, float]
NEVER = (inf, inf)


class Scheduler(StrEnum):
    DEFAULT = "default"
    PAPER = "paper"


class Want(Objective):
    """An objective, with the released name of its graph."""

    def __new__(
        cls,
        pace: Pace,
        chart: SearchGraph,
        goal: str,
        weight: float,
        may_change: bool,
        served_s: float | None,
    ) -> Self:
        return tuple.__new__(cls, (pace, chart, goal, weight, may_change, served_s))

    @property
    def chart(self) -> SearchGraph:
        return self.graph


def _booked(timetable: Timetable) -> list[Booking]:
    return [each for resource in range(len(timetable.conflicts)) for each in timetable.on(resource)]


def plan_mission(
    network: Network,
    timetable: Timetable,
    mission: Mission,
    now_s: float = 0.0,
    detour_cost: float = 0.05,
) -> Plan | None:
    """Find an early plan that meets no booking, or None."""
    graph = SearchGraphs(network).at_pace(mission.pace, mission.length_m)
    others = [b for b in _booked(timetable) if b.truck != mission.truck]
    rows = np.array([(b.resource, b.enter_s - now_s, b.leave_s - now_s) for b in others], float)
    working = WorkingSchedule(Conflicts.of(timetable.conflicts), len(graph.moves), 2)
    working.put(1, Course(rows.reshape(-1, 3), np.empty((0, 2)), 0.0, 0.0, 0, 0.0))
    job = standing_job(network, graph, mission)
    # The truck is at its start from now on, and others may have been there before.
    stay = Claim(network.places[mission.start].hold, 0, 0, 0, network.site.headway_s)
    spells = safe_intervals(timetable, [stay], mission.truck)
    until_s = next((until_s for from_s, until_s in spells if from_s <= now_s <= until_s), None)
    if until_s is None:
        return None
    job = job._replace(lead=np.empty((0, 3)), patience_s=until_s - now_s)
    course = working.plan(0, graph, job, detour_cost)
    return Plan(mission, course.items(graph, now_s)) if course else None


def safe_intervals(self: Timetable, claims: Iterable[Claim], truck: str) -> list[Interval]:
    """Return, in order, the times at which `truck` can start on `claims` and meet nobody."""
    unsafe = sorted(
        (rival.enter_s - claim.leave_s, rival.leave_s - claim.enter_s)
        for claim in claims
        for rival in self.rivals(claim.resource, truck)
    )
    safe, since_s = [], -inf
    for start_s, end_s in [*unsafe, (inf, inf)]:
        if start_s > since_s:
            safe.append((since_s, start_s))
        since_s = max(since_s, end_s)
    return safe


def _settled_s(self: Timetable) -> float:
    return max([0.0, *(b.leave_s if b.leave_s < inf else b.enter_s for b in _booked(self))])


settled_s = property(_settled_s)
