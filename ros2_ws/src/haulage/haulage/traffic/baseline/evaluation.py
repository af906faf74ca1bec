"""The fleet paper's evaluation of a fleet mission, for trucks that are points on the roads.

Both genetic algorithms score with it. It also counts overtaking, which the paper's trucks, all of
one speed in each direction, cannot do.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from haulage.compiled import compiled
from haulage.site.model import Floats
from haulage.site.network import Network
from haulage.traffic.search.graph import Ints, SearchGraph

TRUCK, WAY, DEPART, ARRIVE = range(4)
"""The columns of mission items. Each truck's items stand together, in order."""
SOURCE, TARGET, ONCOMING = range(3)
TOLERANCE_S = 1e-5
BETA = 1e-7
"""Below one over the longest mission, so that a score with a conflict stays negative."""


class Roads(NamedTuple):
    """`ways` has the ends of each move, and the move that shares its lane or -1.

    `starts` has each truck's vertex and since when it is there. The rest is scratch space.
    """

    ways: Ints
    starts: Floats
    headway_s: float
    last_on: Ints
    last_at: Ints

    @classmethod
    def of(cls, network: Network, chart: SearchGraph, starts: list[tuple[str, float]]) -> "Roads":
        ways = [
            (
                chart.vertex[move.source],
                chart.vertex[move.target],
                chart.number[move.back] if network.site.ways[move.ways[0]].shares_its_lane else -1,
            )
            for move in chart.moves
        ]
        return cls(
            np.array(ways, np.int64).reshape(-1, 3),
            np.array([(chart.vertex[place], since_s) for place, since_s in starts], float),
            float(network.site.headway_s),
            np.full(len(ways), -1),
            np.full(len(chart.names), -1),
        )


@compiled
def evaluate(roads: Roads, items: Floats) -> tuple[int, float, float]:
    """Return the number of conflicts, the time of the first, and the time that all are done."""
    ways, starts, headway_s, last_on, last_at = roads
    stays, before = np.empty((len(starts) + len(items), 5)), np.empty(len(items), np.int64)
    conflicts, first_s, end_s = 0, inf, 0.0
    for truck in range(len(starts)):
        stays[truck, 0], stays[truck, 1] = truck, starts[truck, 0]
        stays[truck, 2], stays[truck, 3] = starts[truck, 1], inf
    for item in range(len(items)):  # Segment conflicts.
        truck, way = int(items[item, TRUCK]), int(items[item, WAY])
        depart_s, arrive_s, stay = items[item, DEPART], items[item, ARRIVE], len(starts) + item
        stays[stay - 1 if item and items[item - 1, TRUCK] == truck else truck, 3] = depart_s
        stays[stay, 0], stays[stay, 1] = truck, ways[way, TARGET]
        stays[stay, 2], stays[stay, 3] = arrive_s, inf
        end_s = max(end_s, arrive_s)
        other = last_on[ways[way, ONCOMING]] if ways[way, ONCOMING] >= 0 else -1
        while other >= 0:
            met_s = max(depart_s, items[other, DEPART])
            if met_s + TOLERANCE_S < min(arrive_s, items[other, ARRIVE]):
                conflicts, first_s = conflicts + 1, min(first_s, met_s)
            other = before[other]
        other = last_on[way]
        while other >= 0:
            if (depart_s - items[other, DEPART]) * (arrive_s - items[other, ARRIVE]) < 0:
                conflicts, first_s = conflicts + 1, min(first_s, arrive_s, items[other, ARRIVE])
            other = before[other]
        before[item], last_on[way] = last_on[way], item
    for stay in range(len(stays)):  # Grazing conflicts.
        other = last_at[int(stays[stay, 1])]
        stays[stay, 4], last_at[int(stays[stay, 1])] = other, stay
        while other >= 0:
            met_s = max(stays[stay, 2], stays[other, 2])
            clear_s = min(stays[stay, 3], stays[other, 3]) + headway_s - TOLERANCE_S
            if met_s < clear_s and stays[other, 0] != stays[stay, 0]:
                conflicts, first_s = conflicts + 1, min(first_s, max(met_s, 0.0))
            other = int(stays[other, 4])
    for item in range(len(items)):
        last_on[int(items[item, WAY])] = -1
    for stay in range(len(stays)):
        last_at[int(stays[stay, 1])] = -1
    return conflicts, first_s, end_s


@compiled
def score(roads: Roads, items: Floats, fewest_items: int) -> float:
    """The paper's equations 1 and 2: below zero with a conflict, and above zero without."""
    conflicts, first_s, end_s = evaluate(roads, items)
    if conflicts:
        return BETA * first_s - conflicts
    return max(fewest_items, 1) / max(len(items), 1) / max(end_s, 1e-3)
