"""The cause of each wait, as a shovel, a dump, a junction or an event.

Traffic gives the reason for a wait in words, and names the truck that is waited for. A truck in a
queue takes the cause of the truck at its head.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from haulage.sim.metrics.detours import accounted_spans
from haulage.sim.metrics.records import Cause, CauseKind, Interruption, Wait
from haulage.sim.metrics.truck_log import Activity, Span, TruckLog
from haulage.site.model import Kind, Site

KINDS = {Kind.LOAD: CauseKind.SHOVEL, Kind.DUMP: CauseKind.DUMP}


class WaitCauses:
    def __init__(
        self, site: Site, diaries: Mapping[str, TruckLog], interruptions: Sequence[Interruption]
    ) -> None:
        self._site, self._diaries = site, diaries
        self._outages = [each for each in interruptions if each.nodes]
        self._nodes = {node: node for node in site.nodes}
        """The node that each piece of ground belongs to, by the words for it."""
        self._roads: dict[str, str] = {}
        for a, b in site.ways:
            node = min((b, a), key=self._rank)
            self._nodes[f"the road from {a} to {b}"] = node
            self._nodes[f"the one-lane road from {a} to {b}"] = node
            self._roads[f"the road between {a} and {b}"] = " to ".join(sorted((a, b)))

    def waits(self, diary: TruckLog) -> Iterator[Wait]:
        """A wait is cut where a station goes down or comes back."""
        changes_s = sorted({at_s for each in self._outages for at_s in each[:2]})
        for span in accounted_spans(diary):
            if span.activity is Activity.WAITING and span.end_s > span.start_s:
                inner_s = (at_s for at_s in changes_s if span.start_s < at_s < span.end_s)
                for start_s, end_s in pairwise([span.start_s, *inner_s, span.end_s]):
                    cause = self._cause(span, (start_s + end_s) / 2)
                    yield Wait(diary.truck.name, start_s, end_s, span.node, span.loaded, cause)

    def _cause(self, span: Span, at_s: float) -> Cause:
        for _ in self._diaries:
            other = self._diaries.get(span.waiting_for)
            ahead = other.span_at(at_s) if other and not span.cause else None
            if ahead is None or ahead.activity is not Activity.WAITING:
                break
            if self._is_own_station(span) and not ahead.cause:
                break
            span = ahead
        cause = span.cause or self._own_cause(span)
        for outage in self._outages if cause.kind in KINDS.values() else ():
            if cause.name in outage.nodes and outage.start_s <= at_s < outage.end_s:
                return Cause(outage.kind or CauseKind.STATION_DOWN, cause.name)
        return cause

    def _is_own_station(self, span: Span) -> bool:
        return span.reason == f"{span.waiting_for} to be done at {span.destination}"

    def _own_cause(self, span: Span) -> Cause:
        reason = span.reason.removeprefix(f"{span.waiting_for} ")
        road = "the road between " + reason.partition("the road between ")[2]
        if road := self._roads.get(road.removesuffix(" to reopen"), ""):
            return Cause(CauseKind.CLOSURE, road)
        if reason == "to move on":
            return Cause(CauseKind.BREAKDOWN, span.waiting_for)
        ground = reason.removeprefix("to clear ").removeprefix("to be done at ")
        node = self._nodes.get(ground) or span.next_node or span.destination or span.node
        if self._site.nodes[node].fuel and node == span.destination:
            return Cause(CauseKind.FUEL, node)
        if self._site.nodes[node].kind is Kind.BAY:  # It is known by the junction that it is off.
            node = min(
                (road.target for road in self._site.exits[node]), key=self._rank, default=node
            )
        return Cause(KINDS.get(self._site.nodes[node].kind, CauseKind.JUNCTION), node)

    def _rank(self, node: str) -> int:
        """A road belongs to a station at its end, or else to a junction."""
        kind = self._site.nodes[node].kind
        return 0 if kind.is_terminal else 2 if kind is Kind.BAY else 1
