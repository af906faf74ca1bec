"""Ground segmentation: each return's height above the ground, from one scan.

The lowest return of each cell is a seed. Seeds that no drivable slope could reach are dropped. A
plane is then fitted round each cell, several times over, with less weight each time for the seeds
that stand above their own plane. So a grade costs nothing, and only a change of grade is an error.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.site.model import Floats, Singles

Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

DOUBLING_M = 50.0
"""Cells are 1 m square at the LiDAR. At this range they are 2 m wide and 4 m deep."""
GRID_OFFSET = 1 / math.pi
"""Keeps borders off round numbers, where rounding would decide a return's side."""
STEEPEST = 0.3
"""The steepest ground, from the plane that the truck stands on: a dip from -15% to 15%."""
STEP_M = 0.15
"""Roughness and noise, allowed on top of that slope."""
HOLE_M = 0.3
"""A seed this far below the steepest descent is in a hole, over an edge, or a reflection."""
SECTORS = 120
UNSEEN_SLOPE, UNSEEN_HEIGHT_M = 0.01, 1.0
"""Round a lone return, the ground is taken to go on from the last seen, but to be no lower than
this beneath it."""
REACH, MOST_REACH_M = 3, 16.0
"""A plane's window reaches so many cells each way. It grows where the rings lie far apart."""
INNER_WEIGHT = 4.0
"""The extra weight of the window's middle, which makes a plane follow crests and sags."""
ABOVE_M, BELOW_M = 0.15, 0.4
"""A seed so far above or below its plane has half its weight."""
FITS = 4

WEIGHT, X, Y, Z, XX, XY, YY, XZ, YZ = range(9)
"""The weighted sums that a plane is fitted from."""


@compiled
def heights_above_ground(points: Singles, origin_m: Floats) -> Singles:
    """Take finite rows of x, y and z in `base_link`, and the place of the LiDAR that saw them."""
    seed_of, seeds, cells, grid = _seeds(points, origin_m)
    is_trusted, guesses_m = _reachable(seeds, _has_neighbours(cells, grid))
    is_trusted &= ~_is_steep(seeds, cells, grid, is_trusted)
    weights, planes = is_trusted.astype(np.float64), np.empty((0, 3))
    sums = np.zeros((grid.shape[0] + 1, grid.shape[1] + 1, 9))
    for _ in range(FITS):
        _sum_areas(seeds, grid, weights, sums)
        planes = _planes(seeds, cells, weights, sums, guesses_m)
        for seed in range(len(seeds)):
            over_m = seeds[seed, 2] - planes[seed, 0]
            share = over_m / (ABOVE_M if over_m > 0 else BELOW_M)
            weights[seed] = is_trusted[seed] / (1 + share**4)
    heights_m, ahead_m, left_m = np.empty(len(points), np.float32), origin_m[0], origin_m[1]
    for point in range(len(points)):
        seed = seed_of[point]
        dx = points[point, 0] - ahead_m - seeds[seed, 0]
        dy = points[point, 1] - left_m - seeds[seed, 1]
        ground_m = planes[seed, 0] + planes[seed, 1] * dx + planes[seed, 2] * dy
        heights_m[point] = points[point, 2] - ground_m
    return heights_m


@compiled
def _seeds(points: Singles, origin_m: Floats) -> tuple[Indices, Floats, Indices, Indices]:
    """Return each point's seed, the seeds from the LiDAR's foot, their cells, and each cell's seed.

    The cells round the foot have seeds on the truck's own plane, unless they show the ground.
    """
    x, y = points[:, 0] - np.float32(origin_m[0]), points[:, 1] - np.float32(origin_m[1])
    scale = np.float32(DOUBLING_M) / (np.float32(DOUBLING_M) + np.sqrt(x * x + y * y))
    middle = int(DOUBLING_M) + 1
    side, offset = 2 * middle + 1, np.float32(middle + GRID_OFFSET)
    lowest, cell_of = np.full(side * side, -1, np.int32), np.empty(len(points), np.int32)
    keys = np.full(side * side, np.inf)
    for point in range(len(points)):
        i, j = int(x[point] * scale[point] + offset), int(y[point] * scale[point] + offset)
        cell = cell_of[point] = i * side + j
        key = points[point, 2] + _tie_break(x[point], y[point])
        if key < keys[cell]:
            lowest[cell], keys[cell] = point, key
    seeds, cells, count = np.empty((side * side, 3)), np.empty((side * side, 2), np.int32), 0
    west, east, south, north = side, 0, side, 0
    for i in range(side):
        for j in range(side):
            point = lowest[i * side + j]
            is_foot = abs(i - middle) <= 1 and abs(j - middle) <= 1
            if is_foot and (point < 0 or points[point, 2] > STEP_M):
                seeds[count, 0], seeds[count, 1], seeds[count, 2] = i - middle, j - middle, 0.0
            elif point >= 0:
                seeds[count, 0], seeds[count, 1] = x[point], y[point]
                seeds[count, 2] = points[point, 2]
            else:
                continue
            west, east, south, north = min(west, i), max(east, i), min(south, j), max(north, j)
            cells[count, 0], cells[count, 1], lowest[i * side + j], count = i, j, count, count + 1
    cells[:count, 0] -= west
    cells[:count, 1] -= south
    grid = lowest.reshape(side, side)[west : east + 1, south : north + 1].copy()
    return lowest[cell_of], seeds[:count], cells[:count], grid


