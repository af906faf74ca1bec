"""Restrictions, stuck trucks, revisions and the journal, on both kinds of network."""

import random
import sqlite3
from dataclasses import replace
from itertools import combinations

import pytest
from sketches import sketch

from haulage.dispatch.executor import Executor
from haulage.errors import InputError
from haulage.messages import Load, Permit, Restriction, TruckStatus
from haulage.paths.blocks import permit_route
from haulage.site.fleet import Truck
from haulage.site.model import Pace
from haulage.traffic.capacity import check_fleet_size, room
from haulage.traffic.controller import TrafficController
from haulage.traffic.execution.journal import Journal
from haulage.traffic.nominal import nominal_network

#        B1   B2   B3
#        |    |    |
#  L1 - J1 - J2 - J3 - D1
#         \       /
#          - J4 -
RING = sketch(
    {"L1": (0, 0), "D1": (1200, 0), "J4": (600, -400)}
    | {f"{k}{n}": (300 * n, y) for n in (1, 2, 3) for k, y in (("J", 0), ("B", 25))},
    "L1-J1 J1-J2 J2-J3 J3-D1 J1-B1 J2-B2 J3-B3 J1-J4 J4-J3",
)


class Pit:
    """Real executors on trucks that drive 8 m/s. Each second, it checks what permits promise."""

    def __init__(self, network, model, journal=None, **starts):
        self.network, self.now_s, self.journal = network, 0.0, None
        self.fleet = [Truck.standard(name, model, start) for name, start in starts.items()]
        self.trucks = {truck.name: Executor(truck.name, truck.start) for truck in self.fleet}
        self.status = {name: TruckStatus(name) for name in starts}
        self.stopped, self.silent = set(), set()
        self.moves = network.moves(Pace(False)).named
        self.restart(journal)

    def restart(self, path):
        if self.journal:
            self.journal.close()
        self.journal = Journal(path, self.network) if path else None
        self.traffic = TrafficController(self.network, self.fleet, True, 5.0, self.journal)

    def haul(self, truck, source, target="D1"):
        self.trucks[truck].assign(Load(f"{self.now_s}", "r", truck, source, target, 60))

    def restrict(self, *rules):
        self.traffic.restrict("operator", rules, self.now_s)

    def run(self, seconds, until=lambda: False):
        for _ in range(seconds):
            self.now_s += 1
            for name in self.trucks:
                self._drive(name)
            self.traffic.update(self.now_s)
            for name in self.trucks.keys() - self.silent:
                self.trucks[name].offer(self.traffic.permit(name))
            for one, other in combinations(map(self.ground, self.trucks), 2):
                assert not any(other.intersection(self.network.resources.conflicts[r]) for r in one)
            if until():
                return True
        return False

    def _drive(self, name):
        executor, old = self.trucks[name], self.status[name]
        before, served = executor.permit, old.phase.is_being_served
        at_m = min(old.progress_m + 8 * (name not in self.stopped), before.limit_m)
        payload_t = old.payload_t + served * (-3 if old.loaded else 3)
        self.status[name] = executor.update(old.trip, at_m, payload_t)
        if executor.permit.trip == before.trip:  # Nothing that was permitted is withdrawn.
            assert executor.permit.limit_m >= before.limit_m
            assert self.within(executor.permit, before.limit_m) == self.within(
                before, before.limit_m
            )
        if name not in self.silent:
            self.traffic.report(self.status[name], self.now_s)

    def within(self, permit, limit_m):
        found, at_m = [], 0.0
        for name in permit.moves:
            found += [(self.moves[name], at_m)] if at_m < limit_m - 1e-6 else []
            at_m += self.moves[name].length_m
        return found

    def ground(self, name):
        """The resources between a truck and the end of its permit."""
        permit, at_m = self.trucks[name].permit, self.status[name].progress_m
        return {
            claim.resource
            for move, start_m in self.within(permit, permit.limit_m)
            for claim in move.claims
            if at_m + 1e-4 < start_m + claim.leave_m
            and start_m + claim.enter_m < permit.limit_m - 1e-4
        }

    def ways(self, name):
        return {way for move in self.trucks[name].permit.moves for way in self.moves[move].ways}

    def reaches(self, name, node, seconds=400):
        return self.run(seconds, lambda: self.status[name].node == node)


