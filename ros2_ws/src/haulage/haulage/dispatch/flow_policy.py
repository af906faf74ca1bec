"""The dispatch policy for stations with rates or grade windows: planned flows, load by load."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf

from haulage.dispatch.blending import Blend, Feed
from haulage.dispatch.flow_plan import FlowPlan, FlowProblem, Group
from haulage.dispatch.haul_times import CRUMB_T, TravelTimes, drive_s, haul_s
from haulage.dispatch.policy import DispatchPolicy, DispatchState
from haulage.dispatch.problem_builder import TruckStart
from haulage.dispatch.request import Request
from haulage.dispatch.shortlist import MOST_REQUESTS, can_haul, kind_of
from haulage.dispatch.work import PATIENCE_S, RESCUE_EVERY, Work
from haulage.site.fleet import Truck

REPLAN_S = 600.0
"""A plan is kept for so long, unless the trucks, the terminals or the kinds of work change."""
SLACK_COST = 0.1
"""The share of a dump's backlog that counts while it has time to spare, and so makes no queue."""


class FlowPolicy(DispatchPolicy):
    """Each free truck takes the load that gains most by the plan, less its terminals' backlogs.

    It decides from the ledger and the trucks' statuses alone, so a new leader carries on. Where
    travel times change by the minute, give it their means as `usual_times`, to plan the flows from.
    """

    def __init__(self, usual_times: TravelTimes | None = None) -> None:
        self._usual_times = usual_times
        self._plan: FlowPlan | None = None
        self._planned_for: object = None
        self._planned_s, self._since_rescue = -inf, 0

    def assign(self, state: DispatchState) -> dict[str, str]:
        if (pinned := state.pinned) is not None:  # There is no choice.
            return pinned
        free = sorted(state.free, key=lambda start: -start.truck.capacity_t)
        chosen = _visits(state, free)
        streams = _streams(state)
        requests = [stream[0].request for stream in streams]
        groups, group_of = _groups(state, requests)
        if not (free := [s for s in free if s.truck.name in group_of.keys() - chosen.keys()]):
            return chosen
        plan, pending = self._current_plan(state, groups, requests), _Pending(state, streams)
        for start in free:
            name, g = start.truck.name, group_of[start.truck.name]
            left = (r for r in groups[g].requests if streams[r])
            able = [r for r in left if can_haul(start, requests[r], state.times)]
            options, correcting = pending.options(start, able)
            if not options:
                continue
            oldest = min(options, key=lambda r: streams[r][0].since_s)
            is_overdue = state.now_s - streams[oldest][0].since_s > PATIENCE_S
            self._since_rescue += 1
            if is_overdue and not correcting and self._since_rescue >= RESCUE_EVERY:
                options, self._since_rescue = [oldest], 0
            gains_s = {
                r: plan.gain_s[g, r]
                - plan.drive_cost[g] * _driving_s(state, start, requests[r])
                - pending.ahead_s(requests[r], plan)
                for r in able
            }
            best = _best(correcting or options, gains_s, requests)
            chosen[name] = pending.take(start, best)
        return chosen

    def _current_plan(
        self, state: DispatchState, groups: list[Group], requests: list[Request]
    ) -> FlowPlan:
        terminals = {node: each for request in requests for node, each in state.ends(request)}
        most_t = max(group.truck.capacity_t for group in groups)
        kinds = [(_stream_of(r), r.priority, min(r.tonnes, most_t)) for r in requests]
        inputs = [(g.truck.name, *g[1:]) for g in groups], kinds, terminals
        is_fresh = inputs == self._planned_for and 0 <= state.now_s - self._planned_s < REPLAN_S
        if self._plan is None or not is_fresh:
            times = self._usual_times or state.times
            self._plan = FlowProblem(groups, requests, terminals, times).solve()
            self._planned_for, self._planned_s = inputs, state.now_s
        return self._plan


