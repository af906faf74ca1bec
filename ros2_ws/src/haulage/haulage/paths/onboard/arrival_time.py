"""Speed limits that meet an arrival time, on an approach that the planner does not time."""

import math

import numpy as np

from haulage.paths.evolution.pacing import SLOWEST_MPS, in_hand_s, times_s
from haulage.paths.onboard import line as lines
from haulage.paths.onboard.active_route import ActiveRoute
from haulage.paths.onboard.trip import Trip

DAWDLE_S = 3.0
"""The longest delay accepted to match the timetable. Permits enforce order and not clock time, so
a longer one would only keep the shovel and the next truck waiting."""
STEADY = 0.02
"""A pace that changes by a smaller share is not sent again."""


def keep_time(now_s: float, course: ActiveRoute, trip: Trip, is_evolved: bool) -> bool:
    """Set the active route's pace into the trip's last spot. Return whether to wait in place.

    A time from `spotting` is met however long that takes, by the planner if it plans the approach.
    Otherwise the timetable's time is met, if that delays the truck by at most `DAWDLE_S`.
    """
    old_mps, course.paced_mps = course.paced_mps, math.inf
    way_in = next(trip.manoeuvres(trip.length_m - 0.01, trip.length_m), None)
    if not (way_in and way_in.spot and trip.covers(way_in)) or course.is_astray:
        return False
    set_s, is_goal = trip.order(way_in).arrive_s, trip.stretches[-1].walk[-1] == trip.permit.goal
    left_s = (set_s or trip.permit.arrive_s * is_goal) - now_s
    if (set_s and is_evolved) or course.progress_m < way_in.start_m or not left_s > 0:
        return False
    rest = _Rest(course, course.here_m, abs(course.motion.speed_mps))
    left_s -= in_hand_s(course.line.path, course.here_m)
    if rest.time_s(math.inf) >= left_s:
        return False
    mps = rest.pace_mps(left_s)
    if not set_s:
        whole = _Rest(course, course.line.distance_at(way_in.start_m), math.inf)
        mps = max(mps, whole.pace_mps(whole.time_s(math.inf) + DAWDLE_S))
    course.paced_mps = old_mps if abs(old_mps - mps) < STEADY * mps else mps
    return bool(set_s) and rest.time_s(SLOWEST_MPS) < left_s - 1.0


class _Rest:
    """The line from a distance on, for a truck that has this speed there, or the most allowed."""

    def __init__(self, course: ActiveRoute, from_m: float, mps: float) -> None:
        last = len(course.line.height_m) - 1
        self._way = lines.part(
            course.line, min(lines.point_at(course.line, from_m), last - 1), last
        )
        self._model, self._mps = course.model, min(mps, float(self._way.speed_mps[0]))

    def time_s(self, most_mps: float) -> float:
        speed_mps = np.minimum(self._way.speed_mps, most_mps)
        return float(times_s(self._model, self._way.path, speed_mps, 0, self._mps)[-1])

    def pace_mps(self, seconds: float) -> float:
        """Return the lowest limit, down to a crawl, at which it takes no longer than this."""
        low, high = SLOWEST_MPS, float(self._way.speed_mps.max())
        for _ in range(9):
            middle = (low + high) / 2
            low, high = (middle, high) if self.time_s(middle) > seconds else (low, middle)
        return high
