"""OMPL as the peer: its Reeds-Shepp distance, and its RRT* in that space."""

import math
from typing import Any

import numpy as np
from ompl import base, geometric, util

from haulage.compiled import compiled
from haulage.paths.evolution.field import STEP_M, Field, field_of, room_at
from haulage.paths.evolution.scene import Scene
from haulage.site.model import Floats
from haulage.site.path import Pose

RANGE_M = 25.0
"""The longest step of its tree."""

util.setLogLevel(util.LOG_NONE)
util.RNG.setSeed(1)


def reeds_shepp_m(start: Pose, goal: Pose, curvature: float) -> float:
    space = base.ReedsSheppStateSpace(1 / curvature)
    return float(space.distance(_state(space, start), _state(space, goal)))


def rrt_star(scene: Scene, start: Pose, seconds: float) -> tuple[float, int]:
    """Return the length of its path, which is infinite for none, and its iterations.

    It uses the planner's own compiled test of a pose, with no spare room and the raster made free
    of charge. Its path may jump from lock to lock.
    """
    grid, lows, *sizes = field_of(scene)._replace(spare_m=0.0)
    sizes_m = np.array(sizes)
    space, bounds = base.ReedsSheppStateSpace(1 / scene.tightest), base.RealVectorBounds(2)
    for axis in (0, 1):
        bounds.setLow(axis, scene.ground.bounds[axis])
        bounds.setHigh(axis, scene.ground.bounds[axis + 2])
    space.setBounds(bounds)
    setup = geometric.SimpleSetup(space)
    setup.setStateValidityChecker(
        lambda state: _is_clear(grid, lows, sizes_m, state.getX(), state.getY(), state.getYaw())
    )
    information = setup.getSpaceInformation()
    information.setStateValidityCheckingResolution(STEP_M / space.getMaximumExtent())
    setup.setStartAndGoalStates(_state(space, start), _state(space, scene.goal), 0.05)
    setup.setOptimizationObjective(base.PathLengthOptimizationObjective(information))
    planner = geometric.RRTstar(information)
    planner.setRange(RANGE_M)
    setup.setPlanner(planner)
    _is_clear(grid, lows, sizes_m, *start)
    setup.setup()
    setup.solve(seconds)
    length_m = setup.getSolutionPath().length() if setup.haveExactSolutionPath() else math.inf
    return float(length_m), int(planner.numIterations())


def _state(space: Any, pose: Pose) -> Any:
    state = space.allocState()
    state.setX(pose[0])
    state.setY(pose[1])
    state.setYaw(math.remainder(pose[2], math.tau))
    return state


@compiled
def _is_clear(grid: Floats, lows: Floats, sizes_m: Floats, x: float, y: float, yaw: float) -> bool:
    """Plain arguments make the call from Python several times cheaper than a `Field` does."""
    west, south, cell, spare, back, front, side, inner, outer = sizes_m
    field = Field(grid, lows, west, south, cell, spare, back, front, side, inner, outer)
    return room_at(field, (x, y, yaw)) >= 0
