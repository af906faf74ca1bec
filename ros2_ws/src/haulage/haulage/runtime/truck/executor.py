"""The executor: loads and permits in; the truck's status, and a route for its driver, out."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from haulage.dispatch import executor
from haulage.dispatch.journal import Journal
from haulage.errors import InputError
from haulage.messages import Permit, TruckStatus
from haulage.messages.dispatch import Assignments
from haulage.messages.driving import Chassis, Odometry, Progress
from haulage.paths.blocks import permit_route
from haulage.paths.drivable_area import footprints
from haulage.paths.onboard.reserved_area import ReservedAreas
from haulage.runtime import topics
from haulage.runtime.component import ERROR, OK, WARN, Component, Health, NodeMemory
from haulage.runtime.host import Host
from haulage.site.energy import fuel_alarm
from haulage.site.network import Move
from haulage.site.path import Path as Line

STALE_S = 2.0
SLACK_M = 1.5
"""Progress may lead the pose by this much. Traffic holds a truck's length more behind it."""
SURE_M = 2.0
"""A pose with a larger standard deviation confirms nothing."""
DISPUTE_M, DISPUTE_S = 10.0, 3.0
"""Progress that leads the pose so far, for so long, is an error."""
FULL, REFUEL_S = 0.98, 120.0
"""Refuelling ends at this level of the gauge, if there is one, and takes at least so long."""


def confirmed_m(
    line: Line, pose: Odometry, gear: int, from_m: float, limit_m: float, reach_m: float
) -> float:
    """Return how far a truck has come along the surveyed line, if it is within `reach_m` of it.

    A line can pass a place twice. The truck's heading and its last `gear` say which pass it is on.
    """
    first, last = line.distance_m.searchsorted((from_m - reach_m, limit_m + SLACK_M)).tolist()
    x, y, yaw = line.poses[first : last + 1].T
    apart_m = np.hypot(x - pose.x, y - pose.y)
    if not apart_m.min() <= reach_m:
        return from_m
    gears = line.gears.take(np.arange(first, first + len(x)), mode="clip")
    disagrees = (gears != gear) | (np.cos(yaw - pose.yaw) < 0.7)
    nearest = first + int((apart_m + SLACK_M * disagrees).argmin())
    return max(float(line.distance_m[nearest]) + SLACK_M, from_m)


