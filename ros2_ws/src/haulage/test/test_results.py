"""A run's results survive signals, a full folder and a closed terminal."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import MappingProxyType

import pytest

from haulage.cli.terminal import finish
from haulage.errors import STOP_SIGNALS, JobError, stop_signals
from haulage.report import outputs

SUMMARY = {"loads": 2, "tonnes": 120, "sim_seconds": 60, "wall_seconds": 1, "interrupted": False}
SUMMARY |= {"collisions": 0, "deadlocks": 0, "incidents": [], "refused": []}


class Log:
    passages = (("A", "BAY1", "J1", 0.0, 3.0, False),)
    poses = ()
    requests = MappingProxyType({})
    loads = tuple


@pytest.fixture(autouse=True)
def received(monkeypatch, tmp_path_factory):
    """The signals that reach the handlers outside the code under test."""
    monkeypatch.setattr(outputs, "report_html", lambda *_: "<html></html>")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("temporary")))
    seen = []
    before = {n: signal.signal(n, lambda number, _: seen.append(number)) for n in STOP_SIGNALS}
    yield seen
    for number, handler in before.items():
        signal.signal(number, handler)


def fill(folder, *names):
    for name in names:
        (folder / f".{name}.part").symlink_to("/dev/full")


@pytest.mark.parametrize("number", STOP_SIGNALS)
def test_a_signal_is_caught_inside_the_block_only(received, number):
    with stop_signals() as signals:
        os.kill(os.getpid(), number)
    assert (signals, received) == ([number], [])
    os.kill(os.getpid(), number)
    assert (signals, received) == ([number], [number])


def test_nohup_still_ignores_a_hangup():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with stop_signals() as signals:
        os.kill(os.getpid(), signal.SIGHUP)
    assert signals == []


def test_results_can_be_written_from_a_thread(tmp_path):
    with ThreadPoolExecutor() as pool:
        pool.submit(outputs.write_results, tmp_path, Log, SUMMARY).result()
    assert json.loads((tmp_path / "summary.json").read_text()) == SUMMARY


@pytest.mark.parametrize("number", STOP_SIGNALS)
def test_a_signal_waits_for_the_last_file(tmp_path, monkeypatch, received, number):
    def report(*_):
        os.kill(os.getpid(), number)
        return f"{received}, {(tmp_path / 'summary.json').exists()}"

    monkeypatch.setattr(outputs, "report_html", report)
    outputs.write_results(tmp_path, Log, SUMMARY)
    assert ((tmp_path / "report.html").read_text(), received) == ("[], True", [number])


def test_a_file_that_fails_is_named_and_rescued_and_the_others_are_written(tmp_path):
    fill(tmp_path, "summary.json")
    with pytest.raises(JobError, match=r"summary\.json: cannot be written: no space") as failure:
        outputs.write_results(tmp_path, Log, SUMMARY, "{}")
    others = {"moves.csv", "loads.csv", "hazards.geojson", "report.html"}
    assert {file.name for file in tmp_path.iterdir()} == others
    spare = re.search(r" in (\S+) instead", str(failure.value))[1]
    assert json.loads(Path(spare, "summary.json").read_text()) == SUMMARY


@pytest.mark.parametrize("as_json", [False, True])
def test_the_tonnes_are_printed_though_the_folder_is_full(tmp_path, capsys, as_json):
    fill(tmp_path, "summary.json", "moves.csv", "report.html")
    with pytest.raises(JobError, match=r"report\.html: cannot be written"):
        finish(SUMMARY, tmp_path, as_json, lambda: outputs.write_results(tmp_path, Log, SUMMARY))
    printed = capsys.readouterr().out
    assert printed.endswith(f"{json.dumps(SUMMARY)}\n" if as_json else "120 tonnes in 2 loads.\n")


JOB = f"""
import signal, time
from pathlib import Path
from haulage.cli.terminal import finish, note, progress
from haulage.errors import exit_on_error, stop_signals

signal.signal(signal.SIGHUP, signal.SIG_DFL)
open("/proc/self/fd/2").close()  # The terminal becomes this session's.
with exit_on_error(), stop_signals() as signals:
    with progress(60) as show:
        while not signals:
            show(1, 2, 120)
            time.sleep(0.01)
    note("stopping")
    finish({SUMMARY}, Path(), False, Path("saved").touch)
"""


@pytest.mark.parametrize("is_redirected", [False, True])
def test_the_results_outlive_the_terminal(tmp_path, is_redirected):
    window, terminal = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", JOB],
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm"},
        stdout=subprocess.PIPE if is_redirected else terminal,
        stderr=terminal,
        start_new_session=True,
    ) as job:
        os.close(terminal)
        os.read(window, 1)
        os.close(window)
        try:
            printed, _ = job.communicate(timeout=30)
        finally:
            job.kill()
    assert (job.returncode, (tmp_path / "saved").exists()) == (0 if is_redirected else 1, True)
    assert not is_redirected or b"Moved 120 tonnes" in printed
