"""Reading a GPX file's routes, tracks and waypoints, from the layers that GDAL makes of it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from dateutil.parser import isoparse

from haulage.site.importing import drives, frames, tags
from haulage.site.importing.heights import NO_DATA
from haulage.site.importing.lines import Shape, read_shapes
from haulage.site.importing.sketch import Mark, Options, Sketch
from haulage.site.model import Floats

if TYPE_CHECKING:
    from haulage.site.importing.gis import Layer

RETRACED = 0.8
"""Tracks pass along a road more than once if they cover under this share of what they could."""


def read_gpx(layers: Mapping[str, "Layer"], path: str, options: Options) -> Sketch:
    """A recording that goes over its roads again is merged, as an NMEA log is."""
    routes = _lines(layers["route_points"], layers["routes"], "route_fid")
    tracks = _lines(layers["track_points"], layers["tracks"], "track_fid", "track_seg_id")
    waypoints = [
        (point.coords[0][:2], tags.tags_of({"name": name, "type": kind}))
        for point, name, kind in zip(
            layers["waypoints"].geometries,
            *(layers["waypoints"].fields[field] for field in ("name", "type")),
            strict=True,
        )
    ]
    recorded = [rows for _, rows in tracks]
    if recorded and all(np.isfinite(r[:, 3]).all() for r in recorded) and _is_retraced(recorded):
        rows = np.concatenate(recorded)
        sketch = drives.roads_driven(rows, "a GPX recording", f"{len(rows):,} fixes", path, options)
        plane = frames.plane_at(sketch.centre or (0.0, 0.0))
        for point, said in waypoints:
            name, at = said.get("name", ""), np.array([[*plane(*point), np.nan]])
            words = f"{name} {said.get('type', '')}"
            sketch.marks.append(
                Mark(at, name, tags.kind_in(words), fuel=tags.has_fuel(words), is_label=True)
            )
        if routes:
            sketch.assumed.append(f"its routes are left out ({len(routes)}), for the recording")
        return sketch
    shapes = [
        Shape(path, "LineString", np.nan_to_num(rows[:, :3], nan=NO_DATA[0]), {}, name)
        for name, rows in routes + tracks
    ]
    shapes += [Shape(path, "Point", point, said) for point, said in waypoints]
    return read_shapes(Sketch("GPX", height_unit_m=1.0), shapes, frames.WGS84, path, options)


def _lines(points: "Layer", owners: "Layer", *keys: str) -> list[tuple[str, Floats]]:
    """Return each line's name, and its rows of longitude, latitude, height and seconds."""
    if not len(points.geometries):
        return []
    seconds = [_seconds(time) for time in points.fields["time"]]
    plan = shapely.get_coordinates(points.geometries)
    rows = np.column_stack([plan, points.fields["ele"], seconds])
    ids = np.column_stack([points.fields[key] for key in keys])
    starts = np.flatnonzero(np.diff(ids, axis=0, prepend=-1).any(axis=1))
    names = [owners.fields["name"][ids[start, 0]] or "" for start in starts]
    return list(zip(names, np.split(rows, starts[1:]), strict=True))


def _seconds(time: Any) -> float:
    try:
        return float(isoparse(time).timestamp())
    except (TypeError, ValueError, OverflowError):
        return np.nan


def _is_retraced(tracks: list[Floats]) -> bool:
    plane = frames.plane_at((tracks[0][0, 0], tracks[0][0, 1]))
    plans = [np.column_stack(plane(rows[:, 0], rows[:, 1])) for rows in tracks if len(rows) > 1]
    if not plans or not all(np.isfinite(plan).all() for plan in plans):
        return False
    lines = shapely.MultiLineString(plans).simplify(1.0)
    covered = lines.buffer(drives.MERGE_M, quad_segs=2, cap_style="flat").area
    return bool(covered < RETRACED * 2 * drives.MERGE_M * lines.length)
