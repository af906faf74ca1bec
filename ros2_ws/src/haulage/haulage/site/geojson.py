"""Reading and writing a site's GeoJSON."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from haulage.errors import InputError, quoted, suggestion
from haulage.files.shipped import locate
from haulage.files.text import read_text
from haulage.site.coordinates import positions, projection
from haulage.site.model import Floats, Node, Road, Site
from haulage.site.schema import Header, NodeProperties, RoadProperties, validated

MAX_BYTES = 64 * 2**20
MAX_FEATURES = 100_000
MAX_END_GAP_M = 5.0
"""How far from its node a road may end. A larger gap is a drawing error or a wrong node id."""
MIN_ROAD_M = 0.1


class Feature(NamedTuple):
    place: str
    type: str
    properties: Any
    parts: list[Floats]  # A point, a line, or a polygon's rings.


def load_site(name_or_path: str | Path) -> Site:
    """Read and validate a site file, or the shipped site of that name."""
    path = locate(name_or_path, "sites")
    document = _document(path)
    header = validated(Header, document.get("haulage") or {}, f"{path}, member haulage")
    features = [
        feature
        for number, raw in enumerate(document["features"], 1)
        for feature in _features(raw, f"{path}, feature {number}")
    ]
    if not any(feature.type == "LineString" for feature in features):
        raise InputError(f"{path}: has no roads")
    points = np.concatenate([part for feature in features for part in feature.parts])
    to_metres, origin = projection(header, document.get("crs"), points, str(path))
    nodes = _nodes([f for f in features if f.type == "Point"], to_metres)
    return Site(
        name=header.name or path.stem,
        nodes=nodes,
        roads=_roads([f for f in features if f.type == "LineString"], nodes, to_metres),
        headway_s=header.headway_s,
        drivable=_drivable([f for f in features if f.type == "Polygon"], to_metres),
        origin=origin,
        drives_on_left=header.drive_on == "left",
    )


def site_text(document: dict[str, Any]) -> str:
    """Return a site file's text, with one feature on each line."""
    head = json.dumps({k: v for k, v in document.items() if k != "features"}, ensure_ascii=False)
    features = ",\n".join(json.dumps(each, ensure_ascii=False) for each in document["features"])
    return f'{head[:-1]}, "features": [\n{features}\n]}}\n'


def parse_json(text: str, path: Path) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg.lower()}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid JSON: nested too deeply, or a huge number") from None


def _document(path: Path) -> dict[str, Any]:
    document = parse_json(read_text(path, MAX_BYTES), path)
    if not isinstance(document, dict) or not isinstance(document.get("features"), list):
        raise InputError(f"{path}: not a GeoJSON FeatureCollection")
    if len(document["features"]) > MAX_FEATURES:
        raise InputError(f"{path}: more than the limit of {MAX_FEATURES:,} features")
    return document


def _features(raw: Any, place: str) -> list[Feature]:
    geometry = raw.get("geometry") if isinstance(raw, dict) else None
    if not isinstance(geometry, dict) or not isinstance(geometry.get("coordinates"), list):
        raise InputError(f"{place}: has no geometry")
    properties = raw.get("properties") or {}
    if isinstance(properties, dict):
        place += _label(properties)
    type_, shapes = str(geometry.get("type")), [geometry["coordinates"]]
    if type_.startswith("Multi"):  # QGIS saves whole layers so, even with one part each.
        type_, shapes = type_.removeprefix("Multi"), shapes[0]
        if len(shapes) != 1 and type_ != "Polygon":
            raise InputError(f"{place}: has {len(shapes)} parts; a node or a road must have one")
    match type_:
        case "Point":
            return [Feature(place, type_, properties, [positions(shapes, place)])]
        case "LineString":
            return [Feature(place, type_, properties, [positions(shapes[0], place, 2)])]
        case "Polygon" if all(isinstance(rings, list) and rings for rings in shapes):
            return [
                Feature(place, type_, properties, [positions(ring, place, 4) for ring in rings])
                for rings in shapes
            ]
    raise InputError(f"{place}: {quoted(type_)} is not a whole Point, LineString or Polygon")


