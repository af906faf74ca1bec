"""`haulage study`."""

import json
import re
from inspect import Parameter, signature
from typing import Annotated, Any

import typer

from haulage.cli.options import SITE_HELP, Json, Out
from haulage.cli.simulate import simulate
from haulage.cli.terminal import meter, note, warn
from haulage.errors import InputError, JobError, quoted, stop_signals

SIZES = re.compile(r"\s*([0-9]{1,4})\s*(?:-\s*([0-9]{1,4})\s*)?")


def study(
    sites: Annotated[
        list[str],
        typer.Argument(metavar="SITE [VARIANT]...", help=f"{SITE_HELP} More are compared with it."),
    ],
    trucks: Annotated[
        str | None,
        typer.Option(
            metavar="8,14,20",
            help="The fleet sizes. 4-8 is each from 4 to 8.",
            show_default="3, or the whole fleet table",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="The number of runs of each case.")] = 5,
    seed: Annotated[int, typer.Option(min=0, max=2**62, help="The first seed.")] = 0,
    second_lane: Annotated[
        list[str] | None,
        typer.Option(
            metavar="all|A:B,B:C",
            help="Add a variant in which these roads have two lanes. Give it again for more.",
        ),
    ] = None,
    out: Out = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, as tcp://HOST:PORT.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Runs at a time.", show_default="one for each core")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Simulate fleet sizes, variants of a site and seeds. The same command resumes in its --out."""
    from haulage.report.outputs import prepare_folder
    from haulage.studies.api import PreparedStudy

    sizes = None if trucks is None else _sizes(trucks)
    prepared = PreparedStudy(
        sites[0], sizes, seeds, sites[1:], second_lane or (), cluster, jobs, seed=seed, **options
    )
    warn(prepared.warnings)
    folder = out or prepare_folder(None, f"study-{next(iter(prepared.sites))}")[0]
    note(f"Studying {len(prepared)} runs, in {folder}")
    with stop_signals() as signals, meter(len(prepared)) as show:

        def goes_on(done: int) -> bool:
            show(done, f"{done} of {len(prepared)} runs")
            return not signals

        result = prepared.run(folder, goes_on, note)
    warn([text for text in result.cautions if text not in result.failures])
    page = [f"Report: {(folder / 'study.html').resolve()}"] if result.rows else []
    print(json.dumps(result.summary) if as_json else "\n".join([*result.findings, *page]))
    if len(result.rows) < result.planned:
        why = "stopped" if signals else "; ".join(result.failures[:3])
        raise JobError(f"{why}. To resume, give the same command with --out {folder}")
    if unsafe := sum(bool(row["collisions"] or row["deadlocks"]) for row in result.rows):
        raise JobError(f"{unsafe} of the runs had a collision or a deadlock; see study.csv")


def _sizes(text: str) -> list[int]:
    sizes: list[int] = []
    for part in text.split(","):
        found = SIZES.fullmatch(part)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
            raise InputError(f"--trucks: {quoted(part)} is not a size from 1, such as 8, or 4-8")
        sizes += range(int(found[1]), int(found[2] or found[1]) + 1)
    return sizes


def _take_options_of_simulate() -> None:
    """Typer reads a command's options from its signature."""
    *own, _ = signature(study).parameters.values()
    taken = {"site", "poses", *(each.name for each in own)}
    shared = (each for name, each in signature(simulate).parameters.items() if name not in taken)
    every = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in (*own, *shared)]
    vars(study)["__signature__"] = signature(study).replace(parameters=every)
    study.__annotations__ = {each.name: each.annotation for each in every}


_take_options_of_simulate()
