"""Detecting stuck trucks, and the operator's messages about them."""

from collections.abc import Iterable, Iterator, Mapping
from math import inf

from haulage.messages import Restriction, TruckStatus
from haulage.traffic.execution.permits import PermitIssuer
from haulage.traffic.execution.trip import TINY, Trip

STALL_S = 60.0
"""A truck has stalled when it may drive, and is this long overdue at a third of its speed."""
SILENT, STALLED, LATE = "is silent", "has stalled", "is still being served"
HELD, MISPLACED = "is stopped by the control room", "is not where traffic has it"


def trouble(trip: Trip, status: TruckStatus, is_silent: bool, now_s: float) -> str:
    """Say why a truck is stuck, if it is."""
    if is_silent:
        return SILENT
    if status.fault:
        return f"is out of service ({status.fault})"
    if trip.progress_m < trip.permit.limit_m - TINY and now_s - trip.moved_s > STALL_S:
        due_s = trip.drive_s(trip.next_report_m) - trip.drive_s(trip.progress_m)
        if now_s - trip.moved_s > STALL_S + 3 * due_s:
            return LATE if status.phase.is_being_served else STALLED
    return ""


def whereabouts(trip: Trip) -> str:
    if trip.is_over:
        return f"at {trip.permit.goal}"
    ways = trip.plan.items[_step(trip)].move.ways
    if ways and not trip.progress_m:
        return f"at {ways[0][0]}"
    return f"between {ways[0][0]} and {ways[-1][1]}" if ways else "on the road"


def misplacements(issuer: PermitIssuer) -> Iterator[str]:
    """Say where each misplaced truck is, and whose permits already cover that ground."""
    for truck, found in issuer.misplaced.items():
        rivals = (rival for r in found.resources for rival in issuer.timetable.rivals(r, truck))
        others = ", ".join(sorted({r.truck for r in rivals if r.enter_s == -inf and not r.passed}))
        yield (
            f"{truck} reports that it is at {found.where}, but traffic has it "
            f"{whereabouts(issuer.trips[truck])}. Its permit will not grow"
            + ", and it holds the ground at both places" * bool(found.resources)
            + f". Danger: that ground is already held by {others}" * bool(others)
        )


def halted_by_closures(issuer: PermitIssuer) -> Iterator[str]:
    """Name the trucks whose permits end at a closed road, with no bay to wait in before it."""
    closures = set(issuer.rules.shut.values())
    for truck, trip in issuer.trips.items() if closures else ():
        if trip.begun and trip.permit.reason in closures:
            yield f"{truck} waits for {trip.permit.reason} on its way to {trip.permit.goal}"


def reservations(restrictions: Iterable[Restriction], trips: Mapping[str, Trip]) -> Iterator[str]:
    """Say of each reserved road whether its driver may go on to it yet."""
    for rule in (rule for rule in restrictions if rule.reserved_for):
        road = frozenset((rule.source, rule.target))
        users = [truck for truck, trip in trips.items() if road in trip.roads()]
        state = f"not yet clear of {', '.join(users)}" if users else "clear"
        yield f"the road between {rule.source} and {rule.target} is {state} for {rule.reserved_for}"


def _step(trip: Trip) -> int:
    """Return the number of the move that the truck is on, or has just finished."""
    at_m = 0.0
    for step, item in enumerate(trip.plan.items):
        at_m += item.move.length_m
        if at_m >= trip.progress_m - TINY:
            return step
    return 0
