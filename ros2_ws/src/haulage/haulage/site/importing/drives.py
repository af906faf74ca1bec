"""Inferring roads from a GNSS log that passes along each of them many times, in both lanes."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import networkx as nx
import numpy as np
import shapely
from numpy.typing import NDArray

from haulage.errors import InputError
from haulage.site.coordinates import MAX_EXTENT_M
from haulage.site.importing.frames import plane_at
from haulage.site.importing.nmea import read_fixes
from haulage.site.importing.sketch import Line, Mark, Options, Sketch
from haulage.site.model import Floats

MERGE_M = 15.0
"""Passes within this of each other are on one road. It covers two lanes and a receiver's error."""
LEVELS_APART_M = 15.0
MOST_MPS = 60.0
GAP_S, GAP_M = 10.0, 50.0
"""No road is drawn across a gap in the fixes that is both this long and this far."""
HOPS = 3
"""Clusters within this many edges are not joined again, which would make a triangle."""
SLIVER = 1.2
"""Two roads are merged if the mean gap between them is under this many merge distances."""
STOOD_M, STOOD_S = 5.0, 20.0


def read_drive(text: str, path: str, options: Options) -> Sketch:
    rows, counts = read_fixes(text, path)
    return roads_driven(rows, "an NMEA log", counts, path, options)


