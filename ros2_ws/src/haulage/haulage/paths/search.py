"""Hybrid A* (Dolgov and others, 2010): a manoeuvre from one pose to another, made of arcs."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from haulage.compiled import compiled
from haulage.paths.arcs import advance, arc_straight_arc
from haulage.paths.drivable_area import CELL_M, MARGIN_M, DrivableArea
from haulage.site.model import Floats
from haulage.site.path import Path, Pose
from haulage.site.truck import TruckModel

POINT_SPACING_M = 0.5
STEP_M = 1.5
STATE_CELL_M = 0.75
HEADINGS = 48
MOST_STATES = 400_000
POLISHING_STATES = 15_000
"""How many more states the search expands for a better path, once it has one."""
SHORTEST_LEG_M = 1.0

# Costs, in metres of driving in the gear of arrival.
GEAR_CHANGE_COST = 12.0
OTHER_GEAR_FACTOR = 1.4
LOCK_COST = 1.5
"""For steering from straight ahead to the tightest arc."""


class _Scene(NamedTuple):
    clearance_m: Floats
    west_m: float
    south_m: float
    spare_m: float
    body: Floats
    tightest: float
    gears: Floats


def search(ground: DrivableArea, start: Pose, goal: Pose, gears: tuple[int, ...]) -> Path | None:
    """Find a short path that uses only `gears`. It prefers the last of them, and arrives in it."""
    tightest, body = ground.max_curvature, _perimeter(ground.model)
    raster = ground.raster(
        np.array([start[:2], goal[:2]]), 3 / tightest + 2 * ground.model.length_m
    )
    for spare_m in (0.6, 0.3):  # Beyond the margin. The raster is good to about a cell.
        arcs = _search(
            _Scene(*raster, spare_m, body, tightest, np.array(gears, float)), start, goal
        )
        if len(arcs) and ground.fits((path := _trace(start, goal, arcs)).poses).all():
            return path
    return None


def _perimeter(model: TruckModel) -> Floats:
    """Return points round the body and its margin, the corners first since they touch first."""
    back, front = -model.rear_overhang_m - MARGIN_M, model.front_m + MARGIN_M
    side = model.width_m / 2 + MARGIN_M
    along = np.linspace(back, front, math.ceil((front - back) / 0.8))[1:-1]
    across = np.linspace(-side, side, math.ceil(2 * side / 0.8))[1:-1]
    return np.array(
        [(x, y) for x in (front, back, *along) for y in (side, -side)]
        + [(x, y) for x in (front, back) for y in across]
    )


def _trace(start: Pose, goal: Pose, arcs: Floats) -> Path:
    poses, pose = [start], start
    for curvature, distance_m in arcs.tolist():
        steps = math.ceil(abs(distance_m) / POINT_SPACING_M) if abs(distance_m) > 0.05 else 0
        poses += [advance(pose, curvature, distance_m * (i + 1) / steps) for i in range(steps)]
        pose = advance(pose, curvature, distance_m)
    poses[-1] = goal[0], goal[1], pose[2]
    return Path(np.array(poses))


@compiled
def _is_clear(scene: _Scene, pose: Pose, curvature: float, distance_m: float) -> bool:
    """Check an arc for collisions, in steps as long as the body's clearance allows."""
    clearance_m, body = scene.clearance_m, scene.body
    swing = 1 + abs(curvature) * math.hypot(body[0, 0], body[0, 1])
    left_m = abs(distance_m)
    while left_m > 0:
        x, y, yaw = advance(pose, curvature, math.copysign(left_m, distance_m))
        cos, sin = math.cos(yaw), math.sin(yaw)
        least_m = math.inf
        for point in range(len(body)):
            i = round((x + body[point, 0] * cos - body[point, 1] * sin - scene.west_m) / CELL_M)
            j = round((y + body[point, 0] * sin + body[point, 1] * cos - scene.south_m) / CELL_M)
            if not (0 <= i < clearance_m.shape[0] and 0 <= j < clearance_m.shape[1]):
                return False
            least_m = min(least_m, clearance_m[i, j] - scene.spare_m)
            if least_m < 0:
                return False
        left_m -= max(least_m / swing, POINT_SPACING_M)
    return True


@compiled
def _cost(scene: _Scene, last: Floats, curvature: float, distance_m: float) -> float:
    """Return the cost of an arc that follows the arc `last`."""
    cost = abs(distance_m) * (OTHER_GEAR_FACTOR if distance_m * scene.gears[-1] < 0 else 1.0)
    if last[1] * distance_m < 0:
        return cost + GEAR_CHANGE_COST
    return float(cost + LOCK_COST * abs(curvature - last[0]) / scene.tightest)


@compiled
def _finish(
    scene: _Scene, pose: Pose, last: Floats, goal: Pose, budget: float
) -> tuple[float, Floats]:
    """Return the cheapest clear three-arc path to the goal, or else `budget` and no arcs."""
    best = np.zeros((0, 2))
    for way in arc_straight_arc(pose, goal, scene.tightest, scene.gears[-1]):
        distance_m = way[0, 1] + way[1, 1] + way[2, 1]
        cost = _cost(scene, last, way[0, 0], distance_m) + 2 * LOCK_COST
        at, clear = pose, cost < budget and abs(distance_m) >= SHORTEST_LEG_M
        for arc in range(3):
            clear = clear and _is_clear(scene, at, way[arc, 0], way[arc, 1])
            at = advance(at, way[arc, 0], way[arc, 1]) if clear else at
        if clear:
            budget, best = cost, way.copy()
    return budget, best


@compiled
def _search(scene: _Scene, start: Pose, goal: Pose) -> Floats:
    """Return rows of curvature and signed distance, or none."""
    poses, costs, parents = [start], [0.0], [-1]
    arcs = np.zeros((MOST_STATES + 10, 2))
    cheapest = {(0, 0, -1, 0): 0.0}
    queue = [(0.0, 0)]
    best_cost, best_state, best_finish = math.inf, 0, np.zeros((0, 2))
    most_states = MOST_STATES
    while queue and len(poses) < most_states and queue[0][0] < best_cost:
        state = heapq.heappop(queue)[1]
        pose, last = poses[state], arcs[state]
        cost, finish = _finish(scene, pose, last, goal, best_cost - costs[state])
        if len(finish):
            best_cost, best_state, best_finish = costs[state] + cost, state, finish
            most_states = min(len(poses) + POLISHING_STATES, MOST_STATES)
        for gear in scene.gears:
            for lock in (0.0, -0.5, 0.5, -1.0, 1.0):
                curvature, distance_m = lock * scene.tightest, gear * STEP_M
                x, y, yaw = advance(pose, curvature, distance_m)
                cost = costs[state] + _cost(scene, last, curvature, distance_m)
                heading = round(yaw / math.tau * HEADINGS) % HEADINGS
                cell = round(x / STATE_CELL_M), round(y / STATE_CELL_M), heading, int(gear)
                if cell in cheapest and cheapest[cell] <= cost:
                    continue
                if _is_clear(scene, pose, curvature, distance_m):
                    cheapest[cell] = cost
                    arcs[len(poses)] = curvature, distance_m
                    to_go = math.hypot(goal[0] - x, goal[1] - y)
                    to_go += GEAR_CHANGE_COST * (gear != scene.gears[-1])
                    heapq.heappush(queue, (cost + to_go, len(poses)))
                    poses.append((x, y, yaw))
                    costs.append(cost)
                    parents.append(state)
    while best_state > 0:
        best_finish = np.vstack((arcs[best_state : best_state + 1], best_finish))
        best_state = parents[best_state]
    return best_finish
