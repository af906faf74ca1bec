"""`haulage schedule`."""

import json
from collections.abc import Sized
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Iterations, Json, Seconds, Seed, SiteArgument
from haulage.cli.terminal import counted
from haulage.errors import JobError

SchedulerOption = Annotated[
    str,
    typer.Option(
        help="`default`, `paper` (the fleet paper's method, as a baseline), or your own "
        "Scheduler as MODULE:CLASS or an entry point's name."
    ),
]


def schedule(
    site: SiteArgument,
    missions: Annotated[Path, typer.Argument(help="A table of missions.")],
    seed: Seed = 0,
    seconds: Seconds = None,
    iterations: Iterations = None,
    as_json: Json = False,
    scheduler: SchedulerOption = "default",
) -> None:
    """Plan each case of a missions table so that no two trucks conflict."""
    from haulage.traffic import api
    from haulage.traffic.mission_table import plan_document
    from haulage.traffic.scheduling.prioritised import Schedule

    def show(case: str, fleet: Sized, found: Schedule) -> None:
        outcome = f"done in {found.duration_s:.1f} s" if found.feasible else "no plan found"
        line = f"case {case}: {counted(len(fleet), 'truck')}, {outcome}"
        print(json.dumps(plan_document(case, found)) if as_json else line, flush=True)

    cases = api.schedule(
        site,
        missions,
        scheduler=scheduler,
        seed=seed,
        seconds=seconds,
        iterations=iterations,
        on_case=show,
    ).cases
    if failed := [case for case, found in cases.items() if not found.feasible]:
        raise JobError(
            f"no plan found for {len(failed)} of {len(cases)}; the first is case {failed[0]}"
        )
