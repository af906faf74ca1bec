"""Classification of rocks, potholes and ditches in a patch, and rejection of look-alikes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from haulage.hazards.surface import (
    LENGTH_M,
    LEVEL,
    MISSING,
    RAISED,
    STRAY,
    SUNK,
    UNEVEN_M,
    WIDTH_M,
    Flags,
)
from haulage.messages import HazardKind
from haulage.site.model import Floats

CELL_M = 0.4
"""Uneven points in adjacent cells form one cluster."""
SIDE_M = 11.0
"""Within this of the truck's heading, the beams lie close enough to show that a road is clear."""
WIDEST_M = WIDTH_M / 2 - 3.5
"""Hazards are found up to this far to the side, which is where the road is in a tight bend."""
LARGEST_ROCK_M, TALLEST_ROCK_M = 2.6, 1.6
"""Anything larger is a berm or a vehicle."""
LEAST_ROCK_M, LEAST_HOLE_M, LEAST_DITCH_M = 0.13, 0.085, 0.14
FLATTEST = 6.0
"""A cluster with a higher ratio of width to height is a hump in the road."""
LEAST_HITS_PER_M2 = 22.0
"""Of a rock's width times its height. A rock gets about 60, and the fringe of a dust cloud few."""
DITCH_M = 3.0
AROUND_M, BANK_M = 1.3, 2.5
ROUGHEST_M = 0.04
BERM_SHARE = 0.1
SURE_HITS, FRINGE_M = 6, 4.0
"""A rock with fewer hits is dust if other specks hang this near, as at the fringe of a cloud."""
THICK_DUST = 0.35
"""With this share of the beams lost, too few are left to tell a bounce from a hole."""
BEAM_M = 0.2
"""An object extends about this much beyond the outermost beams that hit it."""


class Feature(NamedTuple):
    """In the patch's frame. A hole's height is negative."""

    kind: HazardKind
    x: float
    y: float
    length_m: float
    width_m: float
    height_m: float
    yaw: float


class Patch(NamedTuple):
    """A row for each scan and a column for each beam. Rows from `settled` on are the newest."""

    origins: Floats
    """Where the scanner was for each scan."""
    points: Floats
    heights_m: Floats
    kinds: NDArray[np.uint8]
    fresh: int
    settled: int


def features(patch: Patch, holes: bool = True) -> Iterator[tuple[Feature, Flags]]:
    """Yield each hazard that fresh scans have hit and have now passed, with its points."""
    for kind in (RAISED, SUNK) if holes else (RAISED,):
        uneven = patch.kinds == kind
        if not uneven[patch.fresh : patch.settled].any():
            continue
        scans, beams = np.nonzero(uneven)
        points = patch.points[scans, beams]
        cells = tuple((points[:, :2] / CELL_M).astype(int).T)
        grid = np.zeros((round(LENGTH_M / CELL_M), round(WIDTH_M / CELL_M)), bool)
        grid[cells] = True
        labels = ndimage.label(grid, np.ones((3, 3)))[0][cells]
        least_m = LEAST_ROCK_M if kind == RAISED else LEAST_HOLE_M
        significant = (np.abs(patch.heights_m[scans, beams]) > least_m - 0.01) & (
            scans >= patch.fresh
        )
        significant &= np.abs(points[:, 1] - WIDTH_M / 2) < WIDEST_M
        for label in set(labels[significant].tolist()):
            own = labels == label
            rows = scans[own]
            is_endless = kind == SUNK and rows[0] < patch.fresh / 3
            if len(rows) < 2 or (rows[-1] >= patch.settled and not is_endless):
                continue
            if kind == RAISED and np.ptp(points[own, :2], axis=0).max() > LARGEST_ROCK_M:
                continue
            if kind == SUNK and _is_past_a_berm(patch, rows, points[own, 1].mean()):
                continue
            hit = np.zeros_like(uneven)
            hit[rows, beams[own]] = True
            if feature := _classified(patch, hit, kind == RAISED):
                yield feature, hit


