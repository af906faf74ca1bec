"""Restoring a backup. It is checked whole first, and what it replaces is moved, never deleted."""

import hashlib
import json
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath

from pydantic import ValidationError

from haulage.dispatch.ledger.database import APPLICATION_ID
from haulage.errors import InputError, JobError, quoted
from haulage.files.durable import cause_of, write_durably
from haulage.files.locks import lock_file
from haulage.files.snapshot import JOURNALS, SQLITE, is_database, opened
from haulage.runtime.backup import FORMAT, MANIFEST, REPLACED, STAGING, STATE, Manifest

COMPANIONS = ("", *JOURNALS, ".before")
"""A stale log would be played into the restored database, and a belief's `.before` merged in."""
MOST_MANIFEST_BYTES = 2**24


@dataclass(frozen=True)
class Restored:
    """`replaced` has the earlier files, and `lost_orders` their locks that the backup lacks."""

    manifest: Manifest
    replaced: Path | None
    lost_orders: list[str]


def read_backup(path: Path) -> tuple[Manifest, dict[str, bytes]]:
    """Return a backup's files by name, each checked against the manifest."""
    try:
        with zipfile.ZipFile(path) as archive:
            with archive.open(MANIFEST) as file:
                document = json.loads(file.read(MOST_MANIFEST_BYTES))
            if document["format"] > FORMAT:
                newer = f"format {document['format']} is newer than this release reads ({FORMAT})"
                raise InputError(f"{path}: {newer}")
            manifest, contents = Manifest.model_validate(document), {}
            for entry in manifest.files:
                name = PurePosixPath(entry.path)
                if name.is_absolute() or ".." in name.parts or not name.parts:
                    raise InputError(f"{path}: {quoted(entry.path)} is outside the folder of state")
                with archive.open(f"{STATE}/{entry.path}") as file:
                    contents[entry.path] = file.read(entry.size + 1)
                if hashlib.sha256(contents[entry.path]).hexdigest() != entry.sha256:
                    raise InputError(f"{path}: is damaged: {entry.path} fails its checksum")
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {cause_of(error)}") from None
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OverflowError),
        *(ValidationError, ValueError, LookupError, TypeError),
    ):
        raise InputError(f"{path}: is no backup, or is damaged or cut short") from None
    return manifest, contents


def restore(backup: Path, state: Path, replace: bool = False) -> Restored:
    """Put a backup's files in the folder `state`, whose nodes must have stopped.

    For the backup of a lone store, `state` may be the store's own path, as it was for `back_up`.
    """
    manifest, contents = read_backup(backup)
    is_lone_store = state.name in contents and all(name.startswith(state.name) for name in contents)
    if is_lone_store and not state.is_dir():
        state = state.parent
    try:
        paths = (state / f"{name}{suffix}" for name in contents for suffix in COMPANIONS)
        present = [path for path in dict.fromkeys(paths) if path.exists() or path.is_symlink()]
        if present and not replace:
            raise InputError(
                f"{state}: already has {present[0].relative_to(state)}; give --replace to move "
                "such files aside, or restore to an empty folder"
            )
        with ExitStack() as stack:
            lost = [
                order
                for name, data in contents.items()
                for order in _hold_idle(state / name, data, stack)
            ]
            state.mkdir(parents=True, exist_ok=True)
            staging = Path(tempfile.mkdtemp(prefix=STAGING, dir=state))
            stack.callback(shutil.rmtree, staging, ignore_errors=True)
            for entry in manifest.files:
                write_durably(staging / entry.path, contents[entry.path])
                (staging / entry.path).chmod(entry.mode | 0o600)
            prefix = f"{REPLACED}{datetime.now(UTC):%Y%m%dT%H%M%SZ}-"
            aside = Path(tempfile.mkdtemp(prefix=prefix, dir=state)) if present else None
            for path in present:
                if aside and (path.exists() or path.is_symlink()):
                    _move(path, aside / path.relative_to(state))
            for name in contents:
                _move(staging / name, state / name)
    except OSError as error:
        raise JobError(
            f"{error.filename or state}: cannot be restored: {cause_of(error)}"
        ) from None
    return Restored(manifest, aside, lost)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(source, target)


def _hold_idle(path: Path, restored: bytes, stack: ExitStack) -> list[str]:
    """Refuse a database that is in use. Return its orders that the `restored` one lacks."""
    if not is_database(path):
        return []
    is_store = restored.startswith(SQLITE) and int.from_bytes(restored[68:72]) == APPLICATION_ID
    in_use = InputError(f"{path}: is in use; stop the nodes and the server before a restore")
    try:
        if is_store:
            stack.enter_context(lock_file(path))
        with closing(sqlite3.connect(path, timeout=0.0)) as sql:
            sql.execute("SELECT count(*) FROM sqlite_schema").fetchall()
            orders = _orders(sql) if is_store else []
    except BlockingIOError:
        raise in_use from None
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise in_use from None
        return []  # It is damaged, which is a reason to restore.
    with closing(opened(restored)) as sql:
        return [order for order in orders if order not in _orders(sql)]


def _orders(sql: sqlite3.Connection) -> list[str]:
    for view in ("orders_in_force", "latest_actions"):  # A store of version 1 has only the second.
        query = (
            f"SELECT operator || ' ' || what FROM {view} WHERE verb = matter AND verb != 'clear'"
        )
        with suppress(sqlite3.OperationalError):
            return [order for (order,) in sql.execute(query)]
    return []
