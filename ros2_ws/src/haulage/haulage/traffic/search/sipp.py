"""Safe-interval path planning (SIPP) for one truck, compiled. `WorkingSchedule.plan` calls it.

Trucks may not wait on roads or at junctions, so the earliest arrival at a place is not always the
best: a later one may pass where it cannot. Each label therefore carries an interval of arrival
times, which slides along each move and is cut by the traffic on it. Waiting at the start or in a
bay widens it again. A search can start in the middle of a move, and chooses among many ends.
"""

import heapq
from math import inf
from typing import NamedTuple

import numpy as np

from haulage.compiled import compiled
from haulage.site.model import Floats
from haulage.traffic.search.graph import (
    BACK,
    BAY,
    END_CLAIM,
    END_MOVE,
    ENTER,
    FIRST_CLAIM,
    FIRST_MOVE,
    KIND,
    LEAVE,
    MARK,
    NODE,
    PASSING,
    RESOURCE,
    STAY,
    TARGET,
    Graph,
    Ints,
)
from haulage.traffic.search.reservations import TRUCK, ReservationArrays

TINY_S = 1e-7
MOVE, BEFORE, SIBLING = range(3)
"""Of a label: its move (-1 for the lead), the label before it, and the last of the same move."""
EARLIEST, LATEST, DRIVEN, SINCE = range(4)
"""Of a label: its arrival, its driving time, and since when it waited to begin the move."""


class Job(NamedTuple):
    """One truck's search.

    The truck sets off from `ready_s` to `patience_s` later. It then needs the `lead` claims, and
    after `lead_s` it is at `vertex`, by the move `came_by`. The `fixed` bookings do not depend on
    when it sets off. It may end where `end_cost_s` is finite, which `to_go_s` is added to.
    """

    vertex: int
    came_by: int
    ready_s: float
    patience_s: float
    lead_s: float
    priority: bool
    lead: Floats
    fixed: Floats
    to_go_s: Floats
    end_cost_s: Floats


class Scratch(NamedTuple):
    """Working memory. Its size bounds a search."""

    links: Ints
    times: Floats
    last_of: Ints
    gaps: Floats
    stays: Floats

    @classmethod
    def sized(cls, moves: int) -> "Scratch":
        labels, gaps = 4000 + 8 * moves, (1024, 2)
        links, times = np.empty((labels, 3), np.int64), np.empty((labels, 4))
        return cls(links, times, np.empty(moves, np.int64), np.empty(gaps), np.empty(gaps))


@compiled
def _cut(gaps: Floats, count: int, from_s: float, until_s: float) -> int:
    """Take an open interval out of the first `count` gaps, and return how many there are now."""
    for index in range(count - 1, -1, -1):
        start_s, end_s = gaps[index, 0], gaps[index, 1]
        if from_s < end_s and start_s < until_s:
            count -= 1
            gaps[index, 0], gaps[index, 1] = gaps[count, 0], gaps[count, 1]
            if start_s <= from_s:
                gaps[count, 0], gaps[count, 1] = start_s, from_s
                count += 1
            if until_s <= end_s and until_s < inf and count < len(gaps):
                gaps[count, 0], gaps[count, 1] = until_s, end_s
                count += 1
    return count


@compiled
def _safe(
    reservations: ReservationArrays, truck: int, claims: Floats, gaps: Floats, count: int
) -> int:
    """Cut the gaps down to the times at which `truck` can start on `claims` and meet nobody."""
    starts, others, first, following, rows, _ = reservations
    for claim in range(len(claims)):
        resource = int(claims[claim, RESOURCE])
        for other in range(starts[resource], starts[resource + 1]):
            row = first[others[other]]
            while row >= 0 and count:
                if rows[row, TRUCK] != truck:
                    from_s = rows[row, ENTER] - claims[claim, LEAVE] + TINY_S
                    until_s = rows[row, LEAVE] - claims[claim, ENTER] - TINY_S
                    count = _cut(gaps, count, from_s, until_s)
                row = following[row]
    return count


