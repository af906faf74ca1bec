"""Terminal output. The result goes to standard output, and all else to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from haulage.errors import JobError, stop_signals, try_print

LOG_PERIOD_S = 10.0
MOST_WARNINGS = 10


def note(text: str) -> None:
    try_print(text, sys.stderr)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


@contextmanager
def progress(total_s: float) -> Iterator[Callable[[float, int, float], None]]:
    """Show a simulation's progress. Yield a callback for the time, the loads and the tonnes."""
    with meter(total_s) as show:
        yield lambda now_s, loads, tonnes: show(
            now_s, f"{clock(now_s)} of {clock(total_s)}, {counted(loads, 'load')}, {tonnes:,.0f} t"
        )


@contextmanager
def meter(total: float) -> Iterator[Callable[[float, str], None]]:
    """Yield a callback for the amount done and a label: a bar on a terminal, else log lines."""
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

    if not console.is_terminal:
        yield show
        return
    bar.start()
    try:
        yield show
    finally:
        with suppress(OSError):  # The terminal may have closed.
            bar.stop()
        try_print("", sys.stderr, end="")


def finish(
    summary: dict[str, Any], folder: Path, as_json: bool, save: Callable[[], object]
) -> None:
    """Call `save`, and `conclude` even if that fails. No stop signal interrupts either."""
    failure = ""
    with stop_signals():
        try:
            save()
        except (JobError, OSError) as error:
            failure = str(error)
        finally:
            conclude(summary, folder, as_json, failure)


def conclude(summary: dict[str, Any], out: Path, as_json: bool, failure: str = "") -> None:
    """Print a run's result. Then raise `JobError` for a `failure`, a collision or a deadlock."""
    for refusal in summary["refused"]:
        note(f"Request {refusal['id']} was refused: {refusal['reason']}")
    safety = f"{counted(summary['collisions'], 'collision')}, "
    safety += counted(summary["deadlocks"], "deadlock")
    text = (
        f"{'Stopped after' if summary['interrupted'] else 'Simulated'} "
        f"{clock(summary['sim_seconds'])} in {summary['wall_seconds']:.0f} s: {safety}.\n"
        f"Moved {summary['tonnes']:,.0f} tonnes in {counted(summary['loads'], 'load')}."
    )
    if (report := out / "report.html").is_file():
        text += f"\nReport: {report.resolve()}"
    failures = [failure] if failure else []
    if not try_print(json.dumps(summary) if as_json else text, sys.stdout):
        note(text)
        failures.append("standard output is closed or full")
    for first in summary["incidents"][:1]:
        failures.append(f"{safety}; the first at {clock(first['at_s'])}: {first['text']}")
    if failures:
        raise JobError("; ".join(failures))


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
