"""Allocating a whole table of requests at once."""

import math
from collections.abc import Sequence
from typing import Any

from haulage.dispatch.insertion import CRUMB_T, Haul, Route, TravelTimes, allocate, refusal
from haulage.dispatch.request import Request
from haulage.errors import InputError
from haulage.site.fleet import Truck

MOST_LOADS = 5_000
"""Weeks of work for a fleet. The time to allocate grows with the square of this."""


def allocation_document(
    fleet: Sequence[Truck], requests: Sequence[Request], times: TravelTimes, source: str
) -> dict[str, Any]:
    """Return each truck's trips, and each refused request with its reason."""
    smallest_t = min(truck.capacity_t for truck in fleet)
    loads = sum(math.ceil(request.tonnes / smallest_t) for request in requests)
    if loads > MOST_LOADS:
        raise InputError(f"{source}: up to {loads:,} loads, past the limit of {MOST_LOADS:,}")
    refused = {r.id: reason for r in requests if (reason := refusal(r, fleet, times))}
    accepted = [request for request in requests if request.id not in refused]
    accepted.sort(key=lambda request: (-request.priority, request.created_s))
    routes = [Route(truck, truck.start) for truck in fleet]
    allocate(routes, (Haul(r, r.tonnes, (r.priority,)) for r in accepted), times)
    left_t = {request.id: request.tonnes for request in accepted}
    for route in routes:
        for haul in route.hauls:
            left_t[haul.request.id] -= haul.tonnes
    refused |= {
        id_: f"no truck can come back for the last {tonnes:g} t"
        for id_, tonnes in left_t.items()
        if tonnes > CRUMB_T * loads
    }
    return {
        "format": 1,
        "longest_s": round(max(route.total_s for route in routes), 1),
        "total_s": round(sum(route.total_s for route in routes), 1),
        "trucks": [
            {
                "truck": route.truck.name,
                "total_s": round(route.total_s, 1),
                "trips": [
                    {"request": r.id, "from": r.source, "to": r.target, "tonnes": round(tonnes, 6)}
                    for r, tonnes, _ in route.hauls
                ],
            }
            for route in routes
        ],
        "refused": refusals(refused),
    }


def refusals(reasons: dict[str, str]) -> list[dict[str, str]]:
    return [{"id": id_, "reason": reason} for id_, reason in reasons.items()]
