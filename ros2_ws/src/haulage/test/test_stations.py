"""Shovels, dumps and tanks in a run, and what its log says of them."""

import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from statistics import fmean, pstdev

import pytest
from sketches import sketch

from haulage.dispatch.request import Request
from haulage.errors import InputError
from haulage.messages import Restriction
from haulage.paths.blocks import surveyed_network
from haulage.paths.surveyor import survey
from haulage.runtime import stack
from haulage.sim.metrics.audit import conflicts
from haulage.sim.metrics.records import CauseKind
from haulage.sim.scenarios.events import Event, EventKind, Outage, read_events
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.site.fleet import Truck
from haulage.site.model import Kind
from haulage.site.stations import Station, Stations, read_stations
from haulage.traffic.nominal import nominal_network

#  B1 B2      B4 B5
#   \ /        \ /
#  L=J1 ====== J2=D
#   / \         |
#  B3 L2        B6
PLACES = {"L": (-30, 0), "J1": (0, 0), "J2": (200, 0), "D": (230, 0), "L2": (20, -40)}
PLACES |= {"B1": (-15, 25), "B2": (15, 25), "B3": (-15, -25)}
PLACES |= {"B4": (185, 25), "B5": (215, 25), "B6": (200, -30)}
YARD = sketch(PLACES, "L=J1 L2=J1 J1=J2 J2=D J1=B1 J1=B2 J1=B3 J2=B4 J2=B5 J2=B6")
QUICK_DUMP = Station("D", Kind.DUMP, dump_s=10)


@pytest.fixture(scope="module")
def yard(load):
    return load(YARD)


@pytest.fixture
def shift(yard, model):
    def run(trucks, *listed, until_s=2400, site=yard, random_work=False, events=(), **truck):
        stations = Stations(site, listed)
        fleet = [Truck.standard(f"t{n}", model, f"B{n}") for n in range(1, trucks + 1)]
        fleet = [replace(each, **truck) for each in fleet]
        requests = None if random_work else [Request("r", "L", "D", 1e5)]
        network = nominal_network(site, places=stations.places)
        log = Simulation(Setup(network, fleet, requests, 1, events=events, stations=stations)).run(
            until_s
        )
        assert not log.incidents
        return log

    return run


def shovel(seconds, **more):
    return Station("L", Kind.LOAD, rate_tph=3600 * 60 / seconds, **more)


def waited_s(log):
    seconds = Counter()
    for wait in log.waits():
        seconds[wait.cause] += wait.end_s - wait.start_s
    return seconds


def most_at_once(log, node):
    visits = [visit for visit in log.visits if visit.node == node]
    return max(sum(v.start_s <= each.start_s < v.end_s - 1e-6 for v in visits) for each in visits)


def test_the_table_gives_rates_passes_and_windows(yard, table):
    stations = read_stations(
        table(
            "node,rate_tph,bucket_t,pass_s,Spot (min),dump_s,places,spread,cu_pct_min,Cu max (%)\n"
            "l,,25,30,0.5,,,0,,\nD,1200,,,,40,2,,0.5,0.8\n"
        ),
        yard,
    )
    assert stations["L"].service_s(60) == 30 + 3 * 30
    assert stations["L"].service_s(50) == 30 + 2 * 30
    assert stations["L2"].service_s(60) == 210
    assert stations["D"].throughput_tph(60) == 1200
    assert (stations["D"].windows, stations.places) == ({"cu_pct": (0.5, 0.8)}, {"D": 2})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("node,rate_tph\nB1,5", "B1 is a bay"),
        ("node,rate_tph\nL,5\nL,6", "listed twice"),
        ("node,rate_tph\nL,0", "rate_tph must be above zero"),
        ("node,bucket_t\nL,20", "go together"),
        ("node,rate_tph,bucket_t,pass_s\nL,900,20,30", "not both"),
        ("node,dump_s\nL,30", "dump_s is for a dump"),
        ("node,places\nD,1.5", "whole number"),
        ("node,spread\nD,15", "such as 0.15"),
        ("node,spot_s\nD,-1", "spot_s must be from 0"),
        ("node,cu_pct_min,cu_pct_max\nD,0.9,0.5", "above the highest"),
        ("node,cu_pct_min\nL,0.9", "is for a dump"),
    ],
)
def test_a_bad_station_is_refused_with_its_row(yard, table, text, message):
    with pytest.raises(InputError, match=rf"row \d: .*{message}"):
        read_stations(table(text), yard)


@pytest.mark.parametrize("spread", [0.0, 0.2, 1.0])
def test_the_spread_is_the_coefficient_of_variation(spread):
    rng, station = random.Random(1), shovel(100, spot_s=20, spread=spread)
    times_s = [sum(station.draw_s(rng, 60)) for _ in range(20_000)]
    assert fmean(times_s) == pytest.approx(120, rel=0.02)
    assert pstdev(times_s) / 120 == pytest.approx(spread, abs=0.02)
    if spread == 1:
        assert fmean(time_s > 120 for time_s in times_s) == pytest.approx(0.368, abs=0.01)


