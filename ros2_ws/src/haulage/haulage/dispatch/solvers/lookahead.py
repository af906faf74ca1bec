"""Each truck's next few loads, simulated with the queues at shovels and dumps.

Row k of a plan holds truck k's requests. Column 0 is its current load, which is never
changed, and `NONE` is a gap.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from haulage.compiled import compiled
from haulage.dispatch.solvers.problem import CRUMB_T, NEVER_S, Indices, Problem
from haulage.site.model import Floats

NONE = -1
LOADING_S, DUMPING_S = 210.0, 45.0
"""The means of the fleet paper's ranges."""
HORIZON_S = 3600.0
"""A tonne that is delivered this much later is worth 1/e as much."""
DOUBT_S, DOUBT_GROWTH = 120.0, 0.15
"""A truck and its shovel may be out of step by this, plus this share of the time until it comes."""
MEAN_WEIGHT = 0.3
LATE_S = 2e4
"""The cost of leaving a truckload out of a plan that has room for it."""


class LookaheadProblem(NamedTuple):
    """A truck with a current load gets to its shovel, or if `is_loaded` its dump, at `due_s`.

    That is in the past for one that is being served. With `is_endgame`, all the work fits in the
    plan, and it is to end soon. Otherwise it is to move the most tonnes, each of its `worth`,
    and the last load of a request counts as `last_t` at least.
    """

    due_s: Floats
    is_loaded: Indices
    worth: Floats
    last_t: float
    cycle_s: float
    is_endgame: bool


def look_ahead(
    problem: Problem,
    outlook: LookaheadProblem,
    plan: Indices,
    offers: int,
    steps: int,
    rng: Generator,
) -> Indices:
    """Improve on `plan` with the first `offers` requests. Loads that cannot be had are left out."""
    load_t = float(problem.capacity_t.mean())
    heat = 0.1 * outlook.cycle_s if outlook.is_endgame else 0.02 * load_t
    return _anneal(problem, outlook, plan.copy(), offers, steps, heat, rng)


@compiled
def _play(
    problem: Problem,
    outlook: LookaheadProblem,
    plan: Indices,
    clocks: Floats,
    places: Indices,
    left: Floats,
) -> float:
    """Return a plan's cost, and make a gap of each load that comes to nothing.

    Trucks are served at each node in the order in which they arrive. `left` starts with each
    request's tonnes, and the other arrays are scratch.
    """
    trucks, columns = plan.shape
    at_s, worked_s, free_s = clocks[0], clocks[1], clocks[2]
    column, is_loaded, node = places[0], places[1], places[2]
    left_t, load_t = left[0], left[1]
    free_s[:] = -NEVER_S
    for k in range(trucks):
        at_s[k], worked_s[k], column[k], node[k] = outlook.due_s[k], 0.0, 0, problem.start[k]
        is_loaded[k] = outlook.is_loaded[k] if plan[k, 0] != NONE else NONE
    gain = longest_s = total_s = 0.0
    busy = trucks
    while busy:
        k, now_s = 0, np.inf
        for other in range(trucks):
            if at_s[other] < now_s:
                k, now_s = other, at_s[other]
        r = plan[k, column[k]]
        if is_loaded[k] == 0:
            wait_s = _wait_s(now_s, free_s[problem.source[r]])
            # A wait counts twice: a short haul can be done later, and time in its queue is lost.
            lost_t = wait_s * problem.capacity_t[k] / outlook.cycle_s
            gain -= lost_t * math.exp(-now_s / HORIZON_S)
            free_s[problem.source[r]] = max(now_s + wait_s + LOADING_S, 10.0)
            at_s[k] = free_s[problem.source[r]] + problem.haul_s[k, r] - LOADING_S - DUMPING_S
            is_loaded[k] = 1
            continue
        if is_loaded[k] == 1:
            node[k] = problem.target[r]
            now_s = free_s[node[k]] = max(max(now_s, free_s[node[k]]) + DUMPING_S, 5.0)
            if column[k]:
                gain += load_t[k] * math.exp(-now_s / HORIZON_S)
            else:
                left_t[r] = 0.0
                gain += problem.tonnes[r] * math.exp(-now_s / HORIZON_S)
        at_s[k], rank = np.inf, problem.rank[r] if column[k] else NEVER_S
        while column[k] + 1 < columns and at_s[k] == np.inf:
            column[k] += 1
            r = plan[k, column[k]]
            if r == NONE:
                continue
            empty_s = problem.empty_s[problem.pace[k], node[k], problem.source[r]]
            work_s = worked_s[k] + empty_s + problem.haul_s[k, r]
            if left_t[r] <= CRUMB_T or problem.rank[r] > rank or work_s > problem.limit_s[k]:
                plan[k, column[k]] = NONE
                continue
            tonnes = min(left_t[r], problem.capacity_t[k])
            left_t[r] -= tonnes
            # The last of a request is worth a trip, the same for any truck, so a small one goes.
            load_t[k] = outlook.worth[r] * max(tonnes, outlook.last_t * (left_t[r] <= CRUMB_T))
            at_s[k], worked_s[k], is_loaded[k] = now_s + empty_s, work_s, 0
        if at_s[k] == np.inf:
            busy, longest_s, total_s = busy - 1, max(longest_s, now_s), total_s + now_s
            for gap in range(1, columns):
                now_s += outlook.cycle_s * (plan[k, gap] == NONE)
            onward_t = problem.capacity_t[k] / math.expm1(outlook.cycle_s / HORIZON_S)
            gain += onward_t * math.exp(-now_s / HORIZON_S)
    if not outlook.is_endgame:
        return float(-gain)
    left_out = _loads_left(left_t, outlook.worth, problem.capacity_t[0])
    return float(LATE_S * left_out + longest_s + MEAN_WEIGHT * total_s / trucks - 1e-3 * gain)


