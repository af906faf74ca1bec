"""Small cases on Dapai with every constraint, against an exhaustive search that shares no code."""

import random
from collections.abc import Iterator, Sequence
from functools import cache
from math import inf, isclose

from benchmarks.dispatch._tsplib import cities, longest
from haulage.dispatch.batch import allocation_document, tours_document
from haulage.dispatch.request import Request
from haulage.dispatch.solvers.budget import Budget
from haulage.site.fleet import Truck
from haulage.site.geojson import load_site
from haulage.site.matrix import PathMatrix
from haulage.site.model import Kind, Site
from haulage.site.truck import load_model

CASES = 200
Front = list[tuple[float, float]]


def small_case(site: Site, seed: int) -> tuple[list[Truck], list[Request]]:
    """The first truck can do everything, so that there is an answer."""
    rng, model, radar = random.Random(seed), load_model("xg90g"), frozenset({"radar"})
    fleet = [
        Truck(
            f"t{number}",
            model,
            start,
            capacity_t=rng.choice((40, 60, 100)),
            top_speed_mps=rng.choice((5.0, 7.0, 12.0)),
            energy=rng.choice((inf, 0.4, 0.8)) if number else inf,
            efficiency=rng.choice((1.0, 0.8)),
            sensors=radar if not number or rng.random() < 0.5 else frozenset(),
        )
        for number, start in enumerate(rng.sample(site.stops, rng.randint(2, 3)))
    ]
    requests = [
        Request(
            f"r{number}",
            rng.choice(site.of_kind(Kind.LOAD)),
            rng.choice(site.of_kind(Kind.DUMP)),
            tonnes=rng.choice((30, 40, 60, 100)),
            priority=rng.choice((0, 0, 1)),
            needs=radar if rng.random() < 0.25 else frozenset(),
        )
        for number in range(rng.randint(3, 5))
    ]
    return fleet, requests


def optimum(fleet: Sequence[Truck], requests: Sequence[Request], times: PathMatrix) -> Front:
    """Return the pairs of longest and total time that no other beats in both, the best first."""

    def routes(truck: Truck, left: tuple[float, ...]) -> dict[tuple[float, ...], float]:
        """For each set of tonnes that a truck can leave behind, the least time to get there."""
        found, layer = {left: 0.0}, {(left, truck.start, inf): 0.0}
        while layer:
            last, layer = layer, {}
            for (rest, node, priority), time_s in last.items():
                for i, r in enumerate(requests):
                    drive_s = times.travel_s(node, r.source, truck.pace(False))
                    drive_s += times.travel_s(r.source, r.target, truck.pace(True))
                    end_s = time_s + drive_s / truck.efficiency + 255
                    may = rest[i] and r.priority <= priority and r.needs <= truck.sensors
                    if may and end_s <= truck.energy * 3600:
                        after = (*rest[:i], max(rest[i] - truck.capacity_t, 0), *rest[i + 1 :])
                        state = after, r.target, r.priority
                        layer[state] = min(end_s, layer.get(state, inf))
                        found[after] = min(end_s, found.get(after, inf))
        return found

    @cache
    def front(first: int, left: tuple[float, ...]) -> Front:
        if first < 0:
            return [] if any(left) else [(0.0, 0.0)]
        pairs = sorted(
            (round(max(time_s, longest_s), 6), time_s + total_s)
            for rest, time_s in routes(fleet[first], left).items()
            for longest_s, total_s in front(first - 1, rest)
        )
        kept: Front = []
        for pair in pairs:
            kept += [pair] if not kept or pair[1] < kept[-1][1] else []
        return kept

    return front(len(fleet) - 1, tuple(request.tonnes for request in requests))


def measure() -> Iterator[dict[str, object]]:
    site = load_site("dapai")
    times, agreed = PathMatrix(site), {"default": 0, "paper": 0}
    for seed in range(CASES):
        fleet, requests = small_case(site, seed)
        best = optimum(fleet, requests, times)[0]
        for solver in agreed:
            search = (Budget(30_000), 0, True) if solver == "paper" else ()
            answer = allocation_document(fleet, requests, times, "", *search)
            found = answer["longest_s"], answer["total_s"]
            is_same = all(isclose(a, b, abs_tol=0.06) for a, b in zip(found, best, strict=True))
            agreed[solver] += is_same and not answer["refused"]
    for solver, count in agreed.items():
        yield {"solver": solver, "cases": CASES, "optimal_in_longest_and_total": count}
    for name in ("eil51", "berlin52"):
        case = cities(name)
        vehicles = len(case.numbers) - 1
        ours = longest(case, tours_document(case, vehicles)["routes"])
        yield {
            "case": name,
            "vehicles": vehicles,
            "longest": round(ours, 2),
            "longest_single_trip": round(2 * float(case.cost[0].max()), 2),
        }
