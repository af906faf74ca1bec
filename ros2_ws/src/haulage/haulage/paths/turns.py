"""Turns between two poses: by a smooth curve, else by arcs, else with reversing."""

import math
from collections.abc import Iterator

import numpy as np

from haulage.paths.drivable_area import DrivableArea
from haulage.paths.search import search
from haulage.site.path import Path, Pose

HANDLES = (0.15, 0.25, 0.33, 0.42, 0.55, 0.7, 0.9)
"""Lengths of a curve's two handles, as shares of the distance between its ends."""


def turn(ground: DrivableArea, start: Pose, goal: Pose, may_reverse: bool = True) -> Path | None:
    curves = [
        curve
        for curve in _curves(start, goal)
        if curve.gears.min() > 0 and np.abs(curve.curvatures).max() <= ground.max_curvature
    ]
    for curve in sorted(curves, key=_bending):
        if ground.fits(curve.poses).all():
            return curve
    forwards = search(ground, start, goal, gears=(1,))
    return forwards or (search(ground, start, goal, gears=(-1, 1)) if may_reverse else None)


def _curves(start: Pose, goal: Pose) -> Iterator[Path]:
    """Yield cubic Bezier curves that leave and arrive in line."""
    a, d = complex(*start[:2]), complex(*goal[:2])
    span_m = abs(d - a)
    if span_m < 1.0:
        return
    t = np.linspace(0, 1, max(math.ceil(1.5 * span_m), 8))
    for first in HANDLES:
        for last in HANDLES:
            b = a + first * span_m * np.exp(1j * start[2])
            c = d - last * span_m * np.exp(1j * goal[2])
            at = (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d
            along = (1 - t) ** 2 * (b - a) + 2 * (1 - t) * t * (c - b) + t**2 * (d - c)
            yield Path(np.column_stack([at.real, at.imag, np.unwrap(np.angle(along))]))


def _bending(curve: Path) -> float:
    return float(np.sum(curve.curvatures**2 * np.diff(curve.distance_m)))
