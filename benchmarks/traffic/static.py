"""The paper's Tables 2 and 3: the default scheduler on every case, at up to a second each."""

from collections.abc import Iterator
from statistics import fmean

from benchmarks.traffic._cases import TABLES, cases


def measure() -> Iterator[dict[str, object]]:
    for name in TABLES:
        schedules, search_s = cases(name).solved
        yield {
            "missions": name,
            **cases(name).figures(schedules),
            "lower_bound_s": round(fmean(cases(name).bounds_s), 1),
            "search_s": round(search_s, 2),
        }
