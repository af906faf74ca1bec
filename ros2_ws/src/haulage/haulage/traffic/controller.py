"""The default traffic controller: it plans trips to the trucks' destinations, and permits them."""

import random
from collections.abc import Sequence
from dataclasses import replace
from math import inf

from haulage.errors import InputError
from haulage.messages import Phase, TruckStatus
from haulage.site.fleet import Truck
from haulage.site.model import Pace
from haulage.site.network import Network
from haulage.traffic.base_controller import BaseController
from haulage.traffic.capacity import check_fleet_size
from haulage.traffic.execution.deadlock_resolver import DeadlockResolver
from haulage.traffic.execution.journal import Journal
from haulage.traffic.execution.make_way import Occupancy
from haulage.traffic.execution.progress_monitor import halted_by_closures
from haulage.traffic.mission import Item, Plan
from haulage.traffic.scheduler import (
    NEAR_FIRST,
    GeneticScheduler,
    PaperScheduler,
    Scheduler,
    WaitingTruck,
    checked_order,
)
from haulage.traffic.scheduling.objective import DETOUR_COST, Objective
from haulage.traffic.scheduling.replan import WORTH_MOVING_S, Population, Replan
from haulage.traffic.scheduling.snapshot import ScheduleSnapshot
from haulage.traffic.search.graph import SHUT_S, SearchGraph, SearchGraphs

__all__ = ["DETOUR_COST", "NEAR_FIRST", "WORTH_MOVING_S", "TrafficController", "check_fleet_size"]

ITERATIONS = 30
ROUNDS = 4
"""The most replans in one update. Each time that a blockage is cleared brings another."""
DRIFT_S = 10.0
"""A truck that is this far off its times, on roads that others have booked, brings a replan."""
NEXT_LOAD_S = 3.0
"""A truck that has dumped is left so long for its next load, before it is moved out of the way."""
AGEING_S = 900.0
"""For each such time that a truck has lost on its way, its own time counts once more."""