def _is_past_a_berm(patch: Patch, rows: NDArray[np.intp], left_m: float) -> bool:
    """Far to the side, a hole must be on the truck's own road: wild ground is full of dips."""
    if abs(left_m - WIDTH_M / 2) < SIDE_M:
        return False
    scans = slice(rows[0], rows[-1] + 1)
    share = (patch.points[scans, :, 1] - WIDTH_M / 2) / (left_m - WIDTH_M / 2)
    between = patch.kinds[scans][(share > 0) & (share < 1)]
    return bool(((between != LEVEL) & (between != SUNK)).sum() > BERM_SHARE * len(between))


def _classified(patch: Patch, hit: Flags, is_raised: bool) -> Feature | None:
    own = patch.points[hit]
    shape = _outline(own)
    is_ditch = not is_raised and shape.length_m > DITCH_M
    if not is_raised and _lost(patch, hit, 3, own[:, 0].min() - 4) > THICK_DUST:
        return None
    if not is_raised and _rim(patch, hit) < max(2, 2 * shape.length_m):
        return None
    if is_ditch:
        heights_m = patch.heights_m[hit]
        if shape.length_m < 3 * shape.width_m or not _has_banks(patch, shape):
            return None
    elif (plane := _ground_around(patch, hit, shape)) is not None:
        heights_m = own[:, 2] - plane[0] - (own[:, :2] - (shape.x, shape.y)) @ plane[1:]
    else:
        return None
    if is_raised:
        top_m = float(heights_m.max())
        if not LEAST_ROCK_M <= top_m <= TALLEST_ROCK_M or not _is_solid(patch, hit, heights_m):
            return None
        # The far side is never seen, so take it to be as deep as it is wide.
        shape = _outline(own[heights_m > top_m / 5])
        size_m = shape.length_m
        if size_m > FLATTEST * top_m or len(own) < LEAST_HITS_PER_M2 * size_m * top_m:
            return None
        return shape._replace(x=shape.x + size_m / 6, width_m=size_m, height_m=top_m)
    depth_m = -float(np.sort(heights_m)[len(heights_m) // 20])
    # A wide hole shows its floor. A narrow one is deeper than it looks, but is all rim.
    least_m = np.interp(shape.length_m, (0.6, 1.0), (LEAST_HOLE_M, 0.11))
    is_sharp = _rim(patch, hit) >= max(len(own), 3) and depth_m > UNEVEN_M
    if not is_sharp and (depth_m < least_m or len(own) < 3):
        return None
    if is_ditch:
        ditch = shape._replace(kind=HazardKind.DITCH, height_m=-depth_m)
        return ditch if depth_m >= LEAST_DITCH_M else None
    # The near rim hides the near part.
    size_m = shape.length_m + BEAM_M
    return Feature(HazardKind.POTHOLE, shape.x - size_m / 8, shape.y, size_m, size_m, -depth_m, 0.0)


def _outline(points: Floats) -> Feature:
    """The box round some points, along the direction in which they spread most."""
    dx, dy = (points[:, :2] - (middle := points[:, :2].mean(axis=0))).T
    yaw = math.atan2(2 * float(dx @ dy), float(dx @ dx - dy @ dy)) / 2
    cos, sin = math.cos(yaw), math.sin(yaw)
    along, across = dx * cos + dy * sin, dy * cos - dx * sin
    ahead, left = (float(axis.max() + axis.min()) / 2 for axis in (along, across))
    x, y = float(middle[0] + ahead * cos - left * sin), float(middle[1] + ahead * sin + left * cos)
    length_m, width_m = (float(np.ptp(axis)) + BEAM_M for axis in (along, across))
    return Feature(HazardKind.ROCK, x, y, length_m, width_m, 0.0, yaw)


def _lost(patch: Patch, hit: Flags, margin: int, short_of_m: float = -math.inf) -> float:
    """Return the share of beams at and round a cluster that hit nothing solid, or fell short."""
    rows, columns = (
        slice(max(at.min() - margin, 0), at.max() + margin + 1) for at in np.nonzero(hit)
    )
    near = patch.kinds[rows, columns]
    is_short = patch.points[rows, columns, 0] < short_of_m
    return float(((near == STRAY) | (near == MISSING) | is_short).mean())


def _rim(patch: Patch, hit: Flags) -> int:
    """Count the places where a beam falls off the road into a hole. A mere dip has none."""
    z, level = patch.points[..., 2], patch.kinds == LEVEL
    count = 0
    for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        for inside, outside in ((one, other), (other, one)):
            edge = hit[inside] & level[outside]
            count += int((z[outside][edge] - z[inside][edge] > UNEVEN_M).sum())
    return count


def _ground_around(patch: Patch, hit: Flags, shape: Feature) -> Floats | None:
    """Return the height and slopes of the ground round a cluster, if that is even road."""
    dx, dy = patch.points[..., 0] - shape.x, patch.points[..., 1] - shape.y
    reach_m = shape.length_m / 2 + AROUND_M
    around = (dx * dx + dy * dy < reach_m**2) & ~hit
    strays = around & (patch.kinds == STRAY)
    if strays.sum() > 2 + hit.sum() / 4:
        return None
    around &= ~strays
    level = around & (patch.kinds == LEVEL)
    dx, dy, z = dx[level], dy[level], patch.points[level, 2]
    sides = (dx < 0).sum(), (dy < -shape.length_m / 2).sum(), (dy > shape.length_m / 2).sum()
    if min(sides) < 4 or len(z) < 0.8 * around.sum():
        return None
    terms = np.column_stack([np.ones(len(z)), dx, dy])
    plane: Floats = np.linalg.lstsq(terms, z)[0]
    return plane if np.std(z - terms @ plane) < ROUGHEST_M else None


def _has_banks(patch: Patch, shape: Feature) -> bool:
    """Whether there is road on both sides, as there is not at the foot of a berm or a slope."""
    dx, dy = patch.points[..., 0] - shape.x, patch.points[..., 1] - shape.y
    cos, sin, edge_m = math.cos(shape.yaw), math.sin(shape.yaw), shape.width_m / 2
    across = dy * cos - dx * sin
    near = (np.abs(dx * cos + dy * sin) < shape.length_m / 2) & (np.abs(across) < edge_m + BANK_M)
    level = patch.kinds == LEVEL
    banks = (level[near & (side * across > edge_m)] for side in (1, -1))
    return all(len(bank) > 8 * shape.length_m and bank.mean() > 0.8 for bank in banks)


def _is_solid(patch: Patch, hit: Flags, heights_m: Floats) -> bool:
    """A rock stands on the ground, stops every beam, and is hit too often for dust to explain."""
    scans, beams = np.nonzero(hit)
    if heights_m.min() > UNEVEN_M + 0.17:
        return False
    over = patch.kinds[scans[-1] + 2 : scans[-1] + 5, beams.min() : beams.max() + 1]
    if not over.size or ((over == LEVEL) | (over == SUNK)).mean() < 0.5:
        return False  # The scan went on up something taller.
    dusty = _lost(patch, hit, 12)
    if len(scans) < 2 + 2 * (dusty > 0.007) + int(30 * dusty):
        return False
    middle = patch.points[hit, :2].mean(axis=0)
    specks = patch.points[(patch.kinds == STRAY) & (patch.heights_m > UNEVEN_M), :2] - middle
    if len(scans) < SURE_HITS and (np.hypot(*specks.T) < FRINGE_M).sum() >= 2:
        return False
    # A beam that went through its middle, low down, ended on the ground just behind it.
    scans, beams = np.nonzero(patch.kinds == LEVEL)
    way = patch.points[scans, beams, :2] - patch.origins[scans]
    way /= np.hypot(*way.T)[:, None]
    dx, dy = (patch.points[scans, beams, :2] - middle).T
    behind_m, beside_m = dx * way[:, 0] + dy * way[:, 1], dy * way[:, 0] - dx * way[:, 1]
    through = (np.abs(beside_m) < 0.04) & (behind_m > 0.3) & (behind_m < 2 * heights_m.max())
    return bool(through.sum() < 2)
