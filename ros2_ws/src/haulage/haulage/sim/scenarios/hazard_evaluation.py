"""How well a fleet's hazards components find hazards, and how soon the other trucks know."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from haulage.hazards.belief import Belief
from haulage.hazards.detector import Sweep
from haulage.hazards.observer import Observer
from haulage.hazards.roads import Fix
from haulage.hazards.sharing import Policy
from haulage.messages import Hazard
from haulage.radio.air import Air, Channel
from haulage.radio.frames import Family
from haulage.radio.module import Module
from haulage.runtime import topics
from haulage.runtime.bus import Bus, Mine
from haulage.runtime.parameters import EVERY_NODE
from haulage.runtime.stack import WIRING, Process
from haulage.sim.scenarios.hazard_shift import HazardShift, PlacedHazard
from haulage.sim.scenarios.radio_network import start_with_radios
from haulage.sim.scenarios.tracks import STEP_S, TIME, TRAVEL, X, Y
from haulage.sim.sitegen.proving_road import is_sighting_of
from haulage.sim.world.obstacles import Obstacle
from haulage.site.fleet import Truck

WARNING_M = 100.0
PASSING_M = 10.0
"""A truck that comes this near to a hazard has approached it."""
KNOWN_M = 20.0
"""A truck knows of a hazard if it believes in one this near that is likewise raised or sunken."""
CHANNEL = Channel(loss=0.1)


@dataclass(frozen=True)
class Network:
    """The first `active` trucks have scanners. Without a `policy`, nothing is shared."""

    active: int
    policy: Policy | None = Policy.PEER
    bases: int = 0
    parked: int = 0
    channel: Channel = CHANNEL


class _RecordingObserver(Observer):
    def __init__(self, belief: Belief) -> None:
        super().__init__(belief)
        self.sweeps: list[tuple[Sweep, Fix]] = []

    def observe(self, sweep: Sweep, fix: Fix) -> list[Hazard]:
        self.sweeps.append((sweep, fix))
        return super().observe(sweep, fix)


class HazardRun:
    """Each truck's hazards component and the base stations, on the bus, fed by a shift's readings.

    `observers` hold each active truck's sweeps, and `beliefs` what each truck published and when.
    """

    def __init__(self, shift: HazardShift, network: Network) -> None:
        self._shift, trucks, first = shift, len(shift.fleet), shift.fleet[0]
        names = [f"parked{n}" for n in range(network.parked)]
        fleet = [*shift.fleet, *(Truck.standard(name, first.model, first.start) for name in names)]
        roles = ["active"] * network.active + ["passive"] * trucks
        nodes = {
            Process(("hazards",), truck.name): {"role": role}
            for truck, role in zip(shift.fleet, roles, strict=False)
        }
        for name in (f"base{n}" for n in range(network.bases)):
            nodes[Process(("base_station",), name)] = {"station": name}
        nodes |= {Process(("hazards",), name): {"role": "parked"} for name in names}
        modules = [Module(n, Family.IEEE_802_15_4, 2) for n in range(len(nodes)) if network.policy]
        places = _fixed_radio_places(shift, len(nodes) - trucks, network.channel.range_m)
        for module, place in zip(modules[trucks:], places, strict=False):
            module.position = place
        self.air = Air(modules, network.channel, shift.seed)
        policy = {EVERY_NODE: {"policy": str(network.policy or Policy.PEER)}}
        self.bus = bus = Bus(
            Mine(shift.roads.site, fleet, lambda: shift.network), policy, shift.seed
        )
        self.beliefs = [list[tuple[float, Sequence[Hazard]]]() for _ in shift.fleet]
        for number, truck in enumerate(shift.fleet):
            self._replay(number, number < network.active)
            bus.outside.reader(topics.HAZARDS, truck.name, partial(self._on_hazards, number))
        start_with_radios(bus, self.air, nodes, WIRING["hazards"].period_s)
        self.observers = []
        for truck in shift.fleet[: network.active]:
            pipeline = bus.component("hazards", truck.name).pipeline
            pipeline.observer = _RecordingObserver(pipeline.observer.belief)
            self.observers.append(pipeline.observer)

    def knew(self, truck: int, at_s: float, truth: Obstacle) -> bool:
        latest = next((it for since_s, it in reversed(self.beliefs[truck]) if since_s <= at_s), ())
        return any(
            math.hypot(hazard.x - truth.x, hazard.y - truth.y) < KNOWN_M
            and hazard.height_m * truth.height_m > 0
            for hazard in latest
        )

    def _replay(self, truck: int, has_scanner: bool) -> None:
        bus, name = self.bus, self._shift.fleet[truck].name
        sensors = topics.ODOMETRY, topics.ROAD_SCAN, topics.ROAD_GYRO
        writers = {topic: bus.outside.writer(topic, name) for topic in sensors}
        readings, places = self._shift.readings(truck, has_scanner), self._shift.steps[truck]
        waiting = next(readings, None)

        def step() -> None:
            nonlocal waiting
            now_s = bus.now_s
            while waiting and waiting[0] <= now_s:
                writers[waiting[1]](waiting[2], waiting[0])
                waiting = next(readings, None)
            if self.air.modules:
                self.air.modules[truck].position = places[round(now_s / STEP_S), X : Y + 1].tolist()

        bus.every(STEP_S, step, 0.0)

    def _on_hazards(self, truck: int, hazards: Sequence[Hazard]) -> None:
        self.beliefs[truck].append((self.bus.now_s, hazards))


def score(
    shift: HazardShift, network: Network, progress: Callable[[float], None] = lambda _: None
) -> dict[str, Any]:
    """A share is None where there was nothing to count. `progress` is told the time each minute."""
    run = HazardRun(shift, network)
    run.bus.every(60.0, lambda: progress(run.bus.now_s), 60.0)
    run.bus.run(shift.end_s)
    seen: dict[PlacedHazard, list[tuple[float, int]]] = {placed: [] for placed in shift.hazards}
    false = 0
    for truck, observer in enumerate(run.observers):
        for sweep, believed in observer.sweeps:
            for kind, ahead_m, left_m, *sizes in sweep.features:
                true = shift.tracks[truck].pose_at(sweep.at_s)
                sighting = Hazard("", kind, *true.at(ahead_m, left_m), sizes[0], sizes[1], sizes[2])
                there = (e for e in shift.hazards if e.from_s <= sweep.at_s < e.until_s + 5)
                if placed := next((e for e in there if is_sighting_of(sighting, e.obstacle)), None):
                    seen[placed].append((sweep.at_s, truck))
                else:
                    x, y = believed.at(ahead_m, left_m)
                    false += shift.roads.may_be_on_site(x, y, believed.sigma_m)
    scanned: list[tuple[PlacedHazard, bool]] = []
    warned: list[bool] = []
    for placed, sightings in seen.items():
        first_s, finder = min(sightings, default=(math.inf, -1))
        for truck, track in enumerate(shift.tracks):
            for row in track.passes(placed.obstacle.x, placed.obstacle.y, PASSING_M):
                pass_s, scan_s = track.rows[row, TIME], track.time_before(row, 35.0)
                if pass_s >= placed.until_s or scan_s is None:
                    continue
                if truck < network.active and placed.from_s <= scan_s:
                    found = any(t == truck and scan_s <= s <= pass_s for s, t in sightings)
                    scanned.append((placed, found))
                if truck != finder and (warn_s := track.time_before(row, WARNING_M) or 0) > first_s:
                    warned.append(run.knew(truck, warn_s, placed.obstacle))
    km = sum(track.rows[-1, TRAVEL] for track in shift.tracks[: network.active]) / 1000
    return {
        "recall": _mean([bool(seen[placed]) for placed in {placed for placed, _ in scanned}]),
        "false_per_km": round(float(false / km), 3) if km else None,
        "warned_ahead": _mean(warned),
        "recall_per_pass": _mean([found for _, found in scanned]),
        "hazards": len(shift.hazards),
        "passes": len(scanned),
        "approaches": len(warned),
        "scanned_km": round(float(km), 1),
        "frames": run.air.counts.total(),
    }


def _fixed_radio_places(
    shift: HazardShift, count: int, range_m: float
) -> list[tuple[float, float]]:
    """Put each fixed radio at the busiest node that the ones before it do not cover."""
    nodes = shift.roads.site.nodes
    visits = Counter(each.target for each in shift.passages)
    places: list[tuple[float, float]] = []
    for _ in range(count):
        gaps_m = {
            name: min((math.dist(node.position[:2], place) for place in places), default=math.inf)
            for name, node in nodes.items()
        }
        best = max(nodes, key=lambda name: (min(gaps_m[name], 1.5 * range_m), visits[name]))
        places.append(nodes[best].position[:2])
    return places


def _mean(flags: Sequence[bool]) -> float | None:
    return round(sum(flags) / len(flags), 3) if flags else None
