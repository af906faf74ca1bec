"""Whole shifts in which things go wrong, and the paper's method in a shift."""

import random
from math import inf

import pytest

from haulage.dispatch.request import Request
from haulage.errors import InputError
from haulage.messages import Restriction
from haulage.runtime.links import Faults
from haulage.sim.scenarios import traffic_trials
from haulage.sim.scenarios.events import Event, EventKind, read_events
from haulage.sim.scenarios.workload import default_fleet
from haulage.sim.simulation import Setup, Simulation
from haulage.site.fleet import Truck
from haulage.traffic.baseline.optimiser import Optimiser
from haulage.traffic.capacity import room
from haulage.traffic.execution.deadlock_resolver import DeadlockResolver
from haulage.traffic.nominal import nominal_network

PAPER = {"scheduler": "paper"}


def shift(site, model, trucks, **options):
    network = nominal_network(site)
    return Simulation(Setup(network, default_fleet(network, trucks, model), **options))


@pytest.mark.parametrize("seed", range(8))
def test_a_random_shift_has_no_conflict_and_recovers(model, seed):
    logbook = traffic_trials.random_trial(seed, model).simulation.run(traffic_trials.SHIFT_S)
    assert logbook.incidents == traffic_trials.left_standing(logbook) == []
    assert logbook.deliveries[-1].at_s > traffic_trials.TROUBLE_S
    assert any("is out of service" in alarm.text for alarm in logbook.alarms)


def test_a_random_shift_replays_from_its_seed(model):
    first, again = (traffic_trials.random_trial(3, model).simulation.run(1500) for _ in range(2))
    assert (first.passages, first.alarms) == (again.passages, again.alarms)


def test_of_two_trucks_that_would_reach_a_junction_together_one_waits_a_headway(model):
    logbook = traffic_trials.same_instant(model).run(1200)
    first, second = (
        p.arrive_s for p in logbook.passages if p.source in ("B1", "B2") and p.depart_s < 30
    )
    assert (first, second) == pytest.approx((20, 28), abs=0.01)
    assert (len(logbook.deliveries), logbook.incidents) == (2, [])


def test_two_trucks_swap_ends_fifty_times_past_one_bay_without_dithering(model):
    logbook = traffic_trials.swapping_ends(model).run(6 * 3600)
    assert min(diary.traversals for diary in logbook.diaries.values()) >= 50
    assert (traffic_trials.most_roads_in_a_traversal(logbook), logbook.incidents) == (4, [])


def test_an_idle_truck_is_moved_off_anothers_destination(model):
    logbook = traffic_trials.parked_on_the_dump(model).run(900)
    assert (len(logbook.deliveries), logbook.incidents) == (1, [])
    assert logbook.diaries["t2"].status.node == "B"


def test_if_nobody_makes_way_the_referee_does_see_a_deadlock(model, monkeypatch):
    monkeypatch.setattr(DeadlockResolver, "survey", lambda *_, **__: {})
    assert traffic_trials.parked_on_the_dump(model).run(1200).deadlocks


def test_no_truck_starves_on_a_site_that_is_full_to_its_through_roads(model):
    site = traffic_trials.random_site(random.Random(43), through=True)
    logbook = shift(site, model, room(nominal_network(site), 9), seed=43).run(2 * 3600)
    assert logbook.incidents == []
    assert min(diary.traversals for diary in logbook.diaries.values()) >= 2


def test_no_truck_enters_a_closed_road_or_breaks_a_speed_limit(pit, model):
    events = [
        Event(Restriction("J2", "J3", closed=True), 600, 1500),
        Event(Restriction("J1", "J2", speed_mps=2.0), 1800, 3000),
    ]
    logbook = shift(pit, model, 3, events=events).run(3600)
    entered_s = [p.depart_s for p in logbook.passages if {p.source, p.target} == {"J2", "J3"}]
    assert not [at_s for at_s in entered_s if 630 < at_s < 1500]  # A permit reaches 113 m ahead.
    assert min(entered_s) < 600 < 1500 < max(entered_s)
    on_it = [p for p in logbook.passages if {p.source, p.target} == {"J1", "J2"}]
    assert min(p.arrive_s - p.depart_s for p in on_it if 1800 < p.depart_s < 2800) > 149.9
    assert logbook.incidents == []


