"""Making way: moves of one truck at a time that let a truck through to its destination."""

import heapq
from collections.abc import Collection, Container, Iterator, Mapping
from functools import lru_cache
from itertools import count
from math import inf

from haulage.site.network import Network
from haulage.traffic.capacity import parts
from haulage.traffic.search.graph import TARGET, SearchGraph

Step = tuple[str, int]
"""A truck, and the vertex that it moves to."""

EFFORT = 2_000_000
"""How many moves of the network one search may look at."""
CRAMPED = 12
"""With more trucks than this, only those that stand in the way are moved, to as many places."""
TERMINAL_S, THROUGH_S = 120.0, 300.0
"""What it costs to stand idle at a terminal, and on a through road."""


class Occupancy:
    """Which places block which moves. Places and moves are numbered as in any search graph."""

    def __init__(self, network: Network, chart: SearchGraph) -> None:
        self.places = list(network.places.values())
        parking = set[str]().union(*(part.parking for part in parts(network)))
        self.standing_cost_s = [
            TERMINAL_S * place.kind.is_terminal if place.node in parking else THROUGH_S
            for place in self.places
        ]
        self._graph, self._conflicts = chart, network.resources.conflicts
        holds = {place.hold: vertex for vertex, place in enumerate(self.places)}
        self._claimed_by: dict[int, list[int]] = {}
        self._blocked_by: list[frozenset[int]] = []
        for number, move in enumerate(chart.moves):
            needs = [claim.resource for claim in move.claims]
            needs += [network.places[move.target].hold] if move.target in network.places else []
            for resource in needs:
                self._claimed_by.setdefault(resource, []).append(number)
            near = (other for resource in needs for other in self._conflicts[resource])
            self._blocked_by.append(frozenset(holds[other] for other in near if other in holds))
        self._onward = [
            [(m, int(chart.arrays.moves[m, TARGET]), chart.moves[m].duration_s) for m in leaving]
            for leaving in map(chart.leaving, range(len(chart.names)))
        ]
        self.places_along = lru_cache(8192)(self._places_along)

    def moves_against(self, resource: int) -> Iterator[int]:
        """Yield the moves that nobody can make while a truck holds `resource`."""
        for other in self._conflicts[resource]:
            yield from self._claimed_by.get(other, ())

    def make_way(
        self,
        chart: SearchGraph,
        truck: str,
        goal: str,
        standing: Mapping[str, int],
        fixed: Collection[str],
        barred: Container[int],
    ) -> list[Step]:
        """Return steps of which the last takes `truck` to `goal`, or none if none are found.

        `standing` has each truck's place. `fixed` trucks stay, and `barred` moves are not made.
        """
        names = [truck, *(name for name in standing if name != truck and name not in fixed)]
        always = {standing[name] for name in fixed}
        start = tuple(standing[name] for name in names)
        queue: list[tuple[float, int, float, tuple[int, ...], tuple[Step, ...]]]
        queue, order, effort = [(0.0, 0, 0.0, start, ())], count(1), 0
        seen = {(start[0], frozenset(start))}
        while queue and effort < EFFORT:
            *_, spent_s, layout, steps = heapq.heappop(queue)
            taken, route = always.union(layout), self.places_along(chart.quickest(layout[0], goal))
            for index, place in enumerate(layout):
                is_clear = place not in route and self.standing_cost_s[place] < THROUGH_S
                if index and is_clear and len(layout) > CRAMPED:
                    continue
                effort += len(self._blocked_by)
                reach = self._reach(place, taken - {place}, barred)
                for to in reach if not index else ():
                    if self.places[to].node == goal:
                        return [*steps, (truck, to)]
                costs_s = {to: reach[to] + 3 * self.standing_cost_s[to] for to in reach}
                for to in sorted(costs_s, key=lambda to: (to in route, costs_s[to]))[:CRAMPED]:
                    after = (*layout[:index], to, *layout[index + 1 :])
                    if (key := (after[0], frozenset(after))) not in seen:
                        seen.add(key)
                        total_s = spent_s + costs_s[to]
                        rank = 1e4 * self._disorder(chart, after, goal) + total_s
                        step = names[index], to
                        heapq.heappush(queue, (rank, next(order), total_s, after, (*steps, step)))
        return []

    def _disorder(self, graph: SearchGraph, layout: tuple[int, ...], goal: str) -> int:
        route = self.places_along(graph.quickest(layout[0], goal))
        through = sum(self.standing_cost_s[place] == THROUGH_S for place in layout)
        return 2 * sum(place in route for place in layout[1:]) + through

    def _places_along(self, moves: tuple[int, ...]) -> dict[int, None]:
        """Return the places that block these moves, in order."""
        return dict.fromkeys(place for move in moves for place in sorted(self._blocked_by[move]))

    def _reach(self, start: int, taken: set[int], barred: Container[int]) -> dict[int, float]:
        """Return the time to each stop that a truck can drive to while all others stand."""
        times_s, queue = {start: 0.0}, [(0.0, start)]
        while queue:
            time_s, vertex = heapq.heappop(queue)
            for move, target, duration_s in self._onward[vertex]:
                is_open = move not in barred and self._blocked_by[move].isdisjoint(taken)
                if is_open and time_s + duration_s < times_s.get(target, inf):
                    times_s[target] = time_s + duration_s
                    heapq.heappush(queue, (times_s[target], target))
        return {
            vertex: time_s
            for vertex, time_s in times_s.items()
            if vertex != start and vertex < len(self.places) and self.places[vertex].kind.is_stop
        }