@compiled
def _tie_break(x: Any, y: Any) -> Any:
    """A ring's returns often share a height and a range. Rounding must not choose among them."""
    return 0.0031 * x + 0.0017 * y


@compiled
def _has_neighbours(cells: Indices, grid: Indices) -> Flags:
    """A ring on the ground runs on to either side. A seed with none two or three cells off is not
    on one."""
    found, (rows, columns) = np.zeros(len(cells), np.bool_), grid.shape
    for seed in range(len(cells)):
        i, j = cells[seed, 0], cells[seed, 1]
        for row in range(max(i - REACH, 0), min(i + REACH + 1, rows)):
            for column in range(max(j - REACH, 0), min(j + REACH + 1, columns)):
                found[seed] |= grid[row, column] >= 0 and max(abs(row - i), abs(column - j)) > 1
            if found[seed]:
                break
    return found


@compiled
def _reachable(seeds: Floats, has_neighbours: Flags) -> tuple[Flags, Floats]:
    """Walk outwards in sectors. Return which seeds may be ground, and a guess of its height.

    `base_m` follows the ground down at once but up slowly, so that the road behind a low obstacle
    is not taken for a hole.
    """
    ranges_m = np.sqrt(seeds[:, 0] ** 2 + seeds[:, 1] ** 2)
    at_m, top_m, base_m = np.zeros(SECTORS), np.zeros(SECTORS), np.zeros(SECTORS)
    is_trusted, guesses_m = np.zeros(len(seeds), np.bool_), np.empty(len(seeds))
    per_rad = SECTORS / (2 * math.pi)
    for seed in np.argsort(ranges_m + _tie_break(seeds[:, 0], seeds[:, 1])):
        range_m, z = ranges_m[seed], seeds[seed, 2]
        middle = math.atan2(seeds[seed, 1], seeds[seed, 0]) * per_rad + SECTORS + GRID_OFFSET
        own = int(middle) % SECTORS
        gap_m = range_m - at_m[own]
        most_m, least_m = top_m[own] + STEEPEST * gap_m, base_m[own] - STEEPEST * gap_m
        onward_m = max(top_m[own] + UNSEEN_SLOPE * gap_m, min(z, most_m) - UNSEEN_HEIGHT_M)
        guesses_m[seed] = min(z, onward_m)
        if range_m < 2 or has_neighbours[seed]:
            is_trusted[seed] = least_m - HOLE_M < z < most_m + STEP_M
        if is_trusted[seed]:
            half = 0.5 * per_rad * (1 / max(range_m, 1.0) + 1 / DOUBLING_M)
            for turn in range(int(middle - half), int(middle + half) + 1):
                sector = turn % SECTORS
                rise_m, at_m[sector] = STEEPEST * (range_m - at_m[sector]), range_m
                top_m[sector] = min(z, top_m[sector] + rise_m)
                base_m[sector] = min(z, base_m[sector] + rise_m / 3)
    return is_trusted, guesses_m


