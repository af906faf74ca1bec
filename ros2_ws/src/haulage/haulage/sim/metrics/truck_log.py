"""What one truck did: the roads that it drove, how it spent its time, and where it was."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from math import inf
from typing import Protocol

from haulage.messages import Permit, Phase, TruckStatus
from haulage.sim.metrics.passage import Passage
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


@dataclass
class Span:
    """A truck that stands is at `node`, or else on the road that leads to it."""

    start_s: float
    end_s: float
    activity: Activity
    node: str
    on_road: bool
    reason: str


class TruckLog:
    def __init__(self, truck: Truck, moves: Mapping[str, Marked]) -> None:
        self.truck = truck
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
        self.traversals += status.phase.is_being_served and status.phase != self.status.phase
        self.status, self.permit = status, permit
        last, span = self.spans[-1], self._span(now_s)
        last.end_s = now_s
        if (span.activity, span.node, span.reason) != (last.activity, last.node, last.reason):
            if last.start_s == now_s:
                self.spans.pop()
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
        return 0.0 if self.status.phase.is_being_served else now_s - self._active_s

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
        status, permit = self.status, self.permit
        if status.progress_m < permit.limit_m - TINY_M and not status.fault:
            activity = Activity.LOADED if status.loaded else Activity.EMPTY
            return Span(now_s, now_s, activity, permit.goal, True, "")
        on_road = bool(self._ahead) and status.progress_m > self._node_m + TINY_M
        if status.phase.is_being_served:
            activity = Activity.LOADING if status.phase is Phase.LOADING else Activity.DUMPING
        else:
            activity = Activity.WAITING if status.destination or self._ahead else Activity.IDLE
        node = self._ahead[0][0] if on_road else self._node
        reason = permit.reason if activity is Activity.WAITING else ""
        if status.fault:
            activity, reason = Activity.WAITING, f"a repair ({status.fault})"
        return Span(now_s, now_s, activity, node, on_road, reason)
