"""The released allocation by cheapest insertion."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from math import inf

from haulage.dispatch.haul_times import CRUMB_T, SERVICE_S, Haul, TravelTimes, _may_serve
from haulage.dispatch.request import Request
from haulage.site.fleet import Truck


@dataclass
class Route:
    """A truck's hauls, from the node where it is next free. `total_s` starts at that time."""

    truck: Truck
    start: str
    total_s: float = 0.0
    hauls: list[Haul] = field(default_factory=list)


def allocate(
    routes: Sequence[Route], work: Iterable[Haul], times: TravelTimes, most_hauls: float = inf
) -> None:
    """Add `work` to the routes a truckload at a time, until each route has `most_hauls`."""
    for request, left_t, rank in work:
        open_routes = [route for route in routes if len(route.hauls) < most_hauls]
        if not open_routes:
            return
        able = [route for route in open_routes if _may_serve(route.truck, request)]
        while left_t > CRUMB_T:
            longest_s = max(route.total_s for route in routes)
            options = [
                (max(longest_s, route.total_s + added_s), added_s, number, index)
                for number, route in enumerate(able)
                if len(route.hauls) < most_hauls
                for index, added_s in _insertions(route, request, rank, times)
                if added_s < inf
            ]
            if not options:
                break
            _, added_s, number, index = min(options)
            route = able[number]
            tonnes = min(left_t, route.truck.capacity_t)
            route.hauls.insert(index, Haul(request, tonnes, rank))
            route.total_s += added_s
            left_t -= tonnes


def _insertions(
    route: Route, request: Request, rank: tuple[float, ...], times: TravelTimes
) -> Iterator[tuple[int, float]]:
    """Yield each position that the ranks allow, with the time that it adds."""
    empty, loaded = route.truck.pace(False), route.truck.pace(True)
    trip_s = times.travel_s(request.source, request.target, loaded) + SERVICE_S
    for index in range(len(route.hauls), -1, -1):
        before = route.hauls[index - 1] if index else None
        after = route.hauls[index] if index < len(route.hauls) else None
        if after and after.rank > rank:
            return
        if before and before.rank < rank:
            continue
        origin = before.request.target if before else route.start
        added_s = times.travel_s(origin, request.source, empty) + trip_s
        if after:
            added_s += times.travel_s(request.target, after.request.source, empty)
            added_s -= times.travel_s(origin, after.request.source, empty)
        yield index, added_s
