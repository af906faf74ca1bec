"""Chains of arcs, as the search holds them, and the compiled steps that cut and join them.

A chain is the first `count` rows of an array. Each row is a curvature and a distance, which is
negative in reverse. A step that adds to a chain returns its new count, which is `FULL` once it has
overflowed or failed.
"""

import math
from typing import cast

import numpy as np

from haulage.compiled import compiled
from haulage.paths.arcs import advance
from haulage.site.model import Floats
from haulage.site.path import Pose

FULL = 64
EMPTY = cast(int, np.int64(0))
"""For a plain 0, numba would compile each step a second time."""


@compiled
def wrapped(angle: float) -> float:
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@compiled
def add(chain: Floats, count: int, curvature: float, distance_m: float) -> int:
    """An arc on the same circle as the last one is merged with it."""
    if count >= FULL or abs(distance_m) < 1e-6:
        return count
    if count and abs(chain[count - 1, 0] - curvature) < 1e-9:
        chain[count - 1, 1] += distance_m
        return count if abs(chain[count - 1, 1]) >= 1e-6 else count - 1
    chain[count, 0], chain[count, 1] = curvature, distance_m
    return count + 1


@compiled
def length_of(chain: Floats, count: int) -> float:
    length_m = 0.0
    for row in range(count):
        length_m += abs(chain[row, 1])
    return length_m


@compiled
def pose_along(chain: Floats, count: int, pose: Pose, along_m: float) -> Pose:
    for row in range(count):
        step_m = min(abs(chain[row, 1]), along_m)
        if step_m <= 0:
            break
        pose = advance(pose, chain[row, 0], math.copysign(step_m, chain[row, 1]))
        along_m -= step_m
    return pose


@compiled
def add_part(chain: Floats, count: int, other: Floats, rows: int, a_m: float, b_m: float) -> int:
    """Add the part of `other` between two distances along it."""
    at_m = 0.0
    for row in range(rows):
        end_m = at_m + abs(other[row, 1])
        step_m = min(end_m, b_m) - max(at_m, a_m)
        if step_m > 0:
            count = add(chain, count, other[row, 0], math.copysign(step_m, other[row, 1]))
        at_m = end_m
    return count


@compiled
def _arc_m(turn_rad: float, side: float, radius_m: float, gear: float) -> float:
    """Return the arc length that turns by `turn_rad`: in `gear`, or the shorter if that is 0."""
    angle = wrapped(side * turn_rad)
    return radius_m * (angle + gear * math.tau if angle * gear < -1e-7 else angle)


@compiled
def add_join(
    chain: Floats, count: int, start: Pose, goal: Pose, radius_m: float, gear: float, cusp_m: float
) -> int:
    """Add the cheapest three arcs from one pose to another, in `gear`, or in any if that is 0.

    The middle one is a straight or a third circle. Each change of gear costs `cusp_m`.
    """
    if abs(goal[0] - start[0]) + abs(goal[1] - start[1]) + abs(wrapped(goal[2] - start[2])) < 1e-5:
        return count
    before = chain[count - 1, 1] if 0 < count < FULL else 0.0
    sin0, cos0 = math.sin(start[2]), math.cos(start[2])
    sin1, cos1 = math.sin(goal[2]), math.cos(goal[2])
    least, best = math.inf, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for circles in range(4):
        first, last = 1.0 - 2 * (circles & 1), 1.0 - (circles & 2)
        dx = goal[0] - start[0] - radius_m * (last * sin1 - first * sin0)
        dy = goal[1] - start[1] + radius_m * (last * cos1 - first * cos0)
        apart_m, bearing = math.sqrt(dx * dx + dy * dy), math.atan2(dy, dx)
        across_m = radius_m * (first - last)
        for way in range(4):
            sign, middle = 1.0 - 2 * (way & 1), 0.0
            if way < 2 and apart_m >= abs(across_m) and sign * gear >= 0:
                b_m = sign * math.sqrt(apart_m**2 - across_m**2)
                enter = leave = bearing + math.atan2(across_m, b_m)
            elif way >= 2 and first == last and apart_m < 4 * radius_m:
                middle, spread = -first, sign * math.acos(apart_m / (4 * radius_m))
                enter = bearing + spread + first * math.pi / 2
                leave = bearing - spread - first * math.pi / 2
                b_m = _arc_m(leave - enter, middle, radius_m, gear)
            else:
                continue
            a_m = _arc_m(enter - start[2], first, radius_m, gear)
            c_m = _arc_m(goal[2] - leave, last, radius_m, gear)
            cusps = int(before * a_m < 0) + int(a_m * b_m < 0) + int(b_m * c_m < 0)
            cost = abs(a_m) + abs(b_m) + abs(c_m) + cusp_m * cusps
            if cost < least:
                least, best = cost, (first, a_m, middle, b_m, last, c_m)
    for arc in range(3):
        count = add(chain, count, best[2 * arc] / radius_m, best[2 * arc + 1])
    return count if least < math.inf else FULL


