"""A trip as its permit's moves describe it: its stretches, blocks, roads and spots."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from haulage.messages import Permit
from haulage.messages.paths import Machine, Spotting
from haulage.paths.arcs import advance
from haulage.paths.evolution.checker import strikes
from haulage.paths.onboard.reserved_area import Block, ReservedAreas
from haulage.paths.survey import Stretch, Survey
from haulage.site.model import Pace, Road
from haulage.site.path import Pose

TINY_M = 1e-5
PERMIT_SLACK_M = 0.01
RUN_UP = 1.5
"""In truck lengths."""


class Window(NamedTuple):
    """A part of a trip to replan: two stations, and the spot at the second if there is one."""

    start_m: float
    end_m: float
    spot: str = ""
    is_inspection: bool = False
    is_for_bumps: bool = False


class Trip:
    def __init__(self, survey: Survey, permit: Permit) -> None:
        self.survey, self.permit = survey, permit
        """The permit is the latest for these moves."""
        self.spotting: Spotting | None = None
        self._drives_there: dict[str, bool] = {}
        self.stretches = [survey.stretches[name] for name in permit.moves]
        self._ends_m = np.cumsum([0.0, *(s.length_m for s in self.stretches)]).tolist()
        self.length_m: float = self._ends_m[-1]
        self.spots = {end_m: s.target for _, end_m, s in self.spans() if s.target in survey.spots}

    def spans(
        self, from_m: float = 0.0, to_m: float = math.inf
    ) -> Iterator[tuple[float, float, Stretch]]:
        """Yield the stretches that lie between two stations, each with its own two."""
        for span in zip(self._ends_m, self._ends_m[1:], self.stretches, strict=False):
            if span[1] > from_m + TINY_M and span[0] < to_m - TINY_M:
                yield span

    def manoeuvres(self, from_m: float, to_m: float) -> Iterator[Window]:
        """Yield each way into a spot, and each way out of one that is not one forward sweep.

        A way in starts on the lane before it, so that the wheels have time to turn.
        """
        for start_m, end_m, stretch in self.spans(from_m, to_m):
            stands = stretch.source in self.survey.spots
            if end_m in self.spots or (stands and stretch.path.gears.min() < 0):
                start_m = max(start_m - (0.0 if stands else RUN_UP * self.survey.model.length_m), 0)
                yield Window(start_m, end_m, self.spots.get(end_m, ""))

    def covers(self, window: Window) -> bool:
        return self.permit.limit_m >= window.end_m - PERMIT_SLACK_M

    def held(self, territories: ReservedAreas, from_m: float, to_m: float) -> list[Block]:
        """Return the blocks of a truck at `from_m` whose permit reaches `to_m`."""
        return [
            block._replace(enter_m=start_m + block.enter_m, leave_m=start_m + block.leave_m)
            for start_m, _, stretch in self.spans(from_m, to_m)
            for block in territories.blocks(stretch.name)
            if start_m + block.leave_m > from_m + TINY_M
            and start_m + block.enter_m < to_m - 2 * PERMIT_SLACK_M
        ]

    def order(self, window: Window) -> Spotting:
        """Return the spotting instruction for this window's spot, if the window ends the trip."""
        is_last = window.spot and window.end_m == self.length_m
        if self.spotting and is_last and self.spotting.node == self.survey.spots[window.spot].node:
            return self.spotting
        return Spotting("")

    def top_mps(self, window: Window, loaded: bool) -> float:
        stretches = [stretch for _, _, stretch in self.spans(window.start_m, window.end_m)]
        limits_mps = dict(zip(self.stretches, self.permit.limits_mps, strict=False))
        return min(
            min(self.survey.road_mps(stretch, Pace(loaded)), limits_mps.get(stretch, math.inf))
            for stretch in stretches
        )

    def road_of(self, window: Window, x: float, y: float) -> Road:
        """Return the road of this window that is nearest to a place."""
        spans = self.spans(window.start_m, window.end_m)
        roads = [self.survey.site.ways[way] for _, _, stretch in spans for way in stretch.ways]
        lines = [shapely.LineString(road.points[:, :2]) for road in roads]
        return roads[int(shapely.distance(lines, shapely.Point(x, y)).argmin())]

    def oncoming(self, road: Road | None, held: list[Block]) -> str:
        """Return this road's oncoming lane. Traffic lends it only to a truck in its own lane."""
        if road is None or road.lanes == 1 or all(block.stretch != str(road) for block in held):
            return ""
        name = f"{road.target}>{road.source}"
        return name if name in self.survey.stretches else ""

    def face(self, spot: str, pose: Pose) -> list[Machine]:
        """Return the shovel or the tip edge behind a terminal, unless the survey drives there."""
        site, model, surveyed = self.survey.site, self.survey.model, self.survey.spots[spot]
        if not site.nodes[surveyed.node].kind.is_terminal or len(site.exits[surveyed.node]) > 1:
            return []
        usual, moved = (
            Machine(
                f"the face of {surveyed.node}",
                *advance(at, 0.0, model.middle_m - model.length_m - 3.0),
                model.length_m + 2.0,
                model.width_m + 2.0,
            )
            for at in (surveyed.pose, pose)
        )
        ways = (s.path for s in self.stretches if spot in (s.source, s.target))
        if spot not in self._drives_there:
            self._drives_there[spot] = any(strikes(way, model, [usual]) for way in ways)
        return [] if self._drives_there[spot] else [moved]
