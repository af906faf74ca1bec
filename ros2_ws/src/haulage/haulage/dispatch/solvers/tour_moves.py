"""Compiled moves on round trips from one depot.

All routes form one ring, in which the first few nodes are copies of the depot, each the start of a
route. `ring` has a row for each node's successor, its predecessor, and its route.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.site.model import Floats

Ints = NDArray[np.int32]

NEXT, PREVIOUS, ROUTE = range(3)
OUT = -1
"""The route of a node that is not in the ring."""
LONGEST_STRING = 12
MOST_STRINGS = 4
BLINK = 0.02
"""The chance that an insertion overlooks a place, so that the same ruin can end differently."""
NEAR = 14
"""An insertion is tried beside this many neighbours, and at both ends of each route."""


@compiled
def measure(cost: Floats, ring: Ints, lengths: Floats) -> None:
    """Work out each node's route, and each route's length, from the successors."""
    node = route = 0
    for _ in range(ring.shape[1]):
        if node < len(lengths):
            route = node
            lengths[route] = 0.0
        ring[ROUTE, node] = route
        lengths[route] += cost[node, ring[NEXT, node]]
        node = ring[NEXT, node]


@compiled
def reverse(ring: Ints, first: int, last: int) -> None:
    """Turn round the stretch from `first` to `last`. It may span depots, which swaps tails."""
    before, after = ring[PREVIOUS, first], ring[NEXT, last]
    node = first
    while node != after:
        onward = ring[NEXT, node]
        ring[NEXT, node], ring[PREVIOUS, node] = ring[PREVIOUS, node], onward
        node = onward
    ring[NEXT, before], ring[PREVIOUS, last] = last, before
    ring[NEXT, first], ring[PREVIOUS, after] = after, first


@compiled
def reconnect(
    cost: Floats, near: Ints, ring: Ints, lengths: Floats, slack: float, rng: Generator
) -> int:
    """Make a 2-opt move, in or between routes, that adds under `slack`. Return a city of it."""
    routes, nodes = len(lengths), ring.shape[1]
    a = routes
    for _ in range(20):
        a = routes + int(rng.random() * (nodes - routes))
        b = near[a, int(rng.random() ** 2 * min(near.shape[1], NEAR))]
        side = int(rng.random() * 2)
        other_side = side if ring[ROUTE, a] == ring[ROUTE, b] else int(rng.random() * 2)
        by_a, by_b = ring[side, a], ring[other_side, b]
        added = cost[a, b] + cost[by_a, by_b] - cost[a, by_a] - cost[b, by_b]
        if a == b or by_a == b or by_b == a or added > slack:
            continue
        if side != other_side:
            last = b
            while ring[NEXT, last] >= routes:
                last = ring[NEXT, last]
            reverse(ring, ring[NEXT, ring[ROUTE, b]], last)
        if side == NEXT:
            reverse(ring, by_a, b)
        else:
            reverse(ring, b, by_a)
        measure(cost, ring, lengths)
        break
    return a


@compiled
def ruin(
    cost: Floats, near: Ints, ring: Ints, lengths: Floats, centre: int, out: Ints, rng: Generator
) -> int:
    """Take strings of cities from around `centre` into `out`, and return how many cities."""
    routes, count = len(lengths), 0
    strings = 1 + int(rng.random() * MOST_STRINGS)
    for node in near[centre]:
        route = ring[ROUTE, node]
        if route == OUT or (count and route == out[-1] and rng.random() < 0.7):
            continue
        out[-1] = route
        size = 1 + int(rng.random() * rng.random() * LONGEST_STRING)
        for _ in range(int(rng.random() * size)):
            if ring[PREVIOUS, node] >= routes:
                node = ring[PREVIOUS, node]
        before = ring[PREVIOUS, node]
        while size and node >= routes:
            after = ring[NEXT, node]
            lengths[route] += cost[before, after] - cost[before, node] - cost[node, after]
            ring[NEXT, before], ring[PREVIOUS, after], ring[ROUTE, node] = after, before, OUT
            out[count] = node
            node, size, count = after, size - 1, count + 1
        strings -= 1
        if not strings:
            break
    return count


@compiled
def recreate(
    cost: Floats,
    near: Ints,
    ring: Ints,
    lengths: Floats,
    out: Ints,
    count: int,
    allowed: float,
    weight: float,
    rng: Generator,
) -> None:
    """Put each city back where it adds least: `weight` a unit, and 1 for a unit over `allowed`."""
    routes = len(lengths)
    for left in range(count, 0, -1):
        pick = int(rng.random() * left)
        city, out[pick] = out[pick], out[left - 1]
        best, best_added, best_before, tried = np.inf, 0.0, 0, 0
        for index in range(-routes, near.shape[1]):
            node = near[city, index] if index >= 0 else index + routes
            if ring[ROUTE, node] == OUT:
                continue
            for side in range(2):
                before = ring[PREVIOUS, node] if side else node
                after = ring[NEXT, before]
                added = cost[before, city] + cost[city, after] - cost[before, after]
                score = weight * added + max(lengths[ring[ROUTE, before]] + added - allowed, 0.0)
                if score < best and (best == np.inf or rng.random() > BLINK):
                    best, best_added, best_before = score, added, before
            tried += 1
            if tried == routes + NEAR:
                break
        after, route = ring[NEXT, best_before], ring[ROUTE, best_before]
        ring[NEXT, best_before] = ring[PREVIOUS, after] = city
        ring[NEXT, city], ring[PREVIOUS, city], ring[ROUTE, city] = after, best_before, route
        lengths[route] += best_added
        allowed = max(allowed, lengths[route])
