"""One truck's plan as it is carried out."""

from bisect import bisect_right
from collections import deque
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from math import inf

import numpy as np

from haulage.messages import Permit
from haulage.site.model import Floats
from haulage.site.network import Network
from haulage.traffic.mission import Plan
from haulage.traffic.search.graph import SOMEDAY_S
from haulage.traffic.search.timetable import Booking, bookings, halts

TINY = 1e-6
OVERRUN_M = 0.5
"""Progress so far past a permit's limit is a stop at the limit, and any more is a false report."""

RESOURCE, LEAVE_M, ENTER_S, LEAVE_S, TURN_S, RELEASE, JOINED, LEADS, LEAST_S = range(9)
"""The columns of a trip's table, which has a row for each booking.

ENTER_S and LEAVE_S are driving times from the start, without waits, and TURN_S is on the clock.
The booking is left after the wait for the one RELEASE rows on. A JOINED one is granted with the
one before it, and one that LEADS is the first after a halt. LEAST_S is for `retiming`.
"""


class Trip:
    """One plan, from its booking to its end. `bookings` are passed, then held, then waiting."""

    def __init__(self, number: int, plan: Plan, network: Network) -> None:
        self.plan = plan
        self.bookings = bookings(plan, network)
        self.waiting = deque(self.bookings)
        self.held: list[Booking] = []
        self.halts = deque((at_m, depart_s) for _, at_m, _, depart_s in halts(plan, network))
        self.progress_m = 0.0
        self.moved_s = -inf
        """When the truck last reported progress, or was let go from a standstill."""
        self.begun = 0
        """How many moves the permit reaches into. These can no longer change."""
        self.permit = Permit(
            truck=plan.mission.truck,
            trip=number,
            moves=tuple(item.move.name for item in plan.items),
            goal=network.places[plan.end].node,
            length_m=self.halts.pop()[0],
            arrive_s=plan.arrive_s,
        )
        self._halts_m = [at_m for at_m, _ in self.halts]
        self._places = network.places
        self.table = self._tabulate()

    @property
    def is_over(self) -> bool:
        return self.progress_m >= self.permit.length_m - TINY

    @property
    def granted(self) -> int:
        return len(self.bookings) - len(self.waiting)

    def roads(self) -> set[frozenset[str]]:
        """Return the roads that the truck's body is on, or that its permit will let it on to."""
        place = self._places[self.plan.end if self.is_over else self.plan.mission.start]
        roads = [sweep.road for sweep in place.sweeps if self.is_over or not self.progress_m]
        driven_m = self.progress_m - TINY
        for move, _ in () if self.is_over else self.plan.items[: self.begun]:
            if driven_m <= move.length_m:
                roads += [*move.ways, *(s.road for s in move.sweeps if driven_m <= s.leave_m)]
            driven_m -= move.length_m
        return set(map(frozenset, roads))

    def admits(self, progress_m: float) -> bool:
        """Whether a reported progress is a number, and within the permit."""
        return progress_m <= self.permit.limit_m + OVERRUN_M

    def grant(self) -> Booking:
        self.table[self.granted, RESOURCE] = self.waiting[0].resource
        booking = self.waiting.popleft()
        booking.enter_s, booking.exempt = -inf, False
        self.held.append(booking)
        self.begun = max(self.begun, booking.step + 1)
        return booking

    def expect(self, after_s: float, now_s: float) -> None:
        """Put a new time of arrival in the permit, unless it is within a second of the old."""
        arrive_s = now_s + after_s if after_s < SOMEDAY_S / 2 else 0.0
        if abs(arrive_s - self.permit.arrive_s) > 1.0:
            self.permit = replace(self.permit, arrive_s=arrive_s)

    def drive_s(self, at_m: float) -> float:
        """Return the driving time from the start to a point."""
        metres, seconds = self._milestones
        index = bisect_right(metres, at_m)
        if index == len(metres):
            return seconds[-1]
        share = (at_m - metres[index - 1]) / (metres[index] - metres[index - 1])
        return seconds[index - 1] + share * (seconds[index] - seconds[index - 1])

    @property
    def next_report_m(self) -> float:
        """A truck reports at each milestone at least, and so cannot be beyond this."""
        metres = self._milestones[0]
        index = min(bisect_right(metres, self.progress_m + TINY), len(metres) - 1)
        return min(metres[index], self.permit.limit_m)

    @cached_property
    def starts_s(self) -> list[float]:
        """The driving time to the start of each move, and to the end of the last."""
        return list(accumulate((item.move.duration_s for item in self.plan.items), initial=0.0))

    @cached_property
    def stops(self) -> list[tuple[float, int]]:
        """Each place where it may wait: its distance, and the row of the first booking after."""
        enter_m = [booking.enter_m for booking in self.bookings]
        return [(at_m, bisect_right(enter_m, at_m - TINY)) for at_m in self._halts_m]

    def _tabulate(self) -> Floats:
        rows = [
            (b.resource, b.enter_m, b.leave_m, b.enter_s, b.leave_s, b.lag_s, b.step, b.stands)
            for b in self.bookings
        ]
        resource, enter_m, leave_m, enter_s, leave_s, lag_s, step, stands = np.array(rows).T
        steps, starts_s = step.astype(int), np.array(self.starts_s)
        waited_s = (np.array([*(item.depart_s for item in self.plan.items), 0.0]) - starts_s)[steps]
        table = np.zeros((len(rows), 9))
        table[:, RESOURCE], table[:, LEAVE_M], table[:, TURN_S] = resource, leave_m, enter_s
        table[:, ENTER_S] = np.where(stands, starts_s[steps + 1], enter_s - waited_s)
        table[:, LEAVE_S] = np.where(stands, starts_s[steps + 1] + lag_s, leave_s - waited_s)
        table[leave_s == inf, LEAVE_S] = inf
        table[:, RELEASE] = np.searchsorted(enter_m, leave_m - TINY) - 1 - np.arange(len(rows))
        table[1:, JOINED] = np.diff(enter_m) <= TINY
        table[[row for _, row in self.stops], LEADS] = 1
        table[:, LEAST_S] = -inf
        return table

    @cached_property
    def _milestones(self) -> tuple[list[float], list[float]]:
        metres, seconds = [0.0], [0.0]
        for move, _ in self.plan.items:
            start_m, start_s = metres[-1], seconds[-1]
            metres += [start_m + at_m for at_m, _ in move.milestones]
            seconds += [start_s + at_s for _, at_s in move.milestones]
        return metres, seconds
