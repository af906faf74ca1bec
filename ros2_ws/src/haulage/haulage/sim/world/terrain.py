"""The height of the ground: one graded surface, for the physics and for the sensors' mesh."""

import math
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from haulage.site.model import Floats, Site

CELL_M, MOST_CELLS = 2.5, 4e6
"""The grid is coarser only where a site's bounding box would need more cells than this."""
BLEND_M = 4.0
"""The standard deviation of the blur that rounds crests, sags and junctions."""
ANCHOR = 0.1
"""The weight of a centre line's height in the fit, where that of a slope between cells is 1."""
REFITS = 3


class Terrain:
    """Bilinear in a grid of heights, which is fitted once for each site in a process."""

    def __init__(self, site: Site) -> None:
        self._heights_m, self._west_m, self._south_m, self._cell_m = _grid(site)
        self._last_i, self._last_j = (size - 1.000001 for size in self._heights_m.shape)

    def under(self, x: float, y: float, yaw: float) -> tuple[float, float]:
        """Return the height, and the rise per metre in the direction `yaw`."""
        cell_m, at = self._cell_m, self._heights_m.item
        i, u = divmod(min(self._last_i, max(0.0, (x - self._west_m) / cell_m)), 1)
        j, v = divmod(min(self._last_j, max(0.0, (y - self._south_m) / cell_m)), 1)
        i, j = int(i), int(j)
        corner_m = at(i, j)
        east_m, north_m = at(i + 1, j) - corner_m, at(i, j + 1) - corner_m
        twist_m = at(i + 1, j + 1) - corner_m - east_m - north_m
        rise_m = (east_m + v * twist_m) * math.cos(yaw) + (north_m + u * twist_m) * math.sin(yaw)
        return corner_m + u * east_m + v * (north_m + u * twist_m), rise_m / cell_m

    def heights_m(self, places: Floats) -> Floats:
        """Return the height at each row of x and y."""
        cells = (places - (self._west_m, self._south_m)).T / self._cell_m
        return np.asarray(ndimage.map_coordinates(self._heights_m, cells, order=1, mode="nearest"))


@lru_cache(maxsize=4)
def _grid(site: Site) -> tuple[Floats, float, float, float]:
    """Return the heights, the first one's x and y, and the size of a cell."""
    if np.ptp(heights_m := np.concatenate([road.points[:, 2] for road in site.roads])) == 0:
        return np.full((2, 2), heights_m[0], np.float64), 0.0, 0.0, CELL_M
    west_m, south_m, east_m, north_m = np.add(site.outline.bounds, (-20, -20, 20, 20)).tolist()
    cell_m = max(CELL_M, math.sqrt((east_m - west_m) * (north_m - south_m) / MOST_CELLS))
    x, y = np.mgrid[west_m:east_m:cell_m, south_m:north_m:cell_m]
    on_road = shapely.contains_xy(site.outline.buffer(1.5 * cell_m), x, y)
    # Off the road, each cell copies the nearest that is on it.
    nearest = ndimage.distance_transform_edt(~on_road, return_distances=False, return_indices=True)
    number = (on_road.cumsum().reshape(x.shape) - 1)[tuple(nearest)]
    places = np.column_stack([x[on_road], y[on_road]])
    return _fit(site, places, on_road, number, cell_m)[number], west_m, south_m, cell_m


def _fit(
    site: Site, places: Floats, on_road: NDArray[np.bool_], number: NDArray[np.int64], cell_m: float
) -> Floats:
    """Least squares: each cell has the nearest centre line's slope, and on the line its height.

    Only neighbours on the road are coupled, so a bench does not drag on the one below. Each refit
    stiffens the ground that is steeper than any centre line, as inside a hairpin.
    """
    lines = [
        road.points_at(np.linspace(0, road.length_m, math.ceil(road.length_m) + 1))
        for road in site.roads
    ]
    points, steps = np.vstack(lines), np.vstack([np.gradient(line, axis=0) for line in lines])
    slopes = steps[:, :2] * steps[:, 2:] / (steps[:, :2] ** 2).sum(axis=1, keepdims=True).clip(1e-9)
    steepest = max(np.hypot(*slopes.T).max(), 0.05)
    apart_m, near = KDTree(points[:, :2]).query(places)
    line_m = points[near, 2] + (slopes[near] * (places - points[near, :2])).sum(axis=1)
    anchors = ANCHOR * (np.exp(-((apart_m / cell_m) ** 2)) + 1e-6)
    rises, wanted, each = [], [], sparse.identity(len(places), format="csr")
    for axis in range(2):  # A rise to the next cell, which is 0 where that is off the road.
        has_next = np.roll(on_road, -1, axis)[on_road]
        following = np.where(has_next, np.roll(number, -1, axis)[on_road], number[on_road])
        blurred = ndimage.gaussian_filter(slopes[near, axis][number], BLEND_M / cell_m)[on_road]
        rises.append(each[following] - each)
        wanted.append(cell_m * (blurred + blurred[following]) / 2)
    rise, wanted_m, stiffness = sparse.vstack(rises), np.concatenate(wanted), np.ones(len(places))
    for _ in range(REFITS + 1):
        weighted = rise.T @ sparse.diags(np.tile(stiffness, 2))
        normal = (weighted @ rise + sparse.diags(anchors)).tocsc()
        solver = splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        heights_m = solver.solve(weighted @ wanted_m + anchors * line_m)
        excess = np.hypot(*(rise @ heights_m).reshape(2, -1)) / cell_m / steepest
        if excess.max() < 1.25:
            break
        stiffness *= excess.clip(1, 3) ** 2
    return np.asarray(heights_m)
