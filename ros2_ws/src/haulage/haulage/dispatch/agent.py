"""A truck's dispatch agent: a candidate in the leader election, and the dispatcher if it wins."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from haulage.dispatch.election import BEACON_S, Election, burden
from haulage.dispatch.planner import Planner
from haulage.dispatch.protocol import LEASE_S, Call, Ledger, Reply, Report
from haulage.dispatch.truck_state import essence
from haulage.dispatch.work import Decision
from haulage.messages import TruckStatus
from haulage.messages.dispatch import Candidacy

CALL_S = 0.3
"""Between calls to the store, when nothing has changed."""
SILENCE_S = 5.0
GATHERING_S = 2.0
"""The first plan waits this long for every truck, so that the first does not get all the work."""
CUT_OFF_S = 10.0


class Agent:
    """Its host sends each `call` to the store and passes the reply or the failure to `answer`.

    Only loads that the store has written are in `ledger`, so no other is ever published. The times
    that it is given are a steady clock's. The mine's own time comes with each answer.
    """

    def __init__(self, truck: str, now_s: float, lease_s: float = LEASE_S) -> None:
        self.truck, self.lease_s = truck, lease_s
        self.election = Election(truck, lease_s - BEACON_S, now_s)
        self.planner: Planner | None = None
        """The host builds it. Until then, a leader assigns no new load."""
        self.term = 0
        self.ledger = Ledger()
        self._statuses: dict[str, tuple[TruckStatus, float]] = {}
        self._reported: Sequence[TruckStatus] = ()
        self._call: Call | None = None
        self._decision: Decision | None = None
        self._refused: dict[str, str] = {}
        self._call_s = self._renewed_s = self._failed_s = self._won_s = -inf
        self._first_status_s = inf

    def holds(self, now_s: float) -> bool:
        """A leader with no reply for two leases stops publishing, but keeps calling the store."""
        return bool(self.term) and now_s - self._renewed_s < 2 * self.lease_s

    def on_status(self, status: TruckStatus, now_s: float) -> None:
        last = self._statuses.get(status.truck)
        if self.term and (last is None or essence(last[0]) != essence(status)):
            self._call_s = -inf
        self._statuses[status.truck] = status, now_s
        self._first_status_s = min(self._first_status_s, now_s)

    def candidacy(self, load_per_core: float, now_s: float) -> Candidacy:
        """Return the message to broadcast to the other trucks, every `BEACON_S`."""
        status, _ = self._statuses.get(self.truck, (TruckStatus(self.truck), now_s))
        score = burden(load_per_core, status, now_s - self._failed_s < CUT_OFF_S)
        term = self.term if self.holds(now_s) else 0
        self.election.own = Candidacy(self.truck, score, term, bool(term and self.planner))
        return self.election.own

    def call(self, now_s: float) -> Call | None:
        """Return a call to send, if one is due and the last has been answered."""
        if self._call or not (self.term or self.election.should_claim(now_s)):
            return None
        if now_s < self._call_s:
            return None
        call = Call(self.truck, self.term, self.lease_s, len(self.election.others(now_s)))
        if self.term:
            self._reported = [status for status, _ in self._statuses.values()]
            call = replace(
                call,
                version=self.ledger.version,
                reports=[self._report(*last, now_s) for last in self._statuses.values()],
                decision=self._decision,
                refused=self._refused,
                release=self.election.should_release(now_s, self._won_s),
            )
        self._call, self._call_s = call, now_s + CALL_S
        self._decision, self._refused = None, {}
        return call

    def answer(self, reply: Reply | None, now_s: float) -> None:
        """Take the answer to the last call, or None if it failed or took longer than a lease."""
        call, self._call = self._call, None
        if call is None:
            return
        if self.planner and (
            reply is None or reply.ledger or (call.decision and call.decision.grants)
        ):
            self.planner.due_s = -inf
        self._failed_s = now_s if reply is None else -inf
        if reply is None:
            return
        if reply.holder != self.truck:
            self.term, self.ledger = 0, Ledger()
            return
        if reply.term != self.term:
            self.term, self._won_s, self._call_s = reply.term, now_s, -inf
            if self.planner:  # Its orders from an earlier term may have been carried out.
                self.planner.refuelling.errands = {}
        self._renewed_s, self.ledger = now_s, reply.ledger or self.ledger
        if self.planner and call.term == self.term:
            self._decide(self.planner, call, reply.now_s, now_s)

    def _decide(self, planner: Planner, call: Call, mine_s: float, now_s: float) -> None:
        """Plan from the statuses that the store has seen, so that they agree with the ledger."""
        for status in self._reported:
            planner.report(status, mine_s)
        planner.pass_over(report.truck for report in call.reports if report.silent)
        is_gathering = now_s < self._first_status_s + GATHERING_S
        if planner.due_s > mine_s or (is_gathering and len(planner.states) < len(planner.fleet)):
            return
        self._decision = planner.decide(mine_s, self.ledger.books)
        self._refused = {
            entry.request.id: reason
            for entry in self.ledger.books.work
            if entry.request.id in self._decision.waiting
            and entry.request.tonnes  # A clean-up request stays open for a road crew.
            and (reason := planner.refusal(entry.request))
        }
        if self._decision.grants or self._decision.recalls:
            self._call_s = -inf

    def _report(self, status: TruckStatus, received_s: float, now_s: float) -> Report:
        is_silent = now_s - received_s > max(SILENCE_S, 2 * self.lease_s)
        outcomes = status.serial, status.delivered, status.returned
        return Report(status.truck, status.phase, status.load, *outcomes, status.fault, is_silent)
