"""Movement permits: the schedule's order, without its clock.

A truck is granted a booking only when every conflicting one before it in the timetable has been
passed. So no delay can bring two trucks together. And since each wait is for something earlier in
the timetable, waits cannot form a circle.
"""

from collections import deque
from dataclasses import replace
from math import inf

from haulage.messages import Permit
from haulage.site.network import Network
from haulage.traffic.mission import Plan
from haulage.traffic.timetable import Booking, Timetable, bookings, halts

TINY = 1e-6
BRAKING_MPS2 = 0.6
"""Gentler than any driver's own, so that the end of a permit on a free road never slows it."""
REPORT_DELAY_S = 3.0
"""From a truck's movement, through its status, to the longer permit reaching it."""


class Trip:
    """One plan, from its booking to its end."""

    def __init__(self, number: int, plan: Plan, network: Network) -> None:
        self.plan = plan
        self.waiting = deque(bookings(plan, network))
        self.held: list[Booking] = []
        self.halts = deque((at_m, depart_s) for _, at_m, _, depart_s in halts(plan, network))
        self.progress_m = 0.0
        self.permit = Permit(
            truck=plan.mission.truck,
            trip=number,
            moves=tuple(item.move.name for item in plan.items),
            goal=network.places[plan.end].node,
            length_m=self.halts.pop()[0],
        )

    @property
    def is_over(self) -> bool:
        return self.progress_m >= self.permit.length_m - TINY


class PermitOffice:
    def __init__(self, network: Network) -> None:
        self.timetable = Timetable(network)
        self.trips: dict[str, Trip] = {}
        self._network = network
        self._lagging: deque[Booking] = deque()
        self._retry_s: dict[str, float] = {}
        fastest_mps = max(max(road.empty_mps, road.loaded_mps) for road in network.site.roads)
        self._reach_m = fastest_mps**2 / (2 * BRAKING_MPS2) + fastest_mps * REPORT_DELAY_S

    def start(self, plan: Plan) -> None:
        """Book a plan for a truck that is new, or whose last trip is over."""
        truck = plan.mission.truck
        last = self.trips.get(truck)
        for booking in last.held if last else ():
            self.timetable.remove(booking)
        trip = self.trips[truck] = Trip(last.permit.trip + 1 if last else 0, plan, self._network)
        self.timetable.add(trip.waiting)
        trip.held.append(trip.waiting.popleft())  # Where it stands.
        self._retry_s[truck] = inf

    def advance(self, truck: str, progress_m: float, now_s: float) -> None:
        """Free what the truck has passed. A report past its permit counts only up to that."""
        trip = self.trips[truck]
        if not progress_m > trip.progress_m:
            return
        trip.progress_m = min(progress_m, trip.permit.limit_m)
        for booking in [b for b in trip.held if b.leave_m <= trip.progress_m + TINY]:
            trip.held.remove(booking)
            if booking.lag_s:
                self.timetable.mark_passed(booking, now_s + booking.lag_s)
                self._lagging.append(booking)
            else:
                self.timetable.remove(booking)
        self._retry_s.setdefault(truck, inf)

    def extend(self, now_s: float) -> list[str]:
        """Lengthen every permit that can be, and return the trucks that were looked at."""
        while self._lagging and self._lagging[0].leave_s <= now_s + TINY:
            self.timetable.remove(self._lagging.popleft())
        trucks, self._retry_s = list(self._retry_s), {}
        for truck in trucks:
            self._extend(self.trips[truck], now_s)
        return trucks

    @property
    def next_change_s(self) -> float:
        """When a permit will grow even if no truck reports before then."""
        return min(self._retry_s.values(), default=inf)

    def _extend(self, trip: Trip, now_s: float) -> None:
        truck = trip.permit.truck
        limit_m, reason, waiting_for = trip.permit.length_m, "", ""
        while trip.halts and trip.halts[0][1] <= now_s + TINY:
            trip.halts.popleft()
        while trip.waiting:
            booking = trip.waiting[0]
            if trip.halts and booking.enter_m >= trip.halts[0][0]:
                limit_m, self._retry_s[truck] = trip.halts[0]
                reason = "its place in the schedule"
                break
            if booking.enter_m > trip.progress_m + self._reach_m:
                limit_m = booking.enter_m
                break
            rivals = self.timetable.rivals(booking.resource, truck)
            if ahead := [rival for rival in rivals if rival.enter_s < booking.enter_s]:
                last = max(ahead, key=lambda rival: (not rival.passed, rival.leave_s))
                self._retry_s[truck] = last.leave_s if last.passed else inf
                limit_m, waiting_for = booking.enter_m, last.truck
                reason = f"{last.truck} to clear {self._network.resources.labels[last.resource]}"
                break
            booking.enter_s = -inf
            trip.held.append(trip.waiting.popleft())
        old = trip.permit
        if (limit_m, reason) != (old.limit_m, old.reason):
            trip.permit = replace(old, limit_m=limit_m, reason=reason, waiting_for=waiting_for)
