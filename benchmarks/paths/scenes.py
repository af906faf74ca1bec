"""500 solvable scenes, each from a cold start, with 200 ms for all from the raster to the check."""

from collections.abc import Iterator
from statistics import median

from benchmarks.paths._replan import is_unsafe, replan, sees_all, warm_up
from benchmarks.paths._scenes import KINDS, case

SEEDS = range(10_000, 10_500)


def measure(seeds: range = SEEDS) -> Iterator[dict[str, object]]:
    warm_up()
    runs = []
    for seed in seeds:
        problem = case(seed)
        plan, taken_s, planner = replan(problem, seed)
        invalid = plan is not None and is_unsafe(problem.scene, plan)
        solved = plan is not None and not invalid and sees_all(problem.scene, plan)
        runs.append((problem.kind, solved, invalid, taken_s, planner.generations))
    for kind in (*dict.fromkeys(KINDS), "all"):
        mine = [run for run in runs if kind in (run[0], "all")]
        yield {
            "scenes": kind,
            "count": len(mine),
            "solved": sum(run[1] for run in mine),
            "invalid_sent": sum(run[2] for run in mine),
            "median_ms": round(1000 * median(run[3] for run in mine)),
            "median_generations": round(median(run[4] for run in mine)),
        }
