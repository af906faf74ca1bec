"""The simulator at `cycle` fidelity: trucks are points that jump from one event to the next."""

import math
import random
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from haulage.messages import Load, Permit, Phase, TruckStatus
from haulage.messages.dispatch import Assignments
from haulage.messages.driving import Chassis, Progress
from haulage.messages.traffic import Restrictions
from haulage.runtime import topics
from haulage.runtime.bus import BusHost
from haulage.sim.metrics.audit import conflicts
from haulage.sim.metrics.run_log import RunLog
from haulage.sim.scenarios.events import EventKind
from haulage.sim.scenarios.workload import EMPTY
from haulage.sim.simulator import BROKEN_DOWN, BaseSimulator
from haulage.sim.world.fuel_gauge import FuelGauge
from haulage.sim.world.point_motion import Hop, PointMotion
from haulage.sim.world.terminals import Job, Terminals
from haulage.site.fleet import Truck
from haulage.site.model import Road

GAUGE_S = 60.0
"""How often the gauge of a truck that stands is read."""


class CycleSimulator(BaseSimulator):
    """With `delays` of 0.3, each road takes up to 30% longer than planned."""

    def __init__(self, host: BusHost, seed: int, delays: float) -> None:
        super().__init__(host)
        self.bus, self.network, self.delays = host.bus, host.network(), delays
        self.haste = host.setting("haste", 1.0, "How many times as fast shovels and dumps work.")
        moves = self.network.moves(EMPTY).named
        self.log = RunLog(self.site, self.fleet, moves, host.stations, self.network.motion)
        self.terminals = Terminals(self.log, self.haste)
        self.terminals.listeners += [self.publisher(topics.OUTAGES), self._on_outages]
        self.pose = cache(_pose_on_road)
        self.loads: dict[str, Load] = {}
        """Each truck's load, as the shovels and dumps have been told."""
        self._trucks = {truck.name: _PointTruck(self, truck, seed) for truck in self.fleet}
        for name, truck in self._trucks.items():
            if host.period_s < math.inf:
                host.every(host.period_s, truck.repeat)
            if self.log.diaries[name].tank.level is not None:
                host.every(GAUGE_S, truck.idle)

    def on_mishap(self, truck: str) -> None:
        self._trucks[truck].go_on()

    def close_log(self) -> None:
        super().close_log()
        for truck in self._trucks.values():
            truck.use_fuel()
        log, starts = self.log, {truck.name: truck.start for truck in self.fleet}
        begun = [passage for diary in log.diaries.values() for passage in diary.under_way]
        places = log.stations.places
        log.collisions = conflicts(self.site, log.passages, starts, self.now_s, begun, places)

    def _on_status(self, status: TruckStatus) -> None:
        self._trucks[status.truck].on_status(status, self.permits[status.truck])

    def _on_assignments(self, assignments: Assignments) -> None:
        self.assignments = assignments
        self.loads.update(assignments.loads)

    def _on_outages(self, _: Restrictions, now_s: float) -> None:
        for truck in self._trucks.values():
            truck.attend()


def _pose_on_road(road: Road, along_m: float) -> tuple[float, float, float]:
    points = road.points_at(along_m + np.array([0, -2, 2]))
    (x, y, _), (dx, dy, _) = points[0].tolist(), (points[2] - points[1]).tolist()
    return x, y, math.atan2(dy, dx)


