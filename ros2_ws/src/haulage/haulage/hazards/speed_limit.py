"""How fast a truck may drive, so that it brakes gently and passes each hazard at a crawl."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from haulage.hazards.roads import Fix
from haulage.messages import Hazard
from haulage.site.path import Route
from haulage.site.truck import TruckModel

PASSING_MPS = 10 / 3.6
SLOWING_MPS2 = 0.5
"""Less than the braking that routes are planned for, so the driver has a reserve."""
BEFORE_M = 12.0
"""The truck is down to its passing speed when its bumper is this far from the hazard."""
BESIDE_M = 3.0
"""A hazard that the truck's side will clear by more is no reason to slow."""
FARTHEST_M, DETOUR_M = 400.0, 150.0


class Limit(NamedTuple):
    speed_mps: float = math.inf
    reason: str = ""


class SpeedLimiter:
    def __init__(self, model: TruckModel) -> None:
        self.route: Route | None = None
        self._model = model
        self._hazards: Sequence[Hazard] = ()
        self._spans: list[tuple[float, float, Hazard]] | None = None
        """Where along the route the truck is beside each hazard."""

    def follow(self, route: Route) -> None:
        self.route, self._spans = route, None

    def believe(self, hazards: Sequence[Hazard]) -> None:
        self._hazards, self._spans = hazards, None

    def along_route(self, progress_m: float, fix: Fix | None = None) -> Limit:
        """Return the limit on the route. `fix` is used too, since progress lags on a detour."""
        if self.route is None:
            return Limit()
        if self._spans is None:
            self._spans = self._find_spans(self.route)
        path, places_m = self.route.path, [self.route.distance_at(progress_m)]
        if fix and self._spans:
            first, last = path.distance_m[:-1].searchsorted([places_m[0], places_m[0] + DETOUR_M])
            gaps_m = np.hypot(*(path.poses[first : last + 1, :2] - (fix.x, fix.y)).T)
            places_m.append(float(path.distance_m[first + gaps_m.argmin()]))
        limits = (
            self._limit(first_m - at_m, hazard)
            for first_m, last_m, hazard in self._spans
            for at_m in places_m
            if last_m > at_m
        )
        return min(limits, default=Limit())

    def without_route(self, fix: Fix) -> Limit:
        """Return the limit for a truck with no known route, from every hazard ahead of it."""
        limits = [Limit()]
        for hazard in self._hazards:
            ahead_m, left_m = fix.towards(hazard.x, hazard.y)
            doubt_m = self._radius_m(hazard) + 2 * fix.sigma_m
            beside_m = self._model.width_m / 2 + BESIDE_M + doubt_m + max(ahead_m, 0.0)
            if ahead_m > -self._model.rear_overhang_m - doubt_m and abs(left_m) < beside_m:
                limits.append(self._limit(math.hypot(ahead_m, left_m) - doubt_m, hazard))
        return min(limits)

    def _find_spans(self, route: Route) -> list[tuple[float, float, Hazard]]:
        path, model, spans = route.path, self._model, []
        radii_m = np.array([self._radius_m(hazard) for hazard in self._hazards])
        points = np.array([(hazard.x, hazard.y) for hazard in self._hazards]).reshape(-1, 2)
        reach_m = radii_m + model.width_m / 2 + BESIDE_M
        beside = KDTree(path.poses[:, :2]).query_ball_point(points, reach_m, return_sorted=True)
        for hazard, radius_m, near in zip(self._hazards, radii_m.tolist(), beside, strict=True):
            # A route may come by the same hazard twice.
            for run in np.split(near, np.flatnonzero(np.diff(near) > 1) + 1) if near else ():
                nearest = run[np.hypot(*(path.poses[run, :2] - (hazard.x, hazard.y)).T).argmin()]
                at_m = float(path.distance_m[nearest])
                spans.append((at_m - radius_m, at_m + radius_m + model.rear_overhang_m, hazard))
        return spans

    def _limit(self, to_go_m: float, hazard: Hazard) -> Limit:
        gap_m = to_go_m - self._model.front_m
        if gap_m > FARTHEST_M:
            return Limit()
        speed_mps = math.sqrt(PASSING_MPS**2 + 2 * SLOWING_MPS2 * max(gap_m - BEFORE_M, 0.0))
        where = f"in {gap_m:.0f} m" if gap_m > 0 else "alongside"
        if speed_mps >= self._model.top_speed_kmh / 3.6:
            return Limit()
        return Limit(speed_mps, f"{in_words(hazard)} {where}")

    @staticmethod
    def _radius_m(hazard: Hazard) -> float:
        return hazard.length_m / 2 + 2 * hazard.sigma_m


def in_words(hazard: Hazard) -> str:
    extent = "high" if hazard.height_m > 0 else "deep"
    return f"a {hazard.kind.name.lower()} {abs(hazard.height_m):.1f} m {extent}"
