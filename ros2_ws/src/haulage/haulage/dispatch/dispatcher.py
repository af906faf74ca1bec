"""Keeping the fleet in work as requests arrive and loads are delivered."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf

from haulage.dispatch.insertion import CRUMB_T, TravelTimes
from haulage.dispatch.planner import Planner
from haulage.dispatch.request import Request
from haulage.dispatch.work import Grant, LoadBook, Work
from haulage.messages import Load, Restriction, TruckStatus
from haulage.site.fleet import Truck
from haulage.site.model import Site

GATHERING_S = 5.0


class Dispatcher:
    """A planner with its books in memory.

    A truck is given one load at a time, and keeps it until it has delivered it or given it back.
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
        self._open: list[Work] = []
        self._known: dict[str, Work] = {}
        self._news: dict[str, TruckStatus] = {}
        self._worked_s: dict[str, float] = defaultdict(float)
        self._last_work_s: dict[str, float] = {}

    @property
    def open_requests(self) -> int:
        """How many requests have tonnes that are not delivered yet."""
        under_way = {load.request for load in self.loads.values()}
        return len(under_way.union(entry.request.id for entry in self._open))

    def submit(self, request: Request) -> None:
        """Accept a request or note why not. The same id a second time changes nothing."""
        if request.id in self._known:
            return
        self._known[request.id] = Work(request, request.tonnes, request.created_s)
        if reason := self.planner.refusal(request):
            self.refused[request.id] = reason
        else:
            self._reopen(self._known[request.id])

    def report(self, status: TruckStatus) -> None:
        self._news[status.truck] = status
        load = self.loads.get(status.truck)
        if load and load.id in (status.delivered, status.returned):
            del self.loads[status.truck]
            if load.id == status.returned:
                self._worked_s[status.truck] -= self._last_work_s[status.truck]
                self._known[load.request].left_t += load.tonnes
                self._reopen(self._known[load.request])

    def restrict(self, site: Site, restrictions: Iterable[Restriction]) -> None:
        """Take all the restrictions that are in force."""
        self.planner.restrict(site, restrictions)

    def update(self, now_s: float) -> list[Load]:
        """Return the loads that are newly given to free trucks, or newly recalled.

        The first allocation waits until every truck has reported, or for a few seconds, so that
        the first to speak does not get the others' work.
        """
        planner = self.planner
        while self._news:
            planner.report(self._news.popitem()[1], now_s)
        if len(planner.states) < len(planner.fleet) and now_s < GATHERING_S:
            return []
        changed: list[Load] = []
        while planner.due_s <= now_s:
            decision = planner.decide(now_s, LoadBook(self._open, self.loads, self._worked_s))
            self.waiting = dict(decision.waiting)
            for load in [load for load in self.loads.values() if load.id in decision.recalls]:
                self.loads[load.truck] = replace(load, recalled=True)
                changed.append(self.loads[load.truck])
            changed += [self._give(grant, now_s) for grant in decision.grants]
        return changed

    def _reopen(self, entry: Work) -> None:
        if not entry.loads or entry not in self._open:
            insort(self._open, entry, key=lambda each: each.turn)
        self.planner.due_s = -inf

    def _give(self, grant: Grant, now_s: float) -> Load:
        load, entry = grant.load, self._known[grant.load.request]
        entry.left_t, entry.loads, entry.since_s = (
            entry.left_t - load.tonnes,
            entry.loads + 1,
            now_s,
        )
        if entry.left_t <= CRUMB_T:
            self._open.remove(entry)
        self.loads[load.truck], self._last_work_s[load.truck] = load, grant.work_s
        self._worked_s[load.truck] += grant.work_s
        return load
