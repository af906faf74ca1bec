"""What a run shows in the terminal. All but its result goes to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

from haulage.errors import JobError

LOG_PERIOD_S = 10.0
MOST_WARNINGS = 10


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


@contextmanager
def progress(total_s: float) -> Iterator[Callable[[float, int, float], None]]:
    """Yield a function of the time, the loads and the tonnes."""
    with meter(total_s) as show:
        yield lambda now_s, loads, tonnes: show(
            now_s, f"{clock(now_s)} of {clock(total_s)}, {counted(loads, 'load')}, {tonnes:,.0f} t"
        )


@contextmanager
def meter(total: float) -> Iterator[Callable[[float, str], None]]:
    """Yield a function of how much is done, and of what to say. A log gets a line now and then."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    console, logged_s = Console(stderr=True), time.monotonic()
    columns = BarColumn(), TextColumn("{task.description}"), TimeRemainingColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("", total=total)

    def show(done: float, text: str) -> None:
        nonlocal logged_s
        bar.update(task, completed=done, description=text)
        if not console.is_terminal and time.monotonic() - logged_s > LOG_PERIOD_S:
            logged_s = time.monotonic()
            note(text)

    if console.is_terminal:
        with bar:
            yield show
    else:
        yield show


def conclude(summary: dict[str, Any], out: Path, as_json: bool) -> None:
    """Print a run's result. One with a collision or a deadlock has failed."""
    for refusal in summary["refused"]:
        note(f"Request {refusal['id']} was refused: {refusal['reason']}")
    safety = f"{counted(summary['collisions'], 'collision')}, "
    safety += counted(summary["deadlocks"], "deadlock")
    if as_json:
        print(json.dumps(summary))
    else:
        print(
            f"{'Stopped after' if summary['interrupted'] else 'Simulated'} "
            f"{clock(summary['sim_seconds'])} in {summary['wall_seconds']:.0f} s: {safety}.\n"
            f"Moved {summary['tonnes']:,.0f} tonnes in {counted(summary['loads'], 'load')}.\n"
            f"Report: {(out / 'report.html').resolve()}"
        )
    if incidents := summary["incidents"]:
        raise JobError(
            f"{safety}; the first at {clock(incidents[0]['at_s'])}: {incidents[0]['text']}"
        )


def warn(warnings: list[str]) -> None:
    for warning in warnings[:MOST_WARNINGS]:
        note(f"warning: {warning}")
    if len(warnings) > MOST_WARNINGS:
        note(f"and {len(warnings) - MOST_WARNINGS} more, which `haulage site check` lists")


def open_folder(out: Path | None, site_name: str) -> Path:
    from haulage.report.outputs import prepare_folder

    folder, earlier = prepare_folder(out, site_name)
    if earlier:
        note(f"The results that were in {folder} are now in {earlier}")
    return folder
