"""Reading the lanes of one level of an Open-RMF building file, or of a graph made from one."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from haulage.errors import InputError, quoted, suggestion
from haulage.site.coordinates import positions
from haulage.site.importing import frames
from haulage.site.importing.nav2 import limited
from haulage.site.importing.sketch import Line, Mark, Options, Sketch, listed
from haulage.site.model import Floats, Kind

KINDS = {"pickup_dispenser": Kind.LOAD, "dropoff_ingestor": Kind.DUMP}
USUAL_PIXEL_M = 0.05
EQUATOR_M = 2 * math.pi * 6378137
TILE = 256
"""Its web_mercator is in pixels of the one tile that shows the whole Earth."""


def read_building(document: dict[Any, Any], path: str, options: Options) -> Sketch:
    sketch = Sketch("an Open-RMF building", is_graph=True)
    name, level = _level(document, path, options, sketch)
    place, vertices = f"{path}, level {name}", _rows(level, "vertices", path)
    points = positions([vertex[:2] for vertex in vertices], f"{place}, vertices")
    is_graph = isinstance(vertices[0][-1], dict) and len(vertices[0]) == 3
    system = document.get(
        "coordinate_system", "cartesian_meters" if is_graph else "reference_image"
    )
    crs = frames.LOCAL
    if system == "reference_image":
        points[:, :2] *= np.array([1, -1]) * _pixel_m(document, level, place, sketch)
    elif system == "web_mercator":
        points[:, :2], crs = (points[:, :2] / TILE - 0.5) * (EQUATOR_M, -EQUATOR_M), "EPSG:3857"
    elif system == "wgs84":
        crs = frames.WGS84
    elif system != "cartesian_meters":
        raise InputError(f"{path}: the coordinate_system {quoted(system)} is not known")
    used, graphs = set(), set()
    for number, lane in enumerate(_rows(level, "lanes", place)):
        ends, said = _ends(lane, points, f"{place}, lane {number}"), _parameters(lane)
        oneway = not said.get("bidirectional")
        sketch.lines.append(Line(points[ends], oneway, limited(said.get("speed_limit"))))
        used.update(ends)
        graphs.add(str(said.get("graph_idx", 0)))
    if len(graphs) > 1:
        sketch.assumed.append(f"the lanes of graphs {listed(sorted(graphs))} are all one fleet's")
    sketch.marks = [mark for n in sorted(used) if (mark := _mark(vertices[n], points[[n]]))]
    if any(mark.kind for mark in sketch.marks):
        sketch.assumed.append("a pickup_dispenser is a load point, and a dropoff_ingestor a dump")
    frames.to_metres(sketch, options.crs or crs, path)
    return sketch


def _level(
    document: dict[Any, Any], path: str, options: Options, sketch: Sketch
) -> tuple[str, Any]:
    given = document["levels"] if isinstance(document["levels"], dict) else {}
    levels = {str(k): v for k, v in given.items() if isinstance(v, dict) and v.get("lanes")}
    if not levels:
        raise InputError(f"{path}: no level has lanes")
    name = options.level or max(levels, key=lambda name: len(_rows(levels[name], "lanes", path)))
    if name not in levels:
        hint = f"{suggestion(name, levels)}; those with lanes are {listed([*levels])}"
        raise InputError(f"{path}: has no level {quoted(name)}{hint}")
    if others := [other for other in levels if other != name and not options.level]:
        sketch.assumed.append(f"only level {name} is read; --level chooses {listed(others)}")
    return name, levels[name]


def _rows(level: Any, key: str, place: str) -> list[list[Any]]:
    rows = level.get(key) or []
    if not (isinstance(rows, list) and all(isinstance(r, list) and len(r) > 1 for r in rows)):
        raise InputError(f"{place}: its {key} must be a list of lists")
    return rows


def _parameters(row: list[Any]) -> dict[Any, Any]:
    """A building file gives each as its type and its value."""
    given = row[-1] if isinstance(row[-1], dict) else {}
    return {k: v[-1] if isinstance(v, list) and v else v for k, v in given.items()}


def _ends(row: list[Any], points: Floats, place: str) -> list[int]:
    if not all(type(end) is int and 0 <= end < len(points) for end in row[:2]):
        raise InputError(f"{place}: its ends must be vertices from 0 to {len(points) - 1}")
    return row[:2]


def _mark(vertex: list[Any], point: Floats) -> Mark | None:
    said = _parameters(vertex)
    name = vertex[3] if len(vertex) > 3 else said.get("name")
    name = str(name) if isinstance(name, str | int | float) else ""
    kind = next((kind for key, kind in KINDS.items() if said.get(key)), None)
    return Mark(point, name, kind) if name or kind else None


def _pixel_m(document: dict[Any, Any], level: Any, place: str, sketch: Sketch) -> float:
    """A level is scaled by its measurements, or by its fiducials against a level that has some."""
    if pixel_m := _measured_m(level, place):
        sketch.assumed.append(f"a pixel is {pixel_m:.4g} m, by the level's measurements")
        return pixel_m
    here = _fiducials(level, place)
    for name, other in document["levels"].items():
        if isinstance(other, dict) and (pixel_m := _measured_m(other, place)):
            there = _fiducials(other, place)
            pairs = list(combinations(sorted(here.keys() & there.keys()), 2))
            if pixels := sum(math.dist(here[a], here[b]) for a, b in pairs):
                pixel_m *= sum(math.dist(there[a], there[b]) for a, b in pairs) / pixels
                sketch.assumed.append(f"a pixel is {pixel_m:.4g} m, by its fiducials and {name}'s")
                return pixel_m
    sketch.to_do.append(
        f"nothing gives its scale, so a pixel is {USUAL_PIXEL_M} m: add a measurement"
    )
    return USUAL_PIXEL_M


def _measured_m(level: Any, place: str) -> float:
    scales = []
    for row in _rows(level, "measurements", place):
        points = positions([vertex[:2] for vertex in _rows(level, "vertices", place)], place)
        pixels = math.dist(*points[_ends(row, points, f"{place}, measurements"), :2])
        metres = _parameters(row).get("distance")
        if pixels and isinstance(metres, int | float) and 0 < metres < 1e6:
            scales.append(metres / pixels)
    return sum(scales) / len(scales) if scales else 0.0


def _fiducials(level: Any, place: str) -> dict[str, Floats]:
    rows = _rows(level, "fiducials", place)
    return {str(row[-1]): positions([row[:2]], f"{place}, fiducials")[0, :2] for row in rows}
