"""From a file's coordinates to metres on the ground."""

import numpy as np
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import ProjError

from haulage.errors import InputError, quoted
from haulage.site.coordinates import MAX_EXTENT_M
from haulage.site.importing.sketch import Sketch
from haulage.site.model import Floats

LOCAL, WGS84 = "local", "EPSG:4326"
HINT = "give --crs with the right one, such as EPSG:32750, or --crs local for metres"


def plane_at(centre: tuple[float, float]) -> Proj:
    return Proj(proj="aeqd", ellps="WGS84", lon_0=centre[0], lat_0=centre[1])


def guessed_crs(sketch: Sketch, place: str) -> str:
    """Guess the CRS. GeoJSON defaults to degrees, but a mine's local grid has no CRS to state."""
    points = np.concatenate([line.points[:, :2] for line in sketch.lines])
    with np.errstate(over="ignore"):
        span, (most_x, most_y) = np.ptp(points, axis=0).max(), np.abs(points).max(axis=0)
    if most_x <= 180 and most_y <= 90 and (span < 5 or np.abs(points[:, 0]).min() > 175):
        return WGS84
    if span < 1 and most_x <= 90 and most_y <= 180:
        raise InputError(f"{place}: its positions seem to have the latitude first; swap x and y")
    sketch.assumed.append("its coordinates cannot be degrees, so they are taken as local metres")
    return LOCAL


def to_metres(sketch: Sketch, crs: str, place: str) -> None:
    """Convert the sketch's points in place, via WGS84, since a projection may distort lengths."""
    shapes = sketch.shapes
    points = np.concatenate([shape.points for shape in shapes])
    if crs.lower() != LOCAL:
        degrees = _degrees(points, crs, sketch, place)
        sketch.centre = float(degrees[0, 0]), float(degrees[0, 1])
        points[:, :2] = np.column_stack(plane_at(sketch.centre)(*degrees.T))
    on_roads = points[: sum(len(line.points) for line in sketch.lines)]
    if not (
        np.nanmax(np.abs(points)) < 1e8 and np.ptp(on_roads[:, :2], axis=0).max() < MAX_EXTENT_M
    ):
        limit = f"the limit of {MAX_EXTENT_M / 1000:g} km"
        raise InputError(f"{place}: read as {crs}, it spans more than {limit}; crop it, or {HINT}")
    ends = np.cumsum([len(shape.points) for shape in shapes])
    for shape, part in zip(shapes, np.split(points, ends[:-1]), strict=True):
        shape.points = part


def _degrees(points: Floats, name: str, sketch: Sketch, place: str) -> Floats:
    try:
        crs = CRS.from_user_input(name)
        transformer = Transformer.from_crs(crs, WGS84, always_xy=True)
        degrees = np.column_stack(transformer.transform(points[:, 0], points[:, 1]))
    except ProjError:
        raise InputError(f"{place}: the CRS {quoted(name, 80)} is not known; {HINT}") from None
    if not (np.abs(degrees) <= (360, 90)).all():
        raise InputError(f"{place}: its coordinates do not fit {crs.name}; {HINT}")
    if "WGS 84" not in crs.name or crs.is_projected:
        sketch.assumed.append(f"its coordinates are in {crs.name}, and are written as WGS84")
    return degrees
