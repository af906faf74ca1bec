"""The folder that a run leaves."""

import csv
import io
import json
import re
import time
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from haulage.errors import InputError, JobError
from haulage.report.html import report_html
from haulage.sim.metrics.run_log import RunLog

RESULTS = ("summary.json", "moves.csv", "report.html", "hazards.geojson", "bag", "ros_graph")
REPLAY_RESULTS = ("replay.json", "track.csv")


def prepare_folder(out: Path | None, site_name: str) -> tuple[Path, Path | None]:
    """Make a run's folder. Return it, and where the results that were in it have been moved."""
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
        raise InputError(f"{out}: cannot be the output folder: {_cause(error)}") from None
    return out, None


def write_results(out: Path, logbook: RunLog, summary: dict[str, Any], hazards: str = "") -> None:
    """`hazards` is GeoJSON. The summary comes last, so a folder that has one is whole."""
    moves = (
        (truck, source, target, f"{depart_s:.3f}", f"{arrive_s:.3f}", "yes" if loaded else "no")
        for truck, source, target, depart_s, arrive_s, loaded in logbook.passages
    )
    header = "truck", "from", "to", "depart_s", "arrive_s", "loaded"
    _write(out / "moves.csv", table_text(header, moves))
    _write(out / "report.html", report_html(logbook, summary))
    if hazards:
        _write(out / "hazards.geojson", hazards)
    _write(out / "summary.json", json.dumps(summary, indent=2, ensure_ascii=False) + "\n")


def table_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def _write(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise JobError(f"{path}: cannot be written: {_cause(error)}") from None


def _unused(path: Path) -> Path:
    names = (path.with_name(f"{path.name}-{n}") if n > 1 else path for n in count(1))
    return next(name for name in names if not name.exists())


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
