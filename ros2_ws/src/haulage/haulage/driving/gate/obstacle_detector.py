"""LiDAR obstacle detection: returns that are neither ground nor dust, and too tall to straddle."""

import math
from collections import deque

import numpy as np

from haulage.compiled import compiled
from haulage.driving.gate.stop_trajectory import Build
from haulage.driving.sparse.voxels import Rows
from haulage.messages import Motion
from haulage.site.model import Floats, Singles
from haulage.site.truck import TruckModel

MEMORY_S = 1.0
"""Detections are kept this long, since a sparse scanner hits a rock only now and then."""
GROUND_WITHIN_M = 4
GROUND_SLOPE = 0.1
"""An obstacle stands above a nearby point by more than this slope plus the belly clearance."""
PLANE_WITHIN_M, PLANE_SLOPE, STEEPEST = 8, 0.03, 0.4
"""That must hold in the truck's frame, and with less slope on a plane fitted to the nearby road."""
DIM = 0.08
"""Dust, rain and snow give isolated returns below this intensity. A dark object gives clusters."""
FEWEST_RETURNS = 5
"""With fewer ahead of it than this, the LiDAR is blind."""


class ObstacleDetector:
    """`mount_m` is the scanner's place: ahead of, left of and above the rear axle."""

    def __init__(self, model: TruckModel, mount_m: tuple[float, float, float]) -> None:
        self.sight_m = 0.0
        """How far beyond the bumper the latest scan saw, in the direction of the gear."""
        self._model, self._build = model, Build.of(model)
        self._mount_m = np.array(mount_m, np.float64)
        self._recent: deque[tuple[float, Floats]] = deque()
        self._hidden: Floats = np.empty((0, 3))
        """Obstacles in the blind zone under the lowest beam, where no scan can clear them."""
        self.points = self._hidden
        """Rows of x and y on the map, and of height."""

    def forget(self) -> None:
        self._recent.clear()
        self.points = self._hidden = np.empty((0, 3))

    def remember(self, points: Floats) -> None:
        """Treat these as obstacles, until a scan could have shown them."""
        self.points = self._hidden = points

    def replace(self, points: Floats) -> None:
        """Take exact obstacle points in place of all that is remembered, with unlimited sight."""
        if len(points) or len(self.points) or self.sight_m < math.inf:
            self.forget()
            self.points, self.sight_m = points[points[:, 2] > self._model.belly_m], math.inf

    def look(
        self, at_s: float, scan: Singles, then: Motion, gear: float, way: Floats, aside_m: float
    ) -> None:
        """Detect obstacles within `aside_m` of `way`, the points of the route ahead."""
        cos, sin = math.cos(then.yaw), math.sin(then.yaw)
        to_truck, here = np.array([[cos, -sin], [sin, cos]]), np.array([then.x, then.y])
        returns, lowest, sight_m = _returns(scan, self._mount_m, self._build, gear)
        heights_m = self._model.belly_m, self._model.roof_m + 1.0
        tall = _tall(returns, (way - here) @ to_truck, aside_m, *heights_m)
        tall[:, :2] = tall[:, :2] @ to_truck.T + here
        self.sight_m = sight_m
        old = [self._hidden]
        while self._recent and not 0 <= at_s - self._recent[0][0] < MEMORY_S:
            old.append(self._recent.popleft()[1])
        self._recent.append((at_s, tall))
        rest = np.vstack(old)
        range_m = np.hypot(*((rest[:, :2] - here) @ to_truck - self._mount_m[:2]).T)
        rest = rest[rest[:, 2] - self._mount_m[2] < 1.02 * lowest * range_m]
        if len(rest) > len(self._hidden):
            rest = rest[
                np.unique((rest[:, 0] * 10).round() + 1j * (rest[:, 1] * 10).round(), True)[1]
            ]
        self._hidden = rest
        self.points = np.vstack([rest, *(points for _, points in self._recent)])


