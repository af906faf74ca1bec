"""The final, independent check of a path before it is sent to the driver.

The checker shares no code with the search, which works on arcs and a raster. It tests the poses
and speeds that the driver would get, against exact polygons.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from haulage.messages import Hazard
from haulage.messages.paths import Machine
from haulage.paths.drivable_area import MARGIN_M
from haulage.paths.evolution.scene import SIGMAS, TYRE_MARGIN_M, Scene, is_low, outline
from haulage.site.model import Floats
from haulage.site.path import Path, Pose
from haulage.site.truck import TruckModel

SWEEP_STEP_M = 0.26
"""The body is placed at least this often, however far apart a path's points are."""
END_M, END_RAD = 0.05, 0.005
SLIP_RAD = 0.02
SHORTEST_LEG_M = 0.4
"""A driver treats a shorter leg as complete before it has moved."""


def faults(scene: Scene, start: Pose, path: Path, speed_mps: Floats) -> list[str]:
    """Return the reasons why `path` cannot be driven at these speeds: none if it is valid."""
    if len(path.poses) < 2 or len(speed_mps) != len(path.poses):
        return ["it needs two poses or more, and a speed for each"]
    if not (np.isfinite(path.poses).all() and np.isfinite(speed_mps).all()):
        return ["it holds something that is not a number"]
    if not np.diff(path.distance_m).all():
        return ["two of its poses are at one place"]
    model, steps_m = scene.model, np.diff(path.distance_m)
    dx, dy = np.diff(path.poses[:, :2], axis=0).T
    yaw = (path.poses[1:, 2] + path.poses[:-1, 2]) / 2
    slip_rad = np.abs(dy * np.cos(yaw) - dx * np.sin(yaw)) / steps_m
    # The steering rate is not limited where the truck stands to change gear.
    steered_rad = np.abs(np.diff(np.arctan(path.curvatures * model.wheelbase_m)))
    rate_radps = steered_rad * speed_mps[1:-1] * 2 / (steps_m[1:] + steps_m[:-1])
    rate_radps[np.diff(path.gears) != 0] = 0.0
    legs_m = np.diff(path.distance_m[np.array(path.legs)])
    poses, _ = _sweep(path)
    shapely.prepare(scene.ground)
    wrong = {
        "it does not start where the truck will be": not _is_at(path.pose(0), start),
        "it does not end at the goal": not _is_at(path.pose(-1), scene.goal),
        "it ends in the wrong gear": scene.tail and scene.tail[1] * path.gears[-1] < 0,
        "it slides sideways": slip_rad.max() > SLIP_RAD,
        "it turns too tightly": np.abs(path.curvatures).max() > 1.001 * scene.tightest,
        "it steers too fast": (rate_radps > model.steering_rate_radps).any(),
        "it has a speed that cannot be driven": (speed_mps[1:-1] <= 0).any(),
        "it has a leg too short to drive": len(legs_m) > 1 and legs_m[1:].min() < SHORTEST_LEG_M,
        "it leaves the ground": not shapely.covers(scene.ground, _bodies(poses, model)).all(),
    }
    things: tuple[Hazard | Machine, ...] = (*scene.hazards, *scene.machines)
    return [fault for fault, found in wrong.items() if found] + [
        f"it comes too near {thing.id}" for thing in things if _hits(poses, model, thing).any()
    ]


def strikes(
    path: Path, model: TruckModel, things: Sequence[Hazard | Machine]
) -> list[tuple[float, float, Hazard | Machine]]:
    """Return the spans of distance along `path` that are too near an obstacle, in order."""
    if not things:
        return []
    poses, along_m = _sweep(path)
    spans = []
    for thing in things:
        edges = np.flatnonzero(np.diff(_hits(poses, model, thing), prepend=False, append=False))
        spans += [
            (float(along_m[a]), float(along_m[b - 1]), thing) for a, b in edges.reshape(-1, 2)
        ]
    return sorted(spans, key=lambda span: span[0])


def room_m(poses: Floats, model: TruckModel, thing: Hazard | Machine) -> Floats:
    """Return the clearance between an obstacle and the body or tyres, margins included."""
    shape = outline(thing)
    if isinstance(thing, Machine) or not is_low(thing, model):
        return np.asarray(shapely.distance(_bodies(poses, model), shape))
    inner_m, outer_m = model.between_tyres_m / 2 - TYRE_MARGIN_M, model.width_m / 2 + TYRE_MARGIN_M
    ends_m = -model.rear_overhang_m, model.front_m
    left, right = (_boxes(poses, *ends_m, side * inner_m, side * outer_m) for side in (1, -1))
    return np.asarray(np.minimum(shapely.distance(left, shape), shapely.distance(right, shape)))


def _hits(poses: Floats, model: TruckModel, thing: Hazard | Machine) -> NDArray[np.bool_]:
    needed_m = SIGMAS * thing.sigma_m
    reach_m = model.length_m + model.width_m + thing.length_m + thing.width_m + needed_m
    hits: NDArray[np.bool_] = np.hypot(poses[:, 0] - thing.x, poses[:, 1] - thing.y) < reach_m
    if hits.any():
        hits[hits.copy()] = room_m(poses[hits], model, thing) <= needed_m
    return hits


def _sweep(path: Path) -> tuple[Floats, Floats]:
    along_m = np.linspace(0, path.length_m, math.ceil(path.length_m / SWEEP_STEP_M) + 1)
    along_m = np.union1d(along_m, path.distance_m[[last for _, last in path.legs]])
    return np.column_stack([np.interp(along_m, path.distance_m, c) for c in path.poses.T]), along_m


def _bodies(poses: Floats, model: TruckModel) -> NDArray[np.object_]:
    side_m = model.width_m / 2 + MARGIN_M
    back_m, front_m = -model.rear_overhang_m - MARGIN_M, model.front_m + MARGIN_M
    return _boxes(poses, back_m, front_m, -side_m, side_m)


def _boxes(
    poses: Floats, back_m: float, front_m: float, right_m: float, left_m: float
) -> NDArray[np.object_]:
    ahead = np.array([back_m, front_m, front_m, back_m])
    aside = np.array([right_m, right_m, left_m, left_m])
    x, y, cos, sin = poses[:, :1], poses[:, 1:2], np.cos(poses[:, 2:]), np.sin(poses[:, 2:])
    corners = np.stack([x + ahead * cos - aside * sin, y + ahead * sin + aside * cos], axis=-1)
    return np.asarray(shapely.polygons(corners))


def _is_at(pose: Pose, other: Pose) -> bool:
    turned_rad = math.remainder(pose[2] - other[2], math.tau)
    return math.dist(pose[:2], other[:2]) <= END_M and abs(turned_rad) <= END_RAD
