"""Driving that is really waiting: to a bay and back, while the destination is taken."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from haulage.sim.metrics.truck_log import Activity, Span, TruckLog


def accounted_spans(diary: TruckLog) -> list[Span]:
    """Return a truck's timeline, in which each drive out and back counts as a wait."""
    loops, index, spans = _loops(diary), 0, list[Span]()
    for span in diary.spans:
        while index < len(loops) and loops[index][1] <= span.start_s:
            index += 1
        is_drive = span.activity in (Activity.EMPTY, Activity.LOADED) and span.destination
        spans += _split(span, loops[index : index + 4]) if is_drive else [span]
    return spans


def _split(span: Span, loops: list[tuple[float, float]]) -> Iterator[Span]:
    cuts_s = (at_s for loop in loops for at_s in loop if span.start_s < at_s < span.end_s)
    for start_s, end_s in pairwise([span.start_s, *cuts_s, span.end_s]):
        is_looping = any(first_s <= start_s < last_s for first_s, last_s in loops)
        activity = Activity.WAITING if is_looping else span.activity
        yield replace(span, start_s=start_s, end_s=end_s, activity=activity)


def _loops(diary: TruckLog) -> list[tuple[float, float]]:
    """Return when the truck left a node and when it came back, on one haul or one return."""
    loops: list[tuple[float, float]] = []
    left_s: dict[str, float] = {}
    leg: tuple[bool, Activity | None] | None = None
    for passage in diary.passages:
        span = diary.span_at(passage.depart_s + 1e-6)
        if (passage.loaded, span.errand) != leg:
            leg, left_s = (passage.loaded, span.errand), {}
        left_s.setdefault(passage.source, passage.depart_s)
        if (since_s := left_s.get(passage.target)) is not None:
            left_s = {node: at_s for node, at_s in left_s.items() if at_s <= since_s}
            while loops and loops[-1][0] >= since_s:
                loops.pop()
            loops.append((since_s, passage.arrive_s))
    return loops
