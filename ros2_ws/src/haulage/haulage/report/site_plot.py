"""A plot of a site."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from shapely.plotting import plot_polygon

from haulage.errors import InputError
from haulage.paths.survey import Survey
from haulage.report.labels import label_nodes
from haulage.site.model import Floats, Kind, Road, Site
from haulage.site.profile import Profile, haul_profiles

FORMATS = (".png", ".svg", ".pdf")
GRADE_COLOURS = ListedColormap(["#7b8794", "#2c7bb6", "#e6b800", "#f07f1a", "#d7191c", "#5e0a4e"])
GRADE_BANDS = BoundaryNorm([0, 2, 5, 8.5, 10.5, 13], GRADE_COLOURS.N, extend="max")
"""In percent. Ramps are designed at 8% and 10%, so neither is on a band's edge."""
MARKERS = {
    Kind.LOAD: ("^", "#009e73", 70),
    Kind.DUMP: ("v", "#cc79a7", 70),
    Kind.BAY: ("s", "#616e7c", 18),
    Kind.JUNCTION: ("o", "#1f2933", 6),
}


def plot_site(
    site: Site, out: Path, survey: Survey | None = None, route: Profile | None = None
) -> None:
    """Draw the centre lines or, with a survey, the lines that a truck really drives.

    Below them is the profile of the `route`, or of the haul that climbs most.
    """
    if out.suffix.lower() not in FORMATS:
        raise InputError(f"{out}: the name must end in {', '.join(FORMATS)}")
    if route is None and site.has_heights:
        route = next(iter(haul_profiles(site)), None)
    west, south, east, north = site.outline.bounds
    heights_in = [float(np.clip(13 * (north - south) / (east - west), 3, 15))] + [3.0] * bool(route)
    figure = Figure(figsize=(14, sum(heights_in) + 1.2), layout="constrained")
    axes, *below = figure.subplots(len(heights_in), height_ratios=heights_in, squeeze=False).flat
    for part in shapely.get_parts(site.outline):
        plot_polygon(part, axes, add_points=False, facecolor="#e3d9c6", edgecolor="#b8a98c", lw=0.5)
    if route:
        x, y, _ = route.points.T
        axes.plot(x, y, c="#56b4e9", lw=9, alpha=0.35, zorder=1.5, label="the profile's route")
        _draw_profile(below[0], site, route)
    if site.has_heights and (route or not survey):
        scale = ScalarMappable(GRADE_BANDS, GRADE_COLOURS)
        figure.colorbar(scale, ax=axes, label="grade, %", shrink=0.6, pad=0.01)
    if survey:
        _draw_survey(axes, survey)
    else:
        _draw_roads(axes, site)
    _draw_nodes(axes, site)
    title = f"{site.name}: {len(site.roads)} roads, {site.length_m / 1000:.1f} km"
    axes.set_title(title, parse_math=False)
    axes.set(xlabel="east, m", ylabel="north, m")
    axes.ticklabel_format(style="plain", useOffset=False)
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
        roads = [road for road in site.roads if road.lanes == lanes]
        if roads and site.has_heights:
            for road in roads:
                _draw_graded(axes, road.points[:, :2], Profile([road]), 2.6 * lanes - 1.2)
                _write_grade(axes, road, site.length_m / 60)
            axes.plot([], [], c="#616e7c", lw=2.6 * lanes - 1.2, label=label)
        elif lines := [road.points[:, :2] for road in roads]:
            axes.add_collection(LineCollection(lines, colors=colour, lw=0.8 * lanes, label=label))
    for road in site.roads:
        if road.oneway:
            tail, head = _middle(road)
            axes.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "color": "#1f2933"})


def _draw_graded(axes: Axes, points: Floats, profile: Profile, width_pt: float) -> None:
    colours = GRADE_COLOURS(GRADE_BANDS(np.abs(100 * profile.grades).round(1)))
    segments = list(np.stack([points[:-1], points[1:]], axis=1))
    axes.add_collection(LineCollection(segments, colors=colours, lw=width_pt, capstyle="round"))


def _write_grade(axes: Axes, road: Road, shortest_m: float) -> None:
    if (grade := abs(Profile([road]).steepest)) >= 0.02 and road.length_m >= shortest_m:
        box = {"fc": "white", "lw": 0, "pad": 1, "alpha": 0.85}
        axes.text(*_middle(road)[0], f"{grade:.1%}", size=7, ha="center", va="center", bbox=box)


def _draw_profile(axes: Axes, site: Site, route: Profile) -> None:
    heights_m = route.points[:, 2]
    margin_m = max(np.ptp(heights_m), 10) * 0.2
    floor_m = heights_m.min() - margin_m
    axes.fill_between(route.distance_m, heights_m, floor_m, color="#e3d9c6", lw=0)
    _draw_graded(axes, np.column_stack([route.distance_m, heights_m]), route, 3.0)
    start_m, named_m = 0.0, 0.0
    for road in route.roads:
        if abs(grade := Profile([road]).steepest) >= 0.005 and road.length_m > route.length_m / 25:
            middle = (
                start_m + road.length_m / 2,
                road.points_at(np.array([road.length_m / 2]))[0, 2],
            )
            axes.annotate(f"{grade:+.1%}", middle, (0, 9), textcoords="offset points", ha="center")
        start_m += road.length_m
        is_fork = len(site.exits[road.target]) > 2 or road.length_m > route.length_m / 25
        if is_fork and min(start_m - named_m, route.length_m - start_m) > route.length_m / 60:
            named_m = start_m
            axes.vlines(start_m, floor_m, road.points[-1, 2], colors="#b8a98c", lw=0.5)
            name = f" {road.target[:20]}"
            axes.text(start_m, floor_m, name, size=6, rotation=90, va="bottom", parse_math=False)
    title = (
        f"{route.roads[0].source} to {route.roads[-1].target}: {route.length_m:,.0f} m, "
        f"rising {route.rise_m:,.0f} m and falling {route.fall_m:,.0f} m; "
        f"steepest {route.steepest:+.1%}"
    )
    axes.set_title(title, parse_math=False)
    axes.set(xlabel="distance, m", ylabel="height, m")
    axes.set(xlim=(0, route.length_m), ylim=(floor_m, heights_m.max() + margin_m))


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
    if site.fuel_stops:
        x, y, _ = np.array([site.nodes[node].position for node in site.fuel_stops]).T
        axes.scatter(x, y, 45, "#e69f00", marker="D", label="fuel", zorder=3)
