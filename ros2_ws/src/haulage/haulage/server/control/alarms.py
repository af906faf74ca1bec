"""Operator alarms. A cause must persist for a while, so that a brief one raises no alarm."""

import sqlite3
import threading
import time
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

from haulage.dispatch.ledger.database import Database
from haulage.server.control.activity import Activity, State, in_words
from haulage.server.control.telemetry import STALE_S, Part, TelemetryCache

URGENT_S, WARNING_S = 2.0, 10.0
SILENT_NODE_S = 15.0
"""A node reports its health every 2 s."""
RESTORED_S = 20.0
"""After a restart, an alarm's cause has this long to show itself again."""
MOST_ENDED, MOST_UNACKNOWLEDGED, MOST_STORED = 20, 500, 10_000
TRAFFIC = Part("traffic")
EXPECTED = {
    TRAFFIC: "no permit grows, and no closure takes effect",
    Part("base_station"): "the hazards shown may be old",
}
"""The site's nodes that must report, and the consequence if they do not."""


class Cause(NamedTuple):
    """Its `key` stays the same while it lasts, though its text may not.

    The key's `repr` is stored, so it must be the same after a restart.
    """

    key: Hashable
    text: str
    is_urgent: bool = True
    after_s: float = URGENT_S


@dataclass(frozen=True)
class Alarm:
    """`age_s` is since it began, or since it ended. The other times are Unix times."""

    text: str
    urgent: bool
    age_s: float
    number: int = 0
    raised_s: float = 0.0
    acknowledged_s: float | None = None
    acknowledged_by: str = ""


@dataclass(frozen=True)
class _Row:
    """A row of the store's table."""

    number: int
    cause: str
    text: str
    urgent: bool
    raised_s: float
    ended_s: float | None = None
    acknowledged_s: float | None = None
    acknowledged_by: str = ""


class Alarms:
    """An alarm stays on show until it has both ended and been acknowledged, as in ISA-18.2.

    Any thread may call it. Only `save` writes to the `database`. `now_s` is a steady clock's.
    """

    def __init__(
        self, database: Database | None = None, clock: Callable[[], float] = time.time
    ) -> None:
        self._database, self._clock = database, clock
        self._lock, self._saving = threading.Lock(), threading.Lock()
        self._since_s: dict[str, float] = {}
        self._first_s: float | None = None
        self._rows = {row.number: row for row in _stored(database)} if database else {}
        self._number = max(self._rows, default=0)
        self._changed_s: dict[int, float] = {}
        """When each began or ended, on the steady clock, if that was in this run."""
        self._unsaved: dict[int, _Row] = {}
        self._restored = {row.cause for row in self._rows.values() if row.ended_s is None}
        """Causes that were active when the server stopped, and have not been seen since."""
        self._trim()

    def review(self, causes: Iterable[Cause], now_s: float) -> None:
        present = {repr((cause.key, cause.is_urgent)): cause for cause in causes}
        with self._lock:
            self._first_s = now_s if self._first_s is None else self._first_s
            is_starting = now_s - self._first_s < RESTORED_S
            self._restored = self._restored - present.keys() if is_starting else set()
            self._since_s = {key: self._since_s.get(key, now_s) for key in present}
            active = {row.cause: row for row in self._rows.values() if row.ended_s is None}
            for key, row in active.items():
                if key in present:
                    self._rows[row.number] = replace(row, text=present[key].text)
                elif key not in self._restored:
                    self._put(replace(row, ended_s=self._clock()))
                    self._changed_s[row.number] = now_s
            for key, cause in present.items():
                if key not in active and (age_s := now_s - self._since_s[key]) >= cause.after_s:
                    self._number += 1
                    began_s = self._clock() - age_s
                    self._put(_Row(self._number, key, cause.text, cause.is_urgent, began_s))
                    self._changed_s[self._number] = self._since_s[key]
            self._trim()

    def acknowledge(self, numbers: Collection[int], operator: str) -> None:
        with self._lock:
            for row in filter(None, map(self._rows.get, numbers)):
                if row.acknowledged_s is None:
                    self._put(replace(row, acknowledged_s=self._clock(), acknowledged_by=operator))

    def sounding(self, now_s: float) -> list[Alarm]:
        """Return the active alarms: the unacknowledged first, then the urgent, then the newest."""
        alarms = self._shown(now_s, have_ended=False)
        return sorted(alarms, key=lambda a: (a.acknowledged_s is not None, not a.urgent, a.age_s))

    def ended(self, now_s: float) -> list[Alarm]:
        """Return those that nobody has acknowledged, and the last of the rest, the latest first."""
        return sorted(self._shown(now_s, have_ended=True), key=lambda alarm: alarm.age_s)

    def save(self) -> None:
        """Write what has changed. If the store fails, that is left for the next call."""
        with self._saving, suppress(sqlite3.Error):
            with self._lock:
                rows = list(self._unsaved.values())
            if rows and self._database:
                with self._database.transaction() as sql:
                    query = "INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
                    sql.executemany(query, map(astuple, rows))
                    query = "DELETE FROM alarms WHERE ended_s IS NOT NULL AND number < ?"
                    sql.execute(query, (self._number - MOST_STORED,))
            with self._lock:
                for row in rows:
                    if self._unsaved[row.number] is row:
                        del self._unsaved[row.number]

    def _put(self, row: _Row) -> None:
        self._rows[row.number] = self._unsaved[row.number] = row

    def _trim(self) -> None:
        """A cause that comes back replaces its own ended alarm, so it cannot flood the list."""
        latest = {row.cause: row for row in self._rows.values()}.values()
        ended = sorted((row for row in latest if row.ended_s), key=lambda row: -(row.ended_s or 0))
        dropped = [row for row in ended if row.acknowledged_s is not None][MOST_ENDED:]
        dropped += [row for row in ended if row.acknowledged_s is None][MOST_UNACKNOWLEDGED:]
        kept = {row.number for row in latest} - {row.number for row in dropped}
        self._rows = {number: row for number, row in self._rows.items() if number in kept}
        self._changed_s = {n: at_s for n, at_s in self._changed_s.items() if n in kept}

    def _shown(self, now_s: float, have_ended: bool) -> list[Alarm]:
        def age_s(row: _Row) -> float:
            if row.number in self._changed_s:
                return now_s - self._changed_s[row.number]
            return max(self._clock() - (row.ended_s or row.raised_s), 0.0)

        with self._lock:
            return [
                Alarm(
                    row.text,
                    bool(row.urgent),
                    age_s(row),
                    row.number,
                    row.raised_s,
                    row.acknowledged_s,
                    row.acknowledged_by,
                )
                for row in self._rows.values()
                if (row.ended_s is not None) == have_ended
            ]


