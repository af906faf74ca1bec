"""Resuming a trip midway: after a restart, or after the truck has missed a detour."""

import math

import numpy as np

from haulage.messages import Motion, Permit
from haulage.paths.onboard import line as lines
from haulage.paths.onboard.active_route import STANDING_MPS, ActiveRoute
from haulage.paths.onboard.window_selector import LEAD
from haulage.site.path import Route
from haulage.site.route_matching import LOST_M, RouteMatch, find
from haulage.site.truck import TruckModel

WATCH_S = 1.5
KEEPING_UP = 0.3
"""In a detour, progress is a far smaller share than this of the distance driven."""
ON_THE_LINE_M, ON_THE_LINE_RAD = 0.35, 0.07
MISSED_M, MISSED_RAD = LOST_M, 0.3
BRAKING_M = 60.0
"""How far beyond its last report a truck is looked for, when it is not on its line."""


def has_missed(course: ActiveRoute) -> bool:
    """Whether the truck stands off its detour, as when the detour arrived too late to follow."""
    motion, passed_m = course.motion, course.progress_m
    if course.is_astray or not course.is_standing or passed_m >= course.rejoined_m:
        return False
    pose = motion.x, motion.y, motion.yaw
    return find(course.line, pose, passed_m, math.inf, MISSED_M, MISSED_RAD) is None


class Resumption:
    """A standing truck resumes from where it is. A moving truck keeps the line that its driver has,
    until it is back on the executor's route."""

    def __init__(self, model: TruckModel) -> None:
        self._model = model
        self._watched: tuple[float, Motion, float] | None = None

    def course(
        self,
        now_s: float,
        motion: Motion,
        route: Route,
        progress_m: float,
        permit: Permit,
        revision: int,
    ) -> ActiveRoute | None:
        """Return None until it is safe to give the driver a line."""
        if permit.trip != route.trip:
            return None
        course = ActiveRoute(self._model, route, motion, None, revision)
        course.locate(motion, progress_m)
        if course.is_over:
            return course
        pose, limit_m = (motion.x, motion.y, motion.yaw), permit.limit_m
        if abs(motion.speed_mps) >= STANDING_MPS:
            if not self._keeps_up(now_s, motion, progress_m):
                return None
            place = RouteMatch(route.leg_at(course.here_m), course.here_m)
        elif found := find(route, pose, progress_m, limit_m, ON_THE_LINE_M, ON_THE_LINE_RAD):
            place = found
        else:
            course.start, course.is_astray = pose, True
            course.rejoined_m = self._rejoining_m(course)
            return course
        # A driver that was in a detour looks for the truck from the start of its new line.
        course.line = lines.part(route, route.path.legs[place.leg][0], len(route.height_m) - 1)
        course.locate(motion, min(route.station_at(place.distance_m), limit_m))
        return course

    def _keeps_up(self, now_s: float, motion: Motion, progress_m: float) -> bool:
        """Whether progress has risen with the truck, as it does only on the executor's line."""
        then_s, then, then_m = self._watched = self._watched or (now_s, motion, progress_m)
        if abs(now_s - then_s) < WATCH_S:
            return False
        self._watched = now_s, motion, progress_m
        driven_m = math.dist((then.x, then.y), (motion.x, motion.y))
        return driven_m > 1.0 and progress_m - then_m > KEEPING_UP * driven_m

    def _rejoining_m(self, course: ActiveRoute) -> float:
        """Return a station well ahead of the truck, which may be far past its last report."""
        given, here_m = course.given, course.here_m
        first, last = (lines.point_at(given, at_m) for at_m in (here_m, here_m + BRAKING_M))
        away_m = np.linalg.norm(given.path.poses[first : last + 1, :2] - course.start[:2], axis=1)
        beside_m = float(given.path.distance_m[first + away_m.argmin()])
        rejoining = lines.point_at(given, beside_m + LEAD * self._model.length_m)
        return float(lines.stations(given)[rejoining])
