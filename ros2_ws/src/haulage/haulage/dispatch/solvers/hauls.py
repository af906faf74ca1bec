"""Min-max allocation of hauls, by ruin and recreate under simulated annealing.

A request is not cut into loads beforehand. It is visited until the visitors' capacities cover it,
so the search also decides how many loads it takes. A row of `routes` is a truck's count of loads,
and then their requests.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from haulage.compiled import compiled
from haulage.dispatch.solvers.budget import Budget
from haulage.dispatch.solvers.problem import CRUMB_T, Indices, Problem
from haulage.site.model import Floats

HOT, COLD = 0.3, 0.003
"""Temperatures, in mean loads' times."""
MEAN_WEIGHTS = (0.5, 0.05)
"""The search lowers the longest route plus this many mean routes. The rounds take turns."""
LONGEST_STRING = 4
MOST_MISSES = 8
"""A step gives up on the tonnes that are left over after so many have found no truck."""
TIE = 1e-6
SHORT, LONGEST, TOTAL, LATENESS = range(4)
"""The parts of a score, in the order in which they decide. The last puts high ranks early."""


def shortest_hauls(
    problem: Problem, budget: Budget, seed: int, start: Sequence[Sequence[int]] = ()
) -> list[list[int]]:
    """Return each truck's requests, one for each load. The search goes on from `start`."""
    rng, worth = np.random.default_rng(seed), problem.worth()
    most_loads = int(np.ceil(problem.tonnes / problem.capacity_t.min()).sum())
    routes = np.zeros((len(problem.start), most_loads + 2), np.int64)
    for row, route in zip(routes, start, strict=False):
        row[: len(route) + 1] = len(route), *route
    times_s, left_t, score = np.zeros(len(routes)), problem.tonnes.copy(), np.zeros(4)
    _assess(problem, worth, routes, times_s, left_t, score)
    order = np.argsort(-problem.rank, kind="stable")
    _recreate(problem, routes, times_s, left_t, order, len(order), 0.0, 0.1, 0.0, rng)
    best, loads, rounds = routes.copy(), int(routes[:, 0].sum()), 0
    if loads:
        load_s = float(times_s.sum()) / loads
        _anneal(problem, worth, routes, best, 0, 1.0, 1.0, rng)  # Compiles.
        budget = budget.or_else(min(150 * loads**2 + 1_000, 200_000, 4 * 10**7 // loads))
        for steps, cooled, _ in budget.slices(100_000 // loads, 300 * loads**2):
            rounds += not cooled
            weight = MEAN_WEIGHTS[(rounds - 1) % len(MEAN_WEIGHTS)] / len(routes)
            temperature = load_s * HOT * (COLD / HOT) ** cooled / len(routes)
            _anneal(problem, worth, routes, best, steps, temperature, weight, rng)
    return [row[1 : row[0] + 1].tolist() for row in best]


@compiled
def _assess(
    problem: Problem, worth: Floats, routes: Indices, times_s: Floats, left_t: Floats, score: Floats
) -> None:
    """Fill in each truck's time, each request's tonnes left over, and the score."""
    short = longest = total = lateness = 0.0
    for r in range(len(left_t)):
        left_t[r] = problem.tonnes[r]
    for k in range(len(routes)):
        node, time_s = problem.start[k], 0.0
        for index in range(1, routes[k, 0] + 1):
            r = routes[k, index]
            time_s += problem.empty_s[problem.pace[k], node, problem.source[r]]
            time_s += problem.haul_s[k, r]
            node = problem.target[r]
            left_t[r] -= problem.capacity_t[k]
            lateness += problem.rank[r] * time_s
        times_s[k], longest, total = time_s, max(longest, time_s), total + time_s
        if time_s > problem.limit_s[k] + TIE:
            short = np.inf
    for r in range(len(left_t)):
        if left_t[r] > CRUMB_T:
            short += worth[r] * left_t[r]
    score[SHORT], score[LONGEST], score[TOTAL], score[LATENESS] = short, longest, total, lateness


@compiled
def _ruin(routes: Indices, times_s: Floats, rng: Generator) -> None:
    """Take out a few strings of loads. The first is often from the longest route."""
    for string in range(1 + int(rng.random() * 4)):
        k = int(rng.random() * len(routes))
        if string == 0 and rng.random() < 0.5:
            for other in range(len(routes)):
                k = other if times_s[other] > times_s[k] else k
        count = routes[k, 0]
        size = min(1 + int(rng.random() * rng.random() * LONGEST_STRING), count)
        for index in range(1 + int(rng.random() * (count - size + 1)), count - size + 1):
            routes[k, index] = routes[k, index + size]
        routes[k, 0] -= size


@compiled
def _recreate(
    problem: Problem,
    routes: Indices,
    times_s: Floats,
    left_t: Floats,
    order: Indices,
    misses: int,
    allowed_s: float,
    weight: float,
    blink: float,
    rng: Generator,
) -> None:
    """Cover each request of `order`, a load at a time, where a tonne adds least to the score."""
    empty_s, source, target, rank = problem.empty_s, problem.source, problem.target, problem.rank
    for r in order:
        while left_t[r] > CRUMB_T:
            best, best_k, best_index, best_s = np.inf, -1, 0, 0.0
            for k in range(len(routes)):
                count, pace, node = routes[k, 0], problem.pace[k], problem.start[k]
                spare_s, haul_s = problem.limit_s[k] - times_s[k], problem.haul_s[k, r]
                least_s, at = np.inf, 0
                for index in range(1, count + 2):
                    after = routes[k, index] if index <= count else -1
                    if after < 0 or rank[after] <= rank[r]:
                        added_s = empty_s[pace, node, source[r]] + haul_s
                        if after >= 0:
                            added_s += empty_s[pace, target[r], source[after]]
                            added_s -= empty_s[pace, node, source[after]]
                        if added_s < least_s and (at == 0 or rng.random() >= blink / 4):
                            least_s, at = added_s, index
                        if after < 0 or rank[after] < rank[r]:
                            break
                    node = target[after]
                rise = weight * least_s + max(times_s[k] + least_s - allowed_s, 0.0)
                rise /= min(problem.capacity_t[k], left_t[r])
                if rng.random() < blink:
                    rise = 1e6 * (1 + rng.random())
                if least_s <= spare_s and rise < best:
                    best, best_k, best_index, best_s = rise, k, at, least_s
            if best_k < 0:
                misses -= 1
                break
            routes[best_k, 0] += 1
            for index in range(routes[best_k, 0], best_index, -1):
                routes[best_k, index] = routes[best_k, index - 1]
            routes[best_k, best_index] = r
            times_s[best_k] += best_s
            left_t[r] -= problem.capacity_t[best_k]
            allowed_s = max(allowed_s, times_s[best_k])
        if misses <= 0:
            break


@compiled
def _copy(routes: Indices, to: Indices) -> None:
    for k in range(len(routes)):
        for index in range(routes[k, 0] + 1):
            to[k, index] = routes[k, index]


@compiled
def _anneal(
    problem: Problem,
    worth: Floats,
    routes: Indices,
    best: Indices,
    steps: int,
    temperature: float,
    weight: float,
    rng: Generator,
) -> None:
    """Leave the fewest tonnes, then lower the longest route plus `weight` times the total."""
    trial, times_s, left_t = routes.copy(), problem.limit_s.copy(), worth.copy()
    order, now, new, record = problem.rank.copy(), np.empty(4), np.empty(4), np.empty(4)
    _assess(problem, worth, best, times_s, left_t, record)
    _assess(problem, worth, routes, times_s, left_t, now)
    for _ in range(steps):
        _ruin(trial, times_s, rng)
        _assess(problem, worth, trial, times_s, left_t, new)
        count = 0
        for r in range(len(left_t)):
            if left_t[r] > CRUMB_T:
                place = int(rng.random() * (count + 1))
                order[count], order[place] = order[place], r
                count += 1
        allowed_s, blink = now[LONGEST] * (1 - 0.2 * rng.random() ** 3), 0.5 * rng.random() ** 2
        _recreate(
            problem,
            trial,
            times_s,
            left_t,
            order[:count],
            MOST_MISSES,
            allowed_s,
            weight,
            blink,
            rng,
        )
        _assess(problem, worth, trial, times_s, left_t, new)
        part = SHORT
        while part < LATENESS and abs(new[part] - record[part]) <= TIE:
            part += 1
        if new[part] < record[part] - TIE:
            _copy(trial, best)
            for part in range(4):
                record[part] = new[part]
        rise = new[LONGEST] - now[LONGEST] + weight * (new[TOTAL] - now[TOTAL])
        if new[SHORT] < now[SHORT] - TIE or (
            new[SHORT] < now[SHORT] + TIE and rise < -temperature * math.log(1 - rng.random())
        ):
            _copy(trial, routes)
            now, new = new, now
        else:
            _copy(routes, trial)
