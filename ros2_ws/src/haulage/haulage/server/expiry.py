"""An action that lets anything move is valid for a few seconds, on the server's clock alone.

The server gives out tickets that say when they were made, and a caller sends one with its action.
"""

import secrets
from collections.abc import Callable
from math import inf

from haulage.dispatch.ledger.store import ConflictError

LIFETIME_S = 4.0
TICKET_HEADER = "Haulage-Ticket"
STALL_S, BACKLOG_BEATS = 1.0, 5
"""After a stall, the calls that queued up meanwhile are read within a few beats."""


class ExpiredError(ConflictError):
    def __init__(self) -> None:
        super().__init__(
            f"it could not be carried out within {LIFETIME_S:g} s, so it has expired, "
            "and nothing was changed"
        )


class Tickets:
    """A ticket is good only at the run of the server that made it."""

    def __init__(self, steady: Callable[[], float]) -> None:
        self._steady, self._run = steady, secrets.token_hex(4)
        self._beat_s = self._stalled_s = inf
        self._backlog_beats = 0

    def issue(self) -> str:
        return f"{self._run}.{int(self._steady() * 1000)}"

    def beat(self) -> None:
        """The thread that reads calls says that it runs, ten times a second."""
        now_s = self._steady()
        if now_s - self._beat_s > STALL_S:
            self._stalled_s, self._backlog_beats = min(self._stalled_s, self._beat_s), BACKLOG_BEATS
        elif self._backlog_beats:
            self._backlog_beats -= 1
        else:
            self._stalled_s = inf
        self._beat_s = now_s

    def expiry_check(self, ticket: str | None) -> Callable[[], bool]:
        """Return a function that says whether a call which has just been read has expired.

        One without a ticket counts from now, or from the start of a stall that it may have sat out.
        """
        now_s = self._steady()
        if ticket is None:
            sent_s = min(now_s, self._beat_s, self._stalled_s)
        else:
            run, _, ms = ticket.partition(".")
            is_ours = run == self._run and ms.isdecimal() and len(ms) < 20
            sent_s = min(int(ms) / 1000, now_s) if is_ours else -inf
        return lambda: self._steady() - sent_s > LIFETIME_S
