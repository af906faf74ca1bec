"""Project road scans to points, estimate the road surface and classify points against it."""

import math

import numpy as np
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.hazards.dead_reckoning import PITCH, ROLL, YAW, X, Y, Z
from haulage.hazards.mount import Mount
from haulage.site.model import Floats

Flags = NDArray[np.bool_]

LENGTH_M, WIDTH_M = 32, 44
"""The patch's size in 1 m cells. The newest scans meet the ground `LINE_M` from its near end."""
LINE_M = 20.0
ROAD_M = 8.0
"""The road's plane is fitted within this of the truck's heading."""
REACH = 2
"""The radius of the surface's median filter, in cells. No pothole fills half of its window."""
SAMPLES = 12
STEEPEST = 0.15
UNEVEN_M = 0.065
"""A point further than this from the surface is an anomaly, not roughness."""
TOUCHING_M = 0.45
KNOWN_PER_M = 2
"""The cells in a metre of the heights that later scans are aligned with."""
PATIENCE = 20
"""A beam that misses its tracked ground height for this many scans adopts the new height."""

MISSING, LEVEL, RAISED, SUNK, STRAY, STEEP = range(6)
"""Point classes. A stray point is isolated in the air, as dust is."""


def points_of(ranges_m: Floats, angles_rad: Floats, poses: Floats, mount: Mount) -> Floats:
    """Return x, y and z for each scan and beam, in the dead-reckoning frame."""
    cos, sin = np.cos(poses[:, ROLL : YAW + 1, None]), np.sin(poses[:, ROLL : YAW + 1, None])
    beams = zip(mount.pose[:3], mount.beams(angles_rad).T, strict=True)
    x, y, z = (start_m + ranges_m * share for start_m, share in beams)
    y, z = y * cos[:, 0] - z * sin[:, 0], y * sin[:, 0] + z * cos[:, 0]
    x, z = x * cos[:, PITCH - ROLL] + z * sin[:, 1], z * cos[:, 1] - x * sin[:, 1]
    x, y = x * cos[:, 2] - y * sin[:, 2], x * sin[:, 2] + y * cos[:, 2]
    z += poses[:, Z, None] if poses.shape[1] > Z else 0.0
    return np.stack([x + poses[:, X, None], y + poses[:, Y, None], z], axis=-1)


def relief(points: Floats) -> tuple[Floats, NDArray[np.uint8]]:
    """Return each point's height above the surface, and its class.

    `points` are in the patch's frame. The road's slope and chassis bounce are removed in place.
    """
    _remove_slope(points)
    _remove_bounce(points)
    heights_m, kinds = np.zeros(points.shape[:2]), np.zeros(points.shape[:2], np.uint8)
    _find_strays(points, kinds)
    _measure(points, _smoothed(_cell_heights(points, kinds)), heights_m, kinds)
    return heights_m, kinds


@compiled
def _remove_slope(points: Floats) -> None:
    """Subtract the road's plane, since on a crest or in a sag it is not the truck's."""
    x, y, z = points[..., 0].ravel()[::7], points[..., 1].ravel()[::7], points[..., 2].ravel()[::7]
    is_near = (x > 0) & (x < LENGTH_M) & (np.abs(y - WIDTH_M / 2) < ROAD_M)
    if not is_near.any():
        return
    x, y, z = x[is_near], y[is_near], z[is_near]
    base_m, ahead, left = np.median(z), 0.0, 0.0
    for scale_m in (0.5, 0.2, 0.1):
        weights = 1 / (1 + ((z - base_m - ahead * x - left * y) / scale_m) ** 2) ** 2
        weights /= weights.sum()
        mean_x, mean_y, mean_z = (weights * x).sum(), (weights * y).sum(), (weights * z).sum()
        dx, dy = x - mean_x, y - mean_y
        xx, yy = (weights * dx * dx).sum() + 0.01, (weights * dy * dy).sum() + 0.01
        xy, xz, yz = (weights * dx * dy).sum(), (weights * dx * z).sum(), (weights * dy * z).sum()
        ahead = min(max((xz * yy - yz * xy) / (xx * yy - xy * xy), -STEEPEST), STEEPEST)
        left = min(max((yz * xx - xz * xy) / (xx * yy - xy * xy), -STEEPEST), STEEPEST)
        base_m = mean_z - ahead * mean_x - left * mean_y
    points[..., 2] -= base_m + ahead * points[..., 0] + left * points[..., 1]


