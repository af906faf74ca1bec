"""A truck's paths node: the executor's route and what lies on it in; the line to drive out."""

from dataclasses import replace

from nav_msgs.msg import Odometry

from haulage.errors import InputError
from haulage.messages import Hazard, Permit, Restriction
from haulage.messages.paths import Machine, Spotting, Target
from haulage.paths.evolution.planner import warm_up
from haulage.paths.onboard.navigator import GENERATIONS, Navigator
from haulage.paths.onboard.world_model import WorldModel
from haulage.site.path import Route
from haulage_msgs import msg
from haulage_ros.conversions.messages import (
    from_message,
    motion_of,
    route_message,
    route_of,
    seconds_of,
    stamp_of,
    to_message,
)
from haulage_ros.host import host
from haulage_ros.node import ERROR, OK, Health, TickingNode
from haulage_ros.topics import STATUS, driving, hazards, paths, traffic

RESTATING_S = 5.0
"""A latched topic keeps one message for each publisher, but a repeat also mends a lost one."""


class Paths(TickingNode):
    def __init__(self) -> None:
        super().__init__("paths")
        self._name = name = self.own_truck().name
        seed = self.setting("seed", 0, "The seed of the search.")
        generations = self.setting("generations", GENERATIONS, "Generations in each tick.")
        if seed < 0 or generations < 1:
            raise InputError("paths: parameter seed must be 0 or more, and generations 1 or more")
        self._navigator = Navigator(self.survey, seed, generations)
        warm_up(self.survey.model)
        self._route: Route | None = None
        self._odometry: Odometry | None = None
        self._permit, self._outlook = Permit(name, 0, (), ""), WorldModel()
        self._chassis, self._progress = msg.Chassis(), msg.Progress()
        self._status: msg.TruckStatus | None = None
        self._stated: tuple[Restriction, ...] | None = None
        """Its first word lifts whatever it had said before a restart."""
        self._inspected: tuple[Target, ...] = ()
        self._stated_s = 0.0
        self._routes = self.publisher(paths.PLANNED_ROUTE.of(name))
        self._sights = self.publisher(paths.INSPECTED.of(name))
        self._restrictions = self.publisher(traffic.RESTRICTIONS)
        self._statuses = self.subscribe(STATUS.of(name), self._on_status, optional=True)
        self.subscribe(paths.ROUTE.of(name), self._on_route)
        self.subscribe(traffic.HELD_PERMIT.of(name), self._on_permit)
        self.subscribe(driving.PROGRESS.of(name), self._on_progress)
        self.subscribe(driving.CHASSIS.of(name), self._on_chassis)
        self.subscribe(driving.ODOMETRY.of(name), self._on_odometry)
        self.subscribe(hazards.HAZARDS.of(name), self._on_hazards, optional=True)
        self.subscribe(paths.MACHINES, self._on_machines, optional=True)
        self.subscribe(paths.SPOTTING.of(name), self._on_spotting, optional=True)
        self.subscribe(paths.TARGETS.of(name), self._on_targets, optional=True)

    def _on_route(self, message: msg.Route) -> None:
        self._route = route_of(message)
        self._plan(self.now_s)

    def _on_permit(self, message: msg.Permit) -> None:
        self._permit = from_message(Permit, message)

    def _on_status(self, message: msg.TruckStatus) -> None:
        is_first, self._status = self._status is None, message
        if is_first:
            self._plan(self.now_s)

    def _on_progress(self, message: msg.Progress) -> None:
        self._progress = message

    def _on_chassis(self, message: msg.Chassis) -> None:
        self._chassis = message

    def _on_odometry(self, message: Odometry) -> None:
        self._odometry = message

    def _on_hazards(self, message: msg.Hazards) -> None:
        believed = tuple(from_message(Hazard, each) for each in message.hazards)
        self._outlook = replace(self._outlook, hazards=believed)

    def _on_machines(self, message: msg.Machines) -> None:
        parked = tuple(from_message(Machine, each) for each in message.machines)
        self._outlook = replace(self._outlook, machines=parked)

    def _on_spotting(self, message: msg.Spotting) -> None:
        if message.node and message.node not in self.site.stops:
            raise ValueError(f"{message.node!r} is no terminal or bay of this site")
        self._outlook = replace(self._outlook, spotting=from_message(Spotting, message))

    def _on_targets(self, message: msg.Targets) -> None:
        wanted = tuple(from_message(Target, each) for each in message.targets)
        self._outlook = replace(self._outlook, targets=wanted)

    def _plan(self, now_s: float) -> None:
        """After a restart, only the executor may know that the trip is under way."""
        is_told = self._status or not self._statuses.get_publisher_count()
        if self._route is None or self._odometry is None or not is_told:
            return
        motion = motion_of(self._odometry, self._chassis)
        reports = (each for each in (self._progress, self._status) if each)
        progress_m = max((r.progress_m for r in reports if r.trip == self._route.trip), default=0.0)
        inputs = motion, self._route, progress_m, self._permit, self._outlook
        now_s = now_s or seconds_of(self._odometry.header.stamp)  # It may come before the clock.
        if route := self._navigator.update(now_s, *inputs):
            self._routes.publish(route_message(route, stamp_of(now_s)))

    def tick(self, now_s: float) -> None:
        self._plan(now_s)
        stamp, restrictions = stamp_of(now_s), self._navigator.restrictions
        is_due = restrictions and abs(now_s - self._stated_s) >= RESTATING_S
        if restrictions != self._stated or is_due:
            self._stated, self._stated_s = restrictions, now_s
            stated = [to_message(restriction) for restriction in restrictions]
            issuer = f"{self._name}/paths"
            self._restrictions.publish(
                msg.Restrictions(stamp=stamp, issuer=issuer, restrictions=stated)
            )
        if self._navigator.inspected != self._inspected:
            self._inspected = self._navigator.inspected
            seen = [to_message(target) for target in self._inspected]
            self._sights.publish(msg.Targets(stamp=stamp, targets=seen))

    def health(self) -> Health:
        return ERROR if self._navigator.is_stuck else OK, self._navigator.doing


def main() -> None:
    host(["paths"])