@pytest.fixture(params=["nominal", "surveyed"])
def network(request, pit):
    return (
        nominal_network(pit)
        if request.param == "nominal"
        else request.getfixturevalue("pit_network")
    )


@pytest.fixture(scope="module")
def ring(load):
    return nominal_network(load(RING))


def test_a_truck_under_way_waits_in_a_bay_for_a_closed_road(network, model):
    pit = Pit(network, model, a="D1")
    pit.haul("a", "L1")
    pit.run(5)
    pit.restrict(Restriction("J1", "J2", closed=True))
    is_a_point = "B2" in network.places  # A body backs into B2 from the closed road, so it may not.
    assert pit.reaches("a", "B2", 150) == is_a_point
    assert not pit.reaches("a", "L1", 100)
    assert pit.traffic.alarms == [
        "a waits for the road between J1 and J2 to reopen on its way to L1"
    ]
    pit.restrict()
    assert pit.reaches("a", "L1")
    assert pit.traffic.alarms == []


def test_a_truck_under_way_goes_round_a_closed_road_on_the_same_trip(ring, model):
    pit = Pit(ring, model, a="D1")
    pit.haul("a", "L1")
    pit.run(10)
    pit.restrict(Restriction("J2", "J1", closed=True))
    assert pit.reaches("a", "L1")
    assert (pit.status["a"].trip, pit.trucks["a"].permit.revision) == (1, 1)
    assert ("J4", "J1") in pit.ways("a")


def test_a_permit_says_when_the_schedule_has_its_truck_arrive(ring, model):
    pit = Pit(ring, model, a="D1")
    pit.haul("a", "L1")
    pit.run(1)
    assert pit.traffic.permit("a").arrive_s == pytest.approx(1 + 1200 / 10)
    pit.restrict(Restriction("J1", "L1", speed_mps=3.0))
    pit.run(1)
    assert pit.traffic.permit("a").arrive_s == pytest.approx(1 + 900 / 10 + 300 / 3, abs=1.5)
    pit.trucks["a"].fault = "a flat tyre"
    pit.run(1)
    assert pit.traffic.permit("a").arrive_s == 0


def test_without_revise_no_trip_changes(ring, model):
    pit = Pit(ring, model, a="D1")
    pit.traffic = TrafficController(ring, pit.fleet)
    pit.haul("a", "L1")
    pit.run(10)
    pit.restrict(Restriction("J2", "J1", closed=True))
    assert not pit.reaches("a", "L1")
    assert pit.trucks["a"].permit.revision == 0
    assert pit.status["a"].progress_m < 600


def test_a_reserved_road_is_called_clear_only_when_the_truck_on_it_has_left(network, model):
    pit = Pit(network, model, a="B2", b="D1")
    pit.haul("a", "L1")
    pit.run(20)
    pit.haul("b", "L2")
    pit.restrict(Restriction("J1", "J2", reserved_for="the grader"))
    assert "the road between J1 and J2 is not yet clear of a for the grader" in pit.traffic.alarms
    assert pit.reaches("a", "L1")
    assert not pit.reaches("b", "L2", 200)
    assert "the road between J1 and J2 is clear for the grader" in pit.traffic.alarms


def test_the_strictest_speed_limit_reaches_the_route(pit_network, pit_survey, model):
    pit = Pit(pit_network, model, a="B2")
    pit.haul("a", "L1")
    pit.run(3)
    free = permit_route(pit_survey, pit.trucks["a"].permit, Pace(False))
    pit.restrict(Restriction("J1", "J2", speed_mps=4.0), Restriction("J2", "J1", speed_mps=0.0))
    pit.traffic.restrict("hazards", [Restriction("J2", "J1", speed_mps=3.0)], pit.now_s)
    pit.run(2)
    slow = permit_route(pit_survey, pit.trucks["a"].permit, Pace(False))
    on_it = abs(slow.path.poses[:, 0] - 250) < 120
    assert slow.revision == slow.permit_revision > free.revision
    assert (slow.path.poses == free.path.poses).all()
    assert (slow.speed_mps[on_it].max(), free.speed_mps[on_it].max()) == pytest.approx((3, 10))


