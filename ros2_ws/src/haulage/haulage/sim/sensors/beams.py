"""The compiled ray casting of `road_scanner`."""

import math

import numpy as np

from haulage.compiled import compiled
from haulage.site.model import Floats

GRAIN_M = 0.25
"""The cell size of the roughness table, which repeats. Its side is a power of two."""
EDGE_M = 2.0
"""The cell size of the tables of distances beyond the road's edge, and of the site's heights."""
STEEPEST = 0.2
"""No graded ground rises faster than this."""
BERM_M, BERM_SLOPE = 1.5, 0.75
FARTHEST_M = 60.0
ROCK, HOLE, TRENCH, BOX = range(4)
"""An obstacle is a row: its shape, x, y, half its length and width, its height, cos and sin."""


@compiled
def _bilinear(table: Floats, x: float, y: float) -> float:
    """Interpolate in a square table that repeats."""
    i, j, last = math.floor(x), math.floor(y), table.shape[0] - 1
    a, b, c, d = i & last, (i + 1) & last, j & last, (j + 1) & last
    near = table[a, c] + (y - j) * (table[a, d] - table[a, c])
    far = table[b, c] + (y - j) * (table[b, d] - table[b, c])
    return float(near + (x - i) * (far - near))


@compiled
def _hole_depth_m(things: Floats, x: float, y: float) -> float:
    """A hole is a bowl with a flat floor and steep sides, and a trench is one drawn out."""
    depth_m = 0.0
    for k in range(things.shape[0]):
        if things[k, 0] == HOLE or things[k, 0] == TRENCH:
            dx, dy = x - things[k, 1], y - things[k, 2]
            along = ((dx * things[k, 6] + dy * things[k, 7]) / things[k, 3]) ** 2
            across = ((dy * things[k, 6] - dx * things[k, 7]) / things[k, 4]) ** 2
            out = along + across if things[k, 0] == HOLE else along**4 + across
            depth_m = min(depth_m, things[k, 5] * max(1 - out * out, 0.0))
    return depth_m


@compiled
def _solid_m(thing: Floats, ray: Floats, base_m: float) -> float:
    """Return the range to a half ellipsoid or a box, by scaling it to unit size."""
    dx, dy, cos, sin = ray[0] - thing[1], ray[1] - thing[2], thing[6], thing[7]
    start = (dx * cos + dy * sin) / thing[3], (dy * cos - dx * sin) / thing[4]
    way = (ray[3] * cos + ray[4] * sin) / thing[3], (ray[4] * cos - ray[3] * sin) / thing[4]
    starts, ways = (*start, (ray[2] - base_m) / thing[5]), (*way, ray[5] / thing[5])
    a = b = c = enter = 0.0
    leave = FARTHEST_M
    for axis in range(3):
        at, step = starts[axis], ways[axis] + 1e-12
        a, b, c = a + step * step, b + at * step, c + at * at
        one, other = (-1 - at) / step, (1 - at) / step
        enter, leave = max(enter, min(one, other)), min(leave, max(one, other))
    if not 0 < enter < leave:
        return math.inf
    if thing[0] == BOX:
        return enter
    room = b * b - a * (c - 1)
    return (-b - math.sqrt(room)) / a if room > 0 else math.inf


@compiled
def _graded_m(heights: Floats | None, corner: Floats, x: float, y: float) -> float:
    if heights is None:
        return 0.0
    return _bilinear(heights, (x - corner[0]) / EDGE_M, (y - corner[1]) / EDGE_M)


@compiled
def _ground_m(
    ray: Floats,
    rough: Floats,
    edges: Floats,
    corner: Floats,
    things: Floats,
    heights: Floats | None,
) -> float:
    """Return the range to the ground, by marching in steps too short to pass through it."""
    range_m, before_m, above_m = 0.0, 0.0, 0.0
    closing = max(0.06 + (0.0 if heights is None else STEEPEST) - ray[5], 0.06)
    while range_m < FARTHEST_M:
        x, y, z = ray[0] + range_m * ray[3], ray[1] + range_m * ray[4], ray[2] + range_m * ray[5]
        out_m = _bilinear(edges, (x - corner[0]) / EDGE_M, (y - corner[1]) / EDGE_M)
        berm_m = max(BERM_M - abs(BERM_SLOPE * out_m - BERM_M), 0.0)
        gap_m = z - berm_m - _bilinear(rough, x / GRAIN_M, y / GRAIN_M)
        gap_m -= _graded_m(heights, corner, x, y)
        dug_m = _hole_depth_m(things, x, y) if gap_m < 0.1 else 0.0
        if gap_m <= dug_m:
            share = float(dug_m - gap_m) / (above_m + float(dug_m - gap_m) + 1e-9)
            return range_m - share * (range_m - before_m)
        before_m, above_m = range_m, gap_m - dug_m
        open_m = min(max(-out_m, 0.0), gap_m / closing)
        range_m += max(open_m, gap_m / (closing + BERM_SLOPE), 0.1)
    return math.inf


@compiled
def cast(
    frames: Floats,
    angles_rad: Floats,
    rough: Floats,
    edges: Floats,
    corner: Floats,
    things: Floats,
    heights: Floats | None = None,
) -> Floats:
    """`frames` has, for each scan, the scanner's place and its forward and left axes.

    `things` has a table for each scan, since trucks move. Without `heights`, the site is level.
    """
    ranges_m, ray = np.empty((frames.shape[0], angles_rad.shape[0])), np.empty(6)
    for beam in range(angles_rad.shape[0]):
        cos, sin = math.cos(angles_rad[beam]), math.sin(angles_rad[beam])
        for scan in range(frames.shape[0]):
            for axis in range(3):
                ray[axis] = frames[scan, 0, axis]
                ray[3 + axis] = cos * frames[scan, 1, axis] + sin * frames[scan, 2, axis]
            near = things[scan]
            range_m = _ground_m(ray, rough, edges, corner, near, heights)
            for k in range(near.shape[0]):
                if near[k, 0] == ROCK or near[k, 0] == BOX:
                    base_m = _bilinear(rough, near[k, 1] / GRAIN_M, near[k, 2] / GRAIN_M)
                    base_m += _graded_m(heights, corner, near[k, 1], near[k, 2])
                    range_m = min(range_m, _solid_m(near[k], ray, base_m))
            ranges_m[scan, beam] = range_m
    return ranges_m
