"""A backup of a live site, and its restore."""

import json
import shutil
import sqlite3
import threading
import zipfile
from contextlib import ExitStack, closing

import pytest

from haulage.dispatch.request import Request
from haulage.errors import InputError, JobError
from haulage.files import snapshot
from haulage.messages import Restriction
from haulage.runtime.backup import back_up
from haulage.runtime.parameters import write_sections
from haulage.runtime.restore import restore
from haulage.server.access import own_token
from haulage.server.accounts import accounts_path
from haulage.server.actions import Action, Verb
from haulage.server.intake import RequestIntake
from haulage.site.fleet import Truck
from haulage.traffic.controller import TrafficController
from haulage.traffic.execution.journal import Journal
from haulage.traffic.nominal import nominal_network

CLOSURE = Restriction("J1", "J2", closed=True)


class Site(ExitStack):
    """The request store and traffic's journal, held open as their nodes hold them."""

    def __init__(self, state, pit, model):
        super().__init__()
        self.intake = RequestIntake(state / "requests.db", pit)
        self.callback(self.intake.database.close)
        network = nominal_network(pit)
        journal = self.enter_context(closing(Journal(state / "traffic.db", network)))
        self.traffic = TrafficController(
            network, [Truck.standard("a", model, "B1")], journal=journal
        )

    def ids(self):
        return [each.request.id for each in self.intake.store.everything(0.0)]


@pytest.fixture
def state(tmp_path):
    return tmp_path / "the state é"


@pytest.fixture
def live(state, pit, model):
    with Site(state, pit, model) as site:
        site.intake.submit([Request("ore", "L1", "D1", 60, grades={"cu_pct": 0.8})])
        site.intake.actions.record(Action(Verb.STOP, "a", what="stopped a", operator="day shift"))
        site.traffic.restrict("operator", [CLOSURE], 0.0)
        site.traffic.update(0.0)
        own_token(state / "token")
        (state / "beliefs").mkdir()
        (state / "beliefs" / "_base.belief").write_bytes(b"a belief")
        yield site


