"""What one truck did: the roads that it drove, how it spent its time, and where it was."""

from bisect import bisect_right
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from math import inf
from typing import NamedTuple, Protocol

from haulage.messages import Load, Permit, Phase, TruckStatus
from haulage.sim.metrics.passage import Passage
from haulage.sim.metrics.records import Cause, CauseKind
from haulage.site.energy import Tank
from haulage.site.fleet import Truck

TINY_M = 1e-6


class Marked(Protocol):
    """A move or a stretch."""

    @property
    def marks(self) -> tuple[tuple[str, float], ...]: ...

    @property
    def length_m(self) -> float: ...


class Activity(StrEnum):
    EMPTY = "driving empty"
    LOADED = "driving loaded"
    LOADING = "loading"
    DUMPING = "dumping"
    WAITING = "waiting"
    IDLE = "no work"
    REFUELLING = "refuelling"


SERVICES = {
    Phase.LOADING: Activity.LOADING,
    Phase.DUMPING: Activity.DUMPING,
    Phase.REFUELLING: Activity.REFUELLING,
}
ERRANDS = {
    Phase.IDLE: Activity.IDLE,
    Phase.TO_FUEL: Activity.REFUELLING,
    Phase.REFUELLING: Activity.REFUELLING,
}


@dataclass
class Span:
    """A truck that stands is at `node`, or else on the road that leads to it.

    `errand` is set while the truck has no load to fetch or deliver. The rest tells why a truck
    waits: a `cause` that the world knows, or else traffic's `reason`, the truck that it is
    `waiting_for`, the `next_node` of its trip, and its `destination`.
    """

    start_s: float
    end_s: float
    activity: Activity
    node: str
    on_road: bool
    reason: str
    errand: Activity | None = None
    loaded: bool = False
    cause: Cause | None = None
    waiting_for: str = ""
    next_node: str = ""
    destination: str = ""

    @property
    def state(self) -> tuple[object, ...]:
        return self.activity, self.node, self.reason, self.errand, self.cause, self.destination


class Dump(NamedTuple):
    """`used` is all the fuel or charge that the truck has used up to then."""

    at_s: float
    load: Load
    tonnes: float
    used: float


