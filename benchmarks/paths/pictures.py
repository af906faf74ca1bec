"""The pictures of docs/paths.md, drawn into runs/paths.

They are bounded by generations, so each run draws the same.
"""

import io
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from shapely.geometry.base import BaseGeometry
from shapely.plotting import plot_polygon

from benchmarks.paths._scenes import case, dapai
from haulage.messages import Hazard, HazardKind
from haulage.messages.paths import Machine, Spotting
from haulage.paths.drivable_area import footprints
from haulage.paths.evolution.planner import Planner
from haulage.paths.evolution.scene import SIGMAS, is_low, outline
from haulage.paths.onboard.reserved_area import ReservedAreas
from haulage.paths.onboard.world_model import WorldModel
from haulage.sim.scenarios.single_trip import SingleTrip
from haulage.site.model import Floats

OUT = Path(__file__).parents[2] / "runs" / "paths"
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#616e7c"
JOBS = {"Round hazards": 5, "Into a spot": 8, "An inspection": 9}


def measure() -> Iterator[dict[str, object]]:
    OUT.mkdir(parents=True, exist_ok=True)
    for name, figure in (("paths_jobs.png", _jobs()), ("paths_driven.png", _driven())):
        figure.savefig(whole := io.BytesIO(), dpi=100)
        Image.open(whole).convert("RGB").quantize(128).save(OUT / name, optimize=True)
        yield {"picture": f"runs/paths/{name}", "kb": round((OUT / name).stat().st_size / 1000)}


def _jobs() -> Figure:
    figure = Figure(figsize=(12, 4.3), layout="constrained")
    for axes, (title, seed) in zip(figure.subplots(1, 3), JOBS.items(), strict=True):
        problem = case(seed)
        scene, planner = problem.scene, Planner(problem.scene, problem.start, problem.moving)
        planner.evolve(300)
        if (plan := planner.best()) is None:
            raise RuntimeError(f"scene {seed} was not solved")
        _frame(axes, title, plan.path.poses, (*scene.hazards, *scene.machines))
        for member in planner.population():
            axes.plot(*member.poses[:, :2].T, color=GREY, lw=0.4, alpha=0.5)
        for t in scene.targets:
            _fill(axes, shapely.Point(t.x, t.y).buffer(t.range_m), "none", GREEN)
            words = f"{t.opens_s:.0f}-{t.closes_s:.0f} s"
            axes.text(
                t.x, t.y + 0.6 * t.range_m, words, color=GREEN, ha="center", va="center", fontsize=8
            )
        _drive(axes, plan.path.poses, np.append(plan.path.gears, plan.path.gears[-1]))
    return figure


def _driven() -> Figure:
    survey, figure = dapai(), Figure(figsize=(12, 4.3), layout="constrained")
    road, yard = figure.subplots(1, 2, width_ratios=(2, 1))
    territories, lane = ReservedAreas(survey), survey.stretches["J9>J5"]
    x, y, _ = lane.path.pose(80)
    rock = Hazard("rock", HazardKind.ROCK, x, y, 1.0, 1.0, 0.7, sigma_m=0.2)
    trip = SingleTrip(survey, [lane.name])
    trip.tell(WorldModel((rock,)))
    trip.run(60)
    _frame(road, "A rock in the lane, and the truck's own ground", lane.path.poses[35:125], (rock,))
    held = [b for b in territories.blocks(lane.name) if b.leave_m > 45 and b.enter_m < 111]
    _fill(road, territories.round(held), "#cfe8dc", GREEN)
    road.plot(*survey.stretches["J5>J9"].path.poses[:, :2].T, ":", color=GREY)
    _track(road, trip)

    x, y, yaw = survey.pose_at("DUMP3")
    dozer = Machine("dozer", x + 15, y + 3, 1.0, 6.0, 3.0, 0.2)
    moved = Spotting("DUMP3", True, x - 3 * math.sin(yaw), y + 3 * math.cos(yaw), yaw + 0.3)
    trip = SingleTrip(survey, ["J27>DUMP3", "J27>[DUMP3]"])
    for spotting, seconds in ((None, 16), (moved, 120)):
        trip.tell(WorldModel(machines=(dozer,), spotting=spotting))
        trip.run(seconds)
    way_in = survey.stretches["J27>[DUMP3]"].path.poses
    _frame(yard, "A dozer in the way, and a spot that moves", way_in, (dozer,))
    _fill(yard, footprints(way_in[-1:], survey.model, 0)[0], "none", GREEN)
    _track(yard, trip)
    return figure


def _frame(axes: Axes, title: str, poses: Floats, things: tuple[Hazard | Machine, ...]) -> None:
    (west, south), (east, north) = poses[:, :2].min(axis=0) - 16, poses[:, :2].max(axis=0) + 16
    near = shapely.box(west, south, east, north).buffer(80, join_style="mitre")
    _fill(axes, dapai().site.outline.intersection(near), "#efe8da", "#b8a98c")
    for thing in things:
        low = isinstance(thing, Hazard) and is_low(thing, dapai().model)
        _fill(axes, outline(thing).buffer(SIGMAS * thing.sigma_m), "#f3c9c9", "none", 2)
        _fill(axes, outline(thing), "#9aa5b1" if low else "#1f2933", "none", 2)
    size_m = max(east - west, north - south)
    width_m = size_m if axes.get_position().width < 0.4 else east - west
    height_m = size_m if axes.get_position().width < 0.4 else width_m / 2
    x, y = (west + east) / 2, (south + north) / 2
    axes.set(xlim=(x - width_m / 2, x + width_m / 2), ylim=(y - height_m / 2, y + height_m / 2))
    axes.set(title=title, aspect="equal")
    axes.tick_params(labelsize=7)


def _fill(axes: Axes, shape: BaseGeometry, face: str, edge: str, layer: int = 1) -> None:
    for part in shapely.get_parts(shape):
        plot_polygon(part, axes, False, facecolor=face, edgecolor=edge, linewidth=0.8, zorder=layer)


def _track(axes: Axes, trip: SingleTrip) -> None:
    axes.plot(*trip.route.path.poses[:, :2].T, ":", color=GREY)
    moving = [motion for motion in trip.track if motion.speed_mps]
    poses = np.array([(motion.x, motion.y, motion.yaw) for motion in moving])
    _drive(axes, poses, np.sign([motion.speed_mps for motion in moving]))


def _drive(axes: Axes, poses: Floats, gears: Floats) -> None:
    along_m = np.append(0, np.cumsum(np.hypot(*np.diff(poses[:, :2], axis=0).T)))
    shown = along_m.searchsorted(np.linspace(0, along_m[-1], round(along_m[-1] / 12) + 1))
    for body in footprints(poses[shown.clip(max=len(poses) - 1)], dapai().model, 0):
        _fill(axes, body, "none", "#56b4e9", 3)
    for gear, colour in ((1, BLUE), (-1, ORANGE)):
        axes.plot(*np.where(gears == gear, poses[:, :2].T, np.nan), color=colour, lw=2, zorder=4)