@compiled
def _remove_bounce(points: Floats) -> None:
    """Remove chassis bounce and the gyroscopes' drift, which show as a rise common to all beams.

    A pitching scanner goes over the same ground again, and is then aligned with what it saw there
    before. A ditch's edge is common too, but sudden, so a beam that jumps is ignored for a while.
    """
    scans, beams = points.shape[:2]
    ground, missed, bounce = np.zeros(beams), np.full(beams, PATIENCE), 0.0
    known = np.full(LENGTH_M * WIDTH_M * KNOWN_PER_M**2, np.nan)
    cells = np.empty(beams, np.int64)
    for scan in range(scans):
        total, count = 0.0, 0
        for beam in range(beams):
            x, y, z = points[scan, beam, 0], points[scan, beam, 1], points[scan, beam, 2]
            across = points[scan, min(beam + 3, beams - 1), 2] - points[scan, max(beam - 3, 0), 2]
            cells[beam] = -1
            if 0 <= x < LENGTH_M and 0 <= y < WIDTH_M and not abs(across) > 2 * UNEVEN_M:
                cells[beam] = int(x * KNOWN_PER_M) * WIDTH_M * KNOWN_PER_M + int(y * KNOWN_PER_M)
                if not math.isnan(known[cells[beam]]):
                    ground[beam] = known[cells[beam]]
                rise = z - bounce - ground[beam]
                if missed[beam] < PATIENCE and abs(rise) < UNEVEN_M:
                    total, count = total + rise, count + 1
        if count > beams // 10:
            bounce += total / count
        for beam in range(beams):
            points[scan, beam, 2] -= bounce
            rise = points[scan, beam, 2] - ground[beam]
            if abs(rise) < UNEVEN_M or (missed[beam] >= PATIENCE and not math.isnan(rise)):
                ground[beam] += rise if missed[beam] >= PATIENCE else 0.3 * rise
                missed[beam] = 0
                if cells[beam] >= 0:
                    known[cells[beam]] = ground[beam]
            else:
                missed[beam] += 1


@compiled
def _insert(row: Floats, count: int, value: float) -> None:
    while count and row[count - 1] > value:
        row[count] = row[count - 1]
        count -= 1
    row[count] = value


@compiled
def _cell_heights(points: Floats, kinds: NDArray[np.uint8]) -> Floats:
    """Return each cell's median height, from samples spread over the cell."""
    samples = np.empty((LENGTH_M, WIDTH_M, SAMPLES))
    counts = np.zeros((LENGTH_M, WIDTH_M), np.int64)
    for first in range(3):
        for scan in range(points.shape[0]):
            for beam in range((scan + first) % 3, points.shape[1], 3):
                x, y = points[scan, beam, 0], points[scan, beam, 1]
                if not (0 <= x < LENGTH_M and 0 <= y < WIDTH_M) or kinds[scan, beam] == STRAY:
                    continue
                i, j = int(x), int(y)
                if counts[i, j] < SAMPLES:
                    _insert(samples[i, j], counts[i, j], points[scan, beam, 2])
                    counts[i, j] += 1
    heights = np.empty((LENGTH_M, WIDTH_M))
    for i in range(LENGTH_M):
        for j in range(WIDTH_M):
            heights[i, j] = samples[i, j, counts[i, j] // 2] if counts[i, j] > 3 else np.nan
    return heights


@compiled
def _smoothed(heights: Floats) -> Floats:
    surface, near = np.empty((LENGTH_M, WIDTH_M)), np.empty((2 * REACH + 1) ** 2)
    for i in range(LENGTH_M):
        for j in range(WIDTH_M):
            count = 0
            for a in range(max(i - REACH, 0), min(i + REACH + 1, LENGTH_M)):
                for b in range(max(j - REACH, 0), min(j + REACH + 1, WIDTH_M)):
                    if not math.isnan(heights[a, b]):
                        _insert(near, count, heights[a, b])
                        count += 1
            surface[i, j] = near[count // 2] if count > 3 else np.nan
    return surface


@compiled
def _measure(points: Floats, surface: Floats, heights: Floats, kinds: NDArray[np.uint8]) -> None:
    for scan in range(points.shape[0]):
        for beam in range(points.shape[1]):
            x, y = points[scan, beam, 0] - 0.5, points[scan, beam, 1] - 0.5
            if not (0 <= x < LENGTH_M - 1 and 0 <= y < WIDTH_M - 1):
                continue
            i, j = int(x), int(y)
            near = surface[i, j] + (y - j) * (surface[i, j + 1] - surface[i, j])
            far = surface[i + 1, j] + (y - j) * (surface[i + 1, j + 1] - surface[i + 1, j])
            height = points[scan, beam, 2] - near - (x - i) * (far - near)
            heights[scan, beam] = height
            if math.isnan(height) or (kinds[scan, beam] == STRAY and height > UNEVEN_M):
                kinds[scan, beam] = STRAY
                continue
            if max(abs(far - near), abs(surface[i, j + 1] - surface[i, j])) > STEEPEST:
                kinds[scan, beam] = STEEP
            elif abs(height) > UNEVEN_M:
                kinds[scan, beam] = RAISED if height > 0 else SUNK
            else:
                kinds[scan, beam] = LEVEL


@compiled
def _find_strays(points: Floats, kinds: NDArray[np.uint8]) -> None:
    """Mark isolated points as dust. A solid object also returns a neighbouring beam or scan.

    In a bend, it moves on by a beam or two from one scan to the next.
    """
    scans, beams = kinds.shape
    for scan in range(scans):
        for beam in range(beams):
            touching = 0
            for a in range(max(scan - 1, 0), min(scan + 2, scans)):
                for b in range(max(beam - 2, 0), min(beam + 3, beams)):
                    dx = points[a, b, 0] - points[scan, beam, 0]
                    dy = points[a, b, 1] - points[scan, beam, 1]
                    touching += dx * dx + dy * dy < TOUCHING_M**2
            if touching == 1:
                kinds[scan, beam] = STRAY
