"""The operators' action log, and the locks that are in force."""

import sqlite3
import threading
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from enum import StrEnum

from haulage.dispatch.ledger import loads
from haulage.dispatch.ledger.database import Database
from haulage.dispatch.ledger.store import ConflictError
from haulage.errors import InputError
from haulage.messages import Restriction
from haulage.messages.control import Orders
from haulage.server.expiry import ExpiredError
from haulage.server.locks import holders, is_own, locks_to_lift


class UnsavedError(InputError):
    """A stop was sent, but could not be stored."""


class Verb(StrEnum):
    STOP = "stop"
    RELEASE = "release"
    STOP_ALL = "stop_all"
    RELEASE_ALL = "release_all"
    TAKE_OUT = "take_out"
    PUT_BACK = "put_back"
    CLOSE = "close"
    OPEN = "open"
    CLEAR = "clear"
    ACKNOWLEDGE = "acknowledge"


UNDOES = {
    Verb.RELEASE: Verb.STOP,
    Verb.RELEASE_ALL: Verb.STOP_ALL,
    Verb.PUT_BACK: Verb.TAKE_OUT,
    Verb.OPEN: Verb.CLOSE,
}
LOCKS = tuple(UNDOES.values())
STOPS = (Verb.STOP, Verb.STOP_ALL)
EXPIRING = (*UNDOES, Verb.CLEAR)
"""The actions that let anything move."""
COLUMNS = "verb, subject, other, what, operator, address, note, number, at_s, verified, key"

Matter = tuple[Verb, str, str]


@dataclass(frozen=True)
class Action:
    """`subject` is a truck, a hazard, or with `other` the sorted ends of a road.

    `what` is its description, and `at_s` is Unix time. It is `verified` if `operator` is the name
    of the account that sent it. `key` is the sender's idempotency key.
    """

    verb: Verb
    subject: str = ""
    other: str = ""
    what: str = ""
    operator: str = ""
    address: str = ""
    note: str = ""
    number: int = 0
    at_s: float = 0.0
    verified: bool = False
    key: str = ""

    @property
    def matter(self) -> Matter:
        return UNDOES.get(self.verb, self.verb), self.subject, self.other


Locks = Mapping[Matter, tuple[Action, ...]]
"""The orders in force on each subject, the oldest first."""


