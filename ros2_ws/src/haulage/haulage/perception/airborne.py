"""Telling dust, rain and snow from solid things, by geometry alone.

Neighbouring beams that meet a surface return at nearly one range, and particles return at random
ranges. So returns are clustered in the range image, and a small cluster is solid only if the
particles in this scan would hardly ever form it by chance: a constant false alarm rate (CFAR) test.
In clear air one distant return is enough. In snow it takes many, near the LiDAR.
"""

import math

import numpy as np
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.perception.ground import GRID_OFFSET, Flags, Indices
from haulage.perception.range_image import (
    AZIMUTH,
    ELEVATION,
    RANGE,
    RangeImage,
    pixel_of,
    range_image,
)
from haulage.site.model import Floats, Singles

RANGE_NOISE_M = 0.0805
"""Two returns are linked if their ranges differ by less than this plus the gap between them. It is
no whole number of millimetres, as their difference often is."""
LONGEST_LINK_M, WIDEST_LINK_M = 0.4, 0.7
"""Along the beam and sideways. These keep a particle beside a berm from joining it."""
NEAREST_BEAMS = 12
"""A return is linked only to about so many beams round it, however densely they lie."""
ALWAYS_SOLID = 24
"""A cluster of so many returns is solid in any weather."""
FEWEST_FLOATING, SMALLEST_M2 = 3, 0.3
"""In any weather, a cluster with a beam passing under it needs so many returns, or as many as a
thing of this area would give."""
STANDING_PER_M, FLOATING_PER_M, FULL_ALLOWANCE_M = 1e-4, 1e-6, 25.0
"""The chance clusters allowed in a scan, all round, for each metre of range. Nearer than this the
allowance falls with the cube of the range: real things give more returns, and a stop is harder."""
CLUMPING = 3.0
"""Snow falls in clumps. In mid-air, particles are taken to lie so much closer than at random."""
CLEAR_AIR_M = 1.5
"""Clear air is taken to hold one particle, at a mean range of this."""
FEWEST_PARTICLES, FARTHEST_PARTICLE_M = 3, 35.0
"""Lone returns that are fewer or further are the edges of things. A particle's echo is faint."""
TAIL = 3.0
"""The particles' mean range is stretched by so many standard errors."""
PLUME_SECTORS, PLUME_M = 24, 2.0
"""Particles are also counted in three such sectors and steps round a cluster."""
BELOW_RAD = math.radians(8.0)
"""How far down the next beam is looked for."""

AROUND = ((-1, 0), (0, -1), (-1, -1), (-1, 1), (0, 0), (0, 1), (1, 0), (1, -1), (1, 1))
"""Pixels that are done come first, since a link to one solid return ends the search."""

UNSEEN, SOLID, GROWING, SMALL, IGNORED = range(5)
Ray = tuple[float, float, float]


@compiled
def find_airborne(points: Singles, origin_m: Floats, is_raised: Flags) -> Flags:
    """Return which of the raised returns are particles. The others are the ground."""
    image, slots = range_image(points, origin_m)
    state = np.full(len(image.rays), IGNORED, np.uint8)
    for point in range(len(points)):
        if is_raised[point]:
            state[slots[point]] = UNSEEN
    members, ends = _small_clusters(image, state)
    feet, sizes = _lowest(image.rays, members, ends), ends[1:] - ends[:-1]
    is_floating = _floating(image, feet)
    is_particle = is_floating & (sizes <= 2) & (feet[:, RANGE] < FARTHEST_PARTICLE_M)
    per_m = _particles_per_m(feet, is_particle, image.field)
    rays, per_rad2 = image.rays, image.per_rad2
    for cluster in range(len(sizes)):
        allowed = FLOATING_PER_M if is_floating[cluster] else STANDING_PER_M
        allowed *= min(feet[cluster, RANGE] / FULL_ALLOWANCE_M, 1.0) ** 3
        fewest = min(FEWEST_FLOATING, SMALLEST_M2 * per_rad2 / feet[cluster, RANGE] ** 2)
        if not is_floating[cluster] or sizes[cluster] >= fewest:
            own = members[ends[cluster] : ends[cluster + 1]]
            near_per_m = per_m[cluster] * (CLUMPING if is_floating[cluster] else 1.0)
            chance = _chance(rays, own, near_per_m, per_rad2) if len(own) > 1 else 1.0
            if per_m[cluster] * chance < allowed:
                for member in own:
                    state[member] = SOLID
    is_airborne = np.empty(len(points), np.bool_)
    for point in range(len(points)):
        is_airborne[point] = is_raised[point] and state[slots[point]] == SMALL
    return is_airborne


