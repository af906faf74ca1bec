"""Frames from a recorded drive. Its route is taken to be the line that the truck then drove."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.signal import savgol_filter

from haulage.driving.fusion.behaviour import PREVIEW_M, preview, situation
from haulage.driving.learning.frames import Frame, controls_of, look_ahead
from haulage.driving.pedals import STANDSTILL_MPS
from haulage.driving.route_progress import RouteProgress
from haulage.driving.tracker import Tracker
from haulage.messages import DriveCommand, Motion
from haulage.site.model import Singles
from haulage.site.path import Path, Route
from haulage.site.route_matching import LOST_M
from haulage.site.truck import TruckModel

SILENCE_S = 0.5
JUMP_M = 1.0
"""A pose that jumps this much further than the speed explains starts a new drive."""
SMOOTHING_M = 9
SPEEDING_UP_S = 2.0
"""The wanted speed is taken to be the speed that the truck reached this much later."""


class Moment(NamedTuple):
    at_s: float
    motion: Motion
    command: DriveCommand | None = None


def drives(moments: Sequence[Moment], model: TruckModel) -> Iterator["Drive"]:
    """Yield each unbroken forward run that is long enough for a route preview."""
    ends = [at + 1 for at, pair in enumerate(pairwise(moments)) if not _goes_on(*pair)]
    for first, last in pairwise([0, *ends, len(moments)]):
        run = moments[first:last]
        if sum(math.dist(*(_xy(each) for each in pair)) for pair in pairwise(run)) > PREVIEW_M[-1]:
            yield Drive(run, model)


def _xy(moment: Moment) -> tuple[float, float]:
    return moment.motion.x, moment.motion.y


def _goes_on(before: Moment, after: Moment) -> bool:
    step_s, speed_mps = after.at_s - before.at_s, after.motion.speed_mps
    return (
        0 < step_s < SILENCE_S
        and min(before.motion.speed_mps, speed_mps) > -STANDSTILL_MPS
        and math.dist(_xy(before), _xy(after)) < JUMP_M + speed_mps * step_s
    )


class Drive:
    """Labels are the recorded commands, or else what the tracker does to follow the same line."""

    def __init__(self, moments: Sequence[Moment], model: TruckModel) -> None:
        self._moments, self._model = moments, model
        self.times_s = np.array([moment.at_s for moment in moments])
        speeds_mps = np.array([moment.motion.speed_mps for moment in moments]).clip(0)
        self.odometer_m = np.cumsum(speeds_mps * np.diff(self.times_s, prepend=self.times_s[0]))
        along_m = np.arange(0, max(self.odometer_m[-1], SMOOTHING_M))
        later_mps = np.interp(self.times_s + SPEEDING_UP_S, self.times_s, speeds_mps)
        columns = *zip(*map(_xy, moments), strict=True), np.maximum(speeds_mps, later_mps)
        *points, wanted_mps = (np.interp(along_m, self.odometer_m, each) for each in columns)
        path = Path.through(savgol_filter(np.column_stack(points), SMOOTHING_M, 3, axis=0))
        self._route = Route(1, path, 0 * along_m, wanted_mps, station_m=along_m)
        self._controls = np.array([self._controls_at(row) for row in range(len(moments))])

    def row_at(self, at_s: float) -> int:
        return int(np.abs(self.times_s - at_s).argmin())

    def frame(self, row: int, scan: Singles) -> Frame | None:
        """Return None near the drive's end, or where the truck does not head along its line."""
        motion, place = self._moments[row].motion, RouteProgress(self._route, self.odometer_m[row])
        place.locate(motion)
        labels = look_ahead(self.odometer_m, self._controls, row)
        is_astray = not (abs(place.offset_m) < LOST_M and abs(place.heading_error) < 0.3)
        if labels is None or is_astray or place.leg_m[1] - place.at_m < PREVIEW_M[-1]:
            return None
        told = situation(self._model, place, motion, math.inf, math.inf, has_gnss=True)
        return Frame(scan, told, preview(place, motion)[0], labels)

    def _controls_at(self, row: int) -> tuple[float, ...]:
        _, motion, command = self._moments[row]
        if command is None:
            (tracker := Tracker(self._model)).follow(self._route, self.odometer_m[row])
            command = tracker.command(motion, self.odometer_m[-1])
        return controls_of(command, self._model)
