"""The operators' action log. The last action on each subject is the order in force."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, replace
from enum import StrEnum

from haulage.dispatch.ledger import loads
from haulage.dispatch.ledger.database import Database
from haulage.dispatch.ledger.store import ConflictError
from haulage.errors import InputError
from haulage.messages import Restriction
from haulage.messages.control import Orders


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


UNDOES = {
    Verb.RELEASE: Verb.STOP,
    Verb.RELEASE_ALL: Verb.STOP_ALL,
    Verb.PUT_BACK: Verb.TAKE_OUT,
    Verb.OPEN: Verb.CLOSE,
}
STOPS = (Verb.STOP, Verb.STOP_ALL)
COLUMNS = "verb, subject, other, what, operator, address, note, number, at_s"


@dataclass(frozen=True)
class Action:
    """`subject` is a truck, a hazard, or with `other` the sorted ends of a road.

    `what` is its description, and `at_s` is Unix time.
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

    @property
    def matter(self) -> tuple[Verb, str, str]:
        return UNDOES.get(self.verb, self.verb), self.subject, self.other


class Actions:
    """`announce` is called after each action, for one at a time and in their order."""

    def __init__(self, database: Database, clock: Callable[[], float] = time.time) -> None:
        self.announce: Callable[[Action], None] = lambda _: None
        self.unsaved: list[Action] = []
        self._transaction, self._clock, self._lock = database.transaction, clock, threading.RLock()
        self._last = {a.matter: a for a in self._read("latest_actions ORDER BY number")}
        self._number = max((action.number for action in self._last.values()), default=0)

    def record(self, action: Action, undoing: int | None = None) -> Action:
        """Write an action and announce it. A stop is announced even if it cannot be written.

        With `undoing`, it is refused if a different order is in force on its subject.
        """
        with self._lock:
            last = self.standing(*action.matter)
            if last and undoing is not None and last.number != undoing:
                raise ConflictError(
                    f"{last.operator} has since {last.what}; check the present state first"
                )
            action = replace(action, number=self._number + 1, at_s=self._clock())
            try:
                self._write([*self.unsaved, action])
            except sqlite3.OperationalError as error:
                if action.verb not in STOPS:
                    raise
                self.unsaved = [*self.unsaved, action]
                self._enact(action)
                raise UnsavedError(f"the stop was sent, but could not be stored: {error}") from None
            self.unsaved = []
            self._enact(action)
            return action

    def standing(self, verb: Verb, subject: str = "", other: str = "") -> Action | None:
        """Return this order, if it was given and has not been undone."""
        last = self._last.get((verb, subject, other))
        return last if last and last.verb is verb else None

    def all_standing(self, verb: Verb) -> list[Action]:
        """Return the orders of one kind that are in force, the oldest first."""
        with self._lock:
            return sorted((a for a in self._last.values() if a.verb is verb), key=_number)

    def stop_of(self, truck: str) -> Action | None:
        """Return the oldest of the stops in force for a truck."""
        stops = self.standing(Verb.STOP, truck), self.standing(Verb.STOP_ALL)
        return min(filter(None, stops), key=_number, default=None)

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
        return [
            Restriction(action.subject, action.other, closed=True, reason=action.note)
            for action in self.all_standing(Verb.CLOSE)
        ]

    def latest(self, most: int = -1) -> list[Action]:
        """Return the log, the newest first."""
        with self._lock:
            return [*self.unsaved[::-1], *self._read(f"actions ORDER BY number DESC LIMIT {most}")]

    def _enact(self, action: Action) -> None:
        self._last[action.matter], self._number = action, action.number
        self.announce(action)

    def _write(self, actions: Iterable[Action]) -> None:
        with self._transaction() as sql:
            for action in actions:
                query = f"INSERT INTO actions ({COLUMNS}, matter) VALUES ({'?, ' * 9}?)"
                sql.execute(query, (*astuple(action), action.matter[0]))
                if action.verb is Verb.TAKE_OUT and (load := loads.in_hand(sql, action.subject)):
                    loads.recall(sql, load["id"])

    def _read(self, source: str) -> list[Action]:
        with self._transaction() as sql:
            rows = sql.execute(f"SELECT {COLUMNS} FROM {source}").fetchall()
        return [Action(Verb(verb), *rest) for verb, *rest in rows]


def _number(action: Action) -> int:
    return action.number
