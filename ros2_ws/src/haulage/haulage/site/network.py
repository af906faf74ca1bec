"""The traffic network: moves between places, and the resources that each move needs.

A resource is a node, a direction of a narrow road, or a patch of ground. Two trucks may not hold
conflicting resources at once, and that one rule is all that the scheduler and the permits know.
`traffic.nominal` builds a network from the centre lines, and `paths.blocks` from real footprints.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import networkx as nx

from haulage.site.matrix import PathMatrix
from haulage.site.model import Kind, Pace, Site
from haulage.site.speed_model import Drive, MotionRule

HAIR_M = 1e-3
"""A claim starts this much early, so that a truck which waits for it still holds the resource that
it stands on."""


class Claim(NamedTuple):
    """A move's use of one resource, in metres and seconds from the start of the move.

    The resource stays taken for `lag_s` after the truck passes `leave_m`; `leave_s` includes that.
    """

    resource: int
    enter_m: float
    leave_m: float
    enter_s: float
    leave_s: float
    lag_s: float = 0.0


class Sweep(NamedTuple):
    """Between these distances along a move, the body is on the road with these sorted ends."""

    road: tuple[str, str]
    enter_m: float
    leave_m: float


class Place(NamedTuple):
    """A standing position at a node. A truck that stands there takes the resource `hold`."""

    node: str
    kind: Kind
    hold: int
    sweeps: tuple[Sweep, ...] = ()


@dataclass(frozen=True, eq=False)
class Move:
    """A stretch that is planned to be driven without a wait.

    `marks` are the nodes that it passes or ends at, with their distances. `milestones` are pairs
    of metres and seconds, one wherever a claim ends. `back` names the move that undoes it.
    `ways` are the roads that it drives on. With `under_way`, it starts on the first of them.
    """

    name: str
    source: str
    target: str
    marks: tuple[tuple[str, float], ...]
    milestones: tuple[tuple[float, float], ...]
    claims: tuple[Claim, ...]
    back: str = ""
    ways: tuple[tuple[str, str], ...] = ()
    under_way: bool = False
    sweeps: tuple[Sweep, ...] = ()
    """Where its body swings into a road that it does not drive on."""

    @property
    def length_m(self) -> float:
        return self.milestones[-1][0]

    @property
    def duration_s(self) -> float:
        return self.milestones[-1][1]

    @property
    def entered(self) -> tuple[tuple[str, str], ...]:
        """The roads that it drives on to or swings into, other than those that it starts on."""
        swept = (sweep.road for sweep in self.sweeps if sweep.enter_m > 0)
        return *self.ways[self.under_way :], *swept

    def slowed(self, limit_mps: float) -> "Move":
        """Return the move as it is driven under a speed limit."""
        return self.stretched(self.length_m / limit_mps / self.duration_s)

    def stretched(self, factor: float) -> "Move":
        """Return the move with its times longer by a factor. One below 1 changes nothing."""
        if factor <= 1:
            return self
        claims = tuple(
            c._replace(enter_s=c.enter_s * factor, leave_s=(c.leave_s - c.lag_s) * factor + c.lag_s)
            for c in self.claims
        )
        milestones = tuple((at_m, at_s * factor) for at_m, at_s in self.milestones)
        return replace(self, milestones=milestones, claims=claims)

    def lengthened(self, length_m: float) -> "Move":
        """Return the move of a long truck, which keeps a node until it is its own length clear."""
        lag_s = 2 * length_m * self.duration_s / self.length_m
        claims = tuple(
            c._replace(leave_s=c.leave_s - c.lag_s + lag_s, lag_s=lag_s)
            if 0 < c.lag_s < lag_s
            else c
            for c in self.claims
        )
        return self if claims == self.claims else replace(self, claims=claims)


class Resources:
    """Numbered resources. Every site has one for each node and each way along a two-way road.

    The `wide_ways` of a road with two lanes conflict only while it is worked in single file.
    """

    def __init__(self, site: Site) -> None:
        self.labels: list[str] = []
        self.conflicts: list[list[int]] = []
        self.nodes = {node: self.add(node) for node in site.nodes}
        self.narrow_ways = {
            (a, b): self.add(f"the one-lane road from {a} to {b}", exclusive=False)
            for (a, b), road in site.ways.items()
            if road.shares_its_lane
        }
        for (a, b), resource in self.narrow_ways.items():
            self.conflicts[resource].append(self.narrow_ways[b, a])
        self.wide_ways = {
            (a, b): self.add(f"the road from {a} to {b}", exclusive=False)
            for (a, b), road in site.ways.items()
            if road.lanes > 1 and not road.oneway
        }

    def add(self, label: str, exclusive: bool = True) -> int:
        resource = len(self.labels)
        self.labels.append(label)
        self.conflicts.append([resource] if exclusive else [])
        return resource


class Moves:
    """All of a network's moves, timed for one pace."""

    def __init__(self, moves: Iterable[Move], places: dict[str, Place]) -> None:
        self.named = {move.name: move for move in moves}
        self.leaving: dict[str, list[Move]] = defaultdict(list)
        self._places = places
        self._backwards = nx.MultiDiGraph()
        self._backwards.add_nodes_from(places)
        self._times_to: dict[str, dict[str, float]] = {}
        for move in self.named.values():
            self.leaving[move.source].append(move)
            self._backwards.add_edge(move.target, move.source, weight=move.duration_s)

    def times_to(self, node: str) -> dict[str, float]:
        """Return the time to `node`, with no other traffic, from each place that leads to it."""
        if node not in self._times_to:
            goals = [name for name, place in self._places.items() if place.node == node]
            self._times_to[node] = (
                nx.multi_source_dijkstra_path_length(self._backwards, goals) if goals else {}
            )
        return self._times_to[node]

    def quickest(self, place: str, node: str) -> list[Move]:
        """Return the moves of the quickest way to `node`, or none if there is no way."""
        to_go = self.times_to(node)
        route = []
        while 0 < to_go.get(place, inf) < inf:
            move = min(self.leaving[place], key=lambda m: m.duration_s + to_go.get(m.target, inf))
            route.append(move)
            place = move.target
        return route


