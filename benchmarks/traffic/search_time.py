"""The paper's Table 4: ten trucks, as the time to search grows."""

from collections.abc import Iterator

import numpy as np

from benchmarks.traffic._cases import SAMPLE, cases
from haulage.traffic.baseline.optimiser import GENERATIONS_PER_S, Draft, Optimiser, first_plan
from haulage.traffic.scheduling.prioritised import Schedule

PAPERS_S = (10, 20, 30, 40)
DEFAULT_S = (0.01, 0.1, 1.0)


def measure() -> Iterator[dict[str, object]]:
    for name in ("bottleneck_npr_10", "bottleneck_spr_10"):
        table = cases(name)
        optimisers = [
            Optimiser(
                table.graphs,
                [Draft(first_plan(table.graphs.at_pace(m.pace), m, 0.0)) for m in missions],
                0.0,
                np.random.default_rng(0),
            )
            for missions in table.missions[:SAMPLE]
        ]
        for seconds in PAPERS_S:  # Each search goes on from where it was.
            schedules = [
                Schedule(each.plans() if each.run(10 * GENERATIONS_PER_S) > 0 else (), 0)
                for each in optimisers
            ]
            search = f"paper, {seconds * GENERATIONS_PER_S} generations"
            yield {"missions": name, "search": search, **table.figures(schedules)}
        for limit_s in DEFAULT_S:
            schedules = [table.solve(case, limit_s) for case in range(SAMPLE)]
            yield {"missions": name, "search": f"default, {limit_s} s", **table.figures(schedules)}
