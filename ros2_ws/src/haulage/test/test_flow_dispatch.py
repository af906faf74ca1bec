from collections import Counter, defaultdict
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sketches import sketch

from haulage.dispatch.blending import Blend, Feed, blendable
from haulage.dispatch.flow_plan import FlowProblem, Group
from haulage.dispatch.flow_policy import FlowPolicy
from haulage.dispatch.lookahead_policy import LookaheadPolicy
from haulage.dispatch.planner import Planner
from haulage.dispatch.request import Request, read_requests
from haulage.dispatch.terminals import Terminal
from haulage.dispatch.work import Dumped, LoadBook, Work
from haulage.errors import InputError
from haulage.messages import Load, Phase, Restriction, TruckStatus
from haulage.runtime.stack import Process
from haulage.runtime.truck.dispatch import dispatch
from haulage.sim.scenarios.faults import Fault, FaultKind
from haulage.sim.simulation import Setup, Simulation
from haulage.site.fleet import Truck
from haulage.site.matrix import PathMatrix
from haulage.site.model import Kind
from haulage.site.stations import Station, Stations
from haulage.traffic.nominal import nominal_network

#  L1    B1 B2 B3 B4 B5 B6      D1   L1 has high-grade ore, L2 low-grade ore, and L3 waste.
#  L2 == J1 J2 J3 J4 J5 J6 ==== D2   D1 is the crusher.
#  L3
MINE = sketch(
    {
        "L1": (0, 100),
        "L2": (-600, 0),
        "L3": (0, -100),
        "D1": (700, 100),
        "D2": (700, 0),
        **{f"J{n}": (100 * n, 0) for n in range(1, 7)},
        **{f"B{n}": (100 * n, 30) for n in range(1, 7)},
    },
    "L1=J1 L2=J1 L3=J1 J6=D1 J6=D2 J1=J2 J2=J3 J3=J4 J4=J5 J5=J6 "
    + " ".join(f"J{n}-B{n}" for n in range(1, 7)),
)
HIGH = Request("high", "L1", "D1", 1e5, grades={"cu_pct": 1.0})
LOW = Request("low", "L2", "D1", 1e5, grades={"cu_pct": 0.4})
WASTE = Request("waste", "L3", "D2", 1e5)
CRUSHER = Station("D1", Kind.DUMP, dump_s=30, windows={"cu_pct": (0.6, 0.8)})


@pytest.fixture(scope="module")
def mine(load):
    return load(MINE)


@pytest.fixture
def fleet(model):
    return [replace(Truck.standard(f"t{n}", model, f"B{n}"), capacity_t=50) for n in range(1, 6)]


def shovels(rate_tph):
    return [Station(node, Kind.LOAD, rate_tph) for node in ("L1", "L2", "L3")]


def shift(mine, fleet, requests, stations, hours=2, **more):
    setup = Setup(nominal_network(mine), fleet, requests, stations=Stations(mine, stations), **more)
    log = Simulation(setup).run(hours * 3600)
    assert not log.incidents
    return log


def tonnes(log):
    moved = Counter()
    for delivery in log.deliveries:
        moved[delivery.request] += delivery.tonnes
    return moved