@compiled
def _returns(
    scan: Singles, mount_m: Floats, build: Build, gear: float
) -> tuple[Floats, float, float]:
    """Return the points off the truck, the lowest beam's slope, and the sight.

    A point is x, y and z in the truck's frame, its intensity and its range.
    """
    returns, count, lowest = np.empty((len(scan), 5)), 0, 0.0
    farthest_m = np.zeros(FEWEST_RETURNS)
    for point in range(len(scan)):
        range_m = math.sqrt(float(scan[point, 0]) ** 2 + float(scan[point, 1]) ** 2)
        if not (0.1 < range_m < 1e3 and abs(scan[point, 2]) < 1e3):
            continue
        x, y = scan[point, 0] + mount_m[0], scan[point, 1] + mount_m[1]
        if -build.rear_m - 0.1 < x < build.front_m + 0.1 and abs(y) < build.side_m + 0.1:
            continue
        returns[count, 0], returns[count, 1], returns[count, 4] = x, y, range_m
        returns[count, 2], returns[count, 3] = scan[point, 2] + mount_m[2], scan[point, 3]
        count, lowest = count + 1, min(lowest, scan[point, 2] / range_m)
        beyond_m = x - build.front_m if gear > 0 else -x - build.rear_m
        if beyond_m > farthest_m[0] and abs(y) < build.side_m + beyond_m / 2:
            farthest_m[0] = beyond_m
            for rank in range(FEWEST_RETURNS - 1):
                if farthest_m[rank] > farthest_m[rank + 1]:
                    farthest_m[rank], farthest_m[rank + 1] = farthest_m[rank + 1], farthest_m[rank]
    return returns[:count], lowest, farthest_m[0]


@compiled
def _tall(returns: Floats, way: Floats, aside_m: float, belly_m: float, roof_m: float) -> Floats:
    """Return the obstacle points. Each 1 m cell has a linked list of points, and its lowest one."""
    reach = int(aside_m) + PLANE_WITHIN_M + 2
    west_m, south_m = way[:, 0].min() - reach, way[:, 1].min() - reach
    shape = int(way[:, 0].max() - west_m) + reach + 1, int(way[:, 1].max() - south_m) + reach + 1
    heads, floors = np.full(shape, -1, np.int32), np.full(shape, -1, np.int32)
    others = np.empty(len(returns), np.int32)
    for point in range(len(returns)):
        i, j = math.floor(returns[point, 0] - west_m), math.floor(returns[point, 1] - south_m)
        if 0 <= i < shape[0] and 0 <= j < shape[1]:
            others[point], heads[i, j] = heads[i, j], point
            if floors[i, j] < 0 or returns[point, 2] < returns[floors[i, j], 2]:
                floors[i, j] = point
    tall, count = np.empty((len(returns), 3)), 0
    on_way = _near_way(floors, way - np.array([west_m + 0.5, south_m + 0.5]), aside_m)
    for i in range(PLANE_WITHIN_M, shape[0] - PLANE_WITHIN_M):
        for j in range(PLANE_WITHIN_M, shape[1] - PLANE_WITHIN_M):
            if on_way[i, j] < 0:
                continue
            point = heads[i, j]
            x, y, east, north = west_m + i + 0.5, south_m + j + 0.5, math.nan, math.nan
            level_m = tilted_m = _ground_m(returns, floors, i, j, x, y, 0.0, 0.0)
            while point >= 0:
                ground_m = level_m
                if returns[point, 2] - level_m > belly_m:
                    if math.isnan(east):
                        east, north = _slope(returns, on_way, i, j, x, y)
                        tilted_m = _ground_m(returns, floors, i, j, x, y, east, north)
                    rise_m = east * (returns[point, 0] - x) + north * (returns[point, 1] - y)
                    ground_m = max(level_m, tilted_m + rise_m)
                if belly_m < returns[point, 2] - ground_m < roof_m and (
                    returns[point, 3] >= DIM
                    or _is_in_a_cluster(returns, heads, others, i, j, point, ground_m + belly_m / 2)
                ):
                    for axis in range(3):
                        tall[count, axis] = returns[point, axis]
                    count += 1
                point = others[point]
    return tall[:count].copy()