@compiled
def _small_clusters(image: RangeImage, state: NDArray[np.uint8]) -> tuple[Indices, Indices]:
    """Mark each raised return SOLID or SMALL. Return the small clusters' members and their ends."""
    rays, starts, columns = image.rays, image.starts, image.columns
    members, ends = np.empty(len(rays), np.int32), np.zeros(len(rays) + 1, np.int32)
    clusters, lowest_rad, within_rad2 = (
        0,
        image.lowest_rad,
        NEAREST_BEAMS / math.pi / image.per_rad2,
    )
    for start in range(len(rays)):
        if state[start] != UNSEEN:
            continue
        first = at = ends[clusters]
        members[first], state[start], end, is_solid = start, GROWING, first + 1, False
        while at < end and not is_solid:
            ray, at = _ray(rays, members[at]), at + 1
            row, column = pixel_of(ray[AZIMUTH], ray[ELEVATION] - lowest_rad, columns)
            for up, aside in AROUND:
                pixel = (row + up) * columns + _wrapped(column + aside, columns)
                for other in range(starts[pixel], starts[pixel + 1]):
                    if state[other] <= SOLID and _is_linked(ray, _ray(rays, other), within_rad2):
                        is_solid = state[other] == SOLID or end - first + 1 >= ALWAYS_SOLID
                        members[end], state[other], end = other, GROWING, end + 1
                        if is_solid:
                            break
                if is_solid:
                    break
        for at in range(first, end):
            state[members[at]] = SOLID if is_solid else SMALL
        if not is_solid:
            ends[clusters + 1], clusters = end, clusters + 1
    return members, ends[: clusters + 1]


@compiled
def _wrapped(column: int, columns: int) -> int:
    return columns - 1 if column < 0 else 0 if column == columns else column


@compiled
def _ray(rays: Singles, index: int) -> Ray:
    return rays[index, AZIMUTH], rays[index, ELEVATION], rays[index, RANGE]


@compiled
def _is_linked(one: Ray, other: Ray, within_rad2: float) -> bool:
    beyond_m, apart_rad2 = abs(one[RANGE] - other[RANGE]) - RANGE_NOISE_M, _apart_rad2(one, other)
    is_near = (apart_rad2 < within_rad2) & (beyond_m < LONGEST_LINK_M)
    is_near &= _turn_rad(one, other) * min(one[RANGE], other[RANGE]) < WIDEST_LINK_M
    return is_near & (beyond_m * abs(beyond_m) < one[RANGE] * other[RANGE] * apart_rad2)


@compiled
def _apart_rad2(one: Ray, other: Ray) -> float:
    return _turn_rad(one, other) ** 2 + (one[ELEVATION] - other[ELEVATION]) ** 2


@compiled
def _turn_rad(one: Ray, other: Ray) -> float:
    turn = abs(one[AZIMUTH] - other[AZIMUTH])
    return min(turn, 2 * math.pi - turn)


@compiled
def _tie_break(ray: Ray) -> float:
    """Rounding must not choose among a ring's beams, or among a beam's echoes."""
    return 0.01 * abs(ray[AZIMUTH] - math.pi - 0.0007) + 3e-6 * ray[RANGE]


@compiled
def _lowest(rays: Singles, members: Indices, ends: Indices) -> Singles:
    """Return each cluster's lowest ray."""
    lowest = np.empty(len(ends) - 1, np.int32)
    for cluster in range(len(lowest)):
        least = np.inf
        for at in range(ends[cluster], ends[cluster + 1]):
            ray = _ray(rays, members[at])
            if ray[ELEVATION] + _tie_break(ray) < least:
                lowest[cluster], least = members[at], ray[ELEVATION] + _tie_break(ray)
    return rays[lowest]


