"""Starting processes again. A shell stands in for the nodes."""

import time

import pytest

from haulage_ros.bringup import graph, supervisor

TRAFFIC = graph.SITE[0]


@pytest.mark.parametrize(
    ("process", "script", "respawn", "ending"),
    [
        (TRAFFIC, "kill -9 $$", True, None),
        (TRAFFIC, "kill -9 $$", False, -9),
        (TRAFFIC, "exit 2", True, 2),
        (TRAFFIC, "[ -e ran ] && exit 2; touch ran; exit 1", True, None),
        (graph.SIMULATOR, "exit 1", True, 1),
        (graph.WATCHERS, "exit 1", True, 1),
    ],
)
def test_what_comes_back(tmp_path, monkeypatch, process, script, respawn, ending):
    monkeypatch.setattr(supervisor, "RESPAWN_DELAY_S", 0.01)
    monkeypatch.chdir(tmp_path)
    files, deadline_s = (tmp_path / "params.yaml", tmp_path / "log"), time.monotonic() + 60
    with supervisor.Supervisor([process], *files, respawn, lambda _: ["sh", "-c", script]) as boss:
        while not (ended := boss.watch()) and boss.restarts[process] < 2:
            assert time.monotonic() < deadline_s
            time.sleep(0.01)
    assert (ended.get(process), boss.restarts[process]) == (ending, 0 if ending else 2)
