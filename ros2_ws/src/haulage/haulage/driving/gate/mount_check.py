"""Whether a LiDAR is mounted as is stated, by the ground and the motion that its scans show.

The ground gives its roll, pitch and height, and the motion its yaw.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.driving.gate.lidar_view import pose_of
from haulage.messages import Motion
from haulage.perception.obstacles import Classified, Label
from haulage.site.model import Floats, Singles
from haulage.site.transforms import Transform

Plane = tuple[float, float, float, float]
"""Its unit normal towards the LiDAR, and the LiDAR's height over it."""
NO_PLANE = 0.0, 0.0, 1.0, math.nan

SAMPLE, NEAREST_M, REACH_M, INLIER_M = 256, 6.0, 45.0, 0.1
STEEPEST = math.cos(math.radians(30))
"""A steeper plane may be a wall, and counts only if next to no ground is where it should be."""
SOUND_DEG, WRONG_DEG, PLAINLY_WRONG_DEG = 3.0, 4.0, 8.0
"""Of tilt. The foot of a 12% ramp can show 7°, so less than the last must persist."""
LEVEL = math.cos(math.radians(SOUND_DEG))
SOUND_M, WRONG_M = 0.5, 1.0
"""Of height."""
PERSISTS_M = 30.0
UNCLEAR_SCANS = 10
"""After so many scans in a row that show no plane, a fault by the ground is dropped."""
WIDE_DEG = 8.0
"""A LiDAR whose beams span less height than this sees too little for one scan to condemn it."""
NARROW_REACH_M = 12.0
"""It is judged only by ground as near as this, since a ramp twists and bends further off."""
BASELINE_M, LONGEST_BASELINE_M = 1.2, 8.0
"""Scans are compared when the LiDAR has moved so far."""
YAWS, NEAR_YAWS = 24, 1
"""So many errors of yaw are tried. Those next to 0 are too small to tell from it."""
GRID_M, VEHICLE_M = 0.2, 6.0
SIGMAS, LEAST_MATCHED = 3.5, 0.6
"""A yaw is better than the stated one by a sign test, and must match this share of points."""
VOTES_AT_FIRST, VOTES_LATER = 3, 20
"""Comparisons in a row that condemn a yaw. Another vehicle's motion can mislead a few."""


class MountCheck:
    """Make one for each stated mount. `fault` completes "its LiDAR ...", or is empty."""

    def __init__(self, mount: Transform, origin_m: Floats) -> None:
        self._origin_m, self._up = origin_m, mount.rotation[:, 2].copy()
        self._ground_fault = self._yaw_fault = ""
        self._is_wide = self._has_been_level = self._has_faced_right = False
        self._wrong_since: tuple[float, float] | None = None
        self._earlier: tuple[tuple[float, float, float], Floats] | None = None
        self._evidence, self._votes, self._unclear = np.zeros((2, YAWS)), 0, 0

    @property
    def fault(self) -> str:
        return self._ground_fault or self._yaw_fault

    def add(self, points: Singles, found: Classified, then: Motion) -> None:
        """Take a scan in `base_link`, as its stated mount places it."""
        skew_m = 0.1 * abs(then.speed_mps)
        near, span_deg = _sampled(points, found.labels, self._origin_m, self._up, skew_m)
        self._is_wide |= span_deg > WIDE_DEG
        is_far = not self._is_wide and near[:, 3].max(initial=0.0) > NARROW_REACH_M
        self._check_ground(NO_PLANE if is_far else _ground(near, self._origin_m[2]), near, then)
        if not self.fault:
            self._check_motion(points, found, pose_of(then))

    def _check_ground(self, ground: Plane, near: Floats, then: Motion) -> None:
        _, _, z, height_m = ground
        self._unclear = self._unclear + 1 if math.isnan(height_m) else 0
        if self._unclear:
            if self._unclear > 1:
                self._wrong_since = None
            if self._unclear >= UNCLEAR_SCANS:
                self._ground_fault = ""
            return
        tilt_deg, above_m = math.degrees(math.acos(min(z, 1.0))), height_m - self._origin_m[2]
        if tilt_deg < SOUND_DEG and abs(above_m) < WRONG_M:
            self._has_been_level |= abs(above_m) < SOUND_M
            self._wrong_since, self._ground_fault = None, ""
            return
        is_tilted = tilt_deg > WRONG_DEG
        is_displaced = self._is_wide and tilt_deg < SOUND_DEG
        if not (is_tilted or is_displaced):
            self._wrong_since = None
            return
        self._wrong_since = since = self._wrong_since or (then.x, then.y)
        is_plain = self._is_wide and (is_displaced or tilt_deg > PLAINLY_WRONG_DEG)
        has_persisted = math.dist(since, (then.x, then.y)) > PERSISTS_M
        if not self._ground_fault and (has_persisted or (is_plain and not self._has_been_level)):
            how = _worded(*_fitted_normal(near, ground), above_m, is_displaced)
            self._ground_fault = f"{how}, by the ground it sees"

    def _check_motion(
        self, points: Singles, found: Classified, pose: tuple[float, float, float]
    ) -> None:
        earlier = self._earlier
        turn_rad, moved = _move(earlier[0], pose, self._origin_m) if earlier else (0.0, math.inf)
        if abs(moved) < BASELINE_M:
            return
        self._earlier = pose, _structure(points, *found, self._origin_m)
        if earlier is None or abs(moved) > LONGEST_BASELINE_M:
            return
        later = self._earlier[1]
        is_small = bool(len(later) < 2 or later.var(axis=0).sum() < VEHICLE_M**2)
        # Both ways round, or what comes into view would count against the true yaw.
        forth = _matches(earlier[1], later, turn_rad, complex(moved), is_small)
        back = _matches(later, earlier[1], -turn_rad, -moved * cmath.rect(1, -turn_rad), is_small)
        counts = (forth + back) / 2
        self._evidence = 0.7 * self._evidence + counts[:2]
        wins, losses = self._evidence[:, NEAR_YAWS + 1 : YAWS - NEAR_YAWS]
        sigmas, best = (wins - losses) / np.sqrt(wins + losses + 1), int((wins - losses).argmax())
        self._has_faced_right |= bool((sigmas < -SIGMAS).all())
        is_better = sigmas[best] > SIGMAS and counts[2, best + NEAR_YAWS + 1] > LEAST_MATCHED
        self._votes = self._votes + 1 if is_better else 0
        is_new = self._is_wide and not self._has_faced_right
        if self._votes >= (VOTES_AT_FIRST if is_new else VOTES_LATER):
            yaw_deg = (best + NEAR_YAWS + 1) * 360 // YAWS
            turn = f"turned by about {yaw_deg if yaw_deg <= 180 else yaw_deg - 360}°"
            self._yaw_fault = f"is {turn} from its stated mount, by the motion it sees"


