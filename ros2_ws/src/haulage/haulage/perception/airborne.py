"""Telling dust, rain and snow from solid things, by geometry alone.

Neighbouring beams that meet a surface return at nearly one range, and particles return at random
ranges. So returns are clustered in the range image, and a small cluster is solid only if the
particles in this scan would hardly ever form it by chance: a constant false alarm rate (CFAR) test.
In clear air one distant return is enough. In snow it takes many, near the LiDAR.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.perception.ground import Indices
from haulage.site.model import Floats, Singles

Flags = NDArray[np.bool_]

RETURNS_PER_PIXEL = 2.5
FINEST_RAD, COARSEST_RAD = math.radians(0.25), math.radians(4.0)
RANGE_NOISE_M = 0.08
"""Two returns are linked if their ranges differ by less than this plus the gap between them."""
ALWAYS_SOLID = 24
"""A cluster of so many returns is solid in any weather."""
FEWEST_FLOATING = 3
"""A cluster with a beam passing under it needs so many returns in any weather."""
STANDING_PER_M, FLOATING_PER_M = 3e-5, 1e-7
"""The chance clusters allowed in a scan, all round, for each metre of range."""
CLEAR_AIR_M = 2.0
"""Clear air is taken to hold one particle, at a mean range of this."""
TAIL = 1.5
"""Stretches the particles' mean range, since the ground cuts most beams short."""
BELOW_RAD = math.radians(8.0)
"""How far down the next beam is looked for."""

UNSEEN, GROWING, SOLID, SMALL, IGNORED = range(5)


class RangeImage(NamedTuple):
    """The returns in the order of their pixels, without those that repeat another."""

    rays: Singles
    """Rows of azimuth, elevation and range."""
    starts: Indices
    """The first return of each pixel, by row and then column."""
    columns: int
    pixel_rad: float
    lowest_rad: float


@compiled
def find_airborne(points: Singles, origin_m: Floats, is_raised: Flags) -> Flags:
    """Return which of the raised returns are particles. The others are the ground."""
    image, slots = _range_image(points, origin_m)
    state = np.full(len(image.rays), IGNORED, np.uint8)
    for point in range(len(points)):
        if is_raised[point]:
            state[slots[point]] = UNSEEN
    members, ends, exposures_m = _small_clusters(image, state)
    is_floating, lone, lone_m = np.empty(len(ends) - 1, np.bool_), 0, np.empty(len(ends))
    for cluster in range(len(ends) - 1):
        own = members[ends[cluster] : ends[cluster + 1]]
        is_floating[cluster] = _is_floating(image, own)
        if is_floating[cluster] and len(own) <= 2:
            lone_m[lone], lone = image.rays[own[0], 2], lone + 1
    mean_m = TAIL * np.median(lone_m[:lone]) / math.log(2) if lone else 1.0
    for cluster in range(len(ends) - 1):
        own = members[ends[cluster] : ends[cluster + 1]]
        size, range_m = len(own), image.rays[own, 2].mean()
        if is_floating[cluster] and size < FEWEST_FLOATING:
            continue
        per_m = math.exp(-range_m / CLEAR_AIR_M) / CLEAR_AIR_M
        if lone >= 3:  # Fewer are the edges of things.
            per_m += lone * math.exp(-range_m / mean_m) / mean_m
        # The chance that a particle starts a cluster of this size is Borel's distribution.
        links = per_m / len(image.rays) * exposures_m[cluster]
        chance = links ** (size - 1) / math.gamma(size + 1)
        if per_m * chance < (FLOATING_PER_M if is_floating[cluster] else STANDING_PER_M):
            state[own] = SOLID
    return (state[slots] == SMALL) & is_raised


@compiled
def _range_image(points: Singles, origin_m: Floats) -> tuple[RangeImage, Indices]:
    """Return the image, and each point's place in it. Its pixels suit the LiDAR's beams."""
    rays = np.empty((len(points), 3), np.float32)
    coarse, lowest_rad, highest_rad = np.zeros((64, 32), np.int32), 0.0, 0.0
    for point in range(len(points)):
        x, y = points[point, 0] - origin_m[0], points[point, 1] - origin_m[1]
        z = points[point, 2] - origin_m[2]
        level_m = math.sqrt(x * x + y * y)
        rays[point, 0] = _angle(y, x) + math.pi
        rays[point, 1], rays[point, 2] = _angle(z, level_m), math.sqrt(level_m**2 + z * z)
    for point in range(len(points)):
        azimuth, elevation = rays[point, 0], rays[point, 1]
        lowest_rad, highest_rad = min(lowest_rad, elevation), max(highest_rad, elevation)
        coarse[int(azimuth * 10), int(elevation * 10 + 16)] += 1
    per_rad2 = 100 * (coarse.astype(np.float64) ** 2).sum() / max(len(points), 1)
    pixel_rad = min(max(math.sqrt(RETURNS_PER_PIXEL / (per_rad2 + 1)), FINEST_RAD), COARSEST_RAD)
    columns = 16 * round(math.pi / 8 / pixel_rad) + 1  # Odd, to keep borders off the beams.
    pixel_rad = 2 * math.pi / columns
    lowest_rad = (math.floor(lowest_rad / pixel_rad) - 1.318) * pixel_rad
    rows = int((highest_rad - lowest_rad) / pixel_rad) + 2
    pixels, starts = np.empty(len(points), np.int32), np.zeros(rows * columns + 2, np.int32)
    image = RangeImage(rays, starts, columns, pixel_rad, lowest_rad)
    for point in range(len(points)):
        row, column = _pixel(image, point)
        pixels[point] = row * columns + column
        starts[pixels[point] + 2] += 1
    starts, order = np.cumsum(starts).astype(np.int32), np.empty(len(points), np.int32)
    for point in range(len(points)):
        order[starts[pixels[point] + 1]] = point
        starts[pixels[point] + 1] += 1
    unique, slots, count, first = np.empty_like(rays), np.empty(len(points), np.int32), 0, 0
    for pixel in range(rows * columns):
        end, starts[pixel] = starts[pixel + 1], count
        for at in range(first, end):
            point, slot = order[at], count
            for other in range(max(starts[pixel], count - 16), count):
                if (
                    abs(unique[other, 2] - rays[point, 2]) < 2e-3
                    and abs(unique[other, 0] - rays[point, 0]) < 1e-4
                    and abs(unique[other, 1] - rays[point, 1]) < 1e-4
                ):
                    slot = other  # A LiDAR in dual-return mode reports a single echo twice.
            if slot == count:
                for axis in range(3):
                    unique[count, axis] = rays[point, axis]
                count += 1
            slots[point] = slot
        first = end
    starts[rows * columns] = count
    return RangeImage(unique[:count], starts, columns, pixel_rad, lowest_rad), slots


