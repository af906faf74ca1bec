"""Restarting dead and hung processes. Short scripts stand in for the nodes."""

import os
import signal
import sys
import time
from pathlib import Path

import pytest

from haulage.runtime import stack as graph
from haulage_ros.bringup import supervisor, watchdog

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
def test_what_comes_back(tmp_path, process, script, respawn, ending):
    files, deadline_s = (tmp_path / "params.yaml", tmp_path / "log"), time.monotonic() + 60
    with supervisor.Supervisor([process], *files, respawn, lambda _: ["sh", "-c", script]) as boss:
        while not (ended := boss.watch()) and boss.restarts[process] < 2:
            assert time.monotonic() < deadline_s
            time.sleep(0.01)
    assert (ended.get(process), boss.restarts[process]) == (ending, 0 if ending else 2)


HOST = """
import ctypes, os, pathlib, signal, time
from haulage_ros.bringup.watchdog import Heartbeat

def compute(seconds):
    until_s = time.monotonic() + seconds
    while time.monotonic() < until_s: pass

heartbeat = Heartbeat()
def turn(seconds):
    for _ in range(round(seconds / 0.02)):
        heartbeat.beat()
        time.sleep(0.02)

def callback():
    {}
callback()
"""
HANG_S = 0.3


def supervise(folder, script, process=TRAFFIC, hang_s=HANG_S, between=lambda _: None):
    """Run until the process has ended or restarted. Return its status and its restarts."""
    command, deadline_s = [sys.executable, "-c", script], time.monotonic() + 60
    files = folder / "params.yaml", folder / "log"
    respawn = "os._exit(0)" not in script
    with supervisor.Supervisor(
        [process], *files, respawn, lambda _: command, hang_s=hang_s
    ) as boss:
        while not (ended := boss.watch()) and not boss.restarts[process]:
            assert time.monotonic() < deadline_s
            between(boss.pid(process))
            time.sleep(0.02)
        if not ended:
            os.kill(boss.pid(process), signal.SIGKILL)
    return ended.get(process), boss.restarts[process]


@pytest.fixture(autouse=True)
def quick_limits(monkeypatch, tmp_path):
    monkeypatch.setattr(supervisor, "RESPAWN_DELAY_S", 0.01)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "hang",
    [
        "time.sleep(99)",
        "ctypes.PyDLL(None).sleep(99)",  # It holds the interpreter's lock.
        "os.kill(os.getpid(), signal.SIGSTOP)",
        "compute(99)",
    ],
)
def test_a_hung_process_is_named_with_its_stack_and_restarted(tmp_path, capfd, monkeypatch, hang):
    monkeypatch.setattr(watchdog, "BUSY_FACTOR", 2)
    assert supervise(tmp_path, HOST.format(f"turn(0.1); {hang}")) == (None, 1)
    errors = capfd.readouterr().err
    assert "The traffic process (pid" in errors
    assert "in callback" in errors
    assert f"ended with status -{signal.SIGUSR1:d}" in errors


def test_a_process_that_blocks_the_dump_and_never_starts_is_killed(tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(watchdog, "STARTUP_S", 0.5)
    monkeypatch.setattr(watchdog, "DUMP_S", 0.1)
    body = "signal.signal(signal.SIGUSR1, signal.SIG_IGN); time.sleep(99)"
    assert supervise(tmp_path, HOST.format(body)) == (None, 1)
    assert "ended with status -9" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("body", "options"),
    [
        ("time.sleep(0.7); turn(0.1)", {}),
        ("turn(0.1); compute(0.7)", {}),
        ("turn(0.1); heartbeat.pause(); time.sleep(0.7)", {}),
        ("turn(0.1); time.sleep(0.7)", {"process": graph.SIMULATOR}),
        ("turn(0.1); time.sleep(0.7)", {"hang_s": 0}),
    ],
    ids=["starting", "slow", "closing", "cannot restart", "switched off"],
)
def test_a_process_is_left_alone(tmp_path, body, options):
    assert supervise(tmp_path, HOST.format(f"{body}; os._exit(0)"), **options) == (0, 0)


def test_a_suspension_of_the_whole_machine_kills_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(watchdog, "MAX_STEP_S", 0.05)
    stopped = []

    def suspend(pid):
        """The supervisor wakes first, and finds that nothing has moved."""
        if Path("running").exists():
            if not stopped:
                os.kill(pid, signal.SIGSTOP)
            stopped.append(pid)
            if len(stopped) == 2:
                time.sleep(2 * HANG_S)
            elif len(stopped) == 3:
                os.kill(pid, signal.SIGCONT)

    body = "turn(0.1); pathlib.Path('running').touch(); turn(0.5); os._exit(0)"
    assert supervise(tmp_path, HOST.format(body), between=suspend) == (0, 0)
    assert len(stopped) > 3


REAL_HOST = """
import threading
from rclpy.node import Node
from haulage_ros import host

class Stuck(Node):
    is_done = False
    def __init__(self):
        super().__init__("stuck")
        self.wall_timer(1.5, self.deadlock)
    def wall_timer(self, period_s, callback):
        return self.create_timer(period_s, callback)
    def deadlock(self):
        threading.Event().wait()
    def close(self): pass

host.node_class = lambda _: Stuck
host.host(["stuck"])
"""


def test_the_real_host_beats_until_its_executor_deadlocks(tmp_path, capfd, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF")
    (tmp_path / "params.yaml").write_text("/**: {ros__parameters: {use_sim_time: false}}")
    assert supervise(tmp_path, REAL_HOST, hang_s=0.5) == (None, 1)
    assert "in deadlock" in capfd.readouterr().err
