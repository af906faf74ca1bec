"""The genetic operators, the generation loop, and repair after the start or goal has moved.

Every operator leaves a chain that starts at the spawn point and ends exactly at the goal.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.paths.arcs import advance
from haulage.paths.evolution.chains import (
    EMPTY,
    FULL,
    add,
    add_join,
    add_part,
    bend,
    length_of,
    pose_along,
    wrapped,
)
from haulage.paths.evolution.field import Field, room_at, trespass
from haulage.paths.evolution.fitness import INVALID, Task, cost_of
from haulage.site.model import Floats
from haulage.site.path import Pose

Counts = NDArray[np.int64]

ELITE_CHILDREN = 12
"""Children of the best chain per generation. Every other chain has one."""
PATIENCE = 40
"""A chain in the worse half is reinitialised after this many generations without improving."""
REPAIRS = 2
"""Repair attempts per chain whose ends have moved. The first bends it; the rest cut and join."""


@compiled
def evolve(
    field: Field,
    task: Task,
    chains: Floats,
    counts: Counts,
    costs: Floats,
    stale: Counts,
    generations: int,
    rng: Generator,
) -> None:
    """Run generations. A child competes only with its parent, which preserves diverse paths.

    Odd members use a soft penalty: while invalid, they reject a valid child that costs more than
    their own penalised cost. So they repair a short path instead of settling for a long one.
    """
    size, child, seen_m = len(chains), np.empty((FULL, 2)), np.empty(len(task.targets))
    spare = np.empty((FULL, 2))
    for _ in range(generations):
        for turn in range(size + ELITE_CHILDREN):
            member, better = min(turn, size - 1), 0
            for other in range(size):
                if turn >= size and _rank(costs[other], turn) < _rank(costs[member], turn):
                    member = other
            for other in range(size):
                better += costs[other] < costs[member]
            bound, mate = costs[member], int(rng.random() * size)
            if bound == math.inf or (stale[member] > PATIENCE and 2 * better >= size):
                count, bound = _random_chain(field, task, child, rng), math.inf
            elif rng.random() < (0.45 if bound < INVALID else 0.25):
                count = _mutated(task, chains[member], counts[member], child, rng)
            else:
                parents = chains[member], counts[member], chains[mate], counts[mate]
                count = _spliced(field, task, parents, child, bound >= INVALID, rng)
            is_soft = (member % 2 == 1 or turn >= size) and bound >= INVALID and better > 0
            valid_bound = bound - INVALID if is_soft else bound
            cost = cost_of(field, task, child, count, bound, valid_bound, seen_m)
            stale[member] += 1
            while cost < bound:
                stale[member] *= cost > bound - 0.3
                onward = _extrapolated(task, chains[member], counts[member], child, count, spare)
                counts[member] = add_part(chains[member], EMPTY, child, count, 0.0, math.inf)
                bound = costs[member] = cost
                if onward == FULL:
                    break
                child, spare, count = spare, child, onward
                cost = cost_of(field, task, child, count, bound, valid_bound, seen_m)


@compiled
def polish(
    field: Field, task: Task, chain: Floats, rows: int, cost: float, children: int, rng: Generator
) -> tuple[int, float]:
    """Improve one valid chain, mostly by small mutations. Return its new count and cost."""
    child, spare, seen_m = np.empty((FULL, 2)), np.empty((FULL, 2)), np.empty(len(task.targets))
    for _ in range(children):
        if rng.random() < 0.8:
            count = _mutated(task, chain, rows, child, rng)
        else:
            count = _spliced(field, task, (chain, rows, chain, rows), child, cost >= INVALID, rng)
        less = cost_of(field, task, child, count, cost, cost, seen_m)
        while less < cost:
            onward = _extrapolated(task, chain, rows, child, count, spare)
            rows = add_part(chain, EMPTY, child, count, 0.0, math.inf)
            cost = less
            child, spare, count = spare, child, onward
            less = cost_of(field, task, child, count, cost, cost, seen_m)
    return rows, cost


@compiled
def _extrapolated(
    task: Task, parent: Floats, rows: int, child: Floats, count: int, out: Floats
) -> int:
    """Extrapolate from a parent to its better child by twice the step, if their arcs pair up."""
    if rows != count:
        return FULL
    for row in range(rows):
        out[row, 0] = min(
            max(3 * child[row, 0] - 2 * parent[row, 0], -task.tightest), task.tightest
        )
        out[row, 1] = 3 * child[row, 1] - 2 * parent[row, 1]
    return rows if bend(out, rows, task.start, task.goal, task.tightest) else FULL


@compiled
def _rank(cost: float, turn: int) -> float:
    """Rank for elite children. On odd turns, rank without the fixed penalty for being invalid."""
    return cost - INVALID if turn % 2 and cost >= INVALID else cost


@compiled
def rejoin(
    field: Field,
    task: Task,
    old_start: Pose,
    chains: Floats,
    counts: Counts,
    costs: Floats,
    rng: Generator,
) -> None:
    """Trim each chain, join it to the task's start and goal, and re-evaluate its cost."""
    child, best, seen_m = np.empty((FULL, 2)), np.empty((FULL, 2)), np.empty(len(task.targets))
    for member in range(len(chains)):
        chain, rows, kept = chains[member], counts[member], EMPTY
        length_m, costs[member] = length_of(chain, rows), math.inf
        near_m = _nearest_m(chain, rows, old_start, task.start, task.tightest)
        new_start = _apart_m(pose_along(chain, rows, old_start, near_m), task.start, 0.1) > 1e-4
        new_goal = _apart_m(pose_along(chain, rows, old_start, length_m), task.goal, 0.1) > 1e-4
        for attempt in range(0 if not rows else REPAIRS if new_start or new_goal else 1):
            if attempt == 0:
                count = add_part(child, EMPTY, chain, rows, near_m, length_m)
                count = count if bend(child, count, task.start, task.goal, task.tightest) else FULL
            else:
                a_m = min(near_m + new_start * rng.random() * 3 / task.tightest, length_m)
                b_m = max(length_m - new_goal * rng.random() * 3 / task.tightest, a_m)
                a, b = (
                    pose_along(chain, rows, old_start, a_m),
                    pose_along(chain, rows, old_start, b_m),
                )
                count = _join(task, child, EMPTY, task.start, a, rng)
                count = add_part(child, count, chain, rows, a_m, b_m)
                count = _join(task, child, count, b, task.goal, rng)
            cost = cost_of(field, task, child, count, costs[member], math.inf, seen_m)
            if cost < costs[member]:
                costs[member], kept = cost, add_part(best, EMPTY, child, count, 0.0, math.inf)
        counts[member] = add_part(chain, EMPTY, best, kept, 0.0, math.inf)


