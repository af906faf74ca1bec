"""`demo` prints its figures whatever becomes of its folder. A script stands in for the graph."""

import json
import sys
from functools import partial

import pytest

from haulage.errors import SUMMARY_COPY, JobError
from haulage.runtime import stack as graph
from haulage_ros.bringup import demo, supervisor

SUMMARY = {"loads": 2, "tonnes": 120, "sim_seconds": 60, "wall_seconds": 1, "interrupted": False}
SUMMARY |= {"collisions": 0, "deadlocks": 0, "incidents": [], "refused": []}
SIMULATOR = f"""
from pathlib import Path
from types import SimpleNamespace
from haulage.errors import exit_on_error
from haulage.report import outputs

outputs.report_html = lambda *_: ""
with exit_on_error():
    log = SimpleNamespace(passages=(), poses=(), requests={{}}, loads=tuple)
    outputs.write_results(Path(), log, {SUMMARY})
"""


def test_the_summary_is_printed_though_its_file_cannot_be_written(tmp_path, monkeypatch, capfd):
    (tmp_path / ".summary.json.part").symlink_to("/dev/full")
    scripted = partial(supervisor.Supervisor, prefix=lambda _: [sys.executable, "-c", SIMULATOR])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setenv(SUMMARY_COPY, "")
    monkeypatch.setattr(demo, "Supervisor", scripted)
    monkeypatch.setattr(demo, "catch_stop_signals", list)
    monkeypatch.setattr(graph, "simulation", lambda *_: [graph.SIMULATOR])
    with pytest.raises(JobError, match="simulator process ended early, with status 1"):
        demo.Run(tmp_path, [], tmp_path / "params.yaml", None).execute(False, 1.0, as_json=True)
    printed, errors = capfd.readouterr()
    assert json.loads(printed) == SUMMARY
    assert "summary.json: cannot be written: no space left on device" in errors


def test_respawning_ends_when_the_folder_cannot_be_written(tmp_path, monkeypatch):
    (folder := tmp_path / "out").mkdir()
    scripted = partial(supervisor.Supervisor, prefix=lambda _: ["sh", "-c", "rm -rf out; exit 1"])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(supervisor, "RESPAWN_DELAY_S", 0.01)
    monkeypatch.setattr(demo, "Supervisor", scripted)
    monkeypatch.setattr(demo, "catch_stop_signals", list)
    monkeypatch.setattr(graph, "simulation", lambda *_: [graph.SITE[0]])
    with pytest.raises(JobError, match="full or read-only"):
        demo.run_graph([], folder / "params.yaml", respawn=True)
