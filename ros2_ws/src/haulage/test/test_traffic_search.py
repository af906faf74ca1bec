"""The compiled search, the evaluator and both genetic algorithms, on cases that stand still."""

import random
from importlib import import_module
from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_sipp import plan_mission
from sketches import sketch
from test_scheduling import EMPTY, LOADED, LOOPED, passages, random_missions, waits

from haulage.sim.metrics.audit import conflicts
from haulage.site.geojson import load_site
from haulage.site.model import Kind, Pace
from haulage.traffic.baseline import optimiser
from haulage.traffic.baseline.evaluation import Roads, evaluate, score
from haulage.traffic.mission import Mission, Plan
from haulage.traffic.mission_table import read_missions
from haulage.traffic.nominal import nominal_network
from haulage.traffic.scheduling import genetic, prioritised
from haulage.traffic.scheduling.prioritised import Schedule
from haulage.traffic.scheduling.working_schedule import WorkingSchedule
from haulage.traffic.search.graph import SearchGraphs
from haulage.traffic.search.reservations import Conflicts
from haulage.traffic.search.timetable import Timetable, bookings

GRAPHS = SearchGraphs(LOOPED)
SOLVERS = pytest.mark.parametrize("solve", [genetic.solve, optimiser.solve])
SWAP = [Mission("full", "L", "D", LOADED, priority=True), Mission("empty", "D", "L", EMPTY)]


@pytest.fixture(scope="module")
def one_bay(load):
    places = {"L": (0, 0), "J": (300, 0), "B": (300, 20), "D": (600, 0)}
    return nominal_network(load(sketch(places, "L-J J-B J-D")))


def as_items(graphs, plans):
    number = graphs.at_pace(EMPTY).number
    rows = [
        (truck, number[item.move.name], item.depart_s, item.arrive_s)
        for truck, plan in enumerate(plans)
        for item in plan.items
    ]
    starts = [(plan.mission.start, -inf) for plan in plans]
    return Roads.of(graphs.network, graphs.at_pace(EMPTY), starts), np.array(rows).reshape(-1, 4)


@given(st.randoms(use_true_random=True))
def test_the_compiled_search_arrives_when_the_plain_one_does(rng):
    terminals = rng.sample(LOOPED.site.of_kind(Kind.LOAD, Kind.DUMP), 16)
    working = WorkingSchedule(
        Conflicts.of(LOOPED.resources.conflicts), len(GRAPHS.at_pace(EMPTY).moves), 8
    )
    timetable = Timetable(LOOPED)
    for truck in range(8):
        mission = Mission(f"t{truck}", *terminals[truck::8], Pace(rng.random() < 0.5))
        graph = GRAPHS.at_pace(mission.pace)
        course = working.plan(truck, graph, genetic.standing_job(LOOPED, graph, mission), 0.0)
        plain = plan_mission(LOOPED, timetable, mission, detour_cost=0.0)
        assert (course is None) == (plain is None)
        if course:
            assert course.arrive_s == pytest.approx(plain.arrive_s, abs=1e-3)
            working.put(truck, course)
            timetable.add(bookings(Plan(mission, course.items(graph)), LOOPED))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@given(st.randoms(use_true_random=True))
def test_the_released_search_arrives_when_the_plain_one_does(rng):
    released = import_module("haulage.traffic.sipp").plan_mission
    terminals = rng.sample(LOOPED.site.of_kind(Kind.LOAD, Kind.DUMP), 12)
    timetable = Timetable(LOOPED)
    for truck in range(6):
        mission = Mission(f"t{truck}", *terminals[truck::6], Pace(rng.random() < 0.5))
        ours, plain = (
            f(LOOPED, timetable, mission, 9.0 * truck, 0.0) for f in (released, plan_mission)
        )
        assert (ours is None) == (plain is None)
        if ours:
            assert ours.arrive_s == pytest.approx(plain.arrive_s, abs=1e-3)
            timetable.add(bookings(ours, LOOPED))
            assert timetable.settled_s >= ours.arrive_s


