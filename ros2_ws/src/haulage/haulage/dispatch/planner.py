"""Online dispatch: recalls loads that cannot be hauled, and sizes those that a policy assigns."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from math import inf

import numpy as np

from haulage.dispatch.blending import off_grade
from haulage.dispatch.haul_times import CRUMB_T, TravelTimes, drive_s, haul_s, refusal
from haulage.dispatch.lookahead_policy import STEPS, LookaheadPolicy
from haulage.dispatch.policy import DispatchPolicy, DispatchState
from haulage.dispatch.problem_builder import TruckStart
from haulage.dispatch.refuelling import Refuelling
from haulage.dispatch.request import Request
from haulage.dispatch.roads import Roads
from haulage.dispatch.shortlist import Shortlist, can_haul, kind_of
from haulage.dispatch.terminals import Terminal
from haulage.dispatch.truck_state import TruckState, essence
from haulage.dispatch.work import Decision, Grant, LoadBook, Work
from haulage.errors import InputError, quoted
from haulage.messages import Load, Phase, Restriction, TruckStatus
from haulage.plugins import load_plugin
from haulage.site.fleet import Truck
from haulage.site.model import Site
from haulage.site.stations import Stations

REVIEW_S = 60.0
"""A truck that was left idle is reconsidered after this long, even if nothing has changed."""
SHIFT_CHANGE = "shift change"
"""An outage for this reason is short, and of every shovel. Trucks queue through it."""


class Planner:
    """It holds no ledger, so any truck's planner can take over from any other's.

    Without a `policy`, it follows planned flows if the `stations` have a table, and otherwise looks
    ahead. It needs the `site` to send trucks to refuel or to park.
    """

    def __init__(
        self,
        fleet: Sequence[Truck],
        times: TravelTimes,
        seed: int = 0,
        steps: int = STEPS,
        policy: DispatchPolicy | None = None,
        stations: Stations | None = None,
        site: Site | None = None,
    ) -> None:
        self.fleet = {truck.name: truck for truck in fleet}
        self.roads = Roads(times)
        listed = stations.listed if stations else {}
        self.terminals = {node: Terminal.of(station) for node, station in listed.items()}
        self.policy = _default_policy(bool(listed), steps) if policy is None else policy
        self.refuelling = Refuelling(self.roads, site)
        self.states: dict[str, TruckState] = {}
        self.due_s = -inf
        """When to decide again. A change to the ledger sets it to minus infinity."""
        self._silent: frozenset[str] = frozenset()
        self._down: frozenset[str] = frozenset()
        self._off_grade: list[str] = []
        self._rng = np.random.default_rng(seed)
        self._refusals: dict[object, str | None] = {}

    @property
    def alarms(self) -> list[str]:
        """Each begins with the name of a truck or of a dump."""
        return [*self.refuelling.alarms.values(), *self._off_grade]

    def refusal(self, request: Request) -> str | None:
        """Return why no truck can ever serve a request, or None if one can."""
        if (kind := kind_of(request)) not in self._refusals:
            self._refusals[kind] = refusal(request, list(self.fleet.values()), self.roads.open)
        return self._refusals[kind]

    def report(self, status: TruckStatus, now_s: float) -> None:
        if status.gauged and 0 <= status.fuel_level < inf:
            self.refuelling.levels[status.truck] = status.fuel_level
        if state := self.states.get(status.truck):
            if essence(status) != essence(state.status):
                self.due_s = -inf
            state.on_status(status, now_s)
        elif truck := self.fleet.get(status.truck):
            self.states[truck.name] = TruckState(truck, status, status.node or truck.start, now_s)
            self.due_s = -inf

    def restrict(self, site: Site, restrictions: Iterable[Restriction]) -> None:
        """Take all the restrictions that are in force."""
        if self.roads.restrict(site, restrictions):
            self.due_s = -inf

    def take_down(self, outages: Iterable[Restriction]) -> None:
        """Take all the shovels and dumps that are down, each as the `source` of a closure."""
        down = frozenset(
            each.source for each in outages if each.closed and each.reason != SHIFT_CHANGE
        )
        if down != self._down:
            self._down, self.due_s = down, -inf

    def pass_over(self, silent: Iterable[str]) -> None:
        """Plan without these trucks. Each keeps its load, since it may yet deliver it."""
        if (silent := frozenset(silent)) != self._silent:
            self._silent, self.due_s = silent, -inf

    def warm_up(self) -> None:
        """Compute travel times and compile now, so that the first decision is quick."""
        trucks = [TruckStart(truck, truck.start) for truck in self.fleet.values()]
        self.policy.warm_up(trucks, self.roads, self._rng)

    def decide(self, now_s: float, books: LoadBook) -> Decision:
        self.due_s = now_s + REVIEW_S
        recalls, unloaded, busy = [], [], {}
        for name, truck in self.fleet.items():
            state, load = self.states.get(name), books.loads.get(name)
            if state is None or name in self._silent or name in books.resting:
                continue
            status, worked_s = state.status, books.worked_s.get(name, 0.0)
            if load is None:
                if status.phase in (Phase.IDLE, Phase.TO_FUEL) and not status.fault:
                    unloaded.append(TruckStart(truck, state.node, worked_s))
            elif status.fault or not self._can_go_on(state, load, now_s):
                if status.phase <= Phase.TO_LOAD and not load.recalled:
                    recalls.append(load.id)
            elif not load.recalled:
                busy[name] = TruckStart(truck, load.target, worked_s)
        work, waiting = self._without_outages(books.work)
        kinds = {kind_of(entry.request): entry.request for entry in work}
        in_service = busy | self.refuelling.review(unloaded, kinds.values(), self.states)
        trucks = [in_service[name] for name in self.fleet if name in in_service]
        shortlist = Shortlist(work, trucks, self.roads)
        if held := self._hold_off_grade(shortlist.servable, books):
            shortlist = Shortlist([e for e in work if e.request.id not in held], trucks, self.roads)
        waiting |= held | self._reasons(shortlist.stuck, books.resting)
        if not shortlist.work or all(t.truck.name in books.loads for t in trucks):
            return Decision((), recalls, waiting)
        return Decision(
            self._grants(self.choose(now_s, trucks, books, shortlist)), recalls, waiting
        )

    def choose(
        self, now_s: float, trucks: Sequence[TruckStart], books: LoadBook, shortlist: Shortlist
    ) -> list[tuple[TruckStart, Work]]:
        """Ask the policy for each free truck's next request, and check its answer."""
        work = {entry.request.id: entry for entry in shortlist.servable}
        copies = {id_: copy(entry) for id_, entry in work.items()}
        state = DispatchState(
            now_s,
            tuple(trucks),
            dict(books.loads),
            {name: copy(each) for name, each in self.states.items()},
            tuple(copies.values()),
            tuple(copies[entry.request.id] for entry in shortlist.work),
            self.roads,
            self._rng,
            dict(self.terminals),
            tuple(books.dumped),
            dict(books.grades),
        )
        free = {start.truck.name: start for start in state.free}
        answer, who = self.policy.assign(state), f"dispatch policy {type(self.policy).__name__}"
        if not isinstance(answer, Mapping):
            raise InputError(f"{who} returned {quoted(answer)}, not request ids by truck name")
        for name, id_ in answer.items():
            gave = f"{who} gave {quoted(id_)} to {quoted(name)}"
            if name not in free:
                raise InputError(f"{gave}, which is not the name of a free truck")
            if not isinstance(id_, str) or id_ not in work:
                raise InputError(f"{gave}, but it is not the id of a request on offer")
            if not can_haul(free[name], work[id_].request, self.roads):
                raise InputError(f"{gave}, which may not haul it, or lacks the road or the energy")
        return [(start, work[answer[name]]) for name, start in free.items() if name in answer]

    def _grants(self, chosen: list[tuple[TruckStart, Work]]) -> list[Grant]:
        grants: list[Grant] = []
        left: dict[str, Work] = {}
        for (truck, node, _), entry in chosen:
            request = entry.request
            rest = left.setdefault(request.id, copy(entry))
            if rest.left_t <= CRUMB_T and rest.loads > entry.loads:  # Other trucks took the rest.
                self.due_s = -inf
                continue
            tonnes = min(rest.left_t, truck.capacity_t)
            load = Load(
                rest.next_id, request.id, truck.name, request.source, request.target, tonnes
            )
            self.refuelling.errands.pop(truck.name, None)
            empty_s = drive_s(truck, node, request.source, False, self.roads)
            grants.append(Grant(load, empty_s + haul_s(truck, request, self.roads)))
            rest.left_t, rest.loads = rest.left_t - tonnes, rest.loads + 1
        return grants

    def _without_outages(self, work: Sequence[Work]) -> tuple[Sequence[Work], dict[str, str]]:
        """Return the work whose shovel and dump are up, and why the rest waits."""
        if not self._down:
            return work, {}
        waiting = {
            entry.request.id: f"{node} is down"
            for entry in work
            for node in (entry.request.target, entry.request.source)
            if node in self._down
        }
        return [entry for entry in work if entry.request.id not in waiting], waiting

    def _hold_off_grade(self, work: Sequence[Work], books: LoadBook) -> dict[str, str]:
        held = off_grade(work, books, self.terminals)
        dumps = {e.request.target: held[e.request.id] for e in work if e.request.id in held}
        self._off_grade = [f"{dump} is sent no off-grade ore: {why}" for dump, why in dumps.items()]
        return held

    def _can_go_on(self, state: TruckState, load: Load, now_s: float) -> bool:
        if state.status.loaded:
            return state.due_s(load.target, now_s, self.roads) < inf
        if state.status.phase <= Phase.TO_LOAD and (
            self._down & {load.source, load.target}
            or not self.refuelling.can_finish(state.truck, load)
        ):
            return False
        loaded_s = drive_s(state.truck, load.source, load.target, True, self.roads)
        return state.due_s(load.source, now_s, self.roads) + loaded_s < inf

    def _reasons(self, stuck: Sequence[Work], resting: Sequence[str]) -> dict[str, str]:
        requests = {kind_of(entry.request): entry.request for entry in stuck}
        reasons = {kind: self._reason(request, resting) for kind, request in requests.items()}
        return {entry.request.id: reasons[kind_of(entry.request)] for entry in stuck}

    def _reason(self, request: Request, resting: Sequence[str]) -> str:
        if never := self.refusal(request):
            return never
        able = [
            state
            for name, state in self.states.items()
            if name not in self._silent
            and not state.status.fault
            and haul_s(state.truck, request, self.roads.open) < inf
        ]
        if not able:
            return "every truck that could go is out of service or silent"
        if not (able := [state for state in able if state.truck.name not in resting]):
            return "every truck that could go is stopped or taken out by the control room"
        there_s = [
            (
                drive_s(s.truck, s.node, request.source, False, self.roads)
                + haul_s(s.truck, request, self.roads)
            )
            for s in able
        ]
        if min(there_s) == inf:
            return f"no way is open to {request.source} and on to {request.target}"
        if all(state.status.phase >= Phase.TO_FUEL for state in able):
            return "every truck that could go is refuelling"
        if all(s.truck.energy < inf or s.truck.name in self.refuelling.alarms for s in able):
            return "no truck has the energy left"
        return "every truck that could go is held up"


def _default_policy(has_stations: bool, steps: int) -> DispatchPolicy:
    if not has_stations:
        return LookaheadPolicy(steps)
    from haulage.dispatch.flow_policy import FlowPolicy  # SciPy's solvers are slow to import.

    return FlowPolicy()


def make_planner(
    policy: str,
    fleet: Sequence[Truck],
    times: TravelTimes,
    seed: int = 0,
    stations: Stations | None = None,
    site: Site | None = None,
) -> Planner:
    """`policy` is "default", `MODULE:CLASS` or the name of an entry point."""
    if policy == "default":
        return Planner(fleet, times, seed, stations=stations, site=site)
    kind = load_plugin(policy, DispatchPolicy, "haulage.dispatch_policies", "default")
    try:
        made = kind()
    except Exception as error:
        raise InputError(f"DispatchPolicy {policy} cannot be made: {error!r}") from error
    return Planner(fleet, times, seed, policy=made, stations=stations, site=site)
