"""A line that a truck can drive."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from haulage.site.model import Floats

Pose = tuple[float, float, float]
"""x, y and yaw of the middle of the rear axle."""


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

    def reversed(self) -> "Path":
        """The same poses, last first, and so in the other gear."""
        return Path(self.poses[::-1].copy())


@dataclass(frozen=True, eq=False)
class Route:
    """The path of one trip, with the height and the highest speed at each point."""

    trip: int
    path: Path
    height_m: Floats
    speed_mps: Floats
