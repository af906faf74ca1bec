"""Merging a batch of requests into the store, with an account of what became of each.

A batch is a serialised SQLite database, so it can be made in another process, and merged in a
few statements. Python's work while the store is held does not grow with the batch.
"""

import json
import sqlite3
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from sqlite3 import Connection, Row
from typing import Literal, NamedTuple

from haulage.dispatch.request import Request
from haulage.errors import quoted

Outcome = Literal[
    "new", "corrected", "rescheduled", "unchanged", "superseded", "finished", "refused"
]
"""A `finished` request is done or cancelled, and nothing more of it will be hauled.

A row of the table that a server starts with is `superseded` if its request has been changed since.
"""

MOST_NAMED = 10
"""A message names so many rows of one kind, and counts the rest."""
TERMS = "id, source, target, tonnes, priority, needs, material, grades"
BATCH = f"""CREATE TABLE asked (
    {TERMS}, created_s, timing, line, refusal, exported_as, earlier_t,
    was, outcome, moves, is_written
)"""
SAME_HAUL = """(a.source, a.target, a.tonnes, a.priority, a.needs)
    = (r.source, r.target, r.tonnes, r.priority, r.needs)"""
SAME_ORE = "(a.material, a.grades) = (r.material, r.grades)"
START_S = "a.created_s + :now * (a.timing != 'at')"
MOVES = """CASE a.timing WHEN 'at' THEN abs(a.created_s - r.created_s) >= 1
    WHEN 'after' THEN a.created_s IS NOT r.delay_s ELSE 0 END"""
CAN_MOVE = "r.state = 'open' AND r.loads = 0 AND (a.timing = 'at' OR r.delay_s IS NOT NULL)"
IS_CLOSED = "a.exported_as IN ('done', 'cancelled')"
AS_NEW = f"CASE WHEN {IS_CLOSED} THEN 'finished' WHEN a.refusal != '' THEN 'refused' ELSE {{}} END"
IS_SAME_REFUSAL = f"""(a.exported_as = 'refused' OR (a.refusal = r.reason AND NOT {IS_CLOSED}))
    AND {SAME_HAUL} AND {SAME_ORE} AND NOT {MOVES}"""
COMPARE = f"""UPDATE asked AS a SET
    was = r.state,
    moves = {MOVES},
    is_written = r.state = 'refused' AND NOT ({IS_SAME_REFUSAL}),
    outcome = CASE
        WHEN r.state = 'refused' AND {IS_SAME_REFUSAL} THEN 'refused'
        WHEN r.state = 'refused' THEN {AS_NEW.format("'corrected'")}
        WHEN :is_initial AND r.revised AND NOT ({SAME_HAUL} AND {SAME_ORE} AND NOT {MOVES})
            THEN 'superseded'
        WHEN NOT ({SAME_HAUL} AND ({SAME_ORE} OR (r.material, r.grades) = ('', '{{}}')))
            THEN 'conflict'
        WHEN r.state != 'open' THEN 'finished'
        WHEN {MOVES} AND {CAN_MOVE} THEN 'rescheduled'
        WHEN NOT {SAME_ORE} THEN 'corrected'
        ELSE 'unchanged' END
FROM requests AS r WHERE r.id = a.id"""
REVISION = "(SELECT revision + 1 FROM site)"
DELAY_S = f"CASE a.timing WHEN 'at' THEN max({START_S} - :now, 0) ELSE a.created_s END"
WRITES = (
    # A correction that names no start keeps the one that was asked for.
    """UPDATE asked AS a SET timing = 'at', created_s = r.created_s FROM requests AS r
    WHERE a.was = 'refused' AND a.timing = '' AND r.id = a.id AND r.created_s > :now""",
    "DELETE FROM requests WHERE id IN (SELECT id FROM asked WHERE was = 'refused' AND is_written)",
    f"""INSERT INTO requests (
        {TERMS}, created_s, since_s, delay_s, earlier_t, left_t, wanted, state, reason, revised
    ) SELECT {TERMS}, {START_S}, max({START_S}, :now), {DELAY_S}, earlier_t,
        max(tonnes - earlier_t, 0), 1,
        CASE outcome WHEN 'finished' THEN exported_as WHEN 'refused' THEN outcome ELSE 'open' END,
        CASE outcome WHEN 'refused' THEN refusal ELSE '' END,
        CASE was WHEN 'refused' THEN {REVISION} ELSE 0 END
    FROM asked AS a WHERE is_written ORDER BY rowid""",
    f"""UPDATE requests AS r SET material = a.material, grades = a.grades
    FROM asked AS a WHERE a.was != 'refused' AND a.outcome != 'superseded' AND r.id = a.id
        AND (a.material, a.grades) != ('', '{{}}') AND NOT {SAME_ORE}""",
    f"""UPDATE requests AS r SET created_s = {START_S}, since_s = max({START_S}, :now),
        delay_s = {DELAY_S}, reason = '', revised = {REVISION}
    FROM asked AS a WHERE a.outcome = 'rescheduled' AND r.id = a.id""",
)


