"""`haulage schedule`."""

import json
import time
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Iterations, Json, Seconds, Seed, SiteArgument
from haulage.cli.terminal import counted
from haulage.errors import InputError, JobError


class Scheduler(StrEnum):
    DEFAULT = "default"
    PAPER = "paper"


SchedulerOption = Annotated[
    Scheduler, typer.Option(help="`paper` is the fleet paper's method as published, as a baseline.")
]


def schedule(
    site: SiteArgument,
    missions: Annotated[Path, typer.Argument(help="A table of missions.")],
    seed: Seed = 0,
    seconds: Seconds = None,
    iterations: Iterations = None,
    as_json: Json = False,
    scheduler: SchedulerOption = Scheduler.DEFAULT,
) -> None:
    """Plan each case of a missions table so that no two trucks conflict."""
    from haulage.site.geojson import load_site
    from haulage.traffic.baseline import optimiser
    from haulage.traffic.mission_table import plan_document, read_missions
    from haulage.traffic.nominal import nominal_network
    from haulage.traffic.scheduling import genetic
    from haulage.traffic.search.graph import SearchGraphs

    if seconds and iterations:
        raise InputError("give --seconds or --iterations, not both")
    mine = load_site(site)
    cases, atlas = read_missions(missions, mine), SearchGraphs(nominal_network(mine))
    solve = optimiser.solve if scheduler is Scheduler.PAPER else genetic.solve
    if seconds:  # Compile the search first, so that the first case has its whole time.
        solve(atlas, next(iter(cases.values()))[:1], lambda done, _: done > genetic.POPULATION)
    failed = []
    for case, fleet in cases.items():
        result = solve(atlas, fleet, _stop(seconds, iterations), seed)
        if as_json:
            print(json.dumps(plan_document(case, result)), flush=True)
        else:
            outcome = f"done in {result.duration_s:.1f} s" if result.feasible else "no plan found"
            print(f"case {case}: {counted(len(fleet), 'truck')}, {outcome}", flush=True)
        if not result.feasible:
            failed.append(case)
    if failed:
        raise JobError(
            f"no plan found for {len(failed)} of {len(cases)}; the first is case {failed[0]}"
        )


def _stop(seconds: float | None, iterations: int | None) -> Callable[[int, bool], bool] | None:
    if seconds:
        deadline_s = time.monotonic() + seconds
        return lambda *_: time.monotonic() >= deadline_s
    return (lambda done, _: done >= iterations) if iterations else None
