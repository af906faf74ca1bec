"""The permits that a truck holds, and how far they let it follow a given line."""

import math

from haulage.site.path import Route


class HeldPermits:
    """A permit never shrinks or expires, and may arrive before its route.

    A later revision of a trip may fork from the route being followed, so its limit applies only
    once that revision's route has arrived.
    """

    def __init__(self) -> None:
        self._limits_m: dict[tuple[int, int], float] = {}

    def add(self, trip: int, limit_m: float, revision: int = 0) -> None:
        if math.isfinite(limit_m):
            self._limits_m[trip, revision] = max(limit_m, self._limits_m.get((trip, revision), 0.0))

    def limit_m(self, route: Route) -> float:
        own, limits_m = (route.trip, route.permit_revision), self._limits_m
        for earlier in [key for key in limits_m if key < own]:
            limit_m = limits_m.pop(earlier)
            if earlier[0] == route.trip:
                self.add(route.trip, limit_m, route.permit_revision)
        return limits_m.get(own, 0.0)
