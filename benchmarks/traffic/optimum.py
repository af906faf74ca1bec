"""How far the default scheduler is from the optimum, which CP-SAT gives."""

from collections.abc import Iterator
from statistics import fmean

from benchmarks.traffic._cases import BOTTLENECK, cases
from benchmarks.traffic._cp_sat import least_duration_s

CASES = range(70, 100)
"""The search was tuned on other cases than these."""
TOLERANCE_S = 0.05
"""The model rounds each road's time to a millisecond."""
EFFORT = 3.0
"""CP-SAT's deterministic time for a case. Where it runs out, its best bound stands in."""


def measure() -> Iterator[dict[str, object]]:
    for name in BOTTLENECK:
        table, least_s, proved = cases(name), [], 0
        ours_s = [table.solve(case).duration_s for case in CASES]
        for case, found_s in zip(CASES, ours_s, strict=True):
            missions, bound_s = table.missions[case], table.bounds_s[case]
            model_s, is_proved = found_s, True
            if found_s > bound_s + TOLERANCE_S:
                model_s, is_proved = least_duration_s(
                    table.site, missions, found_s + TOLERANCE_S, EFFORT
                )
            least_s.append(min(max(model_s, bound_s), found_s))
            proved += is_proved
        yield {
            "missions": name,
            "cases": len(ours_s),
            "optimum_proved": proved,
            "optimal": sum(a <= b + TOLERANCE_S for a, b in zip(ours_s, least_s, strict=True)),
            "duration_s": round(fmean(ours_s), 2),
            "optimum_s": round(fmean(least_s), 2),
            "gap_percent": round(100 * (fmean(ours_s) / fmean(least_s) - 1), 2),
        }