@compiled
def _near_way(floors: Rows, way: Floats, aside_m: float) -> Rows:
    """Return `floors` with only the cells within `aside_m` of a point of `way`, given in cells."""
    near = np.full_like(floors, -1)
    for row in range(len(way)):
        x, y = way[row, 0], way[row, 1]
        for i in range(int(x - aside_m), int(x + aside_m) + 1):
            for j in range(int(y - aside_m), int(y + aside_m) + 1):
                if (x - i) ** 2 + (y - j) ** 2 < aside_m**2:
                    near[i, j] = floors[i, j]
    return near


@compiled
def _ground_m(
    returns: Floats, floors: Rows, i: int, j: int, x: float, y: float, east: float, north: float
) -> float:
    """Return the highest that the ground at x, y can be, if it rises by `east` and `north`."""
    ground_m, slack = math.inf, PLANE_SLOPE if east or north else GROUND_SLOPE
    for near_i in range(i - GROUND_WITHIN_M, i + GROUND_WITHIN_M + 1):
        for near_j in range(j - GROUND_WITHIN_M, j + GROUND_WITHIN_M + 1):
            floor = floors[near_i, near_j]
            if floor >= 0:
                dx, dy = x - returns[floor, 0], y - returns[floor, 1]
                rise_m = east * dx + north * dy + slack * math.sqrt(dx * dx + dy * dy)
                ground_m = min(ground_m, returns[floor, 2] + rise_m)
    return ground_m


@compiled
def _slope(
    returns: Floats, floors: Rows, i: int, j: int, x: float, y: float
) -> tuple[float, float]:
    """Fit a plane to the cells' lowest points, dropping more of those above it in each round.

    It is level where they do not fix a slope, or give one too steep for a road.
    """
    reach = PLANE_WITHIN_M
    near = floors[i - reach : i + reach + 1, j - reach : j + reach + 1].flatten()
    near, east, north, base_m = near[near >= 0], 0.0, 0.0, 0.0
    for above_m in (math.inf, 0.5, 0.2, 0.1, 0.1):
        n, sx, sy, sz, xx, xy, yy, xz, yz = 1e-9, 0.0, 0.0, 0.0, 4.0, 0.0, 4.0, 0.0, 0.0
        for floor in near:
            dx, dy, z = returns[floor, 0] - x, returns[floor, 1] - y, returns[floor, 2]
            if z - base_m - east * dx - north * dy < above_m:
                n, sx, sy, sz, xz, yz = n + 1, sx + dx, sy + dy, sz + z, xz + dx * z, yz + dy * z
                xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
        xx, xy, yy = xx - sx * sx / n, xy - sx * sy / n, yy - sy * sy / n
        xz, yz, determinant = xz - sx * sz / n, yz - sy * sz / n, xx * yy - xy * xy
        east, north = (xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant
        base_m = (sz - east * sx - north * sy) / n
    return (east, north) if math.hypot(east, north) < STEEPEST else (0.0, 0.0)


@compiled
def _is_in_a_cluster(
    returns: Floats, heads: Rows, others: Rows, i: int, j: int, point: int, above_m: float
) -> bool:
    """Points lie further apart with range, and a denser scanner also has more false ones."""
    x, y, z = returns[point, 0], returns[point, 1], returns[point, 2]
    within_m, wanted = min(0.05 + 0.04 * returns[point, 4], 1.0), 4 + len(returns) // 5000
    for near_i in range(i - 1, i + 2):
        for near_j in range(j - 1, j + 2):
            other = heads[near_i, near_j]
            while other >= 0:
                apart = (returns[other, 0] - x) ** 2 + (returns[other, 1] - y) ** 2
                apart += (returns[other, 2] - z) ** 2
                wanted -= apart < within_m**2 and returns[other, 2] > above_m
                if wanted == 0:
                    return True
                other = others[other]
    return False
