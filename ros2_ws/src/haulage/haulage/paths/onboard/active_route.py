"""The line that a truck is following: the executor's route, with its detours and its stop point.

A station is metres as the permit counts them, and stays valid when the line changes. A distance is
metres along the present line.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from haulage.messages import Motion
from haulage.paths.evolution.checker import strikes
from haulage.paths.evolution.scene import Arc
from haulage.paths.onboard import line as lines
from haulage.paths.onboard.world_model import Thing
from haulage.site.path import Pose, Route
from haulage.site.truck import BRAKING_MPS2, TruckModel

HORIZON_M = 300.0
"""How far ahead the line is checked for obstacles."""
REACTION_S = 1.5
FIRM_MPS2 = 1.5
"""The committed part is always long enough for a stop at this rate."""
STANDING_MPS = 0.05
STAND_OFF_M = 2.0
ASTRAY_M = 1.0
BUMP_MPS = 2.0
"""The speed limit over a slight hazard."""

Strike = tuple[float, float, Thing]
"""The first and the last distance at which the line is too near an obstacle, and the obstacle."""


class Origin(NamedTuple):
    """Where a detour leaves the line. `moving` is None for a truck that stands there."""

    station_m: float
    pose: Pose
    moving: Arc | None


class ActiveRoute:
    def __init__(
        self, model: TruckModel, route: Route, motion: Motion, stands: Pose | None, revision: int
    ) -> None:
        """`stands` is where the truck is, if that is not where the route starts."""
        self.model, self.given, self.line, self.motion = model, route, route, motion
        self.start = stands or route.path.pose(0)
        self.is_astray = stands is not None
        self.progress_m, self.stop_m = 0.0, math.inf
        self.rejoined_m = -1.0
        """The station at which the line rejoins the executor's route."""
        self.bumps: list[Strike] = []
        """Where the line goes over slight hazards."""
        self.paced_mps = math.inf
        """The speed limit from here on that meets the arrival time."""
        self._sent: tuple[Route | None, object] = None, None
        self.revision, self._has_settled = revision, False

    @property
    def here_m(self) -> float:
        return self.line.distance_at(self.progress_m)

    @property
    def bound_m(self) -> float:
        """The committed distance: the truck cannot stop before it."""
        speed_mps = 0.0 if self.is_standing else abs(self.motion.speed_mps) + 0.5
        bound_m = self.here_m + speed_mps * (REACTION_S + speed_mps / (2 * FIRM_MPS2))
        return min(bound_m, self.line.distance_at(self.stop_m))

    @property
    def is_standing(self) -> bool:
        return abs(self.motion.speed_mps) < STANDING_MPS

    @property
    def is_held(self) -> bool:
        """Whether the truck stands at the end of the driver's route, so that its progress is final.
        Only then can a new line start from its pose."""
        is_at_the_cut = self._has_settled and self.stop_m <= self.progress_m + 1e-9
        return self.is_standing and (is_at_the_cut or self.is_astray or self._sent[0] is None)

    @property
    def is_over(self) -> bool:
        return bool(self.progress_m >= lines.stations(self.line)[-1] - 1e-6)

    @property
    def is_loaded(self) -> bool:
        return self.motion.payload_t > 0.1 * self.model.payload_t

    @property
    def pose(self) -> Pose:
        """The pose on the line at the truck's progress, or the measured one if that is far off."""
        pose = self.start if self.is_astray else lines.pose_at(self.line, self.here_m)
        sensed = self.motion.x, self.motion.y, self.motion.yaw
        return pose if math.dist(pose[:2], sensed[:2]) <= ASTRAY_M else sensed

    @property
    def ahead(self) -> slice:
        """The line's points from the truck to the horizon."""
        first = min(lines.point_at(self.line, self.here_m), len(self.line.height_m) - 2)
        last = lines.point_at(self.line, self.here_m + HORIZON_M)
        return slice(first, max(last, first + 1) + 1)

    def locate(self, motion: Motion, progress_m: float) -> None:
        self._has_settled = progress_m <= self.progress_m
        self.motion, self.progress_m = motion, max(progress_m, self.progress_m)

    def strikes(self, things: tuple[Thing, ...]) -> list[Strike]:
        x, y = self.motion.x, self.motion.y
        near = [t for t in things if math.hypot(t.x - x, t.y - y) < 1.2 * HORIZON_M]
        if not near:
            return []
        ahead, here_m = self.ahead, self.here_m
        spans = strikes(lines.part(self.line, ahead.start, ahead.stop - 1).path, self.model, near)
        start_m = float(self.line.path.distance_m[ahead.start])
        return [(start_m + a, start_m + b, thing) for a, b, thing in spans if start_m + b >= here_m]

    def origin(self, from_m: float) -> Origin:
        """Return the first place from this station on where the truck can leave the line."""
        line = self.line
        start_m = max(line.distance_at(from_m), self.bound_m, self.here_m + 0.5)
        start_m = min(start_m, line.distance_at(self.stop_m))
        if self.is_astray or (self.is_held and start_m <= self.here_m + 0.5):
            return Origin(self.progress_m, self.pose, None)
        point = min(int(line.path.distance_m.searchsorted(start_m - 1e-3)), len(line.height_m) - 2)
        moving = float(line.path.curvatures[point]), float(line.path.gears[point])
        return Origin(float(lines.stations(line)[point]), line.path.pose(point), moving)

    def revise(self, route: Route) -> None:
        """Take the executor's next revision. It differs only beyond the permit, and so beyond
        every detour."""
        self.given, self.line = route, lines.continued(self.line, route, self.rejoined_m)

    def start_over(self, station_m: float) -> None:
        """Drop the detour that the truck stands in, and treat it as off route at this station."""
        self.start, self.is_astray, self.progress_m = self.pose, True, station_m
        self.line, self.rejoined_m, self.stop_m = self.given, -1.0, station_m

    def splice(self, piece: Route, origin: Origin) -> None:
        """From a standstill the line starts afresh, since the wheels can turn first."""
        head = self.line if origin.moving else piece
        self.line = lines.spliced(head, piece, self.given, self.model, self.is_loaded)
        self.is_astray, self.rejoined_m = False, float(lines.stations(piece)[-1])

    def hold(self, from_m: float, struck: list[Strike]) -> None:
        """End the line at this station, or as soon after as the truck can stop, before obstacles.

        The stop point then stays, unless `from_m` moves on or the truck halts before reaching it.
        Infinity releases the truck.
        """
        line = self.line
        stop_m = line.distance_at(self.stop_m)
        if from_m == math.inf or line.distance_at(from_m) > stop_m + 2.5:
            self.stop_m = math.inf
        if from_m == math.inf:
            return
        if self.stop_m == math.inf or (self.is_standing and from_m <= self.progress_m):
            stop_m = max(line.distance_at(from_m), self.bound_m)
        stop_m = min(stop_m, struck[0][0] - STAND_OFF_M) if struck else stop_m
        point = min(lines.point_at(line, stop_m), len(line.height_m) - 2)
        self.stop_m = float(lines.stations(line)[point])

    def news(self) -> Route | None:
        """Return the remaining route for the driver, or None if it has not changed."""
        line, stop_m = self.line, -1.0 if self.is_astray else self.stop_m
        terms = stop_m, self.paced_mps, [thing for _, _, thing in self.bumps]
        if line is self._sent[0] and terms == self._sent[1]:
            return None
        self._sent, self.revision = (line, terms), self.revision + 1
        first = lines.point_at(line, self.here_m - self.model.length_m)
        last = lines.point_at(line, line.distance_at(stop_m))
        if last > first and not self.is_astray:
            route = lines.part(self._slowed(), first, last)
        else:
            route = lines.standstill(line, self.pose, self.progress_m)
        return replace(route, revision=self.revision, permit_revision=self.given.revision)

    def _slowed(self) -> Route:
        """Return the line slowed for bumps and for the arrival time, without any hard braking."""
        line, along_m = self.line, self.line.path.distance_m
        squared = np.full(len(along_m), self.paced_mps**2)
        for first_m, last_m, _ in self.bumps:
            before = along_m <= last_m + 1.0
            braking = BUMP_MPS**2 + 2 * BRAKING_MPS2 * (first_m - along_m[before]).clip(0)
            squared[before] = np.minimum(squared[before], braking)
        firm = self.motion.speed_mps**2 - 2 * FIRM_MPS2 * (along_m - self.here_m)
        most_mps = np.sqrt(np.maximum(squared, firm))
        return replace(line, speed_mps=np.minimum(line.speed_mps, most_mps))
