"""A site of any size: pits on a grid of haul roads, in each of which ten trucks work."""

import math
import random
from itertools import count

import numpy as np

from haulage.site.model import Kind, Node, Road, Site

NODES_PER_PIT = 100
TRUCKS_PER_PIT = 10
SIDE, SPACING_M = 5, 200.0
"""A pit is a square of so many junctions a side."""

Cell = tuple[int, int]


def large_site(pits: int, seed: int) -> Site:
    """A pit has 100 nodes: 25 junctions, and 9 load points, 4 dumps and 62 bays on spurs.

    Two-lane trunk roads run along two sides of each. Its other roads have one lane or two, and a
    fifth of those that run north are missing.
    """
    rng, across, numbers = random.Random(seed), math.ceil(math.sqrt(pits)), count()
    nodes: dict[str, Node] = {}
    roads: list[Road] = []
    junctions: dict[Cell, Node] = {}

    def add(kind: Kind, x: float, y: float) -> Node:
        node = Node(f"{kind}{next(numbers)}", kind, (x, y, 0.0))
        nodes[node.id] = node
        return node

    def join(a: Node, b: Node, lanes: int) -> None:
        roads.append(
            Road(a.id, b.id, np.array([a.position, b.position]), lanes, 30 / 3.6, 20 / 3.6)
        )

    for pit in range(pits):
        kinds = [Kind.LOAD] * 9 + [Kind.DUMP] * 4 + [Kind.BAY] * 12
        rng.shuffle(kinds)
        for number, kind in enumerate(kinds):
            cell = pit % across * SIDE + number % SIDE, pit // across * SIDE + number // SIDE
            x, y = (SPACING_M * index + rng.uniform(-30, 30) for index in cell)
            junction = junctions[cell] = add(Kind.JUNCTION, x, y)
            join(junction, add(kind, x + 40, y + 40), 1)
            for aside_m in (-20, 20):
                join(junction, add(Kind.BAY, x + aside_m, y - 20), 1)
    for (column, row), junction in junctions.items():
        if east := junctions.get((column + 1, row)):
            join(junction, east, 2 if row % SIDE == 0 else rng.choice((1, 2)))
        is_trunk = column % SIDE == 0
        if (north := junctions.get((column, row + 1))) and (is_trunk or rng.random() < 0.8):
            join(junction, north, 2 if is_trunk else rng.choice((1, 2)))
    return Site(f"{pits} pits", nodes, tuple(roads), 8.0)
