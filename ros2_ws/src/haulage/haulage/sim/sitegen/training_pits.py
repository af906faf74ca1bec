"""Generated pits for training the driver: hairpins, forks, ragged edges and open ground.

The drivable area is drawn first. The centre lines are then traced from it, as a real mine's are
from a survey, so that a scan says as much about them as it would in a real mine.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import networkx as nx
import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import Voronoi
from shapely.geometry.base import BaseGeometry

from haulage.paths.lanes import smoothed
from haulage.site.model import Floats, Kind, Node, Road, Site

STEP_M = 4.0
GAP_M = 10.0
"""The least ground between two roads."""
TWO_LANES_FROM_M = 15.0
FAIRING_M = (9.0, 12.0)
"""A surveyor's centre line is smoothed over about this far, and so cuts each bend."""
SPEEDS_KMH = ((20, 15), (25, 15), (30, 20), (30, 20), (30, 25), (40, 25))


def generated_pit(seed: int, branches: int = 7, truck_width_m: float = 4.0) -> Site:
    """Return a tree of roads with a terminal at each end, drawn to scale for the truck."""
    rng = np.random.default_rng([seed, 6])
    lines = _grown(rng, branches)
    ground = shapely.union_all([_ground(rng, line) for line in lines])
    ground = shapely.Polygon(ground.buffer(GAP_M / 2.1).buffer(-GAP_M / 2.1).exterior)
    ends = [lines[0][0, :2], *(line[-1, :2] for line in lines)]
    scale, hill_m = truck_width_m / 4, rng.uniform(120, 300)
    grade, phase = rng.choice((0, rng.uniform(0, 0.09))), rng.uniform(0, math.tau)
    one_lane_share = rng.choice((0, 0.6), p=(0.92, 0.08))
    names: dict[int, str] = {}
    nodes, roads = {}, []
    places, graph = _medial_tree(ground, ends)
    places = _faired(places, graph, rng.uniform(*FAIRING_M))
    for chain in _chains(graph):
        line = shapely.LineString(places[chain]).simplify(0.05)
        flat = shapely.get_coordinates(line.segmentize(20.0))
        height_m = grade * hill_m * np.sin(flat[:, 0] / hill_m + phase)
        points = scale * np.column_stack([flat, height_m])
        for vertex, position in ((chain[0], points[0]), (chain[-1], points[-1])):
            kind = Kind.JUNCTION if graph.degree(vertex) > 1 else Kind.LOAD
            name = names.setdefault(vertex, f"{kind.name[0]}{len(names)}")
            nodes[name] = Node(name, kind, tuple(position.tolist()))
        width_m = 2 * np.median(shapely.distance(ground.boundary, shapely.points(flat)))
        lanes = 2 if width_m > TWO_LANES_FROM_M and rng.random() >= one_lane_share else 1
        speeds_mps = (rng.choice(SPEEDS_KMH) / 3.6).tolist()
        roads.append(Road(names[chain[0]], names[chain[-1]], points, lanes, *speeds_mps))
    outline = shapely.transform(ground.simplify(0.2), lambda points: scale * points)
    return Site(f"pit-{seed}", nodes, tuple(roads), 6.0, outline)


def _grown(rng: np.random.Generator, branches: int) -> list[Floats]:
    """Return lines with rows of x, y, heading and half the width. Each forks off an earlier one."""
    lines: list[Floats] = []
    usual_m = rng.uniform(7.5, 13.5)
    while len(lines) < branches:
        start = np.zeros(3)
        if lines:
            parent = lines[rng.integers(len(lines))]
            start = parent[rng.integers(12, len(parent) - 15), :3].copy()
            start[2] += rng.choice((-1, 1)) * rng.uniform(0.4, 2.6)
        half_m = float(np.clip(usual_m * rng.uniform(0.8, 1.2), 6.0, 16))
        line = _wandering(rng, start, half_m)
        if _is_clear(line, np.vstack([np.empty((0, 4)), *lines])):
            lines.append(line)
    return lines


def _wandering(rng: np.random.Generator, start: Floats, half_m: float) -> Floats:
    turns: list[float] = []
    steps = rng.uniform(180, 500) / STEP_M
    while len(turns) < steps:
        radius_m = (half_m + GAP_M / 2) * math.exp(rng.uniform(0, 1.6) ** 2)
        arc_m = min(rng.uniform(0.2, 3.2) * radius_m, rng.uniform(50, 150))
        turns += [0.0] * int(rng.exponential(30) / STEP_M)
        turns += [rng.choice((-1, 1)) * STEP_M / radius_m] * math.ceil(arc_m / STEP_M)
    yaw = start[2] + np.cumsum(turns)
    places = complex(*start[:2]) + STEP_M * np.cumsum(np.exp(1j * yaw))
    halves_m = half_m * (1 + 0.07 * _noise(rng, len(yaw), 8))
    return np.column_stack([places.real, places.imag, yaw, halves_m.clip(5.5)])


