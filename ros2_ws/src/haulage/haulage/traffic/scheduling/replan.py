"""Improving the current plan, while the trucks drive it.

An individual is a few trucks in an order. It stands for the current plan with those trucks planned
again, in that order, from the ends of their permits. One that lowers the cost becomes the current
plan. The best of the others are kept for the next replan, by when the trucks have moved on.
"""

import random
from collections.abc import Iterable, Sequence
from itertools import islice
from math import inf

import numpy as np

from haulage.site.model import Floats
from haulage.traffic.execution.make_way import TERMINAL_S, THROUGH_S, Occupancy
from haulage.traffic.scheduling.genetic import TOURNAMENT
from haulage.traffic.scheduling.objective import DETOUR_COST, UNSERVED_S, Costs, Objective
from haulage.traffic.scheduling.snapshot import JITTER_S, ScheduleSnapshot
from haulage.traffic.scheduling.working_schedule import Course, WorkingSchedule
from haulage.traffic.search.graph import SOMEDAY_S
from haulage.traffic.search.sipp import Job

Population = dict[tuple[int, ...], float]
"""Each individual, with how much more it cost than the current plan."""

POPULATION = 8
TRIES_EACH, MOST_TRIES = 12, 100
"""Children for each truck whose state has changed, and in all, on top of the replan's own."""
WORTH_CHANGING_S = 2.0
"""A plan is changed only for a gain, so that no truck dithers."""
NEARNESS = 3.0
"""For a truck whose destination is taken, a second nearer to it is worth this many of waiting."""
WORTH_MOVING_S = 60.0


