"""Scheduling a whole fleet: plan the trucks one by one, and try many orders."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

from haulage.site.network import Network
from haulage.traffic.mission import Mission, Plan
from haulage.traffic.search.sipp import plan_mission
from haulage.traffic.search.timetable import Booking, Timetable, bookings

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


def solve(network: Network, missions: Sequence[Mission], stop: Stop, seed: int = 0) -> Schedule:
    """Return the schedule that ends soonest. It stops early if nothing could end sooner."""
    rng = random.Random(seed)
    alone_s = {m: network.travel_s(m.start, m.goal, m.pace) for m in missions}
    order = sorted(missions, key=lambda mission: (not mission.priority, -alone_s[mission]))
    best: dict[Mission, Plan] = {}
    best_cost = (inf, 0)
    iterations = 0
    while True:
        plans = _plan_in_order(network, order, best_cost[0])
        iterations += 1
        if len(plans) == len(missions):
            ends_s = max(plan.arrive_s for plan in plans.values())
            cost = round(ends_s, 6), sum(len(plan.items) for plan in plans.values())
            if cost < best_cost:
                best, best_cost = plans, cost
        if stop(iterations, bool(best)) or best_cost[0] <= max(alone_s.values()) + 1e-6:
            return Schedule(tuple(best[m] for m in missions) if best else (), iterations)
        if len(plans) < len(missions) and rng.random() < 0.7:
            # The truck that failed, or made the schedule late, goes earlier next time.
            order.insert(rng.randrange(max(len(plans), 1)), order.pop(len(plans)))
        else:
            rng.shuffle(order)
            if rng.random() < 0.7:  # A truck that cannot wait in bays is hard to fit in last.
                order.sort(key=lambda mission: not mission.priority)


def _plan_in_order(network: Network, order: list[Mission], latest_s: float) -> dict[Mission, Plan]:
    """Plan until a truck finds no way, or none that ends by `latest_s`."""
    timetable = Timetable(network)
    lag_s = network.site.headway_s
    # A truck that is not planned yet cannot have left its start before time zero.
    timetable.add(
        Booking(m.truck, network.places[m.start].hold, 0, 0, -inf, lag_s, lag_s) for m in order
    )
    plans = {}
    for mission in order:
        plan = plan_mission(network, timetable, mission)
        if plan is None or plan.arrive_s > latest_s + 1e-6:
            break
        plans[mission] = plan
        timetable.add(bookings(plan, network))
    return plans