@compiled
def _is_steep(seeds: Floats, cells: Indices, grid: Indices, is_trusted: Flags) -> Flags:
    """Return which seeds stand too steeply above another within two cells, to any side."""
    is_steep, (rows, columns) = np.zeros(len(seeds), np.bool_), grid.shape
    for seed in np.flatnonzero(is_trusted):
        i, j, below_m = cells[seed, 0], cells[seed, 1], seeds[seed, 2] - STEP_M
        for row in range(max(i - 2, 0), min(i + 3, rows)):
            for column in range(max(j - 2, 0), min(j + 3, columns)):
                other = grid[row, column]
                if other >= 0 and seeds[other, 2] < below_m and is_trusted[other]:
                    dx, dy = seeds[seed, 0] - seeds[other, 0], seeds[seed, 1] - seeds[other, 1]
                    over_m = below_m - seeds[other, 2]
                    is_steep[seed] |= over_m**2 > STEEPEST**2 * (dx * dx + dy * dy)
    return is_steep


@compiled
def _sum_areas(seeds: Floats, grid: Indices, weights: Floats, sums: Floats) -> None:
    """Fill a summed-area table, from which any window's sums are four look-ups."""
    along = np.empty(9)
    for i in range(grid.shape[0]):
        along[:] = 0.0
        for j in range(grid.shape[1]):
            seed = grid[i, j]
            if seed >= 0:
                terms = _terms(seeds[seed, 0], seeds[seed, 1], seeds[seed, 2])
                for k in range(9):
                    along[k] += weights[seed] * terms[k]
            for k in range(9):
                sums[i + 1, j + 1, k] = sums[i, j + 1, k] + along[k]


@compiled
def _terms(x: float, y: float, z: float) -> tuple[float, ...]:
    return 1.0, x, y, z, x * x, x * y, y * y, x * z, y * z


@compiled
def _planes(
    seeds: Floats, cells: Indices, weights: Floats, sums: Floats, guesses_m: Floats
) -> Floats:
    """Return the ground's height and its two slopes at each seed, fitted to the other seeds."""
    planes, total, inner = np.empty((len(seeds), 3)), np.empty(9), np.empty(9)
    for seed in range(len(seeds)):
        x, y, reach = seeds[seed, 0], seeds[seed, 1], REACH
        cell_m = (1 + math.sqrt(x * x + y * y) / DOUBLING_M) ** 2
        while True:
            _window(sums, cells[seed, 0], cells[seed, 1], reach, total)
            n, (xx, xy, yy) = total[WEIGHT], _scatter(total)
            is_spread = min(xx, yy) > n and (xx - n) * (yy - n) > xy * xy  # By 1 m, every way.
            if (n >= 8 and is_spread) or 2 * reach * cell_m > MOST_REACH_M:
                break
            reach *= 2
        _window(sums, cells[seed, 0], cells[seed, 1], reach // 3, inner)
        own, guess = _terms(x, y, seeds[seed, 2]), _terms(x, y, guesses_m[seed])
        for k in range(9):  # The guess decides only where there is no other seed.
            total[k] += INNER_WEIGHT * inner[k] - (1 + INNER_WEIGHT) * weights[seed] * own[k]
            total[k] += 1e-3 * guess[k]
        xx, xy, yy = _scatter(total)
        xx, yy = xx + 1.0, yy + 1.0  # A slope that the seeds leave open is the truck's own.
        share = 1 / total[WEIGHT]
        mean_x, mean_y, mean_z = total[X] * share, total[Y] * share, total[Z] * share
        xz, yz = total[XZ] - total[X] * mean_z, total[YZ] - total[Y] * mean_z
        ahead, left = xz * yy - yz * xy, yz * xx - xz * xy
        scale = 1 / max(xx * yy - xy * xy, math.sqrt(ahead**2 + left**2) / STEEPEST)
        planes[seed, 1], planes[seed, 2] = ahead * scale, left * scale
        planes[seed, 0] = mean_z + scale * (ahead * (x - mean_x) + left * (y - mean_y))
    return planes


@compiled
def _window(sums: Floats, i: int, j: int, reach: int, total: Floats) -> None:
    west, east = max(i - reach, 0), min(i + reach + 1, sums.shape[0] - 1)
    south, north = max(j - reach, 0), min(j + reach + 1, sums.shape[1] - 1)
    for k in range(9):
        total[k] = sums[east, north, k] - sums[east, south, k]
        total[k] -= sums[west, north, k] - sums[west, south, k]


@compiled
def _scatter(total: Floats) -> tuple[float, float, float]:
    share = 1 / max(total[WEIGHT], 1e-6)
    x, y = total[X] * share, total[Y] * share
    return total[XX] - total[X] * x, total[XY] - total[X] * y, total[YY] - total[Y] * y
