"""The request store's operations and queries. A method's changes are on disk when it returns."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from sqlite3 import Connection, Row
from typing import Literal

from haulage.dispatch.ledger import loads, submission
from haulage.dispatch.ledger.database import Database
from haulage.dispatch.ledger.selection import EVERY, Selection
from haulage.dispatch.ledger.submission import Asked, Receipt
from haulage.dispatch.request import Request
from haulage.errors import InputError, quoted
from haulage.messages import Cleanup, Load

MOST_OPEN = 100_000
State = Literal["scheduled", "waiting", "under way", "attended", "done", "cancelled", "refused"]


class ConflictError(InputError):
    """The operation conflicts with the store's contents."""


class UnknownError(InputError):
    """The store has no such request, load or truck."""


@dataclass(frozen=True)
class Progress:
    """A request and its progress. `trucks` have its loads now, and `what` is a hazard."""

    request: Request
    state: State
    reason: str
    delivered_t: float
    trucks: tuple[str, ...]
    what: str


def request_of(row: Row) -> Request:
    haul = row["id"], row["source"], row["target"], row["tonnes"]
    terms = row["priority"], row["created_s"], frozenset(row["needs"].split())
    return Request(*haul, *terms, material=row["material"], grades=json.loads(row["grades"]))


def distinct(requests: Sequence[Request]) -> list[Request]:
    """Leave out repeats. Two different requests with one id are a conflict."""
    found: dict[str, Request] = {}
    for request in requests:
        if submission.terms(found.setdefault(request.id, request)) != submission.terms(request):
            raise ConflictError(f"id {quoted(request.id)} is taken by another request")
    return list(found.values())


class Store:
    def __init__(self, database: Database) -> None:
        self._transaction, self._attached = database.transaction, database.attached

    def submit(self, requests: Sequence[Request], refused: Mapping[str, str] | None = None) -> int:
        """Write all of the requests or none, and return how many were new.

        An exact duplicate is skipped. A different request with the same id is a conflict, unless
        the one in the store was refused. `created_s` is the mine's time.
        """
        reasons = refused or {}
        asked = [Asked(r, refusal=reasons.get(r.id, "")) for r in distinct(requests)]
        return self.merge(submission.batch_of(asked), 0.0).written

    def merge(
        self, batch: bytes, now_s: float, name: str = "", is_initial: bool = False
    ) -> Receipt:
        """Write all of a `submission.batch_of` or none. `name` is its table's, for messages.

        A table that `is_initial` is merged at every start, so it undoes no later correction.
        """
        with self._attached(batch), self._transaction() as sql:
            if conflicts := submission.compare(sql, name, now_s, is_initial):
                raise ConflictError("\n".join(conflicts))
            receipt = submission.write(sql, name, now_s)
            (open_,) = sql.execute("SELECT count(*) FROM requests WHERE state = 'open'").fetchone()
            if receipt.written and open_ > MOST_OPEN:
                cause = f"that would pass the limit of {MOST_OPEN:,} open requests"
                raise ConflictError(f"{name}: {cause}" if name else cause)
        return receipt

    def call_out(self, request: Request, cleanup: Cleanup, reason: str) -> None:
        """Open a clean-up request, unless it exists, and close it if it is done."""
        with self._transaction() as sql:
            if not find(sql, request.id):
                insert(sql, request, "open", reason, json.dumps(asdict(cleanup)))
            if cleanup.done:
                _close(sql, request.id, "done")

    def cancel(self, id_: str) -> None:
        """Loads that are on board are still delivered."""
        with self._transaction() as sql:
            if _get(sql, id_)["state"] == "done":
                raise ConflictError(f"{quoted(id_)} is done already")
            _close(sql, id_, "cancelled")

    def clear(self, id_: str) -> None:
        """Record an operator's report that a hazard is gone."""
        with self._transaction() as sql:
            if not _get(sql, id_)["cleanup"]:
                raise ConflictError(f"{quoted(id_)} is not a clean-up request")
            _close(sql, id_, "done")
            sql.execute("UPDATE requests SET state = 'done' WHERE id = ?", (id_,))

    def cleared(self, most: int) -> list[Cleanup]:
        with self._transaction() as sql:
            query = "SELECT cleanup FROM requests WHERE state = 'done' AND cleanup IS NOT NULL"
            rows = sql.execute(f"{query} ORDER BY -number LIMIT ?", (most,))
            return [Cleanup(**json.loads(text) | {"done": True}) for (text,) in rows]

    def write_off(self, load_id: str) -> None:
        """Record an operator's decision that a load's truck will not deliver it."""
        with self._transaction() as sql:
            load = sql.execute("SELECT * FROM loads WHERE id = ?", (load_id,)).fetchone()
            if load is None:
                raise UnknownError(f"there is no load {quoted(load_id)}")
            if load["outcome"]:
                raise ConflictError(f"{quoted(load_id)} has been {load['outcome']}")
            loads.write_off(sql, load)

    def refuel(self, truck: str) -> None:
        with self._transaction() as sql:
            loads.refuel(sql, truck)

    def progress(self, id_: str, now_s: float) -> Progress:
        with self._transaction() as sql:
            return _progress(sql, _get(sql, id_), now_s)

    def listing(
        self, now_s: float, most: int, skip: int = 0, selection: Selection = EVERY
    ) -> list[Progress]:
        """Return the selected requests. By default that is all, the newest first."""
        where, values = selection.where(now_s)
        order = f"ORDER BY {selection.order} LIMIT {most:d} OFFSET {skip:d}"
        with self._transaction() as sql:
            rows = sql.execute(f"SELECT * FROM requests WHERE {where} {order}", values)
            return [_progress(sql, row, now_s) for row in rows]

    def matching(self, now_s: float, selection: Selection) -> int:
        where, values = selection.where(now_s)
        with self._transaction() as sql:
            query = f"SELECT count(*) FROM requests WHERE {where}"
            return int(sql.execute(query, values).fetchone()[0])

    def grade_names(self) -> list[str]:
        with self._transaction() as sql:
            query = "SELECT DISTINCT key FROM requests, json_each(grades) WHERE grades != '{}'"
            return sorted(name for (name,) in sql.execute(query))

    def unusual_ids(self) -> list[str]:
        """Return the ids that are not plain ASCII."""
        with self._transaction() as sql:
            query = "SELECT json_group_array(id) FROM requests WHERE id GLOB '*[^ -~]*'"
            return list(json.loads(sql.execute(query).fetchone()[0]))

    def queue(self, now_s: float, most: int) -> list[Progress]:
        """Return open requests: those that are due, by priority and age, and then later ones."""
        with self._transaction() as sql:
            query = """SELECT * FROM requests WHERE state = 'open'
            ORDER BY max(created_s, ?), priority DESC, created_s, number LIMIT ?"""
            return [_progress(sql, row, now_s) for row in sql.execute(query, (now_s, most))]

    def loads_in_hand(self) -> dict[str, Load]:
        with self._transaction() as sql:
            return loads.all_in_hand(sql)

    def dumped(self, now_s: float, hours: int) -> tuple[list[float], int]:
        """Return the tonnes of each of the last hours, the latest last, and the count of loads."""
        with self._transaction() as sql:
            rows = sql.execute(
                """SELECT CAST((:now - at_s) / 3600 AS INTEGER), sum(tonnes), sum(tonnes > 0)
                FROM deliveries JOIN loads USING (serial)
                WHERE at_s > :now - 3600 * :hours AND at_s <= :now GROUP BY 1""",
                {"now": now_s, "hours": hours},
            ).fetchall()
        tonnes = {ago: total for ago, total, _ in rows}
        return [tonnes.get(ago, 0.0) for ago in reversed(range(hours))], sum(r[2] for r in rows)

    def everything(self, now_s: float, selection: Selection = EVERY) -> Iterator[Progress]:
        """Yield requests, the oldest first. The lock is released between batches."""
        last, (where, values) = 0, selection.where(now_s)
        query = f"SELECT * FROM requests WHERE number > :last AND {where} ORDER BY number LIMIT 500"
        while True:
            with self._transaction() as sql:
                rows = sql.execute(query, values | {"last": last}).fetchall()
                batch = [_progress(sql, row, now_s) for row in rows]
            if not rows:
                return
            last = rows[-1]["number"]
            yield from batch

    def counts(self) -> dict[str, int]:
        """Return how many requests are open, done, cancelled and refused."""
        with self._transaction() as sql:
            found = sql.execute("SELECT state, count(*) FROM requests GROUP BY state").fetchall()
        return dict.fromkeys(("open", "done", "cancelled", "refused"), 0) | dict(found)


