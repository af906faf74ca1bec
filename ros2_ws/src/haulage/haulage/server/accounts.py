"""People's accounts and trucks' credentials, in an SQLite file beside the request store.

It is apart from the store so that commands can change it while the server runs, and so that no
check of a credential waits for the store. It holds only hashes of passwords and tokens.
"""

import hashlib
import secrets
import sqlite3
import time
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from haulage.errors import InputError, quoted, suggestion
from haulage.server.roles import PEOPLE, Caller, Role

VERSION = 1
APPLICATION_ID = int.from_bytes(b"HACC")
SCHEMA = f"""
CREATE TABLE IF NOT EXISTS accounts (
    folded TEXT PRIMARY KEY,              -- The name, in one letter case.
    name TEXT NOT NULL,
    role TEXT NOT NULL,
    password TEXT NOT NULL                -- Argon2id.
);
CREATE TABLE IF NOT EXISTS credentials (
    digest TEXT PRIMARY KEY,              -- SHA-256 of the token.
    account TEXT REFERENCES accounts ON DELETE CASCADE,
    truck TEXT UNIQUE,
    expires_s REAL,                       -- Unix time. Only a session has one.
    CHECK ((account IS NULL) != (truck IS NULL))
);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
"""
SESSION_S = 16 * 3600.0
"""Longer than a shift with its handovers, so that a session does not end during one."""
SHORTEST_PASSWORD, LONGEST_PASSWORD, LONGEST_NAME = 8, 200, 60
HASHER = PasswordHasher()


class AccountsError(InputError):
    """The accounts' file cannot be used."""


@dataclass(frozen=True)
class Account:
    """`sessions` come from signing in, and end. `tokens` last until they are revoked."""

    name: str
    role: Role
    sessions: int
    tokens: int


def accounts_path(store: Path) -> Path:
    return Path(f"{store.resolve()}.accounts")


