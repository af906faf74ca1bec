"""The fault campaign at `vehicle` fidelity."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.stack._campaign import campaign
from haulage.sim.simulation import Fidelity


def measure(out: Path) -> Iterator[dict[str, Any]]:
    return campaign(Fidelity.VEHICLE, range(300), out)
