"""When a truck goes to refuel, and where it parks if it cannot."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import inf

from haulage.dispatch.haul_times import TravelTimes, drive_fuel, drive_s, haul_s, idle_fuel
from haulage.dispatch.load_record import PARK, REFUEL, errand
from haulage.dispatch.problem_builder import TruckStart
from haulage.dispatch.request import Request
from haulage.dispatch.truck_state import TruckState
from haulage.messages import Load, Phase
from haulage.site.energy import LOW_LEVEL
from haulage.site.fleet import Truck
from haulage.site.model import Kind, Site

EARLY_LEVEL = 0.25
"""Below this a truck goes to a fuel stop that is free, so that the fleet does not come at once."""
TOPPED_UP = 0.95
"""Above this, refuelling gains nothing."""
ALLOWANCE, WAITING_S = 1.25, 1800.0
"""A load is expected to use so many times its fuel on empty roads, and to idle for so long."""
QUEUED_S = 600.0
"""What each truck that is bound for a fuel stop adds to the time that it takes to go there."""


class Refuelling:
    """A truck's range is set by its gauge, by the fleet table's hours of `energy`, or by both.

    A truck takes no load that leaves it unable to reach a fuel stop, or a bay if there is none.
    """

    def __init__(self, times: TravelTimes, site: Site | None) -> None:
        self.levels: dict[str, float] = {}
        """The share that is left in the tank of each truck with a gauge."""
        self.errands: dict[str, Load] = {}
        """The order of each truck that is to refuel or to park."""
        self.alarms: dict[str, str] = {}
        self._times = times
        self._stops = site.fuel_stops if site else []
        self._bays = [n for n in site.of_kind(Kind.BAY) if n not in self._stops] if site else []
        self._terminals = set(site.of_kind(Kind.LOAD, Kind.DUMP) if site else ())

    def review(
        self,
        trucks: Sequence[TruckStart],
        requests: Collection[Request],
        states: Mapping[str, TruckState],
    ) -> dict[str, TruckStart]:
        """Order those of the `trucks`, which have no loads, that need it to refuel or to park.

        Return the others by name, each with no more energy than its next load may use.
        """
        before, self.errands, self.alarms, ready = self.errands, {}, {}, {}
        bound = {
            name: state.status.destination
            for name, state in states.items()
            if state.status.phase in (Phase.TO_FUEL, Phase.REFUELLING)
        }
        bound |= {name: order.source for name, order in before.items() if order.id == REFUEL}
        for start in sorted(trucks, key=self._left):
            truck, name = start.truck, start.truck.name
            is_sent = name in bound
            if not is_sent and truck.energy == inf and name not in self.levels:
                ready[name] = start
                continue
            limited, hauls_s = self._limited(start, requests)
            is_short = any(time_s > limited.spare_s for time_s in hauls_s)
            stop = self._stop_for(start, bound)
            if stop and self._is_due(start, is_short, is_sent or stop not in bound.values()):
                self.errands[name], bound[name] = errand(REFUEL, name, stop), stop
                continue
            bound.pop(name, None)
            status = states[name].status
            is_spent = min(hauls_s, default=0.0) > limited.spare_s
            if is_spent:
                self.alarms[name] = self._alarm(truck, stop)
            if status.phase is Phase.TO_FUEL:  # Its stop is out of reach, or no longer needed.
                self.errands[name] = errand(PARK, name, self._bay(start, states) or start.node)
            elif is_spent or (not hauls_s and self._left(start) < EARLY_LEVEL):
                may_block = not status.node or status.node in self._terminals
                if may_block and (bay := self._bay(start, states)):
                    self.errands[name] = errand(PARK, name, bay)
                elif status.destination and not may_block:  # Traffic chose another bay.
                    self.errands[name] = errand(PARK, name, status.node)
            if status.phase is Phase.IDLE:
                ready[name] = limited
        return ready

    def can_finish(self, truck: Truck, load: Load) -> bool:
        """Say whether a truck that has yet to load has the fuel to haul, and to leave after."""
        if self.levels.get(truck.name, 1.0) > EARLY_LEVEL:  # It had enough when it set out.
            return True
        haul = drive_fuel(truck, load.source, load.target, True, self._times)
        return haul + max(self._way_out(truck, load.target)[0], 0.0) <= self.levels[truck.name]

    def _left(self, start: TruckStart) -> float:
        """Return the share of its range that a truck has left."""
        whole_s = 3600 * start.truck.energy
        by_hours = start.spare_s / whole_s if 0 < whole_s < inf else 1.0
        return min(self.levels.get(start.truck.name, 1.0), by_hours)

    def _is_due(self, start: TruckStart, is_short: bool, is_welcome: bool) -> bool:
        most = TOPPED_UP if is_short else EARLY_LEVEL if is_welcome else LOW_LEVEL
        return self._left(start) < most

    def _limited(
        self, start: TruckStart, requests: Collection[Request]
    ) -> tuple[TruckStart, list[float]]:
        """Return a truck with time for only the hauls within its range, and each haul's time."""
        truck, times, limit_s, hauls_s = start.truck, self._times, inf, []
        usable = self.levels.get(truck.name, inf) - LOW_LEVEL / (1 if self._stops else 2)
        for request in requests:
            source, target = request.source, request.target
            time_s = drive_s(truck, start.node, source, False, times) + haul_s(
                truck, request, times
            )
            if time_s == inf:
                continue
            hauls_s.append(time_s)
            out, out_s = self._way_out(truck, target)
            fuel = idle_fuel(truck, WAITING_S) + ALLOWANCE * max(out, 0.0)
            if usable < inf:
                legs = (start.node, source, False), (source, target, True)
                fuel += ALLOWANCE * sum(max(drive_fuel(truck, *leg, times), 0.0) for leg in legs)
            if fuel > usable or time_s + out_s > start.spare_s:
                limit_s = min(limit_s, time_s - 1e-3)
        if limit_s < start.spare_s:
            start = start._replace(truck=replace(truck, energy=(start.worked_s + limit_s) / 3600))
        return start, hauls_s

    def _way_out(self, truck: Truck, dump: str) -> tuple[float, float]:
        """Return the fuel and the hours' seconds that it takes to a fuel stop, or else to a bay."""
        for nodes in (self._stops, self._bays if truck.name in self.levels else ()):
            ways = ((drive_s(truck, dump, node, False, self._times), node) for node in nodes)
            time_s, node = min(ways, default=(inf, ""))
            if time_s < inf:
                return drive_fuel(truck, dump, node, False, self._times), time_s * (
                    node in self._stops
                )
        return 0.0, 0.0

    def _stop_for(self, start: TruckStart, bound: Mapping[str, str]) -> str:
        """Return the fuel stop that can serve a truck soonest. It keeps the one that it has."""
        truck, queues = start.truck, Counter(bound.values())
        level, ways = self.levels.get(truck.name, inf), []
        for stop in self._stops:
            way = truck, start.node, stop, False, self._times
            is_kept, time_s = stop == bound.get(truck.name), drive_s(*way)
            if time_s < inf and (is_kept or drive_fuel(*way) <= level):
                ways.append((not is_kept, time_s + QUEUED_S * queues[stop], stop))
        return min(ways)[2] if ways else ""

    def _bay(self, start: TruckStart, states: Mapping[str, TruckState]) -> str:
        """Return the bay that a truck is bound for, or the nearest that is not taken."""
        name, others = start.truck.name, [state.status for state in states.values()]
        taken = {node for s in others if s.truck != name for node in (s.node, s.destination)}
        taken |= {order.source for order in self.errands.values()}
        ways = [
            (bay in taken, bay != states[name].status.destination, time_s, bay)
            for bay in self._bays
            if (time_s := drive_s(start.truck, start.node, bay, False, self._times)) < inf
        ]
        return min(ways)[3] if ways else ""

    def _alarm(self, truck: Truck, stop: str) -> str:
        fuel = "charge" if truck.model.battery_kwh else "fuel"
        what = fuel if truck.name in self.levels and truck.energy == inf else "energy"
        why = "it can reach no fuel stop" if self._stops else "the site has no fuel stop"
        why = "even a full tank is too little" if stop else why
        return f"{truck.name} has too little {what} for another load, and is parked: {why}"
