"""All of a sketch's lines as one graph of vertices and straight segments."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise, product

import networkx as nx
import numpy as np
import shapely
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from haulage.site.importing.sketch import Line, Traits
from haulage.site.model import Floats

SAME_M = 0.15
"""Points this near are merged. It is more than the shortest road that a site may have."""
LEVELS_APART_M = 3.0
"""Lines whose heights differ by more pass over each other."""
AT_GRADE_M = 1.0
CELL_M = 50.0
Edge = tuple[int, int]


class Web:
    """An edge has its line's `traits`, and as its `heads` the ends that it may be driven to."""

    def __init__(self, lines: Iterable[Line]) -> None:
        self.graph = nx.Graph()
        self.points: list[Floats] = []
        self.line_ends: dict[int, float] = {}
        """The length of the shortest line that ends at a vertex."""
        self._vertices: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        self._edges: defaultdict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        """By the cells that they pass through. Some are no longer in the graph."""
        for line in lines:
            vertices = [self._vertex(point) for point in line.points]
            length_m = float(np.hypot(*np.diff(line.points[:, :2], axis=0).T).sum())
            length_m *= not line.is_piece
            for end in (vertices[0], vertices[-1]):
                self.line_ends[end] = min(length_m, self.line_ends.get(end, math.inf))
            for a, b in pairwise(vertices):
                self._join(a, b, line.traits, {b} if line.oneway else {a, b})

    @property
    def dead_ends(self) -> list[int]:
        return [vertex for vertex, degree in self.graph.degree if degree == 1]

    def apart_m(self, vertex: int, point: Floats) -> float:
        return math.dist(self.points[vertex][:2], point[:2])

    def snap(self, within_m: float) -> list[float]:
        """Join each loose end to a line nearby. Return how far each was moved."""
        moved_m, graph = [], self.graph
        for end in self.dead_ends:
            if end not in graph or graph.degree[end] != 1:
                continue
            (before,), point = graph[end], self.points[end]
            target = self.vertex_near(point, within_m, within_m, self._own_line(end, within_m))
            if target is None or target in (before, end):  # One that touched is now joined.
                continue
            edge = graph.edges[end, before]
            self._lend_height(target, point)
            graph.remove_node(end)
            heads = {target if head == end else head for head in edge["heads"]}
            self._join(before, target, edge["traits"], heads)
            moved_m.append(self.apart_m(target, point))
        return moved_m

    def gap_m(self, end: int, within_m: float) -> float:
        """Return how far a loose end is from a line that `snap` might join it to, or infinity."""
        feet = self._feet(self.points[end], within_m, self._own_line(end, within_m))
        return min((foot[0] for foot in feet if foot[0] <= within_m), default=math.inf)

    def vertex_near(
        self, point: Floats, within_m: float, node_m: float, shunned: Collection[int] = ()
    ) -> int | None:
        """Return a line's end or a junction within `node_m`, or else make a vertex on a segment."""
        feet = self._feet(point, max(within_m, node_m), shunned)
        ends = {end for _, a, b, _ in feet for end in (a, b)}
        nodes = (end for end in ends if end in self.line_ends or self.graph.degree[end] != 2)
        away_m, node = min(((self.apart_m(n, point), n) for n in nodes), default=(math.inf, 0))
        if away_m <= node_m:
            return node
        if not feet or min(foot[0] for foot in feet) > within_m:
            return None
        _, a, b, foot = min(feet, key=lambda foot: foot[0])
        return self.split(a, b, foot)

    def split(self, a: int, b: int, point: Floats) -> int:
        if (vertex := self._vertex(point)) not in (a, b):
            edge = self.graph.edges[a, b]
            self.graph.remove_edge(a, b)
            for near, far in ((a, b), (b, a)):
                heads = {vertex if head == far else head for head in edge["heads"]}
                self._join(near, vertex, edge["traits"], heads)
        return vertex

    def crossings(self) -> list[tuple[Edge, Edge]]:
        """Return the segments that cross on one level and are not joined."""
        edges = list(self.graph.edges)
        ends = np.array([(self.points[a], self.points[b]) for a, b in edges])
        segments = shapely.linestrings(ends[..., :2])
        pairs = shapely.STRtree(segments).query(segments, "crosses").T
        low, high = ends[..., 2].min(axis=1), ends[..., 2].max(axis=1) + LEVELS_APART_M
        return [
            (edges[a], edges[b])
            for a, b in pairs.tolist()
            if a < b and not (low[a] > high[b] or low[b] > high[a])
        ]

    def join_level_crossings(self, clear_m: float) -> int:
        """Join segments whose heights show that they cross at grade. Return how many did.

        A crossing within `clear_m` of a loose end is more likely an overshoot, and is left.
        """
        joined = 0
        while pairs := [pair for pair in self.crossings() if self._at_grade(*pair, clear_m)]:
            before = len(self.points)
            for one, other in pairs:
                if self.graph.has_edge(*one) and self.graph.has_edge(*other):
                    point = self._foot(*one, self._crossing(one, other))
                    self.split(*one, point)
                    self.split(*other, point)
                    joined += 1
            if len(self.points) == before:
                break
        return joined

    def step_m(self, end: int, within_m: float) -> float:
        """Return how far a loose end is above or below a line that it meets in plan, or 0."""
        point = self.points[end]
        feet = self._feet(point * (1, 1, np.nan), within_m, self._own_line(end, within_m))
        steps_m = (abs(foot[3][2] - point[2]) for foot in feet if foot[0] <= within_m)
        return float(np.nan_to_num(min(steps_m, default=0.0)))

    def fill_heights(self) -> bool:
        """Interpolate missing heights along the roads. Return whether there is any height."""
        graph, points = self.graph, self.points
        known = np.array([points[v] for v in graph if math.isfinite(points[v][2])])
        if not len(known):
            return False
        tree = KDTree(known[:, :2])
        for part in nx.connected_components(graph):
            if all(math.isnan(points[vertex][2]) for vertex in part):  # Level with what is nearest.
                points[min(part)][2] = known[tree.query(points[min(part)][:2])[1], 2]
        if len(missing := np.flatnonzero([math.isnan(points[v][2]) for v in graph])):
            weights = nx.to_scipy_sparse_array(graph, weight="length_m")
            weights.data = 1 / np.maximum(weights.data, SAME_M)
            rows, vertices = laplacian(weights).tocsr()[missing], list(graph)
            pull = rows @ np.nan_to_num([points[vertex][2] for vertex in vertices])
            for index, height_m in zip(missing, spsolve(rows[:, missing], -pull), strict=True):
                points[vertices[index]][2] = height_m
        return True

    def _lend_height(self, vertex: int, point: Floats) -> None:
        if math.isnan(self.points[vertex][2]):
            self.points[vertex][2] = point[2]

    def _crossing(self, one: Edge, other: Edge) -> Floats:
        a, b = (shapely.LineString([self.points[v][:2] for v in edge]) for edge in (one, other))
        return np.array([*a.intersection(b).coords[0], np.nan])

    def _at_grade(self, one: Edge, other: Edge, clear_m: float) -> bool:
        point = self._crossing(one, other)
        apart_m = abs(self._foot(*one, point)[2] - self._foot(*other, point)[2])
        near = {vertex for edge in self._edges_near(point, clear_m) for vertex in edge}
        return bool(apart_m <= AT_GRADE_M) and not any(
            self.graph.degree[v] == 1 and self.apart_m(v, point) <= clear_m for v in near
        )

    def _vertex(self, point: Floats) -> int:
        for cell in _cells(point, SAME_M, 1.0):
            for vertex in self._vertices.get(cell, ()):
                is_level = not abs(self.points[vertex][2] - point[2]) > LEVELS_APART_M
                if is_level and self.apart_m(vertex, point) < SAME_M:
                    self._lend_height(vertex, point)
                    return vertex
        self._vertices[next(_cells(point, 0.0, 1.0))].append(len(self.points))
        self.points.append(point.copy())
        return len(self.points) - 1

    def _join(self, a: int, b: int, traits: Traits, heads: set[int]) -> None:
        """Add a segment. One that is drawn twice is merged, with the lower of each trait."""
        if a == b:
            return
        if self.graph.has_edge(a, b):
            edge = self.graph.edges[a, b]
            both = zip(edge["traits"], traits, strict=True)
            edge["traits"] = Traits._make(min(filter(None, pair), default=None) for pair in both)
            edge["heads"] |= heads
            return
        start, end = self.points[a], self.points[b]
        length_m = self.apart_m(a, end)
        self.graph.add_edge(a, b, traits=traits, heads=heads, length_m=length_m)
        steps = int(length_m / CELL_M) + 1
        along = (start + (end - start) * step / steps for step in range(steps + 1))
        for cell in {next(_cells(point, 0.0, CELL_M)) for point in along}:
            self._edges[cell].append((a, b))

    def _own_line(self, end: int, within_m: float) -> Collection[int]:
        return set(nx.single_source_dijkstra_path_length(self.graph, end, 2 * within_m, "length_m"))

    def _feet(
        self, point: Floats, within_m: float, shunned: Collection[int]
    ) -> list[tuple[float, int, int, Floats]]:
        """Return the distance, the ends and the nearest point of the segments round a point."""
        return [
            (math.dist(foot[:2], point[:2]), a, b, foot)
            for a, b in sorted(self._edges_near(point, within_m))
            if a not in shunned and b not in shunned
            if not abs((foot := self._foot(a, b, point))[2] - point[2]) > LEVELS_APART_M
        ]

    def _edges_near(self, point: Floats, within_m: float) -> set[tuple[int, int]]:
        cells = _cells(point, within_m + CELL_M / 2, CELL_M)
        return {e for cell in cells for e in self._edges.get(cell, ()) if self.graph.has_edge(*e)}

    def _foot(self, a: int, b: int, point: Floats) -> Floats:
        start, step = self.points[a], self.points[b] - self.points[a]
        share = float((point - start)[:2] @ step[:2]) / max(float(step[:2] @ step[:2]), 1e-12)
        return start + step * min(max(share, 0.0), 1.0)


def _cells(point: Floats, reach_m: float, size_m: float) -> Iterator[tuple[int, int]]:
    i, j = (
        range(int((at - reach_m) // size_m), int((at + reach_m) // size_m) + 1)
        for at in point[:2].tolist()
    )
    return product(i, j)
