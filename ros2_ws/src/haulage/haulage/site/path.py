"""Paths and routes: the lines that a truck drives."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from haulage.site.model import Floats

Pose = tuple[float, float, float]
"""x, y and yaw of the middle of the rear axle."""


def interpolated(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """`np.interp` for one value, at a fifth of its cost. The control loops call it often."""
    if not 0 < (after := bisect_right(xs, x)) < len(xs):
        return ys[-1 if after else 0] if x == x else x
    x0, y0 = xs[after - 1], ys[after - 1]
    return y0 + (ys[after] - y0) / (xs[after] - x0) * (x - x0)


@dataclass(frozen=True, eq=False)
class Path:
    """`poses` has a row of x, y and yaw for each point. The yaw does not wrap.

    Where a step leads against the yaw, the truck reverses. Distances are in plan view.
    """

    poses: Floats

    @classmethod
    def through(cls, points: Floats) -> "Path":
        """Drive forwards through rows of x and y."""
        dx, dy = np.gradient(points, axis=0).T
        return cls(np.column_stack([points, np.unwrap(np.arctan2(dy, dx))]))

    @classmethod
    def joined(cls, paths: Iterable["Path"]) -> "Path":
        """Join paths of which each starts where the last one ends."""
        first, *rest = (path.poses for path in paths)
        poses = np.vstack([first, *(poses[1:] for poses in rest)])
        poses[:, 2] = np.unwrap(poses[:, 2])
        return cls(poses)

    @cached_property
    def distance_m(self) -> Floats:
        steps_m = np.linalg.norm(np.diff(self.poses[:, :2], axis=0), axis=1)
        return np.concatenate(([0.0], np.cumsum(steps_m)))

    @cached_property
    def columns(self) -> tuple[list[float], ...]:
        """The distances, x, y and yaw as lists, which are faster to read one at a time."""
        return self.distance_m.tolist(), *self.poses.T.tolist()

    @property
    def length_m(self) -> float:
        return float(self.distance_m[-1])

    @cached_property
    def gears(self) -> Floats:
        """For each step, 1 forwards and -1 in reverse."""
        dx, dy = np.diff(self.poses[:, :2], axis=0).T
        yaw = self.poses[:-1, 2]
        return np.where(dx * np.cos(yaw) + dy * np.sin(yaw) < 0, -1.0, 1.0)

    @cached_property
    def curvatures(self) -> Floats:
        """For each step, the curvature to steer. It is positive to the left, in either gear."""
        return np.diff(self.poses[:, 2]) / np.diff(self.distance_m) * self.gears

    @cached_property
    def legs(self) -> list[tuple[int, int]]:
        """The first and the last point of each part that is driven in one gear."""
        cusps = np.flatnonzero(np.diff(self.gears)) + 1
        return list(pairwise([0, *cusps.tolist(), len(self.poses) - 1]))

    def pose(self, index: int) -> Pose:
        x, y, yaw = self.poses[index].tolist()
        return x, y, yaw

    def pose_at(self, distance_m: float) -> Pose:
        x, y, yaw = (float(np.interp(distance_m, self.distance_m, c)) for c in self.poses.T)
        return x, y, yaw

    def reversed(self) -> "Path":
        """The same poses, last first, and so in the other gear."""
        return Path(self.poses[::-1].copy())


@dataclass(frozen=True, eq=False)
class Route:
    """The path of one trip, with the height and the highest speed at each point.

    A later `revision` replaces an earlier one under way, and so must pass through where the truck
    is. Permits and progress are counted along the surveyed line. A path that leaves that line, or
    covers only a part of it, gives each point's rising `station_m` on it. A permit's limit holds
    for this line only if the permit's revision is not later than `permit_revision`.
    """

    trip: int
    path: Path
    height_m: Floats
    speed_mps: Floats
    revision: int = 0
    station_m: Floats | None = None
    permit_revision: int = 0

    def station_at(self, distance_m: float) -> float:
        """Convert a distance along this path to a station, as a permit counts it."""
        if self.station_m is None:
            return distance_m
        return interpolated(distance_m, self.path.columns[0], self._stations_m)

    def distance_at(self, station_m: float) -> float:
        if self.station_m is None:
            return station_m
        return interpolated(station_m, self._stations_m, self.path.columns[0])

    def speed_at(self, distance_m: float) -> float:
        return interpolated(distance_m, self.path.columns[0], self._speeds_mps)

    @cached_property
    def _stations_m(self) -> list[float]:
        return [] if self.station_m is None else self.station_m.tolist()

    @cached_property
    def _speeds_mps(self) -> list[float]:
        return list(self.speed_mps.tolist())

    def leg_at(self, distance_m: float) -> int:
        """Return the leg at this distance. At a gear change, it is the leg that ends there."""
        ends_m = self.path.distance_m[[last for _, last in self.path.legs[:-1]]]
        return int(np.searchsorted(ends_m, distance_m - 1e-6))
