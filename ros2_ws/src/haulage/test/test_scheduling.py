import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sketches import sketch

from haulage.sim.metrics.audit import conflicts
from haulage.sim.metrics.passage import Passage
from haulage.site.geojson import load_site
from haulage.site.model import Kind, Pace
from haulage.traffic.mission import Mission
from haulage.traffic.nominal import nominal_network
from haulage.traffic.scheduling.prioritised import default_stop, solve

EMPTY, LOADED = Pace(False), Pace(True)
LOOPED = nominal_network(load_site("looped"))


def passages(schedule):
    return [
        Passage(plan.mission.truck, i.move.source, i.move.target, i.depart_s, i.arrive_s, False)
        for plan in schedule.plans
        for i in plan.items
    ]


def waits(plan):
    pairs = zip(plan.items, plan.items[1:], strict=False)
    return [after.move.source for before, after in pairs if after.depart_s > before.arrive_s + 1e-6]


def test_a_lone_truck_takes_the_roads_own_time(pit):
    schedule = solve(nominal_network(pit), [Mission("a", "L1", "D1", LOADED)], default_stop)
    assert schedule.duration_s == pytest.approx(700 / 5)


def test_the_empty_truck_lets_the_priority_truck_pass_from_a_bay(load):
    #        B
    #        |
    #  L --- J --- D
    site = load(sketch({"L": (0, 0), "J": (300, 0), "B": (300, 20), "D": (600, 0)}, "L-J J-B J-D"))
    missions = [Mission("full", "L", "D", LOADED, priority=True), Mission("empty", "D", "L", EMPTY)]
    full, empty = solve(nominal_network(site), missions, default_stop).plans
    assert (full.items[0].depart_s, waits(full), waits(empty)) == (0, [], ["B"])
    assert empty.arrive_s == pytest.approx(60 + site.headway_s + 30)


@pytest.mark.parametrize(("road", "feasible"), [("L-D", False), ("L=D", True)])
def test_trucks_swap_ends_only_on_two_lanes(load, road, feasible):
    network = nominal_network(load(sketch({"L": (0, 0), "D": (600, 0)}, road)))
    missions = [Mission("a", "L", "D", LOADED), Mission("b", "D", "L", EMPTY)]
    assert solve(network, missions, lambda tries, _: tries > 9).feasible == feasible


def random_missions(rng, count):
    terminals = LOOPED.site.of_kind(Kind.LOAD, Kind.DUMP)
    ends = zip(rng.sample(terminals, count), rng.sample(terminals, count), strict=True)
    loaded = [rng.random() < 0.4 for _ in range(count)]
    return [Mission(f"t{i}", *pair, Pace(loaded[i]), loaded[i]) for i, pair in enumerate(ends)]


@given(st.randoms(use_true_random=True), st.integers(2, 8))
def test_random_missions_are_solved_within_the_rules(rng, count):
    schedule = solve(LOOPED, random_missions(rng, count), lambda tries, ok: ok or tries > 200)
    assert schedule.feasible
    assert conflicts(LOOPED.site, passages(schedule)) == []
    for plan in schedule.plans:
        assert plan.end == plan.mission.goal
        assert set(waits(plan)) <= set([] if plan.mission.priority else LOOPED.stops(Kind.BAY))


def test_a_seed_repeats():
    missions = random_missions(random.Random(1), 14)
    first, again = (solve(LOOPED, missions, lambda tries, _: tries >= 8, seed=3) for _ in range(2))
    assert first.feasible
    assert passages(first) == passages(again)