def _label(properties: dict[str, Any]) -> str:
    if properties.get("from") is not None:
        return f" (road {quoted(properties['from'])} to {quoted(properties.get('to'))})"
    return "" if properties.get("id") is None else f" (node {quoted(properties['id'])})"


def _nodes(features: list[Feature], to_metres: Callable[[Floats], Floats]) -> dict[str, Node]:
    nodes: dict[str, Node] = {}
    for feature in features:
        given = validated(NodeProperties, feature.properties, feature.place)
        if given.id in nodes:
            raise InputError(f"{feature.place}: another node has the same id")
        x, y, z = np.nan_to_num(to_metres(feature.parts[0]))[0].tolist()
        nodes[given.id] = Node(given.id, given.kind, (x, y, z), given.fuel)
    return nodes


def _roads(
    features: list[Feature], nodes: dict[str, Node], to_metres: Callable[[Floats], Floats]
) -> tuple[Road, ...]:
    roads: list[Road] = []
    joined: set[tuple[str, str]] = set()
    for feature in features:
        given = validated(RoadProperties, feature.properties, feature.place)
        ends = given.source, given.target
        for end in ends:
            if end not in nodes:
                raise InputError(f"{feature.place}: no node {quoted(end)}{suggestion(end, nodes)}")
        ways = {ends} if given.oneway else {ends, ends[::-1]}
        if ways & joined or given.source == given.target:
            fault = "another road joins the same nodes" if ways & joined else "ends where it starts"
            raise InputError(f"{feature.place}: {fault}; put a junction along the way")
        joined |= ways
        line = _line(to_metres(feature.parts[0]), nodes[ends[0]], nodes[ends[1]], feature.place)
        built = line, given.lanes, given.empty_kmh / 3.6, given.loaded_kmh / 3.6
        optional = given.oneway, given.width_m, given.rolling_resistance
        roads.append(Road(given.source, given.target, *built, *optional))
    return tuple(roads)


def _line(points: Floats, source: Node, target: Node, place: str) -> Floats:
    """Return a road's points from `source` to `target`, whichever way it was drawn."""

    def gaps_m(line: Floats) -> list[float]:
        ends = (line[0], source), (line[-1], target)
        return [math.dist(point[:2], node.position[:2]) for point, node in ends]

    points = np.nan_to_num(points, nan=source.position[2])
    points = min(points, points[::-1], key=lambda line: sum(gaps_m(line)))
    for gap_m, node in zip(gaps_m(points), (source, target), strict=True):
        if gap_m > MAX_END_GAP_M:
            raise InputError(f"{place}: its line ends {gap_m:,.0f} m from {node.id}")
    steps_m = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if not MIN_ROAD_M <= steps_m.sum() <= 1e6:
        raise InputError(f"{place}: it is {steps_m.sum():g} m long")
    return points[np.concatenate(([True], steps_m > 0))]


def _drivable(
    features: list[Feature], to_metres: Callable[[Floats], Floats]
) -> BaseGeometry | None:
    polygons = []
    for feature in features:
        given = feature.properties if isinstance(feature.properties, dict) else {}
        kind = {name.strip().lower(): value for name, value in given.items()}.get("kind")
        if str(kind).strip().lower() != "drivable":
            raise InputError(f"{feature.place}: a polygon's kind must be drivable")
        shell, *holes = (to_metres(ring)[:, :2] for ring in feature.parts)
        polygon = shapely.Polygon(shell, holes)
        if not polygon.is_valid:
            raise InputError(f"{feature.place}: {shapely.is_valid_reason(polygon).lower()}")
        polygons.append(polygon)
    return shapely.union_all(polygons) if polygons else None
