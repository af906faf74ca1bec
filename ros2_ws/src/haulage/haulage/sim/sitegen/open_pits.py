"""Generated open pits, for testing the stack on mines that it was not tuned to."""

import math
import random
from itertools import combinations, pairwise
from typing import Any

import networkx as nx
import numpy as np
import shapely
from shapely.geometry import mapping

SPACING_M = 170.0
"""The least distance between two of the main nodes."""
STEEPEST_GRADE = 0.08


def generated_mine(seed: int, nodes: int = 10) -> dict[str, Any]:
    """Return a site file's contents: winding, hilly roads of mixed widths, with loops and bays."""
    rng = random.Random(seed)
    places, graph = _layout(rng, nodes)
    mine = _Drawing(rng)
    ends = [node for node in graph if graph.degree(node) == 1]
    names = {node: f"J{node}" for node in graph}
    names |= {node: f"{'LOAD' if i % 3 else 'DUMP'}{i}" for i, node in enumerate(ends)}
    for node, name in names.items():
        if node in ends:
            mine.add_node(name, name[:4].lower(), places[node], pad_m=rng.uniform(16, 30))
        else:
            mine.add_node(name, "junction", places[node], pad_m=rng.uniform(9, 16))
    for a, b in graph.edges:
        a, b = (b, a) if a in ends else (a, b)
        mine.add_road(
            names[a], names[b], places[a], places[b], with_bay=b in ends or rng.random() < 0.5
        )
    header = {"format": 1, "name": f"generated-{seed}", "coordinates": "local", "headway_s": 6}
    mine.add(mapping(shapely.union_all(mine.ground).simplify(0.1)), kind="drivable")
    return {"type": "FeatureCollection", "haulage": header, "features": mine.features}


def _layout(rng: random.Random, nodes: int) -> tuple[list[complex], nx.Graph]:
    """Scatter nodes and join them in a tree. Add loops that cross nothing and end at no leaf."""
    side_m = 1.6 * SPACING_M * math.sqrt(nodes)
    places: list[complex] = []
    while len(places) < nodes:
        place = complex(rng.uniform(0, side_m), rng.uniform(0, side_m))
        if all(abs(place - other) > SPACING_M for other in places):
            places.append(place)
    pairs = [(a, b, abs(places[a] - places[b])) for a, b in combinations(range(nodes), 2)]
    complete = nx.Graph()
    complete.add_weighted_edges_from(pairs)
    graph = nx.minimum_spanning_tree(complete)
    for a, b, length_m in pairs:
        middle, others = (places[a] + places[b]) / 2, set(range(nodes)) - {a, b}
        is_clear = all(abs(places[other] - middle) > length_m / 2 for other in others)
        if is_clear and min(graph.degree(a), graph.degree(b)) > 1 and rng.random() < 0.5:
            graph.add_edge(a, b)
    return places, graph


class _Drawing:
    def __init__(self, rng: random.Random) -> None:
        self.features: list[dict[str, Any]] = []
        self.ground: list[shapely.Polygon] = []
        self._rng, self._bays = rng, 0
        self._hill_phase = rng.uniform(0, math.tau)

    def add(self, geometry: dict[str, Any], **properties: Any) -> None:
        self.features.append({"type": "Feature", "geometry": geometry, "properties": properties})

    def add_node(self, name: str, kind: str, place: complex, pad_m: float) -> None:
        self.add({"type": "Point", "coordinates": self._position(place)}, id=name, kind=kind)
        self.ground.append(shapely.Point(place.real, place.imag).buffer(pad_m))

    def add_road(self, a: str, b: str, start: complex, end: complex, with_bay: bool) -> None:
        rng, t = self._rng, np.linspace(0, 1, 21)
        bend = rng.uniform(-0.07, 0.07) * np.sin(math.pi * t * rng.choice((1, 2, 3)))
        line = (start + (end - start) * (t + 1j * bend)).tolist()
        lanes = rng.choice((1, 2))
        width_m = rng.uniform(10, 14) if lanes == 1 else rng.uniform(15, 24)
        cuts = [(a, 0), (b, 20)]
        if with_bay:
            self._bays += 1
            index, junction, bay = rng.randint(9, 15), f"JB{self._bays}", f"BAY{self._bays}"
            aside = (line[index + 1] - line[index - 1]) * rng.choice((1j, -1j))
            place = line[index] + aside / abs(aside) * rng.uniform(18, 26)
            self.add_node(junction, "junction", line[index], pad_m=rng.uniform(8, 14))
            self.add_node(bay, "bay", place, pad_m=rng.uniform(8, 14))
            self._add_line(junction, bay, [line[index], place], 1, 14.0, (10, 10))
            cuts.insert(1, (junction, index))
        speeds_kmh = rng.choice(((30, 20), (40, 25), (25, 15)))
        for (source, first), (target, last) in pairwise(cuts):
            self._add_line(source, target, line[first : last + 1], lanes, width_m, speeds_kmh)

    def _add_line(
        self, a: str, b: str, line: list[complex], lanes: int, width_m: float, kmh: tuple[int, int]
    ) -> None:
        points = [self._position(place) for place in line]
        properties = {"from": a, "to": b, "lanes": lanes, "empty_kmh": kmh[0], "loaded_kmh": kmh[1]}
        self.add({"type": "LineString", "coordinates": points}, **properties)
        self.ground.append(shapely.LineString(points).buffer(width_m / 2))

    def _position(self, place: complex) -> list[float]:
        hill_m = 200.0
        height_m = STEEPEST_GRADE * hill_m * math.sin(place.real / hill_m + self._hill_phase)
        return [round(place.real, 2), round(place.imag, 2), round(height_m, 2)]
