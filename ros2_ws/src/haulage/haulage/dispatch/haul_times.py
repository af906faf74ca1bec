"""Which requests a truck can haul, and in what time."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple, Protocol

from haulage.dispatch.request import Request
from haulage.site.energy import powertrain
from haulage.site.fleet import Truck
from haulage.site.model import Pace
from haulage.site.speed_model import Drive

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


def drive_s(truck: Truck, source: str, target: str, loaded: bool, times: TravelTimes) -> float:
    return times.travel_s(source, target, truck.rated_pace(loaded)) * truck.slowness


def drive_fuel(truck: Truck, source: str, target: str, loaded: bool, times: TravelTimes) -> float:
    """Return the share of the truck's tank that a drive uses. A battery may gain, downhill."""
    engine = powertrain(truck.model)
    seconds, traction_j, retarding_j, _ = drive_of(source, target, truck.rated_pace(loaded), times)
    if seconds == inf:
        return inf
    return engine.use(seconds * truck.slowness, traction_j, retarding_j) / engine.capacity


def drive_of(source: str, target: str, pace: Pace, times: TravelTimes) -> Drive:
    """Return a drive's time and work. Where `times` knows no work, half power is assumed."""
    if known := getattr(times, "drive", None):
        drive: Drive = known(source, target, pace)
        return drive
    seconds = times.travel_s(source, target, pace)
    return Drive(seconds, 500 * pace.vehicle.model.power_kw * seconds if pace.vehicle else 0.0)


def idle_fuel(truck: Truck, seconds: float = 1.0) -> float:
    """Return the share of the truck's tank that it uses while it stands."""
    drive = powertrain(truck.model)
    return drive.use(seconds) / drive.capacity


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


def _may_serve(truck: Truck, request: Request) -> bool:
    return request.needs <= truck.sensors and request.truck in (None, truck.name)
