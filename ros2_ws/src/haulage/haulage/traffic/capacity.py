"""How many trucks a site has room for.

A truck that stands at the end of a spur is in nobody's way, but one on a through road may be.
"""

from collections.abc import Iterable
from itertools import combinations
from math import comb
from weakref import WeakKeyDictionary

import networkx as nx

from haulage.errors import InputError
from haulage.site.model import Kind
from haulage.site.network import Network

MOST_LAYOUTS = 20_000
"""A fleet that needs through roads to stand on is checked in each of its layouts, up to so many."""

_PARTS: WeakKeyDictionary[Network, list["Part"]] = WeakKeyDictionary()


class Part:
    """A part of a site in which each node leads to every other.

    `parking` are stops that can all be taken while any two stops stay linked. A fleet that leaves
    one of them free can always make way: each truck in turn goes to a free one.
    """

    def __init__(self, network: Network, roads: nx.DiGraph) -> None:
        self.nodes, self._roads = set(roads), roads
        self.stops = [s for s in network.stops(Kind.BAY) if s in roads]
        self._terminals = [s for s in network.stops(Kind.LOAD, Kind.DUMP) if s in roads]
        self.stops += self._terminals
        self.parking = {s for s in self.stops if len(set(nx.all_neighbors(roads, s))) <= 1}
        for stop in self.stops:
            if stop not in self.parking and self._stays_linked(self.parking | {stop}):
                self.parking.add(stop)

    def room(self, wanted: int) -> int:
        """Return how many trucks fit, up to `wanted`."""
        fits = max(len(self.parking) - 1, min(len(self.stops) - 1, 1), 0)
        while fits < min(wanted, len(self.stops) - 1) and self._can_shuffle(fits + 1):
            fits += 1
        return min(fits, wanted)

    def _stays_linked(self, taken: set[str]) -> bool:
        rest = self._roads.copy()
        rest.remove_nodes_from(taken)
        others = {stop for stop in self.stops if stop not in taken}
        parts = nx.strongly_connected_components(rest)
        hub = min(max(parts, key=lambda p: (len(p & others), len(p), min(p)), default={""}))
        if not hub:
            return False
        from_hub, to_hub = nx.descendants(rest, hub) | {hub}, nx.ancestors(rest, hub) | {hub}
        return others <= from_hub & to_hub and not any(
            from_hub.isdisjoint(self._roads.pred[stop]) or to_hub.isdisjoint(self._roads.succ[stop])
            for stop in taken
        )

    def _can_shuffle(self, trucks: int) -> bool:
        """Whether, from any layout, moves of one truck at a time take any truck to any terminal."""
        if len(self.stops) * comb(len(self.stops) - 1, trucks - 1) > MOST_LAYOUTS:
            return False
        onward = {stop: self._next_stops(stop) for stop in self.stops}
        # Where every node leads to every other, each such move can be undone.
        linked = nx.utils.UnionFind()
        for taken in map(frozenset, combinations(self.stops, trucks)):
            for followed in taken:
                after = [
                    (to if mover == followed else followed, taken - {mover} | {to})
                    for mover in taken
                    for to in onward[mover] - taken
                ]
                linked.union((followed, taken), *after)
        return all({at for at, _ in each} >= set(self._terminals) for each in linked.to_sets())

    def _next_stops(self, start: str) -> set[str]:
        stops = set(self.stops) - {start}
        roads = nx.subgraph_view(self._roads, filter_edge=lambda source, _: source not in stops)
        return stops & set(nx.descendants(roads, start))


def parts(network: Network) -> list[Part]:
    if network not in _PARTS:
        roads, stops = nx.DiGraph(list(network.site.ways)), set(network.site.stops)
        linked = [nodes for nodes in nx.strongly_connected_components(roads) if nodes & stops]
        _PARTS[network] = [Part(network, roads.subgraph(nodes).copy()) for nodes in linked]
    return _PARTS[network]


def room(network: Network, wanted: int) -> int:
    """Return how many trucks can work on a site without blocking it for good, up to `wanted`."""
    return min(sum(part.room(wanted) for part in parts(network)), wanted)


def check_fleet_size(network: Network, trucks: int, starts: Iterable[str] = ()) -> None:
    """Refuse a fleet that could stand so that it can never move again."""
    name, stops = network.site.name, len(network.stops(Kind.LOAD, Kind.DUMP, Kind.BAY))
    if (fits := room(network, trucks)) < trucks:
        why = f"one of its {stops} usable terminals and bays must stay free"
        if fits < stops - 1:
            why = f"some of its {stops} usable terminals and bays are on through roads, or cut off"
        advice = "Draw more bays, as short spurs"
        raise InputError(f"{name} has room for {fits} trucks, not {trucks}: {why}. {advice}")
    starts = set(starts)
    for part in parts(network):
        here = len(starts & part.nodes)
        if here > 1 and (fits := part.room(here)) < here:
            where = f"the part of {name} with {min(starts & part.nodes)}"
            raise InputError(f"{where} has room for {fits} trucks, not {here}")
