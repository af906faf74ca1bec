"""What must hold in every shift, judged from true poses, the dumps' tallies and the store."""

import math
from collections import Counter
from functools import partial

import numpy as np

from haulage.messages import Permit
from haulage.runtime import topics
from haulage.sim.simulation import Simulation
from haulage.sim.simulator import Simulator
from haulage.sim.world.physics import Body
from haulage.site.path import Path

OVERRUN_M, BEYOND_M = 3.0, 60.0
SILENT_S = 0.6
"""A truck must brake once its driver has been silent for this long."""
STANDING_S = 240.0
SETTLING_S = 15.0
"""A load that was dumped so recently need not be in the store yet."""


class Referee:
    """`findings` has one text for each kind of failure that it has seen."""

    def __init__(self, simulation: Simulation) -> None:
        self.findings: dict[str, str] = {}
        self._bus, self._log = simulation.bus, simulation.log
        self._mine: Simulator = simulation.bus.component("simulator")
        self._granted: dict[str, Permit] = {}
        self._lines: dict[tuple[str, ...], Path] = {}
        self._commanded_s = dict.fromkeys(self._mine.rigs, 0.0)
        for truck in self._commanded_s:
            self._bus.outside.reader(topics.PERMIT, truck, self._on_permit)
            self._bus.outside.reader(topics.DRIVER_COMMAND, truck, partial(self._on_command, truck))
        self._bus.every(0.5, self._watch, 0.52)

    def finish(self) -> dict[str, str]:
        for incident in self._log.collisions:
            self.findings.setdefault("collision", f"{incident.text} at {incident.at_s:.0f} s")
        for truck in self._log.diaries:
            if self._is_left_standing(truck):
                self._find("left standing", f"{truck}: {self._mine.permits[truck].reason}")
        self._reconcile()
        for at_s, name, _, text in self._bus.logs:
            if "unforeseen" in text:
                self.findings.setdefault("error", f"{name} at {at_s:.0f} s: {text}")
        return self.findings

    def _find(self, kind: str, text: str) -> None:
        self.findings.setdefault(kind, f"{text} at {self._bus.now_s:.0f} s")

    def _on_permit(self, permit: Permit) -> None:
        if permit.trip == self._mine.permits[permit.truck].trip:
            self._granted[permit.truck] = permit

    def _on_command(self, truck: str, _: object) -> None:
        self._commanded_s[truck] = self._bus.now_s

    def _watch(self) -> None:
        for truck, body in self._mine.world.bodies.items():
            if abs(body.speed_mps) < 0.1:
                continue
            is_braking = self._mine.wires[truck].command(self._mine.now_s).brake == 1
            if self._bus.now_s - self._commanded_s[truck] > SILENT_S and not is_braking:
                self._find("driverless", f"{truck} drove on with a silent driver")
            permit = self._granted.get(truck)
            is_current = permit and permit.trip == self._mine.permits[truck].trip
            if permit and is_current and self._has_overrun(permit, body):
                self._find("overrun", f"{truck} passed the end of its permit")

    def _has_overrun(self, permit: Permit, body: Body) -> bool:
        """Whether the truck drives along its line beyond the limit, away from the permitted part.

        A manoeuvre into a bay may cross the way out, in another gear or direction.
        """
        if permit.limit_m >= permit.length_m:
            return False
        if permit.moves not in self._lines:
            stretches = self._mine.host.survey.stretches
            self._lines[permit.moves] = Path.joined(stretches[m].path for m in permit.moves)
        line = self._lines[permit.moves]
        limit, last = line.distance_m.searchsorted([permit.limit_m, permit.limit_m + BEYOND_M])
        apart_m = np.hypot(*(line.poses[: last + 1, :2] - (body.x, body.y)).T)
        at = limit + int(apart_m[limit:].argmin())
        is_in_gear = line.gears.take(at, mode="clip") * body.speed_mps > 0
        is_on_line = apart_m[at] < 1.0 and math.cos(body.yaw - line.poses[at, 2]) > 0.9
        return bool(is_in_gear and is_on_line and apart_m[: limit + 1].min() > OVERRUN_M)

    def _is_left_standing(self, truck: str) -> bool:
        """A truck may wait, in a chain, for one that is driving or being served."""
        for _ in self._log.diaries:
            if self._log.diaries[truck].quiet_s(self._mine.now_s) < STANDING_S:
                return False
            if not (truck := self._mine.permits[truck].waiting_for):
                break
        return True

    def _reconcile(self) -> None:
        store, now_s = self._bus.component("request_server").intake.store, self._mine.now_s
        dumped, settled = Counter[str](), Counter[str]()
        for at_s, _, request, tonnes in self._log.deliveries:
            dumped[request] += round(tonnes)
            settled[request] += round(tonnes) * (at_s < now_s - SETTLING_S)
        for each in store.everything(now_s):
            id_, booked_t = each.request.id, round(each.delivered_t)
            if dumped[id_] > math.ceil(each.request.tonnes) or booked_t < settled[id_]:
                self._find("load doubled", f"{id_} had {dumped[id_]} t, booked as {booked_t} t")
            if booked_t > dumped[id_]:
                self._find("load lost", f"{id_} is booked as {booked_t} t, but had {dumped[id_]} t")
        for truck, body in self._mine.world.bodies.items():
            if body.payload_t and truck not in store.loads_in_hand():
                self._find("load lost", f"{truck} carries a load that the store does not have")
