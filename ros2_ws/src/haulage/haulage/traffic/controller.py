"""The site's traffic control: it hears where trucks want to go, and answers with permits."""

import random
from collections.abc import Sequence
from dataclasses import replace
from math import inf

from haulage.messages import TruckStatus
from haulage.site.fleet import Truck
from haulage.site.model import Pace
from haulage.site.network import Network
from haulage.traffic.base_controller import BaseController
from haulage.traffic.capacity import check_fleet_size
from haulage.traffic.execution.deadlock_resolver import DeadlockResolver
from haulage.traffic.execution.journal import Journal
from haulage.traffic.execution.make_way import Occupancy
from haulage.traffic.mission import Item, Plan
from haulage.traffic.scheduling.objective import DETOUR_COST, Objective
from haulage.traffic.scheduling.replan import WORTH_MOVING_S, Population, Replan
from haulage.traffic.scheduling.snapshot import ScheduleSnapshot
from haulage.traffic.search.graph import SHUT_S, SearchGraph, SearchGraphs

__all__ = ["DETOUR_COST", "NEAR_FIRST", "WORTH_MOVING_S", "TrafficController", "check_fleet_size"]

NEAR_FIRST = 4.0
"""Of trucks that ask together, the nearest is planned first. Each second of its drive puts a truck
this many seconds back."""
ITERATIONS = 30
ROUNDS = 4
"""When way has been made for one truck, the others are planned again, so often in one update."""
DRIFT_S = 10.0
"""A truck that is this far off its times, on roads that others have booked, brings a replan."""
AGEING_S = 900.0
"""For each such time that a truck has lost on its way, its own time counts once more."""


