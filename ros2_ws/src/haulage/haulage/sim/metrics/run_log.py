"""The record of a run, at any fidelity."""

from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from haulage.dispatch.request import Request
from haulage.messages import Load
from haulage.messages.control import Diagnosis
from haulage.sim.metrics.load_cycles import load_cycles
from haulage.sim.metrics.passage import Passage
from haulage.sim.metrics.records import Interruption, LoadCycle, Visit, Wait
from haulage.sim.metrics.truck_log import Activity, Dump, Marked, TruckLog
from haulage.sim.metrics.wait_causes import WaitCauses
from haulage.site.energy import Tank, starting_level
from haulage.site.fleet import Truck
from haulage.site.model import Kind, Site
from haulage.site.speed_model import MotionRule
from haulage.site.stations import Stations

STALL_S = 300.0
"""Trucks that have waited this long, and only for each other, are deadlocked."""
STOP_S = 1.0
"""A shorter wait is one that a real truck would make by easing off."""


class Delivery(NamedTuple):
    at_s: float
    truck: str
    request: str
    tonnes: float


class Incident(NamedTuple):
    at_s: float
    text: str


class RunLog:
    def __init__(
        self,
        site: Site,
        fleet: Sequence[Truck],
        moves: Mapping[str, Marked],
        stations: Stations | None = None,
        motion: MotionRule = MotionRule.TRUCK,
    ) -> None:
        self.site, self.stations, self.motion = site, stations or Stations(site), motion
        self.diaries = {
            truck.name: TruckLog(truck, moves, Tank(truck.model, starting_level(truck, site)))
            for truck in fleet
        }
        self.requests: dict[str, Request] = {}
        """Those that the run was given, by their ids."""
        self.served: list[Visit] = []
        """The services at shovels and dumps that have ended."""
        self.interruptions: list[Interruption] = []
        self.deliveries: list[Delivery] = []
        self.collisions: list[Incident] = []
        self.deadlocks: list[Incident] = []
        self.alarms: list[Incident] = []
        """What traffic, dispatch and the executors told the operator."""
        self.poses: list[tuple[float, str, str, float, float, float, float, float, float]] = []
        """The rows of `poses.csv`, if they are asked for."""
        self._deadlocked: set[str] = set()
        self._excused_s = -STALL_S
        self._sounding: dict[str, set[str]] = {}

    @property
    def duration_s(self) -> float:
        return max(diary.spans[-1].end_s for diary in self.diaries.values())

    @property
    def tonnes(self) -> float:
        return sum(delivery.tonnes for delivery in self.deliveries)

    @property
    def incidents(self) -> list[Incident]:
        return sorted([*self.collisions, *self.deadlocks])

    @property
    def passages(self) -> list[Passage]:
        passages = (passage for diary in self.diaries.values() for passage in diary.passages)
        return sorted(passages, key=lambda passage: passage.depart_s)

    @property
    def visits(self) -> list[Visit]:
        """Every service at a shovel, dump or fuel stop, and those under way as far as they got."""
        visits, ended = list(self.served), {(v.truck, v.start_s) for v in self.served}
        for name, diary in self.diaries.items():
            for span in (span for span in diary.spans if span.activity is Activity.REFUELLING):
                visits.append(Visit(span.node, name, span.start_s, span.start_s, span.end_s))
            last, (start_s, down_s) = diary.spans[-1], diary.service_start()
            is_served = last.activity in (Activity.LOADING, Activity.DUMPING)
            if is_served and (name, start_s) not in ended and last.end_s > start_s:
                visits.append(Visit(last.node, name, start_s, start_s, last.end_s, down_s))
        return sorted(visits, key=lambda visit: visit.start_s)

    def loads(self) -> list[LoadCycle]:
        """Return the cycle of each delivered load, in the order of delivery."""
        cycles = (cycle for diary in self.diaries.values() for cycle in load_cycles(diary))
        return sorted(cycles, key=lambda cycle: cycle.dumped_s)

    def waits(self) -> list[Wait]:
        """Return every wait with its cause, truck by truck."""
        causes = WaitCauses(self.site, self.diaries, self.interruptions)
        return [wait for diary in self.diaries.values() for wait in causes.waits(diary)]

    def deliver(self, now_s: float, load: Load, tonnes: float) -> None:
        diary = self.diaries[load.truck]
        self.deliveries.append(Delivery(now_s, load.truck, load.request, tonnes))
        diary.dumps.append(Dump(now_s, load, tonnes, diary.tank.used))

    def close(self, now_s: float) -> None:
        """End the run. Each truck has gone on with what it was last seen to do."""
        for diary in self.diaries.values():
            diary.spans[-1].end_s = now_s

    def idle_fraction(self, *kinds: Kind) -> float:
        """The share of the fleet's time spent standing at such nodes without being served."""
        idle_s = sum(
            span.end_s - span.start_s
            for diary in self.diaries.values()
            for span in diary.spans
            if span.activity in (Activity.WAITING, Activity.IDLE)
            and not span.on_road
            and self.site.nodes[span.node].kind in kinds
        )
        return idle_s / (len(self.diaries) * self.duration_s) if idle_s else 0.0

    def loaded_stops(self) -> tuple[int, int]:
        """Count the times that a loaded truck under way had to stop: on the road, and in a bay."""
        counts = [0, 0]
        for diary in self.diaries.values():
            runs = (list(spans) for _, spans in groupby(diary.spans, lambda span: span.activity))
            for (*_, before), spans in pairwise(runs):
                first = spans[0]
                stopped = before.activity is Activity.LOADED and first.activity is Activity.WAITING
                if stopped and spans[-1].end_s - first.start_s >= STOP_S:
                    counts[not first.on_road and self.site.nodes[first.node].kind.is_stop] += 1
        return counts[0], counts[1]

    def note_alarms(self, now_s: float, alarms: Sequence[str], source: str = "/traffic") -> None:
        """Log those of the alarms that sound now which did not sound the last time."""
        sounding = set[str]().union(*self._sounding.values()) if alarms else ()
        self.alarms += [Incident(now_s, text) for text in alarms if text not in sounding]
        self._sounding[source] = set(alarms)

    def note_diagnosis(self, now_s: float, diagnosis: Diagnosis) -> None:
        """Log traffic's alarms, and what dispatch or an executor says of a truck or a station."""
        node = diagnosis.name.rpartition("/")[2]
        if node in ("traffic", "dispatch", "executor"):
            alarms = diagnosis.text.split("; ") if diagnosis.level else []
            if node != "traffic":
                subjects = tuple(f"{name} " for name in (*self.diaries, *self.stations))
                alarms = [alarm for alarm in alarms if alarm.startswith(subjects)]
            self.note_alarms(now_s, alarms, diagnosis.name)

    def excuse(self, now_s: float) -> None:
        """Note that a road is shut or a truck is out of order: to wait for that is no deadlock."""
        self._excused_s = now_s

    def look_for_deadlock(self, now_s: float) -> None:
        """Log a ring of waiting trucks, or a fleet that has work and all stands still."""
        if any(diary.tank.fault for diary in self.diaries.values()):
            self.excuse(now_s)
        if now_s - self._excused_s < STALL_S:
            return
        quiet = {t for t, diary in self.diaries.items() if diary.quiet_s(now_s) > STALL_S}
        stuck = {t for t in quiet if self.diaries[t].spans[-1].activity is not Activity.IDLE}
        if len(quiet) < len(self.diaries):
            stuck = {truck for truck in stuck if self._in_ring(truck, stuck)}
        if stuck and stuck.isdisjoint(self._deadlocked):
            text = f"{', '.join(sorted(stuck))} made no progress for {STALL_S:.0f} s"
            self.deadlocks.append(Incident(now_s, text))
        self._deadlocked = stuck

    def _in_ring(self, truck: str, stalled: set[str]) -> bool:
        other = truck
        for _ in stalled:
            other = self.diaries[other].permit.waiting_for
            if other == truck or other not in stalled:
                break
        return other == truck
