"""One scenario on DDS and on the bus: Dapai with its real heights, three trucks for 40 minutes."""

import json
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import haulage
from benchmarks.stack._campaign import DAPAI_3D

SEED, TOLERANCE = 1, 0.05


def _arrivals_s(summary: dict[str, Any]) -> dict[tuple[str, int, str], float]:
    """Return when each load was dumped, by its truck, its number on that truck and its request."""
    counts, times_s = Counter[str](), {}
    for load in summary["deliveries"]:
        counts[load["truck"]] += 1
        times_s[load["truck"], counts[load["truck"]], load["request"]] = load["at_s"]
    return times_s


def measure(out: Path, minutes: float = 40.0) -> Iterator[dict[str, Any]]:
    command = [sys.executable, "-m", "haulage", "demo", str(DAPAI_3D), "--out", str(out), "--poses"]
    subprocess.run(
        [*command, f"--minutes={minutes}", f"--seed={SEED}"], stdout=sys.stderr, check=False
    )
    dds = json.loads((out / "summary.json").read_text())
    bus = haulage.simulate(DAPAI_3D, hours=minutes / 60, seed=SEED, fidelity="sensors").summary
    for name, run in (("DDS", dds), ("bus", bus)):
        counts = {key: run[key] for key in ("driver", "loads", "collisions", "deadlocks")}
        stalls = sum("stall" in alarm["text"] for alarm in run["alarms"])
        is_sound = not (run["incidents"] or stalls)
        yield {"on": name, **counts, "stalls": stalls, "passed": is_sound}
    times_s = [_arrivals_s(run) for run in (dds, bus)]
    shared = times_s[0].keys() & times_s[1].keys()
    worst = max((abs(times_s[1][load] / times_s[0][load] - 1) for load in shared), default=1.0)
    is_same = times_s[0].keys() == times_s[1].keys()
    yield {
        "same_loads": is_same,
        "largest_difference": round(worst, 4),
        "passed": is_same and worst <= TOLERANCE,
    }
