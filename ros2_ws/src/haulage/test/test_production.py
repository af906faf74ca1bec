"""A run's production figures, against what its fixed times give by hand."""

import csv
import json
from itertools import pairwise

import pytest
from sketches import PIT

import haulage

HOURS, LOAD_S = 2, 360


def simulate(folder, **options):
    (site := folder / "mine.geojson").write_text(json.dumps(PIT))
    tables = {
        "requests": "id,from,to,tonnes,material,cu_pct\n"
        "rich,L1,D1,300,ore,1.0\npoor,L1,D1,9000,ore,0.2\n",
        "stations": f"node,bucket_t,pass_s,dump_s,spread\nL1,100,{LOAD_S},,0\nD1,,,40,0\n",
        "events": "event,node,start_min,end_min\nstation_down,L1,60,75\nstation_down,L1,70,90\n",
    }
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    files = {name: folder / f"{name}.csv" for name in tables}
    return haulage.simulate(
        haulage.load_site(site), **{"trucks": 3, "hours": HOURS} | files | options
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    result = simulate(folder := tmp_path_factory.mktemp("production"))
    with (result.save(folder / "out") / "loads.csv").open() as file:
        return result.summary, list(csv.DictReader(file))


def test_each_breakdown_adds_up_to_the_whole(run):
    summary, loads = run
    assert len(loads) == summary["loads"] > 10
    assert sum(float(load["tonnes"]) for load in loads) == summary["tonnes"]
    production = summary["production"]
    for name in ("routes", "shovels", "dumps", "trucks"):
        assert sum(row["tonnes"] for row in production[name]) == summary["tonnes"]
    trucks = production["trucks"]
    assert sum(truck["fuel_l"] for truck in trucks) == pytest.approx(summary["fuel_l"], abs=0.2)
    assert sum(cause["share"] for cause in production["waiting"]) == pytest.approx(1, abs=1e-3)
    assert [t["waiting_s"] for t in trucks] == sorted(
        (t["waiting_s"] for t in trucks), reverse=True
    )


def test_a_loads_parts_fill_the_time_since_its_trucks_last(run):
    own = [load for load in run[1] if load["truck"] == "truck1"]
    parts = "return_s", "queue_s", "load_s", "haul_s", "dump_s", "idle_s", "refuel_s"
    assert len(own) > 2
    for last, load in pairwise(own):
        since_s = float(load["dumped_s"]) - float(last["dumped_s"])
        assert sum(float(load[part]) for part in parts) == pytest.approx(since_s, abs=0.01)


def test_a_shovel_with_too_many_trucks_is_busy_and_is_what_they_wait_for(run):
    summary, _ = run
    production = summary["production"]
    (shovel, unused), cycle = production["shovels"], production["cycle"]
    assert (shovel["load_s"], shovel["down"], unused["use"]) == (LOAD_S, 0.25, 0)
    assert shovel["use"] * HOURS * 3600 / LOAD_S == pytest.approx(summary["loads"] + 1, abs=1)
    by_hand = 3 * LOAD_S / (LOAD_S + 40 + cycle["haul_s"] + cycle["return_s"])
    assert summary["match_factor"] == shovel["match_factor"] == pytest.approx(by_hand, abs=0.002)
    first_two = {(cause["kind"], cause["name"]) for cause in production["waiting"][:2]}
    assert first_two == {("shovel", "L1"), ("station down", "L1")}


def test_an_hours_grade_is_the_mean_of_its_tonnes(run):
    summary, loads = run
    (feed,) = summary["production"]["grades"]
    first = [load for load in loads if float(load["dumped_s"]) < 3600]
    tonnes = sum(float(load["tonnes"]) for load in first)
    metal = sum(float(load["tonnes"]) * float(load["cu_pct"]) for load in first)
    assert 0.2 < metal / tonnes < 1
    assert feed["hours"][0] == pytest.approx(
        {"hour": 0, "tonnes": tonnes, "grade": metal / tonnes}, abs=1e-5
    )


def test_every_load_passes_the_one_lane_road(run):
    summary, _ = run
    roads = {frozenset(road["nodes"]): road for road in summary["production"]["roads"]}
    narrow = roads[frozenset(("J2", "J3"))]
    assert (narrow["lanes"], narrow["length_m"]) == (1, 200)
    assert narrow["loaded_passes"] == pytest.approx(summary["loads"], abs=1)


def test_a_run_without_a_load_has_no_means(tmp_path):
    summary = simulate(tmp_path, hours=0.01).summary
    assert (summary["match_factor"], summary["production"]["cycle"]["cycle_s"]) == (None, None)
    json.dumps(summary, allow_nan=False)
