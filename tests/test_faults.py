"""A truck's process dies under way; and the judges of `bench site`, which must be able to fail."""

import os
import signal
import socket
import sqlite3
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from support import ROOT

from haulage.dispatch.ledger.database import SCHEMA
from haulage.dispatch.load_record import LoadRecord
from haulage.errors import JobError
from haulage.messages import Load, Phase
from haulage.runtime import stack as graph
from haulage_msgs import msg
from haulage_ros.bringup.arguments import Scenario
from haulage_ros.bringup.demo import prepare
from haulage_ros.bringup.supervisor import Supervisor

sys.path.insert(0, str(ROOT))

from benchmarks.site._accounts import reconcile
from benchmarks.site._computers import Computers
from benchmarks.site._delays import delays
from benchmarks.site._driving import driving
from benchmarks.site._faults import Outage
from benchmarks.site._switch import Switch
from benchmarks.site._usage import Sample, trend
from benchmarks.site._witness import Seen, Witness
from benchmarks.site.endurance import verdict
from benchmarks.site.faults import _resumes


def test_a_truck_reaches_its_shovel_though_its_process_dies_and_its_radio_is_pulled(
    ros_domain, quarry, tmp_path
):
    run = prepare(Scenario(site=str(quarry), trucks=1, driver="tracker", out=tmp_path / "run"))
    state, stack = run.parameters.parent, graph.aboard("truck1")[0]
    with (
        Supervisor(run.processes, run.parameters, state / "log", respawn=True) as supervisor,
        closing(Witness(["truck1"])) as witness,
    ):
        truck = witness.trucks["truck1"]

        def wait(is_so):
            deadline_s = time.monotonic() + 300
            while not is_so():
                assert not supervisor.watch(), witness.health
                assert time.monotonic() < deadline_s, witness.health
                witness.listen(0.02)

        wait(lambda: truck.status.progress_m > 10)
        os.kill(supervisor.pid(stack), signal.SIGKILL)
        assert truck.status.phase == Phase.TO_LOAD
        (plug := state / "radios" / "truck1.unplugged").touch()
        wait(lambda: "is the adapter plugged in" in witness.says("/truck1/hazards"))
        plug.unlink()
        wait(lambda: witness.says("/truck1/hazards").startswith("hazards known"))
        wait(lambda: truck.status.payload_t > 0)
        assert (supervisor.restarts, witness.score.collisions) == ({stack: 1}, 0)


@pytest.fixture
def store(tmp_path):
    """Truck a has delivered the one load of r, and a rock waits for a crew."""
    with closing(sqlite3.connect(path := tmp_path / "store.db")) as sql:
        sql.executescript(
            f"""{SCHEMA}
            INSERT INTO requests
            VALUES (1, 'r', 'L', 'D', 50, 0, '', 0, 0, 0, 0, 1, 'done', '', NULL),
            (2, 'cleanup-rock', 'L', 'L', 0, 0, '', 0, 0, 0, 0, 0, 'open', '', NULL);
            INSERT INTO loads VALUES (1, 'r/1', 'r', 'a', 50, 0, 1, 'given', 'delivered');"""
        )
    return path


DUMP, DONE = {"truck": "a", "request": "r", "tonnes": 50.0}, LoadRecord("a", delivered="r/1")


@pytest.mark.parametrize(
    ("asked_t", "journal", "dumped", "failing"),
    [
        ({"r": 50}, DONE, [DUMP], []),
        ({"r": 50}, DONE, [], ["lost", "mismatches"]),
        ({"r": 50}, DONE, [DUMP, DUMP], ["doubled", "mismatches"]),
        ({"r": 50, "s": 9}, DONE, [DUMP], ["lost", "mismatches"]),
        ({"r": 50}, DONE, [DUMP | {"truck": "b"}], ["mismatches"]),
        ({"r": 50}, LoadRecord("a"), [DUMP], ["mismatches"]),
        ({"r": 50}, LoadRecord("a", Load("r/1", "r", "a", "L", "D", 50)), [DUMP], ["mismatches"]),
    ],
)
def test_the_accounts_show_what_was_lost_or_doubled(store, asked_t, journal, dumped, failing):
    accounts = reconcile(asked_t, store, [journal], dumped)
    assert [name for name, found in accounts.items() if found] == failing


@pytest.mark.parametrize(("mb_per_minute", "is_flat"), [(0.1, True), (0.2, False)])
def test_a_leak_of_a_fifth_of_a_megabyte_a_minute_is_not_flat(mb_per_minute, is_flat):
    """The resident size falls meanwhile, as when the kernel reclaims pages."""
    row = trend(
        [Sample(60 * n, "p", 400 - n, 200 + mb_per_minute * n, 6 * n, 0) for n in range(50)]
    )
    assert (row["mb_per_hour"], row["cores"], row["passed"]) == (60 * mb_per_minute, 0.1, is_flat)


