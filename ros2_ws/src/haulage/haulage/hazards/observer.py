"""Evidence for the belief from the detector's sweeps: sightings and clear passes."""

import math
from dataclasses import dataclass

import numpy as np

from haulage.hazards.belief import Belief
from haulage.hazards.detector import STEP_M, Sweep
from haulage.hazards.features import SIDE_M, Feature
from haulage.hazards.record import Key
from haulage.hazards.roads import Fix
from haulage.messages import Hazard

SCANNER_SIGMA_M = 0.15
VERGE_M = 2.0
"""This near to a berm, the ground is too uneven for reliable detection."""
FRESH_S = 300.0
"""A removal that is received this soon after the truck's own sighting counts as older than it."""


@dataclass
class _Pass:
    is_clear: bool
    has_seen: bool = False
    is_over: bool = False


class Observer:
    """A pass is clear only if every place where the hazard might be was in full view."""

    def __init__(self, belief: Belief) -> None:
        self.belief = belief
        self.swept_m = 0.0
        self._passes: dict[Key, _Pass] = {}
        self._sighted: dict[Key, tuple[float, Hazard, float]] = {}
        self._revision = -1
        self._keys: list[Key] = []
        self._points = np.empty((0, 2))

    def observe(self, sweep: Sweep, fix: Fix) -> list[Hazard]:
        """Return the sightings. `fix` is the truck's at the time of the sweep."""
        self.swept_m += STEP_M
        sightings = [seen for f in sweep.features if (seen := self._placed(f, fix))]
        for seen in sightings:
            key = self.belief.sight(
                seen, fix.yaw, [k for k, p in self._passes.items() if p.has_seen]
            )
            self._sighted[key] = sweep.at_s, seen, fix.yaw
            self._passes[key] = _Pass(is_clear=False, has_seen=True)
        passes = {}
        for key in self._near(*fix.at(sweep.ahead_m, 0.0)):
            if state := self._follow(key, sweep, fix):
                passes[key] = state
        self._passes = passes
        return sightings

    def insist(self, now_s: float) -> None:
        """Repeat a recent sighting if other trucks' clear passes have removed the hazard.

        Without a common clock, only the truck that saw it can tell that its sighting is newer.
        """
        for key, (at_s, seen, heading) in list(self._sighted.items()):
            record = self.belief.records[key]
            if abs(now_s - at_s) > FRESH_S or record.is_gone:
                del self._sighted[key]
            if abs(now_s - at_s) <= FRESH_S and record.clears.bit_count() > 1:
                self.belief.sight(seen, heading)

    def _placed(self, feature: Feature, fix: Fix) -> Hazard | None:
        x, y = fix.at(feature.x, feature.y)
        if not self.belief.roads.may_be_on_site(x, y, fix.sigma_m):
            return None
        sizes_m = feature.length_m, feature.width_m, feature.height_m
        sigma_m = math.hypot(fix.sigma_m, SCANNER_SIGMA_M)
        return Hazard("", feature.kind, x, y, *sizes_m, fix.yaw + feature.yaw, sigma_m)

    def _near(self, x: float, y: float) -> list[Key]:
        belief = self.belief
        if self._revision != belief.revision:
            unsealed = [key for key, r in belief.records.items() if r.is_gone and not r.removed]
            self._revision, self._keys = belief.revision, [*belief.shown, *unsealed]
            hazards = map(belief.described, self._keys)
            self._points = np.array([(h.x, h.y) for h in hazards]).reshape(-1, 2)
        near = np.abs(self._points - (x, y)).max(axis=1) < 100.0
        return [self._keys[index] for index in np.flatnonzero(near)]

    def _follow(self, key: Key, sweep: Sweep, fix: Fix) -> _Pass | None:
        """Advance a pass by one sweep. Return None if no pass is under way."""
        hazard, state = self.belief.described(key), self._passes.get(key)
        doubt_m = 2 * math.hypot(hazard.sigma_m, fix.sigma_m)
        ahead_m, left_m = fix.towards(hazard.x, hazard.y)
        ahead_m -= sweep.ahead_m
        reach_m = doubt_m + hazard.length_m / 2 + STEP_M
        if abs(left_m) > SIDE_M + reach_m or ahead_m > reach_m + 2 * STEP_M:
            return None
        if ahead_m > reach_m:
            return state or _Pass(is_clear=True)
        if state is None or state.is_over:
            return state
        state.is_clear &= sweep.follows
        if ahead_m > -reach_m:
            state.is_clear &= self._in_view(key, sweep, left_m, doubt_m + hazard.width_m / 2)
        elif ahead_m < -reach_m - 3 * STEP_M:  # A tall rock is reported late.
            state.is_over = True
            if state.is_clear:
                self._sighted.pop(key, None)
                self.belief.pass_clear(key)
        return state

    def _in_view(self, key: Key, sweep: Sweep, left_m: float, doubt_m: float) -> bool:
        """From a poor position, it is enough to have seen the road from side to side."""
        if sweep.has_seen(left_m - doubt_m, left_m + doubt_m):
            return True
        width_m = min(self.belief.roads.widths_m[key.road] - 2 * VERGE_M, 2 * SIDE_M)
        edges = np.flatnonzero(np.diff(sweep.seen, prepend=False, append=False))
        return doubt_m > VERGE_M and any(
            last - first >= width_m and first - doubt_m / 2 <= left_m + SIDE_M <= last + doubt_m / 2
            for first, last in edges.reshape(-1, 2)
        )