def hourly_grades(log):
    hours = defaultdict(list)
    for delivery in log.deliveries:
        if ore := {"high": HIGH, "low": LOW}.get(delivery.request):
            hours[delivery.at_s // 3600].append(ore.grades["cu_pct"])
    return [np.mean(grades) for grades in hours.values()]


def decide(mine, fleet, requests, stations, down=(), **books):
    planner = Planner(fleet, PathMatrix(mine), stations=Stations(mine, stations), site=mine)
    planner.take_down(down)
    for truck in fleet:
        phase = Phase.TO_LOAD if truck.name in books.get("loads", ()) else Phase.IDLE
        planner.report(TruckStatus(truck.name, phase, node=truck.start), 0.0)
    work = sorted((Work(it, it.tonnes, 0.0) for it in requests), key=lambda entry: entry.turn)
    return planner.decide(0.0, LoadBook(work, **books)), planner


def test_a_table_gives_material_and_grades(table, mine):
    text = "id;from;to;tonnes;Material;Cu (%);Au (g/t)\na;L1;D1;9;oxide;0,9;1,25\nb;L3;D2;9;;;\n"
    ore, waste = read_requests(table(text), mine)
    assert (ore.material, ore.grades) == ("oxide", {"cu_pct": 0.9, "au_gpt": 1.25})
    assert (waste.material, waste.grades) == ("", {})
    with pytest.raises(InputError, match="row 2: cu_pct must be from 0 to 100, not 120"):
        read_requests(table("id,from,to,tonnes,cu_pct\na,L1,D1,9,120\n"), mine)


def test_a_stations_table_chooses_the_policy(mine, fleet):
    for listed, kind in (((), LookaheadPolicy), ([CRUSHER], FlowPolicy)):
        planner = Planner(fleet, PathMatrix(mine), stations=Stations(mine, listed))
        assert isinstance(planner.policy, kind)


@pytest.mark.parametrize(
    ("crusher_tph", "low_tph", "expected_tph"),
    [(None, 1000, 2000), (900, 1000, 900), (None, 200, 600)],
)
def test_the_plan_fills_the_shovels_within_the_rate_and_the_window(
    mine, fleet, crusher_tph, low_tph, expected_tph
):
    stations = [
        *shovels(1000),
        Station("L2", Kind.LOAD, low_tph),
        replace(CRUSHER, rate_tph=crusher_tph),
    ]
    terminals = {station.node: Terminal.of(station) for station in stations}
    groups = [Group(fleet[0], 100, (0, 1))]
    plan = FlowProblem(groups, [HIGH, LOW], terminals, PathMatrix(mine)).solve()
    high_tph, low_tph = (50 * plan.loads_per_h[0, r] for r in (0, 1))
    assert high_tph + low_tph == pytest.approx(expected_tph)
    assert 0.6 - 1e-9 <= (high_tph + 0.4 * low_tph) / (high_tph + low_tph) <= 0.8 + 1e-9


def test_a_window_holds_in_every_hour_that_is_off_grade_without_it(mine, fleet):
    free = shift(mine, fleet, [HIGH, LOW], [*shovels(3000), replace(CRUSHER, windows={})], 1)
    assert min(hourly_grades(free)) > 0.8
    blended = hourly_grades(shift(mine, fleet, [HIGH, LOW], [*shovels(3000), CRUSHER]))
    assert len(blended) == 2
    assert all(0.6 <= grade <= 0.8 for grade in blended)


@pytest.mark.parametrize(("rates_tph", "expected"), [((100, 3000), "low"), ((3000, 100), "high")])
def test_trucks_go_where_the_shovel_is_fast(mine, fleet, rates_tph, expected):
    stations = [Station(f"L{n}", Kind.LOAD, rate) for n, rate in enumerate(rates_tph, 1)]
    decision, _ = decide(mine, fleet, [HIGH, LOW], stations)
    assert [grant.load.request for grant in decision.grants].count(expected) >= 4


def test_a_high_priority_fills_its_crusher_and_the_other_trucks_haul_waste(mine, fleet):
    crusher = replace(CRUSHER, rate_tph=400, windows={})
    moved = tonnes(shift(mine, fleet, [replace(LOW, priority=1), WASTE], [*shovels(3000), crusher]))
    assert 700 <= moved["low"] <= 900
    assert moved["waste"] > 1000


def test_a_short_fleet_serves_the_higher_priority_though_its_haul_is_longer(mine, fleet):
    moved = tonnes(shift(mine, fleet[:2], [replace(LOW, priority=1), WASTE], shovels(3000)))
    assert 0 < moved["waste"] <= moved["low"] / 8


def test_all_the_work_is_done_to_the_tonne_by_trucks_that_have_its_needs(mine, fleet):
    fleet[3] = replace(fleet[3], sensors=frozenset({"radar"}))
    requests = [replace(it, tonnes=170) for it in (HIGH, LOW, WASTE)]
    requests[1] = replace(requests[1], needs=frozenset({"radar"}))
    log = shift(mine, fleet, requests, shovels(3000), 1)
    assert tonnes(log) == {"high": 170, "low": 170, "waste": 170}
    assert {each.truck for each in log.deliveries if each.request == "low"} == {"t4"}


@pytest.mark.parametrize(("high_t", "low_t"), [(500, 500), (420, 610)])
def test_ores_that_blend_in_total_are_all_hauled(mine, fleet, high_t, low_t):
    requests = [replace(HIGH, tonnes=high_t), replace(LOW, tonnes=low_t)]
    log = shift(mine, fleet, requests, [*shovels(3000), CRUSHER], 1.5)
    assert tonnes(log) == {"high": high_t, "low": low_t}


def test_ore_that_cannot_be_blended_is_held_with_an_alarm(mine, fleet):
    log = shift(mine, fleet, [HIGH, replace(LOW, tonnes=100)], [*shovels(3000), CRUSHER], 1)
    assert tonnes(log)["low"] == 100
    assert 0.6 <= round(hourly_grades(log)[0], 9) <= 0.8
    assert any(text.startswith("D1 is sent no off-grade ore") for _, text in log.alarms)


def test_a_visit_gets_the_nearest_truck(mine, fleet):
    decision, _ = decide(mine, fleet, [Request("look", "B6", "B6", 0, 9), WASTE], shovels(3000))
    given = {grant.load.truck: grant.load.request for grant in decision.grants}
    assert given == {**dict.fromkeys(("t1", "t2", "t3", "t4"), "waste"), "t5": "look"}


def test_a_shovel_that_is_down_stops_the_ore_that_needs_it_for_a_blend(mine, fleet):
    loads = {"t1": Load("low/1", "low", "t1", "L2", "D1", 50)}
    down = [Restriction("L2", "L2", closed=True, reason="station down")]
    decision, planner = decide(mine, fleet, [HIGH, LOW, WASTE], [CRUSHER], down, loads=loads)
    assert decision.recalls == ["low/1"]
    assert [grant.load.request for grant in decision.grants] == ["waste"] * 4
    assert decision.waiting["low"] == "L2 is down"
    assert "within D1's window of cu_pct 0.6 to 0.8" in decision.waiting["high"]
    assert [alarm.split()[0] for alarm in planner.alarms] == ["D1"]
    pause = [replace(down[0], reason="shift change")]
    assert not decide(mine, fleet, [HIGH, LOW], [CRUSHER], pause, loads=loads)[0].recalls


@pytest.mark.parametrize(("before", "expected"), [(HIGH, "low"), (LOW, "high")])
def test_a_new_planner_corrects_the_blend_that_the_ledger_shows(mine, fleet, before, expected):
    dumped = [Dumped(-60.0 * n, before.source, "D1", 50, before.grades) for n in (3, 2, 1)]
    decision, _ = decide(mine, fleet[:1], [HIGH, LOW, WASTE], [CRUSHER], dumped=dumped)
    assert [grant.load.request for grant in decision.grants] == [expected]


def test_the_blend_holds_while_the_leader_changes(mine, fleet):
    aboard = [Process(("dispatch",), truck.name) for truck in fleet[:3]]
    executors = [Process(("executor",), truck.name) for truck in fleet[:3]]
    setup = Setup(
        nominal_network(mine),
        fleet[:3],
        [HIGH, LOW],
        stations=Stations(mine, [*shovels(3000), CRUSHER]),
        parameters={"lease_s": 30.0},
        processes=[Process(("request_server",)), Process(("traffic",)), *aboard, *executors],
        factories={"dispatch": dispatch},
        faults=[
            Fault(FaultKind.KILL, 500.0 + 600 * n, 200.0, (it,)) for n, it in enumerate(aboard)
        ],
    )
    simulation = Simulation(setup)
    log = simulation.run(2400)
    assert max(simulation.bus.component("dispatch", t.name).agent.term for t in fleet[:3]) >= 2
    assert len(log.deliveries) >= 12
    assert 0.6 <= hourly_grades(log)[0] <= 0.8


def test_only_ore_that_some_blend_can_use_is_blendable():
    windows = {"cu_pct": (0.6, 0.8), "as_ppm": (0, 100)}
    high, low = {"cu_pct": 1.0, "as_ppm": 50}, {"cu_pct": 0.4, "as_ppm": 120}
    assert blendable(windows, [high, low]) == [True, True]
    assert blendable(windows, [high, low | {"as_ppm": 900}]) == [False, False]
    assert blendable(windows, [high, {"cu_pct": 0.7}, {}]) == [True, True, True]
    assert blendable({"cu_pct": (1.1, inf)}, [high, low]) == [False, False]


@given(st.lists(st.booleans(), min_size=60, max_size=60), st.floats(0.5, 0.7))
def test_loads_that_the_blend_allows_keep_any_hour_in_the_window(wishes, low):
    ores = [HIGH.grades, LOW.grades]
    blend = Blend({"cu_pct": (low, low + 0.2)}, ores, [])
    for number, wish in enumerate(wishes):
        loads = [Feed(300.0 * number, 50, ore) for ore in ores]
        is_allowed = blend.risk(loads[wish]) <= 1
        blend.feed.append(loads[wish] if is_allowed else min(loads, key=blend.risk))
    grades = np.convolve([each.grades["cu_pct"] for each in blend.feed], np.ones(12) / 12, "valid")
    assert low - 1e-9 <= grades.min() <= grades.max() <= low + 0.2 + 1e-9