class Replan:
    def __init__(
        self,
        outlook: ScheduleSnapshot,
        wants: Sequence[Objective],
        ground: Occupancy,
        population: Population,
        rng: random.Random,
    ) -> None:
        self._snapshot, self._objectives, self._occupancy = outlook, wants, ground
        self._population, self._rng = population, rng
        self._costs, graph = Costs(wants, ground), wants[0].graph
        self._working = WorkingSchedule(outlook.conflicts, len(graph.moves), len(wants))
        self._working.put_all(outlook.courses)
        self._jobs: dict[int, Job] = {}
        self._unimpeded: dict[int, Course | None] = {}
        self._tried: set[tuple[int, ...]] = set()
        self._rivals: dict[int, list[int]] = {}
        """These two hold until the current plan changes."""
        self._outdated = {
            truck
            for truck, trip in enumerate(outlook.trips)
            if outlook.has_single_file and any(booking.exempt for booking in trip.waiting)
        }
        standing_s = np.array(ground.standing_cost_s)
        self._parking_s = np.full(len(graph.names), inf)
        self._parking_s[: len(standing_s)] = np.select(
            (standing_s == THROUGH_S, standing_s == TERMINAL_S), (inf, 2 * UNSERVED_S), UNSERVED_S
        )

    def improve(self, news: Iterable[int], iterations: int) -> None:
        """Plan the trucks whose state has changed, and then try `iterations` children."""
        trucks = [truck for truck, objective in enumerate(self._objectives) if objective.may_change]
        halted = [
            t for t in trucks if self._working.courses[t].road_wait_s > 1 or t in self._outdated
        ]
        urgent = [t for t in dict.fromkeys([*halted, *news]) if self._objectives[t].may_change]
        for truck in urgent:
            if self._loss_s(truck) > WORTH_CHANGING_S:
                self._try((truck,))
        tries = (t for _ in range(TRIES_EACH) for t in urgent if self._loss_s(t) > WORTH_CHANGING_S)
        for truck in islice(tries, MOST_TRIES):
            self._try(self._seed(truck))
        self._offer_terminals()
        for order in list(self._population):
            if not all(self._objectives[truck].may_change for truck in order):
                del self._population[order]
        losses_s = [self._loss_s(truck) for truck in trucks]
        for _ in range(iterations if max(losses_s, default=0.0) > WORTH_CHANGING_S else 0):
            if self._population and self._rng.random() < 0.25:
                self._try(self._mutant())
            else:
                self._try(self._seed(self._rng.choices(trucks, losses_s)[0]))
        self._offer_terminals()
        self._serve_nearest_first()

    def plan_in_order(self, order: Sequence[int]) -> None:
        """Plan each truck round the others' plans: these, and then any other that may gain.

        A change may free a terminal or a road, so the first in the order then try again.
        """
        trucks = dict.fromkeys([*order, *range(len(self._objectives))])
        free = [truck for truck in trucks if self._objectives[truck].may_change]
        while any(self._loss_s(t) > WORTH_CHANGING_S and self._try((t,)) for t in free):
            pass

    def send(self, truck: int, vertex: int) -> bool:
        """Plan a truck that stands to one place, whatever its destination."""
        graph = self._objectives[truck].graph
        end_cost_s = np.full(len(graph.names), inf)
        end_cost_s[vertex] = 0.0
        to_go_s = graph.to_go_s(self._occupancy.places[vertex].node)
        course = self._search(truck, self._snapshot.job(truck, graph, to_go_s, end_cost_s))
        if course is None or course.arrive_s > SOMEDAY_S / 2:
            return False
        self._working.put(truck, course)
        return True

    def commit(self) -> None:
        for truck, course in sorted(self._working.courses.items()):
            if course is not self._snapshot.courses[truck]:
                self._snapshot.adopt(truck, self._objectives[truck].pace, course)

    def _offer_terminals(self) -> None:
        """Offer each destination where no plan ends to the trucks that are bound for it."""
        courses = self._working.courses
        taken = {self._occupancy.places[course.end].node for course in courses.values()}
        for goal, queue in self._costs.queues.items():
            for truck in queue if goal not in taken else ():
                is_better = self._objectives[truck].may_change and self._try((truck,))
                if is_better and self._costs.arrives(truck, courses[truck]):
                    break

    def _serve_nearest_first(self) -> None:
        """Offer each destination to the truck that could be there first, in its holder's place."""
        courses, objectives = self._working.courses, self._objectives
        for goal, queue in self._costs.queues.items():
            free = [truck for truck in queue if objectives[truck].may_change]
            holders = [(courses[t].arrive_s, t) for t in free if self._costs.arrives(t, courses[t])]
            others = [
                (self._snapshot.least_arrival_s(truck, objectives[truck].graph, goal), truck)
                for truck in (free if holders else ())
                if not self._costs.arrives(truck, courses[truck])
            ]
            if others and min(others) < max(holders):
                self._try((min(others)[1], max(holders)[1]))

    def _loss_s(self, truck: int) -> float:
        """Guess how much a better plan could gain for a truck."""
        objective, course = self._objectives[truck], self._working.courses[truck]
        loss_s = course.arrive_s - self._snapshot.least_arrival_s(
            truck, objective.graph, objective.goal
        )
        loss_s = max(loss_s, 0.0) + 10 * (course.road_wait_s > 1) + 100 * (truck in self._outdated)
        if objective.goal and not self._costs.arrives(truck, course):
            loss_s += 30 * objective.weight
        return min(loss_s, 300.0)

    def _seed(self, truck: int) -> tuple[int, ...]:
        """Choose a truck, some that are in its way, and maybe one bound for its place."""
        rng, rivals = self._rng, self.rivals(truck)
        group = [truck, *rng.sample(rivals, min(len(rivals), rng.choice((1, 1, 2, 3))))]
        here = self._occupancy.places[self._job(truck).vertex].node if self._stands(truck) else ""
        successors = [t for t in self._costs.queues.get(here, ()) if self._objectives[t].may_change]
        if successors and rng.random() < 0.5:
            group.append(rng.choice(successors))
        if rng.random() < 0.5:
            group[1:] = rng.sample(group[1:], len(group) - 1)
        else:
            rng.shuffle(group)
        return tuple(dict.fromkeys(group))

    def _mutant(self) -> tuple[int, ...]:
        rng, cost = self._rng, self._population.__getitem__
        pair = sorted(rng.choices(list(self._population), k=2), key=cost)
        order = list(pair[rng.random() >= TOURNAMENT])
        del self._population[tuple(order)]
        if rng.random() < 0.7:
            moved = rng.choice([*order, *self.rivals(rng.choice(order))])
            order = [truck for truck in order if truck != moved][:4]
            order.insert(rng.randint(0, len(order)), moved)
        return tuple(order)

    def rivals(self, truck: int) -> list[int]:
        """Return the trucks in the way of its quickest course, of those whose plans may change."""
        if truck not in self._unimpeded:
            graph, job = self._objectives[truck].graph, self._job(truck)
            self._unimpeded[truck] = self._working.plan(truck, graph, job, DETOUR_COST, alone=True)
        if truck not in self._rivals:
            alone = self._unimpeded[truck]
            rivals = self._working.in_the_way(truck, alone) if alone else []
            self._rivals[truck] = [rival for rival in rivals if self._objectives[rival].may_change]
        return self._rivals[truck]

    def _try(self, order: tuple[int, ...], again: bool = True) -> bool:
        """Plan these trucks again, and keep the result if it is better."""
        if order in self._tried:
            return False
        self._tried.add(order)
        working, before = self._working, {truck: self._working.courses[truck] for truck in order}
        before_s = self._costs.of(order, working.courses)
        before_s += UNSERVED_S * len(self._outdated.intersection(order))
        done = working.repair(order, self._job, self._plan)
        more_s = self._costs.of(order, working.courses) - before_s if done == len(order) else inf
        if more_s < -WORTH_CHANGING_S:
            self._outdated.difference_update(order)
            self._tried, self._rivals = {order}, {}
            return True
        for truck, course in before.items():
            working.put(truck, course)
        if again and 0 < done < len(order):  # The truck that found no way goes first.
            return self._try((order[done], *order[:done], *order[done + 1 :]), again=False)
        if len(order) > 1 and WORTH_CHANGING_S < more_s < inf:
            self._population[order] = more_s
            if len(self._population) > POPULATION:
                del self._population[max(self._population, key=self._population.__getitem__)]
        return False

    def _plan(self, truck: int) -> Course | None:
        """A truck that was to stop on the road may still do so, if no plan without that is good."""
        job, course = self._job(truck), None
        if job.lead_s and job.patience_s == inf and self._rng.random() < 0.6:
            course = self._search(truck, job._replace(patience_s=JITTER_S))
        return course or self._search(truck, job)

    def _search(self, truck: int, job: Job) -> Course | None:
        """A loaded truck has priority, unless only a turn or a wait in a bay gets it there."""
        working, objective = self._working, self._objectives[truck]
        if objective.pace.loaded:
            course = working.plan(truck, objective.graph, job._replace(priority=True), DETOUR_COST)
            is_prompt = course is not None and course.arrive_s < SOMEDAY_S / 2
            if (
                course
                and is_prompt
                and (working.least_end_cost_s or not job.end_cost_s[course.end])
            ):
                return course
        return working.plan(truck, objective.graph, job, DETOUR_COST)

    def _stands(self, truck: int) -> bool:
        return not self._job(truck).lead_s

    def _job(self, truck: int) -> Job:
        if truck not in self._jobs:
            objective = self._objectives[truck]
            aim = objective.goal or self._snapshot.trips[truck].permit.goal
            to_go_s = objective.graph.to_go_s(aim)
            end_cost_s: Floats = self._parking_s + NEARNESS * to_go_s
            job = self._jobs[truck] = self._snapshot.job(
                truck, objective.graph, to_go_s, end_cost_s
            )
            if truck in self._outdated:
                self._jobs[truck] = job._replace(patience_s=inf)
            if not job.lead_s:
                here_s = self._occupancy.standing_cost_s[job.vertex] or -WORTH_MOVING_S
                end_cost_s[job.vertex] = UNSERVED_S + NEARNESS * to_go_s[job.vertex] + here_s
            end_cost_s[objective.graph.places_of[aim]] = 0.0
        return self._jobs[truck]
