"""The paper's Tables 2 and 3: the default scheduler on every case, at up to a second each."""

import time
from collections.abc import Iterator
from statistics import fmean

from benchmarks.traffic._cases import TABLES, cases


def measure() -> Iterator[dict[str, object]]:
    for name in TABLES:
        table, started_s = cases(name), time.monotonic()
        schedules = [table.solve(case) for case in range(len(table.missions))]
        search_s = (time.monotonic() - started_s) / len(schedules)
        yield {
            "missions": name,
            **table.figures(schedules),
            "lower_bound_s": round(fmean(table.bounds_s), 1),
            "search_s": round(search_s, 2),
        }
