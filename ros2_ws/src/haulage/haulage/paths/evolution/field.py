"""A scene in the form that the compiled search needs: a signed distance field and tables."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from haulage.compiled import compiled
from haulage.messages import Hazard
from haulage.messages.paths import Machine
from haulage.paths.arcs import advance
from haulage.paths.drivable_area import MARGIN_M
from haulage.paths.evolution.scene import SIGMAS, TYRE_MARGIN_M, Scene, is_low, outline
from haulage.site.model import Floats
from haulage.site.path import Pose

CELL_M = 0.25
MOST_CELLS = 2e6
FAR_M = 5.0
"""Clearances are measured up to this."""
SPARE_M = 0.22
"""Clearance beyond the margin, for raster error and for the shift that clothoids cause."""
TYRE_SPARE_M = 0.06
STEP_M = 0.4


class Field(NamedTuple):
    """`clearance_m` is negative off the drivable area. Only tyres must miss the discs in `lows`."""

    clearance_m: Floats
    lows: Floats
    west_m: float
    south_m: float
    cell_m: float
    spare_m: float
    back_m: float
    front_m: float
    side_m: float
    inner_m: float
    outer_m: float


def field_of(scene: Scene) -> Field:
    model = scene.model
    solid: list[Hazard | Machine] = [
        *scene.machines,
        *(h for h in scene.hazards if not is_low(h, model)),
    ]
    free = scene.ground
    if solid:
        grown = [outline(thing).buffer(SIGMAS * thing.sigma_m, quad_segs=4) for thing in solid]
        free = free.difference(shapely.union_all(grown))
    rings = shapely.get_rings(shapely.get_parts(free))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]]
    west, south, east, north = np.nan_to_num(scene.ground.bounds) + np.array([-2, -2, 2, 2])
    cell_m = max(CELL_M, math.sqrt((east - west) * (north - south) / MOST_CELLS))
    clearance_m = np.full((int((east - west) / cell_m), int((north - south) / cell_m)), FAR_M**2)
    _measure(clearance_m, (edges - [west, south, west, south]), cell_m)
    return Field(
        clearance_m,
        _discs(scene),
        float(west),
        float(south),
        cell_m,
        SPARE_M,
        back_m=-model.rear_overhang_m - MARGIN_M,
        front_m=model.front_m + MARGIN_M,
        side_m=model.width_m / 2 + MARGIN_M,
        inner_m=model.between_tyres_m / 2 - TYRE_MARGIN_M,
        outer_m=model.width_m / 2 + TYRE_MARGIN_M,
    )


def _discs(scene: Scene) -> Floats:
    """Cover each low hazard with a row of discs, as x, y and radius."""
    discs = []
    for hazard in scene.hazards:
        if is_low(hazard, scene.model):
            short_m, long_m = sorted((hazard.length_m / 2, hazard.width_m / 2))
            yaw = hazard.yaw + (math.pi / 2 if hazard.width_m > hazard.length_m else 0.0)
            half_m, radius_m = long_m - short_m, 1.02 * short_m + SIGMAS * hazard.sigma_m
            gaps = math.ceil(2 * half_m / max(radius_m / 2, 0.25))
            radius_m = math.hypot(radius_m, half_m / max(gaps, 1)) + TYRE_SPARE_M
            discs += [
                (hazard.x + at_m * math.cos(yaw), hazard.y + at_m * math.sin(yaw), radius_m)
                for at_m in np.linspace(-half_m, half_m, gaps + 1)
            ]
    return np.array(discs, float).reshape(-1, 3)


@compiled
def _measure(grid: Floats, edges: Floats, cell_m: float) -> None:
    """Turn a grid of `FAR_M` squared into the signed distance from these edges of polygons."""
    columns, rows = grid.shape
    crossings = np.zeros((columns, rows + 1), np.bool_)
    for edge in range(len(edges)):
        x0, y0, x1, y1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        dx, dy = x1 - x0, y1 - y0
        scale = 1 / (dx * dx + dy * dy + 1e-12)
        low = max(int((min(y0, y1) - FAR_M) / cell_m), 0)
        high = min(int((max(y0, y1) + FAR_M) / cell_m) + 1, rows)
        first = max(int((min(x0, x1) - FAR_M) / cell_m), 0)
        for i in range(first, min(int((max(x0, x1) + FAR_M) / cell_m) + 1, columns)):
            x = i * cell_m
            if (x0 <= x) != (x1 <= x):
                crossings[i, min(int((y0 + (x - x0) * dy / dx) / cell_m) + 1, rows)] ^= True
            for j in range(low, high):
                ax, ay = x - x0, j * cell_m - y0
                share = min(max((ax * dx + ay * dy) * scale, 0.0), 1.0)
                grid[i, j] = min(grid[i, j], (ax - share * dx) ** 2 + (ay - share * dy) ** 2)
    for i in range(columns):
        sign = -1.0
        for j in range(rows):
            sign = -sign if crossings[i, j] else sign
            grid[i, j] = sign * math.sqrt(grid[i, j])


@compiled
def room_at(field: Field, pose: Pose) -> float:
    """Return the body's clearance beyond its margins at `pose`. It is negative in a collision.

    Each side is sampled in steps as long as its clearance, so no obstacle fits between samples.
    """
    grid, cos, sin = field.clearance_m, math.cos(pose[2]), math.sin(pose[2])
    per_m, room_m = 1 / field.cell_m, FAR_M
    u0, v0 = (pose[0] - field.west_m) * per_m, (pose[1] - field.south_m) * per_m
    length_m, width_m = field.front_m - field.back_m, 2 * field.side_m
    for side in range(4):
        at_m, sign = 0.0, 1.0 - (side & 2)
        while at_m < (width_m if side & 1 else length_m):
            end_m = field.front_m if sign > 0 else field.back_m
            if side & 1:
                ahead, aside = end_m, sign * (at_m - field.side_m)
            else:
                ahead, aside = end_m - sign * at_m, sign * field.side_m
            u = u0 + (ahead * cos - aside * sin) * per_m
            v = v0 + (ahead * sin + aside * cos) * per_m
            if not (0 <= u < grid.shape[0] - 1 and 0 <= v < grid.shape[1] - 1):
                return -FAR_M
            i, j = int(u), int(v)
            u, v = u - i, v - j
            here_m = (1 - u) * ((1 - v) * grid[i, j] + v * grid[i, j + 1]) + u * (
                (1 - v) * grid[i + 1, j] + v * grid[i + 1, j + 1]
            )
            room_m = min(room_m, here_m - field.spare_m)
            at_m += max(here_m, STEP_M) if room_m >= 0 else max(here_m, 1.0)
    room_m *= 0.7 if room_m > 0 else 1.0  # A corner may be nearer between two samples.
    for low in range(len(field.lows)):
        dx, dy = field.lows[low, 0] - pose[0], field.lows[low, 1] - pose[1]
        ahead, aside = dx * cos + dy * sin, abs(dy * cos - dx * sin)
        along_m = max(field.back_m + MARGIN_M - ahead, ahead - field.front_m + MARGIN_M, 0.0)
        across_m = max(field.inner_m - aside, aside - field.outer_m)
        if along_m > 0:
            across_m = math.sqrt(along_m**2 + max(across_m, 0.0) ** 2)
        room_m = min(room_m, across_m - field.lows[low, 2])
    return room_m


@compiled
def trespass(
    field: Field, pose: Pose, curvature: float, distance_m: float, most: float
) -> tuple[float, float]:
    """Return an arc's collision penalty, cut short beyond `most`, and its collision-free length."""
    swing = math.hypot(1 + abs(curvature) * field.side_m, curvature * field.front_m)
    length_m = abs(distance_m)
    at_m, total, clear_m = 0.0, 0.0, 0.0
    while True:
        room_m = room_at(field, advance(pose, curvature, math.copysign(at_m, distance_m)))
        step_m = max(room_m / swing, STEP_M) if room_m >= 0 else 1.0 - 0.5 * room_m
        if room_m < 0:
            total += (0.1 - room_m) * min(step_m, length_m)
        elif total == 0:
            clear_m = at_m
        if at_m >= length_m or total > most:
            return total, clear_m
        at_m = min(at_m + step_m, length_m)