class _PointTruck:
    """It reports at each point where it frees something, and stops at the end of a permit.

    A breakdown, a stall or an empty tank stops it at the next such point, or when its loading or
    dumping is done.
    """

    def __init__(self, world: CycleSimulator, truck: Truck, seed: int) -> None:
        name = truck.name
        self._world, self._truck, self._log = world, truck, world.log.diaries[name]
        self._service_rng = random.Random(f"{seed} service {name}")
        delay_rng = random.Random(f"{seed} delays {name}")
        self._motion = PointMotion(
            world.network, truck, partial(delay_rng.uniform, 0, world.delays)
        )
        self._status, self._permit = TruckStatus(name), world.permits[name]
        self._chassis, self._tank = Chassis(), self._log.tank
        self._is_busy = self._is_filling = False
        self._served: tuple[str, Phase] | None = None
        self._job: Job | None = None
        self._pose = (*world.site.nodes[truck.start].position[:2], 0.0)
        self._progresses = world.publisher(topics.PROGRESS, name)
        self._chassises = world.publisher(topics.CHASSIS, name)
        self._gauge = FuelGauge(self._tank, world.publisher(topics.FUEL, name))
        self._gauge.report(world.now_s)
        world.subscribe(topics.HELD_PERMIT, self._on_permit, name)

    def repeat(self) -> None:
        self._progresses(Progress(self._permit.trip, self._motion.progress_m), self._world.now_s)
        self._chassises(self._chassis, self._world.now_s)

    def use_fuel(self, traction_j: float = 0.0, retarding_j: float = 0.0) -> None:
        """Bring the tank up to the present."""
        if self._is_filling:
            self._tank.fill(self._world.now_s)
        else:
            self._tank.run(self._world.now_s, traction_j, retarding_j)

    def idle(self) -> None:
        if not self._is_filling:
            self.use_fuel()
            self._gauge.report(self._world.now_s)
            if self._tank.fault and not self._chassis.fault:
                self.go_on()

    def on_status(self, status: TruckStatus, permit: Permit) -> None:
        if (permit.trip, permit.revision) != (self._permit.trip, self._permit.revision):
            self._motion.follow(permit, status.loaded, self._chassis.payload_t)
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
        world, status, motion = self._world, self._status, self._motion
        mishaps, now_s = world.mishaps[self._truck.name], world.now_s
        is_at_pump = status.phase is Phase.REFUELLING
        fault = BROKEN_DOWN if mishaps[EventKind.BREAKDOWN] else self._tank.fault * (not is_at_pump)
        if self._chassis.fault != fault:
            self._set_chassis(fault=fault)
        if status.progress_m != motion.progress_m:
            status = replace(status, progress_m=motion.progress_m)
        self._log.observe(now_s, status, self._permit)
        self._log.locate(now_s, *self._pose)
        if fault or mishaps[EventKind.STALL]:
            return
        if is_at_pump:
            self._refuel()
        elif status.phase.is_being_served:
            self._be_served(status)
        elif motion.progress_m < self._permit.limit_m:
            hop = motion.hop(self._permit, now_s)
            self._log.moving_until_s = now_s + hop.drive.seconds
            self._after(hop.drive.seconds, partial(self._arrive, hop))

    def attend(self) -> None:
        """Look at the service under way, which has ended, or been held up, or let go on."""
        if (job := self._job) is None:
            return
        world, now_s = self._world, self._world.now_s
        if world.terminals.attend(job, now_s) == 1:
            self._job = None
            self._after(0.0, partial(self._end_service, job.load))
        elif (wait_s := job.next_change_s(now_s)) < math.inf:
            world.bus.at(now_s + wait_s, lambda: self.attend() if self._job is job else None)

    def _be_served(self, status: TruckStatus) -> None:
        world, load = self._world, self._world.loads.get(self._truck.name)
        if load is None or load.id != status.load:
            return
        if load.tonnes and self._served != (load.id, status.phase):  # A visit takes no time.
            self._served, loading = (load.id, status.phase), status.phase is Phase.LOADING
            self._job = world.terminals.begin(load, loading, self._service_rng, world.now_s)
            self._is_busy = True
            self.attend()

    def _end_service(self, load: Load) -> None:
        self.use_fuel()
        self._gauge.report(self._world.now_s)
        loading = self._served == (load.id, Phase.LOADING)
        if not loading:
            self._world.log.deliver(self._world.now_s, load, self._chassis.payload_t)
        self._set_chassis(payload_t=load.tonnes if loading else 0.0)

    def _refuel(self) -> None:
        self.use_fuel()
        if self._tank.refill_s > 1.0:
            self._is_filling = True
            self._after(self._tank.refill_s + 1e-3, self._end_refuelling)

    def _end_refuelling(self) -> None:
        self.use_fuel()
        self._is_filling = False
        self._gauge.report(self._world.now_s)

    def _after(self, seconds: float, finish: Callable[[], None]) -> None:
        self._is_busy = True
        self._world.bus.at(self._world.now_s + seconds, partial(self._finish, finish))

    def _finish(self, finish: Callable[[], None]) -> None:
        finish()
        self._world.bus.settle()
        self._is_busy = False
        self.go_on()

    def _arrive(self, hop: Hop) -> None:
        world = self._world
        self._motion.arrive(hop, world.now_s)
        self._pose = world.pose(hop.road, round(hop.along_m, 1))
        self.use_fuel(hop.drive.traction_j, hop.drive.retarding_j)
        self._gauge.report(world.now_s)
        self._progresses(Progress(self._permit.trip, hop.end_m), world.now_s)

    def _set_chassis(self, **changes: Any) -> None:
        self._chassis = replace(self._chassis, **changes)
        self._chassises(self._chassis, self._world.now_s)
