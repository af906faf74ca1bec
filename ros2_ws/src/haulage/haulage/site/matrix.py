"""The path matrix: the quickest way between any two nodes, with no other traffic."""

from functools import cached_property
from itertools import pairwise
from math import inf

import networkx as nx

from haulage.site.centre_lines import steady_drive, trip
from haulage.site.model import Pace, Road, Site
from haulage.site.speed_model import Drive, MotionRule

Row = tuple[dict[str, float], dict[str, list[str]]]


class PathMatrix:
    """Rows are computed on demand, so a large site costs only what is used.

    Times are from rest to rest, by the `motion` rule, which is the site's default if None. A pace
    that names no vehicle keeps each road's stated speed under either rule.
    """

    def __init__(self, site: Site, motion: MotionRule | None = None) -> None:
        self._site, self.motion = site, motion or MotionRule.default(site)
        self._drives: dict[tuple[str, str, Pace], Drive] = {}
        self._graph = nx.DiGraph(list(site.ways))
        self._graph.add_nodes_from(site.nodes)
        self._rows: dict[tuple[str, Pace], Row] = {}

    def travel_s(self, source: str, target: str, pace: Pace) -> float:
        """Return the time of the quickest path, which is infinite if there is none."""
        if source not in self._site.nodes:
            return inf
        if pace.vehicle and self.motion is MotionRule.TRUCK:
            return self.drive(source, target, pace).seconds
        return self._row(source, pace)[0].get(target, inf) * pace.slowness

    def drive(self, source: str, target: str, pace: Pace) -> Drive:
        """Return the time and the work of the quickest path."""
        if (drive := self._drives.get((source, target, pace))) is None:
            roads = self.roads(source, target, pace)
            if not roads:
                drive = Drive(inf if roads is None else 0.0)
            elif pace.vehicle and self.motion is MotionRule.TRUCK:
                drive = trip(self._site, roads, pace._replace(slowness=1.0)).drive()
            else:
                drives = (steady_drive(road, pace, self.motion) for road in roads)
                drive = Drive(*map(sum, zip(*drives, strict=True)))
            drive = drive._replace(seconds=drive.seconds * pace.slowness)
            self._drives[source, target, pace] = drive
        return drive

    def roads(self, source: str, target: str, pace: Pace) -> tuple[Road, ...] | None:
        nodes = self.path(source, target, pace)
        return None if nodes is None else tuple(self._site.ways[way] for way in pairwise(nodes))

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
        if self.motion is MotionRule.CONSTANT:
            pace = Pace(pace.loaded, pace.top_speed_mps)

        def weight_s(a: str, b: str, _: object) -> float | None:
            road = self._site.ways[a, b]
            if pace.vehicle is None:
                return road.travel_s(pace)
            seconds = steady_drive(road, pace, self.motion).seconds
            return seconds if seconds < inf else None

        if (source, pace) not in self._rows:
            self._rows[source, pace] = nx.single_source_dijkstra(
                self._graph, source, weight=weight_s
            )
        return self._rows[source, pace]
