"""What the LiDAR shows to be in the way: neither ground nor dust, and too tall to drive over."""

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
"""A sparse scanner sees a rock only now and then."""
GROUND_WITHIN_M = 4
GROUND_SLOPE = 0.1
"""A point is tall if it stands over one nearby by more than this slope and the truck's belly."""
DIM = 0.08
"""Dust, rain and snow give dim returns that stand alone. A dark thing gives them in clusters."""
FEWEST_RETURNS = 5
"""With fewer ahead of it than this, the LiDAR is blind."""


class ObstacleDetector:
    """`mount_m` is the scanner's place: ahead of, left of and above the rear axle."""

    def __init__(self, model: TruckModel, mount_m: tuple[float, float, float]) -> None:
        self.sight_m = 0.0
        """How far beyond the bumper the latest scan saw, in the direction of the gear."""
        self._model, self._build, self._mount_m = (
            model,
            Build.of(model),
            np.array(mount_m, np.float64),
        )
        self._recent: deque[tuple[float, Floats]] = deque()
        self._hidden: Floats = np.empty((0, 3))
        """What has passed under the lowest beam, and so cannot be seen to have gone."""
        self.points = self._hidden
        """Rows of x and y on the map, and of height."""

    def forget(self) -> None:
        self._recent.clear()
        self.points = self._hidden = np.empty((0, 3))

    def remember(self, points: Floats) -> None:
        """Take these for obstacles, until a scan could have shown them."""
        self.points = self._hidden = points

    def replace(self, points: Floats) -> None:
        """Take exact obstacle points in place of all that is remembered, with unlimited sight."""
        self.forget()
        self.points, self.sight_m = points[points[:, 2] > self._model.belly_m], math.inf

    def look(
        self, at_s: float, scan: Singles, then: Motion, gear: float, way: Floats, aside_m: float
    ) -> None:
        """Keep what is within `aside_m` of `way`, the points of the route ahead."""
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
    """Cells of a metre each hold a list of their points, and know their lowest."""
    reach = int(aside_m) + GROUND_WITHIN_M + 2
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
    for i in range(GROUND_WITHIN_M, shape[0] - GROUND_WITHIN_M):
        for j in range(GROUND_WITHIN_M, shape[1] - GROUND_WITHIN_M):
            point = heads[i, j]
            if point < 0 or not _is_near(way, west_m + i + 0.5, south_m + j + 0.5, aside_m):
                continue
            ground_m = _ground_m(returns, floors, i, j, west_m + i + 0.5, south_m + j + 0.5)
            while point >= 0:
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
def _is_near(way: Floats, x: float, y: float, aside_m: float) -> bool:
    for row in range(len(way)):
        if (way[row, 0] - x) ** 2 + (way[row, 1] - y) ** 2 < aside_m**2:
            return True
    return False


@compiled
def _ground_m(returns: Floats, floors: Rows, i: int, j: int, x: float, y: float) -> float:
    ground_m = math.inf
    for near_i in range(i - GROUND_WITHIN_M, i + GROUND_WITHIN_M + 1):
        for near_j in range(j - GROUND_WITHIN_M, j + GROUND_WITHIN_M + 1):
            floor = floors[near_i, near_j]
            if floor >= 0:
                away_m = math.sqrt((returns[floor, 0] - x) ** 2 + (returns[floor, 1] - y) ** 2)
                ground_m = min(ground_m, returns[floor, 2] + GROUND_SLOPE * away_m)
    return ground_m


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
