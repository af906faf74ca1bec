"""Uploads and exports: the reply says what became of each row, and an export can come back."""

import csv
import io
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from types import SimpleNamespace

import openpyxl
import pytest
from fastapi.testclient import TestClient

from haulage.dispatch.ledger.submission import Asked, batch_of
from haulage.dispatch.protocol import Call, Report
from haulage.dispatch.request import Request
from haulage.dispatch.work import Decision, Grant
from haulage.errors import InputWarning
from haulage.messages import Cleanup, Load
from haulage.server import request_table
from haulage.server.app import create_app
from haulage.server.client import REPLIES
from haulage.server.intake import RequestIntake
from haulage.site.fleet import Truck

TOKEN = "a-token-for-the-tests"
HAUL = {"id": "ore", "from": "L1", "to": "D1", "tonnes": 100}
HEADER = "id,from,to,tonnes,created,needs\n"


class Server:
    def __init__(self, closing_, site, fleet, clock, path=None):
        self.intake = RequestIntake(path, site, fleet, lambda: clock.now_s)
        closing_.callback(self.intake.database.close)
        headers = {"Authorization": f"Bearer {TOKEN}"}
        self.web = TestClient(create_app(self.intake, TOKEN), "http://localhost", headers=headers)

    def ask(self, **change):
        return self.web.post("/api/requests", json=HAUL | change)

    def upload(self, contents):
        """Return the reply, without the counts that are zero."""
        reply = self.web.post("/api/tables?name=t.csv", content=contents).json()
        return {key: value for key, value in reply.items() if value}

    def shown(self, query=""):
        return {r["id"]: r for r in self.web.get(f"/api/requests?{query}").json()["requests"]}

    def export(self):
        return self.web.get("/api/requests.csv").content

    def give(self, id_, tonnes, version=""):
        grant = Grant(Load(f"{id_}/1", id_, "a", "L1", "D1", tonnes), 1)
        self.intake.answer(Call("a"))
        self.intake.answer(
            Call("a", 1, version=version, reports=[Report("a")], decision=Decision([grant]))
        )

    def haul(self, id_, tonnes):
        self.give(id_, tonnes)
        self.intake.answer(Call("a", 1, reports=[Report("a", delivered=f"{id_}/1")]))


@pytest.fixture
def clock():
    return SimpleNamespace(now_s=1_800_000_000.25)


@pytest.fixture
def serve(pit, model, clock):
    fleet = [Truck.standard("a", model, "B1")]
    with ExitStack() as stack:
        yield lambda path=None: Server(stack, pit, fleet, clock, path)


@pytest.fixture
def server(serve):
    return serve()


def test_a_refused_request_that_is_sent_again_unchanged_was_there_already(server):
    answers = [server.ask(needs=["laser"]) for _ in range(2)]
    assert [(a.status_code, a.json()["state"]) for a in answers] == [
        (201, "refused"),
        (200, "refused"),
    ]


def test_asking_again_says_that_nothing_was_added(server):
    answers = [server.ask(), server.ask()]
    server.haul("ore", 100)
    answers.append(server.ask())
    assert [(a.status_code, a.json()["outcome"], a.json()["state"]) for a in answers] == [
        (201, "new", "waiting"),
        (200, "unchanged", "waiting"),
        (200, "finished", "done"),
    ]
    assert server.upload(HEADER + "ore,L1,D1,100,,") == {
        "rows": 1,
        "finished": 1,
        "warnings": ["t.csv, row 2: 'ore' is already done; to haul it again, use another id"],
    }


def test_refused_rows_are_not_new_and_can_be_corrected_under_their_names(server):
    assert server.upload(HEADER + "a,L1,D1,1,,sonar\nb,L1,D1,1,600,sonar") == {
        "rows": 2,
        "refused": 2,
        "refusals": [
            "t.csv, row 2: 'a' was refused: no truck has sonar",
            "t.csv, row 3: 'b' was refused: no truck has sonar",
        ],
    }
    assert server.upload(HEADER + "a,L2,D1,5,,") == {"rows": 1, "corrected": 1}
    assert server.ask(id="b").json()["outcome"] == "corrected"
    assert {id_: (r["state"], r["tonnes"], r["reason"]) for id_, r in server.shown().items()} == {
        "a": ("waiting", 5, ""),
        "b": ("scheduled", 100, ""),
    }


def test_a_late_copy_of_the_leaders_refusal_does_not_undo_a_correction(server):
    server.ask()
    version = server.intake.answer(Call("a")).ledger.version
    refusal = Call("a", 1, version=version, refused={"ore": "no truck can reach L1"})
    server.intake.answer(refusal)
    assert server.ask(**{"from": "L2"}).json()["outcome"] == "corrected"
    server.give("ore", 60, version)
    version = server.intake.answer(refusal).ledger.version
    assert server.shown()["ore"]["state"] == "waiting"
    server.intake.answer(Call("a", 1, version=version, refused={"ore": "no truck can reach L2"}))
    assert server.shown()["ore"]["state"] == "refused"


