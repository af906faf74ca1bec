"""Min-max round trips from one depot, by ruin and recreate under simulated annealing."""

import math

import numpy as np
from numpy.random import Generator

from haulage.compiled import compiled
from haulage.dispatch.solvers.budget import Budget
from haulage.dispatch.solvers.tour_moves import (
    NEXT,
    OUT,
    PREVIOUS,
    ROUTE,
    Ints,
    measure,
    reconnect,
    recreate,
    ruin,
)
from haulage.site.model import Floats

NEIGHBOURS = 64
RECONNECT = 0.15
"""The share of steps that begin with a 2-opt move."""
HOT, COLD = 4.0, 0.05
"""Temperatures, in mean legs of the first answer."""
MEAN_WEIGHT, POLISH_WEIGHT = 0.3, 0.02
"""The search lowers the longest route plus this many mean routes."""
BLUR, SHARPENING = 0.3, 0.01
"""While it is hot, routes within this share of the longest count nearly as much as it does. So a
whole cluster can change routes, and the balance be mended later."""
ROUND_STEPS = 12
"""For each city, squared."""
TIE = 1e-9


def shortest_tours(cost: Floats, vehicles: int, budget: Budget, seed: int) -> list[list[int]]:
    """Return each vehicle's cities. `cost` is a square matrix, and city 0 is the depot."""
    cities, rng = len(cost) - 1, np.random.default_rng(seed)
    routes = min(vehicles, cities)
    if not cities:
        return [[] for _ in range(vehicles)]
    city_of = np.concatenate([np.zeros(routes, int), np.arange(1, cities + 1)])
    cost = cost[np.ix_(city_of, city_of)]
    np.fill_diagonal(cost[routes:, routes:], -1.0)  # So that a city is its own first neighbour.
    near = (np.argsort(cost[:, routes:], kind="stable")[:, :NEIGHBOURS] + routes).astype(np.int32)
    np.fill_diagonal(cost, 0.0)
    cost[:routes, :routes] = 0.0

    ring, lengths = _first_answer(cost, near, routes, rng)
    best, best_lengths = ring.copy(), lengths.copy()
    leg = max(float(lengths.sum()) / (cities + routes), TIE)
    state = cost, near, ring, lengths, best, best_lengths
    _anneal(*state, 0, 1.0, 1.0, 1.0, rng)  # Compiles.
    budget = budget.or_else(min(5_000 * cities, 10**6))
    round_steps = ROUND_STEPS * max(cities, 30) ** 2
    for steps, cooled, is_polish in budget.slices(2_000, round_steps, polish=0.06):
        weight, heat, blur = MEAN_WEIGHT, HOT * (COLD / HOT) ** cooled, BLUR * SHARPENING**cooled
        if is_polish:
            if not cooled:
                ring[:], lengths[:] = best, best_lengths
            weight, heat, blur = POLISH_WEIGHT, 4 * COLD * 0.003**cooled, TIE
        blur = max(blur * float(lengths.max()), TIE)
        _anneal(*state, steps, leg * heat * (1 + weight) / routes, blur, weight / routes, rng)

    tours: list[list[int]] = [[] for _ in range(vehicles)]
    for route in range(routes):
        node = best[NEXT, route]
        while node >= routes:
            tours[route].append(int(city_of[node]))
            node = best[NEXT, node]
    return sorted(tours, key=lambda tour: not tour)


def _first_answer(cost: Floats, near: Ints, routes: int, rng: Generator) -> tuple[Ints, Floats]:
    ring, lengths = np.full((3, len(cost)), OUT, np.int32), np.zeros(routes)
    depots = np.arange(routes)
    ring[:, :routes] = np.roll(depots, -1), np.roll(depots, 1), depots
    out = np.arange(routes, len(cost), dtype=np.int32)
    recreate(cost, near, ring, lengths, out, len(out), 0.0, 1.0, rng)
    return ring, lengths


@compiled
def _copy(ring: Ints, lengths: Floats, to_ring: Ints, to_lengths: Floats) -> None:
    for row in (NEXT, PREVIOUS, ROUTE):
        for node in range(ring.shape[1]):
            to_ring[row, node] = ring[row, node]
    for route in range(len(lengths)):
        to_lengths[route] = lengths[route]


@compiled
def _longest_and_total(lengths: Floats) -> tuple[float, float]:
    longest = total = 0.0
    for length in lengths:
        longest, total = max(longest, length), total + length
    return longest, total


@compiled
def _blurred(lengths: Floats, longest: float, blur: float) -> float:
    """Return a smooth maximum."""
    share = 0.0
    for length in lengths:
        share += math.exp((length - longest) / blur)
    return longest + blur * math.log(share)


@compiled
def _anneal(
    cost: Floats,
    near: Ints,
    ring: Ints,
    lengths: Floats,
    best: Ints,
    best_lengths: Floats,
    steps: int,
    temperature: float,
    blur: float,
    weight: float,
    rng: Generator,
) -> None:
    """Lower the longest route plus `weight` times the total, and keep the best that is met."""
    routes, nodes = len(lengths), ring.shape[1]
    measure(cost, ring, lengths)
    trial, trial_lengths, out = ring.copy(), lengths.copy(), np.empty(nodes + 1, np.int32)
    longest, total = _longest_and_total(lengths)
    best_longest, best_total = _longest_and_total(best_lengths)
    score = _blurred(lengths, longest, blur) + weight * total
    for _ in range(steps):
        if rng.random() < RECONNECT:
            centre = reconnect(cost, near, trial, trial_lengths, 2 * total / nodes, rng)
        else:
            centre = routes + int(rng.random() * (nodes - routes))
        count = ruin(cost, near, trial, trial_lengths, centre, out, rng)
        allowed = longest + rng.random() * (blur - total / nodes)
        recreate(cost, near, trial, trial_lengths, out, count, allowed, weight, rng)
        new_longest, new_total = _longest_and_total(trial_lengths)
        if new_longest < best_longest * (1 - TIE) or (
            new_longest < best_longest * (1 + TIE) and new_total < best_total * (1 - TIE)
        ):
            best_longest, best_total = new_longest, new_total
            _copy(trial, trial_lengths, best, best_lengths)
        new_score = _blurred(trial_lengths, new_longest, blur) + weight * new_total
        if new_score - score < -temperature * math.log(1 - rng.random()):
            longest, total, score = new_longest, new_total, new_score
            _copy(trial, trial_lengths, ring, lengths)
        else:
            _copy(ring, lengths, trial, trial_lengths)