def find(sql: Connection, id_: str) -> Row | None:
    row: Row | None = sql.execute("SELECT * FROM requests WHERE id = ?", (id_,)).fetchone()
    return row


def _get(sql: Connection, id_: str) -> Row:
    if row := find(sql, id_):
        return row
    raise UnknownError(f"there is no request {quoted(id_)}")


def insert(sql: Connection, request: Request, state: str, reason: str, cleanup: str | None) -> None:
    sql.execute(
        f"""INSERT INTO requests ({submission.TERMS}, created_s, since_s, left_t, wanted, state,
        reason, cleanup) VALUES ({"?, " * 11}1, ?, ?, ?)""",
        (
            *submission.terms(request),
            *(request.created_s, request.created_s, request.tonnes, state, reason, cleanup),
        ),
    )


def _close(sql: Connection, id_: str, state: str) -> None:
    query = "UPDATE requests SET state = ?, reason = '' WHERE id = ? AND state = 'open'"
    sql.execute(query, (state, id_))
    for (load_id,) in sql.execute("SELECT id FROM loads WHERE request = ?", (id_,)).fetchall():
        loads.recall(sql, load_id)


def _progress(sql: Connection, row: Row, now_s: float) -> Progress:
    its_loads = sql.execute("SELECT * FROM loads WHERE request = ?", (row["id"],)).fetchall()
    delivered = (load["tonnes"] for load in its_loads if load["outcome"] == "delivered")
    delivered_t = row["earlier_t"] + sum(delivered)
    in_hand = [load for load in its_loads if not load["outcome"] and load["state"] != "written off"]
    state = row["state"]
    if state == "open" and row["created_s"] > now_s:
        state = "scheduled"
    elif state == "open":
        state = "under way" if in_hand else "waiting" if row["wanted"] else "attended"
    what = json.loads(row["cleanup"])["what"] if row["cleanup"] else ""
    trucks = tuple(load["truck"] for load in in_hand)
    return Progress(request_of(row), state, row["reason"], round(delivered_t, 6), trucks, what)