def test_a_delay_runs_from_the_scan_that_was_used_to_the_gates_answer_to_that_command(tmp_path):
    for node, rows in {
        "simulator": "5.00,1.0,nan\n5.10,1.1,nan",
        "driver": "5.13,1.1,1.0\n5.23,1.2,nan",
        "gate": "5.12,1.1,nan\n5.15,1.1,nan\n5.24,1.2,nan",
    }.items():
        (tmp_path / f"t.{node}.csv").write_text(rows)
    found = [(row["scans_answered"], row["p50_ms"]) for row in delays(tmp_path, ["t"])]
    assert found == [(1, 130), (1, 150)]


@pytest.mark.parametrize(
    ("driven_m", "progress_m", "serial", "has_resumed"),
    [(50, 90.0, 1, True), (5, 90.0, 1, False), (50, 70.0, 1, False), (50, 90.0, 0, False)],
)
def test_hauling_has_resumed_only_with_true_motion_new_ground_and_a_new_load(
    driven_m, progress_m, serial, has_resumed
):
    truck = Seen(msg.TruckStatus(trip=1, progress_m=20.0), msg.Permit(trip=1, limit_m=80.0))

    def wait(is_so, _):
        truck.driven_m, truck.status.progress_m, truck.status.serial = driven_m, progress_m, serial
        return is_so()

    mine = SimpleNamespace(witness=SimpleNamespace(trucks={"a": truck}, now_s=9.0), wait=wait)
    assert _resumes(mine, Outage(0.0, True, ["a"], needs_a_load=True))[0] == has_resumed


@pytest.mark.parametrize(
    ("change", "wall_s", "passed"),
    [
        ({}, 3610, True),
        ({}, 4000, False),
        ({"loads": 5}, 3600, False),
        ({"collisions": 1}, 3600, False),
    ],
)
def test_an_hour_fails_if_its_clock_lags_or_its_fleet_stands_or_collides(change, wall_s, passed):
    hour = {"trucks": 3, "driver": "fusion", "sim_seconds": 3600.0, "loads": 9}
    hour |= {"collisions": 0, "deadlocks": 0, "interrupted": False}
    assert verdict(hour | change, [Sample(wall_s, "p", 1, 1, 1, 1)])["passed"] == passed


def test_metres_go_to_whoever_drove_and_time_to_what_the_gate_said():
    said = SimpleNamespace(name="/a/driver", values=[SimpleNamespace(key="take-overs", value="2")])
    heard = [
        ("/a/gate_state", 0, msg.GateState(speed_mps=0.0, action=2, reason="it has no route")),
        ("/a/gate_state", 1, msg.GateState(speed_mps=2.0)),
        ("/a/gate_state", 4, msg.GateState(speed_mps=5.0, action=1, reason="it sees 31 m")),
        ("/a/driver_command", 4, msg.DriveCommand(uncertainty=0.2)),
        ("/a/gate_state", 5, msg.GateState()),
        *[("/diagnostics", 5, SimpleNamespace(status=[said]))] * 2,
    ]
    who, *gate = driving((topic, at_s * 10**9, message) for topic, at_s, message in heard)
    assert list(who.values()) == [5, 6, 2, 0.2, 0.2]
    assert [tuple(row.values()) for row in gate] == [("passes", 0.75), ("slows: it sees N m", 0.25)]


def test_the_switch_loses_its_share_and_passes_nothing_over_a_cut():
    pairs = {name: socket.socketpair(type=socket.SOCK_DGRAM) for name in "abc"}
    with closing(Switch({name: pair[0].fileno() for name, pair in pairs.items()})) as switch:
        switch.loss, switch.cut = 0.3, frozenset("c")
        for _ in range(100):
            pairs["a"][1].send(b"\xff" * 6 + b"a" * 6)
        pairs["b"][1].settimeout(60)
        assert all(pairs["b"][1].recv(99) for _ in range(50))
        deadline_s = time.monotonic() + 60
        while switch.frames.total() < 200 and time.monotonic() < deadline_s:
            time.sleep(0.01)
    assert (switch.frames["cut"], 20 < switch.frames["lost"] < 40) == (100, True)
    with pytest.raises(BlockingIOError):
        pairs["c"][1].recv(99, socket.MSG_DONTWAIT)


def test_a_machine_without_the_tools_is_told_what_it_lacks(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(JobError, match="need ip, unshare, nsenter, mount, from the packages"):
        Computers(["a"])
