"""The ground of any site as triangles: rough graded roads, between berms or walls."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from haulage.sim.world.terrain import Terrain
from haulage.site.model import Floats, Site

VERGE_M = 9.0
"""How far beyond the outline there is ground."""
TOE_M = 0.5
"""A berm starts at least this far outside the outline."""
BERM_M, BERM_SLOPE, WALL_M, WALL_SLOPE = 1.8, 0.8, 9.0, 2.0
ROUGHNESS_M = 0.02
"""The standard deviation of the road's surface, over waves of 3 to 20 m."""
TILE = 64
MOST_CELLS = 2e6
"""Cells are a metre wide, unless a site would have more than this many."""


class Surface(IntEnum):
    SKY = 0
    ROAD = 1
    BERM = 2
    WALL = 3
    ROCK = 4
    POTHOLE = 5
    MACHINE = 6
    TRUCK = 7


class Mesh(NamedTuple):
    vertices: Floats
    triangles: NDArray[np.int64]
    surfaces: NDArray[np.uint8]


def ground_mesh(site: Site, seed: int) -> Mesh:
    relief, area = _MeshBuilder(site, seed), site.outline.simplify(1.0).buffer(VERGE_M + 2)
    cell_m = max(1.0, math.sqrt(area.area / MOST_CELLS))
    west, south, east, north = area.bounds
    side_m = TILE * cell_m
    x, y = (a.ravel() for a in np.mgrid[west:east:side_m, south:north:side_m])
    shapely.prepare(area)
    wanted = shapely.intersects(area, shapely.box(x, y, x + side_m, y + side_m))
    tiles = [relief.tile(*corner, cell_m) for corner in zip(x[wanted], y[wanted], strict=True)]
    firsts = np.cumsum([0, *(len(tile.vertices) for tile in tiles)])
    return Mesh(
        np.vstack([tile.vertices for tile in tiles]),
        np.vstack([tile.triangles + first for tile, first in zip(tiles, firsts, strict=False)]),
        np.concatenate([tile.surfaces for tile in tiles]),
    )


def grid_triangles(rows: int, columns: int) -> NDArray[np.int64]:
    """Return two triangles for each cell of a grid of points."""
    index = np.arange(rows * columns).reshape(rows, columns)
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


class _NoiseField:
    """A smooth random field with a standard deviation of one."""

    def __init__(self, rng: np.random.Generator, shortest_m: float, longest_m: float) -> None:
        numbers = math.tau / np.geomspace(shortest_m, longest_m, 8)
        angles, self._phases = rng.uniform(0, math.tau, (2, 8))
        self._vectors = numbers * np.stack([np.cos(angles), np.sin(angles)])

    def at(self, places: Floats) -> Floats:
        angles = np.mod(places @ self._vectors + self._phases, math.tau).astype(np.float32)
        return np.asarray(np.sin(angles).sum(axis=1) / 2, np.float64)


class _MeshBuilder:
    def __init__(self, site: Site, seed: int) -> None:
        rng = np.random.default_rng([seed, 1])
        self._rough, self._ragged, self._steep = (
            _NoiseField(rng, *span_m) for span_m in ((3, 20), (4, 30), (150, 500))
        )
        self._outline, self._terrain = site.outline, Terrain(site)
        self._edge = KDTree(shapely.get_coordinates(site.outline.boundary.segmentize(0.5)))
        self._triangles = grid_triangles(TILE + 1, TILE + 1)

    def tile(self, west_m: float, south_m: float, cell_m: float) -> Mesh:
        steps = np.mgrid[: TILE + 1, : TILE + 1].reshape(2, -1)
        places = steps.T * cell_m + (west_m, south_m)
        outside = ~shapely.contains_xy(self._outline, *places.T)
        beyond_m = np.zeros(len(places))
        beyond_m[outside] = self._edge.query(
            places[outside], distance_upper_bound=VERGE_M + cell_m
        )[0]
        triangles = self._triangles[np.isfinite(beyond_m)[self._triangles].all(axis=1)]
        used, triangles = np.unique(triangles, return_inverse=True)
        places, beyond_m, triangles = places[used], beyond_m[used], triangles.reshape(-1, 3)
        height_m = self._terrain.heights_m(places)
        ragged, walled = self._ragged.at(places), (3 * self._steep.at(places) - 0.5).clip(0, 1)
        up_m = (beyond_m - TOE_M * cell_m - 0.15 * np.abs(ragged)).clip(0)
        top_m = BERM_M + 0.15 * ragged
        berm_m = np.minimum(BERM_SLOPE * up_m, 2 * top_m + 0.8 - BERM_SLOPE * up_m).clip(0, top_m)
        wall_m = np.minimum(WALL_SLOPE * up_m, WALL_M + 0.4 * ragged)
        height_m += ROUGHNESS_M * self._rough.at(places) + berm_m + walled * (wall_m - berm_m)
        surfaces = np.where(walled[triangles[:, 0]] > 0.5, Surface.WALL, Surface.BERM)
        surfaces[beyond_m[triangles].mean(axis=1) < TOE_M] = Surface.ROAD
        return Mesh(np.column_stack([places, height_m]), triangles, surfaces.astype(np.uint8))
