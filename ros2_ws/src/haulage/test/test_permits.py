"""The traffic controller, with trucks that move only when the test says so."""

from dataclasses import replace

import pytest

from haulage.errors import InputError
from haulage.messages import Phase, TruckStatus
from haulage.site.fleet import Truck
from haulage.traffic.controller import TrafficController
from haulage.traffic.nominal import nominal_network


class Yard:
    def __init__(self, site, model, **starts):
        fleet = [Truck.standard(name, model, start) for name, start in starts.items()]
        self.traffic, self.now_s = TrafficController(nominal_network(site), fleet), 0.0
        self.status = {name: TruckStatus(name, node=start) for name, start in starts.items()}

    def say(self, truck, **news):
        self.status[truck] = replace(self.status[truck], **news)
        self.traffic.report(self.status[truck], self.now_s)
        self.traffic.update(self.now_s)
        return self.traffic.permit(truck)

    def drive(self, truck, as_far_as_m=1e9):
        """Drive for ten minutes, 20 m each time, and return the permit."""
        for _ in range(300):
            self.now_s += 2
            permit, status = self.traffic.permit(truck), self.status[truck]
            from_m = status.progress_m if status.trip == permit.trip else 0.0
            to_m = min(from_m + 20, permit.limit_m, as_far_as_m)
            node = permit.goal if to_m == permit.length_m else ""
            after = self.say(truck, trip=permit.trip, progress_m=to_m, node=node)
            assert (after.trip, after.limit_m) >= (permit.trip, permit.limit_m)
        return after


def test_a_permit_reaches_only_a_little_beyond_the_truck(pit, model):
    yard = Yard(pit, model, a="L1")
    permit = yard.say("a", destination="D1")
    assert (permit.goal, permit.length_m) == ("D1", 700)
    assert 80 < permit.limit_m < 200
    assert yard.drive("a").limit_m == 700


def test_however_late_a_truck_is_the_next_waits_for_its_road(pit, model):
    yard = Yard(pit, model, a="B2", b="B3")
    yard.say("a", destination="D1")
    yard.say("b", destination="L1")
    yard.drive("a", as_far_as_m=100)  # It breaks down on the one-lane road.
    permit = yard.drive("b")
    assert permit.waiting_for == "a"
    assert yard.status["b"].progress_m < 25
    yard.drive("a")
    yard.drive("b")
    assert yard.status["b"].node == "L1"


def test_a_report_from_beyond_the_permit_frees_no_road(pit, model):
    yard = Yard(pit, model, a="B2", b="B3")
    yard.say("a", destination="D1")
    yard.say("b", destination="L1")
    yard.say("a", trip=1, node="", progress_m=1e6)
    assert yard.drive("b").waiting_for == "a"


def test_a_truck_whose_terminal_is_taken_waits_in_the_bay_nearest_to_it(pit, model):
    yard = Yard(pit, model, a="D1", b="L1")
    yard.say("a", phase=Phase.DUMPING, destination="D1")
    yard.say("b", phase=Phase.TO_DUMP, destination="D1")
    permit = yard.drive("b")
    assert (yard.status["b"].node, permit.reason) == ("B3", "a to be done at D1")
    assert yard.traffic.permit("a").trip == 0


def test_a_truck_without_work_is_moved_out_of_the_way(pit, model):
    yard = Yard(pit, model, a="D1", b="B3")
    yard.say("a")
    assert yard.say("b", destination="D1").goal == "D1"
    assert yard.traffic.permit("a").goal == "B2"


def test_a_silent_truck_is_not_planned_for(pit, model):
    yard = Yard(pit, model, a="D1", b="B3")
    assert yard.say("b", destination="D1").trip == 0


def test_a_fleet_that_fills_the_site_is_refused(pit, model):
    with pytest.raises(InputError, match="room for 5 trucks, not 6"):
        Yard(pit, model, **{f"t{node}": node for node in pit.stops})
