"""The request server and the trucks' dispatch nodes, as processes."""

import signal
from contextlib import closing

import pytest
from support import ROOT

from haulage_msgs import msg
from haulage_ros.topics.dispatch import OUTAGES
from haulage_ros.topics.hazards import CLEANUPS
from haulage_ros.topics.traffic import RESTRICTIONS

FLEET = "truck,model,start,sensors\nA,xg90g,BAY1,cleanup\nB,xg90g,BAY2,\nOFF,xg90g,DUMP,\n"


@pytest.fixture
def rig(tmp_path, monkeypatch, ros_domain, quarry):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.dispatch._rig import Rig

    with closing(Rig(tmp_path, str(quarry), FLEET)) as rig:
        yield rig


def test_each_tonne_is_hauled_once_though_the_holder_and_the_server_are_killed(rig):
    restrictions, cleanups = rig.publisher(RESTRICTIONS), rig.publisher(CLEANUPS)
    shut = msg.Restriction(source="J1", target="J2", closed=True)
    restrictions.publish(msg.Restrictions(issuer="operator", restrictions=[shut]))
    rock = msg.Cleanup(id="7", source="J1", target="J2", x=50.0, y=0.0, what="a rock")
    cleanups.publish(msg.Cleanups(issuer="hazards", cleanups=[rock]))
    for name in ("", "A", "B"):
        rig.start(name)
    rig.until_state("cleanup-7", "attended")
    assert [(load.truck, load.source, load.tonnes) for load in rig.dumped] == [("A", "BAY1", 0)]

    rig.api("POST", "requests", {"id": "ore", "from": "LOAD", "to": "DUMP", "tonnes": 400})
    while "no way is open" not in rig.api("GET", "requests/ore")["reason"]:
        rig.wait(0.2)
    rock.done = True
    cleanups.publish(msg.Cleanups(issuer="hazards", cleanups=[rock]))
    restrictions.publish(msg.Restrictions(issuer="operator"))
    rig.until(lambda: len(rig.dumped) > 1)

    first, term = rig.holder, rig.term
    rig.kill(first)
    rig.until(lambda: rig.term > term and rig.holder != first)
    rig.kill("")
    rig.start("")
    rig.start(first)
    rig.until_state("ore", "done")
    assert sum(load.tonnes for load in rig.dumped) == 400
    assert len({load.id for load in rig.dumped}) == len(rig.dumped)
    assert rig.api("GET", "requests/cleanup-7")["state"] == "done"

    rig.processes[""].send_signal(signal.SIGSTOP)  # A hung server holds up no truck's process.
    for name in ("A", "B"):
        rig.processes[name].terminate()
        assert rig.processes[name].wait(60) in (0, -signal.SIGALRM)


def test_nodes_wait_for_a_crusher_and_keep_its_blend_under_a_new_leader(rig, tmp_path):
    (stations := tmp_path / "stations.csv").write_text("node,cu_pct_min,cu_pct_max\nDUMP,0.6,0.8\n")
    outages, down = (
        rig.publisher(OUTAGES),
        msg.Restriction(source="DUMP", target="DUMP", closed=True),
    )
    outages.publish(msg.Restrictions(issuer="plant", restrictions=[down]))
    for name in ("", "A", "B"):
        rig.start(name, stations=stations)
    rig.until(lambda: rig.term)
    grades = {"high": 1.0, "low": 0.4}
    for id_, grade in grades.items():
        haul = {"id": id_, "from": "LOAD", "to": "DUMP", "tonnes": 9000}
        rig.api("POST", "requests", haul | {"grades": {"cu_pct": grade}})
    while rig.api("GET", "requests/low")["reason"] != "DUMP is down":
        rig.wait(0.2)
    assert not rig.dumped
    outages.publish(msg.Restrictions(issuer="plant"))
    rig.until(lambda: len(rig.dumped) >= 3)
    term = rig.term
    rig.kill(rig.holder)
    rig.until(lambda: rig.term > term and len(rig.dumped) >= 10)
    assert 0.6 <= sum(grades[load.request] for load in rig.dumped) / len(rig.dumped) <= 0.8
