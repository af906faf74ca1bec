"""How far along its trip a truck really is.

In a detour or a manoeuvre a truck reports no progress, so that traffic frees nothing that it still
relies on. The logbook must not be fooled by that.
"""

import numpy as np

from haulage.messages import Permit, TruckStatus
from haulage.paths.survey import Survey
from haulage.site.path import Path

WITHIN_M = 15.0
"""The truck is looked for no further on than this, so a trip may cross itself."""
SLACK_M = 2.0
"""A report that is as near as this stands. So does the one that says that a truck has arrived."""


class GroundTruth:
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._trip, self._at_m = 0, 0.0
        self._line: tuple[tuple[str, ...], Path] | None = None

    def progress_m(self, status: TruckStatus, permit: Permit, x: float, y: float) -> float:
        if status.trip != self._trip:
            self._trip, self._at_m = status.trip, 0.0
        if not permit.moves:
            return status.progress_m
        if self._line is None or self._line[0] != permit.moves:
            paths = (self._survey.stretches[name].path for name in permit.moves)
            self._line = permit.moves, Path.joined(paths)
        path, from_m = self._line[1], max(self._at_m, status.progress_m)
        first, last = path.distance_m.searchsorted([from_m, from_m + WITHIN_M]).tolist()
        if len(near := path.poses[first:last]):
            nearest = first + int(np.hypot(near[:, 0] - x, near[:, 1] - y).argmin())
            if nearest > first:
                self._at_m = min(float(path.distance_m[nearest]), permit.limit_m - SLACK_M)
        return self._at_m if self._at_m > status.progress_m + SLACK_M else status.progress_m