class TrafficController(BaseController):
    """It always has a feasible plan, which a replan retimes and then improves.

    A plan ends with the truck standing for ever, so every truck always has somewhere safe to be.
    One whose destination is taken goes to a bay near it. One that stands in another's way, and is
    not being served, is moved.

    With `revise`, a trip may change beyond its permit, and the trucks must follow `revision`. A
    replan tries `iterations` candidates, so a `seed` repeats exactly.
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
        scheduler: Scheduler | None = None,
    ) -> None:
        super().__init__(network, fleet, silence_s, journal)
        self.replans = 0
        self._revise, self._iterations = revise, iterations
        self._scheduler, self._scheduler_alarms = scheduler or GeneticScheduler(), list[str]()
        self._rng = random.Random(f"{seed} traffic")
        self._graphs = SearchGraphs(network, self._permits.rules)
        self._occupancy = Occupancy(network, self._graph(fleet[0].name))
        self._resolver = DeadlockResolver(self._permits, self._occupancy)
        self._population: Population = {}
        self._asked_s: dict[str, float] = {}
        self._due_s: dict[str, float] = {}
        """When each truck would have arrived, with the site to itself."""
        self._served_s: dict[str, float] = {}
        self._dumped_s: dict[str, float] = {}
        self._changed: dict[str, None] = {}
        self._must_replan = self._is_broken = False
        self._replanned_s = -inf

    @property
    def alarms(self) -> list[str]:
        broken = ["the booked order cannot be carried out"] if self._is_broken else []
        waiting = dict.fromkeys([*self._resolver.alarms, *halted_by_closures(self._permits)])
        return [*super().alarms, *waiting, *broken, *self._scheduler_alarms]

    def warm_up(self) -> None:
        """Compile the search now, or load it, so that the first replan is as quick as the rest."""
        truck = next(iter(self._fleet.values()))
        spare = TrafficController(self._network, [truck])
        if replan := spare._begin({truck.name: spare._objective(truck.name, 0.0)}, 0.0):
            replan.rivals(0)

    def _on_status(
        self, old: TruckStatus, status: TruckStatus, late_s: float, now_s: float
    ) -> None:
        truck = status.truck
        if status.destination != old.destination:
            self._asked_s[truck] = now_s
            self._due_s.pop(truck, None)
        if status.phase.is_being_served:
            self._served_s.setdefault(truck, now_s)
            return
        self._served_s.pop(truck, None)
        if old.phase is Phase.DUMPING and not status.destination:
            self._dumped_s[truck] = now_s
            return
        if status.destination:
            self._dumped_s.pop(truck, None)
        has_arrived = status.node and (status.node, status.trip) != (old.node, old.trip)
        if not status.progress_m and now_s == self._replanned_s and not self._resolver.steps:
            has_arrived = False  # Its trip was just cancelled, and another replan might renew it.
        if has_arrived or (status.destination, status.phase) != (old.destination, old.phase):
            self._changed[truck] = None
        elif abs(late_s) > DRIFT_S and not self._must_replan:
            rivals, waiting = self._permits.timetable.rivals, self._permits.trips[truck].waiting
            self._must_replan = any(rivals(booking.resource, truck) for booking in waiting)

    def _invalidate(self) -> None:
        if self._graphs.rules is not self._permits.rules:
            self._graphs = SearchGraphs(self._network, self._permits.rules)
        self._resolver.abandon()
        self._changed.update(dict.fromkeys(self._fleet))
        self._must_replan = True

    def _plan(self, now_s: float) -> None:
        for truck in [t for t, at_s in self._dumped_s.items() if now_s - at_s >= NEXT_LOAD_S]:
            self._changed[truck] = None
            del self._dumped_s[truck]
        for _ in range(ROUNDS):
            if not self._changed and not self._must_replan:
                return
            changed, self._changed = self._queue(now_s), {}
            if self._scheduler.optimise and not self._resolver.steps and not self._must_replan:
                changed = [truck for truck in changed if not self._book_if_clear(truck, now_s)]
            objectives, trips = (
                {t: self._objective(t, now_s) for t in self._fleet},
                self._permits.trips,
            )
            all_have_plans = all(
                objective.goal in ("", trips[t].permit.goal) for t, objective in objectives.items()
            )
            if self._must_replan or self._resolver.steps or not all_have_plans:
                self._must_replan = False
                self._replan(changed, objectives, now_s)
            else:
                self._resolver.alarms, self._blocked = [], {}

    def _replan(self, changed: list[str], objectives: dict[str, Objective], now_s: float) -> None:
        """Move idle trucks out of the way, or else improve the plan and then see who is stuck."""
        self.replans, self._replanned_s = self.replans + 1, now_s
        resolver, numbers = (
            self._resolver,
            {truck: number for number, truck in enumerate(objectives)},
        )
        immovable = {t for t in objectives if t in self._stuck or t not in self._heard_s}
        if (replan := self._begin(objectives, now_s)) is None:
            return
        if not resolver.steps and not all(objective.goal for objective in objectives.values()):
            self._blocked = resolver.survey(objectives, immovable, now_s, idle_only=True)
        if not resolver.steps:
            in_order = [numbers[truck] for truck in changed]
            if self._scheduler.optimise:
                replan.improve(in_order, self._iterations)
            else:
                replan.plan_in_order(in_order)
            replan.commit()
            self._blocked = resolver.survey(objectives, immovable, now_s)
            if not resolver.steps or (replan := self._begin(objectives, now_s)) is None:
                return
        send = replan.send
        has_ended = resolver.proceed(self._is_free, lambda truck, to: send(numbers[truck], to))
        replan.commit()
        for truck in filter(resolver.is_moving, objectives):
            self._blocked.pop(truck, None)
        if has_ended:
            self._changed = dict.fromkeys(objectives)

    def _begin(self, objectives: dict[str, Objective], now_s: float) -> Replan | None:
        snapshot = ScheduleSnapshot(self._permits, self._graphs, self._stuck, now_s)
        self._is_broken = not snapshot.courses
        if self._is_broken:
            return None
        return Replan(
            snapshot, list(objectives.values()), self._occupancy, self._population, self._rng
        )

    def _queue(self, now_s: float) -> list[str]:
        """Return the trucks to plan, in order. Unless the search finds them, all that wait too."""
        trucks = []
        for truck in self._changed if self._scheduler.optimise else self._fleet:
            status, waited_s = self._status[truck], now_s - self._asked_s.get(truck, 0.0)
            goal, to_go_s = status.destination, self._to_go_s(truck)
            if truck in self._changed or 0 < to_go_s < inf:
                trucks.append(WaitingTruck(truck, goal, status.loaded, waited_s, to_go_s))
        try:
            order, self._scheduler_alarms = checked_order(self._scheduler, trucks), []
        except InputError as error:
            order, self._scheduler_alarms = checked_order(PaperScheduler(), trucks), [str(error)]
        return [trucks[index].name for index in order]

    def _book_if_clear(self, truck: str, now_s: float) -> bool:
        """Book a standing truck's quickest way at once, if nobody else has booked any of it."""
        goal, trip = self._status[truck].destination, self._permits.trips[truck]
        if not self._is_free(truck) or not 0 < self._to_go_s(truck) < SHUT_S:
            return False
        graph, rivals = self._graph(truck), self._permits.timetable.rivals
        route = graph.route(graph.quickest(graph.vertex[trip.plan.end], goal))
        places = (self._network.places.get(end) for m in route for end in (m.source, m.target))
        needs = [claim.resource for move in route for claim in move.claims]
        if any(rivals(need, truck) for need in (*needs, *(p.hold for p in places if p))):
            return False
        items = [Item(route[0], now_s)]
        for move in route[1:]:
            items.append(Item(move, items[-1].arrive_s))
        mission = replace(trip.plan.mission, start=trip.plan.end, goal=goal, pace=self._pace(truck))
        self._permits.start(Plan(mission, tuple(items)))
        self._blocked.pop(truck, None)
        return True

    def _objective(self, truck: str, now_s: float) -> Objective:
        trip, to_go_s = self._permits.trips[truck], self._to_go_s(truck)
        goal = self._status[truck].destination if to_go_s < inf else ""
        left_s = trip.starts_s[-1] - trip.drive_s(trip.progress_m) + to_go_s
        weight = 1.0
        if goal and to_go_s < SHUT_S:
            lost_s = now_s + left_s - self._due_s.setdefault(truck, now_s + left_s)
            weight += max(lost_s, 0.0) / AGEING_S
        if trip.is_over:
            may_change = self._is_free(truck) and goal not in ("", trip.permit.goal)
        else:
            is_known = truck not in self._unconfirmed and not self._resolver.is_moving(truck)
            may_change = self._revise and bool(trip.waiting) and is_known
        served_s = now_s - self._served_s[truck] if truck in self._served_s else None
        return Objective(self._pace(truck), self._graph(truck), goal, weight, may_change, served_s)

    def _to_go_s(self, truck: str) -> float:
        """From the end of its trip to its destination; infinite if it has none, or no way to it."""
        graph, goal = self._graph(truck), self._status[truck].destination
        if goal not in graph.places_of:
            return inf
        return float(graph.to_go_s(goal)[graph.vertex[self._permits.trips[truck].plan.end]])

    def _graph(self, truck: str) -> SearchGraph:
        return self._graphs.at_pace(self._pace(truck), self._fleet[truck].model.length_m)

    def _pace(self, truck: str) -> Pace:
        trip = self._permits.trips[truck]
        if trip.is_over:
            return self._fleet[truck].pace(self._status[truck].loaded)
        return trip.plan.mission.pace
