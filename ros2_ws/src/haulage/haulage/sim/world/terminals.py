"""Shovels and dumps at work, in every world."""

import math
import random
from collections.abc import Callable
from typing import NamedTuple

from haulage.messages import Load, Phase, Restriction
from haulage.messages.traffic import Restrictions
from haulage.sim.metrics.records import Cause, CauseKind, Visit
from haulage.sim.metrics.run_log import RunLog
from haulage.sim.metrics.truck_log import TruckLog
from haulage.sim.scenarios.events import Outage
from haulage.sim.world.physics import Body
from haulage.site.centre_lines import is_dead_end, turn_round_s
from haulage.site.model import Kind, Site
from haulage.site.speed_model import MotionRule
from haulage.site.stations import Station

PASSES, MOST_PASSES = 5, 20
"""A load goes on and comes off in equal parts: this many, unless the shovel's bucket is stated."""
REACH = 1.5
"""In truck lengths, from the node to the rear axle."""


class StationClock:
    """A station's uptime, which stands still during an outage. All its work is timed by this."""

    def __init__(self) -> None:
        self.outages: list[Outage] = []
        self.room_s = -math.inf
        """The uptime at which a crusher has room for the next load."""
        self.freed_s = -math.inf
        """The time at which its last service or its last outage ended."""
        self._down_s = self._since_s = 0.0

    def uptime_s(self, now_s: float) -> float:
        return (self._since_s if self.outages else now_s) - self._down_s

    def switch(self, outage: Outage, is_on: bool, now_s: float) -> None:
        self._down_s, self._since_s = now_s - self.uptime_s(now_s), now_s
        (self.outages.append if is_on else self.outages.remove)(outage)
        self.freed_s = now_s


class Job(NamedTuple):
    """The service of one truck. Its times are its station's uptime."""

    load: Load
    station: Station
    clock: StationClock
    start_s: float
    spotted_s: float
    end_s: float

    def share(self, now_s: float) -> float:
        """Return how much of the load has gone on or come off."""
        uptime_s = self.clock.uptime_s(now_s) + 1e-6
        if self.clock.outages and uptime_s <= self.start_s + 2e-6:
            return 0.0
        if uptime_s >= self.end_s:
            return 1.0
        return max(uptime_s - self.spotted_s, 0.0) / max(self.end_s - self.spotted_s, 1e-9)

    def hold(self, now_s: float) -> Cause | None:
        """Return why the truck waits, if it is not being served now."""
        if self.clock.outages:
            return Cause(self.clock.outages[0].kind, self.station.node)
        is_early = self.clock.uptime_s(now_s) + 1e-6 < self.start_s
        return Cause(CauseKind.DUMP, self.station.node) if is_early else None

    def next_change_s(self, now_s: float) -> float:
        """Return in how long it starts or ends, which is never while the station is down."""
        next_s = self.start_s if self.hold(now_s) else self.end_s
        return math.inf if self.clock.outages else next_s - self.clock.uptime_s(now_s)