def test_a_loaded_truck_never_stops_on_the_road_unless_trucks_are_late(pit, model):
    punctual, late = (shift(pit, model, 4, delays=d).run(2 * 3600) for d in (0.0, 1.0))
    assert punctual.loaded_stops()[0] == 0 < late.loaded_stops()[0]
    assert punctual.loaded_stops()[1] > 0


@pytest.mark.parametrize("troubles", [{}, {"delays": 1.0, "links": Faults(0.2, 0.1, 2.0)}])
def test_the_papers_method_hauls_safely(pit, model, troubles):
    run = shift(pit, model, 3, parameters=PAPER, **troubles)
    logbook = run.run(2400)
    assert logbook.incidents == []
    assert min(diary.traversals for diary in logbook.diaries.values()) >= 2
    assert logbook.passages[0].depart_s >= 9  # The optimiser takes 3 s for each truck.


def test_the_papers_method_queues_a_failed_request_again_at_the_back(pit, model, monkeypatch):
    fleet = [Truck.standard("a", model, "B1"), Truck.standard("b", model, "B3")]
    requests = [Request("1", "L1", "D1", 60, truck="a"), Request("2", "L2", "D1", 60, truck="b")]
    run = Simulation(Setup(nominal_network(pit), fleet, requests, parameters=PAPER))
    traffic = run.bus.component("traffic").controller
    with monkeypatch.context() as patch:
        patch.setattr(Optimiser, "run", lambda *_: -1.0)
        run.run(7)
    trips = []
    for at_s in (11, 13, 19):  # An attempt takes 6 s.
        run.run(at_s)
        trips.append([traffic.permit(truck).trip for truck in "ab"])
    assert (trips, traffic.failures) == ([[0, 0], [0, 1], [1, 1]], 1)


def test_the_papers_method_moves_an_idle_truck_too(pit, model):
    fleet = [Truck.standard("a", model, "L1"), Truck.standard("b", model, "D1")]
    requests = [Request("r", "L1", "D1", 60, truck="a")]
    setup = Setup(nominal_network(pit), fleet, requests, parameters=PAPER)
    assert Simulation(setup).run(900).deliveries


def test_an_events_table_is_read(pit, table):
    path = table(
        "Event;Start (min);End (min);from;to;speed_kmh;vehicle\n"
        "Closure;1,5;10;j2;J3;;\nspeed limit;0;;J1;J2;18;\n"
        "reservation;2;3;J1;J2;;the grader\nbreakdown;5;6;;;;T1\n"
    )
    assert read_events(path, pit, ["t1"]) == [
        Event(Restriction("J2", "J3", closed=True), 90, 600),
        Event(Restriction("J1", "J2", speed_mps=5.0), 0, inf),
        Event(Restriction("J1", "J2", reserved_for="the grader"), 120, 180),
        Event(EventKind.BREAKDOWN, 300, 360, "t1"),
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("flood,1,2,J1,J2,,", "event 'flood' is not one of closure"),
        ("closure,1,2,J1,J3,,", "no road between J1 and J3"),
        ("closure,-1,2,J1,J2,,", "before the shift starts"),
        ("closure,2,2,J1,J2,,", "end_min must be after start_min"),
        ("closure,1,2,J1,J2,20,", "a closure takes no speed_kmh"),
        ("speed_limit,1,2,J1,J2,0,", "use a closure"),
        ("reservation,1,2,J1,J2,,", "vehicle is empty"),
        ("silence,1,2,,,,t9", "the fleet has no truck 't9'"),
    ],
)
def test_a_bad_event_is_named(pit, table, row, message):
    path = table(f"event,start_min,end_min,from,to,speed_kmh,vehicle\n{row}\n")
    with pytest.raises(InputError, match=f"row 2: .*{message}"):
        read_events(path, pit, ["t1"])