def _stored(database: Database) -> list[_Row]:
    with database.transaction() as sql:
        return [_Row(*row) for row in sql.execute("SELECT * FROM alarms ORDER BY number")]


def truck_causes(doings: Mapping[str, Activity]) -> Iterator[Cause]:
    for truck, (state, why, _) in doings.items():
        if state in (State.UNCONFIRMED, State.FAULT, State.SILENT):
            after_s = 0.0 if state is State.SILENT else URGENT_S
            yield Cause(("truck", truck, state.value), f"{truck}: {why}", after_s=after_s)


def node_causes(news: TelemetryCache, now_s: float) -> Iterator[Cause]:
    """A gate has its own alarm, and a silent truck has one alarm for all of its nodes."""
    if TRAFFIC not in news.health.words:
        yield Cause(TRAFFIC, f"No message from traffic yet: {EXPECTED[TRAFFIC]}", after_s=STALE_S)
    for part, (level, text) in news.health.words.items():
        if part.truck and (part.name == "gate" or news.silence_s(part.truck, now_s) > STALE_S):
            continue
        if (age_s := news.health.age_s(part, now_s)) > SILENT_NODE_S:
            if part.truck or part in EXPECTED:
                so = f": {EXPECTED[part]}" if part in EXPECTED else ""
                yield Cause(part, f"No message from {part} for {in_words(age_s)}{so}", after_s=0.0)
        elif level and part == TRAFFIC:
            yield from (Cause(each, f"Traffic: {each}", level > 1) for each in text.split("; "))
        elif level:
            after_s = URGENT_S if level > 1 else WARNING_S
            for each in text.split("; ") if part.name == "dispatch" else [text]:
                key = _without_figures(each, news.statuses.words) if part.name == "dispatch" else ""
                yield Cause((part, level, key), f"{part}: {each}", level > 1, after_s)


def _without_figures(text: str, trucks: Collection[str]) -> str:
    """An alarm stays the same alarm while its counts and measurements change."""
    return " ".join(word for word in text.split() if word in trucks or not word[0].isdigit())
