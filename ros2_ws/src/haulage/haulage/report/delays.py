"""A run's waiting, by cause, truck and place, and the traffic on its roads."""

from collections.abc import Sequence
from itertools import pairwise

import networkx as nx

from haulage.report.production import Figures, grouped
from haulage.sim.metrics.records import Wait
from haulage.sim.metrics.run_log import RunLog
from haulage.site.model import Kind, Site


def waited_s(waits: Sequence[Wait]) -> float:
    return sum(wait.end_s - wait.start_s for wait in waits)


def causes(waits: Sequence[Wait]) -> list[Figures]:
    """Return each shovel, dump, junction or event that was waited for, the longest first."""
    total_s = waited_s(waits)
    rows = (
        {
            "kind": cause.kind.value,
            "name": cause.name,
            "seconds": round(seconds, 1),
            "share": round(seconds / total_s, 4),
        }
        for cause, group in grouped(waits, lambda wait: wait.cause).items()
        if (seconds := waited_s(group)) > 0
    )
    return sorted(rows, key=lambda row: -row["seconds"])


def places(waits: Sequence[Wait]) -> list[Figures]:
    """Return where trucks stood, the longest first."""
    rows = (
        {"node": node, "seconds": round(waited_s(group), 1), "causes": causes(group)}
        for node, group in grouped(waits, lambda wait: wait.node).items()
    )
    return sorted((row for row in rows if row["causes"]), key=lambda row: -row["seconds"])


def roads(log: RunLog) -> list[Figures]:
    """Return the traffic on each section of road, both ways together, the busiest first."""
    passages = grouped(log.passages, lambda passage: frozenset((passage.source, passage.target)))
    rows = []
    for nodes in _sections(log.site):
        ways = list(pairwise(nodes))
        parts = [passages[frozenset(way)] for way in ways]
        built = [log.site.ways.get((a, b)) or log.site.ways[b, a] for a, b in ways]
        if through := min(parts, key=len):  # Not those that only move from one bay to the next.
            truck_s = sum(p.arrive_s - p.depart_s for part in parts for p in part)
            rows.append(
                {
                    "nodes": nodes,
                    "lanes": built[0].lanes,
                    "length_m": round(sum(road.length_m for road in built), 1),
                    "passes": len(through),
                    "loaded_passes": sum(passage.loaded for passage in through),
                    "truck_s": round(truck_s, 1),
                }
            )
    return sorted(rows, key=lambda row: (-row["passes"], -row["truck_s"]))


def _sections(site: Site) -> list[list[str]]:
    """Return the nodes from each fork, stop or change of lanes to the next, less bays' spurs."""
    graph = nx.Graph()
    graph.add_edges_from((road.source, road.target, {"lanes": road.lanes}) for road in site.roads)
    spurs = [n for n in site.of_kind(Kind.BAY) if n in graph and graph.degree[n] == 1]
    sections = []
    graph.remove_nodes_from(spurs)
    through = {
        node
        for node, roads in graph.adjacency()
        if site.nodes[node].kind is Kind.JUNCTION
        and len(roads) == 2
        and len({road["lanes"] for road in roads.values()}) == 1
    }
    for start in sorted(graph, key=through.__contains__):
        while graph[start]:
            nodes = [start]
            while graph[nodes[-1]] and (len(nodes) == 1 or nodes[-1] in through):
                nodes.append(next(iter(graph[nodes[-1]])))
                graph.remove_edge(*nodes[-2:])
            sections.append(nodes)
    return sections