class _Pending:
    """The work that is bound for each terminal, as one load after another is assigned."""

    def __init__(self, state: DispatchState, streams: Sequence[deque[Work]]) -> None:
        self._state, self._streams = state, streams
        self._backlog_s: dict[str, float] = defaultdict(float)
        self._run_out: set[str] = set()
        """The dumps that have lost a stream. The planner must say again what they can blend."""
        self._blends: dict[str, Blend] = {}
        for dump, terminal in state.terminals.items():
            if terminal.windows:
                ores = [s[0].request.grades for s in streams if s[0].request.target == dump]
                feed = (Feed(d.at_s, d.tonnes, d.grades) for d in state.dumped if d.target == dump)
                self._blends[dump] = Blend(terminal.windows, ores, feed)
        under_way = []
        for start in state.trucks:
            if (load := state.loads.get(start.truck.name)) and load.tonnes:
                seen, grades = state.states[load.truck], state.grades.get(load.request, {})
                loaded = seen.status.loaded
                due_s = seen.due_s(load.target if loaded else load.source, state.now_s, state.times)
                haul = Request(load.request, load.source, load.target, load.tonnes, grades=grades)
                under_way.append((due_s, start, haul, loaded))
        self._free_s: dict[str, float] = defaultdict(lambda: -inf)
        """How soon each shovel can begin another load."""
        for due_s, start, haul, loaded in sorted(under_way, key=lambda each: each[0]):
            self._add(start, haul, haul.tonnes, due_s, loaded)

    def ahead_s(self, request: Request, plan: FlowPlan) -> float:
        """Return how much more work is bound for a request's terminals than the plan has."""
        shovel_s, dump_s = (
            self._backlog_s[n] - plan.backlog_s[n] for n in (request.source, request.target)
        )
        slack_s = plan.slack_s[request.target]
        return shovel_s + dump_s - (1 - SLACK_COST) * min(max(dump_s, -slack_s), slack_s)

    def options(self, start: TruckStart, able: Sequence[int]) -> tuple[list[int], list[int]]:
        """Return the streams that the blends allow, and those of them that a blend needs now."""
        barred, correcting = set[int](), list[int]()
        for dump, blend in self._blends.items():
            loads = {
                r: self._feed(start, stream[0].request, self._tonnes(start, stream[0]))
                for r, stream in enumerate(self._streams)
                if stream and stream[0].request.target == dump
            }
            left = [(e.left_t, e.request.grades) for r in loads for e in self._streams[r]]
            risks = {r: blend.risk(load) for r, load in loads.items()}
            most = max(1.0, min(risks.values(), default=0.0))
            allowed = [] if dump in self._run_out else [r for r in loads if risks[r] <= most]
            needed = [r for r in allowed if blend.needs(loads[r])]
            thrifty = [r for r in allowed if not blend.is_stranding(loads[r], left)]
            barred |= loads.keys() - {*needed, *(thrifty or allowed)}
            correcting += needed
        options = [r for r in able if r not in barred]
        return options, [r for r in correcting if r in options]

    def take(self, start: TruckStart, r: int) -> str:
        """Give a truck a stream's next load, and return its request's id."""
        entry = self._streams[r][0]
        request, tonnes = entry.request, self._tonnes(start, entry)
        self._add(start, request, tonnes, self._state.empty_s(start, request), False)
        entry.left_t, entry.since_s = entry.left_t - tonnes, self._state.now_s
        if entry.left_t <= CRUMB_T:
            self._streams[r].popleft()
            self._run_out.update([] if self._streams[r] else [request.target])
        return request.id

    def _add(
        self, start: TruckStart, request: Request, tonnes: float, due_s: float, loaded: bool
    ) -> None:
        """`due_s` is how soon the truck reaches the dump if it is `loaded`, and else the shovel."""
        (source, shovel), (target, dump) = self._state.ends(request)
        if blend := self._blends.get(target):
            arrives = Feed(self._state.now_s + due_s, tonnes, request.grades)
            blend.feed.append(arrives if loaded else self._feed(start, request, tonnes, due_s))
        self._backlog_s[target] += dump.interval_s(tonnes)
        if not loaded:
            self._backlog_s[source] += shovel.interval_s(tonnes)
            self._free_s[source] = max(self._free_s[source], due_s) + shovel.interval_s(tonnes)

    def _feed(
        self, start: TruckStart, request: Request, tonnes: float, due_s: float | None = None
    ) -> Feed:
        state = self._state
        (source, shovel), (target, _) = state.ends(request)
        begins_s = max(
            state.empty_s(start, request) if due_s is None else due_s, self._free_s[source]
        )
        after_s = shovel.service_s(tonnes) + drive_s(start.truck, source, target, True, state.times)
        return Feed(state.now_s + min(begins_s + after_s, 1e6), tonnes, request.grades)

    @staticmethod
    def _tonnes(start: TruckStart, entry: Work) -> float:
        return min(start.truck.capacity_t, entry.left_t)


