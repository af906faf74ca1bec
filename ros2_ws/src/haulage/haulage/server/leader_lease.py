"""The server's side of the leader election: it numbers the terms; only the leader can write."""

from collections.abc import Iterable, Mapping
from math import inf
from sqlite3 import Connection

from haulage.dispatch.ledger import loads
from haulage.dispatch.ledger.database import Database
from haulage.dispatch.ledger.store import request_of
from haulage.dispatch.protocol import LEASE_S, Call, Ledger, Reply, Report
from haulage.dispatch.work import LoadBook, Work

OFFERED = 1_000
"""The leader gets this many requests by priority, and a tenth as many of the most overdue."""
REFUSALS = 1_000
SETTLING_S = 5.0
"""A new leader has this long to find the fleet, before a better connected truck can take over."""


class LeaderLease:
    """The lease is on a steady clock, and only in memory. No guarantee rests on it.

    After a restart, the last leader has two leases in which to call again.
    """

    def __init__(self, database: Database, steady_s: float) -> None:
        self.reports: dict[str, Report] = {}
        """The leader's latest report of each truck."""
        self.lapses_s = steady_s + 2 * LEASE_S
        self._database = database
        self._won_s, self._peers = steady_s, inf
        self._leader = "", 0

    def answer(self, call: Call, steady_s: float, now_s: float) -> Reply:
        if self._database.is_busy and (call.truck, call.term) == self._leader and _can_wait(call):
            self.lapses_s, self._peers = steady_s + call.lease_s, call.hears
            return Reply(call.truck, call.term, now_s)
        with self._database.lock:  # Or a large batch could come between the two transactions.
            return self._answer(call, steady_s, now_s)

    def _answer(self, call: Call, steady_s: float, now_s: float) -> Reply:
        with self._database.transaction() as sql:
            holder, term = sql.execute("SELECT holder, term FROM site").fetchone()
            if not call.term and holder != call.truck and self._is_open(holder, call, steady_s):
                holder, term, self._won_s = call.truck, term + 1, steady_s
                sql.execute("UPDATE site SET holder = ?, term = ?", (holder, term))
            self._leader = holder, term
            if holder != call.truck:
                return Reply(holder, term, now_s)
            self.lapses_s, self._peers = steady_s + call.lease_s, call.hears
            if call.term == term:
                self._write(sql, call, now_s)
                if call.release:
                    sql.execute("UPDATE site SET holder = ''")
                    self._leader = "", term
                    return Reply("", term, now_s)
        with self._database.transaction() as sql:
            query = "SELECT count(*) FROM requests WHERE state = 'open' AND created_s <= ?"
            (due,) = sql.execute(query, (now_s,)).fetchone()
            version = f"{sql.execute('SELECT revision FROM site').fetchone()[0]}.{due}"
            version += f".{len(self.reports)}"  # A stop of all trucks also covers a new one.
            if (call.term, call.version) == (term, version):
                return Reply(holder, term, now_s)
            query = (
                "SELECT id, reason FROM requests WHERE state = 'refused' ORDER BY -number LIMIT ?"
            )
            refused = dict(reversed(sql.execute(query, (REFUSALS,)).fetchall()))
            work = _load_book(sql, now_s, _unavailable(sql, self.reports))
            return Reply(holder, term, now_s, Ledger(version, work, due, refused))

    def _is_open(self, holder: str, call: Call, steady_s: float) -> bool:
        """A leader that reaches the store, but few trucks, must not keep the rest from work."""
        is_outvoted = call.hears > self._peers and steady_s > self._won_s + SETTLING_S
        return not holder or steady_s >= self.lapses_s or is_outvoted

    def _write(self, sql: Connection, call: Call, now_s: float) -> None:
        self.reports = {report.truck: report for report in call.reports}
        for report in call.reports:
            loads.settle(sql, report, now_s)
        if decision := call.decision:
            for load_id in decision.recalls:
                loads.recall(sql, load_id)
            unavailable = _unavailable(sql, self.reports) if decision.grants else ()
            for grant in decision.grants:
                if _is_revised(sql, grant.load.request, call):
                    continue
                if (last := self.reports.get(grant.load.truck)) and last.truck not in unavailable:
                    loads.give(sql, grant, call.term, last.serial, now_s)
            _record_reasons(sql, decision.waiting, now_s)
        sql.executemany(
            "UPDATE requests SET state = 'refused', reason = ?"
            " WHERE id = ? AND state = 'open' AND loads = 0",
            [(why, id_) for id_, why in call.refused.items() if not _is_revised(sql, id_, call)],
        )


def _can_wait(call: Call) -> bool:
    """Whether a call may only renew the lease. Reports are repeated, and grants planned again."""
    return not (call.release or call.refused or (call.decision and call.decision.recalls))


def _is_revised(sql: Connection, id_: str, call: Call) -> bool:
    """Whether a request has been corrected or rescheduled since the caller's ledger was read."""
    seen = call.version.partition(".")[0]
    query = "SELECT 1 FROM requests WHERE id = ? AND revised > CAST(? AS INTEGER)"
    return bool(seen and sql.execute(query, (id_, seen)).fetchone())


def _record_reasons(sql: Connection, waiting: Mapping[str, str], now_s: float) -> None:
    query = (
        "SELECT id, reason FROM requests WHERE state = 'open' AND reason != '' AND created_s <= ?"
    )
    known = dict(sql.execute(query, (now_s,)).fetchall())
    sql.executemany(
        "UPDATE requests SET reason = ? WHERE id = ? AND state = 'open'",
        [
            (waiting.get(id_, ""), id_)
            for id_ in {**known, **waiting}
            if known.get(id_) != waiting.get(id_)
        ],
    )


def _unavailable(sql: Connection, fleet: Iterable[str]) -> list[str]:
    """Return the trucks that the control room has stopped or taken out of service."""
    query = "SELECT subject FROM orders_in_force WHERE verb IN ('stop', 'stop_all', 'take_out')"
    named = {truck for (truck,) in sql.execute(query)}
    return sorted(named.union(fleet if "" in named else ()) - {""})


def _load_book(sql: Connection, now_s: float, unavailable: list[str]) -> LoadBook:
    wanted = "SELECT * FROM requests WHERE state = 'open' AND wanted AND created_s <= ? ORDER BY"
    rows = sql.execute(f"{wanted} priority DESC, created_s, number LIMIT {OFFERED}", (now_s,))
    offered = {row["id"]: row for row in rows}
    if len(offered) == OFFERED:  # Those that are known to be stuck must not hide the others.
        rows = sql.execute(f"{wanted} reason != '', since_s LIMIT {OFFERED // 10}", (now_s,))
        offered |= {row["id"]: row for row in rows}
    work = [Work(request_of(r), r["left_t"], r["since_s"], r["loads"]) for r in offered.values()]
    work.sort(key=lambda entry: entry.turn)
    blending = loads.recently_dumped(sql, now_s), loads.grades_in_hand(sql)
    return LoadBook(work, loads.all_in_hand(sql), loads.worked_s(sql), unavailable, *blending)
