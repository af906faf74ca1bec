"""Released names of `haulage.sim.hazard_shift`, served by the hazards component on the bus."""

from typing import NamedTuple

from haulage.hazards.detector import Sweep
from haulage.hazards.roads import Fix
from haulage.sim.scenarios.hazard_evaluation import HazardRun, Network
from haulage.sim.scenarios.hazard_shift import HazardShift


class Look(NamedTuple):
    sweep: Sweep
    believed: Fix | None
    true: Fix


def looks(shift: HazardShift, truck: int) -> list[Look]:
    """Return a truck's sweeps, without those that it made while it was lost."""
    known: dict[int, list[Look]] = vars(shift).setdefault("_looks", {})
    if truck not in known:
        (run := HazardRun(shift, Network(truck + 1, None))).bus.run(shift.end_s)
        for number, observer in enumerate(run.observers):
            true = shift.tracks[number].pose_at
            known[number] = [Look(sweep, fix, true(sweep.at_s)) for sweep, fix in observer.sweeps]
    return known[truck]
