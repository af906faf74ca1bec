"""An emergency stop that reaches one gate stops the fleet, and each gate keeps it."""

import pytest

from haulage.runtime import topics
from haulage.runtime.stack import Process
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.site.fleet import Truck

STARTS = {"a": "B2", "b": "L1", "c": "D1"}


class Fleet:
    def __init__(self, survey):
        trucks = [Truck.standard(name, survey.model, start) for name, start in STARTS.items()]
        gates = [Process(("gate",), name) for name in STARTS]
        setup = Setup(survey, trucks, [], 0, Fidelity.VEHICLE, processes=gates, restarts=True)
        self.run = Simulation(setup)
        self.wait(6)

    def wait(self, seconds):
        self.run.bus.run(self.run.now_s + seconds)

    def once(self, pressed, to, topic=topics.STOP_ALL):
        """As a publisher that leaves when it has found one reader."""
        for reader in self.run.bus.readers[topic.of(to)]:
            if reader.host.computer == to:
                self.run.bus.queue.append((reader, pressed, self.run.now_s))
        self.wait(0.1)

    def restart(self, truck):
        self.run.bus.kill(gate := Process(("gate",), truck))
        self.run.bus.start(gate)
        self.wait(0.1)

    @property
    def stopped(self):
        gates = {name: self.run.bus.component("gate", name) for name in STARTS}
        return "".join(name for name, it in gates.items() if it and it.gate.inputs.is_emergency)


@pytest.fixture
def fleet(pit_survey):
    return Fleet(pit_survey)


def test_one_gate_stops_all_and_each_needs_its_own_release(fleet):
    for _ in range(2):
        fleet.once(True, "a")
        assert fleet.stopped == "abc"
        for truck, left in (("b", "ac"), ("a", "c"), ("c", "")):
            fleet.once(False, truck)
            fleet.wait(3)
            assert fleet.stopped == left


def test_a_trucks_own_stop_stops_no_other(fleet):
    fleet.once(True, "b", topics.STOP)
    assert fleet.stopped == "b"


def test_a_gate_that_was_down_hears_it_from_one_that_was_only_told(fleet):
    fleet.run.bus.kill(Process(("gate",), "c"))
    fleet.once(True, "a")
    fleet.run.bus.kill(Process(("gate",), "a"))
    fleet.restart("c")
    assert fleet.stopped == "bc"


def test_it_crosses_a_partition_when_that_heals(fleet):
    fleet.run.bus.links.cuts.append(frozenset("c"))
    fleet.once(True, "a")
    assert fleet.stopped == "ab"
    fleet.run.bus.links.cuts.clear()
    fleet.wait(2)
    assert fleet.stopped == "abc"


def test_a_truck_that_missed_the_release_passes_on_the_next_stop(fleet):
    fleet.once(True, "a")
    fleet.once(False, "a")
    fleet.once(False, "b")
    fleet.wait(6)
    fleet.once(True, "c")
    assert fleet.stopped == "abc"


def test_the_latched_false_of_an_idle_button_does_not_release_a_gate_that_restarts(fleet):
    fleet.run.bus.outside.writer(topics.STOP_ALL, "")(False, fleet.run.now_s)
    fleet.wait(1)
    fleet.once(True, "a")
    fleet.restart("b")
    assert fleet.stopped == "abc"
