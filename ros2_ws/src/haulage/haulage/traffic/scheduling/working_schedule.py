"""A fleet's plans as reservations, of which a few at a time can be removed and planned again."""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from haulage.site.model import Floats
from haulage.site.network import Network
from haulage.traffic.mission import Item, Mission
from haulage.traffic.search.graph import ENTER, TARGET, SearchGraph
from haulage.traffic.search.reservations import Conflicts, ReservationArrays, book, clash
from haulage.traffic.search.sipp import DRIVEN, Job, Scratch, search, trace

NO_ROWS = np.empty((0, 3))


class Course(NamedTuple):
    """One truck's plan from the start of its job. `legs` has a move and its departure in each row.

    `road_wait_s` is how long it is to stand where it is not meant to.
    """

    bookings: Floats
    legs: Floats
    sets_off_s: float
    arrive_s: float
    end: int
    driven_s: float
    road_wait_s: float = 0.0

    def items(self, chart: SearchGraph, now_s: float = 0.0) -> tuple[Item, ...]:
        return tuple(
            Item(chart.moves[int(move)], now_s + at_s) for move, at_s in self.legs.tolist()
        )


def standing_job(network: Network, chart: SearchGraph, mission: Mission) -> Job:
    end_cost_s = np.full(len(chart.names), inf)
    end_cost_s[chart.places_of.get(mission.goal, [])] = 0.0
    lead = np.array([[network.places[mission.start].hold, -inf, network.site.headway_s]])
    start, to_go_s = chart.vertex[mission.start], chart.to_go_s(mission.goal)
    return Job(start, -1, 0.0, inf, 0.0, mission.priority, lead, NO_ROWS, to_go_s, end_cost_s)


class WorkingSchedule:
    """Trucks are numbered. `courses` are the plans that are booked."""

    def __init__(self, conflicts: Conflicts, moves: int, trucks: int) -> None:
        self.courses: dict[int, Course] = {}
        self.least_end_cost_s = 0.0
        """Of the places that the last search found free for good."""
        self._conflicts, self._booked = conflicts, [NO_ROWS] * trucks
        self._no_reservations = ReservationArrays.empty(conflicts, 1, 0)
        self._reservations = ReservationArrays.empty(conflicts, trucks, 256)
        self._scratch = Scratch.sized(moves)
        self._out, self._legs = np.empty((256, 3)), np.empty((len(self._scratch.links), 2))

    def put(self, truck: int, course: Course) -> None:
        if self.courses.get(truck) is not course:
            self.courses[truck] = course
            self._book(truck, course.bookings)

    def put_all(self, courses: Sequence[Course]) -> None:
        for truck in sorted(range(len(courses)), key=lambda truck: -len(courses[truck].bookings)):
            self.put(truck, courses[truck])

    def lift(self, truck: int, job: Job) -> None:
        """Leave a truck only what it needs whatever its plan: the ground that it has now."""
        self.courses.pop(truck, None)
        held = job.lead[job.lead[:, ENTER] == -inf]
        self._book(truck, np.concatenate((job.fixed, np.add(held, (0, 0, job.ready_s)))))

    def plan(
        self,
        truck: int,
        chart: SearchGraph,
        job: Job,
        detour_cost: float,
        deadline_s: float = inf,
        alone: bool = False,
    ) -> Course | None:
        """Find a course round the others, or as if there were none. It is not booked."""
        arrays, reservations = chart.arrays, self._no_reservations if alone else self._reservations
        label, arrive_s, self.least_end_cost_s = search(
            arrays, reservations, self._scratch, truck, job, detour_cost, deadline_s
        )
        if label < 0:
            return None
        while True:
            rows, count, sets_off_s = trace(
                arrays, self._scratch, job, label, arrive_s, self._out, self._legs
            )
            if rows < len(self._out):
                break
            self._out = np.empty((4 * rows, 3))
        legs = self._legs[:count][::-1].copy()
        end = int(arrays.moves[int(legs[-1, 0]), TARGET]) if count else job.vertex
        return Course(
            np.concatenate((job.fixed, self._out[:rows])),
            legs,
            sets_off_s,
            arrive_s,
            end,
            job.lead_s + float(self._scratch.times[label, DRIVEN]),
            sets_off_s - job.ready_s if job.lead_s else 0.0,
        )

    def repair(
        self, order: Sequence[int], job: Callable[[int], Job], plan: Callable[[int], Course | None]
    ) -> int:
        """Plan these trucks again, in order. Return how many found a course before one did not."""
        for truck in order if len(order) > 1 else ():
            self.lift(truck, job(truck))
        for done, truck in enumerate(order):
            course = plan(truck)
            if course is None:
                return done
            self.put(truck, course)
        return len(order)

    def in_the_way(self, truck: int, course: Course) -> list[int]:
        """Return the trucks that a course would meet, the first first."""
        clash_s = np.full(len(self._booked), inf)
        clash(self._reservations, truck, course.bookings, clash_s)
        return list(np.argsort(clash_s, kind="stable")[: np.count_nonzero(clash_s < inf)].tolist())

    def _book(self, truck: int, bookings: Floats) -> None:
        self._booked[truck], trucks = bookings, len(self._booked)
        if len(bookings) * trucks <= len(self._reservations.rows):
            book(self._reservations, truck, bookings)
            return
        self._reservations = ReservationArrays.empty(self._conflicts, trucks, 2 * len(bookings))
        for each, booked in enumerate(self._booked):
            book(self._reservations, each, booked)
