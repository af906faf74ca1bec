"""One window of a trip, while a population is at work on it."""

import math
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from haulage.paths.drivable_area import MARGIN_M, footprints
from haulage.paths.evolution.planner import PlannedPath, Planner
from haulage.paths.evolution.scene import Scene
from haulage.paths.onboard.active_route import ActiveRoute, Origin
from haulage.paths.onboard.line import part, point_at
from haulage.paths.onboard.reserved_area import Block, ReservedAreas
from haulage.paths.onboard.trip import Window
from haulage.paths.onboard.world_model import is_slight
from haulage.site.model import Road

SPAWN_S = 2.0
"""From one spawn point to the next."""
HURRY = 5
"""With no valid path, a tick has so many times the generations."""
TRIES = 4
"""So many such ticks in vain, and there is taken to be no way."""
BUSY_TICKS = 8
"""So long after the last change, a tick has only a fifth of the generations."""
RESTING_TICKS = 40
"""So long after it, the search of a truck that stands waits for the next."""


class Detour:
    def __init__(self, window: Window, seed: int, generations: int) -> None:
        self.window = window
        self.plan: PlannedPath | None = None
        self.is_engaged = False
        """Whether the driver has been given it, so that its origin can no longer move."""
        self.road: Road | None = None
        """The one that is obstructed."""
        self.borrowed = ""
        """The oncoming lane, once the truck's own ground has proved too little."""
        self.origin = Origin(math.nan, (0.0, 0.0, 0.0), None)
        self._seed, self._generations = seed, generations
        self._failures = self._calm_ticks = 0
        self._planner: Planner | None = None
        self._given: PlannedPath | None = None
        self._waived: set[str] = set()
        """The slight hazards that there is no room to miss."""
        self._own: BaseGeometry | None = None
        self._grounds: dict[tuple[float, str], BaseGeometry] = {}

    @property
    def is_hopeless(self) -> bool:
        return self._failures >= TRIES

    def borrow(self, lane: str) -> None:
        if lane and not self.borrowed:
            self._waived.clear()
        self.borrowed, self._failures = lane, 0

    def next_origin(self, course: ActiveRoute) -> Origin:
        """A truck that has stopped for want of a path is free to start anew, in either gear."""
        self.is_engaged = self.is_engaged and not (self.plan is None and course.is_held)
        if self.is_engaged:
            return self.origin
        old, new = self.origin, course.origin(self.window.start_m)
        is_same = (old.station_m, old.moving) == (new.station_m, new.moving)
        return old if is_same and math.dist(old.pose[:2], new.pose[:2]) < 0.2 else new

    def ground(self, territories: ReservedAreas, held: list[Block]) -> BaseGeometry:
        for lane in ("", self.borrowed):
            if (held[0].enter_m, lane) not in self._grounds:
                self._grounds[held[0].enter_m, lane] = territories.round(held, [lane])
        self._own = self._grounds[held[0].enter_m, ""]
        return self._grounds[held[0].enter_m, self.borrowed]

    def step(self, now_s: float, scene: Scene, origin: Origin, course: ActiveRoute) -> None:
        """Evolve for a tick. Take the best path at a spawn point, and whenever one is lacking."""
        origin_m, speed_mps = course.line.distance_at(origin.station_m), course.motion.speed_mps
        planner, is_new = self._prepared(self._heeded(scene), origin, course)
        planner.observe(now_s, course.here_m - origin_m, speed_mps)
        is_at_spawn = self.is_engaged and course.bound_m - origin_m > planner.committed_m
        is_timed = bool(scene.due_s > now_s or scene.targets)
        self._calm_ticks = 0 if is_new else self._calm_ticks + 1
        is_searching = self.plan is None and not self.is_hopeless
        if (
            self._calm_ticks > RESTING_TICKS
            and course.is_standing
            and not (is_timed or is_searching)
        ):
            return
        effort = HURRY if is_searching else 1 if self._calm_ticks < BUSY_TICKS else 1 / HURRY
        planner.evolve(math.ceil(self._generations * effort))
        is_due = is_at_spawn or is_timed or (self._calm_ticks < BUSY_TICKS and not self.is_engaged)
        if is_new or is_due or self.plan is None:
            had_one, self.plan = self.plan is not None, planner.best()
            if had_one and self.plan is None:  # One more effort, before the truck is stopped.
                planner.evolve(self._generations * HURRY)
                self.plan = planner.best()
            self._waive_bumps(planner, course)
            self._failures = 0 if self.plan else self._failures + 1
            if self.borrowed and self.plan and not self.is_engaged:
                bodies = footprints(self.plan.path.poses, scene.model, MARGIN_M + 0.05)
                self.borrow("" if shapely.covers(self._own, bodies).all() else self.borrowed)
        if is_at_spawn and self.plan:
            planner.commit(course.bound_m - origin_m + SPAWN_S * max(abs(speed_mps), 1.5))

    def is_worthwhile(self, plan: PlannedPath, course: ActiveRoute) -> bool:
        """Whether to leave a line that could be driven as it is."""
        if self.window.is_for_bumps:
            return not self._waived and len(plan.path.legs) == 1
        if plan.sights or (self.window.is_inspection and not self.window.spot):
            return bool(plan.sights)
        return not self._shunts(plan, course)

    def engage(self, plan: PlannedPath, course: ActiveRoute, first: Block) -> None:
        """Put a plan into the line, unless it is there already.

        Its stations stay inside the first block until its last step, so that the truck keeps
        every block of the window, and with them its ground.
        """
        old, line, along_m = self._given, course.line, plan.path.distance_m
        start_m, end_m = self.origin.station_m, self.window.end_m
        ends_m = line.distance_at(start_m), line.distance_at(end_m)
        if self.is_engaged and old and old.path is plan.path:
            change_mps = np.abs(old.speed_mps - plan.speed_mps)[ends_m[0] + along_m > course.here_m]
            if change_mps.max(initial=0.0) < 0.05:
                return
        station_m = start_m + (min(first.leave_m, end_m) - start_m) / 2 * along_m / (along_m + 100)
        station_m[-1] = end_m
        matching_m = np.interp(along_m, (0, along_m[-1]), ends_m)
        height_m = np.interp(matching_m, line.path.distance_m, line.height_m)
        piece = replace(
            line, path=plan.path, height_m=height_m, speed_mps=plan.speed_mps, station_m=station_m
        )
        course.splice(piece, self.origin)
        if not self.is_engaged:
            course.hold(math.inf, [])
        self._given, self.is_engaged = plan, True

    def _shunts(self, plan: PlannedPath, course: ActiveRoute) -> bool:
        """Whether it changes gear more often than the surveyed line, or than a spot calls for."""
        given, stations_m = course.given, (self.origin.station_m, self.window.end_m)
        first, last = (point_at(given, given.distance_at(m)) for m in stations_m)
        changes = int(np.count_nonzero(np.diff(given.path.gears[first:last])))
        return len(plan.path.legs) - 1 > max(changes, bool(self.window.spot))

    def _heeded(self, scene: Scene) -> Scene:
        gone = [h for h in scene.hazards if h.id in self._waived and is_slight(h, scene.model)]
        return replace(scene, hazards=tuple(h for h in scene.hazards if h not in gone))

    def _waive_bumps(self, planner: Planner, course: ActiveRoute) -> None:
        """Slight hazards are worth neither a stop nor a shunt, so then plan without them."""
        scene = planner.scene
        slight = {hazard.id for hazard in scene.hazards if is_slight(hazard, scene.model)}
        can_wait = self.window.is_for_bumps and not self.is_engaged
        if slight and not can_wait and (self.plan is None or self._shunts(self.plan, course)):
            self._waived |= slight
            planner.revise(self._heeded(scene))
            planner.evolve(self._generations * HURRY)
            self.plan = planner.best()

    def _ends(self, course: ActiveRoute) -> tuple[int, int]:
        line = course.line
        first, last = (line.distance_at(m) for m in (self.origin.station_m, self.window.end_m))
        return point_at(line, first), point_at(line, last)

    def _prepared(self, scene: Scene, origin: Origin, course: ActiveRoute) -> tuple[Planner, bool]:
        """Bring the planner up to date, and say if anything has changed."""
        planner, has_moved, self.origin = self._planner, origin != self.origin, origin
        if planner is None:
            planner = self._planner = Planner(scene, origin.pose, origin.moving, self._seed)
            first, last = self._ends(course)
            if last > first:
                planner.suggest(part(course.line, first, last).path)
            return planner, True
        old = planner.scene
        if is_changed := vars(scene) != vars(old):
            planner.revise(scene)
        if has_moved:
            planner.restart(origin.pose, origin.moving)
        if scene.goal != old.goal or (has_moved and origin.moving is None):
            self._failures = 0
        return planner, is_changed or has_moved
