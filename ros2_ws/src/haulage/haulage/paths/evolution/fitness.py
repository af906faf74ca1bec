"""The cost of a chain: driving, collisions and missed targets."""

import math
from typing import NamedTuple

from haulage.compiled import compiled
from haulage.paths.arcs import advance
from haulage.paths.evolution.chains import FULL
from haulage.paths.evolution.field import Field, trespass
from haulage.site.model import Floats
from haulage.site.path import Pose

INVALID = 1e6
"""Added once for any fault, so that every valid chain beats every invalid one."""
TRESPASS_COST = 12.0
ARC_COST = 0.01
"""A cost per arc, which keeps chains from accumulating tiny arcs."""
SHORTEST_LEG_M = 1.0
GEAR_CHANGE_S = 6.0
REVERSE_MPS = 1.3
FADE_S = 20.0
SIGHT_STEP_M = 1.5


class Task(NamedTuple):
    """The start and goal of every chain, and the cost weights of a `Style`.

    `before` and `after` are the arcs that a chain follows and precedes, each with the length of
    its whole leg, which is zero where the truck stands. `targets` has rows of x, y, range, opening
    time, closing time and worth.
    """

    start: Pose
    goal: Pose
    before: tuple[float, float]
    after: tuple[float, float]
    targets: Floats
    start_s: float
    due_s: float
    tightest: float
    reverse: float
    gear_change: float
    steering: float
    bending: float
    forward_mps: float


@compiled
def weight(time_s: float, opens_s: float, closes_s: float) -> float:
    """Return the share of its worth that a target scores when it is seen at this time.

    A late observation still scores a little, which guides the search towards the time window.
    """
    if time_s < opens_s:
        return 0.0
    return 1.0 if time_s <= closes_s else 0.5 * FADE_S / (FADE_S + time_s - closes_s)


@compiled
def cost_of(
    field: Field,
    task: Task,
    chain: Floats,
    count: int,
    bound: float,
    valid_bound: float,
    seen_m: Floats,
) -> float:
    """Return the cost, or infinity if that reaches `bound`, or `valid_bound` for a valid chain.

    `seen_m` gets the distance at which each target is seen, or -1.
    """
    if count >= FULL:
        return math.inf
    cost, fault = ARC_COST * count, 0.0
    last, leg_m = task.before
    for row in range(count + 1):
        curvature, distance_m = (chain[row, 0], chain[row, 1]) if row < count else task.after
        if leg_m * distance_m > 0:
            cost += task.steering * abs(curvature - last) / task.tightest
            leg_m += distance_m
        else:
            cost += task.gear_change if leg_m * distance_m < 0 else 0.0
            fault += max(SHORTEST_LEG_M - abs(leg_m), 0.0) if leg_m else 0.0
            leg_m = distance_m
        if row < count:
            rate = task.reverse if distance_m < 0 else 1.0
            cost += abs(distance_m) * (rate + task.bending * (curvature / task.tightest) ** 2)
        last = curvature
    if cost < min(bound, valid_bound) and (len(task.targets) or task.due_s):
        cost += _timing_cost(task, chain, count, seen_m)
    pose = task.start
    for row in range(count):
        if cost + TRESPASS_COST * fault >= (bound - INVALID if fault else min(bound, valid_bound)):
            return math.inf
        most = max((bound - INVALID - cost) / TRESPASS_COST - fault, 0.0)
        fault += trespass(field, pose, chain[row, 0], chain[row, 1], most)[0]
        pose = advance(pose, chain[row, 0], chain[row, 1])
    cost += INVALID + TRESPASS_COST * fault if fault else 0.0
    return cost if cost < (bound if fault else min(bound, valid_bound)) else math.inf


@compiled
def _timing_cost(task: Task, chain: Floats, count: int, seen_m: Floats) -> float:
    """Return the cost of missed targets, of waiting for their windows, and of a late arrival."""
    targets, pose, time_s, last_m = task.targets, task.start, task.start_s, task.before[1]
    cost = along_m = 0.0
    for target in range(len(targets)):
        seen_m[target] = -1.0
        cost += targets[target, 5]
    for row in range(count):
        distance_m = chain[row, 1]
        time_s += GEAR_CHANGE_S if distance_m * last_m < 0 else 0.0
        steps = int(abs(distance_m) / SIGHT_STEP_M) + 1 if len(targets) else 1
        for _ in range(steps):
            pose = advance(pose, chain[row, 0], distance_m / steps)
            along_m += abs(distance_m) / steps
            time_s += (
                abs(distance_m) / steps / (task.forward_mps if distance_m > 0 else REVERSE_MPS)
            )
            for target in range(len(targets)):
                dx, dy = targets[target, 0] - pose[0], targets[target, 1] - pose[1]
                if seen_m[target] >= 0 or dx * dx + dy * dy > targets[target, 2] ** 2:
                    continue
                wait_s = max(targets[target, 3] - time_s, 0.0)
                if wait_s == 0 or _is_worth_waiting(task, seen_m, target, time_s):
                    time_s, seen_m[target] = max(time_s, targets[target, 3]), along_m
                    score = weight(time_s, targets[target, 3], targets[target, 4])
                    cost += wait_s * task.forward_mps - score * targets[target, 5]
        last_m = distance_m
    return cost + (max(time_s - task.due_s, 0.0) * task.forward_mps if task.due_s else 0.0)


@compiled
def _is_worth_waiting(task: Task, seen_m: Floats, target: int, time_s: float) -> bool:
    """Return False if waiting costs more than the target is worth, or a more urgent one is open."""
    targets = task.targets
    for other in range(len(targets)):
        if seen_m[other] < 0 and time_s < targets[other, 4] < targets[target, 4]:
            return False
    return bool((targets[target, 3] - time_s) * task.forward_mps < targets[target, 5])
