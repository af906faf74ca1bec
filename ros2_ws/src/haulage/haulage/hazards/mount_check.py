"""Checks the road scanner's stated mount against the ground and the motion that its scans show."""

import math
from collections import deque

import numpy as np

from haulage.compiled import compiled
from haulage.hazards.dead_reckoning import PITCH, ROLL, TIME
from haulage.hazards.mount import Mount
from haulage.hazards.surface import Flags
from haulage.site.model import Floats

WINDOWS_M, HALF_WINDOW_M = (-4.0, 0.0, 4.0), 3.0
"""The beams that meet level ground near one of these, to the side, are taken to show the road."""
BATCH, BATCHES = 50, 30
"""Scans are judged so many at a time, and so many batches are remembered: about 300 m."""
FEWEST_BATCHES = 10
"""The ground must be wrong for so long, since on a crest or a camber it is so for a while."""
MOST_RAD = {"roll or yaw": math.radians(4.0), "pitch or height": math.radians(3.0)}
"""Well above what a load does."""
WRONG_SHARE = 0.85
HALF_SWING_S = 0.3
SIGMAS, BATCH_SIGMA = 4.0, 0.35
"""Correlations count when they are so many standard errors below zero. This is one batch's."""
ROUGHEST_M, STEEPEST = 0.04, 0.25
"""A rougher or steeper line is not the road."""


class MountCheck:
    """`fault` says what is wrong with the mount, if anything.

    On the whole, the road lies in the truck's own plane. And as the chassis swings one way, the
    road seems to swing the other. Level ground looks the same to a scanner that is upside down, but
    that swing does not.
    """

    def __init__(self) -> None:
        self.fault = ""
        self._waiting: list[tuple[Floats, Floats]] = []
        self._offsets_rad: deque[Floats] = deque(maxlen=BATCHES)
        self._swings: deque[Floats] = deque(maxlen=BATCHES)

    def add(self, mount: Mount, angles_rad: Floats, poses: Floats, ranges_m: Floats) -> None:
        """Take scans with their dead-reckoned poses. A beam with no echo is NaN."""
        if self._waiting and self._waiting[0][1].shape[1] != len(angles_rad):
            self._waiting.clear()
        self._waiting.append((poses, ranges_m))
        if sum(len(each) for each, _ in self._waiting) < BATCH:
            return
        poses, ranges_m = (np.vstack(parts) for parts in zip(*self._waiting, strict=True))
        self._waiting.clear()
        footprint_m = mount.footprint_m(angles_rad)
        windows = np.abs(footprint_m - np.array(WINDOWS_M)[:, None]) < HALF_WINDOW_M
        lines = _lines(ranges_m, mount.beams(angles_rad), windows, mount.height_m)
        self._offsets_rad.append(_offsets_rad(lines))
        if (swing := _correlations(lines[..., :2], poses)) is not None:
            self._swings.append(swing)
        self.fault = self._fault()

    def _fault(self) -> str:
        doubt = SIGMAS * BATCH_SIGMA * math.sqrt(len(self._swings))
        is_mirrored, is_reversed = sum(self._swings, np.zeros(2)) < -doubt
        if is_reversed:
            return "its scans pitch against its gyroscopes: one of the two is the wrong way round"
        if is_mirrored:
            return (
                "its scans roll against its gyroscopes: it is upside down, or its angles reversed"
            )
        if len(offsets_rad := np.array(self._offsets_rad)) < FEWEST_BATCHES:
            return ""
        offsets_rad = offsets_rad[np.isfinite(offsets_rad[:, 0])]
        if len(self._offsets_rad) == BATCHES and not len(offsets_rad):
            return "its scans show no road where its mount says"
        for offsets, (name, most_rad) in zip(offsets_rad.T, MOST_RAD.items(), strict=True):
            wrong = max((offsets > most_rad).sum(), (offsets < -most_rad).sum())
            if wrong >= max(WRONG_SHARE * len(offsets), FEWEST_BATCHES):
                off_deg = abs(math.degrees(np.median(offsets)))
                return f"the road lies {off_deg:.0f}° off: its {name} is not as stated"
        return ""


def _offsets_rad(lines: Floats) -> Floats:
    """Return the median roll and pitch, by each scan's lowest line."""
    lowest = np.nan_to_num(lines[..., 2], nan=np.inf).argmin(axis=1)
    angles_rad = lines[np.arange(len(lines)), lowest, :2]
    angles_rad = angles_rad[np.isfinite(angles_rad[:, 0])]
    return np.median(angles_rad, axis=0) if len(angles_rad) > BATCH / 3 else np.full(2, np.nan)


def _correlations(angles_rad: Floats, poses: Floats) -> Floats | None:
    """Of the roll and the pitch that the scans show with those that the gyroscopes felt.

    Second differences keep the suspension's swing, and lose the road's own shape.
    """
    step_s = max(float(np.median(np.diff(poses[:, TIME]))), 1e-3)
    lag = min(max(round(HALF_SWING_S / step_s), 1), BATCH // 4)
    seen, felt = (
        each[2 * lag :] - 2 * each[lag:-lag] + each[: -2 * lag]
        for each in (angles_rad, poses[:, [ROLL, PITCH]])
    )
    counts = np.isfinite(seen[..., :1]).sum(axis=1)
    if (is_road := counts[:, 0] > 0).sum() < BATCH / 4:
        return None
    seen, felt = np.nansum(seen, axis=1)[is_road] / counts[is_road], felt[is_road]
    scale = np.sqrt((seen**2).sum(axis=0) * (felt**2).sum(axis=0))
    return np.asarray((seen * felt).sum(axis=0) / (scale + 1e-12))


@compiled
def _lines(ranges_m: Floats, beams: Floats, windows: Flags, height_m: float) -> Floats:
    """Fit a line to each window of each scan, or leave NaN where it is not the road.

    Return the roll and the pitch at which level ground would look so, and the line's height.
    """
    lines = np.full((len(ranges_m), len(windows), 3), np.nan)
    for scan in range(len(ranges_m)):
        for number, window in enumerate(windows):
            n = total_m = sy = sz = yy = yz = zz = 0.0
            for beam in range(len(beams)):
                range_m = ranges_m[scan, beam]
                if window[beam] and not math.isnan(range_m):
                    y, z = range_m * beams[beam, 1], height_m + range_m * beams[beam, 2]
                    n, total_m, sy, sz = n + 1, total_m + range_m, sy + y, sz + z
                    yy, yz, zz = yy + y * y, yz + y * z, zz + z * z
            if n < max(5, window.sum() / 2):
                continue
            yy, yz, zz = yy - sy * sy / n + 1e-9, yz - sy * sz / n, zz - sz * sz / n
            if zz - yz * yz / yy < n * ROUGHEST_M**2 and abs(yz) < STEEPEST * yy:
                lines[scan, number, 0] = -math.atan(yz / yy)
                lines[scan, number, 1] = (sz - sy * yz / yy) / total_m
                lines[scan, number, 2] = sz / n
    return lines
