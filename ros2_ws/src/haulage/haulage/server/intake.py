"""Request intake: validates requests against the site and the fleet, and stores them."""

import math
import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from warnings import warn

from haulage.dispatch.ledger.database import Database
from haulage.dispatch.ledger.store import Store, UnknownError, distinct
from haulage.dispatch.ledger.submission import Asked, Outcome, Receipt, batch_of
from haulage.dispatch.protocol import Call, Reply
from haulage.dispatch.request import Request
from haulage.errors import InputError, InputWarning, quoted, suggestion
from haulage.files.table import MAX_BYTES
from haulage.files.text import read_bytes
from haulage.messages import Cleanup
from haulage.server.actions import Action, Actions, Verb
from haulage.server.leader_lease import LeaderLease
from haulage.server.request_table import (
    CLEANUP,
    LONGEST_ID,
    ReadTable,
    TableReader,
    check_id,
    refusal_finder,
)
from haulage.site.fleet import Truck
from haulage.site.model import Kind, Site

__all__ = ["CLEANUP", "CLEANUP_PRIORITY", "LONGEST_ID", "RequestIntake"]

CLEANUP_PRIORITY = 1e6
"""Above any haul, as the paper's maintenance requests are."""


class RequestIntake:
    """`clock` is the mine's time. Without a `fleet`, refusals are left to the dispatch leader."""

    def __init__(
        self,
        path: Path | None,
        site: Site,
        fleet: Sequence[Truck] = (),
        clock: Callable[[], float] = time.time,
        steady: Callable[[], float] = time.monotonic,
    ) -> None:
        self.site, self.fleet, self.clock, self.steady = site, fleet, clock, steady
        self.database = Database(path, site.name)
        self.store = Store(self.database)
        self.actions = Actions(self.database)
        self.arbiter = LeaderLease(self.database, steady())
        self._refusal = refusal_finder(site, fleet)
        self._uploading = threading.Lock()

    def node(self, name: str, kind: Kind) -> str:
        """Find a load point or a dump, in any letter case."""
        known = self.site.of_kind(kind)
        alike = [node for node in known if node.casefold() == name.strip().casefold()]
        if name in known or len(alike) == 1:
            return name if name in known else alike[0]
        hint = suggestion(name, known)
        raise InputError(f"{self.site.name} has no {kind} point {quoted(name)}{hint}")

    def submit(self, requests: Sequence[Request]) -> int:
        """Store all or none, with their `created_s` counted from now. Return how many were new."""
        return self._merge([Asked(request, "after") for request in distinct(requests)]).written

    def ask(self, request: Request) -> tuple[Outcome, bool]:
        """Store a request to start now, and return what became of it and whether it was written.

        One that is already stored keeps its start.
        """
        receipt = self._merge([Asked(request)])
        return next(iter(receipt.counts)), bool(receipt.written)

    def submit_table(self, path: Path) -> tuple[int, int]:
        """Return how many requests a table has, and how many of them were new and accepted.

        This is for the table that a server starts with. The rest is issued as `InputWarning`s.
        """
        table = self._reader(str(path), read_bytes(path, MAX_BYTES)).read()
        receipt = self.store.merge(table.batch, self.clock(), table.name, is_initial=True)
        for text in (*table.warnings, *receipt.refusals, *receipt.warnings):
            warn(text, InputWarning, stacklevel=2)
        return table.rows, receipt.counts.get("new", 0)

    def upload(self, name: str, contents: bytes) -> tuple[ReadTable, Receipt]:
        """Store a table while the server is in use. Tables are read one at a time."""
        with self._uploading:
            table = self._reader(name, contents).read_in_subprocess()
        return table, self.store.merge(table.batch, self.clock(), table.name)

    def call_out(self, cleanup: Cleanup, usable: Collection[str] | None = None) -> None:
        """Ask for a vehicle at the nearest of the `usable` stops to a hazard.

        The request stays open if none can go, since a crew may clear the road instead.
        """
        if not math.isfinite(cleanup.x + cleanup.y):
            raise ValueError(f"clean-up {quoted(cleanup.id)} has no place")
        nodes = self.site.nodes
        stop = min(
            usable or self.site.stops or nodes,
            key=lambda node: math.dist(nodes[node].position[:2], (cleanup.x, cleanup.y)),
        )
        id_, needs = f"{CLEANUP}-{cleanup.id}", frozenset({CLEANUP})
        request = Request(id_, stop, stop, 0.0, CLEANUP_PRIORITY, self.clock(), needs)
        what = f"{cleanup.what}, between {cleanup.source} and {cleanup.target}"
        self.store.call_out(request, replace(cleanup, what=what), self._refusal(request))

    def clear(self, action: Action, is_expired: Callable[[], bool] = lambda: False) -> Action:
        """Record an operator's report that a hazard is gone, and close its clean-up request."""
        action = self.actions.record(action, is_expired=is_expired)
        with suppress(UnknownError):
            self.store.clear(f"{CLEANUP}-{action.subject}")
        return action

    def cleared(self, most: int) -> list[Cleanup]:
        """Return the hazards that operators last reported as gone.

        A clean-up request also closes when its hazard has only left the lane. That does not count.
        """
        calls = {call.id: call for call in self.store.cleared(10 * most)}
        return [
            calls.get(action.subject)
            or Cleanup(action.subject, "", "", 0.0, 0.0, action.what, True)
            for action in self.actions.all_standing(Verb.CLEAR)[-most:]
        ]

    def answer(self, call: Call) -> Reply:
        return self.arbiter.answer(call, self.steady(), self.clock())

    def _reader(self, name: str, contents: bytes) -> TableReader:
        stored_ids = self.store.unusual_ids()
        return TableReader(name, contents, self.site, self.fleet, self.clock(), stored_ids)

    def _merge(self, requests: Sequence[Asked]) -> Receipt:
        for asked in requests:
            check_id(asked.request.id)
        batch = batch_of(each._replace(refusal=self._refusal(each.request)) for each in requests)
        return self.store.merge(batch, self.clock())
