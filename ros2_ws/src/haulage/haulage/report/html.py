"""`report.html`: one file that needs no network."""

import html
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from haulage.report import delays
from haulage.server import drawing
from haulage.sim.metrics.run_log import RunLog
from haulage.sim.metrics.truck_log import Activity, Span, TruckLog

PAGE = Path(__file__).parent / "page"
SCRIPTS = (
    drawing.MAP_SCRIPT,
    *(PAGE / f"{name}.js" for name in ("common", "map", "charts", "hazards")),
    *(PAGE / f"{name}.js" for name in ("tables", "production", "waiting", "report")),
)
MOST_TRACK_POINTS = 200_000
"""About 5 MB. A longer run's tracks are thinned."""


def report_html(logbook: RunLog, summary: dict[str, Any]) -> str:
    logs = logbook.diaries.values()
    stride = sum(len(log.track) for log in logs) // MOST_TRACK_POINTS + 1
    data = {
        "summary": summary,
        "site": drawing.site_drawing(logbook.site),
        "fuel_stops": logbook.site.fuel_stops,
        "trucks": [_truck(log, stride) for log in logs],
        "deliveries": [[round(d.at_s, 1), d.tonnes] for d in logbook.deliveries],
        "waits": delays.places(logbook.waits()),
    }
    parts = {
        "title": html.escape(logbook.site.name),
        "style": (PAGE / "report.css").read_text(encoding="utf-8"),
        "script": "\n".join(script.read_text(encoding="utf-8") for script in SCRIPTS),
        # No name in a user's file can close the script element.
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    }
    template = (PAGE / "report.html").read_text(encoding="utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], template)


def _truck(log: TruckLog, stride: int) -> dict[str, Any]:
    track = np.array(log.track[::stride]).reshape(-1, 4)
    track[:, :3], track[:, 3] = track[:, :3].round(1), np.unwrap(track[:, 3]).round(2)
    return {
        "name": log.truck.name,
        "size": [log.truck.model.length_m, log.truck.model.width_m],
        "track": track.tolist(),
        "spans": [
            [round(span.start_s, 1), round(span.end_s, 1), span.activity, _details(span)]
            for span in log.spans
        ],
    }


def _details(span: Span) -> str:
    if span.activity in (Activity.EMPTY, Activity.LOADED):
        return f"to {span.node}"
    return _place(span) + (f" for {span.reason}" if span.reason else "")


def _place(span: Span) -> str:
    return f"before {span.node}" if span.on_road else f"at {span.node}"
