"""From a file's coordinates to metres on the ground."""

import numpy as np
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import ProjError

from haulage.errors import InputError, quoted
from haulage.site.coordinates import MAX_EXTENT_M
from haulage.site.importing.sketch import Sketch, unit_name
from haulage.site.model import Floats

LOCAL, WGS84 = "local", "EPSG:4326"
HINT = "give --crs with the right one, such as EPSG:32750, or --crs local for metres"
AREA_MARGIN_DEG = 3.0
"""A mine may keep to one zone some way beyond its edge."""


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
    unit = unit_name(sketch.unit_m or 1.0)
    sketch.assumed.append(f"its coordinates cannot be degrees, so they are taken as local {unit}")
    return LOCAL


def to_metres(sketch: Sketch, crs: str, place: str) -> None:
    """Convert the sketch's points in place, via WGS84, since a projection may distort lengths."""
    points, unit_m = sketch.points, sketch.unit_m or 1.0
    if crs.lower() == LOCAL:
        points[:, :2] *= unit_m
        points[:, 2] *= height_scale(sketch, unit_m)
    else:
        system = known_crs(crs, place)
        if system.is_projected:
            own_m = plan_unit_m(crs)
            unit_m = sketch.unit_m or own_m
            if abs(unit_m / own_m - 1) > 1e-5:  # "Feet" may be either kind, so the CRS's holds.
                points[:, :2] *= unit_m / own_m
        degrees = to_degrees(points, system, sketch, place)
        sketch.centre = float(degrees[0, 0]), float(degrees[0, 1])
        points[:, :2] = np.column_stack(plane_at(sketch.centre)(*degrees.T))
        points[:, 2] *= height_scale(sketch, unit_m, system)
    store(sketch, points, crs, place)


def store(sketch: Sketch, points: Floats, system: str, place: str) -> None:
    """Give the sketch its converted points, if they are within the limits."""
    on_roads = points[: sum(len(line.points) for line in sketch.lines)]
    if not (
        np.nanmax(np.abs(points)) < 1e8 and np.ptp(on_roads[:, :2], axis=0).max() < MAX_EXTENT_M
    ):
        limit = f"the limit of {MAX_EXTENT_M / 1000:g} km"
        cures = "crop it, choose its roads with --layer, give --units"
        system = system if len(system) < 40 else "its CRS"
        raise InputError(
            f"{place}: read as {system}, it spans more than {limit}; {cures}, or {HINT}"
        )
    ends = np.cumsum([len(shape.points) for shape in sketch.shapes])
    for shape, part in zip(sketch.shapes, np.split(points, ends[:-1]), strict=True):
        shape.points = part


def known_crs(name: str, place: str) -> CRS:
    try:
        return CRS.from_user_input(name)
    except ProjError:
        raise InputError(f"{place}: the CRS {quoted(name, 80)} is not known; {HINT}") from None


def plan_unit_m(name: str) -> float:
    """Return the metres in a unit of a projected CRS, and 1 for any other."""
    crs = known_crs(name, "--crs")
    return crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1.0


def fits(point: Floats, name: str) -> bool:
    """Whether a point, in the units of a CRS, lies in the area that the CRS is for."""
    crs = known_crs(name, "--crs")
    degrees = Transformer.from_crs(crs.to_2d(), WGS84, always_xy=True).transform(*point)
    return bool(np.isfinite(degrees).all()) and _is_within_area(crs, *degrees)


def vertical_scale(crs: CRS | None) -> float | None:
    """Return the metres upwards in a unit of the CRS's vertical axis, if it has one."""
    for axis in crs.axis_info if crs else ():
        if axis.direction in ("up", "down"):
            return axis.unit_conversion_factor * (1 if axis.direction == "up" else -1)
    return None


def height_scale(sketch: Sketch, plan_unit_m: float, crs: CRS | None = None) -> float:
    """Return the metres in a unit of height. Unless something states it, it is the plan's."""
    stated = sketch.height_unit_m or vertical_scale(crs)
    if any(np.nan_to_num(line.points[:, 2]).any() for line in sketch.lines):
        if not stated:
            sketch.assumed.append(
                f"no unit is stated for its heights, so they are taken as {unit_name(plan_unit_m)}"
                "; --height-units gives another"
            )
        elif stated != 1:
            sketch.assumed.append(f"its heights are converted from {unit_name(abs(stated))}")
    return stated or plan_unit_m


def to_degrees(points: Floats, crs: CRS, sketch: Sketch, place: str) -> Floats:
    """Return WGS84's longitudes and latitudes, and note how far they can be trusted."""
    try:
        transformer = _one_operation(crs, np.median(points[:, :2], axis=0))
        degrees = np.column_stack(transformer.transform(points[:, 0], points[:, 1]))
    except ProjError:
        raise InputError(f"{place}: {crs.name} cannot be tied to the Earth; {HINT}") from None
    if not (np.abs(degrees) <= (360, 90)).all():
        raise InputError(f"{place}: its coordinates do not fit {crs.name}; {HINT}")
    if "WGS 84" not in crs.name or crs.is_projected:
        sketch.assumed.append(f"its coordinates are in {crs.name}, and are written as WGS84")
    if not _is_within_area(crs, *degrees[0]):
        sketch.to_do.append(
            f"it lies at longitude {degrees[0, 0]:.1f} and latitude {degrees[0, 1]:.1f}, outside "
            f"the area of {crs.name}; check the zone, the hemisphere and the units"
        )
    if transformer.accuracy and not (crs.geodetic_crs or crs).name.startswith("WGS 84"):
        steps = [step for step in transformer.description.split(" + ") if " to " in step]
        known = f"is accurate to {transformer.accuracy:g} m"
        unknown = "is of unknown accuracy, and may be hundreds of metres off"
        sketch.assumed.append(
            f"the datum shift ({', '.join(steps)}) {known if transformer.accuracy > 0 else unknown}"
            "; lengths and grades do not suffer, but for GNSS tie the map down with --control"
        )
    return degrees


def _one_operation(crs: CRS, middle: Floats) -> Transformer:
    """PROJ chooses a datum shift for each point, which would tear a mine on two shifts' border."""
    choosing = Transformer.from_crs(crs.to_2d(), WGS84, always_xy=True)
    there = choosing.transform(*middle)
    try:
        chosen = choosing.get_last_used_operation()
    except ProjError:
        return choosing
    return chosen if np.allclose(chosen.transform(*middle), there, 0, 1e-9) else choosing


def _is_within_area(crs: CRS, longitude: float, latitude: float) -> bool:
    if (area := (crs.sub_crs_list or [crs])[0].area_of_use) is None:
        return True
    width = (area.east - area.west) % 360 or 360
    return (
        area.south - AREA_MARGIN_DEG <= latitude <= area.north + AREA_MARGIN_DEG
        and (longitude - area.west + AREA_MARGIN_DEG) % 360 <= width + 2 * AREA_MARGIN_DEG
    )
