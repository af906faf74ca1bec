"""The options of `schedule` and `simulate` that choose a scheduler or make trouble."""

import json
import subprocess
import sys

from support import ROOT


def test_the_papers_plans_pass_the_independent_checker(haulage, reference, tmp_path):
    site, sample = ROOT / "config" / "sites" / "bottleneck.geojson", tmp_path / "missions.csv"
    rows = (ROOT / "benchmarks" / "missions" / "bottleneck_spr_4.csv").read_text().splitlines()
    sample.write_text("\n".join(rows[:13]))
    plans = haulage("schedule", site, sample, "--json", "--scheduler", "paper").stdout
    checker = [sys.executable, reference("tools/check_plan.py"), site, sample]
    checked = subprocess.run(checker, input=plans, text=True, capture_output=True, check=False)
    assert (checked.returncode, json.loads(checked.stdout)["solved"]) == (0, 3)


def test_simulate_takes_events_and_lost_messages_and_tells_the_operator(haulage, quarry, tmp_path):
    events = tmp_path / "events.csv"
    events.write_text("event,start_min,end_min,vehicle\nbreakdown,5,15,truck1\n")
    options = "--trucks", 2, "--hours", 0.5, "--message-loss", 0.2, "--message-delay", 1
    result = haulage("simulate", quarry, *options, "--events", events, "--out", tmp_path, "--json")
    summary = json.loads(result.stdout)
    assert (result.returncode, summary["scheduler"], summary["loads"] > 0) == (0, "default", True)
    assert summary["alarms"][0]["text"].startswith("truck1 is out of service")
    assert "truck1 is out of service" in result.stderr
