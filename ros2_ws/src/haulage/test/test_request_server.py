import csv
import socket
import sqlite3
import time
from contextlib import closing
from unittest.mock import Mock

import pytest
from fastapi.testclient import TestClient

from haulage.dispatch.agent import Agent
from haulage.dispatch.ledger.database import Database
from haulage.dispatch.protocol import Call, Report
from haulage.dispatch.work import Decision, Grant
from haulage.errors import InputError, JobError
from haulage.messages import Cleanup, Load
from haulage.server.access import Access, address
from haulage.server.app import create_app
from haulage.server.client import Client
from haulage.server.intake import RequestIntake
from haulage.server.middleware import BURST, MOST_BYTES_AT
from haulage.server.serving import Server
from haulage.site.fleet import Truck

TOKEN = "a-token-for-the-tests"
HAUL = {"id": "ore/1", "from": "l1", "to": "D1", "tonnes": 100}


@pytest.fixture
def intake(tmp_path, pit, model):
    intake = RequestIntake(
        tmp_path / "requests.db", pit, [Truck.standard("a", model, "B1")], lambda: 1000.0
    )
    yield intake
    intake.database.close()


@pytest.fixture
def web(intake):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with TestClient(create_app(intake, TOKEN), "http://localhost", headers=headers) as client:
        yield client


def states(web):
    return {each["id"]: each["state"] for each in web.get("/api/requests").json()["requests"]}


def test_a_request_is_on_disk_when_acknowledged_and_twice_is_harmless(web, tmp_path):
    assert web.post("/api/requests", json=HAUL).status_code == 201
    with closing(sqlite3.connect(tmp_path / "requests.db")) as other:
        assert other.execute("SELECT id, source FROM requests").fetchall() == [("ore/1", "L1")]
    assert web.post("/api/requests", json=HAUL).status_code == 200
    assert web.post("/api/requests", json=HAUL | {"tonnes": 5}).status_code == 409
    assert web.get("/api/requests/ore%2F1").json()["tonnes"] == 100


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"from": "D1"}, "has no load point 'D1'"),
        ({"tonnes": 0}, "tonnes: "),
        ({"tonnes": True}, "tonnes: "),
        ({"priority": "NaN"}, "priority: "),
        ({"id": "a\nb"}, "id: "),
        ({"id": "cleanup-1"}, "reserved"),
        ({"tons": 1}, "tons: "),
    ],
)
def test_a_bad_request_is_named_and_not_stored(web, change, message):
    answer = web.post("/api/requests", json=HAUL | change)
    assert (answer.status_code, states(web)) == (422, {})
    assert message in answer.json()["detail"]


def test_a_request_that_no_truck_can_serve_is_refused_with_its_reason(web):
    shown = web.post("/api/requests", json=HAUL | {"needs": ["Sonar"]}).json()
    assert (shown["state"], shown["reason"]) == ("refused", "no truck has sonar")


def test_a_table_is_stored_whole_or_not_at_all(web):
    good = "ID;From;To;Tonnes;Created\na;L1;D1;12,5;0\nb;L2;D1;3;600\n"
    bad = web.post("/api/tables?name=x.csv", content=good + "c;L9;D1;1;0\n")
    assert (bad.json()["detail"][:12], states(web)) == ("x.csv, row 4", {})
    for new in (2, 0):
        assert web.post("/api/tables", content=good.encode("utf-16")).json()["new"] == new
    clash = web.post("/api/tables", content="id,from,to,tonnes\nc,L1,D1,1\na,L1,D1,1\n")
    assert (clash.status_code, states(web)) == (409, {"a": "waiting", "b": "scheduled"})


def test_a_cancelled_request_has_its_load_recalled_and_counts_it_if_delivered(web, intake):
    web.post("/api/requests", json=HAUL)
    grant = Grant(Load("ore/1/1", "ore/1", "a", "L1", "D1", 60), 400)
    intake.answer(Call("a"))
    intake.answer(Call("a", 1, reports=[Report("a")], decision=Decision([grant])))
    assert states(web) == {"ore/1": "under way"}
    assert web.delete("/api/requests/ore%2F1").json()["state"] == "cancelled"
    books = intake.answer(Call("a", 1)).ledger.books
    assert (books.work, books.loads["a"].recalled) == ([], True)
    intake.answer(Call("a", 1, reports=[Report("a", serial=1, delivered="ore/1/1")]))
    assert web.get("/api/requests/ore%2F1").json()["delivered_t"] == 60
    assert web.put("/api/refuelled/a").status_code == 200
    assert intake.answer(Call("a", 1)).ledger.books.worked_s == {}


