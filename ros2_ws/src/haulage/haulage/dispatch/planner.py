"""Deciding, again and again, which load each free truck takes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import ceil, inf

import numpy as np

from haulage.dispatch.insertion import CRUMB_T, Haul, TravelTimes, drive_s, haul_s, refusal
from haulage.dispatch.problem_builder import TruckStart, pose
from haulage.dispatch.request import Request
from haulage.dispatch.roads import Roads
from haulage.dispatch.shortlist import Shortlist, kind_of
from haulage.dispatch.solvers.lookahead import NONE, LookaheadProblem, look_ahead
from haulage.dispatch.solvers.problem import NEVER_S
from haulage.dispatch.truck_state import TruckState, essence
from haulage.dispatch.work import PATIENCE_S, Decision, Grant, LoadBook, Work
from haulage.messages import Load, Phase, Restriction, TruckStatus
from haulage.site.fleet import Truck
from haulage.site.model import Site

HAULS_AHEAD = 3
"""Planning further is wasted: it is all planned again whenever a truck comes free."""
STEPS = 1_200
RESCUE_EVERY = 10
"""At most one load in so many goes to the most overdue request, whatever its priority."""
RANK_WORTH = 3.0
"""A tonne is worth this many of the next lower priority."""
REVIEW_S = 60.0
"""A truck that was left idle is thought of again after this long, even if nothing has happened."""


class Planner:
    """It keeps no books, so any truck's planner can take over from any other's."""

    def __init__(
        self, fleet: Sequence[Truck], times: TravelTimes, seed: int = 0, steps: int = STEPS
    ) -> None:
        self.fleet = {truck.name: truck for truck in fleet}
        self.roads = Roads(times)
        self.sightings: dict[str, TruckState] = {}
        self.due_s = -inf
        """When to decide again. Whoever changes the books sets it to minus infinity."""
        self._silent: frozenset[str] = frozenset()
        self._steps, self._rng = steps, np.random.default_rng(seed)
        self._plans: dict[str, list[str]] = {}
        self._since_rescue = 0
        self._refusals: dict[object, str | None] = {}

    def refusal(self, request: Request) -> str | None:
        """Return why no truck can ever serve a request, or None if one can."""
        if (kind := kind_of(request)) not in self._refusals:
            self._refusals[kind] = refusal(request, list(self.fleet.values()), self.roads.open)
        return self._refusals[kind]

    def report(self, status: TruckStatus, now_s: float) -> None:
        if sighting := self.sightings.get(status.truck):
            if essence(status) != essence(sighting.status):
                self.due_s = -inf
            sighting.on_status(status, now_s)
        elif truck := self.fleet.get(status.truck):
            self.sightings[truck.name] = TruckState(
                truck, status, status.node or truck.start, now_s
            )
            self.due_s = -inf

    def restrict(self, site: Site, restrictions: Iterable[Restriction]) -> None:
        """Take all the restrictions that are in force."""
        if self.roads.restrict(site, restrictions):
            self.due_s = -inf

    def pass_over(self, silent: Iterable[str]) -> None:
        """Plan without these trucks. Each keeps its load, since it may yet deliver it."""
        if (silent := frozenset(silent)) != self._silent:
            self._silent, self.due_s = silent, -inf

    def warm_up(self) -> None:
        """Do now what would make the first decision slow: time the roads, and compile."""
        trucks = [TruckStart(truck, truck.start) for truck in self.fleet.values()]
        visit = Request("", trucks[0].node, trucks[0].node, 0.0)
        self._search(0.0, trucks, {}, [Haul(visit, 0.0)], is_all=True)

    def decide(self, now_s: float, books: LoadBook) -> Decision:
        self.due_s = now_s + REVIEW_S
        recalls, trucks = [], []
        for name, truck in self.fleet.items():
            sighting, load = self.sightings.get(name), books.loads.get(name)
            if sighting is None or name in self._silent or name in books.resting:
                continue
            status, worked_s = sighting.status, books.worked_s.get(name, 0.0)
            if load is None:
                if status.phase is Phase.IDLE and not status.fault:
                    trucks.append(TruckStart(truck, sighting.node, worked_s))
            elif status.fault or not self._has_a_way(sighting, load, now_s):
                if status.phase <= Phase.TO_LOAD and not load.recalled:
                    recalls.append(load.id)
            elif not load.recalled:
                trucks.append(TruckStart(truck, load.target, worked_s))
        shortlist = Shortlist(books.work, trucks, self.roads)
        waiting = self._reasons(shortlist.stuck, books.resting)
        if not shortlist.work or all(t.truck.name in books.loads for t in trucks):
            return Decision((), recalls, waiting)
        return Decision(
            self._grants(self.choose(now_s, trucks, books, shortlist)), recalls, waiting
        )

    def choose(
        self, now_s: float, trucks: Sequence[TruckStart], books: LoadBook, shortlist: Shortlist
    ) -> list[tuple[TruckStart, Work]]:
        """Return the next work of each free truck that is to have some. A policy overrides this."""
        offers = {entry.request.id: entry for entry in shortlist.work}
        free = [standing for standing in trucks if standing.truck.name not in books.loads]
        owners = {entry.request.truck: entry for entry in shortlist.servable}
        if None not in owners and len(owners) == len(shortlist.servable):  # There is no choice.
            return [(t, owners[t.truck.name]) for t in free if t.truck.name in owners]

        hauls = {id_: Haul(e.request, e.left_t, (e.request.priority,)) for id_, e in offers.items()}
        oldest = min(shortlist.servable, key=lambda entry: entry.since_s)
        is_rescue = now_s - oldest.since_s > PATIENCE_S and self._since_rescue >= RESCUE_EVERY - 1
        if is_rescue:
            load_t = min(oldest.left_t, *(standing.truck.capacity_t for standing in trucks))
            offers[oldest.request.id] = oldest
            hauls[oldest.request.id] = Haul(oldest.request, load_t, (inf,))
        is_all = len(offers) == len(shortlist.servable) and not is_rescue
        self._search(now_s, trucks, dict(books.loads), list(hauls.values()), is_all)
        chosen = [(t, offers[ids[0]]) for t in free if (ids := self._plans[t.truck.name])]
        for standing, entry in chosen:
            del self._plans[standing.truck.name][0]
            self._since_rescue = 0 if is_rescue and entry is oldest else self._since_rescue + 1
        return chosen

    def _search(
        self,
        now_s: float,
        trucks: Sequence[TruckStart],
        loads: dict[str, Load],
        hauls: list[Haul],
        is_all: bool,
    ) -> None:
        """Plan each truck's next hauls, starting from the last plan."""
        offers, index = len(hauls), {haul.request.id: r for r, haul in enumerate(hauls)}
        plan = np.full((len(trucks), 1 + HAULS_AHEAD), NONE, np.int64)
        due_s, is_loaded = np.zeros(len(trucks)), np.zeros(len(trucks), np.int64)
        for k, standing in enumerate(trucks):
            name = standing.truck.name
            kept = [index[id_] for id_ in self._plans.get(name, ()) if id_ in index]
            plan[k, 1 : 1 + len(kept)] = kept
            if load := loads.get(name):
                sighting = self.sightings[name]
                plan[k, 0], is_loaded[k] = len(hauls), sighting.status.loaded
                node = load.target if is_loaded[k] else load.source
                due_s[k] = sighting.due_s(node, now_s, self.roads)
                in_hand = Request(load.id, load.source, load.target, load.tonnes)
                hauls = [*hauls, Haul(in_hand, load.tonnes, min(haul.rank for haul in hauls))]
        problem = pose(trucks, hauls, self.roads)
        loads_left = sum(ceil(t / problem.capacity_t.mean()) for t in problem.tonnes[:offers])
        hauls_s = problem.haul_s[problem.haul_s < NEVER_S]
        # Of equal requests, the one whose turn is first is worth a hair more.
        worth = RANK_WORTH ** np.minimum(problem.rank, 12) * (1 - 1e-4 * np.arange(len(hauls)))
        outlook = LookaheadProblem(
            due_s,
            is_loaded,
            worth,
            last_t=0.5 * float(problem.capacity_t.max()),
            cycle_s=2.0 * float(hauls_s.mean()) if hauls_s.size else 1.0,
            is_endgame=bool(is_all and loads_left <= len(trucks) * (HAULS_AHEAD - 1)),
        )
        # A plan that starts from nothing has further to go.
        steps = self._steps * (1 if self._plans else 4) * min(plan.size * offers, 200) // 200
        best = look_ahead(problem, outlook, plan, offers, max(steps, 100), self._rng)
        self._plans = {
            standing.truck.name: [hauls[r].request.id for r in row[1:] if r != NONE]
            for standing, row in zip(trucks, best.tolist(), strict=True)
        }

    def _grants(self, chosen: list[tuple[TruckStart, Work]]) -> list[Grant]:
        grants: list[Grant] = []
        left: dict[str, Work] = {}
        for (truck, node, _), entry in chosen:
            request = entry.request
            rest = left.setdefault(request.id, replace(entry))
            if rest.left_t <= CRUMB_T and rest.loads > entry.loads:  # Another has taken it all.
                self.due_s = -inf
                continue
            tonnes = min(rest.left_t, truck.capacity_t)
            load = Load(
                rest.next_id, request.id, truck.name, request.source, request.target, tonnes
            )
            empty_s = drive_s(truck, node, request.source, False, self.roads)
            grants.append(Grant(load, empty_s + haul_s(truck, request, self.roads)))
            rest.left_t, rest.loads = rest.left_t - tonnes, rest.loads + 1
        return grants

    def _has_a_way(self, sighting: TruckState, load: Load, now_s: float) -> bool:
        if sighting.status.loaded:
            return sighting.due_s(load.target, now_s, self.roads) < inf
        loaded_s = drive_s(sighting.truck, load.source, load.target, True, self.roads)
        return sighting.due_s(load.source, now_s, self.roads) + loaded_s < inf

    def _reasons(self, stuck: Sequence[Work], resting: Sequence[str]) -> dict[str, str]:
        requests = {kind_of(entry.request): entry.request for entry in stuck}
        reasons = {kind: self._reason(request, resting) for kind, request in requests.items()}
        return {entry.request.id: reasons[kind_of(entry.request)] for entry in stuck}

    def _reason(self, request: Request, resting: Sequence[str]) -> str:
        if never := self.refusal(request):
            return never
        able = [
            sighting
            for name, sighting in self.sightings.items()
            if name not in self._silent
            and not sighting.status.fault
            and haul_s(sighting.truck, request, self.roads.open) < inf
        ]
        if not able:
            return "every truck that could go is out of service or silent"
        if not (able := [sighting for sighting in able if sighting.truck.name not in resting]):
            return "the control room holds back every truck that could go"
        there_s = [
            (
                drive_s(s.truck, s.node, request.source, False, self.roads)
                + haul_s(s.truck, request, self.roads)
            )
            for s in able
        ]
        if min(there_s) == inf:
            return f"no way is open to {request.source} and on to {request.target}"
        if all(sighting.truck.energy < inf for sighting in able):
            return "no truck has the energy left"
        return "every truck that could go is held up"
