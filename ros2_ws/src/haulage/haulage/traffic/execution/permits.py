"""Movement permits: they enforce the schedule's order, whatever the timing.

A truck is granted a booking only when every conflicting one before it in the timetable has been
passed. So no delay can bring two trucks together. And since each wait is for something earlier in
the timetable, waits cannot form a cycle. A booking that is granted comes before all others, so
no later plan, however wrong, can take it away.
"""

from bisect import insort
from collections import deque
from collections.abc import Container
from dataclasses import replace
from itertools import islice, takewhile
from math import inf

from haulage.site.network import Network
from haulage.traffic.execution.position_check import Misplacement
from haulage.traffic.execution.single_lane import SingleLaneWorking
from haulage.traffic.execution.trip import RESOURCE, TINY, TURN_S, Trip
from haulage.traffic.mission import Item, Plan
from haulage.traffic.restrictions import Rules
from haulage.traffic.search.timetable import Booking, Timetable

__all__ = ["BRAKING_MPS2", "REPORT_DELAY_S", "TINY", "PermitIssuer", "Trip"]

BRAKING_MPS2 = 0.6
"""Gentler than any driver's own, so that the end of a permit on a free road never slows it."""
REPORT_DELAY_S = 3.0
"""From a truck's movement, through its status, to the longer permit reaching it."""
EXPLAINED_BOOKINGS = 150
"""How far ahead to look for the truck that a planned wait is for."""


