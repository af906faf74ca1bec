"""A plot of MiningNav's episodes: their tracks on the site, and where each one failed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from matplotlib.figure import Figure

from haulage.errors import JobError
from haulage.sim.mining_nav.episode import Ending
from haulage.sim.mining_nav.evaluation import Result
from haulage.site.model import Site

MARKS = {Ending.INTERVENTION: "o", Ending.COLLISION: "X", Ending.TOO_SLOW: "s"}
COLOURS = ("#1b9e77", "#7570b3", "#1f78b4")
BORDER_M = 40.0


def plot_episodes(path: Path, site: Site, results: Sequence[Result], title: str) -> None:
    figure = Figure(figsize=(11, 9), layout="constrained")
    plan, offsets = figure.subplots(2, height_ratios=(3, 1))
    for ring in shapely.get_parts(site.outline.boundary):
        plan.plot(*shapely.get_coordinates(ring).T, color="0.6", linewidth=0.6)
    kinds = list(dict.fromkeys(result.course.kind for result in results))
    ends: dict[Ending, list[tuple[float, ...]]] = {ending: [] for ending in Ending}
    for result in results:
        x, y, offset_m = result.track.T
        along_m = np.cumsum(np.hypot(np.diff(x, prepend=x[0]), np.diff(y, prepend=y[0])))
        colour = COLOURS[kinds.index(result.course.kind)]
        plan.plot(x, y, color=colour, linewidth=1.0)
        offsets.plot(along_m, offset_m, color=colour, linewidth=0.6, alpha=0.7)
        ends[result.outcome.ending].append((x[-1], y[-1], along_m[-1], offset_m[-1]))
    for kind, colour in zip(kinds, COLOURS, strict=False):
        plan.plot([], [], color=colour, label=kind or "track")
    for ending, marker in MARKS.items():
        if len(rows := np.array(ends[ending])):
            style = {"color": "#d7191c", "marker": marker, "linestyle": "", "markersize": 6}
            plan.plot(*rows.T[:2], label=f"{ending} ({len(rows)})", **style)
            offsets.plot(*rows.T[2:], **style)
    driven = np.vstack([result.track[:, :2] for result in results])
    (west, south), (east, north) = driven.min(axis=0) - BORDER_M, driven.max(axis=0) + BORDER_M
    plan.set(
        title=title, xlim=(west, east), ylim=(south, north), xlabel="east, m", ylabel="north, m"
    )
    plan.set_aspect("equal")
    plan.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    offsets.set(xlabel="driven, m", ylabel="left of the line, m")
    offsets.grid(alpha=0.3)
    try:
        figure.savefig(path, dpi=100, format="png")
    except OSError as error:
        raise JobError(f"{path}: cannot be written: {error.strerror}") from None
