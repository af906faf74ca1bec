"""A network as arrays, for the compiled search. Its times count from the moment of planning."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from haulage.site.model import Floats, Kind, Pace
from haulage.site.network import Move, Moves, Network
from haulage.traffic.restrictions import Rules

Ints = NDArray[np.int64]

SOMEDAY_S = 1e6
"""When a shut road is taken to reopen, and a truck that is stuck to go on. Plans that depend on
them stay in the timetable, in an order that works, and any other plan is better."""
SHUT_S = 1e4
"""What a shut road adds to the time to go, so that a truck which is cut off can still draw near."""

FIRST_MOVE, END_MOVE, STAY, KIND, NODE = range(5)
"""The columns of `vertices`. STAY is the claim of a truck that stands there, or -1."""
PASSING, TERMINAL, BAY = range(3)
TARGET, BACK, MARK, FIRST_CLAIM, END_CLAIM = range(5)
"""The columns of `moves`. MARK is the first node that the move passes, or -1."""
RESOURCE, ENTER, LEAVE = range(3)
"""The columns of claims and of bookings."""


class Graph(NamedTuple):
    vertices: Ints
    moves: Ints
    duration_s: Floats
    opens_s: Floats
    claims: Floats


class SearchGraph:
    """A network at one pace, under the restrictions in force.

    A vertex is where moves meet. Vertices and moves have the same numbers at every pace.
    """

    def __init__(self, network: Network, moves: Moves, rules: Rules) -> None:
        self._network = network
        named = moves.named.values()
        ends = (end for move in named for end in (move.source, move.target))
        self.names = list(dict.fromkeys([*network.places, *ends]))
        self.vertex = {name: number for number, name in enumerate(self.names)}
        self.moves = sorted(map(rules.timed, named), key=lambda move: self.vertex[move.source])
        self.number = {move.name: number for number, move in enumerate(self.moves)}
        self.places_of: dict[str, list[int]] = {}
        for name, place in network.places.items():
            self.places_of.setdefault(place.node, []).append(self.vertex[name])
        self.arrays = self._arrays(rules)
        self.to_go_s = lru_cache(2048)(self._to_go_s)
        self.quickest = lru_cache(8192)(self._quickest)

    def leaving(self, vertex: int) -> range:
        return range(*self.arrays.vertices[vertex, :2].tolist())

    def _arrays(self, rules: Rules) -> Graph:
        network = self._network
        nodes = {node: number for number, node in enumerate(network.site.nodes)}
        claims: list[tuple[int, float, float]] = []
        moves = []
        for move in self.moves:
            back, mark = (
                self.number.get(move.back, -1),
                nodes[move.marks[0][0]] if move.marks else -1,
            )
            span = len(claims), len(claims) + len(move.claims)
            moves.append((self.vertex[move.target], back, mark, *span))
            claims += [(claim.resource, claim.enter_s, claim.leave_s) for claim in move.claims]
        vertices = np.full((len(self.names), 5), -1)
        sources = [self.vertex[move.source] for move in self.moves]
        bounds = np.searchsorted(sources, np.arange(len(self.names) + 1))
        vertices[:, FIRST_MOVE], vertices[:, END_MOVE] = bounds[:-1], bounds[1:]
        vertices[:, KIND] = PASSING
        for number, place in enumerate(network.places.values()):
            kind = BAY if place.kind is Kind.BAY else TERMINAL if place.kind.is_stop else PASSING
            vertices[number, STAY:] = len(claims), kind, nodes[place.node]
            claims.append((place.hold, 0.0, network.site.headway_s))
        return Graph(
            vertices,
            np.array(moves, np.int64).reshape(-1, 5),
            np.array([move.duration_s for move in self.moves]),
            np.array([SOMEDAY_S if rules.bar(move) else -inf for move in self.moves]),
            np.array(claims, float).reshape(-1, 3),
        )

    @cached_property
    def _weights_s(self) -> list[float]:
        return list((self.arrays.duration_s + SHUT_S * (self.arrays.opens_s > 0)).tolist())

    @cached_property
    def _backwards(self) -> csr_array:
        least_s: dict[tuple[int, int], float] = {}
        for move, weight_s in zip(self.moves, self._weights_s, strict=True):
            edge = self.vertex[move.target], self.vertex[move.source]
            least_s[edge] = min(least_s.get(edge, inf), weight_s)
        edges = np.array(list(least_s), np.int32).reshape(-1, 2).T
        return csr_array((list(least_s.values()), tuple(edges)), shape=(len(self.names),) * 2)

    def _to_go_s(self, node: str) -> Floats:
        """Return the time from each vertex to `node`, with no other traffic."""
        if node not in self.places_of:
            return np.full(len(self.names), inf)
        return np.asarray(dijkstra(self._backwards, indices=self.places_of[node], min_only=True))

    def _quickest(self, vertex: int, node: str) -> tuple[int, ...]:
        """Return the moves of the quickest way to `node`, or none if there is no way."""
        to_go_s, targets, route = self.to_go_s(node), self.arrays.moves[:, TARGET], []
        while 0 < to_go_s[vertex] < inf:
            move = min(self.leaving(vertex), key=lambda m: self._weights_s[m] + to_go_s[targets[m]])
            route.append(move)
            vertex = targets[move]
        return tuple(route)

    def route(self, numbers: Iterable[int]) -> list[Move]:
        return [self.moves[number] for number in numbers]


class SearchGraphs:
    """A network's search graphs, one for each pace, built when it is first needed."""

    def __init__(self, network: Network, rules: Rules | None = None) -> None:
        self.network, self.rules = network, rules or Rules()
        self._graphs: dict[Moves, SearchGraph] = {}

    def at_pace(self, pace: Pace, length_m: float = 0.0) -> SearchGraph:
        moves = self.network.moves(pace, length_m)
        if moves not in self._graphs:
            self._graphs[moves] = SearchGraph(self.network, moves, self.rules)
        return self._graphs[moves]