class Executor(Component):
    """It reports only the progress that its permit allows and its pose confirms.

    At `cycle` fidelity it is given the `moves` of a network that has no lines, and gives no route.
    """

    def __init__(self, host: Host, moves: Mapping[str, Move] | None = None) -> None:
        super().__init__(host)
        self._truck = host.own_truck()
        name = self.truck_name = self._truck.name
        self._moves, self._has_lines = moves or host.survey.stretches, moves is None
        file = host.setting("journal", "", "A file that keeps the truck's load over a restart.")
        self._journal = Journal(Path(file), name) if file else None
        record = self._journal.custody if self._journal else None
        self._memory = NodeMemory(host, name, executor.Journey)
        self.handles.callback(self._memory.close)
        journey = self._memory.recalled
        if journey and not self._is_surveyed(journey.permit):
            raise InputError(
                f"executor: {name}'s memory has a trip from another survey of the site"
            )
        self.tasks = executor.Executor(name, self._truck.start, record, journey)
        self.status, self._progress = TruckStatus(name), Progress()
        self._payload_t = None if record and record.load else 0.0
        """A truck that restarts with a load must weigh it, or it would pass for dumped."""
        self._fault = self._dispute = ""
        self._agreed_s, self._routed, self._gear = math.inf, (0, 0), 1
        self._moved: set[str] = set()
        """The nodes whose spots have been moved."""
        self._level: float | None = None
        self._fuel_alarm, self._refuelled_s = "", math.inf
        self._line: Line | None = None
        self._pose: tuple[float, Odometry] | None = None
        self._statuses, self._permits, self._routes, self._paths = map(
            self.publisher, (topics.STATUS, topics.HELD_PERMIT, topics.ROUTE, topics.PATH)
        )
        self.subscribe(topics.ASSIGNMENTS, self._on_assignments)
        self.subscribe(topics.PERMIT, self._on_permit)
        self.subscribe(topics.PROGRESS, self._on_progress)
        self.subscribe(topics.CHASSIS, self._on_chassis)
        self.subscribe(topics.FUEL, self._on_fuel)
        self.subscribe(topics.SPOTTING, lambda it: self._moved.update([it.node] * it.moved))
        self._has_odometry = self.subscribe(topics.ODOMETRY, self._on_odometry)

    def _on_assignments(self, assignments: Assignments) -> None:
        if load := assignments.loads.get(self.truck_name):
            before = self.tasks.custody, self.tasks.errand
            self.tasks.assign(load)
            if (self.tasks.custody, self.tasks.errand) != before:
                self.host.wake()

    def _is_surveyed(self, permit: Permit) -> bool:
        """A permit is in metres along its moves, so both ends must have the same survey."""
        lengths_m = [self._moves[name].length_m for name in permit.moves if name in self._moves]
        return len(lengths_m) == len(permit.moves) and abs(sum(lengths_m) - permit.length_m) <= 1e-6

    def _on_permit(self, permit: Permit) -> None:
        self._fault, limits_mps = "", permit.limits_mps
        held = self.tasks.permit
        is_known = (permit.moves, permit.length_m) == (held.moves, held.length_m)
        if not (is_known or self._is_surveyed(permit)):
            self._fault = "its permit is not for this truck's survey of the site"
        elif len(limits_mps) not in (0, len(permit.moves)) or not all(v > 0 for v in limits_mps):
            self._fault = "its permit needs no speed limits, or one above zero for each move"
        if self._fault:
            raise ValueError(self._fault)
        if self.tasks.offer(permit):
            self.host.wake()

    def _on_progress(self, progress: Progress) -> None:
        if progress != self._progress:
            self._progress = progress
            self.host.wake()

    def _on_chassis(self, chassis: Chassis) -> None:
        if (chassis.payload_t, chassis.fault) != (self._payload_t, self.tasks.fault):
            self._payload_t, self.tasks.fault = chassis.payload_t, chassis.fault
            self.host.wake()

    def _on_fuel(self, level: float) -> None:
        if not 0 <= level <= 1.05:
            raise ValueError(f"the level of fuel must be from 0 to 1, not {level:g}")
        self._level = level
        if (alarm := fuel_alarm(self.truck_name, self._truck.model, level)) != self._fuel_alarm:
            self._fuel_alarm = alarm
            self.host.diagnose(self.host.now_s, at_once=True)
        self.host.wake()

    def _refuel(self, now_s: float) -> None:
        if not self.tasks.is_refuelling:
            self._refuelled_s = math.inf
        elif now_s < (end_s := min(self._refuelled_s, now_s + REFUEL_S)) - 1e-6:
            self._refuelled_s = end_s
            self.host.wake(end_s)
        elif self._level is None or self._level >= FULL:
            self._refuelled_s = math.inf
            self.tasks.finish_refuelling()
            self.host.wake()

    def _on_odometry(self, odometry: Odometry) -> None:
        if math.isfinite(odometry.x + odometry.y) and max(odometry.variances[:2]) <= SURE_M**2:
            self._pose = self.host.now_s, odometry
            if abs(odometry.speed_mps) > 0.1:
                self._gear = 1 if odometry.speed_mps > 0 else -1

    def _is_on_moved_spot(self, pose: Odometry) -> bool:
        """A spot may move anywhere within the ground that a truck holds when it has arrived."""
        permit, survey = self.tasks.permit, self.host.survey
        spot = survey.stretches[permit.moves[-1]].target
        if permit.goal not in self._moved or spot not in survey.spots or abs(pose.speed_mps) > 0.1:
            return False
        body = footprints(np.array([(pose.x, pose.y, pose.yaw)]), survey.model, 0.0)[0]
        return bool(ReservedAreas.of(survey).standing(spot).covers(body))

    def _confirmed_progress_m(self, now_s: float, pose: Odometry | None) -> float:
        """Without any source of odometry, only the permit can be checked."""
        permit, claimed_m = self.tasks.permit, self._progress.progress_m
        done_m = progress_m = self.tasks.journey.progress_m
        if self._progress.trip != permit.trip or claimed_m <= done_m:
            claimed_m = done_m
        elif not (self._pose or self._has_odometry()):
            progress_m = claimed_m if claimed_m <= permit.limit_m + 1e-6 else done_m
        elif pose and self._line:
            limit_m, reach_m = permit.limit_m, 1.5 * self._truck.model.length_m
            progress_m = confirmed_m(self._line, pose, self._gear, done_m, limit_m, reach_m)
            if progress_m < permit.length_m <= claimed_m + 1e-6 and self._is_on_moved_spot(pose):
                progress_m = claimed_m
            progress_m = min(progress_m, claimed_m, limit_m)
        if claimed_m <= progress_m + DISPUTE_M:
            self._agreed_s, self._dispute = math.inf, ""
        elif now_s - (agreed_s := min(self._agreed_s, now_s)) < DISPUTE_S:
            self._agreed_s = agreed_s
        else:
            self._dispute = (
                f"its driver reports {claimed_m:.0f} m of its trip, but its permit and its pose "
                f"confirm only {progress_m:.0f} m"
            )
        return progress_m

    def tick(self, now_s: float) -> None:
        if self._payload_t is None:
            return
        pose = self._pose[1] if self._pose and abs(now_s - self._pose[0]) < STALE_S else None
        progress_m = self._confirmed_progress_m(now_s, pose)
        before, status = (
            self.status,
            self.tasks.update(self.tasks.permit.trip, progress_m, self._payload_t),
        )
        if self._level is not None:
            status = replace(status, gauged=True, fuel_level=self._level)
        self.status = status = replace(status, located=True, x=pose.x, y=pose.y) if pose else status
        self._refuel(now_s)
        if self._journal:
            self._journal.keep(self.tasks.custody)
        if self._memory.is_kept:
            self._memory.keep(self.tasks.journey)
        permit = self.tasks.permit
        if self._has_lines and permit.moves and (permit.trip, permit.revision) != self._routed:
            route = permit_route(self.host.survey, permit, self._truck.pace(status.loaded))
            self._routed, self._line = (permit.trip, permit.revision), route.path
            self._routes(route, now_s)
            self._paths(route, now_s)
        self._permits(permit, now_s)
        if self.host.period_s < math.inf or self.is_repeat_due(now_s) or status != before:
            self._statuses(status, now_s)

    def health(self) -> Health:
        if fault := self._fault or self._dispute:
            return ERROR, fault
        doing = f"{self.status.phase.name} {self.status.destination}".strip()
        return (WARN, f"{self._fuel_alarm}; {doing}") if self._fuel_alarm else (OK, doing)