class Asked(NamedTuple):
    """A request on its way into the store, from row `line` of a table if it has one.

    `timing` says what its `created_s` is: seconds "after" now, the mine's time that it starts
    "at", or only a default that reschedules nothing. `refusal` is why no truck can serve it.
    A row of an export has the state that it was `exported_as`, and its delivered `earlier_t`.
    """

    request: Request
    timing: Literal["after", "at", ""] = ""
    line: int = 0
    refusal: str = ""
    exported_as: str = ""
    earlier_t: float = 0.0


@dataclass(frozen=True)
class Receipt:
    """How many requests had each outcome. `written` counts those that were added or replaced."""

    counts: dict[Outcome, int]
    written: int
    refusals: list[str]
    warnings: list[str]


def terms(request: Request) -> tuple[str | float, ...]:
    """Return the values of `TERMS`, which make two requests the same."""
    haul = request.id, request.source, request.target, request.tonnes, request.priority
    grades = json.dumps({name: float(value) for name, value in sorted(request.grades.items())})
    return *haul, " ".join(sorted(request.needs)), request.material, grades


def batch_of(requests: Iterable[Asked]) -> bytes:
    """The ids must differ."""
    rows = ((*terms(each.request), each.request.created_s, *each[1:]) for each in requests)
    with closing(sqlite3.connect(":memory:")) as sql:
        sql.execute(BATCH)
        with sql:
            sql.executemany(f"INSERT INTO asked VALUES ({'?, ' * 14}NULL, '', 0, 1)", rows)
            sql.execute(f"UPDATE asked AS a SET outcome = {AS_NEW.format(repr('new'))}")
        return sql.serialize()


def compare(sql: Connection, name: str, now_s: float, is_initial: bool) -> list[str]:
    """Find each request's outcome, and return the conflicts in words."""

    def conflict(row: Row) -> str:
        return (
            f"id {quoted(row['id'])} is taken by another request, for {row['tonnes']:,.10g} t "
            f"from {row['source']} to {row['target']}, which is {row['state']}; use another id"
        )

    sql.execute(COMPARE, {"now": now_s, "is_initial": is_initial})
    return _messages(sql, name, "a.outcome = 'conflict'", conflict)


def write(sql: Connection, name: str, now_s: float) -> Receipt:
    """Carry out what `compare` has found."""

    def refused(row: Row) -> str:
        return f"{quoted(row['id'])} was refused: {row['reason']}"

    def finished(row: Row) -> str:
        return f"{quoted(row['id'])} is already {row['state']}; to haul it again, use another id"

    def not_closed(row: Row) -> str:
        return f"{quoted(row['id'])} is still open; a table does not cancel or finish a request"

    def not_moved(row: Row) -> str:
        cause = "hauling has begun" if row["loads"] else "an earlier release stored it"
        return f"{quoted(row['id'])} keeps the start time that it had, because {cause}"

    def superseded(row: Row) -> str:
        return f"{quoted(row['id'])} has since been corrected or rescheduled, and stays so"

    for statement in WRITES:
        sql.execute(statement, {"now": now_s})
    rows = sql.execute("SELECT outcome, count(*), sum(is_written) FROM asked GROUP BY 1").fetchall()
    warnings = (
        (f"a.was IN ('done', 'cancelled') AND NOT {IS_CLOSED}", finished),
        (f"a.was = 'open' AND {IS_CLOSED}", not_closed),
        ("a.was = 'open' AND a.moves AND a.outcome IN ('unchanged', 'corrected')", not_moved),
        ("a.outcome = 'superseded'", superseded),
    )
    return Receipt(
        {outcome: count for outcome, count, _ in rows},
        sum(written for *_, written in rows),
        _messages(sql, name, "a.outcome = 'refused'", refused),
        [text for which, words in warnings for text in _messages(sql, name, which, words)],
    )


def abridged(messages: list[str], count: int) -> list[str]:
    """Return the first few of `count` messages, and how many more there are."""
    more = [f"and {count - MOST_NAMED:,} more"] if count > MOST_NAMED else []
    return messages[:MOST_NAMED] + more


def _messages(sql: Connection, name: str, which: str, words: Callable[[Row], str]) -> list[str]:
    (count,) = sql.execute(f"SELECT count(*) FROM asked AS a WHERE {which}").fetchone()
    query = f"""SELECT line, r.* FROM asked AS a CROSS JOIN requests AS r USING (id)
    WHERE {which} ORDER BY a.rowid LIMIT {MOST_NAMED}"""
    rows = sql.execute(query) if count else ()
    place = "{}, row {}: " if name else ""
    return abridged([place.format(name, row["line"]) + words(row) for row in rows], count)