@compiled
def bend(chain: Floats, count: int, start: Pose, goal: Pose, tightest: float) -> bool:
    """Deform a chain minimally to end at `goal`, by Newton's method. Return if it converged."""
    if count >= FULL:
        return False
    slopes = np.empty((2 * count, 3))
    for _ in range(8):
        x, y, yaw = pose_along(chain, count, start, math.inf)
        ex, ey, ez = goal[0] - x, goal[1] - y, wrapped(goal[2] - yaw)
        if abs(ex) + abs(ey) + abs(ez) < 1e-6:
            return True
        pose = start
        for row in range(count):
            curvature, distance_m = chain[row, 0], chain[row, 1]
            mx, my, _ = advance(pose, curvature, distance_m / 2)
            pose = advance(pose, curvature, distance_m)
            # How the end moves with this arc's length, and with its curvature.
            stretch, turn = _step_weights(curvature, distance_m, tightest)
            slopes[2 * row, 0] = stretch * (math.cos(pose[2]) - curvature * (y - pose[1]))
            slopes[2 * row, 1] = stretch * (math.sin(pose[2]) + curvature * (x - pose[0]))
            slopes[2 * row, 2] = stretch * curvature
            slopes[2 * row + 1, 0] = turn * distance_m * (my - y)
            slopes[2 * row + 1, 1] = turn * distance_m * (x - mx)
            slopes[2 * row + 1, 2] = turn * distance_m
        u, v, w = _solved(slopes, ex, ey, ez)
        for row in range(count):
            stretch, turn = _step_weights(chain[row, 0], chain[row, 1], tightest)
            i, j = 2 * row, 2 * row + 1
            chain[row, 1] += stretch * (slopes[i, 0] * u + slopes[i, 1] * v + slopes[i, 2] * w)
            change = turn * (slopes[j, 0] * u + slopes[j, 1] * v + slopes[j, 2] * w)
            chain[row, 0] = min(max(chain[row, 0] + change, -tightest), tightest)
            if not abs(chain[row, 1]) < 1e4:
                return False
    return False


@compiled
def _step_weights(curvature: float, distance_m: float, tightest: float) -> tuple[float, float]:
    """Return the step weights of an arc's length and curvature. Full lock stays full lock."""
    return min(abs(distance_m), 1.0), 0.05 * max(tightest - abs(curvature), 0.0)


@compiled
def _solved(slopes: Floats, ex: float, ey: float, ez: float) -> tuple[float, float, float]:
    """Solve (slopes' slopes) x = e, by Cramer's rule."""
    a, b, c, d, e, f = 1e-9, 0.0, 0.0, 1e-9, 0.0, 1e-9
    for row in range(len(slopes)):
        x, y, z = slopes[row, 0], slopes[row, 1], slopes[row, 2]
        a, b, c, d, e, f = a + x * x, b + x * y, c + x * z, d + y * y, e + y * z, f + z * z
    p, q, r = d * f - e * e, c * e - b * f, b * e - c * d
    s, t, u = a * f - c * c, b * c - a * e, a * d - b * b
    whole = max(a * p + b * q + c * r, 1e-30)
    return (
        (p * ex + q * ey + r * ez) / whole,
        (q * ex + s * ey + t * ez) / whole,
        (r * ex + t * ey + u * ez) / whole,
    )
