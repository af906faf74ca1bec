"""A load's state transitions: given, perhaps recalled or written off, then delivered or returned.

Each transition checks the state that it starts from, so it is idempotent.
"""

import json
from sqlite3 import Connection, Row

from haulage.dispatch.haul_times import CRUMB_T
from haulage.dispatch.protocol import Report
from haulage.dispatch.work import RECENT_S, Dumped, Grant
from haulage.messages import Load, Phase


def in_hand(sql: Connection, truck: str) -> Row | None:
    query = "SELECT * FROM loads WHERE truck = ? AND outcome IS NULL"
    load: Row | None = sql.execute(query, (truck,)).fetchone()
    return load


def all_in_hand(sql: Connection) -> dict[str, Load]:
    """Return each truck's current load."""
    rows = sql.execute(
        """SELECT loads.id, request, truck, source, target, loads.tonnes, serial, loads.state
        FROM loads JOIN requests ON requests.id = request WHERE outcome IS NULL"""
    )
    return {
        truck: Load(id_, request, truck, source, target, tonnes, serial, state != "given")
        for id_, request, truck, source, target, tonnes, serial, state in rows
    }


def grades_in_hand(sql: Connection) -> dict[str, dict[str, float]]:
    """Return the grades of each request that a truck has a load of."""
    rows = sql.execute(
        """SELECT request, grades FROM loads JOIN requests ON requests.id = request
        WHERE outcome IS NULL AND grades != '{}'"""
    )
    return {request: json.loads(grades) for request, grades in rows}


def recently_dumped(sql: Connection, now_s: float) -> list[Dumped]:
    rows = sql.execute(
        """SELECT at_s, source, target, loads.tonnes, grades
        FROM deliveries JOIN loads USING (serial) JOIN requests ON requests.id = request
        WHERE at_s > ? AND at_s <= ? AND loads.tonnes > 0 ORDER BY at_s, serial""",
        (now_s - RECENT_S, now_s),
    )
    return [Dumped(at_s, a, b, tonnes, json.loads(grades)) for at_s, a, b, tonnes, grades in rows]


def refuel(sql: Connection, truck: str) -> None:
    sql.execute("DELETE FROM trucks WHERE truck = ?", (truck,))


def worked_s(sql: Connection) -> dict[str, float]:
    """Return the time that each truck has worked since it was last refuelled."""
    return dict(sql.execute("SELECT truck, worked_s FROM trucks").fetchall())


def give(sql: Connection, grant: Grant, term: int, after_serial: int, now_s: float) -> bool:
    """Write a load, unless its truck has one, or its request has changed since it was planned."""
    load = grant.load
    query = "SELECT * FROM requests WHERE id = ? AND state = 'open' AND wanted"
    request = sql.execute(query, (load.request,)).fetchone()
    if request is None or in_hand(sql, load.truck):
        return False
    is_next = load.id == f"{load.request}/{request['loads'] + 1}"
    if not (is_next and 0 <= load.tonnes <= request["left_t"] + CRUMB_T):
        return False
    (last_serial,) = sql.execute("SELECT coalesce(max(serial), 0) FROM loads").fetchone()
    serial = max(last_serial, after_serial) + 1
    sql.execute(
        "INSERT INTO loads VALUES (?, ?, ?, ?, ?, ?, ?, 'given', NULL)",
        (serial, load.id, load.request, load.truck, load.tonnes, grant.work_s, term),
    )
    sql.execute(
        "UPDATE requests SET loads = loads + 1, since_s = ?, reason = '' WHERE id = ?",
        (now_s, load.request),
    )
    _take(sql, load.request, load.tonnes)
    _add_work(sql, load.truck, grant.work_s)
    return True


def recall(sql: Connection, load_id: str) -> None:
    sql.execute(
        "UPDATE loads SET state = 'recalled' WHERE id = ? AND state = 'given' AND outcome IS NULL",
        (load_id,),
    )


def write_off(sql: Connection, load: Row) -> None:
    """Offer a load's tonnes again, without confirmation from its truck."""
    if load["state"] != "written off":
        sql.execute("UPDATE loads SET state = 'written off' WHERE id = ?", (load["id"],))
        _put_back(sql, load)


def settle(sql: Connection, report: Report, now_s: float = 0.0) -> None:
    """Close a truck's load, if the truck reports it as delivered or returned."""
    if report.phase is Phase.REFUELLING:
        refuel(sql, report.truck)
    load = in_hand(sql, report.truck)
    if load is None or load["id"] not in (report.delivered, report.returned):
        return
    if report.serial not in (0, load["serial"]):  # It reports a load from an earlier store.
        return
    is_delivered, was_written_off = load["id"] == report.delivered, load["state"] == "written off"
    outcome = "delivered" if is_delivered else "returned"
    sql.execute("UPDATE loads SET outcome = ? WHERE id = ?", (outcome, load["id"]))
    if is_delivered:
        sql.execute("INSERT INTO deliveries VALUES (?, ?)", (load["serial"], now_s))
    else:
        _add_work(sql, report.truck, -load["work_s"])
    if is_delivered and was_written_off:
        _take(sql, load["request"], load["tonnes"])
    elif not is_delivered and not was_written_off:
        _put_back(sql, load)
    sql.execute(
        """UPDATE requests SET state = 'done', reason = ''
        WHERE id = :id AND state = 'open' AND NOT wanted AND cleanup IS NULL AND NOT EXISTS (
            SELECT 1 FROM loads WHERE request = :id AND outcome IS NULL AND state != 'written off'
        )""",
        {"id": load["request"]},
    )


def _take(sql: Connection, request: str, tonnes: float) -> None:
    sql.execute(
        "UPDATE requests SET left_t = max(left_t - :t, 0), wanted = left_t - :t > :crumb"
        " WHERE id = :id",
        {"t": tonnes, "crumb": CRUMB_T, "id": request},
    )


def _put_back(sql: Connection, load: Row) -> None:
    sql.execute(
        "UPDATE requests SET left_t = left_t + ?, wanted = 1 WHERE id = ?",
        (load["tonnes"], load["request"]),
    )


def _add_work(sql: Connection, truck: str, work_s: float) -> None:
    sql.execute(
        "INSERT INTO trucks VALUES (:truck, max(:s, 0))"
        " ON CONFLICT (truck) DO UPDATE SET worked_s = max(worked_s + :s, 0)",
        {"truck": truck, "s": work_s},
    )
