"""`haulage schedule`."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Iterations, Json, Seconds, Seed, SiteArgument
from haulage.cli.terminal import counted
from haulage.errors import InputError, JobError


def schedule(
    site: SiteArgument,
    missions: Annotated[Path, typer.Argument(help="A table of missions.")],
    seed: Seed = 0,
    seconds: Seconds = None,
    iterations: Iterations = None,
    as_json: Json = False,
) -> None:
    """Plan each case of a missions table so that no two trucks conflict."""
    from haulage.site.geojson import load_site
    from haulage.traffic.mission_table import plan_document, read_missions
    from haulage.traffic.nominal import nominal_network
    from haulage.traffic.prioritised import default_stop, solve

    if seconds and iterations:
        raise InputError("give --seconds or --iterations, not both")
    mine = load_site(site)
    cases, network = read_missions(missions, mine), nominal_network(mine)
    failed = []
    for case, fleet in cases.items():
        result = solve(network, fleet, _stop(seconds, iterations) or default_stop, seed)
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