def _fitted_normal(near: Floats, plane: Plane) -> tuple[float, float, float]:
    """Fit a plane's inliers by least squares. Three points alone give it only to a degree."""
    inliers = near[np.abs(near[:, :3] @ plane[:3] + plane[3]) < INLIER_M, :3]
    normal = np.linalg.svd(inliers - inliers.mean(axis=0), full_matrices=False)[2][-1]
    x, y, z = (normal * np.sign(normal @ plane[:3])).tolist()
    return x, y, z


def _worded(x: float, y: float, z: float, above_m: float, is_displaced: bool) -> str:
    """Take the ground's normal, in `base_link` as the stated mount has it."""
    if is_displaced:
        return f"is {abs(above_m):.1f} m {'above' if above_m > 0 else 'below'} its stated mount"
    if z < -0.8:
        return "is upside down from its stated mount"
    turns = ("pitched", -math.asin(x)), ("rolled", math.atan2(y, z))
    how, angle_rad = max(turns, key=lambda turn: abs(turn[1]))
    return f"is {how} by {math.degrees(angle_rad):.0f}° from its stated mount"


def _move(
    before: tuple[float, float, float], after: tuple[float, float, float], origin_m: Floats
) -> tuple[float, complex]:
    """Return the LiDAR's turn, and its displacement along the truck's earlier axes."""
    turn_rad, mount = after[2] - before[2], complex(origin_m[0], origin_m[1])
    back = cmath.rect(1, -before[2])
    moved = complex(after[0] - before[0], after[1] - before[1]) * back
    return turn_rad, moved + mount * (cmath.rect(1, turn_rad) - 1)


@compiled
def _sampled(
    points: Singles, labels: NDArray[np.uint8], origin_m: Floats, up: Floats, skew_m: float
) -> tuple[Floats, float]:
    """Return the nearer of a sample of solid returns, from the LiDAR, and its beams' span in °."""
    sample, count, total_m, lowest, highest = np.empty((SAMPLE, 4)), 0, 0.0, 1.0, -1.0
    for draw in range(min(len(points), 4 * SAMPLE)):
        row = draw * 1_000_003 % len(points)  # A prime, so that no line or column is favoured.
        x, y = points[row, 0] - origin_m[0], points[row, 1] - origin_m[1]
        z = points[row, 2] - origin_m[2]
        range_m = math.sqrt(x * x + y * y + z * z)
        if 0 < range_m < REACH_M and labels[row] != Label.AIRBORNE.value and count < SAMPLE:
            sample[count, 0], sample[count, 1], sample[count, 2] = x, y, z
            sample[count, 3], count, total_m = range_m, count + 1, total_m + range_m
            if range_m > 3 * skew_m:  # The correction for motion turns nearer beams too far.
                sine = (x * up[0] + y * up[1] + z * up[2]) / range_m
                lowest, highest = min(lowest, sine), max(highest, sine)
    near = _nearer(sample, count, total_m / max(count, 1))
    mean_m = sample[:near, 3].sum() / max(near, 1)
    if near > SAMPLE / 3 and mean_m > NEAREST_M:  # A high LiDAR's nearer half still has berms.
        near = _nearer(sample, near, mean_m)
    return sample[:near], math.degrees(highest - lowest)


