"""Chaining the segment graph into a site's nodes and roads."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

from haulage.site.importing.sketch import Traits
from haulage.site.importing.web import Web


class Chain(NamedTuple):
    """A road, by its vertices. A one-way road is in the order of driving."""

    vertices: list[int]
    oneway: bool
    traits: Traits


def roads_of(web: Web, kept: Collection[int]) -> list[Chain]:
    """Roads end at `kept` vertices, at forks, and where anything about them changes.

    A site has no ring, and no two roads between the same nodes, so those get a node along the way.
    """
    roads: list[Chain] = []
    joined: set[tuple[int, int]] = set()
    waiting = sorted(_chains(web, kept), key=lambda chain: len(chain.vertices), reverse=True)
    while waiting:
        vertices, oneway, traits = chain = waiting.pop()
        ends = vertices[0], vertices[-1]
        ways = {ends} if oneway else {ends, ends[::-1]}
        if ends[0] != ends[1] and not ways & joined:
            joined |= ways
            roads.append(chain)
        else:  # It has a vertex to spare, since the graph has one edge at most between any two.
            middle = len(vertices) // 2
            waiting += [
                Chain(part, oneway, traits) for part in (vertices[: middle + 1], vertices[middle:])
            ]
            waiting.sort(key=lambda chain: len(chain.vertices), reverse=True)
    return sorted(roads, key=lambda road: sorted(road.vertices))


def _chains(web: Web, kept: Collection[int]) -> Iterator[Chain]:
    graph = web.graph
    nodes = {vertex for vertex in graph if vertex in kept or not _runs_through(web, vertex)}
    done: set[frozenset[int]] = set()
    for start in sorted(graph, key=lambda vertex: (vertex not in nodes, vertex)):
        for second in graph[start]:
            if frozenset((start, second)) in done:
                continue
            vertices = [start, second]
            while vertices[-1] not in nodes and vertices[-1] != start:
                vertices.append(next(v for v in graph[vertices[-1]] if v != vertices[-2]))
            done.update(map(frozenset, pairwise(vertices)))
            heads, traits = (graph.edges[start, second][key] for key in ("heads", "traits"))
            yield Chain(vertices if second in heads else vertices[::-1], len(heads) == 1, traits)


def _runs_through(web: Web, vertex: int) -> bool:
    if web.graph.degree[vertex] != 2:
        return False
    one, other = web.graph[vertex].values()
    if one["traits"] != other["traits"] or len(one["heads"]) != len(other["heads"]):
        return False
    return len(one["heads"]) == 2 or (vertex in one["heads"]) != (vertex in other["heads"])
