"""Conversion between map coordinates and road coordinates."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from haulage.site.model import ASSUMED_WIDTH_M, Floats, Site

SECTION_M = 10.0
SPACING_M = 2.0
CANDIDATES = 48


class Place(NamedTuple):
    """`road` counts the site's roads as its file draws them. `across_m` is to the left."""

    road: int
    along_m: float
    across_m: float

    @property
    def section(self) -> int:
        return int(self.along_m // SECTION_M)


class Fix(NamedTuple):
    """A pose on the map, with the standard deviation of its position."""

    x: float
    y: float
    yaw: float
    sigma_m: float = 0.0

    def at(self, ahead_m: float, left_m: float) -> tuple[float, float]:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return self.x + ahead_m * cos - left_m * sin, self.y + ahead_m * sin + left_m * cos

    def towards(self, x: float, y: float) -> tuple[float, float]:
        """Return how far ahead a point is, and how far to the left."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return (x - self.x) * cos + (y - self.y) * sin, (y - self.y) * cos - (x - self.x) * sin


class RoadMap:
    """Each road is a row of stations 2 m apart, and a place is measured from one of them."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.widths_m = np.array([r.width_m or ASSUMED_WIDTH_M[r.lanes] for r in site.roads])
        counts = [int(road.length_m // SPACING_M) + 1 for road in site.roads]
        self._first = np.concatenate(([0], np.cumsum(counts)))
        self._road = np.repeat(np.arange(len(counts)), counts)
        points, steps = [], []
        for road, count in zip(site.roads, counts, strict=True):
            along_m = np.arange(count, dtype=np.float64) * SPACING_M
            points.append(road.points_at(along_m)[:, :2])
            steps.append(road.points_at(along_m + SPACING_M) - road.points_at(along_m - SPACING_M))
        self._points, step = np.vstack(points), np.vstack(steps)
        self._yaws = np.arctan2(step[:, 1], step[:, 0])
        self._tree = KDTree(self._points)

    def stations(self, road: int) -> int:
        """Return a road's number of stations, or 0 for an unknown road."""
        known = 0 <= road < len(self.site.roads)
        return int(self._first[road + 1] - self._first[road]) if known else 0

    def station(self, road: int, number: int) -> Fix:
        index = self._first[road] + number
        x, y = self._points[index].tolist()
        return Fix(x, y, float(self._yaws[index]))

    def nearest(self, fix: Fix) -> tuple[int, int]:
        """Return a road and its station. The poorer the position, the more its heading counts."""
        distances_m, near = self._tree.query((fix.x, fix.y), min(CANDIDATES, len(self._points)))
        askew = np.sin(self._yaws[near] - fix.yaw)
        index = np.atleast_1d(near)[np.argmin(distances_m**2 + (3 * fix.sigma_m * askew) ** 2)]
        road = int(self._road[index])
        return road, int(index - self._first[road])

    def place(self, fix: Fix) -> Place:
        road, number = self.nearest(fix)
        ahead_m, left_m = self.station(road, number).towards(fix.x, fix.y)
        return Place(road, max(number * SPACING_M + ahead_m, 0.0), left_m)

    def off_road_m(self, points: Floats) -> Floats:
        """Return each point's distance beyond the nearest road's edge, negative on the road."""
        distances_m, near = self._tree.query(points)
        beyond_m: Floats = distances_m - self.widths_m[self._road[near]] / 2
        return beyond_m

    def may_be_on_site(self, x: float, y: float, sigma_m: float) -> bool:
        """Whether a point may be on the ground that trucks drive on."""
        return bool(shapely.dwithin(self.site.outline, shapely.Point(x, y), 2.5 * sigma_m))

    def adjoin(self, one: int, other: int) -> bool:
        """Whether two roads are the same, or meet."""
        a, b = self.site.roads[one], self.site.roads[other]
        return not {a.source, a.target}.isdisjoint((b.source, b.target))