@compiled
def search(  # noqa: C901
    graph: Graph,
    sheet: ReservationArrays,
    scratch: Scratch,
    truck: int,
    job: Job,
    detour_cost: float,
    deadline_s: float,
) -> tuple[int, float, float]:
    """Return the last label or -1, its arrival, and the least cost of a free place to end."""
    vertices, moves, duration_s, opens_s, claims = graph
    links, times, last_of, gaps, stays = scratch
    to_go_s, end_cost_s = job.to_go_s, job.end_cost_s
    one = min(len(gaps), 1)  # For a literal, numba would compile each helper once more.
    floor_s = inf
    for vertex in range(len(vertices)):
        if end_cost_s[vertex] < floor_s:
            stay, stays[0, 0], stays[0, 1] = vertices[vertex, STAY], 1e12, 1e12
            if _safe(sheet, truck, claims[stay : stay + 1], stays, one):
                floor_s = end_cost_s[vertex]
    for move in range(len(moves)):
        last_of[move] = -1
    gaps[0, 0], gaps[0, 1] = job.ready_s, job.ready_s + job.patience_s
    labels = _safe(sheet, truck, job.lead, gaps, one)
    queue = [(inf, -1)]
    for label in range(labels):
        links[label, MOVE], links[label, BEFORE], times[label, DRIVEN] = -1, -1, 0.0
        times[label, EARLIEST] = gaps[label, 0] + job.lead_s
        times[label, LATEST] = gaps[label, 1] + job.lead_s
        heapq.heappush(queue, (times[label, EARLIEST], label))
    best, best_cost_s, best_s = -1, inf, inf
    while True:
        cost_s, label = heapq.heappop(queue)
        if cost_s + floor_s >= best_cost_s - TINY_S:
            return best, best_s, floor_s
        came_by, driven_s = links[label, MOVE], times[label, DRIVEN]
        vertex = job.vertex if came_by < 0 else moves[came_by, TARGET]
        came_by = job.came_by if came_by < 0 else came_by
        kind, stay = vertices[vertex, KIND], vertices[vertex, STAY]
        may_wait = kind == BAY and not job.priority
        back = moves[came_by, BACK] if came_by >= 0 and kind == PASSING else -1
        spells, stays[0, 0], stays[0, 1] = one, times[label, EARLIEST], inf
        if kind != PASSING or end_cost_s[vertex] < inf:
            spells = _safe(sheet, truck, claims[stay : stay + 1], stays, one)
        for spell in range(spells):
            since_s, until_s = stays[spell, 0], stays[spell, 1]
            if since_s > min(times[label, LATEST], deadline_s):
                continue
            cost_s = since_s + to_go_s[vertex] + detour_cost * (driven_s + to_go_s[vertex])
            if until_s == inf and cost_s + end_cost_s[vertex] < best_cost_s:
                best, best_cost_s, best_s = label, cost_s + end_cost_s[vertex], since_s
            if not may_wait:
                until_s = min(until_s, times[label, LATEST])
            for move in range(vertices[vertex, FIRST_MOVE], vertices[vertex, END_MOVE]):
                move_s, onward_s = duration_s[move], to_go_s[moves[move, TARGET]]
                gaps[0, 0] = max(since_s, opens_s[move])
                gaps[0, 1] = until_s
                if move == back or onward_s == inf or gaps[0, 0] > until_s:
                    continue
                before, mark = label, moves[move, MARK]
                while job.priority and mark >= 0 and before >= 0:
                    earlier = links[before, MOVE]
                    if mark == (
                        vertices[job.vertex, NODE] if earlier < 0 else moves[earlier, MARK]
                    ):
                        break
                    before = links[before, BEFORE]
                if job.priority and mark >= 0 and before >= 0:
                    continue
                count, sibling = one, last_of[move]
                while sibling >= 0 and count:
                    if times[sibling, DRIVEN] <= driven_s + move_s + TINY_S:
                        from_s = times[sibling, EARLIEST] - move_s - 10 * TINY_S
                        to_s = times[sibling, LATEST] - move_s + 10 * TINY_S
                        count = _cut(gaps, count, from_s, to_s)
                    sibling = links[sibling, SIBLING]
                if count:
                    needs = claims[moves[move, FIRST_CLAIM] : moves[move, END_CLAIM]]
                    count = _safe(sheet, truck, needs, gaps, count)
                for gap in range(count):
                    arrive_s = gaps[gap, 0] + move_s
                    if labels == len(links) or arrive_s + onward_s > deadline_s:
                        continue
                    links[labels, MOVE], links[labels, BEFORE] = move, label
                    links[labels, SIBLING], last_of[move] = last_of[move], labels
                    times[labels, EARLIEST], times[labels, LATEST] = arrive_s, gaps[gap, 1] + move_s
                    times[labels, DRIVEN] = driven_s + move_s
                    times[labels, SINCE] = since_s if may_wait else inf
                    cost_s = arrive_s + onward_s + detour_cost * (driven_s + move_s + onward_s)
                    heapq.heappush(queue, (cost_s, labels))
                    labels += 1


@compiled
def trace(
    graph: Graph, scratch: Scratch, job: Job, label: int, arrive_s: float, out: Floats, legs: Floats
) -> tuple[int, int, float]:
    """Walk back from a label, reaching each bay as early as can be.

    Write the bookings to `out`, and each move and its departure to `legs`, the last first. Return
    how many there are of each, and when the truck sets off. `out` may be too short for them.
    """
    vertices, moves, duration_s, _, claims = graph
    links, times = scratch.links, scratch.times
    rows, count, depart_s = 0, 0, inf
    while True:
        move = links[label, MOVE]
        vertex = job.vertex if move < 0 else moves[move, TARGET]
        if (vertices[vertex, KIND] != PASSING or depart_s == inf) and rows < len(out):
            stay = vertices[vertex, STAY]
            out[rows, RESOURCE], out[rows, ENTER] = claims[stay, RESOURCE], arrive_s
            out[rows, LEAVE] = depart_s + claims[stay, LEAVE]
            rows += 1
        depart_s = arrive_s - (job.lead_s if move < 0 else duration_s[move])
        needs = job.lead if move < 0 else claims[moves[move, FIRST_CLAIM] : moves[move, END_CLAIM]]
        for claim in range(min(len(needs), len(out) - rows)):
            out[rows, RESOURCE] = needs[claim, RESOURCE]
            out[rows, ENTER] = depart_s + needs[claim, ENTER]
            out[rows, LEAVE] = depart_s + needs[claim, LEAVE]
            rows += 1
        if move < 0:
            return rows, count, depart_s
        legs[count, 0], legs[count, 1] = move, depart_s
        count += 1
        arrive_s, label = min(depart_s, times[label, SINCE]), links[label, BEFORE]
