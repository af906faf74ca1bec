"""An hour on Dapai with its heights, with late sensors, a pitched LiDAR and CAN."""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.stack._campaign import DAPAI_3D
from haulage.api import PreparedSimulation
from haulage.runtime.parameters import EVERY_NODE, write_sections

TRUCKS, SEED = 3, 1
AWKWARD = {
    "lidar_delay_s": 0.1,
    "gnss_latency_s": 0.08,
    "imu_latency_s": 0.02,
    "wheel_latency_s": 0.04,
    "lidar_pitch_deg": 10.0,
    "lidar_pitch_error_deg": 1.0,
}


def measure(out: Path, minutes: float = 60.0) -> Iterator[dict[str, Any]]:
    """Every stop by a gate counts as false, whatever its cause."""
    out.mkdir(parents=True, exist_ok=True)
    prepared = PreparedSimulation(
        DAPAI_3D,
        trucks=TRUCKS,
        hours=minutes / 60,
        seed=SEED,
        fidelity="sensors",
        driver="tracker",
        vehicle="can",
        params_file=write_sections(out / "params.yaml", {EVERY_NODE: AWKWARD}),
    )
    stops = prepared.simulation.world.results

    def show(now_s: float) -> None:
        if now_s % 300 == 0:
            print(f"{now_s / 60:.0f} min: {stops()['gate_stops'] or 'no stop'}", file=sys.stderr)

    result = prepared.run(show)
    result.save(out)
    summary, loads = result.summary, Counter(each.truck for each in result.log.deliveries)
    count = sum(cause["stops"] for cause in summary["gate_stops"].values())
    yield {
        "minutes": minutes,
        "loads": summary["loads"],
        "trucks_that_delivered": len(loads),
        "collisions": summary["collisions"],
        "gate_stops": count,
        "causes": "; ".join(summary["gate_stops"]),
        "passed": len(loads) == TRUCKS and not count and not summary["incidents"],
    }