class TrafficController(BaseController):
    """There is always a feasible plan in hand, which a replan retimes and then improves.

    A plan ends with the truck standing for ever, so every truck always has somewhere safe to be.
    One whose destination is taken goes to a bay near it. One that stands in another's way, and is
    not being served, is moved.

    With `revise`, a trip may change beyond its permit, and the trucks must follow `revision`. A
    replan breeds `iterations` children, so a `seed` repeats exactly.
    """

    def __init__(
        self,
        network: Network,
        fleet: Sequence[Truck],
        revise: bool = False,
        silence_s: float = inf,
        journal: Journal | None = None,
        seed: int = 0,
        iterations: int = ITERATIONS,
    ) -> None:
        super().__init__(network, fleet, silence_s, journal)
        self.replans = 0
        self._revise, self._iterations = revise, iterations
        self._rng = random.Random(f"{seed} traffic")
        self._atlas = SearchGraphs(network, self._office.rules)
        self._ground = Occupancy(network, self._chart(fleet[0].name))
        self._escort = DeadlockResolver(self._office, self._ground)
        self._population: Population = {}
        self._asked_s: dict[str, float] = {}
        self._due_s: dict[str, float] = {}
        """When each truck would have arrived, with the site to itself."""
        self._served_s: dict[str, float] = {}
        self._news: dict[str, None] = {}
        self._must_replan = self._is_broken = False

    @property
    def alarms(self) -> list[str]:
        broken = ["the booked order cannot be carried out"] if self._is_broken else []
        return [*super().alarms, *self._escort.alarms, *broken]

    def warm_up(self) -> None:
        """Compile the search now, or load it, so that the first replan is as quick as the rest."""
        truck = next(iter(self._fleet.values()))
        spare = TrafficController(self._network, [truck])
        if replan := spare._begin({truck.name: spare._want(truck.name, 0.0)}, 0.0):
            replan.rivals(0)

    def _note(self, old: TruckStatus, status: TruckStatus, late_s: float, now_s: float) -> None:
        truck = status.truck
        if status.destination != old.destination:
            self._asked_s[truck] = now_s
            self._due_s.pop(truck, None)
        if status.phase.is_being_served:
            self._served_s.setdefault(truck, now_s)
            return
        self._served_s.pop(truck, None)
        has_arrived = status.node and (status.node, status.trip) != (old.node, old.trip)
        if has_arrived or (status.destination, status.phase) != (old.destination, old.phase):
            self._news[truck] = None
        elif abs(late_s) > DRIFT_S and not self._must_replan:
            rivals, waiting = self._office.timetable.rivals, self._office.trips[truck].waiting
            self._must_replan = any(rivals(booking.resource, truck) for booking in waiting)

    def _disturb(self) -> None:
        if self._atlas.rules is not self._office.rules:
            self._atlas = SearchGraphs(self._network, self._office.rules)
        self._escort.abandon()
        self._news.update(dict.fromkeys(self._fleet))
        self._must_replan = True

    def _plan(self, now_s: float) -> None:
        for _ in range(ROUNDS):
            if not self._news and not self._must_replan:
                return
            news, self._news = self._queue(), {}
            if not self._escort.steps and not self._must_replan:
                news = [truck for truck in news if not self._go_straight(truck, now_s)]
            wants, trips = {t: self._want(t, now_s) for t in self._fleet}, self._office.trips
            is_content = all(want.goal in ("", trips[t].permit.goal) for t, want in wants.items())
            if self._must_replan or self._escort.steps or not is_content:
                self._must_replan = False
                self._replan(news, wants, now_s)
            else:
                self._escort.alarms, self._held_up = [], {}

    def _replan(self, news: list[str], wants: dict[str, Objective], now_s: float) -> None:
        """Move idle trucks out of the way, or else improve the plan and then see who is stuck."""
        self.replans += 1
        escort, numbers = self._escort, {truck: number for number, truck in enumerate(wants)}
        immovable = {t for t in wants if t in self._stuck or t not in self._heard_s}
        if (replan := self._begin(wants, now_s)) is None:
            return
        if not escort.steps and not all(want.goal for want in wants.values()):
            self._held_up = escort.survey(wants, immovable, now_s, idle_only=True)
        if not escort.steps:
            replan.improve((numbers[truck] for truck in news), self._iterations)
            replan.commit()
            self._held_up = escort.survey(wants, immovable, now_s)
            if not escort.steps or (replan := self._begin(wants, now_s)) is None:
                return
        send = replan.send
        has_ended = escort.proceed(self._is_free, lambda truck, to: send(numbers[truck], to))
        replan.commit()
        for truck in filter(escort.is_moving, wants):
            self._held_up.pop(truck, None)
        if has_ended:
            self._news = dict.fromkeys(wants)

    def _begin(self, wants: dict[str, Objective], now_s: float) -> Replan | None:
        outlook = ScheduleSnapshot(self._office, self._atlas, self._stuck, now_s)
        self._is_broken = not outlook.courses
        if self._is_broken:
            return None
        return Replan(outlook, list(wants.values()), self._ground, self._population, self._rng)

    def _queue(self) -> list[str]:
        """Return the trucks with news, in the order of their turns."""

        def turn_s(truck: str) -> float:
            return self._asked_s.get(truck, 0.0) + NEAR_FIRST * self._to_go_s(truck)

        return sorted(self._news, key=turn_s)

    def _go_straight(self, truck: str, now_s: float) -> bool:
        """Book a standing truck's quickest way at once, if nobody else has booked any of it."""
        goal, trip = self._status[truck].destination, self._office.trips[truck]
        if not self._is_free(truck) or not 0 < self._to_go_s(truck) < SHUT_S:
            return False
        chart, rivals = self._chart(truck), self._office.timetable.rivals
        route = chart.route(chart.quickest(chart.vertex[trip.plan.end], goal))
        places = (self._network.places.get(end) for m in route for end in (m.source, m.target))
        needs = [claim.resource for move in route for claim in move.claims]
        if any(rivals(need, truck) for need in (*needs, *(p.hold for p in places if p))):
            return False
        items = [Item(route[0], now_s)]
        for move in route[1:]:
            items.append(Item(move, items[-1].arrive_s))
        mission = replace(trip.plan.mission, start=trip.plan.end, goal=goal, pace=self._pace(truck))
        self._office.start(Plan(mission, tuple(items)))
        self._held_up.pop(truck, None)
        return True

    def _want(self, truck: str, now_s: float) -> Objective:
        trip, to_go_s = self._office.trips[truck], self._to_go_s(truck)
        goal = self._status[truck].destination if to_go_s < inf else ""
        left_s = trip.starts_s[-1] - trip.drive_s(trip.progress_m) + to_go_s
        weight = 1.0
        if goal and to_go_s < SHUT_S:
            lost_s = now_s + left_s - self._due_s.setdefault(truck, now_s + left_s)
            weight += max(lost_s, 0.0) / AGEING_S
        if trip.is_over:
            may_change = self._is_free(truck) and goal not in ("", trip.permit.goal)
        else:
            is_known = truck not in self._unconfirmed and not self._escort.is_moving(truck)
            may_change = self._revise and bool(trip.waiting) and is_known
        served_s = now_s - self._served_s[truck] if truck in self._served_s else None
        return Objective(self._pace(truck), self._chart(truck), goal, weight, may_change, served_s)

    def _to_go_s(self, truck: str) -> float:
        """From the end of its trip to its destination; infinite if it has none, or no way to it."""
        chart, goal = self._chart(truck), self._status[truck].destination
        if goal not in chart.places_of:
            return inf
        return float(chart.to_go_s(goal)[chart.vertex[self._office.trips[truck].plan.end]])

    def _chart(self, truck: str) -> SearchGraph:
        return self._atlas.chart(self._pace(truck), self._fleet[truck].model.length_m)

    def _pace(self, truck: str) -> Pace:
        trip = self._office.trips[truck]
        if trip.is_over:
            return self._fleet[truck].pace(self._status[truck].loaded)
        return trip.plan.mission.pace
