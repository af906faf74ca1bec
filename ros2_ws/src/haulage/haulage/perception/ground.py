"""Ground segmentation: each return's height above the ground, from one scan.

The lowest return of each 1 m cell is a seed. Seeds that no drivable slope could reach are dropped.
A plane is then fitted round each cell, several times over, with less weight each time for the seeds
that stand above their own plane. So a grade costs nothing, and only a change of grade is an error.
"""

import math

import numpy as np
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.site.model import Floats, Singles

Indices = NDArray[np.int32]

STEEPEST = 0.3
"""The steepest ground, from the plane that the truck stands on: a dip from -15% to 15%."""
STEP_M = 0.15
"""Roughness and noise, allowed on top of that slope."""
HOLE_M = 0.3
"""A seed this far below the steepest descent is in a hole, over an edge, or a reflection."""
SECTORS = 120
LEAST_REACH, MOST_REACH = 3, 12
"""A plane's window reaches so many cells each way. It grows where the rings lie far apart."""
INNER_WEIGHT = 4.0
"""The extra weight of the window's middle, which makes a plane follow crests and sags."""
ABOVE_M, BELOW_M = 0.15, 0.4
"""A seed so far above or below its plane has half its weight."""
FITS = 4
GRID_OFFSET_M = 0.318
"""Keeps the cells' borders off round coordinates, where rounding would decide a return's cell."""


@compiled
def heights_above_ground(points: Singles, origin_m: Floats) -> Singles:
    """Take finite rows of x, y and z in `base_link`, and the place of the LiDAR that saw them."""
    cell_of, seeds, cells, before = _seeds(points, origin_m)
    trust, ceilings_m = _reachable(seeds)
    _drop_steep(seeds, cells, before, trust)
    weights, planes = trust.copy(), np.empty((len(seeds), 3))
    for _ in range(FITS):
        _fit_planes(seeds, cells, before, weights, ceilings_m, planes)
        for seed in range(len(seeds)):
            over_m = seeds[seed, 2] - planes[seed, 0]
            weights[seed] = trust[seed] / (1 + (over_m / (ABOVE_M if over_m > 0 else BELOW_M)) ** 4)
    heights_m = np.empty(len(points), np.float32)
    for point in range(len(points)):
        seed = cell_of[point]
        dx = points[point, 0] - origin_m[0] - seeds[seed, 0]
        dy = points[point, 1] - origin_m[1] - seeds[seed, 1]
        ground_m = planes[seed, 0] + planes[seed, 1] * dx + planes[seed, 2] * dy
        heights_m[point] = points[point, 2] - ground_m
    return heights_m


@compiled
def _seeds(points: Singles, origin_m: Floats) -> tuple[Indices, Floats, Indices, Indices]:
    """Return each point's seed, the seeds from the LiDAR's foot, their cells, and an index.

    Seeds are in the grid's order, and the index counts those before each cell. So the seeds of a
    run of cells are a slice. The cells round the foot have seeds on the truck's own plane.
    """
    cell_of, across = np.empty(len(points), np.int32), np.empty(len(points), np.int32)
    west, east, south, north = -1, 1, -1, 1
    for point in range(len(points)):
        i = cell_of[point] = math.floor(points[point, 0] - origin_m[0] + GRID_OFFSET_M)
        j = across[point] = math.floor(points[point, 1] - origin_m[1] + GRID_OFFSET_M)
        west, east, south, north = min(west, i), max(east, i), min(south, j), max(north, j)
    rows, columns = east - west + 1, north - south + 2
    lowest = np.full(rows * columns, -1, np.int32)
    for point in range(len(points)):
        cell = cell_of[point] = (cell_of[point] - west) * columns + across[point] - south
        if lowest[cell] < 0 or points[point, 2] < points[lowest[cell], 2]:
            lowest[cell] = point
    most = min(len(points) + 9, len(lowest))
    seeds, cells = np.empty((most, 3)), np.empty((most, 2), np.int32)
    before, count = np.empty((rows, columns), np.int32), 0
    for i in range(rows):
        for j in range(columns):
            before[i, j], point = count, lowest[i * columns + j]
            is_foot = abs(i + west) <= 1 and abs(j + south) <= 1
            if is_foot and (point < 0 or points[point, 2] > STEP_M):
                seeds[count, 0], seeds[count, 1], seeds[count, 2] = i + west, j + south, 0.0
            elif point >= 0:
                seeds[count, 0] = points[point, 0] - origin_m[0]
                seeds[count, 1] = points[point, 1] - origin_m[1]
                seeds[count, 2] = points[point, 2]
            else:
                continue
            cells[count, 0], cells[count, 1], count = i, j, count + 1
    flat = before.reshape(-1)
    for point in range(len(points)):
        cell_of[point] = flat[cell_of[point]]
    return cell_of, seeds[:count], cells[:count], before


