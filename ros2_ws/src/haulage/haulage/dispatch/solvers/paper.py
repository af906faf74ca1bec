"""The hybrid of simulated annealing and a genetic algorithm, from the request-allocation paper.

A solution is a list of vehicles, each followed by its loads. Genes below the number of vehicles are
vehicles. The paper gives no values for its parameters, so these are ours.
"""

import math

import numpy as np
from numpy.random import Generator

from haulage.compiled import compiled
from haulage.dispatch.solvers.budget import Budget
from haulage.dispatch.solvers.operators import mutate, ordered, partially_mapped
from haulage.dispatch.solvers.problem import CRUMB_T, NEVER_S, Indices, Problem
from haulage.site.model import Floats

POPULATION = 20
ELITE = 4
STEPS_PER_GENERATION = 1_000
"""Of annealing, at one temperature."""
HOT, COLD = 0.1, 0.002
"""Temperatures, in mean legs of a random solution, for each vehicle."""
MEAN_WEIGHT = 0.5
"""The cost is the longest route plus this many mean routes."""
SHORT_S = 1e4
"""The cost of a tonne that is left, which no time outweighs."""


def paper_routes(
    problem: Problem, budget: Budget, seed: int, returns: bool = False
) -> list[list[int]]:
    """Return each truck's requests, one for each load. With `returns`, it ends at its start."""
    rng, trucks = np.random.default_rng(seed), len(problem.start)
    is_able = problem.haul_s < NEVER_S
    smallest_t = np.where(is_able, problem.capacity_t[:, None], np.inf).min(axis=0)
    loads = np.ceil((problem.tonnes - CRUMB_T) / smallest_t).astype(int)
    request = np.concatenate([np.full(trucks, -1), np.repeat(np.arange(len(loads)), loads)])
    rules = problem, problem.worth(), request, returns
    left_t, carrier = problem.tonnes.copy(), request.copy()

    people = np.array([rng.permutation(len(request)) for _ in range(POPULATION)])
    scores = np.array([_score(genes, *rules, left_t, carrier) for genes in people])
    leg_s = float(scores[:, 2].mean()) / len(request) / trucks
    best, record = people[0].copy(), scores[0].copy()
    costs = np.array([_cost(short, most, total, trucks) for short, most, total in scores.tolist()])
    _generation(people, costs, np.argsort(costs), best, record, 0, 1.0, *rules, rng)  # Compiles.
    budget = budget.or_else(min(20_000 * len(request), 3 * 10**8 // len(request)))
    for steps, cooled, _ in budget.slices(STEPS_PER_GENERATION, math.inf):
        temperature = leg_s * HOT * (COLD / HOT) ** cooled
        ranking = np.argsort(costs, kind="stable")
        _generation(people, costs, ranking, best, record, steps, temperature, *rules, rng)

    _score(best, *rules, left_t, carrier)
    return [request[best[carrier == truck]].tolist() for truck in range(trucks)]


@compiled
def _cost(short_t: float, longest_s: float, total_s: float, trucks: int) -> float:
    return SHORT_S * short_t + longest_s + MEAN_WEIGHT * total_s / trucks


@compiled
def _score(
    genes: Indices,
    problem: Problem,
    worth: Floats,
    request: Indices,
    returns: bool,
    left_t: Floats,
    carrier: Indices,
) -> tuple[float, float, float]:
    """Put a list in order, and return its tonnes left over, its longest time and its total.

    It is made to start with a vehicle, and each route to fall in rank. A load that its vehicle
    cannot take, or that larger loads have left empty, has no `carrier`.
    """
    trucks, first = len(problem.start), 0
    while genes[first] >= trucks:
        first += 1
    genes[0], genes[first] = genes[first], genes[0]
    for i in range(2, len(genes)):
        while min(genes[i - 1], genes[i]) >= trucks and (
            problem.rank[request[genes[i - 1]]] < problem.rank[request[genes[i]]]
        ):
            genes[i - 1], genes[i] = genes[i], genes[i - 1]
            i -= 1
    for r in range(len(left_t)):
        left_t[r] = problem.tonnes[r]
    short_t = longest_s = total_s = time_s = 0.0
    k = node = 0
    for i in range(len(genes)):
        r, carrier[i] = request[genes[i]], -1
        if r < 0:
            k, time_s = genes[i], 0.0
            node = problem.start[k]
        elif left_t[r] > CRUMB_T:
            added_s = problem.empty_s[problem.pace[k], node, problem.source[r]]
            added_s += problem.haul_s[k, r]
            if time_s + added_s <= problem.limit_s[k]:
                time_s, node, carrier[i] = time_s + added_s, problem.target[r], k
                left_t[r] -= problem.capacity_t[k]
        if i + 1 == len(genes) or genes[i + 1] < trucks:
            if returns:
                time_s += problem.empty_s[problem.pace[k], node, problem.start[k]]
            longest_s, total_s = max(longest_s, time_s), total_s + time_s
    for r in range(len(left_t)):
        if left_t[r] > CRUMB_T:
            short_t += worth[r] * left_t[r]
    return short_t, longest_s, total_s


@compiled
def _generation(
    people: Indices,
    costs: Floats,
    ranking: Indices,
    best: Indices,
    record: Floats,
    steps: int,
    temperature: float,
    problem: Problem,
    worth: Floats,
    request: Indices,
    returns: bool,
    rng: Generator,
) -> None:
    """Keep the elite and replace the rest with children. Then anneal the fittest for `steps`."""
    parents, size = people.copy(), people.shape[1]
    left_t, carrier, trial = worth.copy(), request.copy(), request.copy()
    for step in range(ELITE - POPULATION, steps):
        a, b = int(rng.random() * size), int(rng.random() * size)
        if step < 0:
            who = ranking[POPULATION + step]
            mother = parents[ranking[int(rng.random() * ELITE)]]
            father = parents[int(rng.random() * POPULATION)]
            if rng.random() < 0.5:
                trial = partially_mapped(mother, father, min(a, b), max(a, b))
            else:
                trial = ordered(mother, father, min(a, b), max(a, b))
            a, b = int(rng.random() * size), int(rng.random() * size)
        else:
            who = ranking[0]
            for i in range(size):
                trial[i] = people[who, i]
        mutate(trial, int(rng.random() * 4), a, b, rng)
        score = _score(trial, problem, worth, request, returns, left_t, carrier)
        cost = _cost(score[0], score[1], score[2], len(problem.start))
        if step < 0 or cost - costs[who] < -temperature * math.log(1 - rng.random()):
            costs[who] = cost
            for i in range(size):
                people[who, i] = trial[i]
        if score < (record[0], record[1], record[2]):
            record[0], record[1], record[2] = score
            for i in range(size):
                best[i] = trial[i]