class Terminals:
    """All of a site's shovels and dumps. They work `haste` times as fast as real ones.

    `listeners` are told of all the outages in force whenever one starts or ends.
    """

    def __init__(self, log: RunLog, haste: float = 1.0) -> None:
        self.log, self._haste = log, haste
        self.listeners: list[Callable[[Restrictions, float], None]] = []
        self._clocks = {node: StationClock() for node in log.site.nodes}

    @property
    def down(self) -> set[str]:
        """The stations that are down. One that changes shift is not."""
        outages = (outage for clock in self._clocks.values() for outage in clock.outages)
        return {n for each in outages if each.kind is CauseKind.STATION_DOWN for n in each.nodes}

    def switch(self, outage: Outage, is_on: bool, now_s: float) -> None:
        for node in outage.nodes:
            self._clocks[node].switch(outage, is_on, now_s)
        rules = tuple(
            Restriction(node, node, closed=True, reason=kind.value)
            for node, clock in self._clocks.items()
            for kind in sorted({each.kind for each in clock.outages})
        )
        self.log.note_alarms(now_s, [f"{node} is down" for node in sorted(self.down)], "stations")
        for listener in self.listeners:
            listener(Restrictions("stations", rules), now_s)

    def begin(self, load: Load, loading: bool, rng: random.Random, now_s: float) -> Job:
        """Take a truck that has come to stand at its station.

        Its turn on to the spot counts towards its spotting time, and so does its drive from a
        queue. So spotting takes the stated time or what the truck needs, whichever is longer.
        """
        node, kind = (load.source, Kind.LOAD) if loading else (load.target, Kind.DUMP)
        station, clock = self.log.stations.get(node), self._clocks[node]
        if station is None or station.kind is not kind:
            station = Station(node, kind)
        spot_s, work_s = (seconds / self._haste for seconds in station.draw_s(rng, load.tonnes))
        diary, uptime_s = self.log.diaries.get(load.truck), clock.uptime_s(now_s)
        start_s = uptime_s
        if diary and spot_s and not clock.outages:
            free_s = now_s - max(clock.freed_s, diary.phase_before_s)
            start_s -= max(min(spot_s, free_s, self._spotted_s(diary, node, now_s)), 0.0)
        if not loading and station.rate_tph:
            start_s = max(start_s, clock.room_s - spot_s)
            clock.room_s = start_s + spot_s + 3600 * load.tonnes / station.rate_tph / self._haste
        if diary and start_s < uptime_s:
            diary.backdate_service(now_s - (uptime_s - start_s))
        return Job(load, station, clock, start_s, start_s + spot_s, start_s + spot_s + work_s)

    def _spotted_s(self, diary: TruckLog, node: str, now_s: float) -> float:
        """Return for how long a truck that has just arrived has been getting into place."""
        freed_s = self._clocks[node].freed_s
        if freed_s > 0 and any(d.was_queueing(node, freed_s) for d in self.log.diaries.values()):
            return math.inf  # The exchange began when the last truck was done.
        site = self.log.site
        stops = (each for each in reversed(diary.passages) if site.nodes[each.source].kind.is_stop)
        if (set_off := next(stops, None)) is None:
            return 0.0
        came_from, last = site.nodes[set_off.source], diary.passages[-1]
        if came_from.kind is Kind.BAY and not came_from.fuel and set_off is not diary.passages[0]:
            return now_s - set_off.depart_s  # It was sent there to queue.
        road = site.ways[last.source, last.target]
        if self.log.motion is MotionRule.CONSTANT or not is_dead_end(site, road):
            return 0.0
        turned_s = turn_round_s(diary.truck.model, road) * diary.truck.slowness
        return max(turned_s - (now_s - last.arrive_s), 0.0)

    def attend(self, job: Job, now_s: float) -> float:
        """Log whether a job is held up, and its end. Return the share of it that is done."""
        share, node, truck = job.share(now_s), job.station.node, job.load.truck
        if diary := self.log.diaries.get(truck):
            diary.hold(now_s, job.hold(now_s) if share < 1 else None)
            if share == 1:
                start_s, down_s = diary.service_start()
                spotted_s = start_s + job.spotted_s - job.start_s
                self.log.served.append(Visit(node, truck, start_s, spotted_s, now_s, down_s))
                job.clock.freed_s = now_s
        return share


class Service:
    """The loading and dumping of one body. It is served only while it stands at the station."""

    def __init__(
        self, site: Site, body: Body, rng: random.Random, terminals: Terminals | None = None
    ) -> None:
        self._site, self._body, self._rng = site, body, rng
        self._terminals = terminals or Terminals(RunLog(site, (), {}))
        self._job: Job | None = None
        self._key: tuple[str, Phase] | None = None
        self._now_s = self._from_t = 0.0

    def stands_at(self, node: str) -> bool:
        body, (x, y, _) = self._body, self._site.nodes[node].position
        is_there = math.hypot(body.x - x, body.y - y) <= REACH * body.model.length_m
        return is_there and body.speed_mps == 0

    def step(self, phase: Phase, load: Load, step_s: float, now_s: float | None = None) -> float:
        """Work on for a moment. Return the tonnes dumped, if the dumping ends now."""
        self._now_s = now_s = self._now_s + step_s if now_s is None else now_s
        body, loading = self._body, phase is Phase.LOADING
        if phase not in (Phase.LOADING, Phase.DUMPING) or not load.tonnes:
            return 0.0
        if not self.stands_at(load.source if loading else load.target):
            return 0.0
        if self._key != (load.id, phase):
            self._key, self._from_t = (load.id, phase), body.payload_t
            self._job = self._terminals.begin(load, loading, self._rng, now_s - step_s)
        if self._job is None:
            return 0.0
        passes = min(self._job.station.passes(load.tonnes) or PASSES, MOST_PASSES)
        share = math.floor(self._terminals.attend(self._job, now_s) * passes) / passes
        body.payload_t = self._from_t * (1 - share) + (load.tonnes * share if loading else 0.0)
        if share == 1:
            self._job = None
        return self._from_t if share == 1 and not loading else 0.0