def _is_clear(line: Floats, others: Floats) -> bool:
    """Whether a line touches others only where it forks off them, and never touches itself."""

    def gaps_m(a: Floats, b: Floats) -> Floats:
        return np.asarray(np.linalg.norm(a[:, None, :2] - b[:, :2], axis=2) - a[:, 3:] - b[:, 3])

    steps = np.arange(len(line))
    apart = np.abs(steps[:, None] - steps) > 20
    return bool(
        (gaps_m(line, line)[apart] > GAP_M).all()
        and (gaps_m(line[20:], others) > GAP_M).all()
        and (gaps_m(line[-1:], others) > GAP_M + 15).all()
    )


def _ground(rng: np.random.Generator, line: Floats) -> BaseGeometry:
    """The road, with a flared mouth, wider bends, a few lay-bys and a pad at its end."""
    count, ragged_m = len(line), rng.uniform(0.05, 0.5)
    left = np.column_stack([-np.sin(line[:, 2]), np.cos(line[:, 2])])
    middles = line[:, :2] + left * ragged_m * _noise(rng, count, 1.5)[:, None]
    halves_m = line[:, 3] + ragged_m * _noise(rng, count, 1.5)
    halves_m += rng.uniform(0, 8) * np.exp(-np.arange(count) / rng.uniform(1, 6))
    outwards_m = -rng.uniform(0, 18) * gaussian_filter1d(np.gradient(line[:, 2]), 3)
    middles += left * outwards_m[:, None]
    halves_m += np.abs(outwards_m)
    halves_m[-1] = rng.uniform(19, 26)
    for at in rng.integers(count, size=rng.poisson(count / 90)):
        depth_m = rng.uniform(0.5, 4) * np.exp(
            -(((np.arange(count) - at) / rng.uniform(2, 9)) ** 2)
        )
        middles += rng.choice((-1, 1)) * left * depth_m[:, None]
        halves_m += depth_m
    return shapely.union_all(shapely.buffer(shapely.points(middles), halves_m))


def _noise(rng: np.random.Generator, count: int, steps: float) -> Floats:
    smooth = gaussian_filter1d(rng.standard_normal(count), steps)
    return np.asarray(smooth / smooth.std())


def _medial_tree(ground: BaseGeometry, ends: list[Floats]) -> tuple[Floats, nx.Graph]:
    """Return the points that are as far from one edge as from another, joined from end to end."""
    edge = ground.boundary
    diagram = Voronoi(shapely.get_coordinates(edge.interpolate(np.arange(0, edge.length - 1, 2.0))))
    places, graph = diagram.vertices, nx.Graph()
    inside = np.append(shapely.contains_xy(ground.buffer(-3), *places.T), False)
    graph.add_edges_from(pair for pair in diagram.ridge_vertices if inside[pair].all())
    kept = np.array(list(max(nx.connected_components(graph), key=len)))
    first, *rest = (int(kept[np.linalg.norm(places[kept] - end, axis=1).argmin()]) for end in ends)
    ways = nx.single_source_shortest_path(graph, first)
    return places, nx.Graph(pair for end in rest for pair in pairwise(ways[end]))


def _faired(places: Floats, tree: nx.Graph, sigma_m: float) -> Floats:
    """Smooth the longest road first, through its junctions, and then each that forks off."""
    places, fair = places.copy(), set[int]()
    ways = nx.single_source_shortest_path(tree, next(iter(tree))).values()
    for way in sorted((way for way in ways if tree.degree(way[-1]) == 1), key=len, reverse=True):
        if len(way := way[max(len(fair.intersection(way)) - 1, 0) :]) > 1:
            along_m = np.append(0, np.linalg.norm(np.diff(places[way], axis=0), axis=1).cumsum())
            even_m = np.linspace(0, along_m[-1], math.ceil(along_m[-1]) + 1)
            even = np.column_stack([np.interp(even_m, along_m, each) for each in places[way].T])
            for axis, each in enumerate(smoothed(even, round(sigma_m)).T):
                places[way, axis] = np.interp(along_m, even_m, each)
            fair.update(way)
    return places


def _chains(tree: nx.Graph) -> Iterator[list[int]]:
    """Yield the runs of points between forks and ends."""
    chain: list[int] = []
    for a, b in nx.dfs_edges(tree, next(node for node in tree if tree.degree(node) == 1)):
        chain = [*(chain or [a]), b]
        if tree.degree(b) != 2:
            yield chain
            chain = []
