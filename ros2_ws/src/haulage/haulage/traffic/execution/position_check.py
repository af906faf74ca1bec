"""Comparing a truck's reported position with the ground that traffic holds for it.

Traffic knows the roads' centre lines, and not the lines that trucks drive. So the comparison is
coarse: it finds a truck that is on another road, or several lengths from its permit.
"""

import cmath
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haulage.messages import TruckStatus
from haulage.site.fleet import Truck
from haulage.site.model import ASSUMED_WIDTH_M, Floats
from haulage.site.network import Move, Network
from haulage.traffic.execution.trip import TINY, Trip

SPACING_M = 4.0
STANDING, DRIVING = 2.5, 3.0
"""Tolerances in truck lengths: from a stop's node, for a moved spot, and from a road's edge."""
LAG_M = 30.0
"""How far a pose may be behind the progress that comes with it: 2.5 s at 43 km/h."""


class Misplacement(NamedTuple):
    """Where a truck is, off its permit: in words, and as resources. `at` is its pose, if known."""

    where: str
    resources: list[int]
    at: tuple[float, float] | None = None


class _Corridor(NamedTuple):
    """Points of a move's centre line, each with the span of the move that may be near it."""

    points: NDArray[np.complex128]
    enter_m: Floats
    leave_m: Floats
    half_width_m: float


class PositionCheck:
    def __init__(self, network: Network, fleet: Iterable[Truck]) -> None:
        self._network, self._fleet = network, {truck.name: truck for truck in fleet}
        self._nodes = {n.id: complex(*n.position[:2]) for n in network.site.nodes.values()}
        self._corridor = cache(self._make_corridor)

    def check(
        self, trip: Trip, status: TruckStatus, from_m: float, last: Misplacement | None
    ) -> Misplacement | None:
        """Return where the truck is, unless that is between `from_m` and its permit's limit.

        The `last` misplacement stands until a status shows that it is over.
        """
        at, node = complex(status.x, status.y), status.node
        if status.located and not cmath.isfinite(at):
            return last or Misplacement("a position that is not a number", [])
        if status.located and not self._covers(trip, from_m, at):
            if last and last.at and abs(at - complex(*last.at)) < SPACING_M:
                return last  # Noise changes neither the alarm nor the plans.
            away_m, node = min((abs(point - at), node) for node, point in self._nodes.items())
            where = f"x {at.real:.0f}, y {at.imag:.0f} ({away_m:.0f} m from {node})"
            return Misplacement(where, self._resources_near(status.truck, at), (at.real, at.imag))
        if last and not status.located and (last.at or (not node and trip.is_over)):
            return last
        if not node or node in self._nodes_held(trip, from_m):
            return None
        if last and last.where == node:
            return last
        holds = [place.hold for place in self._network.places.values() if place.node == node]
        if not holds and node in self._nodes:
            holds = self._resources_near(status.truck, self._nodes[node])
        return Misplacement(node, holds)

    def _nodes_held(self, trip: Trip, from_m: float) -> Iterator[str]:
        if from_m >= trip.permit.length_m - TINY:
            yield trip.permit.goal
            return
        if not from_m:
            yield self._network.places[trip.plan.mission.start].node
        for move, first_m, last_m in _spans(trip, from_m - TINY):
            yield from (node for node, at_m in move.marks if first_m <= at_m <= last_m + TINY)

    def _covers(self, trip: Trip, from_m: float, at: complex) -> bool:
        length_m = self._fleet[trip.permit.truck].model.length_m
        is_driving = trip.begun and from_m < trip.permit.length_m - TINY
        for move, first_m, last_m in _spans(trip, from_m - LAG_M) if is_driving else ():
            enter_m, leave_m = self._near(move, at, length_m)
            if ((leave_m >= first_m) & (enter_m <= last_m)).any():
                return True
        held = self._nodes_held(trip, from_m)
        return any(abs(self._nodes[node] - at) <= STANDING * length_m for node in held)

    def _near(self, move: Move, at: complex, length_m: float) -> tuple[Floats, Floats]:
        """Return the spans of a move on which a truck could be at a point."""
        points, enter_m, leave_m, half_width_m = self._corridor(move)
        near = abs(points - at) <= half_width_m + DRIVING * length_m
        return enter_m[near], leave_m[near]

    def _resources_near(self, truck: str, at: complex) -> list[int]:
        network, length_m = self._network, self._fleet[truck].model.length_m
        reach_m, places = DRIVING * length_m, network.places.values()
        found = {place.hold for place in places if abs(self._nodes[place.node] - at) <= reach_m}
        for move in network.moves(self._fleet[truck].pace(False)).named.values():
            enter_m, leave_m = self._near(move, at, length_m)
            for claim in move.claims if len(enter_m) else ():
                if claim.leave_m >= enter_m[0] and claim.enter_m <= leave_m[-1]:
                    found.add(claim.resource)
        # To hold a wide way is to be promised its oncoming lane.
        return sorted(found.difference(network.resources.wide_ways.values()))

    def _make_corridor(self, move: Move) -> _Corridor:
        roads, length_m = [self._network.site.ways[way] for way in move.ways], move.length_m
        nodes_m = list(accumulate((road.length_m for road in roads), initial=0.0))
        half_width_m = max(road.width_m or ASSUMED_WIDTH_M[road.lanes] for road in roads) / 2
        if move.marks:
            first_m = nodes_m[1] - move.marks[0][1] if move.under_way else 0.0
            last_m = nodes_m[len(move.marks)] + length_m - move.marks[-1][1]
        else:  # A lane stops short of both its nodes, and a way out of a spot starts at one.
            first_m = (nodes_m[1] - length_m) / 2 if move.under_way else 0.0
            last_m = first_m + length_m
        along_m = np.linspace(0.0, length_m, int(length_m / SPACING_M) + 2)
        centre_m = np.hstack([m + road.distance_m for m, road in zip(nodes_m, roads, strict=False)])
        x, y, _ = np.vstack([road.points for road in roads]).T
        points = np.interp(np.linspace(first_m, last_m, len(along_m)), centre_m, x + 1j * y)
        if move.back or (move.under_way and not move.marks):
            return _Corridor(points, along_m, along_m, half_width_m)
        # A turn or a manoeuvre may swing wide and reverse, so each part may be near any point.
        spans_m = np.zeros(len(points)), np.full(len(points), length_m)
        return _Corridor(points, *spans_m, half_width_m + length_m / 4)


def _spans(trip: Trip, from_m: float) -> Iterator[tuple[Move, float, float]]:
    """Yield each permitted move from a point on, with that point and the limit as seen from it."""
    limit_m = trip.permit.limit_m
    for move, _ in trip.plan.items[: trip.begun]:
        if from_m <= move.length_m:
            yield move, from_m, limit_m
        from_m, limit_m = from_m - move.length_m, limit_m - move.length_m