def test_a_call_to_clean_up_is_one_request_that_stays_open_until_the_road_is_clear(web, intake):
    for id_ in "112":
        intake.call_out(Cleanup(id_, "J1", "J2", 380, 0, "a rock"))
    shown = web.get("/api/requests/cleanup-1").json()
    assert (shown["from"], shown["reason"]) == ("B2", "no truck has cleanup")
    assert states(web) == {"cleanup-1": "waiting", "cleanup-2": "waiting"}
    for done in (True, False):  # A late copy does not open it again.
        intake.call_out(Cleanup("1", "J1", "J2", 380, 0, "a rock", done))
    web.put("/api/cleared/cleanup-2")
    assert states(web) == {"cleanup-1": "done", "cleanup-2": "done"}
    assert [(each.id, each.done) for each in intake.store.cleared(9)] == [("2", True), ("1", True)]


def test_an_exported_table_holds_no_formula(web):
    web.post("/api/requests", json=HAUL | {"id": '=1+1,"é"', "priority": -1})
    text = web.get("/api/requests.csv").content.decode("utf-8-sig")
    (row,) = csv.DictReader(text.splitlines())
    assert (row["id"], row["priority"]) == ('\'=1+1,"é"', "-1.0")


def test_every_change_in_the_description_needs_the_token(web):
    paths = web.get("/openapi.json").json()["paths"]
    changes = [(verb, path) for path in paths for verb in paths[path] if verb != "get"]
    assert len(changes) >= 7
    for verb, path in changes:
        assert paths[path][verb]["security"]
        for given in ("", "Bearer wrong"):
            assert web.request(verb, path, headers={"Authorization": given}).status_code == 401


def test_a_foreign_host_name_and_a_large_body_are_turned_away(web):
    assert web.get("/api/site", headers={"Host": "mine.example"}).status_code == 421
    assert web.post("/api/requests", content=iter([b" " * 40_000] * 2)).status_code == 413
    too_large = b" " * (MOST_BYTES_AT["/api/tables"] + 1)
    assert web.post("/api/tables", content=too_large).status_code == 413


def test_the_rate_is_limited_for_pages_and_not_for_the_fleet(intake):
    app = create_app(intake, TOKEN)
    app.user_middleware[0].kwargs["clock"] = lambda: 0.0
    with TestClient(app, "http://localhost", headers={"Authorization": f"Bearer {TOKEN}"}) as web:
        statuses = [web.get("/api/site").status_code for _ in range(int(BURST) + 1)]
        assert statuses[-2:] == [200, 429]
        assert web.post("/api/fleet/call", json={"truck": "a"}).status_code == 200


def test_a_store_that_is_busy_newer_or_foreign_is_refused(tmp_path, table):
    path = tmp_path / "requests.db"
    with closing(Database(path, "pit")), pytest.raises(InputError, match="another request server"):
        Database(path, "pit")
    with pytest.raises(InputError, match="requests of 'pit', not 'dapai'"):
        Database(path, "dapai")
    for pragma, message in (
        ("user_version", "version 99 is newer"),
        ("application_id", "not a req"),
    ):
        with closing(sqlite3.connect(path)) as other:
            other.execute(f"PRAGMA {pragma} = 99")
        with pytest.raises(InputError, match=message):
            Database(path, "pit")
    with pytest.raises(InputError, match="not a database"):
        Database(table("id,from,to,tonnes\n" * 20), "pit")


def test_a_runs_server_is_on_loopback_with_a_private_token(tmp_path, intake):
    access = Access.create(tmp_path)
    assert access.link.startswith("http://127.0.0.1:")
    assert (tmp_path / "token").stat().st_mode & 0o777 == 0o600
    server = Server(intake, access.token, *address(access.url))
    with closing(server), pytest.raises(JobError, match="already in use"):
        Server(intake, access.token, *address(access.url))


def test_the_token_holder_keeps_its_connection_and_mends_it_within_a_call(
    tmp_path, intake, monkeypatch
):
    access, opened, connect = Access.create(tmp_path), [], socket.create_connection
    monkeypatch.setattr(socket, "create_connection", lambda *a: opened.append(a) or connect(*a))
    agent, replies = Mock(spec=dir(Agent)), []
    agent.answer = lambda reply, _: replies.append(reply)
    client = Client(agent, access.url, tmp_path / "token")

    def holder():
        calls, deadline_s = [Call("a", lease_s=60)], time.monotonic() + 60
        agent.call = lambda _: calls and calls.pop()
        while not replies and time.monotonic() < deadline_s:
            client.pump(0.0)
            time.sleep(0.005)
        assert not client.trouble
        return replies.pop().holder

    with closing(Server(intake, access.token, *address(access.url))):
        assert ([holder() for _ in range(3)], len(opened)) == (["a"] * 3, 1)
    with closing(Server(intake, access.token, *address(access.url))):
        assert (holder(), len(opened)) == ("a", 2)