@compiled
def _floating(image: RangeImage, feet: Singles) -> Flags:
    """Return whether the next beam under each ray went on past it."""
    rays, starts, columns = image.rays, image.starts, image.columns
    pixel_rad, lowest_rad = image.pixel_rad, image.lowest_rad
    is_floating = np.empty(len(feet), np.bool_)
    for cluster in range(len(feet)):
        foot = _ray(feet, cluster)
        row, column = pixel_of(foot[AZIMUTH], foot[ELEVATION] - lowest_rad, columns)
        below_m, least = 0.0, BELOW_RAD
        for down in range(row):
            if (down - 1) * pixel_rad > least:
                break
            for beside in range(column - 1, column + 2):
                pixel = (row - down) * columns + _wrapped(beside, columns)
                for other in range(starts[pixel], starts[pixel + 1]):
                    ray = _ray(rays, other)
                    turn, drop = _turn_rad(foot, ray), foot[ELEVATION] - ray[ELEVATION]
                    apart = drop + 2 * turn + _tie_break(ray) - _tie_break(foot)
                    if drop > 2 * turn + 5e-4 and apart < least:
                        below_m, least = ray[RANGE], apart
        is_floating[cluster] = below_m > foot[RANGE] * (1 + least) + RANGE_NOISE_M
    return is_floating


@compiled
def _particles_per_m(rays: Singles, is_particle: Flags, field: float) -> Floats:
    """Return for each ray the particles in a metre of range at its own, if all round were as there.

    In uniform weather they thin out exponentially with range. A plume has more in one place.
    """
    ranges_m = rays[:, RANGE].astype(np.float64)
    per_m: Floats = np.exp(-ranges_m / CLEAR_AIR_M) / CLEAR_AIR_M
    if is_particle.sum() < FEWEST_PARTICLES:
        return per_m
    count = is_particle.sum()
    mean_m = (1 + TAIL / math.sqrt(count)) * np.median(ranges_m[is_particle]) / math.log(2)
    per_m += count / field / mean_m * np.exp(-ranges_m / mean_m)
    sectors = (rays[:, AZIMUTH] * PLUME_SECTORS / (2 * math.pi) + GRID_OFFSET).astype(np.int64)
    steps = (ranges_m / PLUME_M + GRID_OFFSET).astype(np.int64)
    counts = np.zeros((PLUME_SECTORS, steps.max() + 3))
    for one in np.flatnonzero(is_particle):
        for near in range(9):
            counts[(sectors[one] + near // 3 - 1) % PLUME_SECTORS, steps[one] + near % 3] += 1
    for ray in range(len(rays)):
        around = counts[sectors[ray] % PLUME_SECTORS, steps[ray] + 1]
        if around >= FEWEST_PARTICLES:
            per_m[ray] = max(per_m[ray], around * PLUME_SECTORS / (9 * PLUME_M))
    return per_m


@compiled
def _chance(rays: Singles, cluster: Indices, per_m: float, per_rad2: float) -> float:
    """Return the chance that a particle has so many others as close to it as this cluster's are.

    Each link of the cluster's minimum spanning tree counts by the particles expected as near.
    """
    chance, ray, per_rad2_m = 1.0, cluster[0], per_m * per_rad2 / len(rays)
    volumes, levels_m = np.empty((2, len(cluster)))
    for at, other in enumerate(cluster):
        volumes[at], levels_m[at] = np.inf, rays[other, RANGE] * math.cos(rays[other, ELEVATION])
    volumes[0], level_m = -1.0, levels_m[0]  # Joined.
    for _ in range(len(cluster) - 1):
        joined, nearest = _ray(rays, ray), 0
        for at, other in enumerate(cluster):
            if volumes[at] >= 0:
                deep_m = abs(levels_m[at] - level_m)
                area = max(math.pi * _apart_rad2(joined, _ray(rays, other)), 2 / per_rad2)
                volumes[at] = min(volumes[at], area * 2 * (deep_m + RANGE_NOISE_M))
                nearest = at if nearest == 0 or volumes[at] < volumes[nearest] else nearest
        chance *= min(math.e * per_rad2_m * volumes[nearest], 1.0)
        ray, level_m, volumes[nearest] = cluster[nearest], levels_m[nearest], -1.0
    return chance
