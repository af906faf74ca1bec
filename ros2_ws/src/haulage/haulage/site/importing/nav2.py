"""Reading a graph of Nav2's route server: points with an `id`, and directed edges between them."""

from typing import Any

import numpy as np

from haulage.errors import InputError, quoted
from haulage.site.coordinates import positions
from haulage.site.importing import frames, tags
from haulage.site.importing.lines import named_crs
from haulage.site.importing.sketch import Line, Mark, Options, Sketch, Traits

ROBOTS_REACH_M = 1e5
"""QGIS labels a robot's map EPSG:3857 or the like. The label is trusted only beyond this size."""


def is_route_graph(document: dict[str, Any]) -> bool:
    features = (each for each in document["features"] if isinstance(each, dict))
    return any({"startid", "endid"} <= tags.tags_of(f.get("properties")).keys() for f in features)


def read_route_graph(document: dict[str, Any], path: str, options: Options) -> Sketch:
    """As in Nav2, an edge is straight, whatever line is drawn for it."""
    sketch, nodes, edges = Sketch("a Nav2 route graph", is_graph=True), dict[str, Mark](), []
    for number, feature in enumerate(document["features"], 1):
        place = f"{path}, feature {number}"
        if not isinstance(feature, dict):
            raise InputError(f"{place}: is not an object")
        said, geometry = tags.tags_of(feature.get("properties")), feature.get("geometry")
        more = tags.tags_of(feature["properties"].get("metadata")) if said else {}
        if "startid" in said or "endid" in said:
            edges.append((place, said, more))
        elif isinstance(geometry, dict) and geometry.get("type") == "Point":
            if (name := _id(said, "id", place)) in nodes:
                raise InputError(f"{place}: another node has the id {quoted(name)}")
            kind = tags.kind_in((said | more).get("kind", ""))
            nodes[name] = Mark(positions([geometry.get("coordinates")], place), name, kind)
    for place, said, more in edges:
        ends = [_id(said, key, place) for key in ("startid", "endid")]
        if unknown := [end for end in ends if end not in nodes]:
            raise InputError(f"{place}: no node has the id {quoted(unknown[0])}")
        points = np.concatenate([nodes[end].points for end in ends])
        sketch.lines.append(Line(points, True, limited(more.get("abs_speed_limit"))))
    sketch.marks = list(nodes.values())
    is_small = max(np.abs(mark.points[0, :2]).max() for mark in sketch.marks) < ROBOTS_REACH_M
    crs = options.crs or ("" if is_small else named_crs(document)) or frames.LOCAL
    if crs == frames.LOCAL and not options.crs:
        sketch.assumed.append(
            "its coordinates are metres in the robot's map, whatever its crs says"
        )
    frames.to_metres(sketch, crs, path)
    return sketch


def limited(speed_mps: Any) -> Traits:
    """Nav2 and Open-RMF both state limits in metres a second, and 0 for none."""
    try:
        limit_kmh = round(float(speed_mps) * 3.6, 2)
    except (TypeError, ValueError, OverflowError):
        return Traits()
    return Traits(limit_kmh=limit_kmh if 0.1 <= limit_kmh <= 200 else None)


def _id(said: tags.Tags, key: str, place: str) -> str:
    if key not in said:
        raise InputError(f"{place}: {key} is missing")
    return said[key].removesuffix(".0")