class PermitIssuer:
    """A permit reaches `reach_m` ahead of its truck: by default, far enough not to slow it."""

    def __init__(self, network: Network, reach_m: float | None = None) -> None:
        self.timetable = Timetable(network)
        self.trips: dict[str, Trip] = {}
        self.rules = Rules()
        self.lagging: deque[Booking] = deque()
        """Bookings that are passed, and not yet free."""
        self.misplaced: dict[str, Misplacement] = {}
        self.occupied: dict[str, list[Booking]] = {}
        """The ground that each misplaced truck holds besides its permit's."""
        self.single_file = SingleLaneWorking(network, self.timetable)
        self._network = network
        self._due: dict[str, None] = {}
        """The trucks whose permits may grow now, in order."""
        self._retry_s: dict[str, float] = {}
        self._behind: dict[str, dict[str, None]] = {}
        fastest_mps = max(max(road.empty_mps, road.loaded_mps) for road in network.site.roads)
        stopping_m = fastest_mps**2 / (2 * BRAKING_MPS2) + fastest_mps * REPORT_DELAY_S
        self._reach_m = stopping_m if reach_m is None else reach_m

    def start(self, plan: Plan) -> None:
        """Book a plan for a truck that is new, or whose last trip is over."""
        last = self.trips.get(plan.mission.truck)
        trip = Trip(last.permit.trip + 1 if last else 0, plan, self._network)
        trip.permit = replace(trip.permit, limits_mps=self._limits_mps(plan))
        self.install(trip)

    def revise(self, plan: Plan) -> None:
        """Replace the plan of a trip under way. The moves that it has begun must stay."""
        old = self.trips[plan.mission.truck]
        trip, was = Trip(old.permit.trip, plan, self._network), old.permit
        moves, limits_mps = trip.permit.moves, self._limits_mps(plan)
        if moves[: old.begun] != was.moves[: old.begun] or (not old.waiting and moves != was.moves):
            raise ValueError(f"the new plan would withdraw a part of {was.truck}'s permit")
        trip.permit = replace(
            was,
            moves=moves,
            goal=trip.permit.goal,
            length_m=trip.permit.length_m,
            revision=was.revision + ((moves, limits_mps) != (was.moves, was.limits_mps)),
            limits_mps=limits_mps,
            arrive_s=plan.arrive_s,
        )
        trip.progress_m, trip.moved_s = old.progress_m, old.moved_s
        self.install(trip, old.granted)

    def install(self, trip: Trip, granted: int = 1) -> None:
        """Put a trip in the place of its truck's last, with so many of its bookings granted."""
        truck = trip.permit.truck
        if last := self.trips.get(truck):
            for booking in (*last.held, *last.waiting):
                self.timetable.remove(booking)
        self.trips[truck] = trip
        for _ in range(granted):
            trip.grant()
        trip.held = [b for b in trip.held if b.leave_m > trip.progress_m + TINY]
        while trip.halts and trip.halts[0][0] < trip.permit.limit_m - TINY:
            trip.halts.popleft()
        self.timetable.add((*trip.held, *trip.waiting))
        self._due[truck] = None
        self._due.update(self._behind.pop(truck, {}))

    def reorder(self, trip: Trip, turns_s: list[float], exempt: list[int]) -> None:
        """Give a trip's waiting bookings the places in the order that they had before."""
        trip.table[trip.granted :, TURN_S] = turns_s
        for booking, turn_s in zip(trip.waiting, turns_s, strict=True):
            booking.leave_s, booking.enter_s = booking.leave_s + turn_s - booking.enter_s, turn_s
        for row in exempt:
            self._exempt(trip, row)

    def restrict(self, rules: Rules) -> None:
        """Obey these rules from now on. The order stays, though its times may now be wrong."""
        self.rules = rules
        new = self.single_file.impose(rules.single_file)
        for truck, trip in list(self.trips.items()):
            for row in range(trip.granted, len(trip.bookings)) if new else ():
                if trip.bookings[row].resource in new:
                    self._exempt(trip, row)
            if not trip.is_over and self._limits_mps(trip.plan) != trip.permit.limits_mps:
                mission = trip.plan.mission
                named = self._network.moves(mission.pace, mission.length_m).named
                items = (
                    Item(rules.timed(named[move.name]), at_s) for move, at_s in trip.plan.items
                )
                self.revise(replace(trip.plan, items=tuple(items)))
                exempt = [row for row, booking in enumerate(trip.bookings) if booking.exempt]
                self.reorder(self.trips[truck], [b.enter_s for b in trip.waiting], exempt)
                self.trips[truck].halts = trip.halts
        self.review()

    def locate(self, truck: str, found: Misplacement | None) -> None:
        """Hold the ground where a truck is found, ahead of all who wait for it; or release it."""
        self.misplaced.pop(truck, None)
        for booking in self.occupied.pop(truck, ()):
            self.timetable.remove(booking)
        if found:
            self.misplaced[truck] = found
            self.occupied[truck] = [Booking(truck, r, 0, 0, -inf, inf, 0) for r in found.resources]
            self.timetable.add(self.occupied[truck])
        self.review()

    def review(self) -> None:
        """Have `extend` look at every truck."""
        self._due = dict.fromkeys(self.trips)

    def advance(self, truck: str, progress_m: float, now_s: float) -> float:
        """Free what the truck has passed, and return how late it was there.

        A report past its permit frees nothing.
        """
        trip, late_s = self.trips[truck], 0.0
        if not trip.admits(progress_m) or min(progress_m, trip.permit.limit_m) <= trip.progress_m:
            return late_s
        trip.progress_m, trip.moved_s = min(progress_m, trip.permit.limit_m), now_s
        for booking in [b for b in trip.held if b.leave_m <= trip.progress_m + TINY]:
            trip.held.remove(booking)
            if booking.lag_s:
                self.timetable.mark_passed(booking, now_s + booking.lag_s)
                insort(self.lagging, booking, key=lambda each: each.leave_s)
            else:
                late_s = now_s - booking.leave_s
                self.timetable.remove(booking)
        self._due[truck] = None
        self._due.update(self._behind.pop(truck, {}))
        return late_s

    def extend(self, now_s: float, but: Container[str] = ()) -> list[str]:
        """Lengthen every permit that can be, and return the trucks that were looked at."""
        while self.lagging and self.lagging[0].leave_s <= now_s + TINY:
            self.timetable.remove(self.lagging.popleft())
        if self.next_change_s <= now_s + TINY:
            self._due.update({t: None for t, at_s in self._retry_s.items() if at_s <= now_s + TINY})
        trucks, self._due = self._due, {}
        for truck in trucks:
            self._retry_s.pop(truck, None)
            if truck not in but:
                self._extend(self.trips[truck], now_s)
        trucks.update(dict.fromkeys(self.single_file.promise(self.trips)))
        return list(trucks)

    @property
    def next_change_s(self) -> float:
        """When a permit will grow even if no truck reports before then."""
        return min(self._retry_s.values(), default=inf)

    def _extend(self, trip: Trip, now_s: float) -> None:
        old = trip.permit
        limit_m, reason, waiting_for = old.length_m, "", ""
        while trip.halts and trip.halts[0][1] <= now_s + TINY:
            trip.halts.popleft()
        while trip.waiting:
            at_m = trip.waiting[0].enter_m
            if at_m > trip.progress_m + self._reach_m:
                limit_m = at_m
                break
            together = list(takewhile(lambda b: b.enter_m <= at_m + TINY, trip.waiting))  # noqa: B023
            if obstacle := self._obstacle(trip, together):
                limit_m, (reason, waiting_for) = at_m, obstacle
                break
            for _ in together:
                trip.grant()
        limit_m = max(limit_m, old.limit_m)
        if limit_m > old.limit_m and trip.progress_m >= old.limit_m - TINY:
            trip.moved_s = now_s
        if (limit_m, reason) != (old.limit_m, old.reason):
            trip.permit = replace(old, limit_m=limit_m, reason=reason, waiting_for=waiting_for)

    def _obstacle(self, trip: Trip, together: list[Booking]) -> tuple[str, str] | None:
        """Return why these bookings cannot be granted yet, and the truck that is the cause."""
        truck, step = trip.permit.truck, together[-1].step
        if step >= trip.begun and (reason := self.rules.bar(trip.plan.items[step].move)):
            return reason, ""
        if trip.halts and together[0].enter_m >= trip.halts[0][0]:
            self._retry_s[truck] = trip.halts[0][1]
            cause = self._awaited(trip)
            return self._to_clear(cause) if cause else ("its place in the schedule", "")
        if ahead := [rival for booking in together for rival in self._ahead(booking)]:
            last = max(ahead, key=lambda rival: (not rival.passed, rival.leave_s))
            if last.passed:
                self._retry_s[truck] = last.leave_s
            else:
                self._behind.setdefault(last.truck, {})[truck] = None
            return self._to_clear(last)
        return None

    def _ahead(self, booking: Booking) -> list[Booking]:
        rivals = [] if booking.exempt else self.timetable.rivals(booking.resource, booking.truck)
        return [rival for rival in rivals if rival.enter_s < booking.enter_s and not rival.exempt]

    def _awaited(self, trip: Trip) -> Booking | None:
        """Return the booking that a truck at a halt is timed to follow closely."""
        for booking in islice(trip.waiting, EXPLAINED_BOOKINGS):
            for rival in self._ahead(booking):
                if rival.leave_s > booking.enter_s - 0.5:
                    return rival
            if booking.stands:
                break
        return None

    def _to_clear(self, rival: Booking) -> tuple[str, str]:
        label = self._network.resources.labels[rival.resource]
        return f"{rival.truck} to clear {label}", rival.truck

    def _exempt(self, trip: Trip, row: int) -> None:
        trip.bookings[row].exempt = True
        trip.table[row, RESOURCE] = len(self.timetable.conflicts)

    def _limits_mps(self, plan: Plan) -> tuple[float, ...]:
        limits_mps = tuple(self.rules.limit_mps(item.move) for item in plan.items)
        return limits_mps if min(limits_mps, default=inf) < inf else ()
