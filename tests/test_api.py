"""`import haulage`, and the examples."""

import csv
import json
import subprocess
import sys
from statistics import fmean

import numpy as np
import pytest
from support import ROOT

import haulage as api
from haulage import interfaces
from haulage.plugins import load_plugin
from haulage.sim.world.physics import Body
from haulage.site.path import Path, Route
from haulage.site.truck import load_model

SQUARE = "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 0\n3 3 4\n4 0 -1\n"


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch, home):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("XDG_CACHE_HOME", str(home))


@pytest.fixture
def tables(tmp_path):
    fleet, requests = tmp_path / "fleet.csv", tmp_path / "requests.csv"
    fleet.write_text("truck,model,start\na,xg90g,BAY1\nb,xg90g,BAY2\n")
    requests.write_text(
        "id,from,to,tonnes,priority,needs\n"
        "waste,LOAD,DUMP,100,0,\nore,LOAD,DUMP,120,1,\nsurvey,LOAD,DUMP,5,0,sonar\n"
    )
    return {"fleet": fleet, "requests": requests}


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, haulage; dir(haulage); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pydantic", "haulage.api", "haulage.site"} & set(loaded)


@pytest.mark.parametrize(
    ("module", "name"), [(each, name) for each in (api, interfaces) for name in each.__all__]
)
def test_a_public_name_exists_and_is_documented(module, name):
    assert name in dir(module)
    assert getattr(module, name).__name__ == name
    assert f"`{name}" in (ROOT / "docs/api.md").read_text()


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="has no attribute 'simulated'"):
        _ = api.simulated


def test_allocate_gives_what_the_command_prints(haulage, quarry, tables):
    result = api.allocate(site=api.load_site(quarry), **tables, seed=3, iterations=200)
    options = [f"--{name}={path}" for name, path in tables.items()]
    done = haulage("allocate", "--site", quarry, *options, "--seed=3", "--iterations=200", "--json")
    assert result.document == json.loads(done.stdout)
    assert result.longest == max(truck["total_s"] for truck in result.document["trucks"])
    assert result.document["refused"] == [{"id": "survey", "reason": "no truck has sonar"}]


@pytest.mark.parametrize("solver", ["default", "paper"])
def test_allocate_shares_cities(tmp_path, solver):
    (tmp_path / "a.tsp").write_text(SQUARE)
    result = api.allocate(str(tmp_path / "a.tsp"), vehicles=2, solver=solver, iterations=200)
    assert (result.longest, len(result.document["routes"])) == (pytest.approx(10), 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs either"),
        ({"vehicles": 2, "site": "dapai"}, "needs either"),
        ({"vehicles": 0}, "vehicles must be a whole number from 1 to 5000"),
        ({"vehicles": 1.5}, "vehicles must be a whole number"),
        ({"vehicles": 2, "seed": -1}, "seed must be"),
        ({"vehicles": 2, "iterations": 0}, "iterations must be"),
        ({"vehicles": 2, "seconds": float("nan")}, "seconds must be"),
        ({"vehicles": 2, "solver": "best"}, "solver must be default or paper, not 'best'"),
        ({"vehicles": 2}, r"absent\.tsp: no such file"),
    ],
)
def test_allocate_refuses_bad_options(options, message):
    with pytest.raises(api.InputError, match=message):
        api.allocate("absent.tsp", **options)


def test_the_example_driver_takes_a_bend_by_its_own_steering_and_stops_at_its_limit():
    model, along_m = load_model("xg90g"), np.arange(0.0, 200.1, 0.5)
    path = Path.through(np.column_stack([along_m, 15 * (1 - np.cos(along_m * np.pi / 100))]))
    kind = load_plugin("examples.driver:PurePursuit", interfaces.Driver, "haulage.drivers")
    tracks = []
    for driver in (kind(model), interfaces.Driver(model)):
        driver.tracker.follow(Route(1, path, 0 * along_m, 6 + 0 * along_m))
        body, offsets_m = Body(model, 0, 0, 0), []
        for step in range(800):
            body.step(driver.command(step / 10, body.motion, 180.0), 0.1)
            offsets_m.append(driver.tracker.offset_m)
        assert (driver.tracker.progress_m, body.speed_mps) == (180, 0)
        tracks.append(np.array(offsets_m))
    assert abs(tracks[0]).max() < 0.3
    assert abs(tracks[0] - tracks[1]).max() > 0.005


def test_the_example_policy_hauls_every_tonne_in_order_of_priority(quarry, tables, monkeypatch):
    name, chosen = "examples.dispatch_policy:ShortestCycle", []
    kind = load_plugin(name, interfaces.DispatchPolicy, "haulage.dispatch_policies")
    assign = kind.assign

    def recording(policy, state):
        chosen.extend((answer := assign(policy, state)).values())
        return answer

    monkeypatch.setattr(kind, "assign", recording)
    summary = api.simulate(api.load_site(quarry), hours=1, dispatch=name, **tables).summary
    assert chosen[:4] == ["ore", "ore", "waste", "waste"]
    assert (summary["tonnes"], summary["collisions"]) == (220, 0)


def test_the_example_driver_delivers_a_load(quarry):
    driver, site = "examples.driver:PurePursuit", api.load_site(quarry)
    summary = api.simulate(site, trucks=1, hours=0.2, fidelity="vehicle", driver=driver).summary
    assert summary["loads"] >= 1
    assert (summary["collisions"], summary["deadlocks"]) == (0, 0)


def test_the_example_study_saves_each_run(tmp_path):
    command = [sys.executable, "examples/simulate_shift.py", "bottleneck", "0.5", tmp_path]
    printed = subprocess.check_output(command, text=True).splitlines()
    rows = list(csv.DictReader((tmp_path / "study.csv").read_text().splitlines()))
    tonnes = {
        trucks: fmean(float(row["tonnes"]) for row in rows if row["trucks"] == str(trucks))
        for trucks in (2, 4, 6)
    }
    assert printed == [f"{trucks} trucks: {each:.0f} t" for trucks, each in tonnes.items()]
    assert 0 < tonnes[2] < tonnes[6]
