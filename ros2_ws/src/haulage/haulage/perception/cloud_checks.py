"""Whether a cloud can be what a working LiDAR saw. A cause completes "its LiDAR's cloud ..."."""

import math
from collections import deque

import numpy as np

from haulage.compiled import compiled
from haulage.site.model import Singles

SAMPLE = 1000
"""The checks read about this many points, spread over the cloud."""
FEWEST_RETURNS = 5
FEWEST_FOR_SHAPE = 50
"""Fewer returns than this may have any shape."""
ABSURD_SHARE = 0.2
FEWEST_FOR_NOISE, SECTORS_PER_RAD, SCATTER = 200, 4, 0.15
"""In noise, most neighbours differ in range by more than this share."""
TALLEST_GRAZING, FARTHEST_WEATHER_M = 0.3, 12.0
"""Real scans scatter too: where their beams graze the ground, and so span less than this in the
sine of the elevation; and in thick dust or snow, whose median range is less than this."""
FARTHEST_MEDIAN_M, NEAREST_M = 150.0, 0.5
MOVING_MPS = 0.3
REPEATS_MOVING, REPEATS_STANDING = 2, 10
"""So many repeats in a row are a frozen cloud. A standing truck loses nothing by waiting."""
REMEMBERED = 32
"""A driver that cycles through this many old buffers is frozen too."""


class CloudCheck:
    """Give it every scan of one LiDAR, in the LiDAR's frame."""

    def __init__(self) -> None:
        self._seen: deque[int] = deque(maxlen=REMEMBERED)
        self._repeats, self._is_frozen = 0, False

    def fault(self, scan: Singles, speed_mps: float = 0.0) -> str:
        """Return why the scan is unusable, or an empty string."""
        returns = _sampled_returns(np.asarray(scan, np.float32))
        if cause := _fault(scan, returns):
            return cause
        digest = hash(returns.tobytes())
        self._repeats = self._repeats + 1 if digest in self._seen else 0
        self._seen.append(digest)
        is_moving = abs(speed_mps) > MOVING_MPS
        if self._repeats < (REPEATS_MOVING if is_moving else REPEATS_STANDING):
            self._is_frozen &= self._repeats > 0
        elif not self._is_frozen:
            # A simulator without noise rightly repeats itself at rest, and over an empty plane.
            level = np.mean(np.abs(returns[:, 2] - np.median(returns[:, 2])) < 1e-5)
            self._is_frozen = bool(level < (1.0 if is_moving else 0.25))
        return "is frozen: it repeats earlier points under new stamps" if self._is_frozen else ""


def cloud_fault(scan: Singles) -> str:
    """Return why one scan, in its LiDAR's frame, is unusable, or an empty string."""
    return _fault(scan, _sampled_returns(np.asarray(scan, np.float32)))


def _fault(scan: Singles, returns: Singles) -> str:
    if not len(scan):
        return "is empty"
    if not len(returns):
        return "is all zeros" if np.isfinite(scan[:, :3]).all() else "has no finite return"
    if _absurd_share(returns) > ABSURD_SHARE:
        if _absurd_share(returns.byteswap()) < ABSURD_SHARE / 2:
            return "has the wrong byte order: its is_bigendian flag belies its data"
        return "holds numbers that are no lengths: check its fields, point_step and is_bigendian"
    if len(returns) < FEWEST_RETURNS:
        return f"has only {len(returns)} return{'s' * (len(returns) > 1)}"
    near_m, middle_m, far_m, extent_m = _sizes_m(returns)
    if extent_m < 1e-4:
        return "is one point, repeated"
    if middle_m > FARTHEST_MEDIAN_M:
        if extent_m < middle_m / 2:
            return f"lies {middle_m:,.0f} m from its LiDAR: it is in a map's frame"
        unit = "millimetres" if middle_m > 20 * FARTHEST_MEDIAN_M else "centimetres or millimetres"
        return f"is not in metres: its median range is {middle_m:,.0f}, as if in {unit}"
    if far_m < NEAREST_M:
        return f"ends within {NEAREST_M} m: the LiDAR is covered, or its unit is not the metre"
    if len(returns) < FEWEST_FOR_SHAPE:
        return ""
    if far_m - near_m < 1e-3 * far_m:
        return f"has one range for every beam, {far_m:.1f} m, as a test pattern does"
    if cause := _wrong_fields(returns):
        return cause
    is_noise = (
        len(returns) >= FEWEST_FOR_NOISE and middle_m > FARTHEST_WEATHER_M and _is_noise(returns)
    )
    return "shows no surface: its points are scattered at random" if is_noise else ""


