"""After a change in the scene: the kept population against a fresh start.

The population evolves, the truck drives on to a spawn point, and the scene changes. A fresh
planner then gets `GENERATIONS` on the very same task. The kept one is timed, in generations, until
it costs no more than the fresh one did at its end. Its repair counts as the generations that make
as many children. Costs within `TIE` are taken as equal, except in the last two columns.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from benchmarks.paths._scenes import SPARE_M, Case, case
from haulage.messages import Hazard, HazardKind
from haulage.messages.paths import Machine
from haulage.paths.drivable_area import footprints
from haulage.paths.evolution.breeding import ELITE_CHILDREN, REPAIRS
from haulage.paths.evolution.checker import room_m
from haulage.paths.evolution.planner import POPULATION, PlannedPath, Planner
from haulage.paths.evolution.scene import SIGMAS, Scene
from haulage.site.model import Floats

Thing = TypeVar("Thing", Hazard, Machine)

SEEDS = range(10_000, 10_040)
GENERATIONS = 300
"""About what 200 ms allow on an idle core."""
TIE = 1.001
"""About 5 cm of path. Two runs that find the same way differ by that much, either way."""
DRIVEN_M = 3.0
REPAIR = math.ceil(REPAIRS * POPULATION / (POPULATION + ELITE_CHILDREN))
CHANGES = ("estimates sharpen", "a new rock on the path", "the spot moves")


def measure(seeds: range = SEEDS) -> Iterator[dict[str, object]]:
    everything = []
    for change in CHANGES:
        runs = [run for seed in seeds if (run := _run(change, seed))]
        everything += runs
        yield _row(change, runs)
    yield _row("all", everything)


def _row(change: str, runs: list[tuple[float, ...]]) -> dict[str, object]:
    exactly, _, kept, fresh = np.array(runs).T
    return {
        "change": change,
        "scenes": len(runs),
        "median_generations": _shown(kept),
        "within_a_third": int((kept <= GENERATIONS / 3).sum()),
        "fresh_got_there_at": float(np.median(fresh)),
        "median_share_of_that": round(float(np.median(kept / fresh)), 2),
        "median_with_no_tie": _shown(exactly),
        "within_a_third_with_no_tie": int((exactly <= GENERATIONS / 3).sum()),
    }


def _shown(generations: Floats) -> float | str:
    median = float(np.median(generations))
    return median if median < math.inf else f"over {GENERATIONS}"


def _run(change: str, seed: int) -> tuple[float, ...] | None:
    """Return when each reaches the fresh start's final cost, and when each ties with it."""
    problem = case(seed, "spot" if seed % 2 or change == CHANGES[2] else "road")
    kept = Planner(problem.scene, problem.start, problem.moving, seed)
    kept.evolve(GENERATIONS)
    if not (plan := kept.best()):
        return None
    kept.commit(DRIVEN_M)
    if not (scene := _changed(change, problem, plan, np.random.default_rng(seed))):
        return None
    kept.revise(scene)
    fresh = copy.deepcopy(kept)
    fresh.forget(seed + 1)
    fresh_costs = _costs(fresh, -math.inf)
    if (final := fresh_costs[-1]) == math.inf:
        return None
    kept_costs = [math.inf] * (REPAIR if change == CHANGES[2] else 1) + _costs(kept, final)
    return tuple(
        next((generation for generation, cost in enumerate(costs) if cost <= level), math.inf)
        for level in (final, TIE * final)
        for costs in (kept_costs, fresh_costs)
    )


def _costs(planner: Planner, enough: float) -> list[float]:
    costs = [planner.cost]
    while len(costs) <= GENERATIONS and costs[-1] > enough:
        planner.evolve(1)
        costs.append(planner.cost)
    return costs


def _changed(change: str, problem: Case, plan: PlannedPath, rng: Generator) -> Scene | None:
    scene, model = problem.scene, problem.scene.model
    if change == CHANGES[0]:
        hazards = tuple(_sharpened(hazard, rng) for hazard in scene.hazards)
        machines = tuple(_sharpened(machine, rng) for machine in scene.machines)
        return replace(scene, hazards=hazards, machines=machines)
    for _ in range(50):
        if change == CHANGES[1]:
            on_path = plan.path.poses[rng.integers(len(plan.path.poses)), :2]
            x, y = (on_path + rng.uniform(-2, 2, 2)).tolist()
            rock = Hazard("new", HazardKind.ROCK, x, y, 1.0, 1.0, 0.8, sigma_m=0.1)
            if room_m(problem.witness.poses, model, rock).min() > SIGMAS * rock.sigma_m + SPARE_M:
                return replace(scene, hazards=(*scene.hazards, rock))
        else:
            x, y, yaw = (scene.goal + rng.uniform(-1, 1, 3) * (2.0, 2.0, 0.2)).tolist()
            if scene.ground.covers(footprints(np.array([(x, y, yaw)]), model, 1.0)[0]):
                return replace(scene, goal=(x, y, yaw))
    return None


def _sharpened(thing: Thing, rng: Generator) -> Thing:
    """Move an estimate by its standard deviation, and halve that."""
    x, y = rng.normal(thing.x, thing.sigma_m), rng.normal(thing.y, thing.sigma_m)
    return replace(thing, x=x, y=y, sigma_m=thing.sigma_m / 2)
