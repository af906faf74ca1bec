"""LiDAR obstacle detection: returns that are neither ground nor dust, and too tall to straddle."""

import math
from collections import deque

import numpy as np

from haulage.compiled import compiled
from haulage.driving.gate.stop_trajectory import Build
from haulage.messages import Motion
from haulage.perception.obstacles import classify
from haulage.site.model import Floats, Singles
from haulage.site.truck import TruckModel

MEMORY_S = 1.0
"""Detections are kept this long, since a sparse scanner hits a rock only now and then."""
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
        tall = returns[classify(returns, self._mount_m, *heights_m).obstacles, :3]
        tall = _near_way(np.ascontiguousarray(tall), (way - here) @ to_truck, aside_m)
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
def _near_way(points: Floats, way: Floats, aside_m: float) -> Floats:
    """Return the points within about `aside_m` of a point of `way`."""
    is_near = np.zeros(len(points), np.bool_)
    for point in range(len(points)):
        for row in range(len(way)):
            dx, dy = points[point, 0] - way[row, 0], points[point, 1] - way[row, 1]
            if dx * dx + dy * dy < aside_m**2:
                is_near[point] = True
                break
    return points[is_near]
