"""Allocating a whole table of requests, or of cities, at once."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

from haulage.dispatch.haul_times import CRUMB_T, Haul, TravelTimes, haul_s, refusal
from haulage.dispatch.problem_builder import TruckStart, pose
from haulage.dispatch.request import Request
from haulage.dispatch.solvers.budget import Budget
from haulage.dispatch.solvers.hauls import shortest_hauls
from haulage.dispatch.solvers.paper import paper_routes
from haulage.dispatch.solvers.problem import round_trips
from haulage.dispatch.solvers.tours import shortest_tours
from haulage.dispatch.tsplib import Cities
from haulage.dispatch.work import PATIENCE_S
from haulage.errors import InputError
from haulage.site.fleet import Truck

MOST_LOADS = 5_000
"""Weeks of work for a fleet. The time to allocate grows with the square of this."""
USUAL = Budget()
"""A number of iterations that suits the size of the problem."""


def tours_document(
    cities: Cities, vehicles: int, budget: Budget = USUAL, seed: int = 0, paper: bool = False
) -> dict[str, Any]:
    """Return each vehicle's round trip from the first city."""
    if paper and len(cities.numbers) > 1:
        routes = paper_routes(round_trips(cities.cost, vehicles), budget, seed, returns=True)
        tours = [[request + 1 for request in route] for route in routes]
    else:
        tours = shortest_tours(cities.cost, vehicles, budget, seed)
    lengths = [float(cities.cost[[0, *tour], [*tour, 0]].sum()) for tour in tours]
    return {
        "format": 1,
        "longest": max(lengths),
        "total": sum(lengths),
        "routes": [[cities.numbers[city] for city in (0, *tour, 0)] for tour in tours],
    }


def allocation_document(
    fleet: Sequence[Truck],
    requests: Sequence[Request],
    times: TravelTimes,
    source: str,
    budget: Budget = USUAL,
    seed: int = 0,
    paper: bool = False,
) -> dict[str, Any]:
    """Return each truck's trips, and each refused request with its reason."""
    refused = {r.id: reason for r in requests if (reason := refusal(r, fleet, times))}
    accepted = [request for request in requests if request.id not in refused]
    smallest_t = min(truck.capacity_t for truck in fleet)
    loads = sum(math.ceil(request.tonnes / smallest_t) for request in accepted)
    if loads > MOST_LOADS:
        raise InputError(f"{source}: up to {loads:,} loads, past the limit of {MOST_LOADS:,}")
    newest_s = max((request.created_s for request in accepted), default=0.0)
    work = [
        Haul(r, r.tonnes, (r.priority, newest_s - r.created_s > PATIENCE_S))
        for r in sorted(accepted, key=lambda request: request.created_s)
    ]
    problem = pose([TruckStart(truck, truck.start) for truck in fleet], work, times)
    if paper and work:  # Insertion places whatever the paper's search found no truck for.
        routes = shortest_hauls(problem, Budget(0), seed, paper_routes(problem, budget, seed))
    else:
        routes = shortest_hauls(problem, budget, seed)

    left_t, trucks = [haul.tonnes for haul in work], []
    for number, (truck, route) in enumerate(zip(fleet, routes, strict=True)):
        trips, kept = [], []
        for index in _oldest_first(route, work):
            request, tonnes = work[index].request, min(left_t[index], truck.capacity_t)
            if tonnes > CRUMB_T or left_t[index] == request.tonnes:
                left_t[index] -= tonnes
                kept.append(index)
                journey = {"request": request.id, "from": request.source, "to": request.target}
                trips.append({**journey, "tonnes": round(tonnes, 6)})
        trucks.append((truck.name, problem.route_s(number, kept), trips))
    for haul, tonnes in zip(work, left_t, strict=True):
        if tonnes > CRUMB_T * loads:
            able = [truck for truck in fleet if haul_s(truck, haul.request, times) < math.inf]
            lack = "has the energy" if all(t.energy < math.inf for t in able) else "can come back"
            refused[haul.request.id] = f"no truck {lack} for the last {tonnes:g} t"
    return {
        "format": 1,
        "longest_s": round(max(total_s for _, total_s, _ in trucks), 1),
        "total_s": round(sum(total_s for _, total_s, _ in trucks), 1),
        "trucks": [
            {"truck": name, "total_s": round(total_s, 1), "trips": trips}
            for name, total_s, trips in trucks
        ],
        "refused": refusals(refused),
    }


def _oldest_first(route: list[int], work: Sequence[Haul]) -> list[int]:
    """Put loads of one journey and rank in the order of `work`, which costs no time."""
    kinds = {i: (work[i].request.source, work[i].request.target, work[i].rank) for i in route}
    queues: dict[object, deque[int]] = defaultdict(deque)
    for index in sorted(route):
        queues[kinds[index]].append(index)
    return [queues[kinds[index]].popleft() for index in route]


def refusals(reasons: dict[str, str]) -> list[dict[str, str]]:
    return [{"id": id_, "reason": reason} for id_, reason in reasons.items()]
