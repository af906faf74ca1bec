"""Hazard detection from a tilted 2D laser, gyroscopes and wheel speed."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from haulage.hazards.dead_reckoning import (
    COLUMNS,
    PITCH,
    ROLL,
    TIME,
    TRAVEL,
    YAW,
    DeadReckoning,
    X,
    Y,
    Z,
)
from haulage.hazards.features import SIDE_M, Feature, Patch, features
from haulage.hazards.mount import Mount
from haulage.hazards.mount_check import MountCheck
from haulage.hazards.roads import Fix
from haulage.hazards.surface import LEVEL, LINE_M, WIDTH_M, Flags, points_of, relief
from haulage.messages import HazardKind
from haulage.site.model import Floats
from haulage.site.transforms import Transform

SCAN_M = 0.12
"""A scan that follows the last one more closely adds nothing."""
STEP_M, SETTLING_M, PATCH_M = 2.5, 1.5, 12.0
"""Each step, a patch's scans are stitched together. The newest serve only as context."""
LONGEST_GAP_M = 0.6
LONGEST_STOP_S = 10.0
"""After a longer stop the load, and so the pitch, may be another."""
MIDDLE_M = 4.0
"""The beams within this of straight ahead show where the scan meets the road. The longer ones
do, since berms, trucks and dust only shorten a beam."""
SHARPEST_RAD = 0.35
"""If a patch turns more than this, its scans overlap or fan out, and show no road to be clear."""
FAR_M, FAR_LEAST_M = 25.0, 0.1
"""Beyond `FAR_M` from the scanner, roughness looks like a hole of less than `FAR_LEAST_M`."""
IN_VIEW = 0.9
"""The share of its beams that must reach the ground for a strip to count as seen."""
MOST_WAITING = 400
STRIPS = np.arange(-SIDE_M, SIDE_M + 1)


class Sweep(NamedTuple):
    """One step of road, measured from the rear axle at `at_s`.

    `seen` has a flag for each 1 m strip, from the right: whether any hazard on it would have been
    detected. `follows` is whether this step is contiguous with the previous one.
    """

    at_s: float
    ahead_m: float
    seen: Flags
    features: list[Feature]
    follows: bool

    def has_seen(self, right_m: float, left_m: float) -> bool:
        first, last = math.floor(right_m + SIDE_M), math.ceil(left_m + SIDE_M)
        return first >= 0 and last <= len(self.seen) and bool(self.seen[first:last].all())