def _wrong_fields(returns: Singles) -> str:
    same, constant, whole = _column_shares(returns)
    for axis, name in enumerate("xyz"):
        if same[axis] > 0.99:
            return f"has the same numbers for {name} and {'yzx'[axis]}: check its fields' offsets"
        if constant[axis] > 0.99 and (name != "z" or returns[0, 2] == 0):
            return f"is flat: its {name} is always {returns[0, axis]:g}"
    for axis, name in enumerate("xyz"):
        if (
            whole[axis] > 0.99 > constant[axis]
            and whole.min() < 0.5
            and returns[:, axis].min() >= 0
        ):
            return f"has counts for {name}, such as rings or intensities: check its fields' offsets"
    return ""


@compiled
def _sampled_returns(scan: Singles) -> Singles:
    """Drivers mark a beam with no echo by zeros, NaN, infinity or the largest float."""
    stride = len(scan) // SAMPLE | 1
    returns, count, row = np.empty((len(scan) // stride + 1, 3), np.float32), 0, 0
    while row < len(scan):
        if 0 < abs(scan[row, 0]) + abs(scan[row, 1]) + abs(scan[row, 2]) < 3e38:
            for axis in range(3):
                returns[count, axis] = scan[row, axis]
            count, row = count + 1, row + stride - 1
        row += 1
    return returns[:count]


@compiled
def _absurd_share(returns: Singles) -> float:
    """Bytes of another kind, read as floats, make numbers of every size."""
    count = 0
    for row in range(len(returns)):
        is_absurd = False
        for axis in range(3):
            size = abs(returns[row, axis])
            is_absurd |= not size < 2e7 or 0 < size < 1e-20
        count += is_absurd
    return count / len(returns)


@compiled
def _sizes_m(returns: Singles) -> tuple[float, float, float, float]:
    """Return the least range, the median, the greatest, and the cloud's longest side."""
    ranges_m = np.empty(len(returns))
    for row in range(len(returns)):
        x, y, z = float(returns[row, 0]), float(returns[row, 1]), float(returns[row, 2])
        ranges_m[row] = (x * x + y * y + z * z) ** 0.5
    extent_m = 0.0
    for axis in range(3):
        extent_m = max(extent_m, returns[:, axis].max() - returns[:, axis].min())
    return ranges_m.min(), float(np.median(ranges_m)), ranges_m.max(), extent_m


@compiled
def _is_noise(returns: Singles) -> bool:
    """Whether returns that are neighbours in direction differ in range about as much as any two."""
    directions, logs, sines = np.empty((3, len(returns)))
    for row in range(len(returns)):
        x, y, z = float(returns[row, 0]), float(returns[row, 1]), float(returns[row, 2])
        range_m = math.sqrt(x * x + y * y + z * z) + 1e-6
        sector = math.floor(math.atan2(y, x) * SECTORS_PER_RAD)
        directions[row], logs[row] = 2 * sector + z / range_m, math.log(range_m)
        sines[row] = z / range_m
    if 3 * sines.std() < TALLEST_GRAZING:
        return False
    logs, half = logs[np.argsort(directions)], len(returns) // 2
    near, any_two = 0, 0
    for row in range(half):
        near += abs(logs[2 * row] - logs[2 * row + 1]) > SCATTER
        any_two += abs(logs[row] - logs[row * 7919 % half + half]) > SCATTER
    return near > 0.5 * half and near > 0.85 * any_two


@compiled
def _column_shares(returns: Singles) -> Singles:
    """By axis: the shares equal to the next axis, equal to the first row, and whole."""
    shares = np.zeros((3, 3), np.float32)
    for row in range(len(returns)):
        for axis in range(3):
            value = returns[row, axis]
            shares[0, axis] += value == returns[row, (axis + 1) % 3]
            shares[1, axis] += value == returns[0, axis]
            shares[2, axis] += value == np.floor(value)
    return shares / np.float32(len(returns))
