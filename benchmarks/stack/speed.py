"""Six trucks with their gates on Dapai, on one core."""

import os
import time
from collections.abc import Iterator
from typing import Any

from haulage.api import PreparedSimulation

LEAST = {"vehicle": 25, "sensors": 5}
MINUTES = 20


def measure() -> Iterator[dict[str, Any]]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    for fidelity, least in LEAST.items():
        options = {"trucks": 6, "fidelity": fidelity, "driver": "tracker", "seed": 1}
        prepared = PreparedSimulation("dapai", hours=MINUTES / 60, **options)
        started_s = time.monotonic()
        summary = prepared.run().summary
        speed = summary["sim_seconds"] / (time.monotonic() - started_s)
        yield {
            "fidelity": fidelity,
            "loads": summary["loads"],
            "times_real_time": round(speed, 1),
            "passed": speed >= least,
        }
    os.sched_setaffinity(0, cores)