class Accounts:
    """Each call reads the file anew, so a revocation holds from the next request.

    Without a path, or until the first account or credential makes the file, there are none.
    """

    def __init__(self, path: Path | None, clock: Callable[[], float] = time.time) -> None:
        self._path, self._clock = path, clock

    def add(self, name: str, role: Role, password: str) -> str:
        """Return the name as it is stored."""
        name = " ".join(unicodedata.normalize("NFC", name).split())
        if not 0 < len(name) <= LONGEST_NAME or ":" in name or not name.isprintable():
            raise InputError(
                f"name {quoted(name)}: must be 1 to {LONGEST_NAME} printable characters, "
                "with no colon"
            )
        row = _folded(name), name, _personal(role), _hashed(password)
        with self._open(create=True) as sql:
            if not sql.execute("INSERT OR IGNORE INTO accounts VALUES (?, ?, ?, ?)", row).rowcount:
                raise InputError(f"{self._path}: has an account {quoted(name)} already")
        return name

    def set_role(self, name: str, role: Role) -> None:
        with self._open() as sql:
            query = "UPDATE accounts SET role = ? WHERE folded = ?"
            sql.execute(query, (_personal(role), self._find(sql, name)))

    def set_password(self, name: str, password: str) -> None:
        """It also ends the account's sessions and tokens."""
        hashed = _hashed(password)
        with self._open() as sql:
            folded = self._find(sql, name)
            sql.execute("UPDATE accounts SET password = ? WHERE folded = ?", (hashed, folded))
            sql.execute("DELETE FROM credentials WHERE account = ?", (folded,))

    def sign_out_everywhere(self, name: str) -> None:
        with self._open() as sql:
            sql.execute("DELETE FROM credentials WHERE account = ?", (self._find(sql, name),))

    def revoke(self, name: str) -> None:
        with self._open() as sql:
            sql.execute("DELETE FROM accounts WHERE folded = ?", (self._find(sql, name),))

    def new_token(self, name: str) -> str:
        """Return a token with no end, for a program or a wall screen."""
        with self._open() as sql:
            return _issue(sql, account=self._find(sql, name))

    @contextmanager
    def new_truck_credential(self, truck: str) -> Iterator[str]:
        """Yield a credential. It replaces the truck's last one if the block ends with no error."""
        if not truck.strip() or not truck.isprintable():
            raise InputError(f"truck {quoted(truck)}: not a truck's name")
        with self._open(create=True) as sql:
            yield _issue(sql, truck=truck)

    def revoke_truck(self, truck: str) -> None:
        hint = suggestion(truck, self.trucks())
        with self._open() as sql:
            query = "DELETE FROM credentials WHERE truck = ?"
            if not (truck.isprintable() and sql.execute(query, (truck,)).rowcount):
                raise InputError(f"{self._path}: has no credential for {quoted(truck)}{hint}")

    def people(self) -> list[Account]:
        query = """SELECT name, role, count(CASE WHEN expires_s > ? THEN 1 END),
        count(digest) - count(expires_s) FROM accounts LEFT JOIN credentials ON account = folded
        GROUP BY folded ORDER BY folded"""
        with self._open() as sql:
            rows = sql.execute(query, (self._clock(),)).fetchall()
        return [Account(name, Role(role), *counts) for name, role, *counts in rows]

    def trucks(self) -> list[str]:
        with self._open() as sql:
            query = "SELECT truck FROM credentials WHERE truck IS NOT NULL ORDER BY truck"
            return [truck for (truck,) in sql.execute(query)]

    def sign_in(self, name: str, password: str) -> str | None:
        """Return a new session's token, if the password is right. It takes as long if not."""
        folded, query = _folded(name), "SELECT password FROM accounts WHERE folded = ?"
        with self._open() as sql:
            found = sql.execute(query, (folded,)).fetchone()
        if not found:
            HASHER.hash(password)
            return None
        try:
            HASHER.verify(found[0], unicodedata.normalize("NFC", password))
        except VerificationError:
            return None
        with self._open() as sql:
            sql.execute("DELETE FROM credentials WHERE expires_s <= ?", (self._clock(),))
            if sql.execute(query, (folded,)).fetchone() != found:  # It was changed meanwhile.
                return None
            return _issue(sql, account=folded, expires_s=self._clock() + SESSION_S)

    def sign_out(self, token: str) -> None:
        """End a session. A token with no end may serve other screens, so it is left."""
        with self._open() as sql:
            query = "DELETE FROM credentials WHERE digest = ? AND expires_s IS NOT NULL"
            sql.execute(query, (_digest(token),))

    def caller(self, token: str) -> Caller:
        query = """SELECT coalesce(name, truck), coalesce(role, 'truck')
        FROM credentials LEFT JOIN accounts ON account = folded
        WHERE digest = ? AND (expires_s IS NULL OR expires_s > ?)"""
        with self._open() as sql:
            found = sql.execute(query, (_digest(token), self._clock())).fetchone()
        return Caller(found[0], Role(found[1])) if found else Caller()

    def _find(self, sql: sqlite3.Connection, name: str) -> str:
        names = dict(sql.execute("SELECT folded, name FROM accounts"))
        if _folded(name) not in names:
            hint = suggestion(name, names.values())
            raise InputError(f"{self._path}: has no account {quoted(name)}{hint}")
        return _folded(name)

    @contextmanager
    def _open(self, create: bool = False) -> Iterator[sqlite3.Connection]:
        path = self._path
        if create and not path:
            raise AccountsError("a store that is only in memory can have no accounts")
        try:
            if path and create and not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch(0o600)
            source = path if path and path.exists() else ":memory:"
            with closing(sqlite3.connect(source, timeout=2.0)) as sql, sql:
                self._prepare(sql)
                yield sql
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", error)
            raise AccountsError(f"{path}: the accounts cannot be used: {cause}") from None

    def _prepare(self, sql: sqlite3.Connection) -> None:
        if not sql.execute("SELECT count(*) FROM sqlite_schema").fetchone()[0]:
            sql.executescript(f"BEGIN IMMEDIATE; {SCHEMA} COMMIT;")
        if sql.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise AccountsError(f"{self._path}: a database, but not one of accounts")
        if (found := sql.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise AccountsError(
                f"{self._path}: version {found} is newer than this release reads ({VERSION})"
            )
        sql.execute("PRAGMA foreign_keys = ON")


def _issue(
    sql: sqlite3.Connection,
    account: str | None = None,
    truck: str | None = None,
    expires_s: float | None = None,
) -> str:
    token = secrets.token_urlsafe(32)
    row = _digest(token), account, truck, expires_s
    sql.execute("INSERT OR REPLACE INTO credentials VALUES (?, ?, ?, ?)", row)
    return token


def _digest(token: str) -> str:
    """A token is 256 random bits, so a fast hash is enough."""
    return hashlib.sha256(token.encode()).hexdigest()


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _personal(role: Role) -> Role:
    if role not in PEOPLE:
        raise InputError(f"role: must be one of {', '.join(PEOPLE)}")
    return role


def _hashed(password: str) -> str:
    if not (SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD and password.isprintable()):
        raise InputError(
            f"a password is {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} printable characters"
        )
    return HASHER.hash(unicodedata.normalize("NFC", password))
