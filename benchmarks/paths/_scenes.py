"""Seeded scenes cut from Dapai. Each is built round a witness path, so each can be solved.

The witness is drawn at random and never shown to a planner. Obstacles are then thrown at the
direct way from the start to the goal, and kept where they leave the witness clear.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import shapely
from numpy.random import Generator

from haulage.messages import Hazard, HazardKind
from haulage.messages.paths import Machine, Target
from haulage.paths.cache import surveyed
from haulage.paths.drivable_area import MARGIN_M, footprints
from haulage.paths.evolution.checker import faults, room_m
from haulage.paths.evolution.pacing import steerable_mps, times_s
from haulage.paths.evolution.ramps import traced
from haulage.paths.evolution.scene import ROAD, SIGMAS, YARD, Arc, Scene, reversing_in
from haulage.paths.survey import Stretch, Survey
from haulage.site.geojson import load_site
from haulage.site.path import Path, Pose
from haulage.site.truck import load_model

KINDS = ("road", "spot", "road", "spot", "inspection")
SPARE_M = 0.4
"""What the witness has to spare, beyond all margins."""
REACH_M = 25.0


@dataclass(frozen=True)
class Case:
    kind: str
    scene: Scene
    start: Pose
    moving: Arc | None
    witness: Path


@cache
def dapai() -> Survey:
    return surveyed(load_site("dapai"), load_model("xg90g"))


def approach(way: Stretch) -> list[str]:
    """Return the moves of a trip into a spot, from the start of the lane before it or a spot."""
    lanes = [s.name for s in dapai().stretches.values() if s.target == way.source and not s.marks]
    return [*lanes[:1], way.name]


def case(seed: int, kind: str = "") -> Case:
    kind, rng = kind or KINDS[seed % len(KINDS)], np.random.default_rng(seed)
    draw = {"road": _road, "spot": _spot, "inspection": _inspection}[kind]
    while True:
        found = draw(rng)
        if found and not faults(
            found.scene, found.start, found.witness, steerable_mps(found.scene, found.witness)
        ):
            return found


def _road(rng: Generator) -> Case | None:
    """Rocks, holes and ditches on 70 m of a lane. The witness weaves from side to side."""
    lanes = [s.path for s in dapai().stretches.values() if not s.marks and s.length_m > 90]
    lengths_m = np.array([lane.length_m for lane in lanes])
    lane = lanes[rng.choice(len(lanes), p=lengths_m / lengths_m.sum())]
    first = int(rng.integers(len(lane.poses) - 71))
    line = lane.poses[first : first + 71]
    share = np.linspace(-0.06, 1.06, len(line)).clip(0, 1)
    weave = rng.uniform(-8, 8) + rng.uniform(-5, 5) * np.cos(math.pi * share)
    left_m = weave * np.sin(math.pi * share) ** 2
    points = line[:, :2] + (left_m * [-np.sin(line[:, 2]), np.cos(line[:, 2])]).T
    witness = Path.through(points)
    if not _fits(witness):
        return None
    scene = _scene(witness, (float(witness.curvatures[-1]), 2.9))
    scene = replace(scene, style=ROAD, top_mps=8.0, goal_mps=8.0)
    scene = _littered(scene, witness, line[12:-8], 2.0, int(rng.integers(1, 6)), 0.1, rng)
    moving = float(witness.curvatures[0]), 1.0
    return Case("road", scene, witness.pose(0), moving, witness) if scene.hazards else None


def _spot(rng: Generator) -> Case | None:
    """Reversing into a spot among machines. The witness is a random way out, played backwards."""
    tail = reversing_in(dapai().model)
    way_out = _wander(_near_a_spot(rng), [(0.0, -tail[1])], int(rng.integers(2, 4)), 25.0, rng)
    if way_out is None or math.dist(way_out.pose(0)[:2], way_out.pose(-1)[:2]) < 18:
        return None
    witness = way_out.reversed()
    direct = np.linspace(witness.poses[0], witness.poses[-1], 20)
    scene = _littered(
        _scene(witness, tail), witness, direct, 9.0, int(rng.integers(3, 10)), 0.7, rng
    )
    return Case("spot", scene, witness.pose(0), None, witness)


def _inspection(rng: Generator) -> Case | None:
    """Two to four targets beside a wandering witness, each open for 40 s about its passing."""
    witness = _wander(_near_a_spot(rng), [], 1, 110.0, rng)
    if witness is None or witness.length_m < 70:
        return None
    scene = _scene(witness, None)
    speed_mps = steerable_mps(scene, witness).clip(max=2.0)
    time_s = times_s(scene.model, witness, speed_mps, 0, 0.0, not scene.goal_mps)
    targets: list[Target] = []
    for point in rng.integers(20, len(time_s), int(rng.integers(2, 5))).tolist():
        place = complex(*witness.pose(point)[:2]) + 8 * np.exp(1j * rng.uniform(0, math.tau))
        window_s = max(time_s[point] - 20, 0.0), time_s[point] + 20
        targets.append(Target(f"t{len(targets)}", place.real, place.imag, 0.5, 12.0, *window_s))
    scene = _littered(scene, witness, witness.poses, 12.0, int(rng.integers(2, 6)), 0.5, rng)
    return Case(
        "inspection", replace(scene, targets=tuple(targets)), witness.pose(0), None, witness
    )


def _near_a_spot(rng: Generator) -> Pose:
    spots = list(dapai().spots.values())
    x, y, yaw = spots[rng.integers(len(spots))].pose + rng.uniform(-1, 1, 3) * (8, 8, 0.6)
    return float(x), float(y), float(yaw)


def _wander(start: Pose, arcs: list[Arc], legs: int, leg_m: float, rng: Generator) -> Path | None:
    """Drive random arcs that fit, forwards first, and change gear after each leg."""
    model = dapai().model
    tightest, path = Scene(model, shapely.Point(), start).tightest, None
    if not _fits(Path(np.array([start]))):
        return None
    for leg in range(legs):
        left_m = leg_m * rng.uniform(0.4, 1.0)
        for _ in range(14):
            curvature = tightest * float(np.clip(rng.uniform(-1.4, 1.4), -0.98, 0.98))
            arc = curvature, (-1) ** leg * rng.uniform(5, 15)
            longer = traced(start, np.array([*arcs, arc]), YARD.ramp * model.wheelbase_m)
            if left_m > 0 and _fits(longer):
                arcs, path, left_m = [*arcs, arc], longer, left_m - abs(arc[1])
            if left_m <= 0:
                break
    return path


def _fits(path: Path) -> bool:
    bodies = footprints(path.poses, dapai().model, MARGIN_M + SPARE_M)
    return bool(shapely.covers(dapai().site.outline, bodies).all())


def _scene(witness: Path, tail: Arc | None) -> Scene:
    low, high = witness.poses[:, :2].min(axis=0), witness.poses[:, :2].max(axis=0)
    ground = dapai().site.outline.intersection(shapely.box(*(low - REACH_M), *(high + REACH_M)))
    return Scene(dapai().model, ground, witness.pose(-1), tail)


def _littered(
    scene: Scene,
    witness: Path,
    near: np.ndarray,
    spread_m: float,
    count: int,
    machines: float,
    rng: Generator,
) -> Scene:
    kept: list[Hazard | Machine] = []
    for thing in _thrown(near, spread_m, machines, rng):
        is_on_the_ground = shapely.contains_xy(scene.ground, thing.x, thing.y)
        needed_m = SIGMAS * thing.sigma_m + SPARE_M
        if is_on_the_ground and room_m(witness.poses, scene.model, thing).min() > needed_m:
            kept.append(thing)
        if len(kept) == count:
            break
    return replace(
        scene,
        hazards=tuple(thing for thing in kept if isinstance(thing, Hazard)),
        machines=tuple(thing for thing in kept if isinstance(thing, Machine)),
    )


def _thrown(
    near: np.ndarray, spread_m: float, machines: float, rng: Generator
) -> Iterator[Hazard | Machine]:
    for number in range(30):
        x, y = (near[rng.integers(len(near)), :2] + rng.normal(0, spread_m, 2)).tolist()
        yaw, sigma_m, size_m = rng.uniform((0, 0, 0.4), (math.pi, 0.4, 2.0)).tolist()
        if rng.random() < machines:
            yield Machine(f"m{number}", x, y, yaw, rng.uniform(5, 12), rng.uniform(2.5, 5), sigma_m)
            continue
        kind = HazardKind(rng.choice(3, p=(0.6, 0.3, 0.1)))
        length_m = 3 * size_m if kind is HazardKind.DITCH else size_m
        height_m = 0.6 * size_m if kind is HazardKind.ROCK else -0.3
        yield Hazard(f"h{number}", kind, x, y, length_m, 0.8 * size_m, height_m, yaw, sigma_m)
