"""A truck of the shift simulator: a point that jumps between events."""

import random
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Generator
from typing import Protocol

import simpy

from haulage.dispatch.executor import Executor
from haulage.messages import Load, Permit, Phase, TruckStatus
from haulage.sim.metrics.run_log import Delivery, RunLog
from haulage.sim.scenarios.events import EventKind
from haulage.sim.scenarios.workload import service_s
from haulage.site.fleet import Truck
from haulage.site.network import HAIR_M, Network

Process = Generator[simpy.Event, None, None]


class Mine(Protocol):
    """What a truck knows of its shift."""

    network: Network
    delays: float
    clock: simpy.Environment
    logbook: RunLog
    pose: Callable[[str, float], tuple[float, float, float]]

    def hear(self, truck: Truck, status: TruckStatus) -> None: ...


class PointTruck:
    """It reports at each point where it frees something, and stops dead at the end of a permit.

    A mishap stops it at the next such point, or when its loading or dumping is done.
    """

    def __init__(self, shift: Mine, truck: Truck, seed: int) -> None:
        self.executor = Executor(truck.name, truck.start)
        self.mishaps: Counter[EventKind] = Counter()
        self._shift, self._truck = shift, truck
        self._diary = shift.logbook.diaries[truck.name]
        self._service_rng = random.Random(f"{seed} service {truck.name}")
        self._delay_rng = random.Random(f"{seed} delays {truck.name}")
        self._trip, self._revision, self._progress_m, self._payload_t = 0, 0, 0.0, 0.0
        self._slowness: list[float] = []
        self._milestones_m: list[float] = []
        self._milestones: list[tuple[float, str, float]] = []
        """For each: the driving time to it, its move, and where that move starts."""
        self._pose = (*shift.network.site.nodes[truck.start].position[:2], 0.0)
        self._status, self._told_s = TruckStatus(truck.name), 0.0
        self._news = shift.clock.event()
        shift.clock.process(self._live())

    def wake(self) -> None:
        if not self._news.triggered:
            self._news.succeed()

    def assign(self, load: Load) -> None:
        before = self.executor.custody
        self.executor.assign(load)
        if self.executor.custody != before:
            self.wake()

    def offer(self, permit: Permit) -> None:
        if self.executor.offer(permit):
            self.wake()

    def repeat(self, period_s: float) -> Process:
        """Tell the last status again whenever the truck has been quiet for so long."""
        clock = self._shift.clock
        while True:
            yield clock.timeout(self._told_s + period_s - clock.now)
            if clock.now >= self._told_s + period_s - 1e-6:
                self._tell()

    def _tell(self) -> None:
        self._told_s = self._shift.clock.now
        self._shift.hear(self._truck, self._status)

    def _live(self) -> Process:
        clock, executor = self._shift.clock, self.executor
        while True:
            self._news = clock.event()
            executor.fault = "broken down" if self.mishaps[EventKind.BREAKDOWN] else ""
            status = self._status = executor.update(self._trip, self._progress_m, self._payload_t)
            if (status.trip, executor.permit.revision) != (self._trip, self._revision):
                self._follow(executor.permit, status.loaded)
            self._tell()
            self._diary.observe(clock.now, status, executor.permit)
            self._diary.locate(clock.now, *self._pose)
            if executor.fault or self.mishaps[EventKind.STALL]:
                yield self._news
            elif status.phase.is_being_served:
                yield from self._be_served(status)
            elif self._progress_m < executor.permit.limit_m:
                yield from self._drive()
            else:
                yield self._news

    def _follow(self, permit: Permit, loaded: bool) -> None:
        moves = self._shift.network.moves(self._truck.pace(loaded)).named
        if permit.trip != self._trip:
            self._progress_m, self._slowness = 0.0, []
        self._trip, self._revision = permit.trip, permit.revision
        self._milestones_m, self._milestones = [0.0], [(0.0, "", 0.0)]
        for step, name in enumerate(permit.moves):
            if step == len(self._slowness):
                self._slowness.append(1 + self._delay_rng.uniform(0, self._shift.delays))
            move = moves[name].slowed(permit.limits_mps[step]) if permit.limits_mps else moves[name]
            start_m, start_s = self._milestones_m[-1], self._milestones[-1][0]
            first_m, first_s = move.milestones[0]
            # The first one tells traffic that the truck has left the node.
            for at_m, at_s in ((HAIR_M, first_s * HAIR_M / first_m), *move.milestones):
                self._milestones_m.append(start_m + at_m)
                self._milestones.append((start_s + self._slowness[step] * at_s, name, start_m))

    def _drive(self) -> Process:
        index = bisect_right(self._milestones_m, self._progress_m)
        from_m, to_m = self._milestones_m[index - 1 : index + 1]
        (from_s, _, _), (to_s, move, start_m) = self._milestones[index - 1 : index + 1]
        end_m = min(to_m, self.executor.permit.limit_m)
        yield self._shift.clock.timeout(
            (to_s - from_s) * (end_m - self._progress_m) / (to_m - from_m)
        )
        self._progress_m, self._pose = end_m, self._shift.pose(move, round(end_m - start_m, 1))

    def _be_served(self, status: TruckStatus) -> Process:
        load, loading = self.executor.custody.load, status.phase is Phase.LOADING
        if load is None or not load.tonnes:  # A visit is done on arrival.
            return
        yield self._shift.clock.timeout(service_s(self._service_rng, loading))
        if not loading:
            delivery = Delivery(self._shift.clock.now, status.truck, load.request, self._payload_t)
            self._shift.logbook.deliveries.append(delivery)
        self._payload_t = load.tonnes if loading else 0.0
