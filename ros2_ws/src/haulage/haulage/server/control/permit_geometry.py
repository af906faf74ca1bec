"""The geometry of the trucks' permits: their lines on the map, and the roads that they are on."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import shapely

from haulage.messages import Permit
from haulage.paths.drivable_area import footprints
from haulage.paths.road_ground import road_ground
from haulage.paths.survey import Stretch, Survey
from haulage.server.client import in_background
from haulage.site.model import Floats
from haulage.site.network import Sweep
from haulage.site.path import Pose

TOLERANCE_M = 0.3
"""How far a line on the map may be from the surveyed one."""
HAIR_M = 1e-3
Line = list[list[float]]
Roads = set[frozenset[str]]


class _Ground:
    """What a survey says of the roads under a truck's body."""

    def __init__(self, survey: Survey) -> None:
        shapes, self.sweeps = road_ground(survey)
        self._survey, self._roads = survey, list(map(frozenset, shapes))
        self._tree = shapely.STRtree(list(shapes.values()))

    def spots_at(self, node: str) -> list[str]:
        return [name for name, spot in self._survey.spots.items() if spot.node == node]

    def under(self, pose: Pose) -> Roads:
        body = footprints(np.array([pose]), self._survey.model, 0.0)[0]
        return {self._roads[index] for index in self._tree.query(body, "intersects")}


class _Known(NamedTuple):
    stretches: Mapping[str, Stretch]
    ground: _Ground | None


class PermitGeometry:
    """The survey is fetched in the background, when it is first needed.

    Without the whole `survey`, only the roads that a truck drives along are known.
    """

    def __init__(
        self,
        stretches: Callable[[], Mapping[str, Stretch]],
        survey: Callable[[], Survey] | None = None,
    ) -> None:
        self._fetch = lambda: _Known(stretches(), _Ground(survey()) if survey else None)
        self._fetched: Future[_Known] | None = None
        self._has_survey = survey is not None
        self._line, self._trip = lru_cache(1024)(self._make_line), lru_cache(1024)(self._make_trip)

    def ahead(self, permit: Permit, progress_m: float) -> tuple[Line, Line]:
        """Return the line up to a permit's limit, and from there to the end of its trip."""
        if not (permit.moves and self._known(permit)):
            return [], []
        at_m, points = self._line(tuple(permit.moves))

        def between(from_m: float, to_m: float) -> Line:
            if not 0 <= from_m < to_m - 0.5 <= at_m[-1]:
                return []
            marks_m = np.hstack([from_m, at_m[slice(*at_m.searchsorted([from_m, to_m]))], to_m])
            line = np.column_stack([np.interp(marks_m, at_m, axis) for axis in points.T])
            return list(line.round(1).tolist())

        return between(progress_m, permit.limit_m), between(permit.limit_m, permit.length_m)

    def roads(self, permit: Permit, progress_m: float, pose: Pose | None = None) -> Roads | None:
        """Return the roads that a truck is on or may still enter, or None if that is unknown.

        That counts the ground that its body sweeps or is parked on, and its body at `pose`.
        """
        if not (permit.moves or self._has_survey):
            return set()
        if (known := self._known(permit)) is None:
            return None
        (trip, starts_m), ground = self._trip(tuple(permit.moves)), known.ground
        sweeps = ground.sweeps if ground else dict[str, tuple[Sweep, ...]]()
        spots = [trip[0].source] if trip and progress_m < HAIR_M else []
        if ground and progress_m >= permit.length_m - HAIR_M:
            trip, spots = [], [trip[-1].target] if trip else ground.spots_at(permit.goal)
        roads = {frozenset(sweep.road) for spot in spots for sweep in sweeps.get(spot, ())}
        # Traffic lets a truck finish any stretch that it has let it begin.
        first = max(bisect_left(starts_m, progress_m - HAIR_M) - 1, 0)
        begun = slice(first, bisect_left(starts_m, permit.limit_m - HAIR_M))
        for stretch, start_m in zip(trip[begun], starts_m[begun], strict=False):
            driven_m = progress_m - start_m - HAIR_M
            roads.update(map(frozenset, stretch.ways))
            to_come = (s for s in sweeps.get(stretch.name, ()) if driven_m <= s.leave_m)
            roads.update(frozenset(sweep.road) for sweep in to_come)
        return roads | ground.under(pose) if ground and pose else roads

    def _known(self, permit: Permit) -> _Known | None:
        self._fetched = self._fetched or in_background(self._fetch)
        if not self._fetched.done() or self._fetched.exception():
            return None
        trip, _ = self._trip(tuple(permit.moves))
        return self._fetched.result() if len(trip) == len(permit.moves) else None

    def _make_trip(self, moves: tuple[str, ...]) -> tuple[list[Stretch], list[float]]:
        """Return the moves that the survey has, and where each starts and the last ends."""
        assert self._fetched
        stretches = self._fetched.result().stretches
        trip = [stretches[name] for name in moves if name in stretches]
        return trip, [0.0, *accumulate(stretch.length_m for stretch in trip)]

    def _make_line(self, moves: tuple[str, ...]) -> tuple[Floats, Floats]:
        """Return the few points that draw a trip, and their distances along it."""
        assert self._fetched
        parts, start_m = [], 0.0
        for stretch in map(self._fetched.result().stretches.__getitem__, moves):
            parts.append(_simplified(stretch) + np.array([0, 0, start_m]))
            start_m += stretch.length_m
        line = np.vstack(parts)
        return line[:, 2].copy(), line[:, :2]


@lru_cache(8192)
def _simplified(stretch: Stretch) -> Floats:
    """Return rows of x, y and distance. Each change of gear is kept."""
    points = np.column_stack([stretch.path.poses[:, :2], stretch.path.distance_m])
    legs = [shapely.LineString(points[first : last + 1]) for first, last in stretch.path.legs]
    simple = shapely.simplify(legs, TOLERANCE_M, preserve_topology=False)
    return np.asarray(shapely.get_coordinates(simple, include_z=True))
