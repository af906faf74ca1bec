"""Routes through a surveyed site that are driven forwards all the way."""

from collections import Counter
from collections.abc import Sequence

import networkx as nx
import numpy as np

from haulage.errors import InputError
from haulage.paths.survey import Stretch, Survey
from haulage.site.model import Site


def forward_stretches(survey: Survey, spots: bool = False) -> nx.DiGraph:
    """Return a graph of the lanes and turns, and with `spots` of the ways out of those too.

    An edge leads to a stretch that can follow, and its weight is that stretch's length.
    """
    graph = nx.DiGraph()
    for stretch in survey.stretches.values():
        at_a_spot = stretch.target in survey.spots or (stretch.source in survey.spots and not spots)
        if stretch.path.gears.min() > 0 and not at_a_spot:
            graph.add_node(stretch)
    if not graph:
        raise InputError(f"{survey.site.name} has no road that the {survey.model.name} can drive")
    starting: dict[str, list[Stretch]] = {}
    for stretch in graph:
        starting.setdefault(stretch.source, []).append(stretch)
    graph.add_weighted_edges_from(
        (a, b, b.length_m) for a in list(graph) for b in starting.get(a.target, ())
    )
    return graph


def wander(graph: nx.DiGraph, rng: np.random.Generator, length_m: float) -> list[Stretch]:
    """Return a random walk from a random stretch, until it has `length_m` or meets a dead end."""
    lengths_m = np.array([stretch.length_m for stretch in graph])
    walk = [list(graph)[rng.choice(len(graph), p=lengths_m / lengths_m.sum())]]
    while length_of(walk) < length_m and (onward := list(graph[walk[-1]])):
        walk.append(onward[rng.integers(len(onward))])
    return walk


def forks(site: Site) -> set[str]:
    """Return the nodes at which three roads or more meet."""
    ends = Counter(node for road in site.roads for node in {road.source, road.target})
    return {node for node, roads in ends.items() if roads > 2}


def crossings(survey: Survey, graph: nx.DiGraph) -> list[list[Stretch]]:
    """Return each turn through a junction, between the stretch before it and the one after."""
    junctions = forks(survey.site)
    found = [
        [next(graph.predecessors(turn)), turn, next(graph.successors(turn))]
        for turn in graph
        if junctions.intersection(turn.walk[1:-1])
        and graph.in_degree(turn)
        and graph.out_degree(turn)
    ]
    if not found:
        raise InputError(f"{survey.site.name} has no junction to drive through")
    return found


def length_of(walk: Sequence[Stretch]) -> float:
    return sum(stretch.length_m for stretch in walk)
