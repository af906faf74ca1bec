"""Making a sketch of a map's points, lines and polygons, and reading those of plain GeoJSON."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from haulage.errors import InputError, quoted, suggestion
from haulage.site.coordinates import positions
from haulage.site.importing import frames, heights, tags
from haulage.site.importing.layers import Role, is_named, role_of, without_strays
from haulage.site.importing.mine_grid import grid_to_metres
from haulage.site.importing.sketch import Area, Line, Mark, Options, Sketch, listed
from haulage.site.schema import Header, validated


class Shape(NamedTuple):
    """A GeoJSON geometry of one part, or a `Label`: a text that is set beside what it names.

    A line that `is_piece` is one of many that make up a road.
    """

    place: str
    kind: str
    coordinates: Any
    said: tags.Tags
    layer: str = ""
    is_piece: bool = False


def read_lines(document: dict[str, Any], path: str, options: Options) -> Sketch:
    """Read GeoJSON, as QGIS and OpenStreetMap's exporters write it."""
    sketch, shapes, skipped = Sketch("GeoJSON lines"), list[Shape](), Counter[str]()
    for number, feature in enumerate(document["features"], 1):
        place = f"{path}, feature {number}"
        if not isinstance(feature, dict):
            raise InputError(f"{place}: is not an object")
        said = tags.tags_of(feature.get("properties"))
        parts = list(parts_of(feature.get("geometry"), place))
        layer = "" if tags.is_from_osm(said) else said.get("layer", "")  # There it is a level.
        shapes += [Shape(place, *part, said, layer) for part in parts]
        skipped["no geometry"] += not parts
    header = validated(Header, document.get("haulage") or {}, f"{path}, member haulage")
    sketch.header = header.model_dump(exclude_unset=True)
    crs = frames.LOCAL if header.coordinates == "local" else named_crs(document)
    return read_shapes(sketch, shapes, crs, path, options, skipped)


def read_shapes(
    sketch: Sketch,
    shapes: Sequence[Shape],
    crs: str,
    path: str,
    options: Options,
    skipped: Counter[str] | None = None,
) -> Sketch:
    """Fill a sketch, in metres. `crs` is the file's, and `skipped` counts what is left out."""
    unread, counts = list[str](), Counter[str]()
    roads = _road_layers(shapes, path, options)
    for shape in shapes:
        is_line = shape.kind == "LineString"
        if is_line and shape.layer not in roads:
            counts[f"layer {shape.layer[:40]}"] += 1
        elif not is_named(shape.layer, options.skipped_layers):
            counts[_add(sketch, shape, unread)] += 1
    counts += skipped or Counter()
    del counts[""]
    if not sketch.lines:
        raise InputError(f"{path}: has no road lines" + f"; it has {_tally(counts)}" * bool(counts))
    sketch.unit_m = options.unit_m or sketch.unit_m
    sketch.height_unit_m = options.height_unit_m or sketch.height_unit_m
    heights.mark_zeros(sketch)
    if options.control:
        grid_to_metres(sketch, options, path)
    else:
        frames.to_metres(sketch, options.crs or crs or frames.guessed_crs(sketch, path), path)
    if sketch.is_design and not options.layers:
        sketch.lines = without_strays(sketch.lines, counts)
    heights.forget_false_zeros(sketch)
    if len(layers := dict.fromkeys(line.layer for line in sketch.lines if line.layer)) > 1:
        names = listed([layer[:40] for layer in layers], 20)
        sketch.assumed.append(f"these are read as roads, unless --layer names others: {names}")
    if counts:
        sketch.assumed.append(f"these are not roads, and are left out: {_tally(counts)}")
    if unread:
        sketch.assumed.append(
            f"these could not be read, so are not used: {listed(sorted(set(unread)))}"
        )
    return sketch


def named_crs(document: dict[str, Any]) -> str:
    crs = document.get("crs") or ""
    if isinstance(crs, dict) and isinstance(said := crs.get("properties"), dict):
        return str(said.get("name") or f"EPSG:{said.get('code')}")
    return str(crs)


def parts_of(geometry: Any, place: str) -> Iterator[tuple[str, Any]]:
    """Yield the type and the coordinates of each part."""
    if not geometry:
        return
    if not isinstance(geometry, dict):
        raise InputError(f"{place}: its geometry is not an object")
    kind, parts = str(geometry.get("type")), geometry.get("coordinates", geometry.get("geometries"))
    if not isinstance(parts, list | tuple):
        raise InputError(f"{place}: its geometry has no list of coordinates")
    if kind == "GeometryCollection":
        for part in parts:
            yield from parts_of(part, place)
    elif kind.startswith("Multi"):
        yield from ((kind.removeprefix("Multi"), part) for part in parts if part)
    elif parts:
        yield kind, parts


def _tally(counts: Counter[str]) -> str:
    return listed([f"{why} ({count})" for why, count in counts.most_common()], 20)


def _road_layers(shapes: Sequence[Shape], path: str, options: Options) -> set[str]:
    layers = {shape.layer for shape in shapes if shape.kind == "LineString"}
    for pattern in options.layers:
        if not any(is_named(layer, [pattern]) for layer in layers):
            hint = (
                suggestion(pattern, layers)
                or f"; those with lines are {listed(sorted(layers), 30)}"
            )
            raise InputError(f"{path}: --layer: no line is on {quoted(pattern)}{hint}")
    if options.layers:
        layers = {layer for layer in layers if is_named(layer, options.layers)}
    elif len(layers) > 1:
        layers = {layer for layer in layers if role_of(layer) is not Role.OTHER}
    return {layer for layer in layers if not is_named(layer, options.skipped_layers)}


def _add(sketch: Sketch, shape: Shape, unread: list[str]) -> str:
    """Return why the shape is left out, if it is."""
    place, kind, coordinates, said, layer, is_piece = shape
    if kind in ("Point", "Label"):
        return _add_mark(sketch, shape)
    if kind == "Polygon" and isinstance(coordinates, list | tuple):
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
    way, traits = tags.direction(said, unread), tags.traits_of(said, unread)
    sketch.lines.append(Line(points[:: way or 1], bool(way), traits, layer, is_piece))
    return ""


def _add_mark(sketch: Sketch, shape: Shape) -> str:
    said, is_label = shape.said, shape.kind == "Label"
    name, words = said.get("name", said.get("id", "")), said.get("kind", said.get("type", ""))
    if is_label and not (tags.names_a_place(name) and role_of(name) is Role.UNKNOWN):
        return "texts"
    if not tags.kind_in(words) and tags.is_from_osm(said):  # Its points are gates, trees and shops.
        return "points"
    for text, why in ((name, "name"), (shape.layer, "layer")):
        if not tags.kind_in(words) and (kind := tags.kind_in(text)):
            if why == "layer" and role_of(text) is not Role.UNKNOWN:
                continue
            words, what = text, "fuel bay" if tags.has_fuel(text) else kind
            note = f"{(name or 'a point on ' + text)[:50]} is a {what}, by its {why}"
            sketch.assumed += [note] * (note not in sketch.assumed[-20:])
    if not ((kind := tags.kind_in(words)) or name):
        return "points"
    fuel = tags.has_fuel(words) or said.get("fuel", "").lower() in tags.FORWARDS
    at = positions([shape.coordinates], shape.place)
    spare_name = words if sketch.is_design else ""
    sketch.marks.append(Mark(at, name, kind, 0.0, fuel, is_label, spare_name))
    return ""
