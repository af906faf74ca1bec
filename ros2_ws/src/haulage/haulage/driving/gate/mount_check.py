"""Whether a LiDAR is mounted as is stated, by the ground and the motion that its scans show.

The ground gives its roll, pitch and height, and the motion its yaw.
"""

import math

import numpy as np
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.driving.gate.lidar_view import pose_of
from haulage.messages import Motion
from haulage.perception.obstacles import Classified, Label
from haulage.site.model import Floats, Singles
from haulage.site.transforms import Transform

SAMPLE, REACH_M = 256, 45.0
SOUND_DEG, WRONG_DEG, PLAINLY_WRONG_DEG = 3.0, 4.0, 8.0
"""Of tilt. The foot of a 12% ramp can show 7°, so less than the last must persist."""
SOUND_M, WRONG_M = 0.5, 1.0
"""Of height."""
PERSISTS_M = 30.0
WIDE_DEG = 8.0
"""A LiDAR whose beams span less height than this sees too little for one scan to condemn it."""
BASELINE_M, LONGEST_BASELINE_M = 1.2, 8.0
"""Scans are compared when the LiDAR has moved so far."""
YAWS, NEAR_YAWS = 24, 1
"""So many errors of yaw are tried. Those next to 0 are too small to tell from it."""
GRID_M = 0.2
VOTES_AT_FIRST, VOTES_LATER = 3, 20
"""Comparisons in a row that condemn a yaw. Another vehicle's motion can mislead a few."""


class MountCheck:
    """Make one for each stated mount. `fault` completes "its LiDAR ...", or is empty."""

    def __init__(self, mount: Transform) -> None:
        self._origin_m, self._up = mount.position_m, mount.rotation[:, 2].copy()
        self._ground_fault = self._yaw_fault = ""
        self._is_wide = self._has_been_level = self._has_faced_right = False
        self._wrong_since: tuple[float, float] | None = None
        self._earlier: tuple[tuple[float, float, float], Floats] | None = None
        self._evidence, self._votes = np.zeros((2, YAWS)), 0

    @property
    def fault(self) -> str:
        return self._ground_fault or self._yaw_fault

    def add(self, points: Singles, found: Classified, then: Motion) -> None:
        """Take a scan in `base_link`, as its stated mount places it."""
        self._check_ground(_sampled(points, found.labels, self._origin_m), then)
        if not self.fault:
            self._check_motion(points, found, pose_of(then))

    def _check_ground(self, sample: Floats, then: Motion) -> None:
        x, y, z, height_m, span_deg = _ground(sample, self._origin_m[2], self._up)
        self._is_wide |= span_deg > WIDE_DEG
        if math.isnan(height_m):
            return
        tilt_deg, above_m = math.degrees(math.acos(min(z, 1.0))), height_m - self._origin_m[2]
        if tilt_deg < SOUND_DEG and abs(above_m) < WRONG_M:
            self._has_been_level |= abs(above_m) < SOUND_M
            self._wrong_since, self._ground_fault = None, ""
            return
        is_tilted = tilt_deg > WRONG_DEG and (self._is_wide or abs(above_m) < SOUND_M)
        is_displaced = self._is_wide and tilt_deg < SOUND_DEG
        if not (is_tilted or is_displaced):
            self._wrong_since = None
            return
        self._wrong_since = since = self._wrong_since or (then.x, then.y)
        is_plain = self._is_wide and (is_displaced or tilt_deg > PLAINLY_WRONG_DEG)
        has_persisted = math.dist(since, (then.x, then.y)) > PERSISTS_M
        if not self._ground_fault and (has_persisted or (is_plain and not self._has_been_level)):
            self._ground_fault = f"{_worded(x, y, z, above_m, is_displaced)}, by the ground it sees"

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
        counts = _matches(earlier[1], self._earlier[1], turn_rad, complex(moved))
        self._evidence = 0.7 * self._evidence + counts[:2]
        wins, losses = self._evidence[:, NEAR_YAWS + 1 : YAWS - NEAR_YAWS]
        best = int((wins - 2 * losses).argmax())
        self._has_faced_right |= bool((losses > 2 * wins + 10).all())
        is_better = wins[best] > 2 * losses[best] + 10 and counts[2, best + NEAR_YAWS + 1] > 0.5
        self._votes = self._votes + 1 if is_better else 0
        is_new = self._is_wide and not self._has_faced_right
        if self._votes >= (VOTES_AT_FIRST if is_new else VOTES_LATER):
            yaw_deg = (best + NEAR_YAWS + 1) * 360 // YAWS
            turn = f"turned by about {yaw_deg if yaw_deg <= 180 else yaw_deg - 360}°"
            self._yaw_fault = f"is {turn} from its stated mount, by the motion it sees"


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
    back = complex(math.cos(before[2]), -math.sin(before[2]))
    moved = complex(after[0] - before[0], after[1] - before[1]) * back
    return turn_rad, moved + mount * (complex(math.cos(turn_rad), math.sin(turn_rad)) - 1)


