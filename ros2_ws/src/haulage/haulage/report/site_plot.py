"""A plot of a site."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from shapely.plotting import plot_polygon

from haulage.errors import InputError
from haulage.paths.survey import Survey
from haulage.report.labels import label_nodes
from haulage.site.model import Kind, Road, Site

FORMATS = (".png", ".svg", ".pdf")
MARKERS = {
    Kind.LOAD: ("^", "#009e73", 70),
    Kind.DUMP: ("v", "#cc79a7", 70),
    Kind.BAY: ("s", "#616e7c", 18),
    Kind.JUNCTION: ("o", "#1f2933", 6),
}


def plot_site(site: Site, out: Path, survey: Survey | None = None) -> None:
    """Draw the centre lines or, with a survey, the lines that a truck really drives."""
    if out.suffix.lower() not in FORMATS:
        raise InputError(f"{out}: the name must end in {', '.join(FORMATS)}")
    west, south, east, north = site.outline.bounds
    height_in = float(np.clip(13 * (north - south) / (east - west), 3, 15))
    figure = Figure(figsize=(14, height_in + 1.2), layout="constrained")
    axes = figure.add_subplot()
    for part in shapely.get_parts(site.outline):
        plot_polygon(part, axes, add_points=False, facecolor="#e3d9c6", edgecolor="#b8a98c", lw=0.5)
    if survey:
        _draw_survey(axes, survey)
    else:
        _draw_roads(axes, site)
    _draw_nodes(axes, site)
    title = f"{site.name}: {len(site.roads)} roads, {site.length_m / 1000:.1f} km"
    axes.set_title(title, parse_math=False)
    axes.set(xlabel="east, m", ylabel="north, m")
    axes.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside lower center", ncols=8, frameon=False)
    arrows = [_middle(road)[1] for road in site.roads if road.oneway and not survey]
    label_nodes(figure, axes, list(site.nodes.values()), arrows)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(out, dpi=150)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None


def _draw_roads(axes: Axes, site: Site) -> None:
    for lanes, label, colour in ((2, "two lanes", "#0072b2"), (1, "one lane", "#d55e00")):
        if lines := [road.points[:, :2] for road in site.roads if road.lanes == lanes]:
            axes.add_collection(LineCollection(lines, colors=colour, lw=0.8 * lanes, label=label))
    for road in site.roads:
        if road.oneway:
            tail, head = _middle(road)
            axes.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "color": "#1f2933"})


def _middle(road: Road) -> list[tuple[float, float]]:
    """Return the tail and the head of a one-way road's arrow."""
    along_m = road.length_m / 2 + np.array([-1.0, 1.0]) * min(road.length_m / 4, 1.0)
    return [(x, y) for x, y, _ in road.points_at(along_m).tolist()]


def _draw_survey(axes: Axes, survey: Survey) -> None:
    paths = [stretch.path for stretch in survey.stretches.values()]
    for gear, label, colour in ((1, "forwards", "#0072b2"), (-1, "in reverse", "#d55e00")):
        legs = [p.poses[a : b + 1, :2] for p in paths for a, b in p.legs if p.gears[a] == gear]
        axes.add_collection(LineCollection(legs, colors=colour, lw=0.5, label=label))


def _draw_nodes(axes: Axes, site: Site) -> None:
    for kind, (marker, colour, size) in MARKERS.items():
        nodes = [site.nodes[node] for node in site.of_kind(kind)]
        if nodes:
            x, y, _ = np.array([node.position for node in nodes]).T
            axes.scatter(x, y, size, colour, marker=marker, label=kind.value, zorder=3)
