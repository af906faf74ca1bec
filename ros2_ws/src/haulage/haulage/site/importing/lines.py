"""Reading plain GeoJSON lines, as QGIS and OpenStreetMap's exporters write them."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from haulage.errors import InputError
from haulage.site.coordinates import positions
from haulage.site.importing import frames, tags
from haulage.site.importing.sketch import Area, Line, Mark, Options, Sketch, listed
from haulage.site.schema import Header, validated


def read_lines(document: dict[str, Any], path: str, options: Options) -> Sketch:
    sketch, unread = Sketch("GeoJSON lines"), list[str]()
    skipped: Counter[str] = Counter()
    for number, feature in enumerate(document["features"], 1):
        place = f"{path}, feature {number}"
        if not isinstance(feature, dict):
            raise InputError(f"{place}: is not an object")
        said = tags.tags_of(feature.get("properties"))
        shapes = list(_shapes(feature.get("geometry"), place))
        skipped.update(
            filter(None, (_add(sketch, *shape, said, place, unread) for shape in shapes))
        )
        skipped["no geometry"] += not shapes
    left_out = listed([f"{why} ({count})" for why, count in (+skipped).most_common()])
    if not sketch.lines:
        raise InputError(f"{path}: has no road lines" + f"; it has {left_out}" * bool(left_out))
    if left_out:
        sketch.assumed.append(f"these are not roads, and are left out: {left_out}")
    if unread:
        sketch.assumed.append(
            f"these could not be read, so are not used: {listed(sorted(set(unread)))}"
        )
    header = validated(Header, document.get("haulage") or {}, f"{path}, member haulage")
    sketch.header = header.model_dump(exclude_unset=True)
    crs = options.crs or (frames.LOCAL if header.coordinates == "local" else named_crs(document))
    frames.to_metres(sketch, crs or frames.guessed_crs(sketch, path), path)
    return sketch


def named_crs(document: dict[str, Any]) -> str:
    crs = document.get("crs") or ""
    if isinstance(crs, dict) and isinstance(said := crs.get("properties"), dict):
        return str(said.get("name") or f"EPSG:{said.get('code')}")
    return str(crs)


def _shapes(geometry: Any, place: str) -> Iterator[tuple[str, Any]]:
    """Yield the type and the coordinates of each part."""
    if not geometry:
        return
    if not isinstance(geometry, dict):
        raise InputError(f"{place}: its geometry is not an object")
    kind, parts = str(geometry.get("type")), geometry.get("coordinates", geometry.get("geometries"))
    if not isinstance(parts, list):
        raise InputError(f"{place}: its geometry has no list of coordinates")
    if kind == "GeometryCollection":
        for part in parts:
            yield from _shapes(part, place)
    elif kind.startswith("Multi"):
        yield from ((kind.removeprefix("Multi"), part) for part in parts if part)
    elif parts:
        yield kind, parts


def _add(
    sketch: Sketch, kind: str, coordinates: Any, said: tags.Tags, place: str, unread: list[str]
) -> str:
    """Return why the shape is left out, if it is."""
    if kind == "Point":
        return _add_mark(sketch, coordinates, said, place)
    if kind == "Polygon" and isinstance(coordinates, list):
        if said.get("kind", "").lower() == "drivable":
            rings = [positions(ring, place, 4) for ring in coordinates]
            sketch.areas.append(Area(np.concatenate(rings), [len(ring) for ring in rings]))
            return ""
        if not tags.highway(said):
            return "polygons"
        coordinates = coordinates[0]  # Some exporters make a polygon of any road that is a ring.
    elif kind != "LineString":
        raise InputError(f"{place}: {kind[:40]!r} is not a type of geometry")
    if thing := tags.other_thing(said):
        return thing
    points = positions(coordinates, place)
    if (points[:, :2] == points[0, :2]).all():
        return "lines of no length"
    way = tags.direction(said, unread)
    sketch.lines.append(Line(points[:: way or 1], bool(way), tags.traits_of(said, unread)))
    return ""


def _add_mark(sketch: Sketch, coordinates: Any, said: tags.Tags, place: str) -> str:
    name = said.get("name", said.get("id", ""))
    kind = tags.kind_in(said.get("kind", said.get("type", "")))
    if not kind and tags.is_from_osm(said):  # Its points are gates, trees and shops.
        return "points"
    if not kind and (kind := tags.kind_in(name)):
        sketch.assumed.append(f"{name[:40]} is a {kind}, by its name")
    if not (name or kind):
        return "points"
    sketch.marks.append(Mark(positions([coordinates], place), name, kind))
    return ""
