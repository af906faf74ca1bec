"""The path matrix: the quickest way between any two nodes, with no other traffic."""

from functools import cached_property
from math import inf

import networkx as nx

from haulage.site.model import Pace, Site

Row = tuple[dict[str, float], dict[str, list[str]]]


class PathMatrix:
    """Rows are computed on demand, so a large site costs only what is used."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._graph = nx.DiGraph(list(site.ways))
        self._graph.add_nodes_from(site.nodes)
        self._rows: dict[tuple[str, Pace], Row] = {}

    def travel_s(self, source: str, target: str, pace: Pace) -> float:
        """Return the time of the quickest path, which is infinite if there is none."""
        return self._row(source, pace)[0].get(target, inf)

    def path(self, source: str, target: str, pace: Pace) -> list[str] | None:
        """Return the nodes of the quickest path, both ends included."""
        return self._row(source, pace)[1].get(target)

    def reaches(self, source: str, target: str) -> bool:
        parts, part_of = self._parts, self._parts.graph["mapping"]
        start, end = part_of[source], part_of[target]
        return bool(start == end or nx.has_path(parts, start, end))

    def main_part(self) -> set[str]:
        """Return the largest set of nodes that can all be reached from each other."""
        return set(max((members for _, members in self._parts.nodes("members")), key=len))

    @cached_property
    def _parts(self) -> nx.DiGraph:
        return nx.condensation(self._graph)

    def _row(self, source: str, pace: Pace) -> Row:
        if (source, pace) not in self._rows:
            self._rows[source, pace] = nx.single_source_dijkstra(
                self._graph, source, weight=lambda a, b, _: self._site.ways[a, b].travel_s(pace)
            )
        return self._rows[source, pace]
