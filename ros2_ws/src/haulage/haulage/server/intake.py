"""Request intake: validates requests against the site and the fleet, and stores them."""

import math
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from haulage.dispatch.haul_times import refusal
from haulage.dispatch.ledger.database import Database
from haulage.dispatch.ledger.store import ConflictError, Store, UnknownError
from haulage.dispatch.protocol import Call, Reply
from haulage.dispatch.request import Request, read_requests
from haulage.errors import InputError, quoted, suggestion
from haulage.messages import Cleanup
from haulage.server.actions import Action, Actions, Verb
from haulage.server.leader_lease import LeaderLease
from haulage.site.fleet import Truck
from haulage.site.matrix import PathMatrix
from haulage.site.model import Kind, Site

LONGEST_ID = 200
CLEANUP = "cleanup"
"""The sensor of a vehicle that can clean up, and the prefix of a clean-up request's id."""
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
        matrix = PathMatrix(site)
        self._refusal = cache(lambda request: refusal(request, fleet, matrix) if fleet else None)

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
        for request in requests:
            if len(request.id) > LONGEST_ID:
                raise InputError(f"id {quoted(request.id)} is over {LONGEST_ID} characters long")
            if request.id.startswith(f"{CLEANUP}-") or not request.id.strip("."):
                raise InputError(f"id {quoted(request.id)} is reserved; choose another")
        now_s = self.clock()
        refused = {
            request.id: why for request in requests if (why := self._refusal_reason(request))
        }
        timed = [replace(request, created_s=now_s + request.created_s) for request in requests]
        return self.store.submit(timed, refused)

    def submit_table(self, path: Path) -> tuple[int, int]:
        """Return how many requests a table has, and how many of them were new."""
        requests = read_requests(path, self.site)
        try:
            return len(requests), self.submit(requests)
        except InputError as error:
            kind = ConflictError if isinstance(error, ConflictError) else InputError
            raise kind(f"{path}: {error}") from None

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
        self.store.call_out(
            request, replace(cleanup, what=what), self._refusal_reason(request) or ""
        )

    def clear(self, action: Action) -> Action:
        """Record an operator's report that a hazard is gone, and close its clean-up request."""
        with suppress(UnknownError):
            self.store.clear(f"{CLEANUP}-{action.subject}")
        return self.actions.record(action)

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

    def _refusal_reason(self, request: Request) -> str | None:
        return self._refusal(Request("", request.source, request.target, 1.0, needs=request.needs))
