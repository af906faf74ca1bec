import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sketches import sketch

from haulage.dispatch.request import Request
from haulage.sim.scenarios.workload import default_fleet
from haulage.sim.simulation import Setup, Simulation
from haulage.site.geojson import load_site
from haulage.site.model import Kind, Pace
from haulage.traffic.nominal import nominal_network
from haulage.traffic.search.timetable import Timetable


def shift(site, model, trucks, hours, **options):
    network = nominal_network(site)
    setup = Setup(network, default_fleet(network, trucks, model), **options)
    return Simulation(setup).run(hours * 3600)


def test_a_lone_truck_underground_makes_the_traversals_that_the_site_was_built_for(model):
    logbook = shift(load_site("underground"), model, trucks=1, hours=40)
    assert logbook.diaries["truck1"].traversals / 10 == pytest.approx(25.2, abs=0.6)
    assert logbook.idle_fraction(*Kind) == 0


def test_requests_are_hauled_to_the_tonne_and_not_before_they_are_made(pit, model):
    requests = [Request("a", "L1", "D1", 200), Request("b", "L2", "D1", 45.5, created_s=5000)]
    logbook = shift(pit, model, trucks=3, hours=2, requests=requests)
    assert sorted(d.tonnes for d in logbook.deliveries) == [20, 45.5, 60, 60, 60]
    assert 5000 < logbook.deliveries[-1].at_s < 5700
    assert logbook.deadlocks == []


@pytest.mark.parametrize("delays", [0.0, 0.3])
def test_each_road_takes_its_own_time_and_up_to_the_delay_more(pit, model, delays):
    passages = shift(pit, model, trucks=1, hours=4, delays=delays).passages
    ratios = [
        (p.arrive_s - p.depart_s) / pit.ways[p.source, p.target].travel_s(Pace(p.loaded))
        for p in passages
    ]
    assert (min(ratios), max(ratios)) == pytest.approx((1, 1 + delays), abs=0.01)
    assert [p.source for p in passages[1:]] == [p.target for p in passages[:-1]]


def test_a_seed_repeats_and_another_differs(pit, model):
    first, again, other = (shift(pit, model, 4, 1, seed=s, delays=0.3).passages for s in (1, 1, 2))
    assert first == again != other


def test_the_timeline_has_no_gap_and_the_idle_fractions_come_from_it(pit, model):
    logbook = shift(pit, model, trucks=2, hours=1, requests=[])
    assert (logbook.idle_fraction(Kind.BAY), logbook.idle_fraction(Kind.LOAD)) == (1, 0)
    for diary in shift(pit, model, trucks=4, hours=1).diaries.values():
        assert sum(span.end_s - span.start_s for span in diary.spans) == pytest.approx(3600)


def random_site(rng):
    junctions = [f"J{i}" for i in range(rng.randint(1, 7))]
    counts = {"L": rng.randint(1, 3), "D": rng.randint(1, 2), "B": rng.randint(0, 4)}
    stops = [f"{kind}{i}" for kind, count in counts.items() for i in range(count)]
    roads = {frozenset((j, rng.choice(junctions[:i]))): "-=" for i, j in enumerate(junctions) if i}
    roads |= {frozenset((stop, rng.choice(junctions))): "-=" for stop in stops}
    for _ in range(rng.randint(0, 3) * (len(junctions) > 1)):
        roads.setdefault(frozenset(rng.sample(junctions, 2)), "-=>")
    places = {node: (rng.uniform(0, 400), rng.uniform(0, 400)) for node in junctions + stops}
    text = " ".join(rng.choice(marks).join(sorted(ends)) for ends, marks in roads.items())
    return sketch(places, text, headway_s=rng.choice((2, 8, 20)))


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.3, 2.0]))
def test_any_fleet_that_fits_works_on_without_conflict_or_deadlock(load, model, seed, delays):
    rng = random.Random(seed)
    site = load(random_site(rng))
    logbook = shift(site, model, rng.randint(1, len(site.stops) - 1), 3, seed=seed, delays=delays)
    assert logbook.collisions == logbook.deadlocks == []
    assert logbook.deliveries[-1].at_s > 2 * 3600
    assert min(diary.traversals for diary in logbook.diaries.values()) > 0


def test_without_the_timetable_the_audit_does_find_conflicts(pit, model, monkeypatch):
    monkeypatch.setattr(Timetable, "rivals", lambda *_: [])
    assert shift(pit, model, trucks=4, hours=1).collisions
