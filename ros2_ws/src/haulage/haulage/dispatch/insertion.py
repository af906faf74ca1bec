"""What a truck can haul and in what time, and a first allocation by cheapest insertion."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple, Protocol

from haulage.dispatch.request import Request
from haulage.site.fleet import Truck
from haulage.site.model import Pace

SERVICE_S = 255.0
"""The mean time to load and to dump, from the fleet paper's ranges."""
CRUMB_T = 1e-6


class TravelTimes(Protocol):
    def travel_s(self, source: str, target: str, pace: Pace) -> float: ...


class Haul(NamedTuple):
    """Tonnes of a request. None is ever put ahead of a haul with a higher `rank`."""

    request: Request
    tonnes: float
    rank: tuple[float, ...] = ()


@dataclass
class Route:
    """A truck's hauls, from the node where it is next free. `total_s` starts at that time."""

    truck: Truck
    start: str
    total_s: float = 0.0
    hauls: list[Haul] = field(default_factory=list)


def drive_s(truck: Truck, source: str, target: str, loaded: bool, times: TravelTimes) -> float:
    return times.travel_s(source, target, truck.pace(loaded)) * truck.slowness


def haul_s(truck: Truck, request: Request, times: TravelTimes) -> float:
    """Return the time to load, drive and dump, which is infinite if the truck may not or cannot."""
    if not _may_serve(truck, request):
        return inf
    return drive_s(truck, request.source, request.target, True, times) + SERVICE_S


def refusal(request: Request, fleet: Sequence[Truck], times: TravelTimes) -> str | None:
    """Return why no truck can ever serve a request, or None if one can."""
    source, target = request.source, request.target
    able = [truck for truck in fleet if _may_serve(truck, request)]
    if not able:
        return f"no truck has {' and '.join(sorted(request.needs)) or 'that name'}"
    able = [truck for truck in able if drive_s(truck, truck.start, source, False, times) < inf]
    if not able:
        return f"no truck can reach {source}"
    able = [truck for truck in able if haul_s(truck, request, times) < inf]
    if not able:
        return f"no truck can drive from {source} to {target}"
    if all(
        drive_s(truck, truck.start, source, False, times) + haul_s(truck, request, times)
        > truck.energy * 3600
        for truck in able
    ):
        return f"no truck has the energy to haul from {source} to {target}"
    return None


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


def _may_serve(truck: Truck, request: Request) -> bool:
    return request.needs <= truck.sensors and request.truck in (None, truck.name)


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
