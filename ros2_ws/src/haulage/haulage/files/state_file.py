"""A state file: one record that a component rewrites as it runs, and reloads after a restart.

It is an SQLite file, so a write is whole or absent however the process ends, and takes one flush.
"""

import json
import sqlite3
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeVar

from pydantic import TypeAdapter

from haulage.errors import InputError, JobError, quoted

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

FORMAT = 1
APPLICATION = int.from_bytes(b"HLme")

Record = TypeVar("Record", bound="DataclassInstance")


class StateFile(Generic[Record]):
    """`record` is what the file holds, if anything. Only one process can have it open."""

    def __init__(self, path: Path, kind: type[Record], owner: str) -> None:
        self.path, self._owner = path, owner
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=2.0, isolation_level=None)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"{path}: cannot be opened: {cause}") from None
        try:
            self.record = self._load(kind)
        except InputError:
            self.close()
            raise

    def keep(self, record: Record | None) -> None:
        """Store the record, and return once it is on disk. None clears it."""
        if record == self.record:
            return
        text = json.dumps(
            record, default=lambda it: {f.name: getattr(it, f.name) for f in fields(it)}
        )
        try:
            self._db.execute("REPLACE INTO memory VALUES (0, ?, ?)", (self._owner, text))
        except sqlite3.Error as error:
            raise JobError(f"{self.path}: cannot be written: {error}") from None
        self.record = record

    def close(self) -> None:
        self._db.close()

    def _load(self, kind: type[Record]) -> Record | None:
        try:
            self._prepare()
            row = self._db.execute("SELECT owner, record FROM memory").fetchone()
            owner, text = row or (self._owner, "null")
            if owner != self._owner:
                raise InputError(f"{self.path}: is the state file of {quoted(owner)}")
            values = json.loads(text)
            return None if values is None else TypeAdapter(kind).validate_python(values)
        except InputError:
            raise
        except sqlite3.Error as error:
            cause = "another node has it open" if "locked" in str(error) else error
            raise InputError(f"{self.path}: cannot be used as a state file: {cause}") from None
        except (ValueError, TypeError):
            raise InputError(f"{self.path}: is damaged, or is another node's state file") from None

    def _prepare(self) -> None:
        def ask(pragma: str) -> int:
            answer: int = (self._db.execute(f"PRAGMA {pragma}").fetchone() or [0])[0]
            return answer

        ask("locking_mode = EXCLUSIVE")
        if ask("schema_version") and ask("application_id") != APPLICATION:
            raise InputError(f"{self.path}: is a database, but not a state file")
        if (found := ask("user_version")) > FORMAT:
            raise InputError(
                f"{self.path}: format {found} is newer than this release reads ({FORMAT})"
            )
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "wal_autocheckpoint = 64"):
            ask(pragma)
        self._db.executescript(
            f"""BEGIN EXCLUSIVE;
            PRAGMA application_id = {APPLICATION};
            PRAGMA user_version = {FORMAT};
            CREATE TABLE IF NOT EXISTS memory (id INTEGER PRIMARY KEY, owner, record);
            COMMIT"""
        )
