"""Personal locks, actions that expire, and repeats."""

import csv
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from control_site import Site

from haulage.dispatch.ledger.control_schema import LOG
from haulage.messages import Cleanup, Hazard, HazardKind
from haulage.server.expiry import BACKLOG_BEATS, LIFETIME_S, Tickets

ROAD = {"road": ["J2", "J1"]}
KINDS = [
    ("close", "open", ROAD),
    ("stop", "release", {"truck": "a"}),
    ("stop_all", "release_all", {}),
    ("take_out", "put_back", {"truck": "a"}),
]


@pytest.fixture
def site(tmp_path, pit, model):
    with closing(Site(tmp_path / "requests.db", pit, model)) as site:
        yield site


def is_in_effect(site):
    """As traffic, the gate or dispatch is told."""
    actions = site.intake.actions
    return bool(actions.closures() or actions.orders("ab").holds("a") or site.books().resting)


@pytest.mark.parametrize(("lock", "lift", "subject"), KINDS)
def test_each_persons_lock_stands_until_that_person_lifts_it(site, lock, lift, subject):
    ana, bo = site.person("Ana"), site.person("Bo")
    first = site.act(lock, headers=ana, **subject)["number"]
    site.act(lock, headers=bo, **subject)
    assert site.holders() == ["Ana", "Bo"]
    assert site.act(lift, headers=bo, **subject)["what"].endswith("lock of Ana still stands")
    for more in ({}, {"lifts": [first], "note": "she has gone home"}):
        assert "lock of Ana" in site.act(lift, 403, headers=bo, **subject, **more)["detail"]
    assert (site.holders(), is_in_effect(site)) == (["Ana"], True)
    site.act(lift, headers=ana, **subject)
    assert (site.holders(), is_in_effect(site)) == ([], False)


def test_a_supervisor_overrides_only_the_locks_that_they_name_with_a_reason(site):
    boss = site.person("Cy", "supervisor")
    ana, bo = (site.act("close", headers=site.person(n), **ROAD)["number"] for n in ("Ana", "Bo"))
    assert f"[{ana}, {bo}]" in site.act("open", 409, boss, note="why not", **ROAD)["detail"]
    assert "give a reason" in site.act("open", 422, boss, lifts=[ana], note=" ", **ROAD)["detail"]
    done = site.act("open", headers=boss, lifts=[ana], note="Her crew has left", **ROAD)
    assert done["what"] == (
        "opened the road between J1 and J2, lifting the lock of Ana, "
        "but the lock of Bo still stands"
    )
    site.act("open", 409, boss, lifts=[ana, bo], note="again", **ROAD)
    assert site.holders() == ["Bo"]


def test_the_shared_token_lifts_a_lone_order_and_of_several_only_the_named_operators(site):
    for name in ("Ana", "Bo"):
        site.act("close", operator=name, note=f"{name}'s crew", **ROAD)
    assert [rule.reason for rule in site.intake.actions.closures()] == ["Ana's crew; Bo's crew"]
    assert "Ana and Bo" in site.act("open", 409, operator="Cy", **ROAD)["detail"]
    site.act("open", operator="bo", **ROAD)
    assert site.holders() == ["Ana"]
    assert site.act("open", operator="Cy", **ROAD)["what"].endswith("lifting the lock of Ana")
    assert site.holders() == []


def test_a_typed_name_never_stands_for_an_account(site):
    site.act("stop", headers=site.person("Ana"), truck="a", operator="Somebody else")
    site.act("release", 409, truck="a", operator="Ana")
    site.act("stop", truck="a", operator="Ana")
    site.act("release", truck="a", operator="Ana")
    assert site.holders() == ["Ana"]
    text = site.web.get("/api/control/actions.csv").content.decode("utf-8-sig")
    rows = [(row["operator"], row["verified"]) for row in csv.DictReader(text.splitlines())]
    assert rows == [("Ana", "yes"), ("Ana", "no"), ("Ana", "no")]


@pytest.mark.parametrize(("lock", "lift", "subject"), KINDS)
def test_an_action_that_lets_anything_move_expires_and_a_lock_does_not(site, lock, lift, subject):
    old = site.ticket()
    site.now_s += LIFETIME_S + 0.1
    site.act(lock, headers=old, **subject)
    for ticket in (old, {"Haulage-Ticket": "another-run.99999999"}, {"Haulage-Ticket": ""}):
        assert "expired" in site.act(lift, 409, ticket, **subject)["detail"]
    assert is_in_effect(site)
    site.act(lift, headers=site.ticket(), **subject)
    assert not is_in_effect(site)