@compiled
def _wait_s(due_s: float, free_s: float) -> float:
    """Return the mean wait for a shovel, if the error in the two times is spread evenly.

    Without that error, the best plan has trucks come just as the shovel frees up, and they queue.
    """
    early_s, doubt_s = free_s - due_s, DOUBT_S + DOUBT_GROWTH * max(due_s, 0.0)
    overlap_s = max(doubt_s - abs(early_s), 0.0)
    return max(early_s, 0.0) + overlap_s * overlap_s / (4 * doubt_s)


@compiled
def _loads_left(left_t: Floats, worth: Floats, load_t: float) -> float:
    loads = 0.0
    for r in range(len(worth)):
        if left_t[r] > CRUMB_T:
            loads += worth[r] * (1 + left_t[r] / load_t)
    return loads


@compiled
def _anneal(
    problem: Problem,
    outlook: LookaheadProblem,
    plan: Indices,
    offers: int,
    steps: int,
    heat: float,
    rng: Generator,
) -> Indices:
    trucks, columns = plan.shape
    clocks = np.empty((3, max(trucks, problem.empty_s.shape[1])))
    left = np.empty((2, max(trucks, len(problem.tonnes))))
    places, trial, best = np.empty((3, trucks), np.int64), plan.copy(), plan.copy()
    cost = record = np.inf
    for step in range(steps + 1):
        k, other = int(rng.random() * trucks), int(rng.random() * trucks)
        a, b = 1 + int(rng.random() * (columns - 1)), 1 + int(rng.random() * (columns - 1))
        move = rng.random() if step else 1.0
        if move < 0.5:
            r = int(rng.random() * offers)
            if move < 0.15:
                for column in range(columns - 1, a, -1):
                    trial[k, column] = trial[k, column - 1]
            trial[k, a] = r
        elif move < 0.8:
            trial[k, a], trial[other, b] = trial[other, b], trial[k, a]
        elif move < 1:
            for column in range(a, columns):
                trial[k, column], trial[other, column] = trial[other, column], trial[k, column]
        for r in range(len(problem.tonnes)):
            left[0, r] = problem.tonnes[r]
        new = _play(problem, outlook, trial, clocks, places, left)
        temperature = heat * 0.02 ** (step / (steps + 1))
        is_taken = new - cost < -temperature * math.log(1 - rng.random())
        for k in range(trucks):
            for column in range(columns):
                if new < record:
                    best[k, column] = trial[k, column]
                if is_taken:
                    plan[k, column] = trial[k, column]
                else:
                    trial[k, column] = plan[k, column]
        cost, record = new if is_taken else cost, min(new, record)
    return best
