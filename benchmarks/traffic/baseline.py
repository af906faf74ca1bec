"""The paper's Tables 2 and 3 by its own method."""

import time
from collections.abc import Iterator

from benchmarks.traffic._cases import SAMPLE, TABLES, cases
from haulage.traffic.baseline import optimiser


def measure() -> Iterator[dict[str, object]]:
    for name in TABLES:
        table = cases(name)
        optimiser.solve(table.graphs, table.missions[0], lambda *_: True)  # To compile it.
        started_s = time.monotonic()
        schedules = [
            optimiser.solve(table.graphs, missions) for missions in table.missions[:SAMPLE]
        ]
        search_s = (time.monotonic() - started_s) / SAMPLE
        yield {
            "missions": name,
            **table.figures(schedules),
            "search_s": round(search_s, 2),
        }
