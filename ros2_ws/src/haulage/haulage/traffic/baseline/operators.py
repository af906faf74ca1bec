"""Algorithms 1 to 3 of the fleet paper, compiled, with the settings of its Table 1."""

from typing import NamedTuple

import numpy as np

from haulage.compiled import compiled
from haulage.site.model import Floats
from haulage.traffic.baseline.evaluation import ARRIVE, DEPART, TRUCK, WAY, Roads, score
from haulage.traffic.search.graph import Ints

POPULATION = 50
TOURNAMENT = 0.8
MUTATION = 2.0
CREEP_S = 10.0
"""The paper does not say how a wait changes. Here it is drawn afresh, or moves by up to this."""

FIXED, WAITS, INTO_BAY, OUT_OF_BAY = range(4)
ROLE = 2
UNVISITED = -1.0


class Genome(NamedTuple):
    """`steps` has the truck, the move and the role of each item that a fleet mission could have.

    An individual has a gene for each, which is the wait before it. A visit to a bay is two steps,
    and is left out if the gene of the second is UNVISITED. Truck `t` has the steps from
    `bounds[t]` to `bounds[t + 1]`, and begins them at `begin_s[t]`.
    """

    steps: Ints
    bounds: Ints
    duration_s: Floats
    begin_s: Floats
    longest_wait_s: float
    fewest_items: int


@compiled
def decode(genome: Genome, genes: Floats, items: Floats) -> int:
    """Write an individual's mission items, and return how many there are."""
    steps, bounds, duration_s, begin_s, _, _ = genome
    count = 0
    for truck in range(len(begin_s)):
        now_s = begin_s[truck]
        for step in range(bounds[truck], bounds[truck + 1]):
            if genes[step + (steps[step, ROLE] == INTO_BAY)] != UNVISITED:
                items[count, TRUCK], items[count, WAY] = truck, steps[step, WAY]
                items[count, DEPART] = now_s + genes[step]
                items[count, ARRIVE] = now_s = items[count, DEPART] + duration_s[step]
                count += 1
    return count


@compiled
def mutate(genome: Genome, genes: Floats, rng: np.random.Generator) -> None:
    steps, bounds, _, _, longest_wait_s, _ = genome
    waits = 0
    for step in range(len(steps)):
        waits += steps[step, ROLE] in (WAITS, OUT_OF_BAY) and genes[step] != UNVISITED
    for truck in range(len(bounds) - 1):
        visits = bays = 0
        for step in range(bounds[truck], bounds[truck + 1]):
            role, is_on = steps[step, ROLE], genes[step] != UNVISITED
            visits += role == OUT_OF_BAY and is_on
            bays += role == OUT_OF_BAY
            if role in (WAITS, OUT_OF_BAY) and is_on and rng.random() * waits < MUTATION:
                if rng.random() < 0.5:
                    genes[step] = longest_wait_s * rng.random() ** 2
                else:
                    genes[step] = max(genes[step] + CREEP_S * (2 * rng.random() - 1), 0.0)
        if bays and rng.random() * (len(bounds) - 1) < MUTATION:
            inserts = rng.random() < 0.5
            chosen = int(rng.random() * (bays - visits if inserts else visits))
            for step in range(bounds[truck], bounds[truck + 1]):
                if steps[step, ROLE] == OUT_OF_BAY and (genes[step] == UNVISITED) == inserts:
                    if chosen == 0:
                        genes[step] = longest_wait_s * rng.random() ** 2 if inserts else UNVISITED
                    chosen -= 1


@compiled
def breed(
    roads: Roads,
    genome: Genome,
    population: Floats,
    scores: Floats,
    rng: np.random.Generator,
    generations: int,
) -> int:
    """Replace the population and its scores so many times, and return the best individual."""
    size, length = population.shape
    items, best = np.empty((length, 4)), 0
    for individual in range(size):
        best = individual if scores[individual] > scores[best] else best
    for _ in range(generations):
        parents, parent_scores = population.copy(), scores.copy()
        for child in range(size):
            one, other = int(rng.random() * size), int(rng.random() * size)
            is_better = parent_scores[one] >= parent_scores[other]
            parent = one if is_better == (rng.random() < TOURNAMENT) else other
            parent = parent if child else best  # Elitism.
            for step in range(length):
                population[child, step] = parents[parent, step]
            if child:
                mutate(genome, population[child], rng)
            count = decode(genome, population[child], items)
            scores[child] = score(roads, items[:count], genome.fewest_items)
            best = child if child == 0 or scores[child] > scores[best] else best
    return best