@compiled
def _nearer(sample: Floats, count: int, within_m: float) -> int:
    """Move the rows within this range to the front, and return their number."""
    near = 0
    for row in range(count):
        if sample[row, 3] <= within_m:
            for column in range(4):
                sample[near, column] = sample[row, column]
            near += 1
    return near


@compiled
def _ground(near: Floats, stated_m: float) -> Plane:
    """Fit a plane by RANSAC. Its height is NaN if there is none, or if it may not be the ground."""
    most, best, count = 0, NO_PLANE, len(near)
    for draw in range(48 if count else 0):
        plane = _through(near, draw * 7 % count, (draw * 31 + 11) % count, (draw * 53 + 29) % count)
        if plane[2] > LEVEL or abs(plane[3] - stated_m) < SOUND_M:  # Or it is a berm or a ramp.
            inliers = _inliers(near, plane)
            if inliers > most:
                most, best = inliers, plane
    is_level = best[2] > LEVEL and abs(best[3] - stated_m) < SOUND_M
    doubt = most / 2 if best[2] > STEEPEST else count / 10
    is_contested = not is_level and _inliers(near, (0.0, 0.0, 1.0, stated_m)) > doubt
    if most < 20 or most < (0.4 if is_level else 0.6) * count or is_contested:
        return NO_PLANE
    return best


@compiled
def _through(near: Floats, a: int, b: int, c: int) -> Plane:
    ux, uy, uz = near[b, 0] - near[a, 0], near[b, 1] - near[a, 1], near[b, 2] - near[a, 2]
    vx, vy, vz = near[c, 0] - near[a, 0], near[c, 1] - near[a, 1], near[c, 2] - near[a, 2]
    x, y, z = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    area, offset = (
        math.sqrt(x * x + y * y + z * z),
        x * near[a, 0] + y * near[a, 1] + z * near[a, 2],
    )
    scale = math.nan if area < 1.0 else (-1 if offset > 0 else 1) / area
    return x * scale, y * scale, z * scale, -offset * scale


@compiled
def _inliers(near: Floats, plane: Plane) -> int:
    (x, y, z, height_m), count = plane, 0
    for row in range(len(near)):
        count += abs(x * near[row, 0] + y * near[row, 1] + z * near[row, 2] + height_m) < INLIER_M
    return count


@compiled
def _structure(
    points: Singles, labels: NDArray[np.uint8], heights_m: Singles, origin_m: Floats
) -> Floats:
    """Return x and y, from the LiDAR, of the solid returns that stand above the ground."""
    found, count = np.empty((len(points), 2)), 0
    for row in range(len(points)):
        if heights_m[row] > 0.3 and labels[row] != Label.AIRBORNE.value:
            x, y = points[row, 0] - origin_m[0], points[row, 1] - origin_m[1]
            found[count, 0], found[count, 1] = x, y
            count += x * x + y * y < (REACH_M - 5) ** 2
    return found[:count].copy()


@compiled
def _matches(
    earlier: Floats, later: Floats, turn_rad: float, moved: complex, is_small: bool
) -> Floats:
    """Lay one scan on the other, with the displacement turned by each error of yaw.

    The rows are the points that match with that error and not without it, those that do the
    reverse, and the share that match with it. A small thing that keeps its place beside the
    truck wins for none, since it may be driving too.
    """
    middle = int((REACH_M + LONGEST_BASELINE_M) / GRID_M)
    grid = np.zeros((2 * middle, 2 * middle), np.bool_)
    for row in range(len(earlier)):
        i, j = int(earlier[row, 0] / GRID_M + middle), int(earlier[row, 1] / GRID_M + middle)
        for near_i in range(i - 1, i + 2):
            grid[near_i, j - 1] = grid[near_i, j] = grid[near_i, j + 1] = True
    counts, tried = np.zeros((3, YAWS)), min(len(later), SAMPLE)
    turn, step = cmath.rect(1.0, turn_rad), cmath.rect(1.0, -math.tau / YAWS)

    def is_at(place: complex) -> bool:
        return bool(grid[int(place.real / GRID_M + middle), int(place.imag / GRID_M + middle)])

    for draw in range(tried):
        row = draw * 1_000_003 % len(later)
        place = complex(later[row, 0], later[row, 1])
        as_stated, goes_along = is_at(place * turn + moved), is_small and is_at(place)
        shift = moved
        for yaw in range(YAWS):
            matches, shift = is_at(place * turn + shift), shift * step
            counts[0, yaw] += matches and not as_stated and not goes_along
            counts[1, yaw] += as_stated and not matches
            counts[2, yaw] += matches / tried
    return counts
