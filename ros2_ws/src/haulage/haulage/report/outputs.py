"""The output folder of a run."""

import csv
import io
import json
import os
import re
import signal
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from haulage.errors import SUMMARY_COPY, InputError, JobError, stop_signals
from haulage.files.durable import cause_of, write_durably
from haulage.report.html import report_html
from haulage.sim.metrics.records import LoadCycle
from haulage.sim.metrics.run_log import RunLog

RESULTS = (
    "summary.json",
    "moves.csv",
    "loads.csv",
    "report.html",
    "hazards.geojson",
    "poses.csv",
    "bag",
    "ros_graph",
)
POSE_COLUMNS = "t_s", "vehicle", "kind", "x_m", "y_m", "yaw_rad", "speed_mps", "length_m", "width_m"
LOAD_FIGURES = (
    *("tonnes", "dumped_s", "return_s", "queue_s", "load_s", "haul_s", "dump_s", "fuel_l"),
    *("battery_kwh", "idle_s", "refuel_s"),
)
REPLAY_RESULTS = ("replay.json", "track.csv")


def prepare_folder(out: Path | None, site_name: str) -> tuple[Path, Path | None]:
    """Create the output folder. Return it, and the folder that its earlier results moved to."""
    if out is None:
        name = re.sub(r"[^\w-]+", "-", site_name)[:40]
        out = _unused(Path("runs", f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"))
    try:
        out.mkdir(parents=True, exist_ok=True)
        earlier = _unused(out / "earlier")
        earlier.mkdir()  # This also finds out early whether the folder can be written.
        for name in (*RESULTS, *REPLAY_RESULTS):
            if (out / name).exists():
                (out / name).rename(earlier / name)
        if any(earlier.iterdir()):
            return out, earlier
        earlier.rmdir()
    except OSError as error:
        raise InputError(f"{out}: cannot be the output folder: {cause_of(error)}") from None
    return out, None


def write_results(out: Path, logbook: RunLog, summary: dict[str, Any], hazards: str = "") -> None:
    """Write a run's files with `write_files`, the summary first. `hazards` is GeoJSON."""
    moves = (
        (truck, source, target, f"{depart_s:.3f}", f"{arrive_s:.3f}", "yes" if loaded else "no")
        for truck, source, target, depart_s, arrive_s, loaded in logbook.passages
    )
    header = "truck", "from", "to", "depart_s", "arrive_s", "loaded"

    def summary_text() -> str:
        if copy := os.environ.get(SUMMARY_COPY):
            with suppress(OSError):
                Path(copy).write_text(json.dumps(summary))
        return json.dumps(summary, indent=2, ensure_ascii=False) + "\n"

    files = {"summary.json": summary_text, "moves.csv": lambda: table_text(header, moves)}
    files["loads.csv"] = lambda: loads_text(logbook)
    poses = ([f"{v:.3f}" if isinstance(v, float) else v for v in row] for row in logbook.poses)
    files |= {"poses.csv": lambda: table_text(POSE_COLUMNS, poses)} if logbook.poses else {}
    files |= {"hazards.geojson": lambda: hazards} if hazards else {}
    write_files(out, files | {"report.html": lambda: report_html(logbook, summary)})


def loads_text(log: RunLog) -> str:
    """Return `loads.csv`: a row for each dumped load, with its request's material and grades."""
    grades = sorted({name for request in log.requests.values() for name in request.grades})

    def row(load: LoadCycle) -> Iterator[str]:
        yield from (load.truck, load.request, load.source, load.target)
        yield from (f"{getattr(load, name):.3f}" for name in LOAD_FIGURES)
        request = log.requests.get(load.request)
        yield request.material if request else ""
        yield from (str(request.grades.get(name, "")) if request else "" for name in grades)

    header = "truck", "request", "from", "to", *LOAD_FIGURES, "material", *grades
    return table_text(header, (list(row(load)) for load in log.loads()))


def write_files(out: Path, files: Mapping[str, Callable[[], str]]) -> None:
    """Render and write each file in turn, atomically. Stop signals take effect after the last.

    A file that fails is saved in a temporary folder if possible, and the others are still written.
    The `JobError` at the end names each such file, the cause and that folder.
    """
    failures, spare, rescued = [], "", []
    with stop_signals() as signals:
        for name, render in files.items():
            data = render().encode()
            try:
                write_durably(out / name, data)
            except JobError as error:
                failures.append(str(error))
                with suppress(OSError, JobError):
                    spare = spare or tempfile.mkdtemp(prefix="haulage-results-")
                    write_durably(Path(spare, name), data)
                    rescued.append(name)
    for number in signals:
        signal.raise_signal(number)
    if failures:
        failures += [f"saved {', '.join(rescued)} in {spare} instead"] if rescued else []
        raise JobError("; ".join(failures))


def table_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def _unused(path: Path) -> Path:
    names = (path.with_name(f"{path.name}-{n}") if n > 1 else path for n in count(1))
    return next(name for name in names if not name.exists())
