"""Arcs, and the ways from one pose to another by arc, straight and arc (Dubins, 1957)."""

import math

import numpy as np

from haulage.compiled import compiled
from haulage.site.model import Floats
from haulage.site.path import Pose


@compiled
def advance(pose: Pose, curvature: float, distance_m: float) -> Pose:
    """Drive an arc. A negative distance is in reverse."""
    x, y, yaw = pose
    half = curvature * distance_m / 2
    chord_m = distance_m * math.sin(half) / half if abs(half) > 1e-9 else distance_m
    return x + chord_m * math.cos(yaw + half), y + chord_m * math.sin(yaw + half), yaw + 2 * half


@compiled
def arc_straight_arc(start: Pose, goal: Pose, curvature: float, gear: float) -> Floats:
    """Return four ways in one gear, each as three rows of curvature and signed distance.

    A way that does not exist has an infinite straight.
    """
    radius_m = 1 / curvature
    flip = 0.0 if gear > 0 else math.pi
    start_yaw, goal_yaw = start[2] + flip, goal[2] + flip
    ways = np.zeros((4, 3, 2))
    for way, (first, last) in enumerate(((1, 1), (1, -1), (-1, 1), (-1, -1))):
        # From the centre of the first circle to the centre of the last.
        dx = (
            goal[0]
            - start[0]
            - radius_m * (last * math.sin(goal_yaw) - first * math.sin(start_yaw))
        )
        dy = (
            goal[1]
            - start[1]
            + radius_m * (last * math.cos(goal_yaw) - first * math.cos(start_yaw))
        )
        across_m = radius_m * (first - last)
        if dx * dx + dy * dy < across_m * across_m:
            ways[way, 1, 1] = gear * math.inf
            continue
        straight_m = math.sqrt(dx * dx + dy * dy - across_m * across_m)
        heading = math.atan2(dy, dx) + math.atan2(across_m, straight_m)
        ways[way, 0] = (
            gear * first * curvature,
            gear * radius_m * _turn(first * (heading - start_yaw)),
        )
        ways[way, 1] = 0.0, gear * straight_m
        ways[way, 2] = gear * last * curvature, gear * radius_m * _turn(last * (goal_yaw - heading))
    return ways


@compiled
def _turn(angle: float) -> float:
    """Wrap into one turn, so that rounding cannot make a whole turn of none."""
    return max((angle + 1e-9) % math.tau - 1e-9, 0.0)
