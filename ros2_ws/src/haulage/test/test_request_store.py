"""The store's file: who may open it, and the upgrade from version 1."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from haulage.dispatch.ledger import database, loads
from haulage.dispatch.ledger.database import Database
from haulage.dispatch.protocol import Report
from haulage.errors import InputError
from haulage.messages import Phase
from haulage.server.intake import RequestIntake


@pytest.fixture
def version_1(tmp_path):
    with closing(sqlite3.connect(tmp_path / "requests.db")) as sql:
        sql.executescript(Path(__file__).with_name("released_store.sql").read_text("utf-8"))
    return tmp_path / "requests.db"


def dump(path):
    with closing(sqlite3.connect(path)) as sql:
        return [sql.execute("PRAGMA user_version").fetchone(), *sql.iterdump()]


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_live_store_is_refused_under_any_other_name(tmp_path, link):
    with closing(Database(tmp_path / "requests.db", "pit")):
        link(tmp_path / "requests.db", tmp_path / "other.db")
        with pytest.raises(InputError, match=r"other\.db: another request server is using it"):
            Database(tmp_path / "other.db", "pit")
    Database(tmp_path / "other.db", "pit").close()


def test_an_upgrade_that_fails_leaves_the_store_as_it_was(version_1, pit, monkeypatch):
    before = dump(version_1)
    monkeypatch.setitem(database.UPGRADES, 2, database.UPGRADES[2] + "SELECT no_such_column;")
    with pytest.raises(InputError, match="cannot be opened as a request store"):
        Database(version_1, pit.name)
    assert dump(version_1) == before


def test_an_upgraded_request_gains_the_grades_that_version_1_dropped(version_1, pit, table):
    intake = RequestIntake(version_1, pit, clock=lambda: 1000.0)
    with closing(intake.database):
        before = intake.store.progress("ore", 1000.0)
        r = before.request
        row = f"ore,{r.source},{r.target},{r.tonnes},{r.priority},{' '.join(r.needs)},0.8"
        assert intake.submit_table(table(f"id,from,to,tonnes,priority,needs,cu_pct\n{row}")) == (
            1,
            0,
        )
        after = intake.store.progress("ore", 1000.0)
    assert (r.grades, after.request.grades) == ({}, {"cu_pct": 0.8})
    assert (after.delivered_t, after.request.created_s) == (before.delivered_t, r.created_s)


def test_a_truck_that_refuels_has_its_work_counted_afresh(version_1, pit):
    with closing(Database(version_1, pit.name)) as store, store.transaction() as sql:
        assert loads.worked_s(sql)["a"] > 0
        loads.settle(sql, Report("a", Phase.REFUELLING))
        assert "a" not in loads.worked_s(sql)
