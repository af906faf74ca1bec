"""The dispatch policy for stations with rates or grade windows: planned flows, load by load."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace
from math import inf

from haulage.dispatch.blending import Blend, Feed
from haulage.dispatch.flow_plan import FlowPlan, FlowProblem, Group
from haulage.dispatch.haul_times import CRUMB_T, drive_s
from haulage.dispatch.policy import DispatchPolicy, DispatchState
from haulage.dispatch.problem_builder import TruckStart
from haulage.dispatch.request import Request
from haulage.dispatch.shortlist import MOST_REQUESTS, can_haul, kind_of
from haulage.dispatch.work import PATIENCE_S, RESCUE_EVERY, Work

REPLAN_S = 600.0
"""A plan is kept for so long, unless the trucks, the terminals or the kinds of work change."""
BACKLOG_COST = 1.0
"""The seconds that a truck is charged for each second by which a terminal is ahead of its plan."""


class FlowPolicy(DispatchPolicy):
    """Each free truck takes the load that gains most by the plan, less its terminals' backlogs.

    It decides from the ledger and the trucks' statuses alone, so a new leader carries on.
    """

    def __init__(self) -> None:
        self._plan: FlowPlan | None = None
        self._planned_for: object = None
        self._planned_s, self._since_rescue = -inf, 0

    def assign(self, state: DispatchState) -> dict[str, str]:
        if (pinned := state.pinned) is not None:  # There is no choice.
            return pinned
        free = sorted(state.free, key=lambda start: -start.truck.capacity_t)
        chosen = _visits(state, free)
        streams = _streams(state)
        able = {
            start.truck.name: tuple(
                r
                for r, stream in enumerate(streams)
                if can_haul(start, stream[0].request, state.times)
            )
            for start in state.trucks
        }
        if not (free := [s for s in free if able[s.truck.name] and s.truck.name not in chosen]):
            return chosen
        groups, group_of = _groups(state.trucks, able)
        plan = self._current_plan(state, groups, [stream[0].request for stream in streams])
        pending = _Pending(state, streams)
        for start in free:
            name, g = start.truck.name, group_of[start.truck.name]
            options, correcting = pending.options(start, able[name])
            if not options:
                continue
            oldest = min(options, key=lambda r: streams[r][0].since_s)
            is_overdue = state.now_s - streams[oldest][0].since_s > PATIENCE_S
            self._since_rescue += 1
            if is_overdue and not correcting and self._since_rescue >= RESCUE_EVERY:
                options, self._since_rescue = [oldest], 0
            gains_s = {
                r: plan.gain_s[g, r]
                - plan.empty_cost[g] * state.empty_s(start, streams[r][0].request)
                - BACKLOG_COST * pending.ahead_s(streams[r][0].request, plan)
                for r in correcting or options
            }
            chosen[name] = pending.take(start, max(gains_s, key=gains_s.__getitem__))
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
            self._plan = FlowProblem(groups, requests, terminals, state.times).solve()
            self._planned_for, self._planned_s = inputs, state.now_s
        return self._plan


class _Pending:
    """The work that is bound for each terminal, as one load after another is assigned."""

    def __init__(self, state: DispatchState, streams: Sequence[deque[Work]]) -> None:
        self._state, self._streams = state, streams
        self._backlog_s: dict[str, float] = defaultdict(float)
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
        return sum(self._backlog_s[n] - plan.backlog_s[n] for n in (request.source, request.target))

    def options(self, start: TruckStart, able: Sequence[int]) -> tuple[list[int], list[int]]:
        """Return the streams that the blends allow, and those of them that a blend needs now."""
        barred, correcting = set(), []
        for dump, blend in self._blends.items():
            loads = {
                r: self._feed(start, stream[0].request, self._tonnes(start, stream[0]))
                for r, stream in enumerate(self._streams)
                if stream and stream[0].request.target == dump
            }
            risks = {r: blend.risk(load) for r, load in loads.items()}
            most = max(1.0, min(risks.values(), default=0.0))
            barred |= {r for r, risk in risks.items() if risk > most}
            correcting += [r for r, load in loads.items() if blend.is_corrected_by(load)]
        options = [r for r in able if self._streams[r] and r not in barred]
        return options, [r for r in correcting if r in options]

    def take(self, start: TruckStart, r: int) -> str:
        """Give a truck a stream's next load, and return its request's id."""
        entry = self._streams[r][0]
        request, tonnes = entry.request, self._tonnes(start, entry)
        self._add(start, request, tonnes, self._state.empty_s(start, request), False)
        entry.left_t, entry.since_s = entry.left_t - tonnes, self._state.now_s
        if entry.left_t <= CRUMB_T:
            self._streams[r].popleft()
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
    trucks: Sequence[TruckStart], able: dict[str, tuple[int, ...]]
) -> tuple[list[Group], dict[str, int]]:
    """Return the groups of trucks that are alike, and the number of each truck's group."""
    alike: dict[object, list[TruckStart]] = defaultdict(list)
    for start in trucks:
        if requests := able[(truck := start.truck).name]:
            alike[truck.capacity_t, truck.pace(True), truck.slowness, requests].append(start)
    groups = [Group(s[0].truck, len(s), able[s[0].truck.name]) for s in alike.values()]
    return groups, {s.truck.name: g for g, each in enumerate(alike.values()) for s in each}
