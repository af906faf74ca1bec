"""The default scheduler: the paper's genetic algorithm, on plans that are always feasible.

The first individuals are planned truck by truck over safe intervals. A mutation changes one
truck's wait, or takes a few trucks off the plan, and a repair plans them again round the rest. So
routes and bay visits are genes too, which the repair rewrites. The best so far is always kept.
"""

import random
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from haulage.site.model import Floats
from haulage.site.network import Network
from haulage.traffic.baseline.evaluation import Roads, evaluate
from haulage.traffic.mission import Mission, Plan
from haulage.traffic.scheduling.prioritised import HURRY, THRIFT, Schedule, Stop, reorder
from haulage.traffic.scheduling.working_schedule import Course, WorkingSchedule, standing_job
from haulage.traffic.search.graph import SearchGraphs
from haulage.traffic.search.reservations import Conflicts

POPULATION = 6
TOURNAMENT = 0.8
"""The chance that the better of two is chosen, as in the paper."""
STALE = 150
"""After this many children with no better one, the population is seeded afresh."""
FRESH = 0.4
"""The share of children that are planned whole, to beat the best. They reorder convoys."""
POLISH = 40
"""Once no plan could end sooner, this many children more may still save a bay visit."""


def default_stop(iterations: int, solved: bool) -> bool:
    return iterations >= (1000 if solved else 5000)


class _Individual(NamedTuple):
    """`fitness` also counts trucks that are nearly last, which leads the search over plateaus."""

    fitness: float
    duration_s: float
    items: int
    courses: tuple[Course, ...]


def solve(
    network: Network | SearchGraphs,
    missions: Sequence[Mission],
    stop: Stop | None = None,
    seed: int = 0,
) -> Schedule:
    """Return the schedule that ends soonest, and of those the one with the fewest items.

    An iteration is one new individual. The network must be nominal; given its `SearchGraphs`,
    they are not built again for each case.
    """
    graphs = network if isinstance(network, SearchGraphs) else SearchGraphs(network)
    return _Search(graphs, missions, random.Random(seed)).run(stop or default_stop)


