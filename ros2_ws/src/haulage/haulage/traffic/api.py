"""Scheduling fixed missions: the `schedule` command as a function."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path

from haulage.errors import InputError, quoted
from haulage.site.geojson import load_site
from haulage.site.model import Site
from haulage.traffic.baseline import optimiser
from haulage.traffic.mission import Mission
from haulage.traffic.mission_table import read_missions
from haulage.traffic.nominal import nominal_network
from haulage.traffic.scheduler import (
    PaperScheduler,
    Scheduler,
    WaitingTruck,
    checked_order,
    load_scheduler,
)
from haulage.traffic.scheduling import genetic, prioritised
from haulage.traffic.scheduling.prioritised import Schedule, Stop
from haulage.traffic.search.graph import SearchGraphs


@dataclass(frozen=True)
class ScheduleResult:
    """`cases` has each case's `Schedule` by name. Missions without a `case` column are case "1".

    A `Schedule` has `feasible`, `duration_s`, `iterations`, and `plans` in the missions' order. A
    plan has its `mission` and its `items`, each with `move.source`, `move.target`, `depart_s` and
    `arrive_s`.
    """

    cases: Mapping[str, Schedule]

    @property
    def feasible(self) -> bool:
        """Whether every case has a conflict-free plan."""
        return all(case.feasible for case in self.cases.values())

    @property
    def duration_s(self) -> float:
        """When the last truck of the longest case arrives; infinite if a case has no plan."""
        return max(case.duration_s for case in self.cases.values())


def schedule(
    site: Site | str | Path,
    missions: str | Path | Iterable[Mission],
    *,
    scheduler: str | Scheduler = "default",
    seed: int = 0,
    seconds: float | None = None,
    iterations: int | None = None,
    on_case: Callable[[str, Sequence[Mission], Schedule], object] | None = None,
) -> ScheduleResult:
    """Plan missions so that no two trucks conflict. Raises InputError for a bad input.

    `site` may be a file or a shipped site's name, and `missions` a table's path. `scheduler` is
    "default", "paper", `MODULE:CLASS`, an entry point's name or a `Scheduler`. Either `seconds` or
    `iterations` bounds the search of each case; without `seconds`, a `seed` repeats exactly.
    `on_case` is given each case's name, missions and schedule as soon as it is done.
    """
    if seconds is not None and iterations is not None:
        raise InputError("give --seconds or --iterations, not both")
    if not all(0 < limit < inf for limit in (seconds, iterations) if limit is not None):
        raise InputError("seconds and iterations must be finite, and above zero")
    mine, chosen = site if isinstance(site, Site) else load_site(site), load_scheduler(scheduler)
    if isinstance(missions, str | Path):
        cases = read_missions(Path(missions), mine)
    else:
        cases = {"1": _checked(list(missions), mine)}
    graphs, found = SearchGraphs(nominal_network(mine)), {}
    if seconds:  # Compile the search first, so that the first case has its whole time.
        one = next(iter(cases.values()))[:1]
        _solve(chosen, graphs, one, lambda done, _: done > genetic.POPULATION, seed)
    for name, case in cases.items():
        found[name] = _solve(chosen, graphs, case, _stop(seconds, iterations), seed)
        if on_case:
            on_case(name, case, found[name])
    return ScheduleResult(found)


def _solve(
    scheduler: Scheduler, graphs: SearchGraphs, case: list[Mission], stop: Stop | None, seed: int
) -> Schedule:
    if isinstance(scheduler, PaperScheduler):
        return optimiser.solve(graphs, case, stop, seed)
    if scheduler.optimise:
        return genetic.solve(graphs, case, stop, seed)
    travel_s, give_up = graphs.network.travel_s, stop or prioritised.default_stop
    trucks = [
        WaitingTruck(m.truck, m.goal, m.pace.loaded, 0.0, travel_s(m.start, m.goal, m.pace))
        for m in case
    ]
    first = checked_order(scheduler, trucks)  # Others are tried only if it has no plan.
    return prioritised.solve(graphs, case, lambda done, ok: ok or give_up(done, ok), seed, first)


def _stop(seconds: float | None, iterations: int | None) -> Stop | None:
    if seconds:
        deadline_s = time.monotonic() + seconds
        return lambda *_: time.monotonic() >= deadline_s
    return (lambda done, _: done >= iterations) if iterations else None


def _checked(missions: list[Mission], site: Site) -> list[Mission]:
    if not missions:
        raise InputError("there are no missions")
    for field in ("truck", "start", "goal"):
        values = [getattr(mission, field) for mission in missions]
        for value in values:
            if field != "truck" and value not in site.nodes:
                raise InputError(f"{site.name} has no node {quoted(value)}")
            if values.count(value) > 1:
                raise InputError(f"two missions have the {field} {quoted(value)}")
    return missions