class Detector:
    def __init__(self, mount: Mount) -> None:
        self.mount, self.reckoning = mount, DeadReckoning()
        self.mount_check = MountCheck()
        self.scans = self.unplaced = 0
        """The scans received, and those among them for which the chassis' pose was unknown."""
        self._angles_rad = self._footprint_m = np.empty(0)
        self._waiting: deque[tuple[float, Floats]] = deque()
        self._poses, self._points = np.empty((0, COLUMNS)), np.empty((0, 0, 3))
        self._scanned_s = self._scanned_m = self._classified_m = -math.inf
        self._follows = False
        self._reported: deque[Feature] = deque(maxlen=64)

    def remount(self, mount: Mount) -> None:
        """Start afresh with another mount."""
        self.mount, self.mount_check, self._angles_rad = mount, MountCheck(), np.empty(0)
        self._waiting.clear()

    def add_scans(self, times_s: Floats, angles_rad: Floats, ranges_m: Floats) -> None:
        """`ranges_m` has a row for each scan. What is not a finite range above zero is no echo."""
        if not np.array_equal(angles_rad, self._angles_rad):
            self._angles_rad, self._footprint_m = angles_rad, self.mount.footprint_m(angles_rad)
            self._waiting.clear()
            self._reset()
        self.scans += len(times_s)
        self._waiting.extend(zip(times_s.tolist(), ranges_m, strict=True))

    def update(self) -> list[Sweep]:
        """Process the scans for which gyroscope readings have arrived."""
        known_s, ready = self.reckoning.advance(), []
        while self._waiting and (
            not known_s < self._waiting[0][0] or len(self._waiting) > MOST_WAITING
        ):
            ready.append(self._waiting.popleft())
        placed = [scan for scan in ready if scan[0] <= known_s]
        self.unplaced += len(ready) - len(placed)
        if not placed:
            return []
        poses, sweeps = self.reckoning.poses(np.array([at_s for at_s, _ in placed])), []
        kept: list[int] = []
        for index, (at_s, travel_m) in enumerate(poses[:, [TIME, TRAVEL]].tolist()):
            gone_m, has_stood = travel_m - self._scanned_m, at_s - self._scanned_s > LONGEST_STOP_S
            self.unplaced += math.isnan(travel_m)
            if abs(gone_m) > LONGEST_GAP_M * (1 if gone_m < 0 else 5) or has_stood:
                kept.clear()
                self._reset()
                self._classified_m = travel_m + SETTLING_M
            elif not gone_m >= SCAN_M:
                continue
            self._scanned_s, self._scanned_m = at_s, travel_m
            kept.append(index)
            if travel_m >= self._classified_m + STEP_M + SETTLING_M:
                self._keep(poses[kept], np.array([placed[i][1] for i in kept]))
                kept.clear()
                sweeps.append(self._sweep())
        if kept:
            self._keep(poses[kept], np.array([placed[i][1] for i in kept]))
        return sweeps

    def _reset(self) -> None:
        self._poses, self._points = np.empty((0, COLUMNS)), np.empty((0, len(self._angles_rad), 3))
        self._scanned_m, self._follows = -math.inf, False
        self._reported.clear()

    def _keep(self, poses: Floats, ranges_m: Floats) -> None:
        reach_m = self.mount.look_ahead_m + 30
        ranges_m = np.where((ranges_m > 0) & (ranges_m < reach_m), ranges_m, np.nan)
        points = points_of(ranges_m, self._angles_rad, poses, self.mount)
        self.mount_check.add(self.mount, self._angles_rad, poses, ranges_m)
        first = np.searchsorted(self._poses[:, TRAVEL], poses[-1, TRAVEL] - PATCH_M)
        self._poses = np.concatenate([self._poses[first:], poses])
        self._points = np.concatenate([self._points[first:], points])

    def _sweep(self) -> Sweep:
        pose, travel_m = self._poses[-1].tolist(), self._poses[:, TRAVEL]
        truck = Fix(pose[X], pose[Y], pose[YAW])
        chassis = Transform(*(pose[column] for column in (X, Y, Z, ROLL, PITCH, YAW)))
        points = (self._points.reshape(-1, 3) - chassis.position_m) @ chassis.rotation
        points = points.reshape(self._points.shape)
        ends_m = self._classified_m - STEP_M, self._classified_m, pose[TRAVEL] - SETTLING_M
        fresh, first, settled = np.searchsorted(travel_m, ends_m).tolist()
        lines_m = _quantiles(points[:, np.abs(self._footprint_m) < MIDDLE_M, 0], 0.75)
        level_m = self.mount.ahead_m + self.mount.look_ahead_m - SETTLING_M - STEP_M / 2
        ahead_m = float(
            np.nan_to_num(_quantiles(lines_m[None, first:settled], 0.5)[0], nan=level_m)
        )
        line_m = ahead_m + SETTLING_M + STEP_M / 2
        corner = Fix(*truck.at(line_m - LINE_M, -WIDTH_M / 2), truck.yaw)
        points[..., :2] -= line_m - LINE_M, -WIDTH_M / 2
        yaws, (mount_x, mount_y) = self._poses[:, YAW], self.mount.pose[:2]
        origins = self._poses[:, X] - corner.x + 1j * (self._poses[:, Y] - corner.y)
        origins = (origins + complex(mount_x, mount_y) * np.exp(1j * yaws)) / np.exp(1j * truck.yaw)
        patch = Patch(
            np.column_stack([origins.real, origins.imag]), points, *relief(points), fresh, settled
        )
        is_steady = bool(np.ptp(yaws) < SHARPEST_RAD)
        in_view, found = patch.kinds == LEVEL, []
        for feature, hit in features(patch):
            if line_m - self.mount.ahead_m > FAR_M and abs(feature.height_m) < FAR_LEAST_M:
                continue
            in_view |= hit
            x, y = corner.at(feature.x, feature.y)
            if self._is_new(feature._replace(x=x, y=y, yaw=feature.yaw + truck.yaw)):
                ahead_m, left_m = truck.towards(x, y)
                found.append(feature._replace(x=ahead_m, y=left_m))
        is_dense = np.diff(travel_m[max(first - 1, 0) :]).max(initial=0) <= LONGEST_GAP_M
        is_dense &= (
            not np.diff(np.sort(lines_m[max(first - 1, 0) :])).max(initial=0) > 2 * LONGEST_GAP_M
        )
        seen = self._seen(in_view[first:settled], line_m) & (is_dense and is_steady)
        if self.mount_check.fault:
            seen[:], found = False, []
        follows, self._follows, self._classified_m = self._follows, True, ends_m[2]
        return Sweep(pose[TIME], ahead_m, seen, found, follows)

    def _seen(self, in_view: Flags, line_m: float) -> Flags:
        ahead, spread = (
            np.isfinite(self._footprint_m),
            (line_m - self.mount.ahead_m) / self.mount.look_ahead_m,
        )
        left_m = self.mount.pose.y_m + spread * self._footprint_m[ahead]
        strips = np.searchsorted(STRIPS, left_m)
        beams = np.bincount(strips, minlength=len(STRIPS) + 1)[1:-1]
        hits = np.bincount(strips, in_view.sum(axis=0)[ahead], len(STRIPS) + 1)[1:-1]
        seen: Flags = (beams > 1) & (hits > 0) & (hits >= IN_VIEW * beams * len(in_view))
        return seen

    def _is_new(self, feature: Feature) -> bool:
        """Patches overlap, and a pitching scanner goes over the same ground more than once."""
        for old in self._reported:
            ahead_m, left_m = Fix(old.x, old.y, old.yaw).towards(feature.x, feature.y)
            if (
                (old.kind is HazardKind.ROCK) == (feature.kind is HazardKind.ROCK)
                and abs(ahead_m) < old.length_m / 2 + 0.4
                and abs(left_m) < old.width_m / 2 + 0.4
                and feature.length_m < old.length_m + 1
                and abs(feature.height_m) < 1.2 * abs(old.height_m) + 0.03
            ):
                return False
        self._reported.append(feature)
        return True


def _quantiles(rows: Floats, share: float) -> Floats:
    """Return a quantile of each row's numbers, or NaN where it has none."""
    ordered = np.sort(np.column_stack([rows, np.full(len(rows), np.nan)]), axis=1)
    found: Floats = ordered[
        np.arange(len(rows)), (share * np.isfinite(rows).sum(axis=1)).astype(int)
    ]
    return found
