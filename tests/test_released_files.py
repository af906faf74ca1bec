"""Every file that a demo of release 65e5b51 stored still opens, with all of its contents."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import asdict

import pytest

from haulage.dispatch.executor import Journey
from haulage.dispatch.journal import Journal
from haulage.dispatch.protocol import Call, Report
from haulage.driving.gate.checkpoint import GateCheckpoint
from haulage.driving.gate.hold import Hold
from haulage.files.state_file import StateFile
from haulage.hazards import store
from haulage.hazards.belief import Belief
from haulage.hazards.export import geojson
from haulage.hazards.roads import RoadMap
from haulage.localisation.heading_recovery import LastPose
from haulage.messages import TruckStatus
from haulage.paths.blocks import surveyed_network
from haulage.paths.cache import surveyed
from haulage.server.intake import RequestIntake
from haulage.sim.metrics.audit import conflicts
from haulage.sim.metrics.passage import Passage
from haulage.site.fleet import read_fleet
from haulage.site.geojson import load_site
from haulage.site.truck import load_model
from haulage.traffic.controller import TrafficController
from haulage.traffic.execution.journal import Journal as TrafficJournal

RELEASE = "released/65e5b51"
TRUCKS = ("truck1", "truck2", "truck3")
BELIEFS = {"one_rock": 1, "_base": 0, **dict.fromkeys(TRUCKS, 0)}
STATES = {"executor": Journey, "gate": GateCheckpoint, "localiser": LastPose}
OPENED = {
    *("dapai.geojson", "fleet.csv", "truck.toml", "requests.db", "traffic.db", "truck3.hold"),
    *("summary.json", "moves.csv", "hazards.geojson"),
    *(f"{truck}.custody" for truck in TRUCKS),
    *(f"beliefs/{name}.belief" for name in BELIEFS),
    *(f"memory/{truck}.{part}.db" for truck in TRUCKS for part in STATES),
}


@pytest.fixture
def folder(reference, tmp_path):
    """A copy that can be written, as the originals cannot."""
    copy = shutil.copytree(reference(RELEASE), tmp_path / "run", copy_function=shutil.copyfile)
    for each in (copy, *copy.iterdir()):
        each.chmod(0o700)
    return copy


@pytest.fixture
def site(folder):
    return load_site(folder / "dapai.geojson")


@pytest.fixture
def fleet(folder, site):
    return read_fleet(folder / "fleet.csv", site)


def rows(path, query):
    with closing(sqlite3.connect(path)) as sql:
        return sql.execute(query).fetchall()


def dump(path, like):
    """Return the rows of `path`, in the tables and columns that the store `like` has."""
    tables = [name for (name,) in rows(like, "SELECT name FROM sqlite_schema WHERE type = 'table'")]
    tables.remove("control_room")  # It holds only a version.
    columns = {
        t: [c for (c,) in rows(like, f"SELECT name FROM pragma_table_info('{t}')")] for t in tables
    }
    return {t: rows(path, f"SELECT {', '.join(columns[t])} FROM {t}") for t in tables}


def holds(present, stored):
    """Whether a record has every stored field with its value. It may have gained others."""
    if isinstance(stored, dict):
        return all(holds(present[key], value) for key, value in stored.items() if key != "format")
    return json.loads(json.dumps(present)) == stored


def test_no_released_file_is_left_out(reference):
    release = reference(RELEASE)
    assert {str(p.relative_to(release)) for p in release.rglob("*") if p.is_file()} == OPENED
    assert [path for path in release.parent.iterdir() if path.is_dir()] == [release]


def test_the_site_the_fleet_and_the_truck_model(folder, site, fleet):
    features = json.loads((folder / "dapai.geojson").read_text())["features"]
    kinds = [feature["geometry"]["type"] for feature in features]
    assert (len(site.nodes), len(site.roads)) == (kinds.count("Point"), kinds.count("LineString"))
    assert {t.name: t.start for t in fleet} == {
        "truck1": "BAY9",
        "truck2": "BAY17",
        "truck3": "BAY15",
    }
    model = load_model(folder / "truck.toml")
    assert {truck.model for truck in fleet} == {model}
    assert (model.name, model.payload_t, model.wheelbase_m) == ("XCMG XG90G", 60, 4.8)


def test_the_request_store_is_upgraded_whole_and_its_work_goes_on(folder, site, fleet):
    released = shutil.copy(folder / "requests.db", folder / "released.db")
    intake = RequestIntake(folder / "requests.db", site, fleet, lambda: 840.0)
    with closing(intake.database):
        requests = {each.request.id: each for each in intake.store.everything(840.0)}
        assert (len(requests), requests["r1"].state, requests["r1"].delivered_t) == (22, "done", 60)
        loads = {truck: load.id for truck, load in intake.store.loads_in_hand().items()}
        assert loads == {"truck1": "r5/1", "truck2": "r3/1", "truck3": "r2/1"}
        assert [action.verb for action in intake.actions.latest()] == ["stop", "close", "clear"]
        assert [(r.source, r.target) for r in intake.actions.closures()] == [("J4", "J6")]
        assert intake.actions.orders(TRUCKS).stopped == ("truck3",)
        assert [call.id for call in intake.cleared(9)] == ["rock-56.48.32-0"]
        assert dump(folder / "requests.db", released) == dump(released, released)
        assert rows(folder / "requests.db", "PRAGMA user_version") == [(2,)]

        reply = intake.answer(Call("truck3", 1, reports=[Report("truck2", delivered="r3/1")]))
        assert reply.ledger.books.loads.keys() == {"truck1", "truck3"}
        assert intake.store.dumped(840.0, 1) == ([120], 2)


def test_traffic_resumes_every_permit(folder, site, fleet, home, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(home))
    query = "SELECT name, value FROM entries WHERE kind = '{}'"
    plans, limits = (dict(rows(folder / "traffic.db", query.format(k))) for k in ("plan", "permit"))
    network = surveyed_network(surveyed(site, fleet[0].model))
    with closing(TrafficJournal(folder / "traffic.db", network)) as journal:
        traffic = TrafficController(network, fleet, journal=journal)
        assert journal.resumed
        for truck in TRUCKS:
            plan, (limit_m, progress_m, *_) = json.loads(plans[truck]), json.loads(limits[truck])
            traffic.report(TruckStatus(truck, trip=plan["trip"], progress_m=progress_m), 840.0)
            permit = traffic.permit(truck)
            assert (permit.trip, list(permit.moves)) == (plan["trip"], plan["moves"])
            assert permit.limit_m == limit_m


@pytest.mark.parametrize("truck", TRUCKS)
def test_a_trucks_load_journal(folder, truck):
    path = folder / f"{truck}.custody"
    assert holds(asdict(Journal(path, truck).custody), json.loads(path.read_text()))


@pytest.mark.parametrize("part", STATES)
@pytest.mark.parametrize("truck", TRUCKS)
def test_a_components_state_file(folder, truck, part):
    path = folder / f"memory/{truck}.{part}.db"
    ((stored,),) = rows(path, "SELECT record FROM memory")
    with closing(StateFile(path, STATES[part], f"{truck} {part}")) as file:
        assert holds(asdict(file.record), json.loads(stored))


def test_a_stopped_truck_stays_stopped(folder):
    hold = Hold("truck3", folder / "truck3.hold")
    assert (hold.is_held, hold.serial) == (True, 3)


@pytest.mark.parametrize(("name", "hazards"), BELIEFS.items())
def test_a_belief(folder, site, name, hazards):
    path, belief = folder / f"beliefs/{name}.belief", Belief(RoadMap(site))
    assert store.load(belief, path, must_exist=True) == []
    assert (len(belief.records), len(belief.hazards)) == (1, hazards)
    assert store.belief_bytes(belief) == path.read_bytes()


def test_the_results_mean_what_they_did(folder, site, haulage, tmp_path):
    summary = json.loads((folder / "summary.json").read_text())
    done = haulage("simulate", "bottleneck", "--trucks", 2, "--hours", 0.2, "--out", tmp_path / "o")
    assert done.returncode == 0, done.stderr
    today = json.loads((tmp_path / "o/summary.json").read_text())
    only_in_a_demo = {"closest_gap_m", "deliveries", "hazards"}
    assert summary.keys() - only_in_a_demo <= today.keys()

    header, *moves = csv.reader((folder / "moves.csv").read_text().splitlines())
    assert header == (tmp_path / "o/moves.csv").read_text().splitlines()[0].split(",")
    passages = [Passage(*row[:3], float(row[3]), float(row[4]), row[5] == "yes") for row in moves]
    assert len(conflicts(site, passages)) == summary["collisions"] == 0

    hazards = json.loads((folder / "hazards.geojson").read_text())
    assert json.loads(geojson(site, summary["hazards"])) == hazards
