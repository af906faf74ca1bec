"""`haulage bench`."""

import json
import sys
import tempfile
from collections.abc import Callable, Iterable
from importlib import import_module
from inspect import signature
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from haulage.cli.options import Json
from haulage.errors import InputError, JobError, quoted
from haulage.files.shipped import CONFIG

NAMES = (
    "demo, dispatch, driving, hazards, learning, mines, paths, production, schedule, shift, site"
)


def bench(
    name: Annotated[str, typer.Argument(help=f"{NAMES}, stack or traffic")],
    as_json: Json = False,
    part: Annotated[
        list[str] | None, typer.Option(help="Only this table. Give it again for more.")
    ] = None,
    minutes: Annotated[
        float | None, typer.Option(min=1, max=1440, help="Of site's endurance, or stack's dds.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Keep the runs of site or stack here, in a folder for each part."),
    ] = None,
) -> None:
    """Measure the figures that the docs quote. It needs a checkout of the repository."""
    folders = CONFIG.resolve().parents  # A plain `colcon build` installs a copy, in the checkout.
    root = next((each for each in folders if (each / "benchmarks/missions").is_dir()), folders[0])
    benchmarks = _scripts(root / "benchmarks")
    if name not in benchmarks:
        known = ", ".join(benchmarks) or "none, outside a checkout"
        raise InputError(f"no benchmark {quoted(name)}; there are {known}")
    modules = {name: f"benchmarks.{name}"}
    if benchmarks[name].is_dir():
        modules = {each: f"benchmarks.{name}.{each}" for each in _scripts(benchmarks[name])}
    for unknown in set(part or ()) - set(modules):
        raise InputError(f"{name} has no part {quoted(unknown)}; it has {', '.join(modules)}")
    if minutes is not None and not minutes >= 1:
        raise InputError("--minutes must be a number")
    sys.path.insert(0, str(root))
    rows: list[dict[str, Any]] = []
    measures = {each: import_module(modules[each]).measure for each in part or modules}
    for option, value in (("minutes", minutes), ("out", out)):
        if value and not any(option in signature(it).parameters for it in measures.values()):
            raise InputError(f"--{option} has no meaning for {', '.join(measures)}")
    for each, measure in measures.items():
        measured = _measured(measure, minutes, out and out / each)
        rows += [{"part": each, **row} for row in measured] if each != name else measured
        if not as_json:
            _show(each, measured)
    if as_json:
        print(json.dumps({"benchmark": name, "rows": rows}))
    if failed := sum(row.get("passed") is False for row in rows):
        raise JobError(f"{name}: {failed} of its verdicts failed")


def _measured(
    measure: Callable[..., Iterable[dict[str, Any]]], minutes: float | None, out: Path | None
) -> list[dict[str, Any]]:
    """Run a benchmark with the options that its `measure` accepts."""
    with tempfile.TemporaryDirectory(prefix="haulage-") as folder:
        options, named = {"minutes": minutes, "out": out or Path(folder)}, signature(measure)
        return list(measure(**{k: v for k, v in options.items() if v and k in named.parameters}))


def _scripts(folder: Path) -> dict[str, Path]:
    """A benchmark is a script, or a package with a script for each part."""
    paths = [*folder.glob("[a-z]*.py"), *(file.parent for file in folder.glob("*/__init__.py"))]
    return {path.stem: path for path in sorted(paths)}


def _show(title: str, rows: list[dict[str, Any]]) -> None:
    from rich.console import Console
    from rich.table import Table

    for columns, alike in groupby(rows, key=tuple):
        table = Table(*(column.replace("_", " ") for column in columns), title=title)
        for row in alike:
            table.add_row(*map(str, row.values()))
        Console().print(table)