class Actions:
    """`announce` is called after each action, for one at a time and in their order."""

    def __init__(self, database: Database, clock: Callable[[], float] = time.time) -> None:
        self.announce: Callable[[Action], None] = lambda _: None
        self.unsaved: list[Action] = []
        self._transaction, self._clock, self._lock = database.transaction, clock, threading.RLock()
        self._last = {a.matter: a for a in self._read("latest_actions ORDER BY number")}
        self._number = max((action.number for action in self._last.values()), default=0)
        locks: dict[Matter, tuple[Action, ...]] = {}
        for lock in self._read("orders_in_force ORDER BY number"):
            locks[lock.matter] = *locks.get(lock.matter, ()), lock
        self._locks: Locks = locks
        """It is replaced and never changed, so that reading it waits for no disk."""

    def record(
        self,
        action: Action,
        undoing: int | None = None,
        *,
        lifts: Collection[int] = (),
        may_override: bool = False,
        is_expired: Callable[[], bool] = lambda: False,
    ) -> Action:
        """Write an action and announce it. A stop is announced even if it cannot be written.

        With `undoing`, it is refused unless that is the newest order in force on its subject.
        `lifts` and `may_override` are as for `locks_to_lift`. An action whose key is in the log
        is not taken again, and the first is returned.
        """
        with self._lock:
            if first := self.repeated(action):
                return first
            if action.verb in EXPIRING and is_expired():
                raise ExpiredError
            action = replace(action, number=self._number + 1, at_s=self._clock())
            standing = self.locks_on(*action.matter)
            if action.verb in UNDOES:
                lifted = locks_to_lift(action, standing, undoing, lifts, may_override)
                standing = tuple(lock for lock in standing if lock not in lifted)
                action = replace(action, what=_outcome(action, lifted, standing))
            elif action.verb in LOCKS:
                standing = *(lock for lock in standing if not _renews(action, lock)), action
            self._commit(action, {**self._locks, action.matter: standing}, is_expired)
            return action

    def repeated(self, action: Action) -> Action | None:
        """Return the action that has already been taken under this one's key."""
        if not action.key:
            return None
        if any(each.key == action.key for each in self.unsaved) and not self.save():
            raise UnsavedError("the stop was sent, but could not be stored")
        try:
            found = self._read("actions WHERE key != '' AND key = ?", action.key)
        except sqlite3.Error:
            if action.verb not in STOPS:
                raise
            return None
        for first in found:
            is_same_order = (first.verb, first.matter) == (action.verb, action.matter)
            if not (is_same_order and is_own(first, action)):
                raise ConflictError(f"its Idempotency-Key was used for action {first.number}")
            return first
        return None

    def save(self) -> bool:
        """Try again to write the stops that could not be written. Return whether all now are."""
        with self._lock, suppress(sqlite3.Error):
            if self.unsaved:
                self._write(self.unsaved, self._locks)
                self.unsaved = []
        return not self.unsaved

    def locks_on(self, verb: Verb, subject: str = "", other: str = "") -> tuple[Action, ...]:
        """Return each holder's order of this kind on a subject, the oldest first."""
        return self._locks.get((verb, subject, other), ())

    def locks(self) -> list[Action]:
        """Return every lock in force, the oldest first."""
        return sorted((lock for locks in self._locks.values() for lock in locks), key=_number)

    def standing(self, verb: Verb, subject: str = "", other: str = "") -> Action | None:
        """Return the newest such order that is in force."""
        if verb in LOCKS:
            return max(self.locks_on(verb, subject, other), key=_number, default=None)
        return self._last.get((verb, subject, other))

    def all_standing(self, verb: Verb) -> list[Action]:
        """Return the newest order of one kind in force on each subject, the oldest first."""
        with self._lock:
            orders = (self.standing(*matter) for matter in self._last if matter[0] is verb)
            return sorted(filter(None, orders), key=_number)

    def stop_of(self, truck: str) -> Action | None:
        """Return the oldest of the stops in force for a truck."""
        stops = *self.locks_on(Verb.STOP, truck), *self.locks_on(Verb.STOP_ALL)
        return min(stops, key=_number, default=None)

    def orders(self, trucks: Iterable[str]) -> Orders:
        """Only an operator's release releases a truck, so an empty log releases none."""
        with self._lock:
            stops = {subject: a for (verb, subject, _), a in self._last.items() if verb in STOPS}
            return Orders(
                max(map(_number, stops.values()), default=0),
                bool(self.standing(Verb.STOP_ALL)),
                tuple(action.subject for action in self.all_standing(Verb.STOP)),
                tuple(t for t in trucks if (t in stops or "" in stops) and not self.stop_of(t)),
            )

    def closures(self) -> list[Restriction]:
        """Return one restriction for each closed road, with the notes of all its holders."""
        return [
            Restriction(a, b, closed=True, reason="; ".join(it.note for it in locks if it.note))
            for (verb, a, b), locks in self._locks.items()
            if verb is Verb.CLOSE and locks
        ]

    def latest(self, most: int = -1) -> list[Action]:
        """Return the log, the newest first."""
        unsaved, saved = self.unsaved, self._read("actions ORDER BY number DESC LIMIT ?", most)
        newest = saved[0].number if saved else 0
        return [*(action for action in reversed(unsaved) if action.number > newest), *saved]

    def _commit(self, action: Action, locks: Locks, is_expired: Callable[[], bool]) -> None:
        try:
            self._write([*self.unsaved, action], locks)
        except sqlite3.Error as error:
            if action.verb not in STOPS:
                raise
            self.unsaved = [*self.unsaved, action]
            self._enact(action, locks)
            raise UnsavedError(f"the stop was sent, but could not be stored: {error}") from None
        self.unsaved, self._number = [], action.number
        if action.verb in EXPIRING and is_expired():  # It has waited for the store or the disk.
            self._write([], self._locks, withdrawn=action)
            raise ExpiredError
        self._enact(action, locks)

    def _enact(self, action: Action, locks: Locks) -> None:
        self._last[action.matter], self._number, self._locks = action, action.number, locks
        self.announce(action)

    def _write(
        self, actions: Iterable[Action], locks: Locks, withdrawn: Action | None = None
    ) -> None:
        with self._transaction() as sql:
            for action in actions:
                query = f"INSERT INTO actions ({COLUMNS}, matter) VALUES ({'?, ' * 11}?)"
                sql.execute(query, (*astuple(action), action.matter[0]))
                if action.verb is Verb.TAKE_OUT and (load := loads.in_hand(sql, action.subject)):
                    loads.recall(sql, load["id"])
            if withdrawn:
                sql.execute("DELETE FROM actions WHERE number = ?", (withdrawn.number,))
            sql.execute("DELETE FROM locks")
            numbers = [(lock.number,) for each in locks.values() for lock in each]
            sql.executemany("INSERT INTO locks VALUES (?)", numbers)

    def _read(self, source: str, *values: object) -> list[Action]:
        with self._transaction() as sql:
            rows = sql.execute(f"SELECT {COLUMNS} FROM {source}", values).fetchall()
        return [
            Action(**{**row, "verb": Verb(row["verb"]), "verified": bool(row["verified"])})
            for row in rows
        ]


def _renews(order: Action, lock: Action) -> bool:
    return is_own(lock, order) and lock.verified == order.verified


def _outcome(action: Action, lifted: Iterable[Action], left: Collection[Action]) -> str:
    """Describe an undoing, with whose order it lifted and whose it left."""
    text = action.what
    if others := [lock for lock in lifted if not is_own(lock, action)]:
        text += f", lifting the lock of {holders(others)}"
    return f"{text}, but the lock of {holders(left)} still stands" if left else text


def _number(action: Action) -> int:
    return action.number
