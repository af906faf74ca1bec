"""The SQLite file of the request store."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from haulage.dispatch.ledger.control_schema import prepare_control_tables
from haulage.errors import InputError, quoted
from haulage.files.locks import lock_file

VERSION = 2
LARGE_BYTES = 2**19
APPLICATION_ID = int.from_bytes(b"HAUL")
SCHEMA = """
CREATE TABLE site (
    name TEXT NOT NULL,
    holder TEXT NOT NULL DEFAULT '',
    term INTEGER NOT NULL DEFAULT 0,
    revision INTEGER NOT NULL DEFAULT 0  -- Rises with every change to any table.
);
CREATE TABLE requests (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    source TEXT NOT NULL,
    target TEXT NOT NULL,
    tonnes REAL NOT NULL,
    priority REAL NOT NULL,
    needs TEXT NOT NULL,
    created_s REAL NOT NULL,
    since_s REAL NOT NULL,                -- When it came, or last had a load.
    left_t REAL NOT NULL,                 -- What no truck has.
    wanted INTEGER NOT NULL,              -- Whether it needs another load.
    loads INTEGER NOT NULL DEFAULT 0,
    state TEXT NOT NULL CHECK (state IN ('open', 'done', 'cancelled', 'refused')),
    reason TEXT NOT NULL,
    cleanup TEXT                          -- As JSON, for a call to clean up.
);
CREATE INDEX requests_in_turn ON requests (state, wanted, priority DESC, created_s);
CREATE TABLE loads (
    serial INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    request TEXT NOT NULL REFERENCES requests (id),
    truck TEXT NOT NULL,
    tonnes REAL NOT NULL,
    work_s REAL NOT NULL,
    term INTEGER NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('given', 'recalled', 'written off')),
    outcome TEXT CHECK (outcome IN ('delivered', 'returned'))
);
CREATE UNIQUE INDEX one_load_a_truck ON loads (truck) WHERE outcome IS NULL;
CREATE INDEX loads_of_requests ON loads (request);
CREATE TABLE trucks (truck TEXT PRIMARY KEY, worked_s REAL NOT NULL);
"""
"""Version 1. A new store is made at that version, and then upgraded like any other."""
UPGRADES = {
    2: """
ALTER TABLE requests ADD material TEXT NOT NULL DEFAULT '';
ALTER TABLE requests ADD grades TEXT NOT NULL DEFAULT '{}';  -- As JSON, with sorted keys.
ALTER TABLE requests ADD delay_s REAL;  -- The wait that was asked for. Unknown in version 1.
ALTER TABLE requests ADD earlier_t REAL NOT NULL DEFAULT 0;  -- Delivered under another store.
ALTER TABLE requests ADD revised INTEGER NOT NULL DEFAULT 0; -- The revision that last changed it.
"""
}


class Database:
    """One connection, shared by threads under a lock. Without a path it is in memory."""

    def __init__(self, path: Path | None, site: str) -> None:
        self.lock = threading.RLock()
        self.is_busy = False
        """Whether a large batch holds the store, or is about to."""
        with ExitStack() as opened:
            try:
                if path:
                    opened.enter_context(lock_file(path))
                self._sql = sqlite3.connect(
                    path or ":memory:", isolation_level=None, check_same_thread=False
                )
                opened.callback(self._sql.close)
                self._prepare(path, site)
            except BlockingIOError:
                raise InputError(f"{path}: another request server is using it") from None
            except (OSError, RuntimeError, sqlite3.Error) as error:
                cause = getattr(error, "strerror", error)
                raise InputError(f"{path}: cannot be opened as a request store: {cause}") from None
            self.close = opened.pop_all().close

    def _prepare(self, path: Path | None, site: str) -> None:
        sql = self._sql
        sql.row_factory = sqlite3.Row
        if not sql.execute("SELECT count(*) FROM sqlite_schema").fetchone()[0]:
            marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1;"
            sql.executescript(f"BEGIN; {SCHEMA} {marks}")
            sql.execute("INSERT INTO site (name) VALUES (?)", (site,))
            sql.execute("COMMIT")
        if sql.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError(f"{path}: a database, but not a request store")
        if (found := sql.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise InputError(
                f"{path}: version {found} is newer than this release reads ({VERSION})"
            )
        if (name := sql.execute("SELECT name FROM site").fetchone()[0]) != site:
            raise InputError(f"{path}: holds the requests of {quoted(name)}, not {quoted(site)}")
        for version in range(found + 1, VERSION + 1):
            mark = f"PRAGMA user_version = {version};"
            sql.executescript(f"BEGIN; {UPGRADES.get(version, '')} {mark} COMMIT;")
        prepare_control_tables(sql, path)
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            sql.execute(f"PRAGMA {pragma}")
        sql.execute("PRAGMA temp_store = MEMORY")  # So that a full disk can still be read.
        sql.execute("ATTACH ':memory:' AS batch")

    @contextmanager
    def attached(self, image: bytes) -> Iterator[None]:
        """Hold the store, with a serialised database readable in it under the name `batch`."""
        with ExitStack() as stack:
            if len(image) > LARGE_BYTES:
                self.is_busy = True
                stack.callback(setattr, self, "is_busy", False)
            stack.enter_context(self.lock)
            self._sql.deserialize(image, name="batch")
            stack.callback(self._sql.executescript, "DETACH batch; ATTACH ':memory:' AS batch")
            yield

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing, and on disk when the block ends."""
        with self.lock, self._sql as sql:
            sql.execute("BEGIN")
            changes = sql.total_changes
            yield sql
            if sql.total_changes != changes:
                sql.execute("UPDATE site SET revision = revision + 1")
