"""The election, the store's terms, and both under seeded faults."""

import socket
import time
from dataclasses import replace

import pytest

from haulage.dispatch.agent import Agent
from haulage.dispatch.ledger.database import Database
from haulage.dispatch.ledger.store import Store
from haulage.dispatch.load_record import LoadRecord
from haulage.dispatch.protocol import Call, Report
from haulage.dispatch.request import Request
from haulage.dispatch.work import Decision, Grant
from haulage.messages import Load
from haulage.server.access import own_token, url_of
from haulage.server.client import Client
from haulage.server.leader_lease import LeaderLease
from haulage.sim.scenarios.outages import DispatchOutages
from haulage.site.fleet import Truck


@pytest.fixture
def database():
    database = Database(None, "pit")
    Store(database).submit([Request("r", "L1", "D1", 100)])
    yield database
    database.close()


def holders(database, loads, seconds, hears=lambda a, b: True):
    """Run an election, and return its holder at each beat. `loads` gives who is on, by the time."""
    arbiter, agents, found = LeaderLease(database, 0), {}, []
    for now_s in (beat / 4 for beat in range(4 * seconds)):
        on = {name: agents.setdefault(name, Agent(name, now_s)) for name in loads(now_s)}
        for name, load in loads(now_s).items():
            candidacy = on[name].candidacy(load, now_s)
            for other in filter(lambda other, name=name: hears(name, other), on):
                on[other].election.on_candidacy(candidacy, now_s)
        for agent in on.values():
            if call := agent.call(now_s):
                agent.answer(arbiter.answer(call, now_s, now_s), now_s)
        found.append("".join(name for name, agent in on.items() if agent.term))
    return found


def test_the_least_busy_truck_is_elected_and_keeps_the_token_through_noise(database):
    def loads(now_s):
        return {"a": 0.6, "b": 0.1 if now_s % 8 < 4 else 1.4, "c": 0.5}

    assert set(holders(database, loads, 120)[4:]) == {"b"}


def test_a_holder_that_stays_overloaded_hands_over_once(database):
    found = holders(database, lambda now_s: {"a": 1.5 * (now_s > 5), "b": 0.3}, 120)
    assert (set(found[4:120]), set(found[130:])) == ({"a"}, {"b"})


def test_the_last_truck_that_is_on_takes_over_within_three_seconds(database):
    found = holders(database, lambda now_s: {"c": 1} | ({"a": 0, "b": 0} if now_s < 9 else {}), 20)
    assert (found[35], set(found[48:])) == ("a", {"c"})


def test_a_holder_that_hears_no_other_truck_loses_the_token_for_good(database):
    loads = {"a": 0, "b": 0, "c": 0}
    found = holders(database, lambda _: loads, 60, hears=lambda x, y: "a" not in (x, y))
    assert (found[4], set(found[32:])) == ("a", {"b"})


def granting(holder, term, truck, serial=0):
    grant = Grant(Load("r/1", "r", truck, "L1", "D1", 60), 400)
    return Call(holder, term, reports=[Report(truck, serial=serial)], decision=Decision([grant]))


def test_an_old_holder_can_neither_write_nor_read(database):
    arbiter = LeaderLease(database, 0)
    assert arbiter.answer(Call("a"), 0, 0).term == 1
    refusal = arbiter.answer(Call("b"), 1, 1)
    assert (refusal.holder, refusal.ledger) == ("a", None)
    assert arbiter.answer(Call("b"), 2, 2).term == 2
    assert arbiter.answer(granting("a", 1, "a"), 2, 2).ledger is None
    for truck in "bbc":  # The same load again, to the same truck or another.
        books = arbiter.answer(granting("b", 2, truck, serial=40), 2, 2).ledger.books
    assert books.loads == {"b": Load("r/1", "r", "b", "L1", "D1", 60, serial=41)}
    assert books.work[0].left_t == 40


@pytest.mark.parametrize(("word", "left_t"), [("returned", 100), ("delivered", 40)])
def test_a_load_that_is_written_off_is_offered_again_and_counted_once(database, word, left_t):
    arbiter = LeaderLease(database, 0)
    arbiter.answer(Call("a"), 0, 0)
    arbiter.answer(granting("a", 1, "b"), 0, 0)
    for _ in range(2):
        Store(database).write_off("r/1")
    books = arbiter.answer(Call("a", 1), 0, 0).ledger.books
    assert (books.work[0].left_t, books.loads["b"].recalled) == (100, True)
    late = Call("a", 1, reports=[Report("b", serial=1, **{word: "r/1"})])
    assert arbiter.answer(late, 0, 0).ledger.books.work[0].left_t == left_t


def test_a_server_that_never_answers_does_not_hold_up_the_truck(tmp_path):
    own_token(tmp_path / "token")
    with socket.create_server(("127.0.0.1", 0)) as hung:
        client = Client(Agent("a", 0, lease_s=60), url_of(*hung.getsockname()), tmp_path / "token")
        started_s = time.monotonic()
        for now_s in (1, 2, 62):
            client.pump(now_s)
        assert (client.trouble, time.monotonic() - started_s < 50) == ("timed out", True)


def outages(pit, model, seed):
    fleet = [Truck.standard(f"t{n}", model, f"B{n + 1}") for n in range(1 + seed % 3)]
    requests = [Request(f"r{n}", f"L{1 + n % 2}", "D1", 70, created_s=3 * n) for n in range(4)]
    return DispatchOutages(pit, fleet, requests, seed).run_and_audit()


@pytest.mark.parametrize("seed", range(9))
def test_each_load_is_delivered_once_whatever_fails(pit, model, seed):
    outcome = outages(pit, model, seed)
    assert (outcome.faults, len(outcome.dumped)) == ([], 8)


def test_outages_repeat_from_their_seed(pit, model):
    assert outages(pit, model, 2) == outages(pit, model, 2)


def test_without_serials_the_audit_does_find_loads_delivered_twice(pit, model, monkeypatch):
    offered = LoadRecord.offered
    monkeypatch.setattr(
        LoadRecord, "offered", lambda it, load: offered(it, replace(load, serial=0))
    )
    assert any(
        "2 times" in fault for seed in range(9) for fault in outages(pit, model, seed).faults
    )
