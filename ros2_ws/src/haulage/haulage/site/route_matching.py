"""Finding a truck on its route, when all that is known is a station that it has passed."""

import math
from typing import NamedTuple

import numpy as np

from haulage.site.path import Pose, Route

SLACK_M = 1.0
"""How far a truck may seem to be behind what it has passed, or beyond its permit."""
LOST_M = 1.5
"""A truck this far from its path may be in another truck's reserved area, and stops."""


class RouteMatch(NamedTuple):
    leg: int
    distance_m: float


def find(
    route: Route, pose: Pose, passed_m: float, limit_m: float, aside_m: float, turned_rad: float
) -> RouteMatch | None:
    """Return the first place between two stations where the route has this pose, or nearly.

    A route may cross itself, and its legs run together at each change of gear. A truck that has
    passed the end of a leg is on the next, if its permit goes on.
    """
    path, (x, y, yaw) = route.path, pose
    from_m, to_m = route.distance_at(passed_m), route.distance_at(limit_m)
    for leg, (first, last) in enumerate(path.legs):
        along_m, (xs, ys, yaws) = path.distance_m[first : last + 1], path.poses[first : last + 1].T
        goes_on = leg + 1 < len(path.legs) and to_m > along_m[-1] + 1e-6
        ahead_m = path.gears[first] * ((x - xs) * np.cos(yaws) + (y - ys) * np.sin(yaws))
        left_m = (y - ys) * np.cos(yaws) - (x - xs) * np.sin(yaws)
        at_m = along_m + ahead_m
        fits = (
            (np.abs(ahead_m) <= max(float(np.diff(along_m).max()), SLACK_M))
            & (np.abs(left_m) <= aside_m)
            & (np.cos(yaw - yaws) >= math.cos(turned_rad))
            & (at_m >= from_m - SLACK_M)
            & (at_m <= to_m + SLACK_M)
        )
        if fits.any() and not (goes_on and from_m >= along_m[-1] - 1e-6):
            return RouteMatch(leg, float(at_m[fits.argmax()].clip(along_m[0], along_m[-1])))
        if not goes_on:
            break
    return None