class TruckLog:
    def __init__(self, truck: Truck, moves: Mapping[str, Marked], tank: Tank | None = None) -> None:
        self.truck, self.tank = truck, tank or Tank(truck.model)
        self.dumps: list[Dump] = []
        self.moving_until_s = 0.0
        """A world that moves a truck in jumps sets this to the end of each."""
        self.phase_before_s = self._phase_s = 0.0
        """When the phase before its present one began."""
        self._hold: Cause | None = None
        self.status = TruckStatus(truck.name)
        self.permit = Permit(truck.name, 0, (), truck.start)
        self.passages: list[Passage] = []
        self.spans = [Span(0.0, 0.0, Activity.IDLE, truck.start, False, "")]
        self.track: list[tuple[float, float, float, float]] = []
        """Seconds, x, y and yaw of the middle of the body."""
        self.traversals = 0
        self._active_s = 0.0
        self._moves = moves
        self._ahead: deque[tuple[str, float]] = deque()
        self._node, self._node_m, self._depart_s = truck.start, 0.0, 0.0
        self._progress_m = 0.0

    def observe(self, now_s: float, status: TruckStatus, permit: Permit) -> None:
        """Take in a status, and the permit of the same trip."""
        if status.trip != self.status.trip:
            self._advance(now_s, self.permit.length_m)
            self._begin(permit)
            self._active_s = now_s
        elif permit.trip == status.trip and permit.revision != self.permit.revision:
            self._look_ahead(permit)
        if status.progress_m > self._progress_m or status.phase != self.status.phase:
            self._active_s = now_s
        self._advance(now_s, status.progress_m)
        if status.phase != self.status.phase:
            self.traversals += status.phase in (Phase.LOADING, Phase.DUMPING)
            self._hold, self.phase_before_s, self._phase_s = None, self._phase_s, now_s
        self.status, self.permit = status, permit
        self._note(now_s)

    def hold(self, now_s: float, cause: Cause | None) -> None:
        """Say that the truck's service is held up, and why, or with None that it goes on."""
        if cause != self._hold:
            self._hold = cause
            self._note(now_s)

    def span_at(self, at_s: float) -> Span:
        return self.spans[max(bisect_right(self.spans, at_s, key=lambda s: s.start_s) - 1, 0)]

    def was_queueing(self, node: str, at_s: float) -> bool:
        span = self.span_at(at_s - 1e-6)
        return span.activity is Activity.WAITING and span.destination == node

    def backdate_service(self, start_s: float) -> None:
        """Count the truck's last stretch of driving as a part of the service that it has begun."""
        if self.spans[-1].activity not in SERVICES.values():
            return
        service = self.spans.pop()
        while self.spans and self.spans[-1].start_s >= start_s:
            self.spans.pop()
        if self.spans:
            self.spans[-1].end_s = start_s
        self.spans.append(replace(service, start_s=start_s))

    def service_start(self) -> tuple[float, float]:
        """Return when the truck's present service began, and for how long it has been held up."""
        start_s, held_s, down_s = self.spans[-1].start_s, 0.0, 0.0
        for span in reversed(self.spans):
            if span.activity is SERVICES.get(self.status.phase):
                start_s, down_s = span.start_s, held_s
            elif span.cause and not span.on_road:
                held_s += span.end_s - span.start_s
            else:
                break
        return start_s, down_s

    def _note(self, now_s: float) -> None:
        last, span = self.spans[-1], self._span(now_s)
        last.end_s = now_s = max(now_s, last.start_s)
        if span.state != last.state:
            if last.start_s == now_s:
                self.spans.pop()
            span.start_s = span.end_s = now_s
            self.spans.append(span)

    @property
    def under_way(self) -> list[Passage]:
        """The road that it has begun and not finished, if there is one."""
        if not self._ahead or self._progress_m <= self._node_m + TINY_M:
            return []
        road = self._node, self._ahead[0][0]
        return [Passage(self.truck.name, *road, self._depart_s, inf, self.status.loaded)]

    def quiet_s(self, now_s: float) -> float:
        """How long it has not moved, been served, or had a new trip or task."""
        is_active = self.status.phase.is_being_served or now_s < self.moving_until_s
        return 0.0 if is_active else now_s - self._active_s

    def locate(self, now_s: float, x: float, y: float, yaw: float) -> None:
        """Add to the track. Of a run of the same pose, only the first and the last are kept."""
        if len(self.track) > 1 and self.track[-1][1:] == self.track[-2][1:] == (x, y, yaw):
            self.track.pop()
        self.track.append((now_s, x, y, yaw))

    def _begin(self, permit: Permit) -> None:
        self._progress_m = self._node_m = 0.0
        self._look_ahead(permit)

    def _look_ahead(self, permit: Permit) -> None:
        marks, start_m = [], 0.0
        for name in permit.moves:
            marks += [(node, start_m + at_m) for node, at_m in self._moves[name].marks]
            start_m += self._moves[name].length_m
        self._ahead = deque(mark for mark in marks if mark[1] > self._node_m)

    def _advance(self, now_s: float, progress_m: float) -> None:
        """Log the nodes that were left and reached, at an even speed since the last time."""
        before_s, before_m = self.spans[-1].end_s, self._progress_m
        if progress_m <= before_m:
            return
        pace = (now_s - before_s) / (progress_m - before_m)
        if before_m <= self._node_m + TINY_M:
            self._depart_s = before_s
        while self._ahead and self._ahead[0][1] <= progress_m + TINY_M:
            node, self._node_m = self._ahead.popleft()
            arrive_s = before_s + pace * (self._node_m - before_m)
            self.passages.append(
                Passage(
                    self.truck.name, self._node, node, self._depart_s, arrive_s, self.status.loaded
                )
            )
            self._node, self._depart_s = node, arrive_s
        self._progress_m = progress_m

    def _span(self, now_s: float) -> Span:
        status, permit, errand = self.status, self.permit, ERRANDS.get(self.status.phase)
        if status.progress_m < permit.limit_m - TINY_M and not status.fault:
            activity = Activity.LOADED if status.loaded else Activity.EMPTY
            span = Span(now_s, now_s, activity, permit.goal, True, "", errand, status.loaded)
            span.destination = status.destination
            return span
        on_road = bool(self._ahead) and status.progress_m > self._node_m + TINY_M
        node = self._ahead[0][0] if on_road else self._node
        span = Span(now_s, now_s, Activity.WAITING, node, on_road, "", errand, status.loaded)
        if status.fault:
            kind = CauseKind.FUEL if status.fault == self.tank.fault else CauseKind.BREAKDOWN
            span.reason, span.cause = f"a repair ({status.fault})", Cause(kind, status.truck)
        elif self._hold:
            what = "room" if self._hold.kind is CauseKind.DUMP else "work to resume"
            span.reason, span.cause = f"{what} at {self._hold.name}", self._hold
        elif status.phase.is_being_served:
            span.activity = SERVICES[status.phase]
        elif self._ahead or status.destination not in ("", node if errand else ""):
            span.reason, span.waiting_for = permit.reason, permit.waiting_for
            span.next_node = self._ahead[0][0] if self._ahead else ""
            span.destination = status.destination
        else:
            span.activity = Activity.IDLE
        return span
