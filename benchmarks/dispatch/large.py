"""kroA200 and lin318 at 30 s each, and pr1002 at 10 s. Gaps are in %."""

import time
from collections.abc import Iterator

from benchmarks.dispatch._tsplib import cities, gap, published, solve


def measure() -> Iterator[dict[str, object]]:
    for row in published("kroA200", "lin318"):
        ours = solve(cities(row["instance"]), int(row["vehicles"]), 30)
        case = {"case": row["instance"], "vehicles": int(row["vehicles"])}
        yield {**case, "longest": round(ours, 2), "gap": gap(ours, row["best_published"])}
    started_s = time.monotonic()
    ours = solve(cities("pr1002"), 5, 9.5)
    wall_s = round(time.monotonic() - started_s, 1)
    yield {"case": "pr1002", "vehicles": 5, "longest": round(ours, 2), "seconds_in_all": wall_s}
