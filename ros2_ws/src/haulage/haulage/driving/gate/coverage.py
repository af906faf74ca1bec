"""The ground that a truck's LiDARs see, or have seen to be clear."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import product

import numpy as np

from haulage.compiled import compiled
from haulage.driving.gate.lidar_view import CLEAR, RING_M, RINGS, UNSEEN, Flags, LidarView, pose_of
from haulage.driving.gate.stop_trajectory import Build
from haulage.messages import Motion
from haulage.site.model import Floats

CELL_M = 0.5
SKIN_M = 0.3
"""Nobody fits between the body and ground as near to it as this."""
KEYFRAME_M, KEYFRAMES = 1.0, 160
KEPT_ROUND_M = 12.0
"""Clear ground within this distance of the body is kept over a restart."""
Cell = tuple[int, int]


class Coverage:
    """Ground that no LiDAR sees now counts as clear for `clear_s` after one saw it so."""

    def __init__(self, build: Build, clear_s: float) -> None:
        self.views: dict[str, LidarView] = {}
        """The latest of each LiDAR."""
        self._build, self._clear_s = build, clear_s
        self._keyframes: deque[LidarView] = deque(maxlen=KEYFRAMES)
        self._keyed: dict[str, LidarView] = {}
        self._recalled: tuple[float, set[Cell]] = 0.0, set()
        self._outline, self._surround = _rectangle(build, 0.0), _rectangle(build, 1.0)
        self._moved_s = 0.0

    def add(self, frame: str, view: LidarView) -> None:
        self.views[frame], keyed = view, self._keyed.get(frame)
        if keyed is None or math.dist(keyed.pose[:2], view.pose[:2]) >= KEYFRAME_M:
            self._keyed[frame], self._moved_s = view, view.at_s if keyed else self._moved_s
            self._keyframes.appendleft(view)

    def forget(self) -> None:
        self.views, self._keyed = {}, {}
        self._keyframes.clear()

    def inspect(self, now_s: float, motion: Motion) -> None:
        """Count all the ground round the truck as clear."""
        self._keyframes.clear()
        self._keyframes.append(LidarView.inspected(now_s, motion))
        self._moved_s = now_s

    def first_unseen(self, now_s: float, motion: Motion, poses: Floats) -> int | None:
        """Return the first of the poses at which the body is over ground that may not be clear."""
        places, rows = _swept(poses, self._outline, pose_of(motion), self._build)
        hidden = ~self._in_view(places)
        unseen = rows[hidden][~self._seen_clear(now_s, places[hidden])] if hidden.any() else ()
        return int(min(unseen)) if len(unseen) else None

    def blind_m(self) -> tuple[float, float]:
        """Return how far ahead of the body, and how far behind it, a person would be unseen."""
        (_, motion), build = self._newest(), self._build
        beyond_m = np.arange(1, RINGS) * RING_M
        ends_m = build.front_m + beyond_m, -build.rear_m - beyond_m
        x, y = np.broadcast_arrays(
            np.array(ends_m)[..., None], np.linspace(-1, 1, 5) * build.side_m
        )
        seen = self._in_view(_on_the_map(motion, x.ravel(), y.ravel())).reshape(x.shape)
        ahead_m, behind_m = (~seen).cumprod(axis=1).sum(axis=1).max(axis=1) * RING_M
        return float(ahead_m), float(behind_m)

    def clear_ground(self) -> tuple[float, list[Cell]]:
        """Return when it last moved, and the ground round it that is clear by memory alone.

        A truck that sees all round itself needs none.
        """
        if not self.views:
            return self._recalled[0], sorted(self._recalled[1])
        now_s, motion = self._newest()
        if self._in_view(_on_the_map(motion, *self._surround.T)).all():
            return 0.0, []
        corners = _on_the_map(motion, *_rectangle(self._build, KEPT_ROUND_M).T) // CELL_M
        (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
        cells = np.mgrid[west:east, south:north].reshape(2, -1).T.copy()
        # It may have moved on by the restart, so only what is well within view is left out.
        bodiless, around = self._build._replace(side_m=0.0), product((-1, 2), repeat=2)
        in_view = [self._in_view((cells + each) * CELL_M, bodiless) for each in around]
        cells = cells[~np.all(in_view, axis=0)]
        clear = cells[self._seen_clear(now_s, (cells + 0.5) * CELL_M)].astype(int)
        return self._moved_s, [(i, j) for i, j in clear.tolist()]

    def recall(self, at_s: float, cells: Iterable[Cell]) -> None:
        self._recalled, self._moved_s = (at_s, set(cells)), at_s

    def _newest(self) -> tuple[float, Motion]:
        view = max(self.views.values(), key=lambda each: each.at_s)
        return view.at_s, Motion(*view.pose)

    def _in_view(self, places: Floats, build: Build | None = None) -> Flags:
        seen = np.zeros(len(places), np.bool_)
        for view in self.views.values():
            seen |= view.states(places, build or self._build) != UNSEEN
        return seen

    def _seen_clear(self, now_s: float, places: Floats) -> Flags:
        """The newest view of a place decides."""
        states = np.zeros(len(places), np.uint8)
        for view in self._keyframes:
            if not (unknown := states == UNSEEN).any():
                break
            if abs(now_s - view.at_s) <= self._clear_s:
                states[unknown] = view.states(places[unknown], self._build)
        then_s, cells = self._recalled
        if abs(now_s - then_s) <= self._clear_s:
            unknown = states == UNSEEN
            near = (places[unknown] // CELL_M).astype(int).tolist()
            states[unknown] = [CLEAR if (i, j) in cells else UNSEEN for i, j in near]
        return np.equal(states, CLEAR)


def _rectangle(build: Build, margin_m: float) -> Floats:
    """Return points round the body, at this distance from it."""
    x = -build.rear_m - margin_m, build.front_m + margin_m
    y = -build.side_m - margin_m, build.side_m + margin_m
    along, across = (np.linspace(a, b, math.ceil((b - a) / CELL_M) + 1) for a, b in (x, y))
    return np.array([(a, b) for a in along for b in y] + [(a, b) for a in x for b in across])


def _on_the_map(motion: Motion, x: Floats, y: Floats) -> Floats:
    cos, sin = math.cos(motion.yaw), math.sin(motion.yaw)
    return np.column_stack([motion.x + cos * x - sin * y, motion.y + sin * x + cos * y])


@compiled
def _swept(
    poses: Floats, outline: Floats, now: tuple[float, float, float], build: Build
) -> tuple[Floats, Floats]:
    """Return the outline's places at the poses, less those under the body now, and their rows."""
    found, count = np.empty((len(poses) * len(outline), 3)), 0
    cos_now, sin_now = math.cos(now[2]), math.sin(now[2])
    for row in range(len(poses)):
        cos, sin = math.cos(poses[row, 2]), math.sin(poses[row, 2])
        for point in range(len(outline)):
            east = poses[row, 0] + cos * outline[point, 0] - sin * outline[point, 1]
            north = poses[row, 1] + sin * outline[point, 0] + cos * outline[point, 1]
            x = cos_now * (east - now[0]) + sin_now * (north - now[1])
            y = cos_now * (north - now[1]) - sin_now * (east - now[0])
            if max(x - build.front_m, -x - build.rear_m, abs(y) - build.side_m) > SKIN_M:
                found[count, 0], found[count, 1], found[count, 2] = east, north, row
                count += 1
    return found[:count, :2].copy(), found[:count, 2].copy()
