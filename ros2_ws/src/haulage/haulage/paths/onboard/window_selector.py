"""Selection of the next window of a trip to replan."""

import math

import numpy as np

from haulage.messages.paths import Target
from haulage.paths.onboard import line as lines
from haulage.paths.onboard.active_route import ActiveRoute, Strike
from haulage.paths.onboard.reserved_area import REACH
from haulage.paths.onboard.trip import TINY_M, Trip, Window
from haulage.paths.onboard.world_model import ObstacleMonitor
from haulage.site.path import Pose

LEAD = 3.0
"""In truck lengths: how far before an obstacle a detour may start, and how far after it it ends."""
PREPARING_M = 80.0
"""How far before a manoeuvre its planning starts."""


def next_window(
    course: ActiveRoute, trip: Trip, struck: list[Strike], lookout: ObstacleMonitor, now_s: float
) -> Window | None:
    """Return the next window. A mandatory one takes precedence over any that overlaps it."""
    line, here_m, lead_m = course.line, course.here_m, LEAD * course.model.length_m
    if course.is_astray:
        back = _window(course, trip, here_m, here_m, here_m + lead_m)
        is_struck = struck and struck[0][0] < line.distance_at(back.end_m) + lead_m / 2
        return _around(course, trip, struck)._replace(start_m=back.start_m) if is_struck else back
    soon_m = line.station_at(course.here_m + PREPARING_M)
    wanted = list(trip.manoeuvres(course.progress_m, soon_m))
    mandatory = [window for window in wanted if is_moved(course, trip, window)]
    mandatory += [_around(course, trip, struck)] if struck else []
    wanted += filter(None, (_towards(course, trip, target, now_s) for target in lookout.targets))
    if bumps := [bump for bump in course.strikes(lookout.bumps) if bump[0] > course.bound_m]:
        window = _around(course, trip, bumps)
        wanted.append(window._replace(is_for_bumps=not window.spot))
    first = min(mandatory, default=None)
    gone_m = max(line.station_at(course.bound_m + course.model.length_m / 2), course.rejoined_m)
    last_m = first.start_m if first else math.inf
    in_time = (w for w in wanted if w.start_m <= soon_m and gone_m + TINY_M < w.end_m <= last_m)
    return min(in_time, default=first)


def goal_of(course: ActiveRoute, trip: Trip, window: Window) -> Pose:
    order, given = trip.order(window), course.given
    if order.moved:
        return order.x, order.y, order.yaw
    return lines.pose_at(given, given.distance_at(window.end_m))


def is_moved(course: ActiveRoute, trip: Trip, window: Window) -> bool:
    """Whether the line ends this window at a pose other than the window's goal."""
    end = lines.pose_at(course.line, course.line.distance_at(window.end_m))
    return differ(goal_of(course, trip, window), end)


def differ(one: Pose, other: Pose) -> bool:
    turned_rad = abs(math.remainder(one[2] - other[2], math.tau))
    return math.dist(one[:2], other[:2]) > 0.1 or turned_rad > 0.01


def is_starved(course: ActiveRoute, trip: Trip, window: Window) -> bool:
    """Whether the truck is held only because a permit extends a limited distance ahead of it."""
    is_there = course.is_held and course.progress_m > window.start_m - 1.0
    return is_there and not trip.covers(window) and not trip.permit.reason


def _around(course: ActiveRoute, trip: Trip, struck: list[Strike]) -> Window:
    """Return the window round the first obstacle, and any that follow too closely to separate."""
    line, length_m = course.line, course.model.length_m
    first_m, last_m, _ = struck[0]
    for next_m, its_last_m, _ in struck:
        last_m = max(last_m, its_last_m) if next_m < last_m + (LEAD + 1) * length_m else last_m
    window = _window(course, trip, first_m - LEAD * length_m, first_m, last_m + LEAD * length_m)
    if is_starved(course, trip, window):  # Then end at any clear place within the permit.
        least_m = max(struck[0][1] + length_m, line.distance_at(course.rejoined_m))
        for end_m in np.arange(line.distance_at(trip.permit.limit_m), least_m, -1.0).tolist():
            if not any(a - length_m < end_m < b + length_m for a, b, _ in struck):
                return Window(window.start_m, max(_station_m(course, end_m), course.rejoined_m))
    return window


def _towards(course: ActiveRoute, trip: Trip, target: Target, now_s: float) -> Window | None:
    """Return a window for a target that the line would miss or pass early, if it is near."""
    model, path, ahead = course.model, course.line.path, course.ahead
    away_m = np.hypot(path.poses[ahead, 0] - target.x, path.poses[ahead, 1] - target.y)
    short_m = float(away_m.min()) - target.sure_range_m
    if (short_m < -1.0 and now_s >= target.opens_s) or short_m > REACH * model.width_m:
        return None
    at_m, lead_m = float(path.distance_m[ahead][away_m.argmin()]), (LEAD + 1) * model.length_m
    if at_m < course.here_m + 1.0:
        return None
    return _window(course, trip, at_m - lead_m, at_m, at_m + lead_m)._replace(is_inspection=True)


def _window(course: ActiveRoute, trip: Trip, *distances_m: float) -> Window:
    """Return the window between the first and the last of three distances, about the second.

    It never passes through a spot, where the schedule may need the truck to wait. If it reaches
    the way into one, it takes in all of that.
    """
    start_m, at_m, end_m = (_station_m(course, distance_m) for distance_m in distances_m)
    at_m, end_m = min(at_m, trip.length_m - 0.1), max(end_m, course.rejoined_m)
    start_m = max([start_m, *(spot_m for spot_m in trip.spots if spot_m <= at_m + TINY_M)])
    for way_in in trip.manoeuvres(at_m, end_m):
        if way_in.spot:
            return Window(min(start_m, way_in.start_m), way_in.end_m, way_in.spot)
    return Window(start_m, end_m)


def _station_m(course: ActiveRoute, distance_m: float) -> float:
    return float(lines.stations(course.line)[lines.point_at(course.line, distance_m)])
