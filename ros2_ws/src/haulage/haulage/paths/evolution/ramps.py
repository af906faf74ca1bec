"""Smooth a chain of arcs into poses that a truck can steer through.

The steering angle cannot jump, so curvature is averaged over a sliding window within each leg.
That puts a clothoid wherever two arcs meet. The path up to half a window before a point does not
depend on the arcs beyond that point.
"""

import math

import numpy as np

from haulage.paths.evolution.chains import bend, pose_along
from haulage.site.model import Floats
from haulage.site.path import Path, Pose

POINT_SPACING_M = 0.5
WINDOW = (np.arange(32) + 0.5) / 32 - 0.5


def traced(start: Pose, chain: Floats, ramp_m: float) -> Path:
    poses = [np.array([start], float)]
    for leg in np.split(chain, np.flatnonzero(np.diff(np.sign(chain[:, 1]))) + 1):
        knots_m = np.append(0.0, np.cumsum(np.abs(leg[:, 1])))
        turned = np.append(0.0, np.cumsum(leg[:, 0] * leg[:, 1]))
        length_m, mean = knots_m[-1], turned[-1] / knots_m[-1]
        along_m = np.linspace(0, length_m, math.ceil(length_m / POINT_SPACING_M) + 1)
        # Mirrored at its ends, a leg turns the truck exactly as far as its arcs do.
        folded_m = (along_m[:, None] + ramp_m * WINDOW + length_m) % (2 * length_m) - length_m
        uneven = np.sign(folded_m) * np.interp(np.abs(folded_m), knots_m, turned - mean * knots_m)
        x, y, yaw = poses[-1][-1]
        yaws = yaw + mean * along_m + uneven.mean(axis=1)
        chords_m = math.copysign(along_m[1], leg[0, 1]) * np.sinc(np.diff(yaws) / math.tau)
        points = complex(x, y) + np.cumsum(chords_m * np.exp(0.5j * (yaws[1:] + yaws[:-1])))
        poses.append(np.column_stack([points.real, points.imag, yaws[1:]]))
    return Path(np.vstack(poses))


def fitted(
    start: Pose, parts: tuple[Floats, Floats, Floats], goal: Pose, ramp_m: float, tightest: float
) -> tuple[Floats, Path]:
    """Trace three chains as one, with the middle one bent to make up for the ramps' small shift.

    Return the whole chain and its path.
    """
    head, middle, tail = parts
    spawn = pose_along(head, len(head), start, math.inf)
    for _ in range(4):
        whole = np.vstack([head, middle, tail])
        path = traced(start, whole, ramp_m)
        dx, dy = np.subtract(goal[:2], path.poses[-1, :2]).tolist()
        x, y, yaw = pose_along(middle, len(middle), spawn, math.inf)
        middle = middle.copy()
        if math.hypot(dx, dy) < 2e-3 or not bend(
            middle, len(middle), spawn, (x + dx, y + dy, yaw), tightest
        ):
            break
        middle = middle[np.abs(middle[:, 1]) > 1e-6]
    return whole, path


def chain_of(path: Path, tightest: float, most_arcs: int) -> Floats:
    """Approximate `path` by at most `most_arcs` arcs, if it has no more legs than that."""
    steps_m = np.diff(path.distance_m) * path.gears
    turns = np.diff(path.poses[:, 2])
    for bands in (8, 3, 1, 0):
        kinds = np.round(path.curvatures / tightest * bands) + 100 * path.gears
        starts = np.flatnonzero(np.diff(kinds, prepend=math.inf))
        if len(starts) <= most_arcs:
            break
    distances_m = np.add.reduceat(steps_m, starts)
    curvatures = (np.add.reduceat(turns, starts) / distances_m).clip(-tightest, tightest)
    return np.column_stack([curvatures, distances_m])[:most_arcs]