def _best(options: Sequence[int], gains_s: Mapping[int, float], requests: Sequence[Request]) -> int:
    """A load that makes room in a blend for a better one is also worth what that would add."""
    best_s, forgone_s = max(gains_s[r] for r in options), defaultdict[str, float](float)
    for r, gain_s in gains_s.items():
        forgone_s[requests[r].target] = max(forgone_s[requests[r].target], gain_s - best_s)
    return max(options, key=lambda r: gains_s[r] + forgone_s[requests[r].target])


def _driving_s(state: DispatchState, start: TruckStart, request: Request) -> float:
    loaded_s = drive_s(start.truck, request.source, request.target, True, state.times)
    return state.empty_s(start, request) + loaded_s


def _visits(state: DispatchState, free: Sequence[TruckStart]) -> dict[str, str]:
    """A request for no tonnes has no flow, and gets the nearest free truck at once."""
    chosen: dict[str, str] = {}
    for request in (entry.request for entry in state.work if not entry.request.tonnes):
        able = [s for s in free if s.truck.name not in chosen and can_haul(s, request, state.times)]
        if able:
            chosen[min((state.empty_s(s, request), s.truck.name) for s in able)[1]] = request.id
    return chosen


def _stream_of(request: Request) -> tuple[object, ...]:
    return *kind_of(request), *sorted(request.grades.items())


def _streams(state: DispatchState) -> list[deque[Work]]:
    """Requests of one kind and grade are one stream, and are hauled by priority and then age.

    Of very many streams, those are kept that are first in turn, on the shortlist or most overdue.
    """
    streams: dict[object, deque[Work]] = defaultdict(deque)
    hauls = [replace(entry) for entry in state.work if entry.request.tonnes]
    for entry in hauls:
        streams[_stream_of(entry.request)].append(entry)
    if len(streams) <= MOST_REQUESTS:
        return list(streams.values())
    wanted = [*state.shortlist, min(hauls, key=lambda entry: entry.since_s)]
    kept = {*list(streams)[:MOST_REQUESTS], *(_stream_of(entry.request) for entry in wanted)}
    return [stream for key, stream in streams.items() if key in kept]


def _groups(
    state: DispatchState, requests: Sequence[Request]
) -> tuple[list[Group], dict[str, int]]:
    """Return the groups of trucks that are alike, and the number of each truck's group."""
    named, times = {request.truck for request in requests}, state.times
    served: dict[object, tuple[int, ...]] = {}
    alike: dict[tuple[object, tuple[int, ...]], list[Truck]] = defaultdict(list)
    for truck, node, _ in state.trucks:
        kind = truck.capacity_t, truck.pace(True), truck.slowness
        key = kind, truck.sensors, truck.name in named and truck.name, node, truck.start
        if key not in served:
            served[key] = tuple(
                r
                for r, request in enumerate(requests)
                if haul_s(truck, request, times) < inf
                and any(
                    drive_s(truck, at, request.source, False, times) < inf
                    for at in (node, truck.start)
                )
            )
        if numbers := served[key]:
            alike[kind, numbers].append(truck)
    groups, group_of = list[Group](), dict[str, int]()
    for (_, numbers), trucks in alike.items():
        group_of |= {truck.name: len(groups) for truck in trucks}
        groups.append(Group(trucks[0], len(trucks), numbers))
    return groups, group_of