class _Search:
    def __init__(
        self, graphs: SearchGraphs, missions: Sequence[Mission], rng: random.Random
    ) -> None:
        network, self._missions, self._rng = graphs.network, missions, rng
        self._trucks = range(len(missions))
        self._graphs = [graphs.at_pace(mission.pace, mission.length_m) for mission in missions]
        self._jobs = [standing_job(network, self._graphs[t], missions[t]) for t in self._trucks]
        conflicts = Conflicts.of(network.resources.conflicts)
        self._working = WorkingSchedule(conflicts, len(self._graphs[0].moves), len(missions))
        self._roads = Roads.of(network, self._graphs[0], [(m.start, -inf) for m in missions])
        alone = [
            self._working.plan(t, self._graphs[t], self._jobs[t], HURRY, alone=True)
            for t in self._trucks
        ]
        self._unimpeded = [course for course in alone if course]
        self._bound_s = max((course.arrive_s for course in self._unimpeded), default=0.0)
        self._order = sorted(
            range(len(self._unimpeded)),
            key=lambda t: (not missions[t].priority, -self._unimpeded[t].arrive_s),
        )
        self._headway_s = network.site.headway_s
        self._durations_s = np.array([graph.arrays.duration_s for graph in self._graphs])

    def run(self, stop: Stop) -> Schedule:
        if len(self._unimpeded) < len(self._missions):
            return Schedule((), 0)
        population: list[_Individual] = []
        best: _Individual | None = None
        iterations = improved = seeds = 0
        while True:
            iterations += 1
            if best is None or seeds < POPULATION:
                child, seeds = self._seed(waits=iterations > 1), seeds + 1
            elif self._rng.random() < FRESH:
                child = self._seed(True, best.duration_s - 0.01)
            else:
                child = self._mutant(self._select(population or [best]))
            if child:
                if (
                    not population
                    or child.fitness < min(each.fitness for each in population) - 1e-6
                ):
                    improved = iterations
                if best is None or child[1:3] < best[1:3]:
                    best = child
                self._admit(population, child)
            optimal = best is not None and best.duration_s <= self._bound_s + 1e-3
            if stop(iterations, best is not None) or (optimal and iterations - improved >= POLISH):
                return Schedule(self._plans(best) if best else (), iterations)
            if iterations - improved > STALE:
                population, seeds, improved = [], 0, iterations

    def _admit(self, population: list[_Individual], child: _Individual) -> None:
        """A child replaces its twin, or else the worst."""
        population[:] = [each for each in population if abs(each.fitness - child.fitness) > 1e-6]
        population.append(child)
        population.sort(key=lambda each: each.fitness)
        del population[POPULATION:]

    def _select(self, population: list[_Individual]) -> _Individual:
        ranks = [self._rng.randrange(len(population)) for _ in range(2)]
        return population[min(ranks) if self._rng.random() < TOURNAMENT else max(ranks)]

    def _seed(self, waits: bool, deadline_s: float = inf) -> _Individual | None:
        """Plan the whole fleet in one order. A truck that finds no way goes earlier next time."""
        rng, order = self._rng, self._order

        def plan(truck: int) -> Course | None:
            slack_s = self._bound_s - self._unimpeded[truck].arrive_s
            may_wait = waits and self._missions[truck].priority and rng.random() < 0.5
            return self._plan(truck, HURRY, deadline_s, rng.uniform(0, slack_s) * may_wait)

        done = self._working.repair(order, self._jobs.__getitem__, plan)
        reorder(order, done, self._missions, rng)
        return self._individual() if done == len(order) else None

    def _mutant(self, parent: _Individual) -> _Individual | None:
        rng, working = self._rng, self._working
        for truck, course in enumerate(parent.courses):
            working.put(truck, course)
        last = max(self._trucks, key=lambda t: parent.courses[t].arrive_s + rng.uniform(0, 3))
        focus = last if rng.random() < 0.5 else rng.choice(self._trucks)
        rivals = working.in_the_way(focus, self._unimpeded[focus])
        group = {focus, *rng.sample(rivals, min(len(rivals), rng.randint(1, 5)))}
        group.update(rng.choices(self._trucks, k=rng.choice((0, 1, 2, 4))))
        order = sorted(group)
        rng.shuffle(order)
        if rng.random() < 0.5:
            order.sort(key=lambda truck: not self._missions[truck].priority)
        deadline_s = parent.duration_s + rng.choice((1e-4, self._headway_s))
        detour_cost = rng.choice((HURRY, HURRY, THRIFT))

        def plan(truck: int) -> Course | None:
            slack_s = parent.duration_s - self._unimpeded[truck].arrive_s
            waits = truck != order[-1] and rng.random() < 0.3
            wait_s = rng.uniform(0, min(slack_s, rng.choice((2 * self._headway_s, inf)))) * waits
            return self._plan(truck, detour_cost, deadline_s, wait_s)

        if working.repair(order, self._jobs.__getitem__, plan) < len(order):
            return None
        for truck in order[:-1]:
            self._trim_wait(truck, detour_cost)
        return self._individual()

    def _trim_wait(self, truck: int, detour_cost: float) -> None:
        """A wait that let others pass may be longer than it need be."""
        old = self._working.courses[truck]
        if old.arrive_s > self._unimpeded[truck].arrive_s + 1e-6:
            self._working.put(truck, self._plan(truck, detour_cost, old.arrive_s + 1e-4) or old)

    def _plan(
        self, truck: int, detour_cost: float, deadline_s: float, wait_s: float = 0.0
    ) -> Course | None:
        job = self._jobs[truck]._replace(ready_s=wait_s) if wait_s else self._jobs[truck]
        return self._working.plan(truck, self._graphs[truck], job, detour_cost, deadline_s)

    def _individual(self) -> _Individual | None:
        courses = tuple(self._working.courses[truck] for truck in self._trucks)
        items = self._items(courses)
        conflicts, _, end_s = evaluate(self._roads, items)
        late_s = sum(max(course.arrive_s - self._bound_s, 0.0) for course in courses)
        fitness = end_s + 0.2 * late_s + 0.05 * len(items)
        return None if conflicts else _Individual(fitness, round(end_s, 3), len(items), courses)

    def _items(self, courses: Sequence[Course]) -> Floats:
        items = np.empty((sum(len(course.legs) for course in courses), 4))
        items[:, 0] = np.repeat(self._trucks, [len(course.legs) for course in courses])
        items[:, 1:3] = np.concatenate([course.legs for course in courses])
        ways = items[:, 1].astype(int)
        items[:, 3] = items[:, 2] + self._durations_s[items[:, 0].astype(int), ways]
        return items

    def _plans(self, best: _Individual) -> tuple[Plan, ...]:
        """No truck waits or drives more than the others make it."""
        self._working.put_all(best.courses)
        for truck in 2 * sorted(self._trucks, key=lambda truck: best.courses[truck].sets_off_s):
            self._trim_wait(truck, THRIFT)
        tidy = self._individual()
        best = tidy if tidy and tidy.items <= best.items else best
        return tuple(
            Plan(mission, course.items(graph))
            for mission, course, graph in zip(
                self._missions, best.courses, self._graphs, strict=True
            )
        )