def test_a_restriction_for_no_road_is_an_alarm(ring, model):
    pit = Pit(ring, model, a="D1")
    pit.restrict(Restriction("J1", "J3", closed=True))
    assert pit.traffic.alarms[0].endswith("has no road between J1 and J3")


@pytest.mark.parametrize("start_s", [2, 40])
def test_in_single_file_the_oncoming_lane_is_empty_once_promised(network, model, start_s):
    pit, promised = Pit(network, model, a="B1", b="B3"), set()
    pit.haul("a", "D1", "L2")
    pit.haul("b", "L1")
    pit.run(start_s)
    pit.restrict(Restriction("J1", "J2", single_file=True))
    oncoming = {"J1>J2": "J2>J1", "J2>J1": "J1>J2"}

    def check():
        for truck, other in ("ab", "ba"):
            for lane in pit.traffic.permit(truck).single_file:
                promised.add((truck, lane))
                blocks = (c.resource for c in pit.moves[oncoming[lane]].claims if not c.lag_s)
                assert pit.ground(other).isdisjoint(blocks)
        return all(status.delivered for status in pit.status.values())

    assert pit.run(900, check)
    assert ("b", "J2>J1") in promised


@pytest.mark.parametrize(
    ("mishap", "words"),
    [("stopped", "has stalled"), ("silent", "is silent"), ("fault", "is out of")],
)
def test_others_go_round_a_stuck_truck_and_the_operator_is_told(ring, model, mishap, words):
    pit = Pit(ring, model, a="B1", b="D1")
    pit.haul("a", "B3")
    pit.run(15)
    pit.stopped.add("a")
    pit.silent |= {"a"} if mishap == "silent" else set()
    pit.trucks["a"].fault = "a flat tyre" if mishap == "fault" else ""
    pit.run(90)
    pit.haul("b", "L1")
    assert pit.reaches("b", "L1")
    assert ("J4", "J1") in pit.ways("b")
    (alarm,) = pit.traffic.alarms
    assert alarm.startswith(f"a {words}")
    assert alarm.endswith("between J1 and J2, and keeps its ground")
    pit.stopped, pit.silent, pit.trucks["a"].fault = set(), set(), ""
    assert pit.reaches("a", "B3")


def test_a_stuck_truck_gives_up_a_terminal_that_it_has_not_reached(network, model):
    pit = Pit(network, model, a="D1", b="B1")
    pit.haul("a", "L1")
    pit.run(25)
    pit.stopped.add("a")
    pit.trucks["a"].fault = "a flat tyre"
    pit.haul("b", "L1")
    assert pit.reaches("b", "L1", 60)


def test_a_near_truck_takes_a_terminal_from_a_far_one(load, model):
    places = {"L1": (0, 0), "J1": (100, 0), "B1": (100, 25), "B2": (100, -25), "D1": (4000, 0)}
    pit = Pit(
        nominal_network(load(sketch(places, "L1=J1 J1-B1 J1-B2 J1=D1"))), model, far="D1", near="B1"
    )
    pit.haul("far", "L1")
    pit.run(10)
    assert pit.trucks["far"].permit.goal == "L1"
    pit.haul("near", "L1")
    assert pit.reaches("near", "L1", 20)
    assert pit.reaches("far", "L1", 500)
    assert pit.status["far"].trip == 1


def test_an_executor_takes_a_revision_only_in_update_and_never_an_older_one():
    executor, permit = Executor("a", "L1"), Permit("a", 1, ("m", "n"), "B1", 100, 20)
    executor.offer(permit)
    executor.update(0, 0, 0)
    revised = replace(permit, moves=("m", "o"), limit_m=80, revision=1)
    assert executor.offer(revised)
    assert executor.permit == permit
    assert not executor.offer(replace(permit, limit_m=90))
    executor.update(1, 10, 0)
    assert executor.permit == revised


