"""A run's production: tonnes, cycle times, shovel use, fuel and grades."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from statistics import fmean
from typing import Any, TypeVar

from haulage.sim.metrics.records import LoadCycle
from haulage.sim.metrics.run_log import RunLog
from haulage.site.model import Kind

PARTS = ("return_s", "queue_s", "load_s", "haul_s", "dump_s")
HOUR_S = 3600.0

Figures = dict[str, Any]
Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> defaultdict[Key, list[Item]]:
    groups = defaultdict[Key, list[Item]](list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def haul_figures(loads: Sequence[LoadCycle]) -> Figures:
    """Return the totals of some loads, and their mean cycle. With no load, a mean is None."""
    means = {
        name: round(fmean(getattr(load, name) for load in loads), 1) if loads else None
        for name in ("cycle_s", *PARTS)
    }
    totals = {
        name: round(sum(getattr(load, name) for load in loads), 3)
        for name in ("tonnes", "fuel_l", "battery_kwh")
    }
    return {"loads": len(loads), **totals, **means}


def routes(loads: Sequence[LoadCycle]) -> list[Figures]:
    groups = grouped(loads, lambda load: (load.source, load.target))
    rows = ({"from": a, "to": b, **haul_figures(group)} for (a, b), group in groups.items())
    return sorted(rows, key=lambda row: -row["tonnes"])


def match_factor(trucks: float, places: int, loads: Sequence[LoadCycle]) -> float | None:
    """Return what the trucks could bring over what the shovels could load, if neither waited."""
    if not (unhindered_s := sum(load.cycle_s - load.queue_s for load in loads)):
        return None
    return round(trucks * sum(load.load_s for load in loads) / (places * unhindered_s), 3)


def fleet_match_factor(log: RunLog, loads: Sequence[LoadCycle]) -> float | None:
    """Of the trucks and the shovels that moved a load."""
    places = sum(log.stations[shovel].places for shovel in {load.source for load in loads})
    return match_factor(len({load.truck for load in loads}), places, loads)


def stations(log: RunLog, loads: Sequence[LoadCycle], kind: Kind) -> list[Figures]:
    """Return each shovel's or dump's loads, and the shares of its time: in `use`, and `down`.

    For a shovel's match factor, the fleet is shared out by the time that its cycles took.
    """
    served = grouped(loads, lambda load: load.source if kind is Kind.LOAD else load.target)
    visits = grouped(log.visits, lambda visit: visit.node)
    duration_s = log.duration_s or math.inf
    trucks_per_s = len({load.truck for load in loads}) / (sum(c.cycle_s for c in loads) or math.inf)
    rows = []
    for node in log.site.of_kind(kind):
        places = log.stations[node].places
        busy_s = sum(min(v.end_s, duration_s) - v.start_s - v.down_s for v in visits[node])
        row = {
            "node": node,
            "places": places,
            **haul_figures(served[node]),
            "use": round(busy_s / places / duration_s, 4),
            "down": round(_down_s(log, node) / duration_s, 4),
        }
        if kind is Kind.LOAD:
            trucks = trucks_per_s * sum(load.cycle_s for load in served[node])
            row["match_factor"] = match_factor(trucks, places, served[node])
        rows.append(row)
    return sorted(rows, key=lambda row: -row["tonnes"])


def _down_s(log: RunLog, node: str) -> float:
    total_s, reached_s = 0.0, 0.0
    for event in sorted(event for event in log.interruptions if node in event.nodes):
        end_s = min(event.end_s, log.duration_s)
        total_s += max(end_s - max(event.start_s, reached_s), 0.0)
        reached_s = max(reached_s, end_s)
    return total_s


def energy_used(log: RunLog, trucks: Iterable[str]) -> Figures:
    """Return all that some trucks used, which includes idling and their unfinished cycles."""
    tanks = [log.diaries[truck].tank for truck in trucks]
    return {
        "fuel_l": round(sum(tank.used for tank in tanks if not tank.is_electric), 1),
        "battery_kwh": round(sum(tank.used for tank in tanks if tank.is_electric), 1),
    }


def grades(log: RunLog, loads: Sequence[LoadCycle]) -> Iterator[Figures]:
    """Yield each grade that a dump received, weighted by tonnes: in all, and for each hour."""
    feeds = defaultdict[tuple[str, str], list[tuple[float, float, float]]](list)
    for load in loads:
        request = log.requests.get(load.request)
        for name, value in request.grades.items() if request and load.tonnes else ():
            feeds[load.target, name].append((load.dumped_s, load.tonnes, value))
    last_hour = max(math.ceil(log.duration_s / HOUR_S) - 1, 0)
    for (dump, name), feed in sorted(feeds.items()):
        by_hour = grouped(feed, lambda each: min(int(each[0] // HOUR_S), last_hour))
        hours = [{"hour": hour, **_blend(by_hour[hour])} for hour in sorted(by_hour)]
        row = {"dump": dump, "name": name, **_blend(feed), "hours": hours}
        if window := log.stations[dump].windows.get(name):
            low, high = window
            inside = sum(low <= hour["grade"] <= high for hour in hours)
            row |= {"min": low, "max": high if high < math.inf else None, "hours_inside": inside}
        yield row


def _blend(feed: Sequence[tuple[float, float, float]]) -> Figures:
    _, tonnes, values = zip(*feed, strict=True)
    return {"tonnes": round(sum(tonnes), 3), "grade": round(fmean(values, tonnes), 6)}
