"""Where a truck is on its route."""

import math
from bisect import bisect_left
from itertools import repeat

from haulage.messages import Motion
from haulage.site.path import Route
from haulage.site.route_matching import find

BEYOND_M = 3.0
"""Further than this past an end of its leg, a truck counts as that far off its path."""
FOUND_M, FOUND_RAD = 1.5, 0.3
"""How near to its route a truck must be, to be found on it after a restart."""


class RouteProgress:
    """Matches only near the truck's last position, so a route may cross itself."""

    def __init__(self, route: Route, station_m: float = 0.0) -> None:
        self.route = route
        self.at_m = route.distance_at(station_m)
        """The distance along the route's own path."""
        self.leg = route.leg_at(self.at_m)
        self.offset_m = self.heading_error = 0.0
        """Both are positive to the left of the path."""
        self._located: tuple[float, ...] = ()

    @property
    def gear(self) -> float:
        return self.route.path.gears.item(self.route.path.legs[self.leg][0])

    @property
    def leg_m(self) -> tuple[float, float]:
        (first, last), distance_m = self.route.path.legs[self.leg], self.route.path.columns[0]
        return distance_m[first], distance_m[last]

    def stop_m(self, limit_m: float) -> float:
        """Return where the truck must next stand: at its permit's limit, or to change gear."""
        return min(self.leg_m[1], self.route.distance_at(limit_m))

    def next_leg(self) -> None:
        if self.leg + 1 < len(self.route.path.legs):
            self.leg, self.at_m = self.leg + 1, self.leg_m[1]

    def locate(self, motion: Motion) -> None:
        before, self._located = self._located, (motion.x, motion.y, motion.yaw, self.leg, self.at_m)
        if before == self._located:  # It stands, and the last call did not move `at_m`.
            return
        path = self.route.path
        first, last = path.legs[self.leg]
        distance_m, xs, ys, yaws = path.columns
        low = min(max(bisect_left(distance_m, self.at_m - 2.0) - 1, first), last)
        end = max(min(bisect_left(distance_m, self.at_m + 6.0), last), low) + 1
        here = repeat((motion.x, motion.y))
        apart_m = list(map(math.dist, zip(xs[low:end], ys[low:end], strict=True), here))
        index = low + apart_m.index(min(apart_m))
        x, y, yaw = xs[index], ys[index], yaws[index]
        ahead_m = (motion.x - x) * math.cos(yaw) + (motion.y - y) * math.sin(yaw)
        left_m = (motion.y - y) * math.cos(yaw) - (motion.x - x) * math.sin(yaw)
        curvature = path.curvatures.item(min(index, last - 1))
        self.at_m = distance_m[index] + path.gears.item(first) * ahead_m
        self.offset_m = left_m - curvature * ahead_m**2 / 2
        if abs(ahead_m) > BEYOND_M:
            self.offset_m = math.hypot(ahead_m, left_m)
        self.heading_error = math.remainder(motion.yaw - yaw - curvature * ahead_m, math.tau)


def found(route: Route, motion: Motion, passed_m: float, limit_m: float) -> RouteProgress | None:
    """Return where the truck is between a station that it has passed and its permit's limit."""
    pose = motion.x, motion.y, motion.yaw
    if (where := find(route, pose, passed_m, limit_m, FOUND_M, FOUND_RAD)) is None:
        return None
    place = RouteProgress(route)
    place.leg, place.at_m = where
    place.locate(motion)
    return place


def followed(place: RouteProgress | None, route: Route) -> RouteProgress | None:
    """Return the start of a later trip, the same place on a later revision, or else `place`."""
    if place is None or route.trip > place.route.trip:
        return RouteProgress(route) if route.trip > 0 else place
    if route.trip < place.route.trip or route.revision <= place.route.revision:
        return place
    start_m, end_m = place.leg_m
    return RouteProgress(route, place.route.station_at(min(max(place.at_m, start_m + 0.01), end_m)))
