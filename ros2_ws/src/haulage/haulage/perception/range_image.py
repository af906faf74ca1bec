"""A scan's returns sorted by direction, for any pattern of beams and any order of points."""

import math
from typing import NamedTuple

import numpy as np

from haulage.compiled import compiled
from haulage.perception.ground import GRID_OFFSET, Indices
from haulage.site.model import Floats, Singles

RETURNS_PER_PIXEL = 2.5
FINEST_RAD, COARSEST_RAD = math.radians(0.35), math.radians(4.0)

AZIMUTH, ELEVATION, RANGE = range(3)


class RangeImage(NamedTuple):
    """The top and bottom rows are empty, so every return has pixels all round it."""

    rays: Singles
    """Rows of azimuth, elevation and range, in the order of their pixels."""
    starts: Indices
    """The first ray of each pixel, by row and then column."""
    columns: int
    pixel_rad: float
    lowest_rad: float
    per_rad2: float
    """How densely the beams lie."""
    field: float
    """The share of a full turn that has returns."""


@compiled
def range_image(points: Singles, origin_m: Floats) -> tuple[RangeImage, Indices]:
    """Return the image, and each point's ray. Points that repeat each other share one."""
    azimuths, elevations, ranges_m = _directions(points, origin_m)
    coarse, low, high = np.zeros((64, 33), np.int32), np.float32(0), np.float32(0)
    for point in range(len(points)):
        low, high = min(low, elevations[point]), max(high, elevations[point])
        row = int(elevations[point] * 10 + 16 + GRID_OFFSET)
        coarse[int(azimuths[point] * 10), row] += 1
    per_rad2 = 1 + 100 * (coarse.astype(np.float64) ** 2).sum() / max(len(points), 1)
    pixel_rad = min(max(math.sqrt(RETURNS_PER_PIXEL / per_rad2), FINEST_RAD), COARSEST_RAD)
    columns = 16 * round(math.pi / 8 / pixel_rad) + 1
    pixel_rad = 2 * math.pi / columns
    lowest_rad = (math.floor(low / pixel_rad) - 1 - GRID_OFFSET) * pixel_rad
    pixels = (int((high - lowest_rad) / pixel_rad) + 3) * columns
    rays, starts = np.empty((len(points), 3), np.float32), np.zeros(pixels + 1, np.int32)
    # Each pixel first gets a linked list of its points, less those that repeat a recent one.
    heads, nexts = np.full(pixels, -1, np.int32), np.empty(len(points), np.int32)
    slots = np.empty(len(points), np.int32)
    for point in range(len(points)):
        row, column = pixel_of(azimuths[point], elevations[point] - lowest_rad, columns)
        pixel = row * columns + column
        other, tries = heads[pixel], 0
        while other >= 0 and not (
            abs(ranges_m[other] - ranges_m[point]) < 1.5e-3
            and abs(azimuths[other] - azimuths[point]) < 1e-4
            and abs(elevations[other] - elevations[point]) < 1e-4
        ):
            other, tries = nexts[other] if tries < 16 else -1, tries + 1
        if other >= 0:  # A LiDAR in dual-return mode reports a single echo twice.
            slots[point] = -1 - other
        else:
            nexts[point], heads[pixel], slots[point] = heads[pixel], point, pixel
            starts[pixel] += 1
    for pixel in range(pixels):
        starts[pixel + 1] += starts[pixel]
    for point in range(len(points)):
        if slots[point] < 0:
            slots[point] = slots[-1 - slots[point]]
        else:
            starts[slots[point]] -= 1
            slot = slots[point] = starts[slots[point]]
            rays[slot, AZIMUTH], rays[slot, ELEVATION] = azimuths[point], elevations[point]
            rays[slot, RANGE] = ranges_m[point]
    per_rad2 *= max(starts[-1], 1) / max(len(points), 1)
    field = max(int(np.count_nonzero(coarse.sum(axis=1))), 1) / 63
    shape = columns, pixel_rad, lowest_rad
    return RangeImage(rays[: starts[-1]], starts, *shape, per_rad2, field), slots


@compiled
def pixel_of(azimuth: float, above_lowest_rad: float, columns: int) -> tuple[int, int]:
    """Return a row and a column."""
    per_rad = columns * (0.5 / math.pi)
    column = int(azimuth * per_rad + GRID_OFFSET)
    return int(above_lowest_rad * per_rad), column if column < columns else 0


@compiled
def _directions(points: Singles, origin_m: Floats) -> tuple[Singles, Singles, Singles]:
    """In single precision and by columns, so that the compiler vectorises it."""
    x = points[:, 0] - np.float32(origin_m[0])
    y = points[:, 1] - np.float32(origin_m[1])
    z = points[:, 2] - np.float32(origin_m[2])
    level_m = np.sqrt(x * x + y * y)
    return _angles(y, x) + np.float32(math.pi), _angles(z, level_m), np.sqrt(level_m**2 + z * z)


@compiled
def _angles(y: Singles, x: Singles) -> Singles:
    """`arctan2` to within 0.002 rad, and many times as fast."""
    larger = np.maximum(np.abs(x), np.abs(y)) + np.float32(1e-9)
    angles = (np.minimum(np.abs(x), np.abs(y)) / larger).astype(np.float32)
    for at in range(len(angles)):
        angle = angles[at] * (math.pi / 4 + (1 - angles[at]) * (0.2447 + 0.0663 * angles[at]))
        angle = math.pi / 2 - angle if abs(y[at]) > abs(x[at]) else angle
        angles[at] = math.copysign(math.pi - angle if x[at] < 0 else angle, y[at])
    return angles
