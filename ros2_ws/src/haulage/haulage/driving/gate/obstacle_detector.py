"""The obstacles in a truck's way, from the scans of all its LiDARs, with a short memory."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.driving.gate.coverage import Coverage
from haulage.driving.gate.lidar_view import FEWEST_RETURNS as FEWEST_RETURNS
from haulage.driving.gate.lidar_view import LidarView, pose_of
from haulage.driving.gate.limits import Limits
from haulage.driving.gate.stop_trajectory import Build
from haulage.messages import Motion
from haulage.perception.obstacles import Classified, Label, classify_for
from haulage.perception.sweeps import deskew, in_base_link, viewpoint_m
from haulage.site.model import Floats, Singles
from haulage.site.transforms import Transform
from haulage.site.truck import TruckModel

Rows = NDArray[np.intp]

MEMORY_S = 1.0
"""Detections are kept this long, since a sparse scanner hits a rock only now and then."""
MANY, COLUMN_M = 2000, 0.07
LOW_M = 2.0
GRAZING_FROM_M, GRAZING_PER_M, GRAZING_MOST_M = 5.0, 0.05, 0.8
"""A LiDAR below `LOW_M` sees the ground at a grazing angle, and misjudges its height. Beside a
higher one, it reports far things only if they are this much taller with range, up to the last."""
DUSTY, SURE_RETURNS = 8, 5
"""With so many particles in its scan, it must also see a thing twice, or by so many returns."""


class ObstacleDetector:
    """`mount_m` is the main LiDAR's place in `base_link`, or its whole pose."""

    def __init__(
        self, model: TruckModel, mount_m: tuple[float, ...], limits: Limits | None = None
    ) -> None:
        self.sight_m = 0.0
        """How far beyond the bumper the latest scans saw, in the direction of the gear."""
        self.mount = Transform(*map(float, mount_m))
        self._model, self._build = model, Build.of(model)
        self.coverage = Coverage(self._build, (limits or Limits()).seen_clear_s)
        self._recent: deque[tuple[float, Floats]] = deque()
        self._candidates: dict[str, Floats] = {}
        self._hidden: Floats = np.empty((0, 3))
        """Obstacles in a blind zone, where no scan can clear them."""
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
            self.coverage.forget()
            self.points, self.sight_m = points[points[:, 2] > self._model.belly_m], math.inf

    def face(self, gear: float) -> None:
        """Take `sight_m` from the LiDAR that sees furthest in this gear's direction."""
        if views := self.coverage.views.values():
            self.sight_m = max(view.ahead_m if gear > 0 else view.behind_m for view in views)

    def look(
        self,
        at_s: float,
        scan: Singles,
        then: Motion,
        gear: float,
        way: Floats,
        aside_m: float,
        mount: Transform | None = None,
    ) -> tuple[Singles, Classified]:
        """Detect obstacles within `aside_m` of `way`, the points of the route ahead.

        Return the scan in `base_link`, as it was at `at_s`, and its labels.
        """
        model, mount = self._model, mount or self.mount
        points, origin_m = in_base_link(scan, mount, model), viewpoint_m(mount, model)
        turn_radps = then.speed_mps * math.tan(then.steering_rad) / model.wheelbase_m
        found = classify_for(model, points, origin_m)  # First, while each point is on its beam.
        deskew(points, scan, then.speed_mps, turn_radps)
        view = LidarView.of(at_s, then, origin_m, points, found.labels, self._build)
        self.coverage.add(frame := getattr(scan, "frame_id", ""), view)
        self.face(gear)
        rows = np.flatnonzero(found.obstacles)
        highest_m = max(each.origin_m[2] for each in self.coverage.views.values())
        if is_low := origin_m[2] < LOW_M <= highest_m:
            rows = _tall_enough(points, rows, found.height_m, origin_m, model.belly_m)
        tall = _near_way(points, rows, pose_of(then), way, float(aside_m))
        if is_low:
            before, self._candidates[frame] = self._candidates.get(frame, tall[:0]), tall
            if len(tall) and np.count_nonzero(found.labels == Label.AIRBORNE.value) >= DUSTY:
                tall = _confirmed(tall, before)
        self._update(at_s, tall)
        return points, found

    def _update(self, at_s: float, tall: Floats) -> None:
        """A late LiDAR's scan may be a little older than one that is already here."""
        old = [self._hidden]
        while self._recent and not abs(at_s - self._recent[0][0]) < MEMORY_S:
            old.append(self._recent.popleft()[1])
        if len(tall):
            self._recent.append((at_s, tall))
        rest = np.vstack(old) if old[1:] else self._hidden
        for view in self.coverage.views.values():
            rest = rest[~view.could_show(rest)] if len(rest) else rest
        if len(rest) > len(self._hidden):
            rest = rest[np.unique((rest[:, :2] * 10).round() @ (1, 1j), return_index=True)[1]]
        self._hidden = rest
        self.points = np.vstack([rest, *(it for _, it in self._recent)]) if self._recent else rest


def _confirmed(points: Floats, before: Floats) -> Floats:
    """Keep the points whose square metre holds many, or held one in the scan before."""
    cells, earlier = (each[:, :2].round() @ (1, 1j) for each in (points, before))
    _, cell_of, counts = np.unique(cells, return_inverse=True, return_counts=True)
    kept: Floats = points[(counts[cell_of] >= SURE_RETURNS) | np.isin(cells, earlier)]
    return kept


@compiled
def _tall_enough(
    points: Singles, rows: Rows, heights_m: Singles, origin_m: Floats, clearance_m: float
) -> Rows:
    tall, count = np.empty_like(rows), 0
    for row in rows:
        range_m = math.hypot(points[row, 0] - origin_m[0], points[row, 1] - origin_m[1])
        least_m = min(clearance_m + GRAZING_PER_M * (range_m - GRAZING_FROM_M), GRAZING_MOST_M)
        tall[count] = row
        count += heights_m[row] > least_m
    return tall[:count]


@compiled
def _near_way(
    points: Singles,
    rows: Rows,
    pose: tuple[float, float, float],
    way: Floats,
    aside_m: float,
) -> Floats:
    """Return the points of `rows`, on the map, that are within `aside_m` of a point of `way`.

    Of many, it keeps about one in each column of `COLUMN_M`, with the lowest height there.
    """
    near, count, cos, sin = np.empty((len(rows), 3)), 0, math.cos(pose[2]), math.sin(pose[2])
    if not len(way):
        return near[:0]
    west, east = way[:, 0].min() - aside_m, way[:, 0].max() + aside_m
    south, north = way[:, 1].min() - aside_m, way[:, 1].max() + aside_m
    kept = np.full((256, 256) if len(rows) > MANY else (1, 1), -1, np.int32)
    for point in rows:
        x = pose[0] + cos * points[point, 0] - sin * points[point, 1]
        y = pose[1] + sin * points[point, 0] + cos * points[point, 1]
        if not (west < x < east and south < y < north):
            continue
        i, j = int(x / COLUMN_M) % len(kept), int(y / COLUMN_M) % len(kept)
        other = kept[i, j] if len(rows) > MANY else -1
        if other >= 0 and abs(near[other, 0] - x) + abs(near[other, 1] - y) < 2 * COLUMN_M:
            near[other, 2] = min(near[other, 2], float(points[point, 2]))
            continue
        for row in range(len(way)):
            if (x - way[row, 0]) ** 2 + (y - way[row, 1]) ** 2 < aside_m**2:
                near[count, 0], near[count, 1], near[count, 2] = x, y, points[point, 2]
                kept[i, j], count = count, count + 1
                break
    return near[:count].copy()
