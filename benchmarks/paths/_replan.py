"""One replan against the clock, and a referee for what it sends."""

import time

import numpy as np
import shapely

from benchmarks.paths._scenes import Case, dapai
from haulage.paths.drivable_area import footprints
from haulage.paths.evolution import planner as planning
from haulage.paths.evolution.planner import PlannedPath, Planner
from haulage.paths.evolution.scene import Scene
from haulage.sim.world.obstacles import Obstacle, ObstacleKind

REPLAN_S = 0.2
LOOKS = (0.6, 0.85)
"""The shares of the time after which the best path is checked."""


def warm_up() -> None:
    """Compile, so that no timed run pays for it."""
    planning.warm_up(dapai().model)


def replan(problem: Case, seed: int) -> tuple[PlannedPath | None, float, Planner]:
    """Return the last plan that was ready in time, from a cold start, and the seconds taken."""
    started_s = time.perf_counter()
    planner, plan = Planner(problem.scene, problem.start, problem.moving, seed), None
    for share in LOOKS:
        while time.perf_counter() - started_s < share * REPLAN_S:
            planner.evolve(4)
        best = planner.best()
        if (taken_s := time.perf_counter() - started_s) <= REPLAN_S:
            plan = best
    return plan, taken_s, planner


def is_unsafe(scene: Scene, plan: PlannedPath) -> bool:
    """Judge a plan again, by the simulator's shapes and without the planner's checker.

    The body with 0.5 m round it, placed every 0.1 m, must stay on the ground and off all that is
    higher than its belly. Its wheels must miss the rest, and its steering keep within its limits.
    """
    model, path = scene.model, plan.path
    along_m = np.arange(0, path.length_m, 0.1)
    poses = np.column_stack([np.interp(along_m, path.distance_m, c) for c in path.poses.T])
    bodies = footprints(poses, model, 0.5)
    things = [
        Obstacle(ObstacleKind.ROCK, h.x, h.y, h.length_m, h.width_m, h.height_m, h.yaw)
        for h in scene.hazards
    ] + [
        Obstacle(ObstacleKind.MACHINE, m.x, m.y, m.length_m, m.width_m, 4, m.yaw)
        for m in scene.machines
    ]
    high = shapely.union_all([t.outline for t in things if t.height_m >= model.belly_m])
    everything = shapely.union_all([thing.outline for thing in things])
    shapely.prepare([high, everything])
    across_m = np.linspace(model.between_tyres_m / 2, model.width_m / 2, 8)
    tyres = np.add.outer([0, model.wheelbase_m], 1j * np.append(across_m, -across_m)).ravel()
    treads = poses[:, :1] + 1j * poses[:, 1:2] + tyres * np.exp(1j * poses[:, 2:])
    steering_rad = np.arctan(path.curvatures * model.wheelbase_m)
    step_s = np.diff(path.distance_m)[1:] / plan.speed_mps[1:-1]
    rate_radps = np.abs(np.diff(steering_rad)) / step_s * (np.diff(path.gears) == 0)
    return bool(
        not shapely.covers(scene.ground, bodies).all()
        or shapely.intersects(high, bodies).any()
        or shapely.contains_xy(everything, treads.real, treads.imag).any()
        or np.abs(steering_rad).max() > model.max_steering_rad
        or rate_radps.max() > model.steering_rate_radps
    )


def sees_all(scene: Scene, plan: PlannedPath) -> bool:
    """Whether the plan has the truck within range of each target at some time in its window."""
    x, y, _ = plan.path.poses.T
    return all(
        (
            (np.hypot(x - target.x, y - target.y) <= target.sure_range_m)
            & (target.opens_s <= plan.time_s)
            & (plan.time_s <= target.deadline_s)
        ).any()
        for target in scene.targets
    )
