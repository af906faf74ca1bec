"""The fault campaign of `bench stack` can fail: its referee finds the bugs that are planted."""

from contextlib import nullcontext
from dataclasses import replace

import pytest
from benchmarks.stack import _campaign
from benchmarks.stack._referee import Referee
from benchmarks.stack.planted import BUGS

from haulage.runtime.stack import Process
from haulage.sim.scenarios.faults import Fault, FaultKind
from haulage.sim.simulation import Fidelity, Simulation


def findings(bug):
    """Both drivers ignore their permits, one hangs twice, and the site is cut off."""
    setup = _campaign.set_up(_campaign.survey_of("dapai"), 0, Fidelity.VEHICLE, minutes=5.0)
    driver = Process(("driver",), "truck1")
    hangs = [Fault(FaultKind.HANG, at_s, 2.0, (driver,)) for at_s in (10.0, 20.0)]
    cut = Fault(FaultKind.PARTITION, 10.0, 50.0, computers=("",))
    with bug:
        referee = Referee(simulation := Simulation(replace(setup, faults=[*hangs, cut])))
        simulation.run(60.0)
    return referee.finish()


def test_a_sound_gate_gives_no_finding():
    assert findings(nullcontext()) == {}


@pytest.mark.parametrize("name", BUGS)
def test_a_planted_bug_is_found(name):
    bug, kind = BUGS[name]
    assert kind in findings(bug)