def test_a_busy_shovel_loads_back_to_back_and_is_named_as_the_cause(shift):
    log = shift(3, shovel(120, spot_s=30), QUICK_DUMP)
    ends_s = [visit.end_s for visit in log.served if visit.node == "L"]
    assert [b - a for a, b in pairwise(ends_s)] == pytest.approx([150] * (len(ends_s) - 1))
    waits_s = waited_s(log)
    assert waits_s[CauseKind.SHOVEL, "L"] > 0.95 * waits_s.total()
    for load in log.loads():
        assert (load.load_s, load.dump_s) == pytest.approx((150, 10))
        assert load.cycle_s + load.idle_s == pytest.approx(load.dumped_s - load.started_s)


def test_the_drive_to_a_bay_and_back_counts_as_queueing(shift):
    log = shift(3, shovel(120), Station("D", Kind.DUMP, dump_s=200))
    assert any(each.loaded and each.target.startswith("B") for each in log.passages)
    for load in log.loads():
        assert load.haul_s == pytest.approx(260 / 5, abs=0.01)
    waits = (wait for wait in log.waits() if wait.truck == "t1")
    first, *_, last = (load for load in log.loads() if load.truck == "t1")
    within_s = sum(w.end_s - w.start_s for w in waits if w.end_s <= last.dumped_s)
    assert within_s == pytest.approx(sum(x.queue_s for x in log.loads() if x.truck == first.truck))


@pytest.mark.parametrize("node", ["L", "D"])
def test_two_places_serve_two_trucks_at_once(shift, node):
    def run(places):
        slow = Station("D", Kind.DUMP, dump_s=300, places=places)
        return shift(
            4, *((shovel(10), slow) if node == "D" else (shovel(300, places=places), QUICK_DUMP))
        )

    one, two = run(1), run(2)
    assert (most_at_once(one, node), most_at_once(two, node)) == (1, 2)
    assert two.tonnes >= 1.8 * one.tonnes
    assert conflicts(two.site, two.passages), "the referee allows it only for the stated places"


def test_a_crusher_takes_no_more_than_its_rate(shift):
    log = shift(3, shovel(10), Station("D", Kind.DUMP, rate_tph=1080, dump_s=10, places=2))
    gaps_s = [b.at_s - a.at_s for a, b in pairwise(log.deliveries)]
    assert min(gaps_s) >= 200 - 1e-6
    assert len(gaps_s) >= 9
    assert all(load.dump_s == pytest.approx(10) for load in log.loads())


def test_a_shovel_that_is_down_holds_its_truck_and_the_others_go_elsewhere(shift):
    events = [Event(Outage(("L",)), 50, 1500)]
    log = shift(3, shovel(100), QUICK_DUMP, events=events, random_work=True)
    (held,) = [visit for visit in log.visits if visit.node == "L" and visit.start_s < 1500]
    assert (held.down_s, held.end_s - held.start_s) == pytest.approx((1450, 1550))
    assert {load.truck for load in log.loads() if load.dumped_s < 1500} == (
        set(log.diaries) - {held.truck}
    )
    assert waited_s(log)[CauseKind.STATION_DOWN, "L"] == pytest.approx(1450, abs=60)
    assert [each.text for each in log.interruptions] == ["station down: L"]
    assert (50, "L is down") in log.alarms


def test_a_change_of_shift_stops_the_shovels_and_trucks_queue(shift, yard, table):
    events = read_events(table("event,start_min,end_min\nShift change,10,25"), yard, ())
    log = shift(2, shovel(100), QUICK_DUMP, events=events)
    assert not any(600 < load.loaded_s < 1500 for load in log.loads())
    assert any(1500 < load.loaded_s <= 1600 for load in log.loads())
    assert waited_s(log)[CauseKind.SHIFT_CHANGE, "L"] > 1500


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("crusher_down,1,2,,", "node is empty"),
        ("shovel down,1,2,L,", "name the station under node"),
        ("station_down,1,2,,J1", "not a shovel or a dump"),
        ("shift_change,1,,,", "needs an end_min"),
    ],
)
def test_a_bad_outage_is_refused(yard, table, row, message):
    with pytest.raises(InputError, match=message):
        read_events(table(f"event,start_min,end_min,from,node\n{row}"), yard, ())


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (Event(Restriction("J1", "J2", closed=True), 60, 900), (CauseKind.CLOSURE, "J1 to J2")),
        (Event(EventKind.BREAKDOWN, 60, 900, "t1"), (CauseKind.BREAKDOWN, "t1")),
    ],
)
def test_a_wait_for_an_event_is_put_down_to_it(shift, event, cause):
    log = shift(2, shovel(100), QUICK_DUMP, until_s=900, events=[event])
    assert waited_s(log).most_common(1)[0][0] == cause


