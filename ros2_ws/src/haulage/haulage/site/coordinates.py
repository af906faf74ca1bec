"""Reading a site file's coordinates, and projecting them to local metres."""

import re
from collections.abc import Callable

import numpy as np

from haulage.errors import InputError, quoted
from haulage.site.model import Floats
from haulage.site.schema import Header

MAX_EXTENT_M = 200_000.0
LOCAL_HINT = (
    'if they are metres, add "haulage": {"coordinates": "local"} at the top of the file '
    "(QGIS drops that member when it saves)"
)

Origin = tuple[float, float, float]


def positions(coordinates: object, place: str, least: int = 1) -> Floats:
    """Read a list of GeoJSON positions as rows of x, y, z. A missing height is NaN."""
    try:
        points = np.array(coordinates, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] < 2 or not np.isfinite(points).all():
        raise InputError(f"{place}: its coordinates must all be [x, y] or all be [x, y, z] numbers")
    if len(points) < least:
        raise InputError(f"{place}: needs at least {least} points")
    return np.column_stack((points, np.full(len(points), np.nan)))[:, :3]


def projection(
    header: Header, crs: object, points: Floats, place: str
) -> tuple[Callable[[Floats], Floats], Origin | None]:
    """Return the function that takes the file's `points` to metres, and the site's origin."""
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    origin = None if header.origin is None else (*header.origin, 0.0)[:3]
    if header.coordinates == "local":
        if max(high / 2 - low / 2) > MAX_EXTENT_M / 2 or np.nanmax(np.abs(points)) > 1e8:
            raise InputError(f"{place}: spans more than the limit of {MAX_EXTENT_M / 1000:g} km")
        return (lambda xyz: xyz), (origin[0], origin[1], origin[2]) if origin else None
    if crs is not None and not re.search(r"CRS84|4326|4979", str(crs)):
        raise InputError(
            f"{place}: its crs is {quoted(crs, 100)}; export it as WGS84 (EPSG:4326) or, "
            + LOCAL_HINT
        )
    if max(-low[0], high[0]) > 180 or max(-low[1], high[1]) > 90:
        raise InputError(f"{place}: the coordinates cannot be degrees; {LOCAL_HINT}")

    from pyproj import Proj  # Slow to import, and local sites do not need it.

    longitude, latitude = (float(value) for value in points[0, :2])
    plane = Proj(proj="aeqd", ellps="WGS84", lon_0=longitude, lat_0=latitude)

    def to_metres(xyz: Floats) -> Floats:
        return np.column_stack((*plane(xyz[:, 0], xyz[:, 1]), xyz[:, 2]))

    extent_m = np.ptp(to_metres(points)[:, :2], axis=0).max()
    if not extent_m <= MAX_EXTENT_M:
        raise InputError(
            f"{place}: read as degrees, the coordinates span {extent_m / 1000:,.0f} km, "
            f"past the limit of {MAX_EXTENT_M / 1000:g} km; {LOCAL_HINT}"
        )
    return to_metres, (longitude, latitude, 0.0)


def looks_like_utm(x: float, y: float) -> bool:
    """Whether a point could be an easting and a northing of UTM, in either order."""
    return any(
        160e3 <= east <= 840e3 and 100e3 <= north <= 10e6 for east, north in ((x, y), (y, x))
    )
