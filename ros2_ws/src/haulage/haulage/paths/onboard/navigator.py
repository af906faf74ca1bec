"""The planner's host on a truck: the executor's route in, and the line to drive out."""

import math

import numpy as np

from haulage.messages import Motion, Permit, Restriction
from haulage.messages.paths import Target
from haulage.paths.drivable_area import footprints
from haulage.paths.onboard import window_selector
from haulage.paths.onboard.active_route import (
    ASTRAY_M,
    STAND_OFF_M,
    STANDING_MPS,
    ActiveRoute,
    Strike,
)
from haulage.paths.onboard.arrival_time import keep_time
from haulage.paths.onboard.detour import Detour
from haulage.paths.onboard.line import stations
from haulage.paths.onboard.reports import Reports
from haulage.paths.onboard.reserved_area import ReservedAreas
from haulage.paths.onboard.resumption import Resumption, has_missed
from haulage.paths.onboard.scene_builder import staged
from haulage.paths.onboard.trip import Trip, Window
from haulage.paths.onboard.world_model import ObstacleMonitor, WorldModel
from haulage.paths.survey import Survey
from haulage.site.path import Route

GENERATIONS = 20
CREEP_M = 3.0
GO = math.inf
"""In place of a station from which to hold the truck."""


class Navigator:
    """Call `update` twice a second, and at once with each new route. A seed repeats exactly."""

    def __init__(self, survey: Survey, seed: int = 0, generations: int = GENERATIONS) -> None:
        self.doing = "waiting for a route"
        """In words, for the operator."""
        self.is_stuck = False
        self._survey, self._seed, self._generations = survey, seed, generations
        self._territories, self._lookout = ReservedAreas(survey), ObstacleMonitor(survey.model)
        self._reports, self._resumption = Reports(), Resumption(survey.model)
        self._course: ActiveRoute | None = None
        self._trip: Trip | None = None
        self._detour: Detour | None = None

    @property
    def restrictions(self) -> tuple[Restriction, ...]:
        """All that this truck has to say of the roads."""
        return self._reports.restrictions

    @property
    def inspected(self) -> tuple[Target, ...]:
        return self._lookout.inspected

    def update(
        self,
        now_s: float,
        motion: Motion,
        route: Route,
        progress_m: float,
        permit: Permit,
        outlook: WorldModel | None = None,
    ) -> Route | None:
        """Return the route for the driver, if it has changed.

        `route` is the executor's latest, and `progress_m` the driver's along that same trip.
        """
        if not math.isfinite(motion.x + motion.y + motion.yaw + motion.speed_mps + progress_m):
            return None
        if self._course is None and progress_m > 0:
            so_far = motion, route, progress_m, permit
            self._course = self._resumption.course(now_s, *so_far, _first_revision(now_s))
            if self._course is None:
                self.doing = "finding its place on the route, after a restart"
                return None
        outlook, lookout = outlook or WorldModel(), self._lookout
        course = self._take(now_s, motion, route, progress_m)
        course.locate(motion, progress_m)
        if has_missed(course):
            so_far = motion, course.given, progress_m, permit
            if anew := self._resumption.course(now_s, *so_far, course.revision):
                self._course, self._detour = (course := anew), None
        trip = self._trip = self._trip_of(course.given, permit)
        if course.is_standing:
            lookout.make_room(course.pose)
        lookout.update(now_s, motion, outlook)
        self._reports.keep(thing.id for thing in lookout.things)
        self.doing, self.is_stuck = "on its route", False
        if course.is_over:
            return course.news()
        hold_m, busy_m, line, struck = GO, 0.0, course.line, course.strikes(lookout.things)
        if trip:
            trip.spotting = outlook.spotting
            if detour := self._choose(now_s, course, trip, struck):
                hold_m, busy_m = (
                    self._work(now_s, course, trip, detour, struck),
                    detour.window.end_m,
                )
            is_evolved = bool(detour and detour.is_engaged and detour.window.spot)
            if keep_time(now_s, course, trip, is_evolved):
                hold_m = min(hold_m, course.progress_m)
        elif course.stop_m < GO:
            hold_m = course.stop_m
        struck = struck if course.line is line else course.strikes(lookout.things)
        if struck and hold_m == GO:
            lead_m = window_selector.LEAD * course.model.length_m
            hold_m = max(course.line.station_at(struck[0][0] - lead_m), busy_m)
        course.hold(hold_m, struck)
        course.bumps = course.strikes(lookout.bumps)
        return course.news()

    def _take(self, now_s: float, motion: Motion, route: Route, progress_m: float) -> ActiveRoute:
        """Start a new trip, or go on with the one in hand."""
        old = self._course
        if old and (route.trip, route.revision) <= (old.given.trip, old.given.revision):
            return old
        self._trip = None
        self._reports.turn_away()
        if old and route.trip == old.given.trip:
            old.revise(route)
            self._detour = self._detour if self._detour and self._detour.is_engaged else None
            return old
        stands = usual = route.path.pose(0)
        if old and not old.is_astray:  # At a spot that had moved, the last line ended elsewhere.
            stands = old.line.path.pose(-1)
        if math.dist(stands[:2], (motion.x, motion.y)) > ASTRAY_M:
            is_parked = abs(motion.speed_mps) < STANDING_MPS and progress_m == 0
            is_elsewhere = math.dist(usual[:2], (motion.x, motion.y)) > ASTRAY_M
            stands = (motion.x, motion.y, motion.yaw) if is_parked and is_elsewhere else usual
        astray = stands if window_selector.differ(stands, usual) else None
        self._course = ActiveRoute(
            self._survey.model, route, motion, astray, _first_revision(now_s)
        )
        self._detour = None
        return self._course

    def _trip_of(self, route: Route, permit: Permit) -> Trip | None:
        """The route and its permit come by different ways, so one of them may be late."""
        if (permit.trip, permit.revision) != (route.trip, route.revision):
            return self._trip
        if self._trip:
            self._trip.permit = permit
            return self._trip
        if not permit.moves or not set(permit.moves) <= self._survey.stretches.keys():
            return None
        trip = Trip(self._survey, permit)
        return trip if abs(trip.length_m - stations(route)[-1]) < 1e-6 else None

    def _choose(
        self, now_s: float, course: ActiveRoute, trip: Trip, struck: list[Strike]
    ) -> Detour | None:
        """Go on with the detour in hand, or start one for the next window."""
        old, length_m = self._detour, course.model.length_m
        if old and old.is_engaged:
            end_m = course.line.distance_at(old.window.end_m)
            is_driven = course.bound_m >= end_m - STAND_OFF_M * course.is_held - 1e-6
            is_over = old.plan and is_driven and old.window.end_m < trip.length_m
            is_end_struck = any(a < end_m + 1 and b > end_m - length_m / 2 for a, b, _ in struck)
            origin_m = course.line.distance_at(old.origin.station_m)
            is_cut_off = struck and course.here_m < origin_m and struck[0][0] < origin_m
            if not (is_over or is_cut_off or (is_end_struck and not old.window.spot)):
                return old
            old = None
        window = window_selector.next_window(course, trip, struck, self._lookout, now_s)
        is_alike = old and window and abs(window.end_m - old.window.end_m) < length_m / 2
        if old and window and is_alike and window.spot == old.window.spot:
            old.window = window._replace(end_m=old.window.end_m)
            return old
        self._reports.reopen()
        self._detour = Detour(window, self._seed, self._generations) if window else None
        return self._detour

    def _work(
        self, now_s: float, course: ActiveRoute, trip: Trip, detour: Detour, struck: list[Strike]
    ) -> float:
        """Run a detour for a tick. Return the station from which to hold the truck."""
        window = detour.window
        if self._is_refused(course, trip, window):
            return window.start_m
        causes = [t for first_m, _, t in struck if first_m <= course.line.distance_at(window.end_m)]
        is_vital = (
            bool(causes) or course.is_astray or window_selector.is_moved(course, trip, window)
        )
        origin = detour.next_origin(course)
        held = trip.held(self._territories, origin.station_m, window.end_m)
        origin_m = course.line.distance_at(origin.station_m)
        is_overrun = not detour.is_engaged and origin.station_m < course.progress_m
        is_cut_off = struck and origin.moving and course.here_m < origin_m > struck[0][0]
        if not held or is_overrun or is_cut_off:
            self.doing = "stopping" if is_vital else self.doing
            return window.start_m if is_vital else GO
        if causes and not detour.borrowed:
            detour.road = trip.road_of(window, causes[0].x, causes[0].y)
        oncoming = trip.oncoming(detour.road, held)
        if detour.borrowed and not oncoming:
            detour.borrow("")
        ground = detour.ground(self._territories, held)
        detour.step(now_s, staged(course, trip, window, ground, self._lookout), origin, course)
        plan, names = detour.plan, sorted({thing.id for thing in causes})
        if plan is None:
            self.doing = "looking for a way" if is_vital else self.doing
            has_had_room = origin.moving is None or origin.station_m <= window.start_m + 2.0
            if is_vital and has_had_room and detour.is_hopeless and not detour.is_engaged:
                self._give_up(detour, oncoming, names)
            return window.start_m if is_vital or detour.is_engaged else GO
        self._reports.reopen(names)
        lacks = self._lacks(trip, detour, names)
        if not detour.is_engaged and not is_vital:
            if lacks or not detour.is_worthwhile(plan, course):
                return GO
        elif not detour.is_engaged and lacks:
            self.doing = f"waiting for {lacks}"
            return self._waiting_m(course, trip, detour, struck)
        detour.engage(plan, course, held[0])
        spot = self._survey.spots.get(window.spot)
        self.doing = f"manoeuvring into {spot.node}" if spot else "on a detour"
        return window.start_m if plan.depart_s > now_s + 1.0 else GO

    def _lacks(self, trip: Trip, detour: Detour, causes: list[str]) -> str:
        """Ask traffic for what a plan needs, and say what it has not yet granted."""
        if (road := detour.road) and detour.borrowed:
            self._reports.single_file(road, causes)
            if str(road) not in trip.permit.single_file:
                return f"the oncoming lane from {road.source} to {road.target}"
        return "" if trip.covers(detour.window) else "its permit to cover its detour"

    def _is_refused(self, course: ActiveRoute, trip: Trip, window: Window) -> bool:
        """A truck that has arrived holds only its spot, so a moved one must be on that ground."""
        order = trip.order(window)
        if order.moved:
            body = footprints(np.array([(order.x, order.y, order.yaw)]), course.model)[0]
            if not self._territories.standing(window.spot).covers(body):
                self.doing = f"the spot at {order.node} is on ground that is not this truck's alone"
                self.is_stuck = True
        return self.is_stuck

    def _waiting_m(
        self, course: ActiveRoute, trip: Trip, detour: Detour, struck: list[Strike]
    ) -> float:
        """A permit grows only with progress. So a starved truck gives up blocks, or creeps on."""
        window, line = detour.window, course.line
        if not window_selector.is_starved(course, trip, window) or self._lets_go(
            course, trip, detour
        ):
            return max(course.stop_m, window.start_m) if course.stop_m < GO else window.start_m
        last_m = struck[0][0] if struck else line.distance_at(window.end_m)
        if course.here_m + CREEP_M < last_m - course.model.length_m and not course.is_astray:
            return line.station_at(course.here_m + CREEP_M)
        return window.start_m

    def _lets_go(self, course: ActiveRoute, trip: Trip, detour: Detour) -> bool:
        """Halted in a detour, claim the progress made, if the blocks from there on suffice."""
        given, pose = course.given, course.pose
        first, last = stations(given).searchsorted([course.progress_m + 1.0, course.rejoined_m])
        if last <= first:
            return False
        nearest = np.linalg.norm(given.path.poses[first:last, :2] - pose[:2], axis=1).argmin()
        station_m = float(stations(given)[first + nearest])
        held = trip.held(self._territories, station_m, trip.permit.limit_m)
        is_lent = str(detour.road) in trip.permit.single_file
        lent = [trip.oncoming(detour.road, held)] if is_lent else []
        body = footprints(np.array([pose]), course.model)[0]
        if not (held and self._territories.round(held, lent).covers(body)):
            return False
        course.start_over(station_m)
        self._detour = None
        return True

    def _give_up(self, detour: Detour, oncoming: str, causes: list[str]) -> None:
        """Try with the oncoming lane too, and after that call the road blocked."""
        if oncoming and not detour.borrowed:
            detour.borrow(oncoming)
            return
        self.is_stuck = True
        self.doing = f"no way past {', '.join(causes)}" if causes else "no way to or from its spot"
        if detour.road and causes:
            self._reports.close(detour.road, causes)


def _first_revision(now_s: float) -> int:
    """It rises as fast as revisions can, so that a driver heeds a node that was started again."""
    return int(2 * now_s)
