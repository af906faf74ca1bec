"""Length against the Reeds-Shepp optimum for the same turning radius, on empty ground."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from benchmarks.paths._ompl import reeds_shepp_m
from benchmarks.paths._scenes import dapai
from haulage.paths.evolution.planner import Planner
from haulage.paths.evolution.scene import SHORTEST, YARD, Scene

SEEDS = range(10_000, 10_100)
GENERATIONS = 200
"""No more than 200 ms allow."""


def measure(seeds: range = SEEDS) -> Iterator[dict[str, object]]:
    for name, style in (("length alone", SHORTEST), ("as in a yard", YARD)):
        ratios = []
        for seed in seeds:
            rng, start = np.random.default_rng(seed), (0.0, 0.0, 0.0)
            place = rng.uniform(3, 50) * np.exp(1j * rng.uniform(0, math.tau))
            goal = float(place.real), float(place.imag), rng.uniform(-math.pi, math.pi)
            scene = Scene(dapai().model, shapely.box(-80, -80, 80, 80), goal, style=style)
            planner = Planner(scene, start, seed=seed)
            planner.evolve(GENERATIONS)
            if plan := planner.best():
                ratios.append(plan.path.length_m / reeds_shepp_m(start, goal, scene.tightest))
        yield {
            "cost": name,
            "goals": len(seeds),
            "solved": len(ratios),
            "within_5_percent": sum(ratio <= 1.05 for ratio in ratios),
            "mean_ratio": round(float(np.mean(ratios)), 4),
            "worst_ratio": round(max(ratios), 4),
        }
