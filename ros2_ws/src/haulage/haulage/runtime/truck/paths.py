"""The path planner: the executor's route and what lies on it in; the line to drive out."""

from dataclasses import replace
from functools import partial
from typing import Any

from haulage.errors import InputError
from haulage.messages import Permit, Restriction, TruckStatus
from haulage.messages.driving import Chassis, Odometry, Progress
from haulage.messages.paths import Spotting, Target
from haulage.messages.traffic import Restrictions
from haulage.paths.evolution.planner import warm_up
from haulage.paths.onboard.navigator import GENERATIONS, Navigator
from haulage.paths.onboard.world_model import WorldModel
from haulage.runtime import topics
from haulage.runtime.component import ERROR, OK, Component, Health
from haulage.runtime.host import Host
from haulage.site.path import Route

RESTATING_S = 5.0
"""A latched topic keeps one message for each publisher, but a repeat also mends a lost one."""


class Paths(Component):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.truck_name = host.own_truck().name
        seed = host.setting("seed", 0, "The seed of the search.")
        generations = host.setting("generations", GENERATIONS, "Generations in each tick.")
        if seed < 0 or generations < 1:
            raise InputError("paths: parameter seed must be 0 or more, and generations 1 or more")
        self.navigator, self.world = Navigator(host.survey, seed, generations), WorldModel()
        warm_up(host.survey.model)
        self._route: Route | None = None
        self._odometry: Odometry | None = None
        self._status: TruckStatus | None = None
        self._permit = Permit(self.truck_name, 0, (), "")
        self._chassis, self._progress = Chassis(), Progress()
        self._stated: tuple[Restriction, ...] | None = None
        """Its first message lifts whatever it had issued before a restart."""
        self._inspected: tuple[Target, ...] = ()
        self._stated_s = self._odometry_s = 0.0
        self._routes, self._sights, self._restrictions = map(
            self.publisher, (topics.PLANNED_ROUTE, topics.INSPECTED, topics.RESTRICTIONS)
        )
        self._has_executor = self.subscribe(topics.STATUS, self._on_status)
        self.subscribe(topics.ROUTE, self._on_route)
        self.subscribe(topics.HELD_PERMIT, partial(setattr, self, "_permit"))
        self.subscribe(topics.PROGRESS, partial(setattr, self, "_progress"))
        self.subscribe(topics.CHASSIS, partial(setattr, self, "_chassis"))
        self.subscribe(topics.ODOMETRY, self._on_odometry)
        self.subscribe(topics.HAZARDS, partial(self._update_world, "hazards"))
        self.subscribe(topics.MACHINES, partial(self._update_world, "machines"))
        self.subscribe(topics.TARGETS, partial(self._update_world, "targets"))
        self.subscribe(topics.SPOTTING, self._on_spotting)
        self.subscribe(topics.RESTRICTIONS, self._on_restrictions)

    def _on_route(self, route: Route) -> None:
        self._route = route
        self._plan(self.host.now_s)

    def _on_status(self, status: TruckStatus) -> None:
        is_first, self._status = self._status is None, status
        if is_first:
            self._plan(self.host.now_s)

    def _on_odometry(self, odometry: Odometry) -> None:
        self._odometry, self._odometry_s = odometry, self.host.stamp_s

    def _update_world(self, field: str, value: Any) -> None:
        self.world = replace(self.world, **{field: value})

    def _on_spotting(self, spotting: Spotting) -> None:
        if spotting.node and spotting.node not in self.site.stops:
            raise ValueError(f"{spotting.node!r} is no terminal or bay of this site")
        self._update_world("spotting", spotting)

    def _on_restrictions(self, message: Restrictions) -> None:
        self.navigator.closed_roads.restrict(message.issuer, message.restrictions)

    def _plan(self, now_s: float) -> None:
        """After a restart, only the executor may know that the trip is under way."""
        route, odometry = self._route, self._odometry
        if route is None or odometry is None or (not self._status and self._has_executor()):
            return
        reports = (each for each in (self._progress, self._status) if each)
        progress_m = max((r.progress_m for r in reports if r.trip == route.trip), default=0.0)
        inputs = odometry.motion(self._chassis), route, progress_m, self._permit, self.world
        now_s = now_s or self._odometry_s  # It may come before the clock.
        if planned := self.navigator.update(now_s, *inputs):
            self._routes(planned, now_s)

    def tick(self, now_s: float) -> None:
        self._plan(now_s)
        restrictions = self.navigator.restrictions
        is_due = restrictions and abs(now_s - self._stated_s) >= RESTATING_S
        if restrictions != self._stated or is_due:
            self._stated, self._stated_s = restrictions, now_s
            self._restrictions(Restrictions(f"{self.truck_name}/paths", restrictions), now_s)
        if self.navigator.inspected != self._inspected:
            self._inspected = self.navigator.inspected
            self._sights(self._inspected, now_s)

    def health(self) -> Health:
        return ERROR if self.navigator.is_stuck else OK, self.navigator.doing