def test_a_truck_that_runs_out_stops_and_raises_an_alarm(shift, model):
    thirsty = model.model_copy(update={"tank_l": 10.0, "idle_lph": 60.0})
    log = shift(1, shovel(100), model=thirsty, until_s=3600)
    assert (log.diaries["t1"].tank.used, log.diaries["t1"].status.fuel_level) == (
        pytest.approx(10),
        0,
    )
    texts = [alarm.text for alarm in log.alarms]
    assert texts.index("t1 is low on fuel: under 10% is left") < texts.index(
        "t1 has run out of fuel"
    )
    assert log.diaries["t1"].status.fault == "out of fuel"


def test_a_tank_runs_down_only_where_something_is_said_of_fuel(shift):
    diary = shift(1, until_s=600).diaries["t1"]
    assert diary.tank.used > 0
    assert not diary.status.gauged
    assert 0.49 < shift(1, until_s=600, fuel_level=0.5).diaries["t1"].tank.level < 0.5


def test_a_truck_is_filled_at_a_fuel_stop(shift, yard, model):
    site = replace(yard, nodes=yard.nodes | {"B6": replace(yard.nodes["B6"], fuel=True)})
    small = model.model_copy(update={"tank_l": 8.0, "refuel_lpm": 0.3})
    log = shift(1, shovel(60), site=site, model=small, until_s=5400)
    fills = [visit for visit in log.visits if visit.node == "B6"]
    burnt_l = sum(load.fuel_l for load in log.loads() if load.dumped_s < fills[0].start_s)
    assert fills[0].end_s - fills[0].start_s == pytest.approx(60 * burnt_l / 0.3, rel=0.1)
    assert log.diaries["t1"].tank.used > 8
    assert not log.alarms
    assert sum(load.refuel_s for load in log.loads()) > fills[0].end_s - fills[0].start_s


def test_bodies_are_served_side_by_side_where_there_is_room(load, model):
    document = sketch(
        {"L": (0, 0), "J": (70, 0), "D": (140, 0), "B1": (70, 45), "B2": (70, -45)},
        "L=J J=D J=B1 J=B2",
    )
    document["features"][5]["properties"]["width_m"] = 44
    site = load(document)
    stations = Stations(site, [shovel(40, places=2), replace(QUICK_DUMP, places=8)])
    ground = survey(site, model, stations.places)
    assert ground.places("L") == 2
    assert any("D has room to serve" in each for each in ground.warnings(stations.places))
    assert len(surveyed_network(ground).places) >= 6
    fleet = [Truck.standard(f"t{n}", model, f"B{n}") for n in (1, 2)]
    stations = Stations(site, [shovel(300, places=2)])
    requests = [Request("r", "L", "D", 120)]
    processes = stack.stack(["t1", "t2"])
    setup = Setup(ground, fleet, requests, 1, Fidelity.VEHICLE, processes=processes)
    log = Simulation(replace(setup, stations=stations)).run(170)
    assert most_at_once(log, "L") == 2
    assert not log.incidents


def test_a_window_of_a_grade_that_no_request_states_is_named(yard, table):
    stations = read_stations(table("node,Cu min (%)\nD,0.75\n"), yard)
    assert not list(stations.idle_windows([("D", {}), ("D", {"cu_pct": 0.9})]))
    assert list(stations.idle_windows([("D", {"cu_grade_pct": 0.9})])) == [
        "D's window of cu_pct is not used: its requests state cu_grade_pct"
    ]


def test_a_body_waits_out_an_outage_and_stops_when_its_tank_is_dry(pit_survey, pit, model):
    truck = replace(Truck.standard("t", model, "L1"), fuel_level=0.0004)
    setup = Setup(
        pit_survey,
        [truck],
        [Request("r", "L1", "D1", 60)],
        fidelity=Fidelity.VEHICLE,
        events=[Event(Outage(("L1",)), 5, 25)],
        processes=stack.stack(["t"]),
        stations=Stations(pit, [Station("L1", Kind.LOAD, bucket_t=20, pass_s=5)]),
    )
    simulation = Simulation(setup)
    log = simulation.run(90)
    (visit,) = log.visits
    assert (visit.down_s, visit.end_s - visit.start_s) == pytest.approx((20, 35), abs=0.3)
    assert "t has run out of fuel" in [alarm.text for alarm in log.alarms]
    body = simulation.world.world.bodies["t"]
    assert (body.speed_mps, body.payload_t, log.diaries["t"].status.fuel_level) == (0, 60, 0)
    assert 10 < body.x < 200
