"""Against OMPL's RRT* among obstacles: the same scenes, the same 200 ms, turn and turn about.

Both minimise length, from a standstill, and may arrive in either gear.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.paths._ompl import rrt_star
from benchmarks.paths._replan import REPLAN_S, is_unsafe, replan, warm_up
from benchmarks.paths._scenes import case
from haulage.paths.evolution.scene import SHORTEST

SEEDS = range(10_000, 10_100)


def measure(seeds: range = SEEDS) -> Iterator[dict[str, object]]:
    warm_up()
    for kind in ("road", "spot"):
        runs = []
        for seed in seeds:
            problem = case(seed, kind)
            scene = replace(problem.scene, style=SHORTEST, tail=None)
            plan, _, _ = replan(replace(problem, scene=scene, moving=None), seed)
            ours_m = plan.path.length_m if plan and not is_unsafe(scene, plan) else math.inf
            runs.append((ours_m, *rrt_star(scene, problem.start, REPLAN_S)))
        ours, peers, iterations = np.array(runs).T
        both = np.isfinite(ours + peers)
        ratios = ours[both] / peers[both]
        yield {
            "scenes": kind,
            "count": len(runs),
            "solved": int(np.isfinite(ours).sum()),
            "rrt_star_solved": int(np.isfinite(peers).sum()),
            "mean_length_ratio": round(float(ratios.mean()), 3),
            "worst_length_ratio": round(float(ratios.max()), 3),
            "no_longer": f"{(ratios <= 1).sum()} of {both.sum()}",
            "rrt_star_iterations": round(float(np.median(iterations))),
        }