def test_a_changed_start_is_taken_or_else_named(server, clock):
    table = HEADER + "a,L1,D1,100,{},\nb,L1,D1,100,{},"
    server.upload(table.format(0, 600))
    server.haul("a", 60)
    clock.now_s += 100
    assert server.upload(table.format(0, 600)) == {"rows": 2, "unchanged": 2}
    assert server.upload("id,from,to,tonnes\nb,L1,D1,100") == {"rows": 1, "unchanged": 1}
    assert server.shown()["b"]["age_s"] == -500
    assert server.upload(table.format(50, 1200)) == {
        "rows": 2,
        "unchanged": 1,
        "rescheduled": 1,
        "warnings": [
            "t.csv, row 2: 'a' keeps the start time that it had, because hauling has begun"
        ],
    }
    assert [server.shown()[id_]["age_s"] for id_ in "ab"] == [100, -1200]
    (warning,) = server.upload(HEADER + "c,L1,D1,1,2027-03-01 14:00,")["warnings"]
    assert "the earliest time under created counts as now" in warning


def test_the_table_that_a_server_starts_with_undoes_no_correction(server, table):
    path = table(HEADER + "a,L1,D1,1,,sonar\nb,L1,D1,1,600,")
    with pytest.warns(InputWarning, match="row 2: 'a' was refused"):
        assert server.intake.submit_table(path) == (2, 1)
    server.upload(HEADER + "a,L1,D1,1,,\nb,L1,D1,1,900,")
    before = server.shown()
    with pytest.warns(InputWarning, match="has since been corrected or rescheduled"):
        assert server.intake.submit_table(path) == (2, 0)
    assert server.shown() == before


def test_every_bad_row_is_named_and_nothing_is_stored(server):
    rows = ["a,L1,D1,1,,", "cleanup-1,L1,D1,1,,", "x" * 201 + ",L1,D1,1,,", "a,L1,D1,1,,"]
    lines = server.upload(HEADER + "\n".join(rows + ["b,L1,D1,lots,,"] * 9))["detail"].split("\n")
    assert [line.partition(":")[0] for line in lines] == [
        *(f"t.csv, row {row}" for row in range(3, 13)),
        "and 2 more",
    ]
    assert lines[2] == "t.csv, row 5: id 'a' is used twice; see row 2"
    server.ask()
    assert server.upload(HEADER + "a,L1,D1,1,,\nore,L1,D1,1,,")["detail"] == (
        "t.csv, row 3: id 'ore' is taken by another request, for 100 t from L1 to D1, "
        "which is open; use another id"
    )
    assert list(server.shown()) == ["ore"]


def test_an_export_changes_nothing_here_and_is_the_same_work_elsewhere(serve, clock):
    here, elsewhere = serve(), serve()
    for id_ in ("=1+1", "'=1+1", "-5", "e\u0301", "\u200bz", "Total", 'a,"b";c', "part", "gone"):
        here.ask(
            id=id_, tonnes=1.234 if id_ == "-5" else 100, material="@ore", grades={"Cu %": 1.125}
        )
    here.ask(id="done", priority=-1)
    here.ask(id="no", needs=["sonar"])
    here.upload(HEADER + "later,L1,D1,5,3600,")
    here.haul("done", 100)
    here.haul("part", 60)
    here.web.delete("/api/requests/gone")
    here.intake.call_out(Cleanup("1", "J1", "J2", 380, 0, "a rock"))
    clock.now_s += 600
    export, before = here.export(), here.shown()
    cells = [cell for row in csv.reader(io.StringIO(export.decode("utf-8-sig"))) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "@", "-5"))]

    reply = here.upload(export)
    assert here.shown() == before
    assert [reply[key] for key in ("unchanged", "finished", "refused", "passed_over")] == [
        9,
        2,
        1,
        1,
    ]
    assert reply["warnings"] == ["t.csv, row 14: passed over as a call to clean up"]

    assert elsewhere.upload(export)["new"] == 9
    del before["cleanup-1"]
    for was, now in zip(before.values(), elsewhere.shown().values(), strict=True):
        assert now.pop("age_s") == pytest.approx(was.pop("age_s"), abs=1)
        assert now.pop("id") == {"e\u0301": "é", "\u200bz": "z"}.get(was["id"], was.pop("id"))
        assert now == was
    work = elsewhere.intake.answer(Call("a")).ledger.books.work
    left_t = {each.request.id: each.left_t for each in work}
    assert (left_t["part"], left_t.keys() & {"done", "gone", "later", "no"}) == (40, set())