@compiled
def _apart_m(one: Pose, other: Pose, tightest: float) -> float:
    turn_m = abs(wrapped(one[2] - other[2])) / tightest
    return math.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2) + turn_m


@compiled
def _nearest_m(chain: Floats, rows: int, start: Pose, pose: Pose, tightest: float) -> float:
    least_m, nearest_m, along_m = _apart_m(start, pose, tightest), 0.0, 0.0
    for row in range(rows):
        steps = int(abs(chain[row, 1])) + 1
        for _ in range(steps):
            start = advance(start, chain[row, 0], chain[row, 1] / steps)
            along_m += abs(chain[row, 1]) / steps
            if _apart_m(start, pose, tightest) < least_m:
                least_m, nearest_m = _apart_m(start, pose, tightest), along_m
    return nearest_m


@compiled
def _log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a step of either sign, with a log-uniform magnitude."""
    return math.copysign(low * (high / low) ** rng.random(), rng.random() - 0.5)


@compiled
def _join(task: Task, child: Floats, count: int, start: Pose, goal: Pose, rng: Generator) -> int:
    radius_m = (
        1.0 if rng.random() < 0.7 - 0.5 * task.bending else 8 ** rng.random()
    ) / task.tightest
    draw = rng.random()
    gear = 0.0 if draw < 0.6 else 1.0 if draw < 0.87 else -1.0
    return add_join(
        child, count, start, goal, radius_m, gear, 1.5 * rng.random() * task.gear_change
    )


@compiled
def _waypoint(field: Field, task: Task, rng: Generator) -> Pose:
    """Draw a pose in range of a target, or anywhere. Retry a few times if it is in collision."""
    pose = task.start
    for _ in range(12):
        x = field.west_m + rng.random() * field.cell_m * field.clearance_m.shape[0]
        y = field.south_m + rng.random() * field.cell_m * field.clearance_m.shape[1]
        if len(task.targets) and rng.random() < 0.8:
            target, bearing = int(rng.random() * len(task.targets)), rng.random() * math.tau
            away_m = task.targets[target, 2] * math.sqrt(rng.random())
            x = task.targets[target, 0] + away_m * math.cos(bearing)
            y = task.targets[target, 1] + away_m * math.sin(bearing)
        yaw = rng.random() * math.tau
        if rng.random() < 0.5:
            yaw = math.atan2(task.goal[1] - task.start[1], task.goal[0] - task.start[0])
        pose = x, y, yaw
        if room_at(field, pose) >= 0:
            break
    return pose


@compiled
def _random_chain(field: Field, task: Task, child: Floats, rng: Generator) -> int:
    pose, count = task.start, EMPTY
    for _ in range(int(rng.random() * (2.5 + len(task.targets)))):
        via = _waypoint(field, task, rng)
        pose, count = via, _join(task, child, count, pose, via, rng)
    return _join(task, child, count, pose, task.goal, rng)


@compiled
def _mutated(task: Task, chain: Floats, rows: int, child: Floats, rng: Generator) -> int:
    """Stretch, steer, split or drop an arc, and bend its neighbours to compensate."""
    chosen, draw, count = int(rng.random() * rows), rng.random(), EMPTY
    first = max(chosen - 1 - int(rng.random() * 5), 0)
    last = min(chosen + 2 + int(rng.random() * 5), rows)
    start = pose_along(chain, first, task.start, math.inf)
    goal = pose_along(chain, last, task.start, math.inf) if last < rows else task.goal
    count = add_part(child, count, chain, first, 0.0, math.inf)
    kept = count
    for row in range(first, last):
        curvature, distance_m = chain[row, 0], chain[row, 1]
        if row == chosen and draw < 0.35:
            distance_m += _log_uniform(rng, 0.03, 4.0)
        elif row == chosen and draw < 0.5:
            distance_m = 0.0
        elif row == chosen:
            steered = curvature + task.tightest * _log_uniform(rng, 0.02, 2.0)
            steered = min(max(steered, -task.tightest), task.tightest)
            share = rng.random() if draw < 0.75 else 1.0
            if draw < 0.625:
                curvature, steered = steered, curvature
            count = add(child, count, steered, distance_m * share)
            distance_m *= 1 - share
        count = add(child, count, curvature, distance_m)
    if not kept < count < FULL or not bend(child[kept:], count - kept, start, goal, task.tightest):
        return FULL
    if _apart_m(pose_along(child, kept, task.start, math.inf), start, task.tightest) > 1e-4:
        return FULL  # Its first arc merged with the one before.
    return add_part(child, count, chain, rows, length_of(chain, last), math.inf)


@compiled
def _cut_m(chain: Floats, rows: int, rng: Generator) -> float:
    """Draw a distance along a chain. Half of them are where two arcs meet."""
    if rng.random() < 0.5:
        return length_of(chain, int(rng.random() * (rows + 1)))
    return rng.random() * length_of(chain, rows)


@compiled
def _spliced(
    field: Field,
    task: Task,
    parents: tuple[Floats, int, Floats, int],
    child: Floats,
    is_stuck: bool,
    rng: Generator,
) -> int:
    """Keep a head and a tail, and regenerate the part between them.

    The new part is a short cut, a path through a shifted pose or a waypoint, or collision-free
    arcs grown from both ends. Either the head or the tail may come from the mate (crossover).
    """
    head, head_rows, tail, tail_rows = parents
    draw = rng.random()
    if draw > 0.12:
        tail, tail_rows = head, head_rows
    elif draw > 0.06:
        head, head_rows, tail, tail_rows = tail, tail_rows, head, head_rows
    a_m, b_m = _cut_m(head, head_rows, rng), _cut_m(tail, tail_rows, rng)
    if draw > 0.12 and a_m > b_m:
        a_m, b_m = b_m, a_m
    a, b = (
        pose_along(head, head_rows, task.start, a_m),
        pose_along(tail, tail_rows, task.start, b_m),
    )
    count = add_part(child, EMPTY, head, head_rows, 0.0, a_m)
    if draw > (0.6 if is_stuck else 0.85):
        for _ in range(int(rng.random() * 3)):
            curvature, distance_m = _clear_arc(field, task, a, rng)
            a, count = advance(a, curvature, distance_m), add(child, count, curvature, distance_m)
        curvature, distance_m = _clear_arc(field, task, b, rng)
        count = _join(task, child, count, a, advance(b, curvature, distance_m), rng)
        a, count = b, add(child, count, curvature, -distance_m)
    elif draw > 0.35:
        x, y, yaw = pose_along(head, head_rows, task.start, a_m + rng.random() * (b_m - a_m))
        size_m = _log_uniform(rng, 0.2, 1.5 / task.tightest)
        x, y = x + size_m * (2 * rng.random() - 1), y + size_m * (2 * rng.random() - 1)
        via = x, y, yaw + size_m * task.tightest * (2 * rng.random() - 1) * rng.random()
        via = _waypoint(field, task, rng) if draw < 0.45 else via
        a, count = via, _join(task, child, count, a, via, rng)
    count = _join(task, child, count, a, b, rng)
    return add_part(child, count, tail, tail_rows, b_m, math.inf)


@compiled
def _clear_arc(field: Field, task: Task, pose: Pose, rng: Generator) -> tuple[float, float]:
    """Draw an arc from `pose`, and shorten it to its collision-free length."""
    curvature = task.tightest * min(max(4 * rng.random() - 2, -1.0), 1.0)
    distance_m = _log_uniform(rng, 2.0, 3 / task.tightest)
    clear_m = trespass(field, pose, curvature, distance_m, 0.0)[1]
    return curvature, math.copysign(clear_m, distance_m)
