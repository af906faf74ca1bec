"""The geometry of the trucks' permits, for the map."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future

import numpy as np

from haulage.messages import Permit
from haulage.paths.survey import Stretch
from haulage.server.client import in_background

STEP_M, MOST_POINTS = 4.0, 150
Line = list[list[float]]


class PermitGeometry:
    """The survey is fetched in the background, when it is first needed."""

    def __init__(self, stretches: Callable[[], Mapping[str, Stretch]]) -> None:
        self._fetch = stretches
        self._stretches: Future[Mapping[str, Stretch]] | None = None

    def ahead(self, permit: Permit, progress_m: float) -> tuple[Line, Line]:
        """Return the line up to a permit's limit, and from there to the end of its trip."""
        if not (trip := self._trip(permit)):
            return [], []
        starts_m = np.cumsum([0.0, *(stretch.length_m for stretch in trip[:-1])])
        at_m = np.concatenate([s.path.distance_m + m for s, m in zip(trip, starts_m, strict=True)])
        points = np.concatenate([stretch.path.poses[:, :2] for stretch in trip])

        def between(from_m: float, to_m: float) -> Line:
            if not 0 <= from_m < to_m - 0.5 <= at_m[-1]:
                return []
            marks_m = np.linspace(from_m, to_m, min(int((to_m - from_m) / STEP_M) + 2, MOST_POINTS))
            line = np.column_stack([np.interp(marks_m, at_m, axis) for axis in points.T])
            return list(line.round(1).tolist())

        return between(progress_m, permit.limit_m), between(permit.limit_m, permit.length_m)

    def roads(self, permit: Permit, progress_m: float) -> set[frozenset[str]] | None:
        """Return the roads that a truck is on or may still enter, or None if that is unknown."""
        if (trip := self._trip(permit)) is None:
            return None
        roads: set[frozenset[str]] = set()
        start_m = 0.0
        for stretch in trip:
            if start_m < permit.limit_m - 1e-3 and start_m + stretch.length_m >= progress_m - 1e-3:
                roads.update(map(frozenset, stretch.ways))
            start_m += stretch.length_m
        return roads

    def _trip(self, permit: Permit) -> list[Stretch] | None:
        if not permit.moves:
            return []
        self._stretches = self._stretches or in_background(self._fetch)
        if not self._stretches.done() or self._stretches.exception():
            return None
        known = self._stretches.result()
        return [known[n] for n in permit.moves] if known.keys() >= set(permit.moves) else None