@pytest.fixture
def backup(live, state, tmp_path):
    back_up(state, tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def test_a_live_site_comes_back_whole_on_another_computer(backup, state, tmp_path, pit, model):
    restore(backup, new := tmp_path / "new")
    assert backup.stat().st_mode & 0o777 == (new / "token").stat().st_mode & 0o777 == 0o600
    for name in ("token", "beliefs/_base.belief"):
        assert (new / name).read_bytes() == (state / name).read_bytes()
    with Site(new, pit, model) as site:
        assert site.intake.store.progress("ore", 0.0).request.grades == {"cu_pct": 0.8}
        assert site.intake.actions.orders(["a"]).stopped == ("a",)
        assert site.traffic.restrictions == [CLOSURE]


def test_a_restore_refuses_a_live_site_and_keeps_what_it_replaces(live, backup, state, pit, model):
    live.intake.submit([Request("later", "L1", "D1", 60)])
    live.intake.actions.record(Action(Verb.CLOSE, "J2", "J3", "closed J2-J3", "the grader"))
    (state / "beliefs" / "_base.belief.before").write_bytes(b"a later belief")
    with pytest.raises(InputError, match="is in use"):
        restore(backup, state, replace=True)
    live.intake.database.close()
    with pytest.raises(InputError, match=r"traffic\.db: is in use"):
        restore(backup, state, replace=True)
    live.close()
    with pytest.raises(InputError, match="give --replace"):
        restore(backup, state)
    done = restore(backup, state, replace=True)
    assert done.lost_orders == ["the grader closed J2-J3"]
    assert not (state / "beliefs" / "_base.belief.before").exists()
    with Site(state, pit, model) as now, Site(done.replaced, pit, model) as before:
        assert (now.ids(), before.ids()) == (["ore"], ["ore", "later"])


def test_files_that_links_and_parameters_put_elsewhere_are_included(tmp_path, state, pit):
    (disk := tmp_path / "disk").mkdir()
    RequestIntake(disk / "mine.db", pit).database.close()
    accounts_path(disk / "mine.db").write_text("accounts")
    own_token(disk / "token")
    write_sections(state / "_site.params.yaml", {"/**": {"token_file": str(disk / "token")}})
    (state / "requests.db").symlink_to(disk / "mine.db")
    (state / "loop").symlink_to(state)
    files = back_up(state, tmp_path / "backup.zip").files
    assert {entry.path: entry.origin for entry in files} == {
        **dict.fromkeys(("_site.params.yaml", "requests.db", "requests.db.accounts"), ""),
        "elsewhere/1/token": str(disk / "token"),
    }
    alone = back_up(disk / "mine.db", tmp_path / "store.zip").files
    assert [entry.path for entry in alone] == ["mine.db", "mine.db.accounts"]


@pytest.mark.parametrize("locking", ["NORMAL", "EXCLUSIVE"])
def test_a_database_that_is_being_written_is_copied_between_transactions(tmp_path, locking):
    path, is_over = tmp_path / "busy.db", threading.Event()
    sql = sqlite3.connect(path, check_same_thread=False)
    sql.executescript(
        f"""PRAGMA locking_mode = {locking}; PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF;
        PRAGMA wal_autocheckpoint = 200; CREATE TABLE t (n, padding);
        WITH RECURSIVE r(i) AS (SELECT 1 UNION SELECT i + 1 FROM r WHERE i < 20)
        INSERT INTO t SELECT 0, zeroblob(3000) FROM r;"""
    )

    def write():
        while not is_over.wait(0.001):
            sql.executescript("UPDATE t SET n = n + 1")

    writer, seen = threading.Thread(target=write), set()
    writer.start()
    try:
        while len(seen) < 25:
            with closing(snapshot.opened(snapshot.snapshot([path])[path])) as copy:
                ((n, count),) = copy.execute("SELECT n, count(*) FROM t GROUP BY n")
            assert (count, n >= max(seen, default=0)) == (20, True)
            seen.add(n)
    finally:
        is_over.set()
        writer.join()
        sql.close()


def rewritten(backup, change):
    with zipfile.ZipFile(backup) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    change(manifest)
    with zipfile.ZipFile(backup, "w") as archive:
        for name, data in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, data)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda b: b.write_bytes(b.read_bytes()[:-100]), "cut short"),
        (lambda b: b.unlink(), "no such file"),
        (lambda b: rewritten(b, lambda m: m.update(format=2)), "format 2 is newer"),
        (lambda b: rewritten(b, lambda m: m["files"][-1].update(sha256="")), "fails its checksum"),
        (lambda b: rewritten(b, lambda m: m["files"][0].update(path="../x")), "outside the folder"),
    ],
)
def test_a_bad_backup_is_refused_before_anything_is_written(backup, tmp_path, damage, message):
    damage(backup)
    with pytest.raises(InputError, match=message):
        restore(backup, tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_a_lone_store_is_restored_to_the_path_that_is_given_for_it(live, state, tmp_path):
    back_up(state / "requests.db", tmp_path / "store.zip")
    restore(tmp_path / "store.zip", tmp_path / "new" / "requests.db")
    assert snapshot.is_database(tmp_path / "new" / "requests.db")


def test_a_backup_replaces_no_file_and_hides_no_damage(live, backup, state, tmp_path):
    for source, out, message in (
        (state, backup, "already exists"),
        (state, state / "b.zip", "is inside"),
        (state / "beliefs", tmp_path / "b.zip", "holds no request store"),
        (state / "token", tmp_path / "b.zip", "no request store"),
    ):
        with pytest.raises(InputError, match=message):
            back_up(source, out)
    live.close()
    store = shutil.copy(state / "requests.db", tmp_path / "bad.db")
    store.write_bytes(store.read_bytes()[:8192] + b"\xff" * (store.stat().st_size - 8192))
    with pytest.raises(JobError, match=r"bad\.db: cannot be copied"):
        back_up(store, tmp_path / "b.zip")
