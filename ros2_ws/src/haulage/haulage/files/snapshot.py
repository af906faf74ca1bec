"""Copies of files that running processes are writing, taken without stopping them."""

import sqlite3
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path

from haulage.errors import JobError
from haulage.files.durable import cause_of

SQLITE = b"SQLite format 3\0"
JOURNALS = ("-wal", "-shm", "-journal")
"""The suffixes of SQLite's own files beside a database."""
WAL_HEADER_BYTES = 32
TRIES = 20


def is_database(path: Path) -> bool:
    return _head(path, len(SQLITE)) == SQLITE


def snapshot(paths: Iterable[Path]) -> dict[Path, bytes]:
    """Return the contents of files as they were within a few milliseconds of each other.

    Each database is as after one whole transaction, with its write-ahead log folded in. Any other
    file must be one that is only ever replaced whole. Raises FileNotFoundError if one has gone.
    """
    readers: dict[Path, Callable[[], bytes]] = {}
    contents: dict[Path, bytes] = {}
    path = Path()
    try:
        with ExitStack() as stack:
            # The smallest first: one with no write-ahead log holds up its writer until it is read.
            ordered = sorted(set(paths), key=lambda each: each.stat().st_size)
            for path, is_sql in [(each, is_database(each)) for each in ordered]:
                if is_sql:
                    readers[path] = _begin(path.resolve(), stack)
                else:
                    contents[path] = path.read_bytes()
            for path, read in readers.items():
                contents[path] = read()
        for path in readers:
            with closing(opened(contents[path])) as sql:
                if (verdict := sql.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                    raise sqlite3.DatabaseError(f"it is damaged ({verdict.splitlines()[-1]})")
    except FileNotFoundError:
        raise
    except OSError as error:
        raise JobError(f"{error.filename or path}: cannot be copied: {cause_of(error)}") from None
    except sqlite3.Error as error:
        raise JobError(f"{path}: cannot be copied: {error}") from None
    return contents


def opened(database: bytes) -> sqlite3.Connection:
    """Open a database's contents in memory, where it cannot be marked as having a log."""
    sql = sqlite3.connect(":memory:")
    sql.deserialize(database[:18] + b"\1\1" + database[20:])
    return sql


def _begin(path: Path, stack: ExitStack) -> Callable[[], bytes]:
    """Fix the moment of a database's copy, and return the function that makes it."""
    has_log = _head(path, 19).endswith(b"\2")
    sql = sqlite3.connect(f"{path.as_uri()}?mode=rw", 0.0 if has_log else 5.0, uri=True)
    stack.callback(sql.close)
    try:
        sql.execute("BEGIN")
        sql.execute("SELECT count(*) FROM sqlite_schema").fetchall()
    except sqlite3.OperationalError:
        if not has_log:
            raise
        files = _with_log(path)  # Its writer shuts out readers, or the disk is read-only.
        return lambda: _recovered(*files)

    def read() -> bytes:
        with closing(sql):
            return sql.serialize()

    return read


def _with_log(path: Path) -> tuple[bytes, bytes]:
    """Read a database, and then its write-ahead log.

    Any page that changes meanwhile comes from the log, and is still in it, unless the log has been
    started afresh. That changes its header.
    """
    log = Path(f"{path}-wal")
    for _ in range(TRIES):
        header = _head(log, WAL_HEADER_BYTES)
        files = path.read_bytes(), _head(log, -1)
        if _head(log, WAL_HEADER_BYTES) == header:
            return files
    raise JobError(f"{path}: cannot be copied: it changes faster than it can be read")


def _recovered(database: bytes, log: bytes) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "copy").write_bytes(database)
        Path(folder, "copy-wal").write_bytes(log)
        with closing(sqlite3.connect(Path(folder, "copy"))) as sql:
            sql.execute("SELECT count(*) FROM sqlite_schema").fetchall()
            return sql.serialize()


def _head(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except FileNotFoundError:
        return b""
