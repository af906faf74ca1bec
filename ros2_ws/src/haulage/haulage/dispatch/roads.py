"""Travel times while roads are closed or slowed."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from math import inf

from haulage.dispatch.haul_times import TravelTimes, drive_of
from haulage.messages import Restriction
from haulage.site.matrix import PathMatrix
from haulage.site.model import Pace, Site
from haulage.site.network import Moves, Network
from haulage.site.speed_model import Drive


class Roads:
    """The times of open roads, plus what the restrictions add to the quickest centre line.

    A road that is reserved for another vehicle counts as closed.
    """

    def __init__(self, times: TravelTimes) -> None:
        self.open = times
        self._limits_mps: dict[frozenset[str], float] = {}
        self._matrices: tuple[PathMatrix, PathMatrix] | None = None
        self._known: dict[tuple[str, str, Pace], float] = {}
        self._cut_off: Callable[[str, str], bool] = lambda *_: False

    def restrict(self, site: Site, restrictions: Iterable[Restriction]) -> bool:
        """Take all the restrictions that are in force, and say whether anything has changed."""
        limits_mps: dict[frozenset[str], float] = {}
        for rule in restrictions:
            ends, is_shut = frozenset((rule.source, rule.target)), rule.closed or rule.reserved_for
            limit_mps = 0.0 if is_shut else rule.speed_mps if rule.speed_mps > 0 else inf
            limits_mps[ends] = min(limit_mps, limits_mps.get(ends, inf))
        if limits_mps == self._limits_mps:
            return False
        roads = tuple(
            replace(road, empty_mps=min(road.empty_mps, mps), loaded_mps=min(road.loaded_mps, mps))
            for road in site.roads
            if (mps := limits_mps.get(frozenset((road.source, road.target)), inf))
        )
        self._limits_mps, self._known = limits_mps, {}
        self._cut_off = _cut_off(self.open, {ends for ends, mps in limits_mps.items() if not mps})
        motion = getattr(self.open, "motion", None)
        free = self._matrices[0] if self._matrices else PathMatrix(site, motion)
        self._matrices = free, PathMatrix(replace(site, roads=roads), motion)
        return True

    def travel_s(self, source: str, target: str, pace: Pace) -> float:
        if (time_s := self._known.get((source, target, pace))) is None:
            is_cut_off = self._cut_off(source, target)
            time_s = inf if is_cut_off else self.open.travel_s(source, target, pace)
            if self._matrices and time_s < inf:
                free_s, held_s = (each.travel_s(source, target, pace) for each in self._matrices)
                time_s += max(held_s - free_s, 0.0) if free_s < inf else 0.0
            self._known[source, target, pace] = time_s
        return time_s

    def drive(self, source: str, target: str, pace: Pace) -> Drive:
        """Return that time, and the work of the way that is open."""
        drive = drive_of(source, target, pace, self._matrices[1] if self._matrices else self.open)
        return drive._replace(seconds=self.travel_s(source, target, pace))


def _cut_off(times: TravelTimes, shut: set[frozenset[str]]) -> Callable[[str, str], bool]:
    """Return a test of whether every way between two stops has a turn that traffic bars."""
    if shut and isinstance(times, Network):
        moves = times.moves(Pace(False)).named.values()
        if any(frozenset(sweep.road) in shut for move in moves for sweep in move.sweeps):
            kept = (move for move in moves if shut.isdisjoint(map(frozenset, move.entered)))
            times_to = Moves(kept, times.places).times_to
            return lambda source, target: times.place_at(source) not in times_to(target)
    return lambda *_: False
