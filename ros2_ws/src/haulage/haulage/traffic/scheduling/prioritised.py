"""Scheduling a whole fleet: plan the trucks one by one, and try many orders."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

from haulage.site.network import Network
from haulage.traffic.mission import Mission, Plan
from haulage.traffic.scheduling.working_schedule import Course, WorkingSchedule, standing_job
from haulage.traffic.search.graph import SearchGraphs
from haulage.traffic.search.reservations import Conflicts

HURRY, THRIFT = 0.05, 20.0
"""The cost of a second's driving, for a truck that arrives earliest and one that drives least."""
Stop = Callable[[int, bool], bool]
"""Given the number of orders tried and whether one of them worked, says whether to stop."""


@dataclass(frozen=True)
class Schedule:
    """`plans` follow the order of the missions, and are empty if no order worked."""

    plans: tuple[Plan, ...]
    iterations: int

    @property
    def feasible(self) -> bool:
        return bool(self.plans)

    @property
    def duration_s(self) -> float:
        return max((plan.arrive_s for plan in self.plans), default=inf)


def default_stop(iterations: int, solved: bool) -> bool:
    """More orders than 30 seldom give a better plan, but may still give a first one."""
    return iterations >= (30 if solved else 1000)


def solve(
    network: Network | SearchGraphs,
    missions: Sequence[Mission],
    stop: Stop,
    seed: int = 0,
    first: Sequence[int] = (),
) -> Schedule:
    """Return the schedule that ends soonest. It stops early if nothing could end sooner.

    `first` is the first order to try, as indices of the missions.
    """
    cache = network if isinstance(network, SearchGraphs) else SearchGraphs(network)
    network, rng, trucks = cache.network, random.Random(seed), range(len(missions))
    graphs = [cache.at_pace(mission.pace, mission.length_m) for mission in missions]
    jobs = [standing_job(network, graphs[t], missions[t]) for t in trucks]
    conflicts = Conflicts.of(network.resources.conflicts)
    working = WorkingSchedule(conflicts, len(graphs[0].moves), len(missions))
    alone_s = [job.to_go_s[job.vertex] for job in jobs]
    order = list(first) or sorted(trucks, key=lambda t: (not missions[t].priority, -alone_s[t]))
    best: tuple[Plan, ...] = ()
    best_cost, iterations = (inf, 0), 0

    def plan(truck: int) -> Course | None:
        return working.plan(truck, graphs[truck], jobs[truck], HURRY, best_cost[0] + 1e-6)

    while True:
        done, iterations = working.repair(order, jobs.__getitem__, plan), iterations + 1
        if done == len(order):
            plans = tuple(Plan(missions[t], working.courses[t].items(graphs[t])) for t in trucks)
            cost = round(max(p.arrive_s for p in plans), 6), sum(len(p.items) for p in plans)
            if cost < best_cost:
                best, best_cost = plans, cost
        if stop(iterations, bool(best)) or best_cost[0] <= max(alone_s) + 1e-6:
            return Schedule(best, iterations)
        reorder(order, done, missions, rng)


def reorder(order: list[int], done: int, missions: Sequence[Mission], rng: random.Random) -> None:
    """Shuffle an order, or bring forward the truck that found no way after `done` others had."""
    if done < len(order) and rng.random() < 0.7:
        order.insert(rng.randrange(max(done, 1)), order.pop(done))
    else:
        rng.shuffle(order)
        if rng.random() < 0.7:  # A truck that cannot wait in bays is hard to fit in last.
            order.sort(key=lambda truck: not missions[truck].priority)
