"""Tying a local mine grid to the Earth by control points: a shift, a rotation and one scale."""

import cmath
import math
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from haulage.errors import InputError, quoted
from haulage.files.table import Columns, Table
from haulage.site.importing import frames
from haulage.site.importing.sketch import UNITS_M, Options, Sketch, unit_name
from haulage.site.model import Floats

GRID, WORLD = ("grid_x", "grid_y", "grid_z"), ("x", "y", "z")
HEADINGS = {
    "x": ("x", "e", "east", "easting"),
    "y": ("y", "n", "north", "northing"),
    "z": ("z", "rl", "h", "height", "elevation"),
}
ALIASES = {
    f"{prefix}{word}": f"{column}{axis}"
    for axis, words in HEADINGS.items()
    for word in words
    for column, prefixes in (("grid_", ("grid_", "mine_", "local_")), ("", ("", "utm_", "world_")))
    for prefix in prefixes
} | {"lon": "x", "longitude": "x", "lat": "y", "latitude": "y", "point": "name", "id": "name"}
COLUMNS = Columns(
    (*GRID[:2], *WORLD[:2]),
    (GRID[2], WORLD[2], "name"),
    (*GRID, *WORLD),
    aliases=ALIASES,
    units=dict.fromkeys((*GRID, *WORLD), "m"),
)
MOST_POINTS = 1000
SCALE_TOLERANCE = 0.01
"""A grid at a mine's height differs from the ellipsoid by under 0.1%."""
GOOD_FIT_M, WORST_FIT_M = 0.5, 5.0

Complexes = NDArray[np.complex128]


def grid_to_metres(sketch: Sketch, options: Options, place: str) -> None:
    """Convert the sketch's points in place. `options.crs` is that of the control points."""
    rows = np.array([row for given in options.control for row in _control_points(given)])
    if not 2 <= len(rows) <= MOST_POINTS:
        raise InputError(f"--control: give from 2 to {MOST_POINTS:,} points, not {len(rows):,}")
    if not options.crs and not (np.abs(rows[:, 3:5]) <= (180, 90)).all():
        raise InputError("--control: give --crs for points that are not longitude, then latitude")
    crs = frames.known_crs(options.crs or frames.WGS84, "--control")
    degrees = frames.to_degrees(rows[:, 3:], crs, sketch, "--control")
    sketch.centre = float(degrees[0, 0]), float(degrees[0, 1])
    east, north = frames.plane_at(sketch.centre)(*degrees.T)
    grid, world = rows[:, 0] + 1j * rows[:, 1], east + 1j * north
    if any(a == b for points in (grid, world) for a, b in combinations(points, 2)):
        raise InputError("--control: two of the points are at the same place")
    factor, misses_m = _fit(grid, world)
    _check_fit(misses_m, _fit(grid.conj(), world)[1], sketch)
    unit_m = _unit_m(abs(factor), options.unit_m)
    fit = (
        f"the worst misses by {misses_m.max():.2f} m" if len(rows) > 2 else "a third would check it"
    )
    sketch.assumed.append(
        f"its grid, in {unit_name(unit_m)}, is fitted to {len(rows)} control points, with north "
        f"at a true bearing of {-math.degrees(cmath.phase(factor)) % 360:.3f} degrees and a scale "
        f"of {abs(factor) / unit_m:.6f}; {fit}"
    )
    points, up = sketch.points, frames.height_scale(sketch, unit_m)
    placed = (points[:, 0] + 1j * points[:, 1] - grid.mean()) * factor + world.mean()
    world_up = frames.vertical_scale(crs) or frames.plan_unit_m(options.crs or frames.WGS84)
    rise_m = _rise_m(rows[:, 5] * world_up - rows[:, 2] * up, sketch)
    points = np.column_stack([placed.real, placed.imag, points[:, 2] * up + rise_m])
    frames.store(sketch, points, "a mine grid", place)


def _control_points(given: str) -> list[Sequence[float]]:
    """Read `X,Y[,Z]=X,Y[,Z]`, or a table. Each row is x, y and z in the grid, then in the world."""
    if "=" not in given or Path(given[:250]).is_file():
        table = Table(Path(given), COLUMNS)
        return [  # In the map's and the CRS's own units, whichever a heading states.
            [row.as_written(c, math.nan if "z" in c else None) for c in (*GRID, *WORLD)]
            for row in table
        ]
    try:
        sides = [[float(number) for number in side.split(",")] for side in given.split("=")]
    except ValueError:
        sides = []
    if len(sides) != 2 or not all(len(s) in (2, 3) and np.isfinite(s).all() for s in sides):
        raise InputError(f"--control: {quoted(given, 80)} is not X,Y=X,Y or X,Y,Z=X,Y,Z")
    return [[number for side in sides for number in (*side, math.nan)[:3]]]


def _fit(grid: Complexes, world: Complexes) -> tuple[complex, Floats]:
    """Return the least-squares rotation and scale, and how far each point is missed."""
    grid, world = grid - grid.mean(), world - world.mean()
    with np.errstate(all="ignore"):
        factor = complex(np.vdot(grid, world) / np.vdot(grid, grid))
        return factor, np.abs(grid * factor - world)


def _check_fit(misses_m: Floats, mirrored_m: Floats, sketch: Sketch) -> None:
    misses = ", ".join(f"{miss_m:,.1f}" for miss_m in misses_m[:12])
    if not misses_m.max() <= WORST_FIT_M:
        cure = "x and y are swapped on one side" if mirrored_m.max() < WORST_FIT_M else "check them"
        raise InputError(f"--control: the best fit misses the points by {misses} m; {cure}")
    if misses_m.max() > GOOD_FIT_M:
        sketch.to_do.append(f"check the control points, which the fit misses by {misses} m")


def _unit_m(scale: float, stated_m: float | None) -> float:
    for unit_m in [stated_m] if stated_m else UNITS_M.values():
        if abs(scale / unit_m - 1) <= SCALE_TOLERANCE:
            return unit_m
    raise InputError(
        f"--control: the points make a unit of the grid {scale:.4g} m long, which is not "
        f"{unit_name(stated_m) if stated_m else 'a metre or a foot'}; check them, and --crs"
    )


def _rise_m(rises_m: Floats, sketch: Sketch) -> float:
    """Many grids add a constant to their levels, so that none is negative."""
    if not len(rises_m := rises_m[np.isfinite(rises_m)]):
        return 0.0
    if np.ptp(rises_m) > WORST_FIT_M:
        raise InputError(f"--control: the points' heights disagree by {np.ptp(rises_m):,.1f} m")
    sketch.assumed.append(f"the control points move its heights by {rises_m.mean():+,.2f} m")
    return float(rises_m.mean())
