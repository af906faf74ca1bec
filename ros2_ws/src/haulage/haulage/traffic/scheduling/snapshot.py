"""The booked trips, timed from now, and the point from which each can still be changed."""

from collections import deque
from collections.abc import Container
from dataclasses import replace
from math import inf

import numpy as np

from haulage.site.model import Floats, Pace
from haulage.traffic.execution import retiming
from haulage.traffic.execution.permits import PermitIssuer
from haulage.traffic.execution.trip import (
    ENTER_S,
    LEAST_S,
    LEAVE_M,
    LEAVE_S,
    RESOURCE,
    TINY,
    TURN_S,
    Trip,
)
from haulage.traffic.mission import Item, Plan
from haulage.traffic.scheduling.working_schedule import Course
from haulage.traffic.search.graph import SOMEDAY_S, SearchGraph, SearchGraphs
from haulage.traffic.search.reservations import Conflicts
from haulage.traffic.search.sipp import Job

NO_LEGS = np.empty((0, 2))
JITTER_S = 0.05
"""A truck under way may be planned this much later than it could be, which is no stop."""


class ScheduleSnapshot:
    """Making one retimes the permit issuer's bookings. Trucks are numbered in its order.

    A `stuck` truck is taken to go on after SOMEDAY_S. `courses` is empty if the order is broken.
    """

    def __init__(
        self, office: PermitIssuer, atlas: SearchGraphs, stuck: Container[str], now_s: float
    ) -> None:
        self.now_s, self.trips = now_s, list(office.trips.values())
        self.conflicts = office.single_file.conflicts
        self.has_single_file = bool(office.single_file.ways)
        self.courses: list[Course] = []
        self._permits, self._graphs = office, atlas
        self._base_s = [self._base(trip, trip.permit.truck in stuck) for trip in self.trips]
        self._retime(self.conflicts)

    def job(self, truck: int, chart: SearchGraph, to_go_s: Floats, end_cost_s: Floats) -> Job:
        """Return the search from the end of a truck's permit."""
        trip, course = self.trips[truck], self.courses[truck]
        limit_m, items = trip.permit.limit_m, trip.plan.items
        last = items[trip.begun - 1].move if trip.begun else None
        place = last.target if last else trip.plan.mission.start
        limit_s = trip.drive_s(limit_m)
        lead_s = trip.starts_s[trip.begun] - limit_s
        lead_s = lead_s if lead_s > TINY else 0.0
        lead = [
            (row, booking.enter_s > -inf)
            for row in range(self._first[truck], len(trip.bookings))
            if (booking := trip.bookings[row]).step < trip.begun
            and booking.leave_m > limit_m + TINY
            and not (booking.stands and booking.enter_s > -inf)
        ]
        claims = trip.table[[row for row, _ in lead]][:, (RESOURCE, ENTER_S, LEAVE_S)]
        claims[:, 1:] -= limit_s
        claims[[not is_waiting for _, is_waiting in lead], 1] = -inf
        claims[claims[:, 2] == inf, 2] = self._graphs.network.site.headway_s
        granted = self._granted[truck]
        fixed = course.bookings[: len(granted)][granted <= limit_m + TINY]
        may_wait = not lead_s or course.road_wait_s > 10 * JITTER_S or self.is_stuck(truck)
        return Job(
            chart.vertex[place],
            chart.number[last.name] if last else -1,
            self._base_s[truck] + limit_s,
            inf if may_wait else JITTER_S + course.road_wait_s,
            lead_s,
            False,
            np.ascontiguousarray(claims),
            fixed,
            to_go_s,
            end_cost_s,
        )

    def least_arrival_s(self, truck: int, chart: SearchGraph, goal: str) -> float:
        """Return when the truck could be at `goal`, or else at its trip's end, with no traffic."""
        trip = self.trips[truck]
        place = (
            trip.plan.items[trip.begun - 1].move.target if trip.begun else trip.plan.mission.start
        )
        to_go_s = chart.to_go_s(goal or trip.permit.goal)[chart.vertex[place]]
        return self._base_s[truck] + trip.starts_s[trip.begun] + float(to_go_s)

    def is_stuck(self, truck: int) -> bool:
        return self._base_s[truck] > SOMEDAY_S / 2

    def adopt(self, truck: int, pace: Pace, course: Course) -> None:
        """Book a course that was found for the truck's job."""
        trip = self.trips[truck]
        graph = self._graphs.at_pace(pace, trip.plan.mission.length_m)
        items, mission = course.items(graph, self.now_s), trip.plan.mission
        goal = self._graphs.network.places[graph.names[course.end]].node
        if not trip.is_over:
            shift_s = self.now_s + course.sets_off_s - trip.drive_s(trip.permit.limit_m)
            begun = zip(trip.plan.items[: trip.begun], trip.starts_s, strict=False)
            kept = tuple(Item(item.move, shift_s + start_s) for item, start_s in begun)
            self._permits.revise(Plan(replace(mission, goal=goal), kept + items))
        elif items:
            mission = replace(mission, start=trip.plan.end, goal=goal, pace=pace)
            self._permits.start(Plan(mission, items))
        if items or not trip.is_over:
            self._permits.trips[mission.truck].expect(course.arrive_s, self.now_s)

    def _base(self, trip: Trip, is_stuck: bool) -> float:
        """Return what turns the truck's driving time to a point into its time there."""
        passed_s = trip.drive_s(trip.progress_m)
        if is_stuck:
            return SOMEDAY_S - passed_s
        if trip.progress_m >= trip.permit.limit_m - TINY:
            return -passed_s
        return max(trip.moved_s - self.now_s - passed_s, -trip.drive_s(trip.next_report_m))

    def _retime(self, conflicts: Conflicts) -> None:
        lagging: dict[str, list[tuple[int, float]]] = {}
        for booking in self._permits.lagging:
            lagging.setdefault(booking.truck, []).append((booking.resource, booking.leave_s))
        for name, occupied in self._permits.occupied.items():
            lagging.setdefault(name, []).extend(
                (b.resource, self.now_s + SOMEDAY_S) for b in occupied
            )
        parts, spans, size = [], [], 0
        self._first = [trip.bookings.index(trip.held[0]) for trip in self.trips]
        for trip, first, base_s in zip(self.trips, self._first, self._base_s, strict=True):
            self._bound(trip)
            start = size
            if recent := lagging.get(trip.permit.truck):
                parts.append(rows := np.zeros((len(recent), trip.table.shape[1])))
                rows[:, (RESOURCE, LEAVE_S)], rows[:, LEAVE_M] = recent, inf
                rows[:, LEAVE_S] -= self.now_s + base_s
                size += len(rows)
            parts.append(trip.table[first:])
            size += len(parts[-1])
            spans.append((start, size - len(trip.waiting), size))
        table, shift_s, out = np.concatenate(parts), np.empty(size), np.empty((size, 3))
        trucks = np.array([(b, t.progress_m, 0.0) for b, t in zip(self._base_s, self.trips)])  # noqa: B905
        if not retiming.retime(conflicts, table, np.array(spans), trucks, shift_s, out):
            return
        leave_m = np.where(table[:, LEAVE_M] == inf, -inf, table[:, LEAVE_M])
        self._granted = [leave_m[start:waiting] for start, waiting, _ in spans]
        road_waits_s = trucks[:, retiming.ROAD_WAIT_S].tolist()
        for truck, (start, _, end) in enumerate(spans):
            trip, rows = self.trips[truck], out[start:end]
            self._write_back(trip, self._first[truck], rows, shift_s[start:end])
            mission = trip.plan.mission
            end_vertex = self._graphs.at_pace(mission.pace, mission.length_m).vertex[trip.plan.end]
            arrive_s = trip.starts_s[-1] + float(shift_s[end - 1])
            if not trip.is_over:
                trip.expect(arrive_s, self.now_s)
            driven_s = trip.starts_s[-1] - trip.drive_s(trip.permit.limit_m)
            self.courses.append(
                Course(rows, NO_LEGS, 0.0, arrive_s, end_vertex, driven_s, road_waits_s[truck])
            )
        self._permits.review()

    def _bound(self, trip: Trip) -> None:
        """No truck leaves a halt sooner than it was to, unless that wait was indefinite."""
        if not trip.waiting:
            return
        least_s, rules, rows = trip.table[:, LEAST_S], self._permits.rules, dict(trip.stops)
        least_s[:] = -inf
        for at_m, depart_s in trip.halts:
            if depart_s - self.now_s < SOMEDAY_S / 2:
                least_s[rows[at_m]] = depart_s - self.now_s - trip.drive_s(at_m)
        for step in range(trip.begun, len(trip.plan.items)) if rules.shut else ():
            if rules.bar(trip.plan.items[step].move):
                row = next(row for row, booking in enumerate(trip.bookings) if booking.step == step)
                least_s[row] = SOMEDAY_S - trip.starts_s[step]
                break

    def _write_back(self, trip: Trip, first: int, rows: Floats, shift_s: Floats) -> None:
        granted, skipped = trip.granted, len(rows) - len(trip.bookings)
        times_s = rows[skipped + first :, 1:] + self.now_s
        count = granted - first
        if trip.waiting and abs(times_s[count:, 0] - trip.table[granted:, TURN_S]).max() > 1e-3:
            trip.table[granted:, TURN_S], count = times_s[count:, 0], len(times_s)
        for booking, (enter_s, leave_s) in zip(
            trip.bookings[first : first + count], times_s[:count].tolist(), strict=True
        ):
            if leave_s > -inf:
                booking.enter_s, booking.leave_s = enter_s, leave_s
        trip.halts = deque(
            (at_m, self.now_s + trip.drive_s(at_m) + float(shift_s[skipped + row]))
            for at_m, row in trip.stops
            if row >= granted
        )
