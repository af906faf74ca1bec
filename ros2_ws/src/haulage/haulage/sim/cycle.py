"""The simulator at `cycle` fidelity: trucks are points that jump from one event to the next."""

import math
import random
from bisect import bisect_right
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from haulage.messages import Load, Permit, Phase, TruckStatus
from haulage.messages.dispatch import Assignments
from haulage.messages.driving import Chassis, Progress
from haulage.runtime import topics
from haulage.runtime.bus import BusHost
from haulage.sim.metrics.audit import conflicts
from haulage.sim.metrics.run_log import Delivery, RunLog
from haulage.sim.scenarios.events import EventKind
from haulage.sim.scenarios.workload import EMPTY, service_s
from haulage.sim.simulator import BROKEN_DOWN, BaseSimulator
from haulage.site.fleet import Truck
from haulage.site.network import HAIR_M


class CycleSimulator(BaseSimulator):
    """With `delays` of 0.3, each road takes up to 30% longer than planned."""

    def __init__(self, host: BusHost, seed: int, delays: float) -> None:
        super().__init__(host)
        self.bus, self.network, self.delays = host.bus, host.network(), delays
        self.haste = host.setting("haste", 1.0, "How many times as fast shovels and dumps work.")
        self.log = RunLog(self.site, self.fleet, self.network.moves(EMPTY).named)
        self.pose = cache(self._pose_on_road)
        self.loads: dict[str, Load] = {}
        """Each truck's load, as the shovels and dumps have been told."""
        self._trucks = {truck.name: _PointTruck(self, truck, seed) for truck in self.fleet}
        for truck in self._trucks.values() if host.period_s < math.inf else ():
            host.every(host.period_s, truck.repeat)

    def on_mishap(self, truck: str) -> None:
        self._trucks[truck].go_on()

    def close_log(self) -> None:
        super().close_log()
        starts = {truck.name: truck.start for truck in self.fleet}
        begun = [passage for log in self.log.diaries.values() for passage in log.under_way]
        self.log.collisions = conflicts(self.site, self.log.passages, starts, self.now_s, begun)

    def _on_status(self, status: TruckStatus) -> None:
        self._trucks[status.truck].on_status(status, self.permits[status.truck])

    def _on_assignments(self, assignments: Assignments) -> None:
        self.assignments = assignments
        self.loads.update(assignments.loads)

    def _pose_on_road(self, move: str, along_m: float) -> tuple[float, float, float]:
        source, target = move.split(">")
        points = self.site.ways[source, target].points_at(along_m + np.array([0, -2, 2]))
        (x, y, _), (dx, dy, _) = points[0].tolist(), (points[2] - points[1]).tolist()
        return x, y, math.atan2(dy, dx)