@compiled
def _reachable(seeds: Floats) -> tuple[Floats, Floats]:
    """Walk outwards in sectors. Return 1 for each seed that may be ground, and how high that is.

    `base_m` follows the ground down at once but up slowly, so that the road behind a low obstacle
    is not taken for a hole.
    """
    ranges_m = np.sqrt(seeds[:, 0] ** 2 + seeds[:, 1] ** 2)
    at_m, top_m, base_m = np.zeros(SECTORS), np.zeros(SECTORS), np.zeros(SECTORS)
    trust, ceilings_m = np.zeros(len(seeds)), np.empty(len(seeds))
    per_rad = SECTORS / (2 * math.pi)
    for seed in np.argsort(ranges_m):
        range_m, z = ranges_m[seed], seeds[seed, 2]
        middle = math.atan2(seeds[seed, 1], seeds[seed, 0]) * per_rad + SECTORS + GRID_OFFSET_M
        own = int(middle) % SECTORS
        rise_m = STEEPEST * (range_m - at_m[own])
        ceilings_m[seed] = min(z, top_m[own] + rise_m)
        if base_m[own] - rise_m - HOLE_M < z < top_m[own] + rise_m + STEP_M:
            trust[seed], half = 1.0, 0.5 * per_rad / max(range_m, 1.0)
            for turn in range(int(middle - half), int(middle + half) + 1):
                sector = turn % SECTORS
                rise_m, at_m[sector] = STEEPEST * (range_m - at_m[sector]), range_m
                top_m[sector] = min(z, top_m[sector] + rise_m)
                base_m[sector] = min(z, base_m[sector] + rise_m / 3)
    return trust, ceilings_m


@compiled
def _drop_steep(seeds: Floats, cells: Indices, before: Indices, trust: Floats) -> None:
    """Distrust each seed that stands too steeply above another within two cells, to any side."""
    was_trusted, (rows, columns) = trust > 0, before.shape
    for seed in np.flatnonzero(was_trusted):
        i, j = cells[seed, 0], cells[seed, 1]
        for row in range(max(i - 2, 0), min(i + 3, rows)):
            for other in range(before[row, max(j - 2, 0)], before[row, min(j + 3, columns - 1)]):
                over_m = seeds[seed, 2] - seeds[other, 2] - STEP_M
                if over_m > 0 and was_trusted[other]:
                    dx, dy = seeds[seed, 0] - seeds[other, 0], seeds[seed, 1] - seeds[other, 1]
                    if over_m**2 > STEEPEST**2 * (dx * dx + dy * dy):
                        trust[seed] = 0.0


@compiled
def _fit_planes(
    seeds: Floats,
    cells: Indices,
    before: Indices,
    weights: Floats,
    ceilings_m: Floats,
    planes: Floats,
) -> None:
    """Fill `planes` with the height and the two slopes at each seed, fitted to the other seeds."""
    sums = np.zeros((len(seeds) + 1, 9))
    for seed in range(len(seeds)):
        x, y, z = seeds[seed, 0], seeds[seed, 1], seeds[seed, 2]
        for k, term in enumerate((1.0, x, y, z, x * x, x * y, y * y, x * z, y * z)):
            sums[seed + 1, k] = sums[seed, k] + weights[seed] * term
    total = np.empty(9)
    for seed in range(len(seeds)):
        reach = LEAST_REACH
        while True:
            total[:] = 0.0
            _add_window(total, sums, before, cells, seed, reach, 1.0)
            if reach >= MOST_REACH or _fixes_a_plane(total):
                break
            reach *= 2
        _add_window(total, sums, before, cells, seed, reach // 3, INNER_WEIGHT)
        x, y, z = seeds[seed, 0], seeds[seed, 1], ceilings_m[seed]
        for k, term in enumerate((1.0, x, y, z, x * x, x * y, y * y, x * z, y * z)):
            total[k] += 1e-3 * term  # It decides only where there is no other seed.
        n, mean_x, mean_y, mean_z = total[0], *_means(total)
        xx, xy, yy = _scatter(total)
        xx, yy = xx + 1.0, yy + 1.0  # A slope that the seeds leave open is the truck's own.
        xz, yz = total[7] - n * mean_x * mean_z, total[8] - n * mean_y * mean_z
        east, north = (xz * yy - yz * xy), (yz * xx - xz * xy)
        scale = 1 / max(xx * yy - xy * xy, math.sqrt(east**2 + north**2) / STEEPEST)
        planes[seed, 1], planes[seed, 2] = east * scale, north * scale
        planes[seed, 0] = mean_z + scale * (east * (x - mean_x) + north * (y - mean_y))


@compiled
def _add_window(
    total: Floats,
    sums: Floats,
    before: Indices,
    cells: Indices,
    seed: int,
    reach: int,
    weight: float,
) -> None:
    """Add the moments of the other seeds within `reach` cells, from their running `sums`."""
    i, j, (rows, columns) = cells[seed, 0], cells[seed, 1], before.shape
    left, right = max(j - reach, 0), min(j + reach + 1, columns - 1)
    for row in range(max(i - reach, 0), min(i + reach + 1, rows)):
        first, end = before[row, left], before[row, right]
        if end > first:
            for k in range(9):
                total[k] += weight * (sums[end, k] - sums[first, k])
    for k in range(9):
        total[k] -= weight * (sums[seed + 1, k] - sums[seed, k])


@compiled
def _fixes_a_plane(total: Floats) -> bool:
    """Whether there are enough seeds, spread by a metre or more in every direction."""
    if total[0] < 8:
        return False
    xx, xy, yy = _scatter(total)
    return bool((xx + yy) / 2 - math.sqrt((xx - yy) ** 2 / 4 + xy * xy) > total[0])


@compiled
def _means(total: Floats) -> tuple[float, float, float]:
    share = 1 / total[0]
    return total[1] * share, total[2] * share, total[3] * share


@compiled
def _scatter(total: Floats) -> tuple[float, float, float]:
    x, y, _ = _means(total)
    return total[4] - total[1] * x, total[5] - total[1] * y, total[6] - total[2] * y