def test_clearing_a_hazard_expires_on_both_pages(site):
    site.room.on_hazards([Hazard("1", HazardKind.ROCK, 380, 0, 1, 1, 0.5, road="J1>J2")])
    site.intake.call_out(Cleanup("1", "J1", "J2", 380, 0, "a rock"))
    old = site.ticket()
    site.now_s += LIFETIME_S + 0.1
    site.act("clear", 409, old, hazard="1")
    assert site.web.put("/api/cleared/cleanup-1", headers=old).status_code == 409
    assert (site.intake.cleared(9), site.picture()["open_requests"]) == ([], 1)
    site.web.put("/api/cleared/cleanup-1", headers=site.person("Bo"))
    assert [(a["operator"], a["verified"]) for a in site.picture()["log"]] == [("Bo", True)]


def test_a_release_that_a_slow_disk_holds_up_is_withdrawn(site, tmp_path, pit, model):
    @contextmanager
    def slow():
        with site.intake.database.transaction() as sql:
            yield sql
        site.now_s += LIFETIME_S + 0.1

    site.act("stop", truck="a")
    site.intake.actions._transaction = slow
    site.act("release", 409, truck="a")
    assert len(site.sent) == 1
    site.close()
    with closing(Site(tmp_path / "requests.db", pit, model)) as again:
        assert (again.holders(), len(again.picture()["log"])) == (["Ana"], 1)


def test_a_call_without_a_ticket_expires_if_it_may_have_sat_out_a_stall():
    now_s = 0.0
    tickets = Tickets(lambda: now_s)
    tickets.beat()
    assert not tickets.expiry_check(None)()
    now_s = LIFETIME_S + 1
    for _ in range(BACKLOG_BEATS + 2):
        assert tickets.expiry_check(None)()
        tickets.beat()
    assert not tickets.expiry_check(None)()


def test_an_action_with_a_key_is_taken_once_though_the_server_restarts(site, tmp_path, pit, model):
    stop, release = {"Idempotency-Key": "1"}, {"Idempotency-Key": "2"} | site.ticket()
    first = site.act("stop", headers=stop, truck="a"), site.act("release", 201, release, truck="a")
    site.act("stop", truck="a")
    site.close()
    with closing(Site(tmp_path / "requests.db", pit, model)) as again:
        assert again.act("stop", headers=stop, truck="a") == first[0]
        assert again.act("release", headers=release, truck="a") == first[1]
        assert "was used" in again.act("stop", 409, stop, truck="b")["detail"]
        assert (again.holders(), len(again.picture()["log"])) == (["Ana"], 3)


def test_another_persons_key_does_not_pass_for_a_lock_of_ones_own(site):
    key = {"Idempotency-Key": "close J1-J2"}
    site.act("close", headers=key | site.person("Ana"), **ROAD)
    assert "was used" in site.act("close", 409, key | site.person("Bo"), **ROAD)["detail"]


def test_a_stop_that_could_not_be_stored_is_stored_once_the_disk_is_back(site):
    for is_read_only, status in ((1, 503), (1, 503), (0, 201)):
        with site.intake.database.transaction() as sql:
            sql.execute(f"PRAGMA query_only = {is_read_only}")
        site.act("stop_all", status, {"Idempotency-Key": "1"})
    assert (site.intake.actions.unsaved, len(site.picture()["log"])) == ([], 1)


def test_a_released_log_gives_a_lock_to_each_order_since_the_last_undoing(tmp_path, pit, model):
    log = [
        ("close", "close", "J1", "J2", "Ana"),
        ("close", "close", "J1", "J2", "Bo"),
        ("open", "close", "J1", "J2", "Bo"),
        ("stop", "stop", "a", "", "Cy"),
        ("stop", "stop", "a", "", "Di"),
        ("stop", "stop", "a", "", "Cy"),
    ]
    with closing(sqlite3.connect(tmp_path / "requests.db")) as sql, sql:
        sql.executescript(Path(__file__).with_name("released_store.sql").read_text("utf-8") + LOG)
        sql.executemany("INSERT INTO actions VALUES (NULL, 0, ?, ?, ?, ?, '', ?, '', '')", log)
    with closing(Site(tmp_path / "requests.db", pit, model)) as site:
        assert (site.holders(), site.intake.actions.closures()) == (["Di", "Cy"], [])
