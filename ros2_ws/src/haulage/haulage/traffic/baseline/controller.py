"""The fleet paper's dynamic planning as it was published, as a baseline, on a nominal network.

Its plans go through the same permits as the default scheduler's, so a delay is as safe. But it
knows nothing of delays or restrictions: a truck waits where it meets one.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from haulage.errors import InputError
from haulage.messages import Restriction, TruckStatus
from haulage.site.fleet import Truck
from haulage.site.model import Kind
from haulage.site.network import HAIR_M, Network
from haulage.traffic.base_controller import BaseController
from haulage.traffic.baseline.optimiser import (
    GENERATIONS_PER_S,
    SECONDS_PER_TRUCK,
    Draft,
    Optimiser,
    first_plan,
)
from haulage.traffic.execution.journal import Journal
from haulage.traffic.mission import Mission, Plan
from haulage.traffic.search.graph import SearchGraphs

FIRST_WAIT_S = 10.0
"""A new mission's first wait is random, up to this. The paper gives no range."""
STALE = 500
"""A feasible fleet mission that has not improved for so many generations is taken as it is."""


class PaperController(BaseController):
    """Requests are served first in, first out, and each takes the optimiser 3 s for each truck.

    The trucks drive on meanwhile. The search is run when that time is up, on the items that have
    not begun by then, which comes to the same.
    """

    def __init__(
        self,
        network: Network,
        fleet: Sequence[Truck],
        silence_s: float = inf,
        seed: int = 0,
        journal: Journal | None = None,
    ) -> None:
        if not network.places.keys() <= network.site.nodes.keys():
            raise InputError("the paper's scheduler is for trucks that are points, without bodies")
        # A point needs no room to brake, and a longer permit would fix more than the paper does.
        super().__init__(network, fleet, silence_s, journal, reach_m=2 * HAIR_M)
        self.attempts = self.failures = 0
        self._graphs, self._rng = SearchGraphs(network), np.random.default_rng(seed)
        self._plans = {  # A trip from the journal has no times, and counts as driven.
            truck: Plan(replace(trip.plan.mission, start=trip.plan.end), ())
            for truck, trip in self._permits.trips.items()
        }
        self._since_s = dict.fromkeys(self._fleet, 0.0)
        self._requests: deque[str] = deque()
        self._paused: dict[str, None] = {}
        """The trucks that have been given a secondary destination, the first first."""
        self._deadline_s = inf
        self._has_changed = False

    @property
    def next_change_s(self) -> float:
        return min(super().next_change_s, inf if self._is_paused else self._deadline_s)

    def restrict(self, issuer: str, restrictions: Iterable[Restriction], now_s: float) -> None:
        rules = (replace(rule, single_file=False) for rule in restrictions)
        super().restrict(issuer, rules, now_s)

    def _on_status(
        self, old: TruckStatus, status: TruckStatus, late_s: float, now_s: float
    ) -> None:
        if status.destination != old.destination:
            self._paused.pop(status.truck, None)
        self._has_changed |= (status.destination, status.node) != (old.destination, old.node)

    def _invalidate(self) -> None:
        self._has_changed = True

    def _plan(self, now_s: float) -> None:
        if now_s >= self._deadline_s - 1e-9:
            truck, self._deadline_s, self._has_changed = self._requests.popleft(), inf, True
            if self._is_free(truck):
                self._attempt(truck, now_s)
        if (
            self._has_changed
        ):  # A truck whose attempt has failed still asks, and so goes to the back.
            self._has_changed = False
            self._requests += [t for t in self._fleet if t not in self._requests and self._asks(t)]
        if self._requests and self._deadline_s == inf:
            self._deadline_s = now_s + SECONDS_PER_TRUCK * len(self._fleet)

    def _asks(self, truck: str) -> bool:
        """The paper has no idle trucks. Here, one asks to leave a node that another wants."""
        status, ends = self._status[truck], {plan.end for plan in self._plans.values()}
        if not self._is_free(truck) or status.destination == status.node:
            return False
        if status.destination and (truck not in self._paused or status.destination not in ends):
            return status.destination in self._network.places
        return any(other.destination == status.node for other in self._status.values())

    def _attempt(self, asking: str, now_s: float) -> None:
        self.attempts += 1
        ends = {truck: plan.end for truck, plan in self._plans.items()}
        ends[asking] = self._destination(asking, ends)
        for truck in self._paused:
            if self._is_free(truck) and self._status[truck].destination not in ends.values():
                ends[truck] = self._status[truck].destination
        drafts = [self._draft(truck, end, now_s) for truck, end in ends.items()]
        optimiser, best, stale = Optimiser(self._graphs, drafts, now_s, self._rng), -inf, 0
        for _ in range(round(SECONDS_PER_TRUCK * GENERATIONS_PER_S * len(drafts) / 50)):
            last, best = best, optimiser.run(50)
            stale = 0 if best > last else stale + 50
            if best > 0 and stale >= STALE:
                break
        if best <= 0:
            self.failures += 1
            return
        for draft, plan in zip(drafts, optimiser.plans(), strict=True):
            self._adopt(draft, plan, now_s)
        for truck in (asking, *self._paused):
            if self._status[truck].destination in ("", ends[truck]):
                self._paused.pop(truck, None)
            else:
                self._paused[truck] = None

    def _destination(self, truck: str, ends: dict[str, str]) -> str:
        """Return its primary destination, or else the nearest free bay to that.

        A truck that must leave and finds no bay takes a terminal, which the paper never needs.
        """
        status, taken = self._status[truck], {end for t, end in ends.items() if t != truck}
        graph = self._graphs.at_pace(self._fleet[truck].pace(status.loaded))
        here = graph.vertex[status.node]
        if status.destination and status.destination not in taken:
            return status.destination if graph.quickest(here, status.destination) else status.node
        wanted = {other.destination for other in self._status.values()}
        to_go_s = graph.to_go_s(status.destination or status.node)
        kinds = (Kind.BAY, Kind.LOAD, Kind.DUMP) if status.node in wanted else (Kind.BAY,)
        bays = [
            (self._network.site.nodes[bay].kind.is_terminal, to_go_s[graph.vertex[bay]], bay)
            for bay in self._network.stops(*kinds)
            if bay not in taken | wanted and graph.to_go_s(bay)[here] < inf
        ]
        return min(bays)[-1] if bays else status.node

    def _draft(self, truck: str, end: str, now_s: float) -> Draft:
        plan, trip = self._plans[truck], self._permits.trips[truck]
        if end != plan.end:
            loaded = self._status[truck].loaded
            mission = Mission(truck, plan.end, end, self._fleet[truck].pace(loaded), loaded)
            depart_s = now_s + self._rng.uniform(0, FIRST_WAIT_S)
            return Draft(
                first_plan(self._graphs.at_pace(mission.pace), mission, depart_s), 0, now_s
            )
        begun = 1 + sum(item.arrive_s <= now_s for item in plan.items)
        frozen = min(max(begun, trip.begun), len(plan.items))
        return Draft(plan, frozen, self._since_s[truck])

    def _adopt(self, draft: Draft, plan: Plan, now_s: float) -> None:
        truck = plan.mission.truck
        if draft.plan is not self._plans[truck]:
            self._plans[truck], self._since_s[truck] = plan, now_s
            self._permits.start(plan)
        elif draft.frozen < len(plan.items):
            self._plans[truck] = plan
            self._permits.revise(plan)
