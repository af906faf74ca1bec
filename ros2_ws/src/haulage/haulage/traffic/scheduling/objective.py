"""Each truck's objective, and the cost of a fleet's plans in truck-seconds."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from haulage.site.model import Kind, Pace
from haulage.traffic.execution.make_way import Occupancy
from haulage.traffic.scheduling.working_schedule import Course
from haulage.traffic.search.graph import SearchGraph

SERVICE_S = {Kind.LOAD: 210.0, Kind.DUMP: 45.0}
"""A guess, which ranks the trucks in a queue. No plan counts on a truck being done by then."""
UNSERVED_S = 1800.0
"""What it costs that a truck has no plan to its destination, when nobody else has one either."""
BLOCKING_S = 600.0
"""What it costs to stay at a terminal that a truck wants which cannot be planned just now."""
DETOUR_COST = 0.2
"""Five minutes of extra driving must save one: it burns fuel and takes up road."""
STOP_S = {False: 5.0, True: 40.0}
"""What it costs to stop on the way, empty and loaded."""


class Objective(NamedTuple):
    """`goal` is empty for a truck with nowhere to be. `weight` grows as it is kept waiting.

    `served_s` is how long it has been loading or dumping, if it is.
    """

    pace: Pace
    graph: SearchGraph
    goal: str
    weight: float
    may_change: bool
    served_s: float | None


class Costs:
    def __init__(self, wants: Sequence[Objective], ground: Occupancy) -> None:
        self._objectives, self._occupancy = wants, ground
        self.queues: dict[str, list[int]] = {}
        """The trucks that are bound for each node."""
        for truck, objective in enumerate(wants):
            if objective.goal:
                self.queues.setdefault(objective.goal, []).append(truck)

    def arrives(self, truck: int, course: Course) -> bool:
        return self._occupancy.places[course.end].node == self._objectives[truck].goal

    def of(self, trucks: Sequence[int], courses: Mapping[int, Course]) -> float:
        """Return all of the fleet's cost that these trucks' courses have a part in."""
        goals = dict.fromkeys(self._objectives[truck].goal for truck in trucks)
        queueing_s = sum(self._queue(self.queues[goal], courses) for goal in goals if goal)
        return queueing_s + sum(self._own(truck, courses[truck]) for truck in trucks)

    def _own(self, truck: int, course: Course) -> float:
        objective = self._objectives[truck]
        cost_s = DETOUR_COST * course.driven_s + (0.05 if objective.goal else 0.2) * course.arrive_s
        if course.road_wait_s > 0.5:
            cost_s += STOP_S[objective.pace.loaded] + 0.3 * course.road_wait_s
        if not self.arrives(truck, course):
            cost_s += self._occupancy.standing_cost_s[course.end]
            cost_s += STOP_S[objective.pace.loaded] * (course.driven_s > 0)
            cost_s += BLOCKING_S * self._is_awaited(course.end)
        return cost_s

    def _is_awaited(self, vertex: int) -> bool:
        """Whether a truck that is bound for this terminal is pulling into a bay to wait for it."""
        place = self._occupancy.places[vertex]
        trucks = self.queues.get(place.node, ()) if place.kind.is_terminal else ()
        objectives = (self._objectives[truck] for truck in trucks)
        return any(not each.may_change and each.served_s is None for each in objectives)

    def _queue(self, trucks: Iterable[int], courses: Mapping[int, Course]) -> float:
        """Sum the times at which the trucks bound for one node would get there, one by one."""
        cost_s, free_s, waiting = 0.0, None, []
        for truck in trucks:
            objective, course = self._objectives[truck], courses[truck]
            place = self._occupancy.places[objective.graph.places_of[objective.goal][0]]
            service_s = SERVICE_S.get(place.kind, 0.0)
            if self.arrives(truck, course):
                cost_s += objective.weight * course.arrive_s
                free_s = course.arrive_s + max(
                    service_s - (objective.served_s or 0.0), service_s / 8
                )
            else:
                onward_s = float(objective.graph.to_go_s(objective.goal)[course.end])
                waiting.append((course.arrive_s + onward_s, onward_s, objective.weight))
        waiting.sort()
        if free_s is None:
            free_s = waiting[0][0] + UNSERVED_S
        for earliest_s, onward_s, weight in waiting:
            turn_s = max(earliest_s, free_s + onward_s)
            cost_s += weight * turn_s + 0.05 * onward_s
            free_s = turn_s + service_s
        return cost_s
