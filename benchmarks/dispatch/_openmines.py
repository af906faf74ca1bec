"""Our dispatch policy as a dispatcher of OpenMines, told only what a fleet system would know."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np
from openmines.src.dispatcher import BaseDispatcher

from haulage.dispatch.flow_policy import FlowPolicy
from haulage.dispatch.policy import DispatchState
from haulage.dispatch.problem_builder import TruckStart
from haulage.dispatch.request import MAX_TONNES, Request
from haulage.dispatch.terminals import Terminal
from haulage.dispatch.truck_state import TruckState
from haulage.dispatch.work import Work
from haulage.messages import Load, Phase, TruckStatus
from haulage.site.fleet import Truck
from haulage.site.model import Pace
from haulage.site.truck import load_model

# What a mine would know from past shifts. All were measured or tuned on seeds above 100.
TRIP_DELAY_S, JAM_S, FOLLOWING_S = 540.0, 30.0, 60.0
"""The mean delay of a trip, and what each jam and each truck on its road add."""
DETOUR, MEAN_DETOUR = 1.4, 1.2
"""The length of the way round roadworks, and the mean length of a trip, by that of its road."""
MAINTENANCE_S, MAINTENANCE_A_LOAD_S = 2700.0, 150.0
"""How long a shovel's maintenance takes, and how much of that falls to each of its loads."""


class Place(NamedTuple):
    fixed_s: float
    per_tonne_s: float = 0.0

    def service_s(self, tonnes: float) -> float:
        return self.fixed_s + self.per_tonne_s * tonnes


class Roads:
    """Times from the mine's distances: the mean, or `live` with the present jams and roadworks."""

    def __init__(self, mine: Any, live: bool) -> None:
        self._live = live
        self._road = road = mine.road
        self._km: dict[tuple[str, str], float] = {}
        for i, shovel in enumerate(site.name for site in mine.load_sites):
            self._km[mine.charging_site.name, shovel] = road.charging_to_load[i]
            for j, dump in enumerate(site.name for site in mine.dump_sites):
                self._km[shovel, dump] = float(road.l2d_road_matrix[i][j])
                self._km[dump, shovel] = float(road.d2l_road_matrix[i][j])

    def travel_s(self, source: str, target: str, pace: Pace) -> float:
        if (source, target) not in self._km:
            return 0.0 if source == target else inf
        clear_s = 1000 * self._km[source, target] / pace.top_speed_mps
        if not self._live:
            return clear_s * MEAN_DETOUR + TRIP_DELAY_S
        now = self._road.road_status[source, target]
        delay_s = TRIP_DELAY_S + JAM_S * now["truck_jam_count"] + FOLLOWING_S * now["truck_count"]
        return float(clear_s * (DETOUR if now["repair_count"] else 1.0) + delay_s)


class HaulageDispatcher(BaseDispatcher):  # type: ignore[misc]
    """Every pair of a load site and a dump site is an endless request.

    OpenMines asks again once a truck is loaded. No road then leads to another load site, so the
    policy chooses only the dump.
    """

    name = "haulage"

    def __init__(self) -> None:
        super().__init__()
        self._rng = np.random.default_rng(0)
        self._loads: dict[str, Load] = {}
        self._states: dict[str, TruckState] = {}

    def give_init_order(self, truck: Any, mine: Any) -> int:
        if not self._states:
            self._meet(mine)
        return self.give_back_order(truck, mine)

    def give_back_order(self, truck: Any, mine: Any) -> int:
        source = self._order(truck, mine, Phase.TO_LOAD).source
        return [site.name for site in mine.load_sites].index(source)

    def give_haul_order(self, truck: Any, mine: Any) -> int:
        target = self._order(truck, mine, Phase.TO_DUMP).target
        return [site.name for site in mine.dump_sites].index(target)

    def _meet(self, mine: Any) -> None:
        self._policy, self._roads = FlowPolicy(Roads(mine, live=False)), Roads(mine, live=True)
        start, model = mine.charging_site.name, load_model("xg90g")
        for each in mine.trucks:
            truck = Truck(each.name, model, start, each.truck_capacity, each.truck_speed / 3.6)
            self._states[each.name] = TruckState(truck, TruckStatus(each.name), start, 0.0)
        self._terminals = _terminals(mine)
        pairs = [(a.name, b.name) for a in mine.load_sites for b in mine.dump_sites]
        self._requests = {f"{a}>{b}": Request(f"{a}>{b}", a, b, MAX_TONNES) for a, b in pairs}

    def _order(self, truck: Any, mine: Any, phase: Phase) -> Load:
        name, node, now_s = truck.name, truck.current_location.name, 60 * mine.env.now
        self._loads.pop(name, None)
        working = {each.name for each in mine.trucks if each.status != "unrepairable"}
        # The others are listed as busy, so that the policy answers for this truck alone.
        loads = {t: self._loads.get(t) or Load("", "", t, "", "", 0.0) for t in working - {name}}
        loads |= {t: replace(loads[t], tonnes=tonnes) for t, tonnes in _held_up(mine)}
        starts = [
            TruckStart(seen.truck, node if t == name else seen.truck.start)
            for t, seen in self._states.items()
            if t in working
        ]
        work = [Work(request, MAX_TONNES, now_s) for request in self._requests.values()]
        known = loads, self._states, work, work, self._roads, self._rng, self._terminals
        request = self._requests[self._policy.assign(DispatchState(now_s, starts, *known))[name]]
        load = Load("", request.id, name, request.source, request.target, truck.truck_capacity)
        status = TruckStatus(name, phase)
        self._states[name] = replace(self._states[name], status=status, node=node, since_s=now_s)
        self._loads[name] = load
        return load


def _terminals(mine: Any) -> dict[str, Terminal]:
    places = {
        site.name: [Place(60 * each.dump_time) for each in site.dumper_list]
        for site in mine.dump_sites
    }
    for site in mine.load_sites:
        rates = (60 * each.shovel_cycle_time / each.shovel_tons for each in site.shovel_list)
        places[site.name] = [Place(MAINTENANCE_A_LOAD_S, per_tonne_s) for per_tonne_s in rates]
    return {name: Terminal(tuple(each)) for name, each in places.items()}


def _held_up(mine: Any) -> Iterator[tuple[str, float]]:
    """Yield each truck under a stopped shovel, and the tonnes that the stop should yet cost.

    Only the start of the maintenance is known, and not when it will end.
    """
    for shovel in (each for site in mine.load_sites for each in site.shovel_list):
        events = shovel.event_pool.get_even_by_type
        begun, ended = events("Shovel Maintenance Start"), events("Shovel Maintenance Complete")
        if len(begun) > len(ended):
            left_min = max(begun[-1].time_stamp + MAINTENANCE_S / 60 - mine.env.now, 1.0)
            rate = shovel.shovel_tons / shovel.shovel_cycle_time
            yield shovel.res.users[0].truck.name, left_min * rate
