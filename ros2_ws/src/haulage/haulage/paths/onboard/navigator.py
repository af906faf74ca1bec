"""The on-board local planner: it takes the executor's route, and gives the driver its line."""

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
from haulage.paths.onboard.closed_roads import ClosedRoads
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
"""The hold station that means "do not hold the truck"."""


class Navigator:
    """Call `update` twice a second, and at once with each new route. A seed repeats exactly."""

    def __init__(self, survey: Survey, seed: int = 0, generations: int = GENERATIONS) -> None:
        self.doing = "waiting for a route"
        """The status, in words for the operator."""
        self.is_stuck = False
        self.closed_roads = ClosedRoads(survey)
        self._survey, self._seed, self._generations = survey, seed, generations
        self._areas, self._monitor = ReservedAreas.of(survey), ObstacleMonitor(survey.model)
        self._reports, self._resumption = Reports(), Resumption(survey.model)
        self._active: ActiveRoute | None = None
        self._trip: Trip | None = None
        self._detour: Detour | None = None

    @property
    def restrictions(self) -> tuple[Restriction, ...]:
        """The road restrictions that this truck reports."""
        return self._reports.restrictions

    @property
    def inspected(self) -> tuple[Target, ...]:
        return self._monitor.inspected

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
        if self._active is None and progress_m > 0:
            so_far = motion, route, progress_m, permit
            self._active = self._resumption.course(now_s, *so_far, _first_revision(now_s))
            if self._active is None:
                self.doing = "finding its place on the route, after a restart"
                return None
        outlook, monitor = outlook or WorldModel(), self._monitor
        active = self._load(now_s, motion, route, progress_m)
        active.locate(motion, progress_m)
        if has_missed(active):
            so_far = motion, active.given, progress_m, permit
            if anew := self._resumption.course(now_s, *so_far, active.revision):
                self._active, self._detour = (active := anew), None
        trip = self._trip = self._trip_of(active.given, permit)
        if active.is_standing:
            monitor.make_room(active.pose)
        monitor.update(now_s, motion, outlook)
        self._reports.keep(thing.id for thing in monitor.things)
        self.doing, self.is_stuck = "on its route", False
        if active.is_over:
            return active.news()
        hold_m, busy_m, line, struck = GO, 0.0, active.line, active.strikes(monitor.things)
        if trip:
            trip.spotting = outlook.spotting
            if detour := self._choose(now_s, active, trip, struck):
                hold_m = self._run_detour(now_s, active, trip, detour, struck)
                busy_m = detour.window.end_m
            is_evolved = bool(detour and detour.is_engaged and detour.window.spot)
            if keep_time(now_s, active, trip, is_evolved):
                hold_m = min(hold_m, active.progress_m)
        elif active.stop_m < GO:
            hold_m = active.stop_m
        struck = struck if active.line is line else active.strikes(monitor.things)
        if struck and hold_m == GO:
            lead_m = window_selector.LEAD * active.model.length_m
            hold_m = max(active.line.station_at(struck[0][0] - lead_m), busy_m)
        active.hold(hold_m, struck)
        active.bumps = active.strikes(monitor.bumps)
        return active.news()

    def _load(self, now_s: float, motion: Motion, route: Route, progress_m: float) -> ActiveRoute:
        """Start a new trip, or continue the present one."""
        old = self._active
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
        self._active = ActiveRoute(
            self._survey.model, route, motion, astray, _first_revision(now_s)
        )
        self._detour = None
        return self._active

    def _trip_of(self, route: Route, permit: Permit) -> Trip | None:
        """Return the trip. The route and its permit arrive separately, so either may be late."""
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
        self, now_s: float, active: ActiveRoute, trip: Trip, struck: list[Strike]
    ) -> Detour | None:
        """Continue the present detour, or start one for the next window."""
        old, length_m = self._detour, active.model.length_m
        if old and old.is_engaged:
            end_m = active.line.distance_at(old.window.end_m)
            is_driven = active.bound_m >= end_m - STAND_OFF_M * active.is_held - 1e-6
            is_over = old.plan and is_driven and old.window.end_m < trip.length_m
            is_end_struck = any(a < end_m + 1 and b > end_m - length_m / 2 for a, b, _ in struck)
            origin_m = active.line.distance_at(old.origin.station_m)
            is_cut_off = struck and active.here_m < origin_m and struck[0][0] < origin_m
            if not (is_over or is_cut_off or (is_end_struck and not old.window.spot)):
                return old
            old = None
        window = window_selector.next_window(active, trip, struck, self._monitor, now_s)
        is_alike = old and window and abs(window.end_m - old.window.end_m) < length_m / 2
        if old and window and is_alike and window.spot == old.window.spot:
            old.window = window._replace(end_m=old.window.end_m)
            return old
        self._reports.reopen()
        self._detour = Detour(window, self._seed, self._generations) if window else None
        return self._detour

    def _run_detour(
        self, now_s: float, active: ActiveRoute, trip: Trip, detour: Detour, struck: list[Strike]
    ) -> float:
        """Run a detour for a tick. Return the station from which to hold the truck."""
        window = detour.window
        if self._is_refused(active, trip, window):
            return window.start_m
        causes = [t for first_m, _, t in struck if first_m <= active.line.distance_at(window.end_m)]
        is_mandatory = (
            bool(causes) or active.is_astray or window_selector.is_moved(active, trip, window)
        )
        origin = detour.next_origin(active)
        held = trip.held(self._areas, origin.station_m, window.end_m)
        origin_m = active.line.distance_at(origin.station_m)
        is_overrun = not detour.is_engaged and origin.station_m < active.progress_m
        is_cut_off = struck and origin.moving and active.here_m < origin_m > struck[0][0]
        if not held or is_overrun or is_cut_off:
            self.doing = "stopping" if is_mandatory else self.doing
            return window.start_m if is_mandatory else GO
        if causes and not detour.borrowed:
            detour.road = trip.road_of(window, causes[0].x, causes[0].y)
        oncoming = trip.oncoming(detour.road, held)
        if detour.borrowed and not oncoming:
            detour.borrow("")
        ground = self.closed_roads.open_part(detour.ground(self._areas, held), held, active.pose)
        detour.step(now_s, staged(active, trip, window, ground, self._monitor), origin, active)
        plan, names = detour.plan, sorted({thing.id for thing in causes})
        if plan is None:
            self.doing = "looking for a way" if is_mandatory else self.doing
            had_full_window = origin.moving is None or origin.station_m <= window.start_m + 2.0
            if is_mandatory and had_full_window and detour.is_hopeless and not detour.is_engaged:
                self._give_up(detour, oncoming, names)
            return window.start_m if is_mandatory or detour.is_engaged else GO
        self._reports.reopen(names)
        missing = self._request_missing(trip, detour, names)
        if not detour.is_engaged and not is_mandatory:
            if missing or not detour.is_worthwhile(plan, active):
                return GO
        elif not detour.is_engaged and missing:
            self.doing = f"waiting for {missing}"
            return self._waiting_m(active, trip, detour, struck)
        detour.engage(plan, active, held[0])
        spot = self._survey.spots.get(window.spot)
        self.doing = f"manoeuvring into {spot.node}" if spot else "on a detour"
        return window.start_m if plan.depart_s > now_s + 1.0 else GO

    def _request_missing(self, trip: Trip, detour: Detour, causes: list[str]) -> str:
        """Request what a plan needs from traffic, and return what is not yet granted, in words."""
        if (road := detour.road) and detour.borrowed:
            self._reports.single_file(road, causes)
            if str(road) not in trip.permit.single_file:
                return f"the oncoming lane from {road.source} to {road.target}"
        return "" if trip.covers(detour.window) else "its permit to cover its detour"

    def _is_refused(self, active: ActiveRoute, trip: Trip, window: Window) -> bool:
        """Refuse a moved spot outside the spot's reserved area: all that an arrived truck holds."""
        order = trip.order(window)
        if order.moved:
            body = footprints(np.array([(order.x, order.y, order.yaw)]), active.model)[0]
            if not self._areas.standing(window.spot).covers(body):
                self.doing = f"the spot at {order.node} is on ground that is not this truck's alone"
                self.is_stuck = True
        return self.is_stuck

    def _waiting_m(
        self, active: ActiveRoute, trip: Trip, detour: Detour, struck: list[Strike]
    ) -> float:
        """Return where to wait. A permit grows only with progress, so release blocks or creep."""
        window, line = detour.window, active.line
        is_starved = window_selector.is_starved(active, trip, window)
        if not is_starved or self._releases(active, trip, detour):
            return max(active.stop_m, window.start_m) if active.stop_m < GO else window.start_m
        last_m = struck[0][0] if struck else line.distance_at(window.end_m)
        if active.here_m + CREEP_M < last_m - active.model.length_m and not active.is_astray:
            return line.station_at(active.here_m + CREEP_M)
        return window.start_m

    def _releases(self, active: ActiveRoute, trip: Trip, detour: Detour) -> bool:
        """When halted in a detour, report the progress made, if the remaining blocks suffice."""
        given, pose = active.given, active.pose
        first, last = stations(given).searchsorted([active.progress_m + 1.0, active.rejoined_m])
        if last <= first:
            return False
        nearest = np.linalg.norm(given.path.poses[first:last, :2] - pose[:2], axis=1).argmin()
        station_m = float(stations(given)[first + nearest])
        held = trip.held(self._areas, station_m, trip.permit.limit_m)
        is_lent = str(detour.road) in trip.permit.single_file
        lent = [trip.oncoming(detour.road, held)] if is_lent else []
        body = footprints(np.array([pose]), active.model)[0]
        if not (held and self._areas.round(held, lent).covers(body)):
            return False
        active.start_over(station_m)
        self._detour = None
        return True

    def _give_up(self, detour: Detour, oncoming: str, causes: list[str]) -> None:
        """Retry with the oncoming lane. If that fails too, report the road as closed."""
        if oncoming and not detour.borrowed:
            detour.borrow(oncoming)
            return
        self.is_stuck = True
        self.doing = f"no way past {', '.join(causes)}" if causes else "no way to or from its spot"
        if detour.road and causes:
            self._reports.close(detour.road, causes)


def _first_revision(now_s: float) -> int:
    """Return a revision above any sent so far, so that the driver accepts a restarted planner."""
    return int(2 * now_s)