def roads_driven(rows: Floats, source: str, counts: str, path: str, options: Options) -> Sketch:
    """`rows` are longitude, latitude, height and seconds. `counts` says how many were read."""
    merge_m = MERGE_M if options.snap_m is None else max(options.snap_m, 1.0)
    longitude, latitude = rows[np.argsort(rows[:, 1])[len(rows) // 2], :2].tolist()
    sketch = Sketch(f"{source} ({counts})", centre=(longitude, latitude), is_graph=True)
    rows[:, :2] = np.column_stack(plane_at((longitude, latitude))(rows[:, 0], rows[:, 1]))
    if (outliers := _outliers(rows)).any():
        sketch.assumed.append(f"outlying fixes are left out ({outliers.sum():,})")
    rows = rows[~outliers]
    runs = _runs(rows)
    graph = _merged(runs, merge_m)
    if graph.number_of_edges() < 2:
        moved_m = max(np.hypot(*np.ptp(run[:, :2], axis=0)) for run in runs)
        raise InputError(
            f"{path}: shows no road, since the receiver stayed within {moved_m:.0f} m ({counts})"
        )
    places = _places(graph)
    sketch.lines = [Line(np.array([places[a], places[b]])) for a, b in graph.edges]
    sketch.marks = list(_stands(rows))
    sketch.assumed.append(f"passes within {merge_m:g} m of each other are one two-way road")
    if len(runs) > 1:
        sketch.to_do.append(f"no road is drawn across the gaps in the fixes ({len(runs) - 1})")
    return sketch


def _steps(rows: Floats) -> tuple[Floats, Floats]:
    """Return the metres and the seconds from each fix to the next."""
    steps = np.diff(rows, axis=0)
    return np.hypot(steps[:, 0], steps[:, 1]), np.abs(steps[:, 3])


def _outliers(rows: Floats) -> NDArray[np.bool_]:
    """Flag outliers: fixes far from both of their neighbours, which are near each other."""
    steps_m, steps_s = _steps(rows)
    outliers = np.hypot(rows[:, 0], rows[:, 1]) > MAX_EXTENT_M / 2
    across_m = np.hypot(*(rows[2:, :2] - rows[:-2, :2]).T)
    away_m = np.minimum(steps_m[1:], steps_m[:-1])
    is_quick = np.maximum(steps_s[1:], steps_s[:-1]) <= 2
    outliers[1:-1] |= is_quick & (away_m > across_m + 10)
    return np.asarray(outliers)


def _runs(rows: Floats) -> list[Floats]:
    steps_m, steps_s = _steps(rows)
    gaps = (steps_m > GAP_M) & ((steps_s > GAP_S) | (steps_m > MOST_MPS * steps_s))
    return np.split(rows, np.flatnonzero(gaps) + 1)


def _resampled(run: Floats, step_m: float) -> Iterator[Floats]:
    """Yield points about a step apart, so that a truck that stands counts no more than once."""
    yield (last := run[0, :3])
    for point in run[1:, :3]:
        if steps := int(math.dist(point[:2], last[:2]) / step_m):
            yield from np.linspace(last, point, steps + 1)[1:]
            last = point


def _merged(runs: list[Floats], merge_m: float) -> nx.Graph:
    """Cluster the points: each joins the nearest cluster within `merge_m`, or starts one."""
    graph, cells = nx.Graph(), defaultdict[tuple[int, int], list[tuple[int, Floats]]](list)
    for run in runs:
        before = None
        for point in _resampled(run, merge_m / 5):
            i, j = int(point[0] // merge_m), int(point[1] // merge_m)
            near = (
                (math.dist(point[:2], first[:2]), place)
                for cell in product((i - 1, i, i + 1), (j - 1, j, j + 1))
                for place, first in cells.get(cell, ())
                if not abs(first[2] - point[2]) > LEVELS_APART_M or place == before
            )
            away_m, place = min(near, default=(math.inf, 0))
            if away_m >= merge_m:
                graph.add_node(place := len(graph), points=[])
                cells[i, j].append((place, point))
            graph.nodes[place]["points"].append(point)
            if before not in (None, place):
                reach = nx.single_source_shortest_path_length(graph, before, HOPS)
                graph.add_edges_from([] if place in reach else [(before, place)])
            before = place
    _thin_out(graph, merge_m)
    stubs = [n for n in graph if graph.degree[n] == 1 and graph.degree[next(iter(graph[n]))] > 2]
    graph.remove_nodes_from(stubs)  # A truck that swings wide, or turns round, leaves them.
    return graph


def _thin_out(graph: nx.Graph, merge_m: float) -> None:
    """Where a stray pass has drawn a second road beside the first, drop the less used one."""
    middles = {place: np.mean(points, axis=0)[:2] for place, points in graph.nodes("points")}
    uses = {place: len(points) for place, points in graph.nodes("points")}
    bridges = set(map(frozenset, nx.bridges(graph)))
    for a, b in sorted(graph.edges, key=lambda edge: uses[edge[0]] + uses[edge[1]]):
        if frozenset((a, b)) in bridges or not graph.has_edge(a, b):
            continue
        rest = nx.restricted_view(graph, [], [(a, b)])
        if not nx.has_path(rest, a, b):
            continue
        ring = nx.shortest_path(rest, a, b)
        between = shapely.Polygon([middles[place] for place in ring])
        forks = [at for at, place in enumerate(ring) if graph.degree[place] > 2]
        if len(forks) > 1 and 2 * between.area / between.length < SLIVER * merge_m:
            graph.remove_edge(a, b)
            graph.remove_nodes_from(ring[: forks[0]] + ring[forks[-1] + 1 :])


def _places(graph: nx.Graph) -> dict[int, Floats]:
    """Place each cluster at its points' mean, and a dead end as far as the truck went."""
    points = {place: np.array(found) for place, found in graph.nodes("points")}
    means = {
        place: np.ma.masked_invalid(rows).mean(axis=0).filled(np.nan)
        for place, rows in points.items()
    }
    places = {}
    for place, mean in means.items():
        around = [means[other] for other in graph[place]]
        places[place] = mean.copy()
        if len(around) == 1:
            out = (mean - around[0])[:2] / max(math.dist(mean[:2], around[0][:2]), 1e-9)
            places[place][:2] += out * ((points[place] - mean)[:, :2] @ out).max()
        elif len(around) == 2:  # A receiver's heights wander, and would make the road steep.
            places[place][2] = (around[0][2] + mean[2] + around[1][2]) / 3
    return places


def _stands(rows: Floats) -> Iterator[Mark]:
    """Yield the places where the truck stood, which are likely load points and dumps."""
    start = 0
    for at, row in enumerate(rows):
        has_left = math.dist(row[:2], rows[start, :2]) > STOOD_M
        if has_left or at == len(rows) - 1:
            if at and (stood_s := rows[at - 1, 3] - rows[start, 3]) >= STOOD_S:
                yield Mark(rows[[start], :3], stood_s=float(stood_s))
            start = at