@compiled
def _sampled(points: Singles, labels: NDArray[np.uint8], origin_m: Floats) -> Floats:
    """Return solid returns from all over the scan, relative to the LiDAR."""
    sample, count = np.empty((SAMPLE, 3)), 0
    for draw in range(min(len(points), 4 * SAMPLE)):
        row = draw * 1_000_003 % len(points)  # A prime, so that no line or column is favoured.
        if labels[row] != Label.INVALID.value and labels[row] != Label.AIRBORNE.value:
            range_m2 = 0.0
            for axis in range(3):
                sample[count, axis] = points[row, axis] - origin_m[axis]
                range_m2 += sample[count, axis] ** 2
            count += range_m2 < REACH_M**2
            if count == SAMPLE:
                break
    return sample[:count]


@compiled
def _ground(
    sample: Floats, stated_m: float, up: Floats
) -> tuple[float, float, float, float, float]:
    """Fit a plane to the nearer returns by RANSAC.

    Return its normal, the LiDAR's height over it, and the span of the beams' elevations. The height
    is NaN if there is no such plane, or if much of the ground is where the stated mount has it.
    """
    if len(sample) < 40:
        return 0.0, 0.0, 1.0, math.nan, 0.0
    x, y, z = sample[:, 0], sample[:, 1], sample[:, 2]
    ranges_m = np.sqrt(x * x + y * y + z * z)
    sines = (x * up[0] + y * up[1] + z * up[2]) / ranges_m
    near = sample[ranges_m <= ranges_m.mean()]
    most, best, count = 0, (0.0, 0.0, 1.0, math.nan), len(near)
    for draw in range(48):
        a, b, c = draw * 7 % count, (draw * 31 + 11) % count, (draw * 53 + 29) % count
        ux, uy, uz = near[b, 0] - near[a, 0], near[b, 1] - near[a, 1], near[b, 2] - near[a, 2]
        vx, vy, vz = near[c, 0] - near[a, 0], near[c, 1] - near[a, 1], near[c, 2] - near[a, 2]
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        if (size := math.sqrt(nx * nx + ny * ny + nz * nz)) < 1.0:
            continue
        height_m = -(nx * near[a, 0] + ny * near[a, 1] + nz * near[a, 2]) / size
        size = math.copysign(size, height_m)
        nx, ny, nz, height_m = nx / size, ny / size, nz / size, abs(height_m)
        if nz < 0.87 and abs(height_m - stated_m) > 0.3:  # A berm or a wall.
            continue
        inliers = 0
        for row in range(count):
            inliers += (
                abs(nx * near[row, 0] + ny * near[row, 1] + nz * near[row, 2] + height_m) < 0.1
            )
        if inliers > most:
            most, best = inliers, (nx, ny, nz, height_m)
    as_stated = (np.abs(near[:, 2] + stated_m) < 0.1).sum()
    is_level = best[2] > math.cos(math.radians(SOUND_DEG)) and abs(best[3] - stated_m) < SOUND_M
    is_contested = as_stated > (most / 2 if best[2] > 0.87 else count / 10) and not is_level
    height_m = math.nan if most < max(20, 0.4 * count) or is_contested else best[3]
    return best[0], best[1], best[2], height_m, math.degrees(sines.max() - sines.min())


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
def _matches(earlier: Floats, later: Floats, turn_rad: float, moved: complex) -> Floats:
    """Lay one scan on the other, with the displacement turned by each error of yaw.

    The rows are the points that match with that error and not without it, those that do the
    reverse, and the share that match with it. What moves along with the truck wins for none.
    """
    middle = int((REACH_M + LONGEST_BASELINE_M) / GRID_M)
    grid = np.zeros((2 * middle, 2 * middle), np.bool_)
    for row in range(len(earlier)):
        i, j = int(earlier[row, 0] / GRID_M + middle), int(earlier[row, 1] / GRID_M + middle)
        for near_i in range(i - 1, i + 2):
            grid[near_i, j - 1] = grid[near_i, j] = grid[near_i, j + 1] = True
    shifts = moved * np.exp(-2j * np.pi * np.arange(YAWS) / YAWS)
    counts, tried, turn = np.zeros((3, YAWS)), min(len(later), SAMPLE), np.exp(1j * turn_rad)

    def is_at(place: complex) -> bool:
        return bool(grid[int(place.real / GRID_M + middle), int(place.imag / GRID_M + middle)])

    for draw in range(tried):
        row = draw * 1_000_003 % len(later)
        place = complex(later[row, 0], later[row, 1])
        as_stated, goes_along = is_at(place * turn + moved), is_at(place)
        for yaw in range(YAWS):
            matches = is_at(place * turn + shifts[yaw])
            counts[0, yaw] += matches and not as_stated and not goes_along
            counts[1, yaw] += as_stated and not matches
            counts[2, yaw] += matches / tried
    return counts