def test_a_fleet_hauls_on_through_restarts_from_the_journal(network, model, tmp_path):
    path, rng = tmp_path / "traffic.db", random.Random(0)
    pit, delivered = Pit(network, model, path, a="B1", b="B2", c="B3"), set()
    pit.restrict(Restriction("J2", "J3", speed_mps=5.0), Restriction("J1", "J2", single_file=True))
    for _ in range(16):
        for name in pit.trucks:
            pit.haul(name, rng.choice(("L1", "L2")))
        pit.run(rng.randint(20, 70))
        before = [pit.traffic.permit(name) for name in pit.trucks]
        pit.restart(path)
        assert {pit.traffic.permit(name).limit_m for name in pit.trucks} == {0}
        pit.run(1)
        after = [pit.traffic.permit(name) for name in pit.trucks]
        assert [replace(p, reason="", waiting_for="", arrive_s=0.0) for p in before] == after
        assert (pit.traffic.alarms, len(pit.traffic.restrictions)) == ([], 2)
        delivered |= {name for name, status in pit.status.items() if status.delivered}
    assert delivered == set("abc")


@pytest.mark.parametrize("forgets", ["traffic", "the truck"])
def test_no_permit_grows_while_a_truck_is_not_where_traffic_has_it(ring, model, tmp_path, forgets):
    pit = Pit(ring, model, tmp_path / "traffic.db", a="D1", b="B1")
    pit.haul("a", "B3")
    pit.run(10)
    if forgets == "the truck":
        pit.trucks["a"], pit.status["a"] = Executor("a", "D1"), TruckStatus("a")
    pit.restart(None if forgets == "traffic" else tmp_path / "traffic.db")
    pit.haul("b", "L1")
    assert not pit.reaches("b", "L1", 100)
    assert pit.traffic.is_halted
    assert pit.traffic.permit("a").limit_m == pit.traffic.permit("b").limit_m == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 2", "format 2 is newer"),
        ("PRAGMA application_id = 7", "not traffic's journal"),
        ("UPDATE entries SET value = '{}' WHERE kind = 'plan'", "the journal is damaged"),
        ("UPDATE entries SET name = 'z' WHERE kind = 'plan'", "another fleet; compare a, z"),
        ("UPDATE entries SET value = '[]' WHERE kind = 'site'", "another site"),
    ],
)
def test_a_journal_that_does_not_fit_is_refused(ring, model, tmp_path, change, message):
    pit = Pit(ring, model, tmp_path / "traffic.db", a="D1")
    pit.run(1)
    pit.journal.close()
    database = sqlite3.connect(tmp_path / "traffic.db", isolation_level=None)
    database.execute(change)
    database.close()
    with pytest.raises(InputError, match=message):
        pit.restart(tmp_path / "traffic.db")


def test_a_journal_is_neither_shared_nor_written_over_another_file(ring, tmp_path):
    first, notes = Journal(tmp_path / "traffic.db", ring), tmp_path / "notes.txt"
    with pytest.raises(InputError, match="another traffic node has it open"):
        Journal(tmp_path / "traffic.db", ring)
    first.close()
    notes.write_text("not a database\n" * 50)
    with pytest.raises(InputError, match="cannot be traffic's journal"):
        Journal(notes, ring)
    assert notes.read_text() == "not a database\n" * 50


@pytest.mark.parametrize(
    ("roads", "fits"),
    [
        ("L-J J-B J-D", 2),
        ("L-B B-D D-J", 1),  # In a row, no truck can ever get past another.
        ("L>B B>D D>J J>L", 2),  # On a ring they follow each other round.
        ("L-B1 B1-J J-B2 J-B J-D", 3),  # The truck in B1 needs a free place too, to let one out.
    ],
)
def test_a_fleet_is_refused_with_the_number_that_fits(load, roads, fits):
    names = sorted({name for road in roads.replace(">", "-").split() for name in road.split("-")})
    places = {name: (100 * n, 30 * n * n) for n, name in enumerate(names)}
    network = nominal_network(load(sketch(places, roads)))
    assert room(network, 9) == fits
    with pytest.raises(InputError, match=f"room for {fits} trucks, not {fits + 1}"):
        check_fleet_size(network, fits + 1)
