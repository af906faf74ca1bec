"""The replanning of one window of a trip."""

import math
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from haulage.paths.drivable_area import MARGIN_M, footprints
from haulage.paths.evolution.planner import PlannedPath, Planner
from haulage.paths.evolution.scene import Scene
from haulage.paths.onboard.active_route import ActiveRoute, Origin
from haulage.paths.onboard.line import part, points_at
from haulage.paths.onboard.reserved_area import Block, ReservedAreas
from haulage.paths.onboard.trip import Window
from haulage.paths.onboard.world_model import is_slight
from haulage.site.model import Road

SPAWN_S = 2.0
"""The time between spawn points."""
HURRY = 5
"""The factor on a tick's generations while there is no valid path."""
TRIES = 4
"""After this many such ticks without a path, the window counts as blocked."""
BUSY_TICKS = 8
"""This many ticks after the last change, a tick runs only a fifth of the generations."""
RESTING_TICKS = 40
"""This many ticks after the last change, a standing truck's search pauses until the next one."""


class Detour:
    def __init__(self, window: Window, seed: int, generations: int) -> None:
        self.window = window
        self.plan: PlannedPath | None = None
        self.is_engaged = False
        """Whether the detour has been sent to the driver, so that its origin is fixed."""
        self.road: Road | None = None
        """The obstructed road."""
        self.borrowed = ""
        """The oncoming lane, if the truck's own reserved area is too narrow."""
        self.origin = Origin(math.nan, (0.0, 0.0, 0.0), None)
        self._seed, self._generations = seed, generations
        self._failures = self._unchanged_ticks = 0
        self._planner: Planner | None = None
        self._given: PlannedPath | None = None
        self._waived: set[str] = set()
        """The slight hazards that there is no room to miss."""
        self._own: BaseGeometry | None = None
        self._areas: dict[tuple[float, str], BaseGeometry] = {}

    @property
    def is_hopeless(self) -> bool:
        return self._failures >= TRIES

    def borrow(self, lane: str) -> None:
        if lane and not self.borrowed:
            self._waived.clear()
        self.borrowed, self._failures = lane, 0

    def next_origin(self, course: ActiveRoute) -> Origin:
        """Return where the detour starts. A truck stopped without a path may use either gear."""
        self.is_engaged = self.is_engaged and not (self.plan is None and course.is_held)
        if self.is_engaged:
            return self.origin
        old, new = self.origin, course.origin(self.window.start_m)
        is_same = (old.station_m, old.moving) == (new.station_m, new.moving)
        return old if is_same and math.dist(old.pose[:2], new.pose[:2]) < 0.2 else new

    def ground(self, territories: ReservedAreas, held: list[Block]) -> BaseGeometry:
        for lane in ("", self.borrowed):
            if (held[0].enter_m, lane) not in self._areas:
                self._areas[held[0].enter_m, lane] = territories.round(held, [lane])
        self._own = self._areas[held[0].enter_m, ""]
        return self._areas[held[0].enter_m, self.borrowed]

    def step(self, now_s: float, scene: Scene, origin: Origin, course: ActiveRoute) -> None:
        """Evolve for one tick. Take the best path at a spawn point, or if there is no plan yet."""
        origin_m, speed_mps = course.line.distance_at(origin.station_m), course.motion.speed_mps
        planner, is_new = self._prepared(self._without_waived(scene), origin, course)
        planner.observe(now_s, course.here_m - origin_m, speed_mps)
        is_at_spawn = self.is_engaged and course.bound_m - origin_m > planner.committed_m
        is_timed = bool(scene.due_s > now_s or scene.targets)
        self._unchanged_ticks = 0 if is_new else self._unchanged_ticks + 1
        is_searching = self.plan is None and not self.is_hopeless
        if (
            self._unchanged_ticks > RESTING_TICKS
            and course.is_standing
            and not (is_timed or is_searching)
        ):
            return
        effort = HURRY if is_searching else 1 if self._unchanged_ticks < BUSY_TICKS else 1 / HURRY
        if is_new or not (self.plan and planner.is_committed):
            planner.evolve(math.ceil(self._generations * effort))
        is_due = (
            is_at_spawn or is_timed or (self._unchanged_ticks < BUSY_TICKS and not self.is_engaged)
        )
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
        return not self._adds_gear_changes(plan, course)

    def engage(self, plan: PlannedPath, course: ActiveRoute, first: Block) -> None:
        """Splice a plan into the line, unless it is there already.

        Its stations stay inside the first block until its last step, so that traffic releases no
        block of the window, and the truck keeps its reserved area.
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

    def _adds_gear_changes(self, plan: PlannedPath, course: ActiveRoute) -> bool:
        """Whether it changes gear more often than the surveyed line, or than a spot calls for."""
        given = course.given
        first, last = points_at(given, self.origin.station_m, self.window.end_m)
        changes = int(np.count_nonzero(np.diff(given.path.gears[first:last])))
        return len(plan.path.legs) - 1 > max(changes, bool(self.window.spot))

    def _without_waived(self, scene: Scene) -> Scene:
        gone = [h for h in scene.hazards if h.id in self._waived and is_slight(h, scene.model)]
        return replace(scene, hazards=tuple(h for h in scene.hazards if h not in gone))

    def _waive_bumps(self, planner: Planner, course: ActiveRoute) -> None:
        """Plan without the slight hazards, if avoiding them needs a stop or a gear change."""
        scene = planner.scene
        slight = {hazard.id for hazard in scene.hazards if is_slight(hazard, scene.model)}
        can_wait = self.window.is_for_bumps and not self.is_engaged
        if (
            slight
            and not can_wait
            and (self.plan is None or self._adds_gear_changes(self.plan, course))
        ):
            self._waived |= slight
            planner.revise(self._without_waived(scene))
            planner.evolve(self._generations * HURRY)
            self.plan = planner.best()

    def _prepared(self, scene: Scene, origin: Origin, course: ActiveRoute) -> tuple[Planner, bool]:
        """Bring the planner up to date. Return it, and whether anything has changed."""
        planner, has_moved, self.origin = self._planner, origin != self.origin, origin
        if planner is None:
            planner = self._planner = Planner(scene, origin.pose, origin.moving, self._seed)
            first, last = points_at(course.line, origin.station_m, self.window.end_m)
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