@compiled
def _angle(y: float, x: float) -> float:
    """`atan2` to within 0.002 rad, and several times as fast."""
    ratio = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + 1e-12)
    angle = ratio * (math.pi / 4 + (1 - ratio) * (0.2447 + 0.0663 * ratio))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@compiled
def _pixel(image: RangeImage, ray: int) -> tuple[int, int]:
    per_rad = 1 / image.pixel_rad
    column = int(image.rays[ray, 0] * per_rad + 0.318)
    row = int((image.rays[ray, 1] - image.lowest_rad) * per_rad)
    return row, column if column < image.columns else 0


@compiled
def _small_clusters(image: RangeImage, state: NDArray[np.uint8]) -> tuple[Indices, Indices, Floats]:
    """Mark each raised return SOLID or SMALL. Return the small clusters' members and their ends.

    A cluster's exposure is the length of the neighbouring beams on which a particle would join it.
    """
    rays, starts, columns = image.rays, image.starts, image.columns
    members, ends = np.empty(len(rays), np.int32), np.zeros(len(rays) + 1, np.int32)
    exposures_m, clusters = np.empty(len(rays)), 0
    for start in range(len(rays)):
        if state[start] != UNSEEN:
            continue
        first = at = ends[clusters]
        members[first], state[start], end, exposure_m = start, GROWING, first + 1, 0.0
        is_solid = False
        while at < end and not is_solid:
            ray, at = members[at], at + 1
            row, column = _pixel(image, ray)
            for near in range(9):
                beside = column + (near % 3 + 1) % 3 - 1
                beside += columns if beside < 0 else -columns if beside == columns else 0
                pixel = (row + (near // 3 + 1) % 3 - 1) * columns + beside
                for other in range(starts[pixel], starts[pixel + 1]):
                    if state[other] == IGNORED and rays[other, 2] < rays[ray, 2]:
                        continue
                    turn = abs(rays[other, 0] - rays[ray, 0])
                    turn, tilt = min(turn, 2 * math.pi - turn), rays[other, 1] - rays[ray, 1]
                    nearer_m = min(rays[other, 2], rays[ray, 2])
                    within_m = RANGE_NOISE_M + nearer_m * math.sqrt(turn * turn + tilt * tilt)
                    exposure_m += 2 * within_m
                    if abs(rays[other, 2] - rays[ray, 2]) < within_m:
                        if state[other] == UNSEEN:
                            members[end], state[other], end = other, GROWING, end + 1
                        is_solid |= state[other] == SOLID or end - first >= ALWAYS_SOLID
                if is_solid:
                    break
        for at in range(first, end):
            state[members[at]] = SOLID if is_solid else SMALL
        if not is_solid:
            exposures_m[clusters], ends[clusters + 1] = exposure_m, end
            clusters += 1
    return members, ends[: clusters + 1], exposures_m


@compiled
def _is_floating(image: RangeImage, cluster: Indices) -> bool:
    """Whether the next beam under the cluster went on past it."""
    rays, ray = image.rays, cluster[0]
    for member in cluster:
        ray = member if rays[member, 1] < rays[ray, 1] else ray
    row, column = _pixel(image, ray)
    below, least = -1, np.inf
    for down in range(min(row, int(BELOW_RAD / image.pixel_rad)) + 1):
        if (down - 1) * image.pixel_rad > least:
            break
        for beside in range(column - 1, column + 2):
            pixel = (row - down) * image.columns + beside % image.columns
            for other in range(image.starts[pixel], image.starts[pixel + 1]):
                turn, drop = abs(rays[other, 0] - rays[ray, 0]), rays[ray, 1] - rays[other, 1]
                turn = min(turn, 2 * math.pi - turn)
                if drop > turn + 1e-4 and drop + 2 * turn < least:
                    below, least = other, drop + 2 * turn
    return below >= 0 and rays[below, 2] > rays[ray, 2] * (1 + least) + RANGE_NOISE_M