def test_an_old_export_revives_nothing_and_a_users_own_state_column_is_not_ours(server):
    server.ask()
    export = server.export()
    server.web.delete("/api/requests/ore")
    assert server.upload(export)["finished"] == 1
    assert server.shown()["ore"]["state"] == "cancelled"
    assert server.upload("id,from,to,tonnes,State,stage\nb,L1,D1,1,WA,3")["warnings"] == [
        "t.csv: column 'stage' is not used",
        "t.csv: column 'State' is not used",
    ]


def test_a_workbook_carries_material_and_grades_to_the_leader(server):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["ID", "From", "To", "Tonnes (t)", "Material", "Cu (%)", "Geologist"])
    book.active.append(["ore", "L1", "D1", 120.5, "Oxide", 0.85, "day shift"])
    book.save(file)
    assert server.upload(file.getvalue()) == {
        "rows": 1,
        "new": 1,
        "warnings": ["t.csv: column 'Geologist' is not used"],
    }
    server.haul("ore", 60)
    reply = server.web.post("/api/fleet/call", json={"truck": "a", "term": 1})
    books = REPLIES.validate_json(reply.content).ledger.books
    request = books.work[0].request
    assert (request.tonnes, request.material, request.grades) == (120.5, "Oxide", {"cu_pct": 0.85})
    assert [(load.tonnes, load.grades) for load in books.dumped] == [(60, {"cu_pct": 0.85})]
    other = server.ask(tonnes=120.5, material="Oxide", grades={"cu_pct": 0.9})
    assert other.status_code == 409


def test_a_large_table_costs_the_server_no_python_for_each_row(server, monkeypatch):
    """That work is what kept the leader's call waiting."""
    statements = []
    monkeypatch.setattr(request_table, "Table", None)
    with server.intake.database.transaction() as sql:
        sql.set_trace_callback(statements.append)
    rows = "".join(f"r{number},L1,D1,60,,\n" for number in range(2000))
    assert server.upload(HEADER + rows) == {"rows": 2000, "new": 2000}
    assert len(statements) < 40


def test_the_leader_keeps_its_lease_while_a_large_batch_holds_the_store(server):
    server.ask()
    server.intake.answer(Call("a"))
    batch = batch_of(Asked(Request(f"r{number}", "L1", "D1", 60)) for number in range(12_000))
    with ThreadPoolExecutor(1) as pool, server.intake.database.attached(batch):
        reply = pool.submit(server.intake.answer, Call("a", 1)).result(timeout=60)
        stale = pool.submit(server.intake.answer, Call("b", 1))
    assert (reply.holder, reply.term, reply.ledger, stale.result().holder) == ("a", 1, None, "a")
    assert server.intake.answer(Call("a", 1)).ledger.open_requests == 1


def test_an_upload_to_a_full_store_says_so_and_changes_nothing(serve, tmp_path, monkeypatch):
    server = serve(tmp_path / "requests.db")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with server.intake.database.transaction() as sql:
        sql.execute("PRAGMA max_page_count = 1")
    rows = "".join(f"r{number},L1,D1,60,,\n" for number in range(500))
    answer = server.web.post("/api/tables", content=HEADER + rows)
    assert answer.status_code == 503
    assert "nothing was changed: database or disk is full" in answer.json()["detail"]
    assert server.ask().status_code == 201
    with closing(sqlite3.connect(tmp_path / "requests.db")) as other:
        assert other.execute("SELECT id FROM requests").fetchall() == [("ore",)]


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ("", "r10 Éboulis* r2 r1"),
        ("search=éBOUL", "Éboulis*"),
        ("search=*", "Éboulis*"),
        ("search=%25", ""),
        ("search=oxide+l2", "r10"),
        ("search=sonar", "Éboulis*"),
        ("state=open", "r10 r2 r1"),
        ("state=under+way", "r1"),
        ("state=scheduled", "r2"),
        ("state=waiting&from=L2&to=D1", "r10"),
        ("sort=id&state=open", "r1 r2 r10"),
        ("sort=tonnes", "r10 r1 r2 Éboulis*"),
        ("sort=priority&limit=1", "r10"),
        ("sort=start&offset=3", "r2"),
    ],
)
def test_requests_are_searched_filtered_and_sorted(server, query, ids):
    server.upload(
        "id,from,to,tonnes,created,needs,material,priority\n"
        "r1,L1,D1,100,,,oxide,\nr2,L1,D1,50,60,,,\nÉboulis*,L1,D1,1,,sonar,,\n"
        "r10,L2,D1,200,,,Oxide,urgent"
    )
    server.give("r1", 60)
    assert list(server.shown(query)) == ids.split()
