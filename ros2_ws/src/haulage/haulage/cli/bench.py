"""`haulage bench`."""

import json
import runpy
from typing import Annotated

import typer

from haulage.cli.options import Json
from haulage.errors import InputError, quoted
from haulage.files.shipped import CONFIG


def bench(
    name: Annotated[str, typer.Argument(help="One of demo, mines, schedule and shift.")],
    as_json: Json = False,
) -> None:
    """Measure the figures that the docs quote. It needs a checkout of the repository."""
    from rich.console import Console
    from rich.table import Table

    scripts = {file.stem: file for file in (CONFIG.resolve().parent / "benchmarks").glob("*.py")}
    if name not in scripts:
        known = ", ".join(sorted(scripts)) or "none, outside a checkout"
        raise InputError(f"no benchmark {quoted(name)}; there are {known}")
    rows = list(runpy.run_path(str(scripts[name]))["measure"]())
    if as_json:
        print(json.dumps({"benchmark": name, "rows": rows}))
        return
    table = Table(*(column.replace("_", " ") for column in rows[0]))
    for row in rows:
        table.add_row(*map(str, row.values()))
    Console().print(table)