@given(st.randoms(use_true_random=True))
def test_the_evaluator_counts_the_conflicts_that_the_audit_does(rng):
    terminals = rng.sample(LOOPED.site.of_kind(Kind.LOAD, Kind.DUMP), 10)
    missions = [Mission(f"t{n}", *terminals[n::5], Pace(n % 2 == 0)) for n in range(5)]
    plans = [optimiser.first_plan(GRAPHS.at_pace(m.pace), m, rng.uniform(0, 200)) for m in missions]
    count, _, end_s = evaluate(*as_items(GRAPHS, plans))
    schedule = Schedule(tuple(plans), 0)
    assert (count, end_s) == (len(conflicts(LOOPED.site, passages(schedule))), schedule.duration_s)


def test_the_scores_are_the_papers(one_bay):
    graphs = SearchGraphs(one_bay)
    head_on = [optimiser.first_plan(graphs.at_pace(m.pace), m, 0.0) for m in SWAP]
    assert score(*as_items(graphs, head_on), 4) == pytest.approx(-1 + 1e-7 * 30, abs=1e-12)
    solved = genetic.solve(graphs, SWAP)
    assert score(*as_items(graphs, solved.plans), 4) == pytest.approx(4 / 6 / 120)


@SOLVERS
def test_the_priority_truck_never_stops_and_the_other_uses_the_bay(one_bay, solve):
    full, empty = solve(one_bay, SWAP).plans
    assert (full.arrive_s, waits(full), waits(empty)) == (pytest.approx(120), [], ["B"])


@SOLVERS
def test_a_case_without_a_plan_is_not_called_feasible(load, solve):
    network = nominal_network(load(sketch({"L": (0, 0), "D": (600, 0)}, "L-D")))
    assert not solve(network, SWAP, lambda done, _: done >= 20).feasible


@SOLVERS
def test_a_truck_that_is_at_its_goal_stays(one_bay, solve):
    assert solve(one_bay, [Mission("a", "L", "L", EMPTY)]).plans[0].items == ()


@SOLVERS
def test_a_seed_repeats_and_the_plans_keep_the_rules(solve):
    missions = random_missions(random.Random(3), 6)
    first, again = (solve(GRAPHS, missions, lambda done, _: done >= 300, 5) for _ in range(2))
    assert first.feasible
    assert passages(first) == passages(again)
    assert conflicts(LOOPED.site, passages(first)) == []


def test_only_the_default_takes_the_long_way_round_a_loop(load):
    #  L - J1 ---- J2 - D
    #        \    /
    #          J3
    places = {"L": (0, 0), "J1": (200, 0), "J2": (500, 0), "D": (700, 0), "J3": (350, -50)}
    network = nominal_network(load(sketch(places, "L=J1 J1-J2 J2=D J1-J3 J3-J2")))
    swap = [Mission("a", "L", "D", EMPTY), Mission("b", "D", "L", EMPTY)]
    ours, theirs = genetic.solve(network, swap), optimiser.solve(network, swap)
    assert "J3" in {passage.target for passage in passages(ours)}
    assert ours.duration_s == pytest.approx(71.6, abs=0.1)
    assert theirs.duration_s > 100


def test_breeding_beats_the_best_of_many_orders():
    network = nominal_network(load_site("bottleneck"))
    pairs = [("W7", "E2"), ("W6", "E5"), ("W2", "E4"), ("W1", "E7"), ("W4", "E8")]
    missions = [Mission(west, west, east, EMPTY) for west, east in pairs]
    missions += [Mission(east, east, west, LOADED, True) for west, east in pairs]
    ours = genetic.solve(network, missions, lambda done, _: done >= 1500)
    assert conflicts(network.site, passages(ours)) == []
    assert (
        ours.duration_s
        < prioritised.solve(network, missions, prioritised.default_stop).duration_s - 5
    )


@pytest.mark.parametrize(("length_m", "gap_s"), [("", 5), (9, 5), (40, 16)])
def test_a_slow_long_truck_keeps_a_junction_until_it_is_well_clear(pit, table, length_m, gap_s):
    path = table(
        "truck,start,goal,loaded,speed_kmh,length_m\n"
        f"slow,L1,D1,no,18,{length_m}\nnext,L2,B1,yes,,\n"
    )
    slow, following = genetic.solve(nominal_network(pit), read_missions(path, pit)["1"]).plans
    assert slow.arrive_s == pytest.approx(700 / 5)
    assert following.items[0].arrive_s - slow.items[0].arrive_s == pytest.approx(gap_s, abs=0.01)
