import csv
import json
import subprocess
import sys

import pytest
from matplotlib.image import imread
from support import ROOT

MISSIONS = sorted((ROOT / "benchmarks" / "missions").glob("*.csv"))
SUMMARY = {
    *("trucks", "driver", "sim_seconds", "wall_seconds", "loads", "tonnes", "traversals_per_truck"),
    *("idle_terminal_fraction", "idle_bay_fraction", "collisions", "deadlocks"),
}


def test_help_loads_nothing_heavy():
    code = "import sys, haulage.cli.main as m; m.make_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "haulage_ros.bringup.commands" in loaded
    assert {"numpy", "rclpy", "pydantic"}.isdisjoint(loaded)


def test_site_check_prints_only_json(haulage):
    facts = json.loads(haulage("site", "check", "dapai", "--json").stdout)
    assert facts == {
        "nodes": 78,
        "roads": 83,
        "length_m": pytest.approx(9634, abs=1),
        "warnings": [],
    }


@pytest.mark.parametrize("options", [(), ("--model", "xg90g")])
def test_site_plot_draws_the_ground(haulage, quarry, tmp_path, options):
    assert haulage("site", "plot", quarry, "--out", tmp_path / "a.png", *options).returncode == 0
    pixels = (imread(tmp_path / "a.png")[..., :3] * 255).round()
    assert (pixels == (0xE3, 0xD9, 0xC6)).all(axis=-1).mean() > 0.1


@pytest.mark.parametrize("missions", MISSIONS, ids=lambda path: path.stem)
def test_plans_pass_the_independent_checker(haulage, reference, tmp_path, missions):
    site = ROOT / "config" / "sites" / f"{missions.stem.split('_')[0]}.geojson"
    rows = missions.read_text().splitlines(keepends=True)
    sample = tmp_path / "missions.csv"
    sample.write_text("".join(r for r in rows if r.split(",")[0] in ("case", "1", "2", "3", "4")))
    plans = haulage("schedule", site, sample, "--json").stdout
    assert [json.loads(line)["feasible"] for line in plans.splitlines()] == [True] * 4
    checker = [sys.executable, reference("tools/check_plan.py"), site, sample]
    checked = subprocess.run(checker, input=plans, text=True, capture_output=True, check=False)
    assert checked.returncode == 0, checked.stdout


def test_a_case_without_a_plan_fails_the_job(haulage, tmp_path, quarry):
    path = tmp_path / "missions.csv"
    path.write_text("truck,start,goal,loaded\na,BAY1,BAY2,yes\nb,BAY2,BAY1,yes\n")
    result = haulage("schedule", quarry, path, "--json", "--seconds", 0.2)
    assert (result.returncode, json.loads(result.stdout)["feasible"]) == (1, False)


@pytest.fixture
def tables(tmp_path):
    (tmp_path / "fleet.csv").write_text("truck,model,start\nA,930e,BAY1\nB,xg90g,BAY2\n")
    rows = "id,from,to,tonnes,needs\nore,LOAD,DUMP,350,\nscan,LOAD,DUMP,1,sonar\n"
    (tmp_path / "requests.csv").write_text(rows)
    return "--fleet", tmp_path / "fleet.csv", "--requests", tmp_path / "requests.csv"


def test_allocate_lists_trips_and_refusals(haulage, quarry, tables):
    result = json.loads(haulage("allocate", "--site", quarry, *tables, "--json").stdout)
    assert [[trip["tonnes"] for trip in t["trips"]] for t in result["trucks"]] == [[290], [60]]
    assert result["refused"] == [{"id": "scan", "reason": "no truck has sonar"}]


def test_simulate_hauls_a_users_requests_and_keeps_earlier_results(
    haulage, quarry, tables, tmp_path
):
    out = tmp_path / "out"
    first = haulage("simulate", quarry, *tables, "--hours", 1, "--out", out, "--json")
    summary = json.loads(first.stdout)
    assert summary.keys() >= SUMMARY
    assert (summary["tonnes"], summary["sim_seconds"], summary["trucks"]) == (350, 3600, 2)
    assert "scan was refused" in first.stderr
    moves = list(csv.reader((out / "moves.csv").read_text().splitlines()))
    assert moves[0] == ["truck", "from", "to", "depart_s", "arrive_s", "loaded"]
    assert moves[1] == ["A", "BAY1", "J1", "0.000", "3.000", "no"]
    assert haulage("simulate", quarry, "--hours", 1, "--out", out).returncode == 0
    assert json.loads((out / "earlier" / "summary.json").read_text()) == summary


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("site check nowhere.geojson", "nowhere.geojson: no such file"),
        ("site plot dapai --out a.doc", "must end in .png"),
        ("simulate dapai --trucks 35", "room for 34 trucks"),
        ("simulate dapai --delays nan", "Invalid value"),
        ("simulate dapai --out /dev/null/x", "cannot be the output folder"),
        ("schedule dapai a.csv --seconds 1 --iterations 1", "not both"),
        ("demo --model tonka", "tonka: no such file"),
        ("demo --requests none.csv", "none.csv: no such file"),
        ("bench none", "there are demo, "),
    ],
)
def test_bad_input_is_status_2_without_a_traceback(haulage, arguments, message):
    result = haulage(*arguments.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert "Traceback" not in result.stderr
