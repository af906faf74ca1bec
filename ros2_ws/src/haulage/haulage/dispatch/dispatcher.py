"""Dispatch from one process, with no leader election and no request server."""

import weakref
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf
from sqlite3 import Connection

from haulage.dispatch.haul_times import TravelTimes
from haulage.dispatch.ledger import loads, store
from haulage.dispatch.ledger.database import Database
from haulage.dispatch.planner import Planner
from haulage.dispatch.protocol import Report
from haulage.dispatch.request import Request
from haulage.dispatch.work import RECENT_S, Decision, Dumped, LoadBook, Work
from haulage.messages import Load, Phase, Restriction, TruckStatus
from haulage.site.fleet import Truck
from haulage.site.model import Site

GATHERING_S = 5.0


class Dispatcher:
    """A planner with its ledger in memory.

    A truck is given one load at a time, and keeps it until it has delivered it or given it back.
    The ledger ends with the process, so the loads have no serials.
    """

    def __init__(
        self,
        fleet: Sequence[Truck],
        times: TravelTimes,
        seed: int = 0,
        planner: Planner | None = None,
    ) -> None:
        self.loads: dict[str, Load] = {}
        """The load of each truck that has one."""
        self.refused: dict[str, str] = {}
        """The reason for each request that no truck can serve."""
        self.waiting: dict[str, str] = {}
        """The reason for each request that no truck can serve for now."""
        self.planner = planner or Planner(fleet, times, seed)
        self._database = Database(None, "")
        weakref.finalize(self, self._database.close)
        self._requests: dict[str, Request] = {}
        self._statuses: dict[str, TruckStatus] = {}
        self._work: dict[str, Work] = {}
        self._worked_s: dict[str, float] = {}
        self._delivered: list[Load] = []
        self._dumped: deque[Dumped] = deque()

    @property
    def open_requests(self) -> int:
        """How many requests have tonnes that are not delivered yet."""
        return len(self._work.keys() | {load.request for load in self.loads.values()})

    def submit(self, request: Request) -> None:
        """Accept a request or note why not. The same id a second time changes nothing."""
        if request.id in self._requests:
            return
        self._requests[request.id] = request
        if reason := self.planner.refusal(request):
            self.refused[request.id] = reason
            return
        with self._database.transaction() as sql:
            store.insert(sql, request, "open", "", None)
            self._refresh(sql, request.id)
        self.planner.due_s = -inf

    def report(self, status: TruckStatus) -> None:
        self._statuses[status.truck] = status
        load = self.loads.get(status.truck)
        if load and load.id in (status.delivered, status.returned):
            report = Report(status.truck, delivered=status.delivered, returned=status.returned)
            with self._database.transaction() as sql:
                loads.settle(sql, report)
                self._refresh(sql, load.request)
            self._delivered += [load] if load.id == status.delivered else []
            del self.loads[status.truck]
            self.planner.due_s = -inf
        if status.phase is Phase.REFUELLING and self._worked_s.get(status.truck):
            with self._database.transaction() as sql:
                loads.settle(sql, Report(status.truck, status.phase))
                self._refresh(sql)

    def restrict(self, site: Site, restrictions: Iterable[Restriction]) -> None:
        """Take all the restrictions that are in force."""
        self.planner.restrict(site, restrictions)

    def update(self, now_s: float) -> list[Load]:
        """Return the loads that are newly given to free trucks, or newly recalled.

        The first allocation waits until every truck has reported, or for a few seconds, so that
        the first to report does not get the others' work.
        """
        planner = self.planner
        while self._statuses:
            planner.report(self._statuses.popitem()[1], now_s)
        if len(planner.states) < len(planner.fleet) and now_s < GATHERING_S:
            return []
        self._note_deliveries(now_s)
        changed: list[Load] = []
        while planner.due_s <= now_s:
            work = sorted(self._work.values(), key=lambda entry: entry.turn)
            grades = {it.request: self._requests[it.request].grades for it in self.loads.values()}
            books = LoadBook(work, self.loads, self._worked_s, (), self._dumped, grades)
            decision = planner.decide(now_s, books)
            self.waiting = dict(decision.waiting)
            if decision.grants or decision.recalls:
                changed += self._apply(decision, now_s)
        return changed

    def _note_deliveries(self, now_s: float) -> None:
        while self._delivered:
            load = self._delivered.pop(0)
            grades = self._requests[load.request].grades
            self._dumped.append(Dumped(now_s, load.source, load.target, load.tonnes, grades))
        while self._dumped and self._dumped[0].at_s < now_s - RECENT_S:
            self._dumped.popleft()

    def _apply(self, decision: Decision, now_s: float) -> list[Load]:
        """Write a decision to the ledger, and return the loads that it changed."""
        changed = [
            replace(load, recalled=True)
            for load in self.loads.values()
            if load.id in decision.recalls
        ]
        with self._database.transaction() as sql:
            for load in changed:
                loads.recall(sql, load.id)
            changed += [g.load for g in decision.grants if loads.give(sql, g, 0, 0, now_s)]
            self._refresh(sql, *(load.request for load in changed))
        self.loads.update({load.truck: load for load in changed})
        return changed

    def _refresh(self, sql: Connection, *requests: str) -> None:
        """Read back what a write has changed, so that deciding needs no query."""
        self._worked_s = loads.worked_s(sql)
        for id_ in requests:
            if (row := store.find(sql, id_)) and row["wanted"]:
                left = row["left_t"], row["since_s"], row["loads"]
                self._work[id_] = Work(self._requests[id_], *left)
            else:
                self._work.pop(id_, None)
