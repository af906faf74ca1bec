"""A base station's response to hazards: speed limits, road closures and clean-up calls."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import shapely

from haulage.hazards.belief import Belief
from haulage.hazards.record import Key
from haulage.hazards.speed_limit import in_words
from haulage.messages import Cleanup, Hazard, Restriction
from haulage.site.truck import TruckModel

SLOWER = 2 / 3
"""The limit on a road that can still be used, as a share of its speed for empty trucks."""
MARGIN_M = 0.85
"""The clearance on each side of a passing truck."""
BETWEEN_LANES_M = 4.0
LOOK_ACROSS_M = 60.0
MOST_DONE = 200


class Response:
    """`model` is that of the widest truck."""

    def __init__(self, belief: Belief, model: TruckModel) -> None:
        self.restrictions: list[Restriction] = []
        self._belief, self._model = belief, model
        self._calls: dict[str, Cleanup] = {}
        self._revision = -1

    @property
    def cleanups(self) -> list[Cleanup]:
        """The open clean-up calls, and the latest completed ones."""
        return list(self._calls.values())

    def on_cleanups(self, cleanups: Iterable[Cleanup]) -> None:
        """Remove at once each hazard that a crew reports as cleared."""
        done = {cleanup.id for cleanup in cleanups if cleanup.done}
        for key in [key for key, hazard in self._belief.shown.items() if hazard.id in done]:
            self._belief.remove(key)

    def update(self) -> bool:
        """Return whether the restrictions or the calls have changed."""
        belief, before = self._belief, (self.restrictions, self.cleanups)
        if self._revision == belief.revision:
            return False
        self._revision = belief.revision
        serious = {key: h for key, h in belief.shown.items() if belief.records[key].is_serious}
        by_road: dict[int, list[Hazard]] = {}
        for key, hazard in serious.items():
            by_road.setdefault(key.road, []).append(hazard)
        rules: dict[int, Restriction] = {}
        calls = {}
        for key, hazard in serious.items():
            if not self._is_in_a_lane(key, hazard):
                continue
            road, what = belief.roads.site.roads[key.road], in_words(hazard)
            calls[hazard.id] = Cleanup(
                hazard.id, road.source, road.target, hazard.x, hazard.y, what
            )
            if key.road in rules and rules[key.road].closed:
                continue
            if self._gap_m(key, hazard, by_road[key.road]) < self._model.width_m + 2 * MARGIN_M:
                rules[key.road] = Restriction(road.source, road.target, closed=True, reason=what)
            elif key.road not in rules:
                speed_mps = SLOWER * road.empty_mps
                rules[key.road] = Restriction(road.source, road.target, False, speed_mps, "", what)
        over = [replace(call, done=True) for call in self._calls.values() if call.id not in calls]
        self._calls = {call.id: call for call in over[-MOST_DONE:]} | calls
        self.restrictions = list(rules.values())
        return before != (self.restrictions, self.cleanups)

    def _is_in_a_lane(self, key: Key, hazard: Hazard) -> bool:
        roads = self._belief.roads
        station, lanes = roads.station(key.road, key.station), roads.site.roads[key.road].lanes
        lanes_m = lanes * self._model.width_m + (lanes - 1) * BETWEEN_LANES_M + 2 * MARGIN_M
        out_m = abs(station.towards(hazard.x, hazard.y)[1]) - _half_across_m(hazard, station.yaw)
        return out_m - 2 * hazard.sigma_m < lanes_m / 2

    def _gap_m(self, key: Key, hazard: Hazard, others: Sequence[Hazard]) -> float:
        """Return the widest gap past a hazard and any others within a truck's length of it."""
        roads = self._belief.roads
        station = roads.station(key.road, key.station)
        across = shapely.LineString([station.at(0, -LOOK_ACROSS_M), station.at(0, LOOK_ACROSS_M)])
        parts = shapely.get_parts(across.intersection(roads.site.outline))
        parts = [part for part in parts if part.length]
        if not parts:
            return 0.0
        road = min(parts, key=shapely.Point(station.x, station.y).distance)
        ends_m = [station.towards(*point)[1] for point in road.coords]
        taken = [(max(ends_m), math.inf)]
        for other in others:
            ahead_m, left_m = station.towards(other.x, other.y)
            if other is hazard or abs(ahead_m) < self._model.length_m:
                half_m = _half_across_m(other, station.yaw)
                taken.append((left_m - half_m, left_m + half_m))
        free_from_m, widest_m = min(ends_m), 0.0
        for right_m, left_m in sorted(taken):
            widest_m = max(widest_m, min(right_m, max(ends_m)) - free_from_m)
            free_from_m = max(free_from_m, left_m)
        return widest_m


def _half_across_m(hazard: Hazard, road_yaw: float) -> float:
    turn = hazard.yaw - road_yaw
    return math.hypot(hazard.length_m * math.sin(turn), hazard.width_m * math.cos(turn)) / 2