class _PointTruck:
    """It reports at each point where it frees something, and stops dead at the end of a permit.

    A breakdown or a stall stops it at the next such point, or when its loading or dumping is done.
    """

    def __init__(self, world: CycleSimulator, truck: Truck, seed: int) -> None:
        name = truck.name
        self._world, self._truck, self._log = world, truck, world.log.diaries[name]
        self._service_rng = random.Random(f"{seed} service {name}")
        self._delay_rng = random.Random(f"{seed} delays {name}")
        self._status, self._permit = TruckStatus(name), world.permits[name]
        self._progress_m, self._chassis, self._is_busy = 0.0, Chassis(), False
        self._served: tuple[str, Phase] | None = None
        self._slowness: list[float] = []
        self._milestones_m: list[float] = []
        self._milestones: list[tuple[float, str, float]] = []
        """For each: the driving time to it, its move, and where that move starts."""
        self._pose = (*world.site.nodes[truck.start].position[:2], 0.0)
        self._progresses = world.publisher(topics.PROGRESS, name)
        self._chassises = world.publisher(topics.CHASSIS, name)
        world.subscribe(topics.HELD_PERMIT, self._on_permit, name)

    def repeat(self) -> None:
        self._progresses(Progress(self._permit.trip, self._progress_m), self._world.now_s)
        self._chassises(self._chassis, self._world.now_s)

    def on_status(self, status: TruckStatus, permit: Permit) -> None:
        if (permit.trip, permit.revision) != (self._permit.trip, self._permit.revision):
            self._follow(permit, status.loaded)
        self._status, self._permit = status, permit
        self.go_on()

    def _on_permit(self, permit: Permit) -> None:
        """A permit may change while the status does not. A new trip comes with its status."""
        if permit is not self._permit and permit.trip == self._permit.trip:
            self.on_status(self._status, permit)

    def go_on(self) -> None:
        """Log where it truly is, and begin the next drive or service, unless one is under way."""
        if self._is_busy:
            return
        world, status, name = self._world, self._status, self._truck.name
        mishaps, now_s = world.mishaps[name], world.now_s
        if bool(self._chassis.fault) != bool(mishaps[EventKind.BREAKDOWN]):
            self._set_chassis(fault="" if self._chassis.fault else BROKEN_DOWN)
        if status.progress_m != self._progress_m:
            status = replace(status, progress_m=self._progress_m)
        self._log.observe(now_s, status, self._permit)
        self._log.locate(now_s, *self._pose)
        if self._chassis.fault or mishaps[EventKind.STALL]:
            return
        if status.phase.is_being_served:
            if (load := world.loads.get(name)) is None or load.id != status.load:
                return
            if load.tonnes and self._served != (load.id, status.phase):  # A visit takes no time.
                self._served, loading = (load.id, status.phase), status.phase is Phase.LOADING
                serve_s = service_s(self._service_rng, loading) / world.haste
                self._after(serve_s, self._be_served, load, loading)
        elif self._progress_m < self._permit.limit_m:
            index = bisect_right(self._milestones_m, self._progress_m)
            from_m, to_m = self._milestones_m[index - 1 : index + 1]
            (from_s, _, _), (to_s, move, start_m) = self._milestones[index - 1 : index + 1]
            end_m = min(to_m, self._permit.limit_m)
            drive_s = (to_s - from_s) * (end_m - self._progress_m) / (to_m - from_m)
            self._after(drive_s, self._arrive, end_m, world.pose(move, round(end_m - start_m, 1)))

    def _after(self, seconds: float, finish: Any, *arguments: Any) -> None:
        self._is_busy = True
        self._world.bus.at(self._world.now_s + seconds, partial(self._finish, finish, arguments))

    def _finish(self, finish: Any, arguments: tuple[Any, ...]) -> None:
        finish(*arguments)
        self._world.bus.settle()
        self._is_busy = False
        self.go_on()

    def _arrive(self, at_m: float, pose: tuple[float, float, float]) -> None:
        self._progress_m, self._pose = at_m, pose
        self._progresses(Progress(self._permit.trip, at_m), self._world.now_s)

    def _be_served(self, load: Load, loading: bool) -> None:
        if not loading:
            tonnes = self._chassis.payload_t
            self._world.log.deliveries.append(
                Delivery(self._world.now_s, load.truck, load.request, tonnes)
            )
        self._set_chassis(payload_t=load.tonnes if loading else 0.0)

    def _set_chassis(self, **changes: Any) -> None:
        self._chassis = replace(self._chassis, **changes)
        self._chassises(self._chassis, self._world.now_s)

    def _follow(self, permit: Permit, loaded: bool) -> None:
        moves = self._world.network.moves(self._truck.pace(loaded)).named
        if permit.trip != self._permit.trip:
            self._progress_m, self._slowness = 0.0, []
        self._milestones_m, self._milestones = [0.0], [(0.0, "", 0.0)]
        for step, name in enumerate(permit.moves):
            if step == len(self._slowness):
                self._slowness.append(1 + self._delay_rng.uniform(0, self._world.delays))
            move = moves[name].slowed(permit.limits_mps[step]) if permit.limits_mps else moves[name]
            start_m, start_s = self._milestones_m[-1], self._milestones[-1][0]
            first_m, first_s = move.milestones[0]
            # The first one tells traffic that the truck has left the node.
            for at_m, at_s in ((HAIR_M, first_s * HAIR_M / first_m), *move.milestones):
                self._milestones_m.append(start_m + at_m)
                self._milestones.append((start_s + self._slowness[step] * at_s, name, start_m))