class Network:
    """`places` are where a truck can stand. Moves may also meet elsewhere, at speed.

    A network `of_points` treats trucks as points, and allows for their length by a time lag.
    `timed_moves` follows the `motion` rule, and is only asked for paces at full efficiency.
    """

    def __init__(
        self,
        site: Site,
        resources: Resources,
        places: dict[str, Place],
        timed_moves: Callable[[Pace], Iterable[Move]],
        of_points: bool = False,
        motion: MotionRule = MotionRule.CONSTANT,
    ) -> None:
        self.site = site
        self.resources = resources
        self.places = places
        self.motion = motion
        self._timed_moves = timed_moves
        self._of_points = of_points
        self._moves: dict[Pace, Moves] = {}
        self._long_moves: dict[tuple[Moves, float], Moves] = {}
        self._fastest_mps = max(max(road.empty_mps, road.loaded_mps) for road in site.roads)
        self._first_place = {place.node: name for name, place in reversed(places.items())}

    def moves(self, pace: Pace, length_m: float = 0.0) -> Moves:
        if pace not in self._moves:
            vehicle = pace.vehicle if self.motion is MotionRule.TRUCK else None
            rated = Pace(pace.loaded, min(pace.top_speed_mps, self._fastest_mps), vehicle)
            if rated not in self._moves:
                self._moves[rated] = Moves(self._timed_moves(rated), self.places)
            if (alike := rated._replace(slowness=pace.slowness)) not in self._moves:
                slow = (move.stretched(pace.slowness) for move in self._moves[rated].named.values())
                self._moves[alike] = Moves(slow, self.places)
            self._moves[pace] = self._moves[alike]
        moves = self._moves[pace]
        if not (length_m and self._of_points):
            return moves
        if (moves, length_m) not in self._long_moves:
            long = [move.lengthened(length_m) for move in moves.named.values()]
            is_alike = long == list(moves.named.values())
            self._long_moves[moves, length_m] = moves if is_alike else Moves(long, self.places)
        return self._long_moves[moves, length_m]

    def place_at(self, node: str) -> str | None:
        """Return the place where a truck that starts at `node` stands, if it can."""
        return self._first_place.get(node)

    def stops(self, *kinds: Kind) -> list[str]:
        """Return the nodes of these kinds where a truck can stand."""
        return [node for node in self.site.of_kind(*kinds) if node in self._first_place]

    def too_close(self, node: str, other: str) -> bool:
        """Whether trucks that start at these two nodes would be in each other's way."""
        hold, other_hold = (self.places[self._first_place[n]].hold for n in (node, other))
        return hold in self.resources.conflicts[other_hold]

    def travel_s(self, source: str, target: str, pace: Pace) -> float:
        """Return the time of the quickest way from rest to rest, with no other traffic."""
        if self._of_points and pace.vehicle and self.motion is MotionRule.TRUCK:
            return self.matrix.travel_s(source, target, pace)
        return self.moves(pace).times_to(target).get(self._first_place.get(source, ""), inf)

    def drive(self, source: str, target: str, pace: Pace) -> Drive:
        """Return that time, and the work of the quickest way along the centre lines."""
        drive = self.matrix.drive(source, target, pace)
        return drive._replace(seconds=self.travel_s(source, target, pace))

    @cached_property
    def matrix(self) -> PathMatrix:
        return PathMatrix(self.site, self.motion)
