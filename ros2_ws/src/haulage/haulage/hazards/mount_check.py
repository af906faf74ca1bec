"""Checks the road scanner's stated mount against the ground and the motion that its scans show."""

import math
from collections import deque

import numpy as np

from haulage.compiled import compiled
from haulage.hazards.dead_reckoning import PITCH, ROLL, TIME
from haulage.hazards.mount import Mount
from haulage.site.model import Floats

MIDDLE_M = 4.0
"""The beams that meet level ground within this of straight ahead are taken to show the road."""
BATCH, BATCHES = 50, 30
"""Scans are judged so many at a time, and so many batches are remembered: about 300 m."""
FEWEST_BATCHES = 10
"""The ground must be wrong for so long, since on a crest or a camber it is so for a while."""
MOST_TILT_RAD, MOST_ROLL_RAD = math.radians(3.0), math.radians(4.0)
"""Well above what a load does."""
WRONG_SHARE = 0.85
SIGMAS = 6.0
"""How far a correlation must be from none, to count."""
LAG, LONGEST_S = 3, 1.0
"""The swing is taken over twice so many scans, if they span no more than this."""
ROUGHEST_M = 0.08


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
        middle = np.abs(mount.footprint_m(angles_rad)) < MIDDLE_M
        beams = mount.beams(angles_rad)[middle]
        seen_rad = _ground_angles(np.ascontiguousarray(ranges_m[:, middle]), beams, mount.height_m)
        is_road = np.isfinite(seen_rad[:, 0])
        is_clear = is_road.mean() > 0.3
        self._offsets_rad.append(
            np.median(seen_rad[is_road], axis=0) if is_clear else np.full(2, np.nan)
        )
        # Second differences keep the suspension's swing, and lose the road's own shape.
        both = np.column_stack([seen_rad, poses[:, [ROLL, PITCH]]])
        bends = both[2 * LAG :] - 2 * both[LAG:-LAG] + both[: -2 * LAG]
        is_brief = poses[2 * LAG :, TIME] - poses[: -2 * LAG, TIME] < LONGEST_S
        pairs = (bends[:, :2] * bends[:, 2:])[np.isfinite(bends[:, 0]) & is_brief]
        self._swings.append(np.array([pairs.sum(axis=0), (pairs**2).sum(axis=0)]))
        self.fault = self._fault()

    def _fault(self) -> str:
        products, squares = np.sum(self._swings, axis=0)
        is_mirrored, is_reversed = products < -SIGMAS * np.sqrt(squares)
        if is_reversed:
            return "its scans pitch against its gyroscopes: it or they face backwards or lie upside down"
        if is_mirrored:
            return "its scans roll against its gyroscopes: it is upside down, or its angles run backwards"
        if len(offsets_rad := np.array(self._offsets_rad)) < FEWEST_BATCHES:
            return ""
        offsets_rad = offsets_rad[np.isfinite(offsets_rad[:, 0])]
        if len(self._offsets_rad) == BATCHES and not len(offsets_rad):
            return "its scans show no road where its mount says"
        for offsets, most_rad, name in zip(
            offsets_rad.T,
            (MOST_ROLL_RAD, MOST_TILT_RAD),
            ("roll or yaw", "pitch or height"),
            strict=True,
        ):
            wrong = max((offsets > most_rad).sum(), (offsets < -most_rad).sum())
            if wrong >= max(WRONG_SHARE * len(offsets), FEWEST_BATCHES):
                return f"the road lies {abs(math.degrees(np.median(offsets))):.0f}° off: its {name} is not as stated"
        return ""


@compiled
def _ground_angles(ranges_m: Floats, beams: Floats, height_m: float) -> Floats:
    """Return the roll and the pitch that each scan would have on level ground.

    They are NaN unless most of the beams lie on one line.
    """
    angles_rad = np.full((len(ranges_m), 2), np.nan)
    for scan in range(len(ranges_m)):
        is_echo = np.isfinite(ranges_m[scan])
        if is_echo.sum() < max(5, len(beams) // 2):
            continue
        own_m = ranges_m[scan][is_echo]
        y, z = own_m * beams[is_echo, 1], height_m + own_m * beams[is_echo, 2]
        y -= y.mean()
        slope = (y * z).sum() / ((y * y).sum() + 1e-9)
        if (z - slope * y).std() < ROUGHEST_M:
            angles_rad[scan, 0], angles_rad[scan, 1] = -math.atan(slope), z.mean() / own_m.mean()
    return angles_rad
