"""The campaign must find a bug that is planted in the gate."""

from collections.abc import Iterator
from typing import Any
from unittest import mock

from benchmarks.stack._campaign import shift
from haulage.driving.gate.inputs import Inputs
from haulage.sim.simulation import Fidelity

BUGS: dict[str, tuple[Any, str]] = {
    "no permit check": (mock.patch.object(Inputs, "limit_m", 1e9), "overrun"),
    "no watchdog": (
        mock.patch.object(Inputs, "is_driver_silent", return_value=False),
        "driverless",
    ),
}
MOST_SHIFTS = 30


def measure() -> Iterator[dict[str, Any]]:
    for name, (bug, kind) in BUGS.items():
        with bug:
            rows = (shift(Fidelity.VEHICLE, seed) for seed in range(MOST_SHIFTS))
            row = next((row for row in rows if kind in row["findings"]), None)
        yield {
            "bug": name,
            "shifts_to_find_it": row and row["seed"] + 1,
            "finding": row and row["findings"][kind],
            "passed": row is not None,
        }
