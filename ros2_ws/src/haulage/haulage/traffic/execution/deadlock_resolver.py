"""Deadlock resolution: moving the trucks that block another, or reporting why none can be moved."""

from collections import deque
from collections.abc import Callable, Mapping
from math import inf

from haulage.traffic.execution.make_way import Occupancy, Step
from haulage.traffic.execution.permits import PermitIssuer
from haulage.traffic.scheduling.objective import Objective
from haulage.traffic.search.graph import SOMEDAY_S, SearchGraph

OVERDUE_WEIGHT = 2.0
"""A truck that has lost so much time no longer waits for a gap between others' services."""
Cause = tuple[str, str]
"""What a truck waits for, in words, and the truck that this depends on."""


class DeadlockResolver:
    """While `steps` are left to book, no other plan changes, so each of them stays possible."""

    def __init__(self, office: PermitIssuer, ground: Occupancy) -> None:
        self.steps: deque[Step] = deque()
        self.moving: dict[str, int] = {}
        """The number of the trip that each truck was last sent on."""
        self.alarms: list[str] = []
        self._permits, self._occupancy = office, ground
        self._unsolved: dict[str, object] = {}
        """For each truck, the last problem that had no answer."""
        self._problem: object = None

    def is_moving(self, truck: str) -> bool:
        return self.moving.get(truck) == self._permits.trips[truck].permit.trip

    def abandon(self) -> None:
        self.steps.clear()
        self.moving.clear()

    def proceed(self, is_free: Callable[[str], bool], send: Callable[[str, int], bool]) -> bool:
        """Book the next steps, as far as their trucks stand ready. Say if that was all of them."""
        sent: set[str] = set()
        while self.steps and self.steps[0][0] not in sent and is_free(self.steps[0][0]):
            truck, vertex = self.steps.popleft()
            if not send(truck, vertex):
                self._unsolved[self.steps[-1][0] if self.steps else truck] = self._problem
                self.steps.clear()
                break
            sent.add(truck)
            self.moving[truck] = self._permits.trips[truck].permit.trip + 1
        if len(self.steps) == 1:
            truck = self.steps[0][0]
            if not (truck in sent or self._permits.trips[truck].is_over or self.is_moving(truck)):
                self.steps.clear()  # Its way is clear now, and a replan may find it under way.
        return not self.steps

    def survey(
        self,
        wants: Mapping[str, Objective],
        immovable: set[str],
        now_s: float,
        idle_only: bool = False,
    ) -> dict[str, Cause]:
        """Find steps for one truck that needs them, and return what holds up each truck."""
        trips = self._permits.trips
        standing = {t: objective.graph.vertex[trips[t].plan.end] for t, objective in wants.items()}
        owners = {vertex: truck for truck, vertex in standing.items()}
        busy = {
            truck
            for truck, objective in wants.items()
            if objective.goal == trips[truck].permit.goal
        }
        barred, trapped = self._barred(next(iter(wants.values())).graph, immovable, now_s)
        blocked: dict[str, Cause] = {}
        self.alarms = []
        for truck in sorted(wants.keys() - busy, key=lambda truck: (-wants[truck].weight, truck)):
            objective = wants[truck]
            route = (
                objective.graph.quickest(standing[truck], objective.goal) if objective.goal else ()
            )
            along = self._occupancy.places_along(route)
            blockers = [owners[at] for at in along if owners.get(at, truck) != truck]
            if blockers:
                other = min(blockers, key=lambda other: other not in busy)
                blocked[truck] = f"{other} to be done at {trips[other].permit.goal}", other
            causes = (barred[move] for move in route if move in barred)
            if cause := next((cause for cause in causes if cause[1] != truck), None):
                blocked[truck] = cause
                self.alarms.append(f"{truck} waits for {cause[0]} on its way to {objective.goal}")
            fixed = trapped if self._is_overdue(objective, blockers, wants) else trapped | busy
            is_idle = blockers and not any(wants[other].goal for other in blockers)
            is_ready = (
                route
                and truck not in trapped
                and (is_idle or (trips[truck].is_over and not idle_only))
            )
            if not is_ready or not fixed.isdisjoint(blockers):
                continue
            problem = standing, fixed, barred.keys()
            if self.steps:
                blocked[truck] = cause or (f"way to be made for {self.steps[-1][0]}", "")
                continue
            if self._unsolved.get(truck) != (objective.goal, problem):
                self._problem = objective.goal, problem
                self.steps += self._occupancy.make_way(
                    objective.graph, truck, objective.goal, *problem
                )
            if not self.steps:
                self._unsolved[truck] = objective.goal, problem
                if busy and not cause:
                    blocked[truck] = "room to make way", ""
                elif not cause:
                    self.alarms.append(f"no way can be made for {truck} to {objective.goal}")
        return blocked

    def _is_overdue(
        self, objective: Objective, blockers: list[str], objectives: Mapping[str, Objective]
    ) -> bool:
        """Whether a truck has lost so much time, and not in a fair queue, that it goes next."""
        is_queueing = all(
            objectives[other].goal == objective.goal == self._permits.trips[other].permit.goal
            and objectives[other].weight > objective.weight - 1
            for other in blockers
        )
        return objective.weight > OVERDUE_WEIGHT and not (blockers and is_queueing)

    def _barred(
        self, graph: SearchGraph, immovable: set[str], now_s: float
    ) -> tuple[dict[int, Cause], set[str]]:
        """Return the moves blocked indefinitely, with the cause, and the trapped trucks."""
        barred, trapped = {}, set(immovable)
        for truck, trip in self._permits.trips.items():
            last = trip.waiting[-1].enter_s if trip.waiting else -inf
            if truck in immovable or last > now_s + SOMEDAY_S / 2:
                trapped.add(truck)
                for booking in (*trip.held, *self._permits.occupied.get(truck, ())):
                    for move in self._occupancy.moves_against(booking.resource):
                        if move not in barred or truck in immovable:
                            barred[move] = f"{truck} to move on", truck
        for move in (graph.arrays.opens_s > 0).nonzero()[0].tolist():
            barred[move] = self._permits.rules.bar(graph.moves[move]), ""
        return barred, trapped
