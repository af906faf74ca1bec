"""Getting a truck through when others stand in its way, and saying why when that cannot be."""

from collections import deque
from collections.abc import Callable, Mapping
from math import inf

from haulage.traffic.chart import SOMEDAY_S, Chart
from haulage.traffic.gridlock import Ground, Step
from haulage.traffic.permits import PermitOffice
from haulage.traffic.wants import Want

OVERDUE_WEIGHT = 2.0
"""A truck that has lost so much time no longer waits for a gap at a terminal on its road."""


class Escort:
    """While `steps` are left to book, no other plan changes, so each of them stays possible."""

    def __init__(self, office: PermitOffice, ground: Ground) -> None:
        self.steps: deque[Step] = deque()
        self.moving: dict[str, int] = {}
        """The number of the trip that each truck was last sent on."""
        self.has_just_ended = False
        self.alarms: list[str] = []
        self._office, self._ground = office, ground
        self._hopeless: dict[str, object] = {}

    def is_moving(self, truck: str) -> bool:
        return self.moving.get(truck) == self._office.trips[truck].permit.trip

    def abandon(self) -> None:
        self.steps.clear()
        self.moving.clear()

    def proceed(self, is_free: Callable[[str], bool], send: Callable[[str, int], bool]) -> None:
        """Book the next steps, as far as their trucks stand ready."""
        sent: set[str] = set()
        while self.steps and self.steps[0][0] not in sent and is_free(self.steps[0][0]):
            truck, vertex = self.steps.popleft()
            if not send(truck, vertex):
                self.steps.clear()
                break
            sent.add(truck)
            self.moving[truck] = self._office.trips[truck].permit.trip + 1
        if len(self.steps) == 1:
            truck = self.steps[0][0]
            if not (truck in sent or self._office.trips[truck].is_over or self.is_moving(truck)):
                self.steps.clear()  # Its way is clear now, and a replan may find it under way.
        self.has_just_ended = bool(sent) and not self.steps

    def survey(
        self, wants: Mapping[str, Want], immovable: set[str], now_s: float
    ) -> dict[str, tuple[str, str]]:
        """Find steps for one truck that needs them, and return what holds up each truck."""
        trips, places = self._office.trips, self._ground.places
        standing = {t: want.chart.vertex[trips[t].plan.end] for t, want in wants.items()}
        owners = {vertex: truck for truck, vertex in standing.items()}
        busy = {truck for truck, want in wants.items() if want.goal == trips[truck].permit.goal}
        barred, trapped = self._barred(next(iter(wants.values())).chart, immovable, now_s)
        held_up: dict[str, tuple[str, str]] = {}
        self.alarms = []
        for truck in sorted(wants.keys() - busy, key=lambda truck: (-wants[truck].weight, truck)):
            want = wants[truck]
            route = want.chart.quickest(standing[truck], want.goal) if want.goal else ()
            along = self._ground.places_along(route)
            blockers = [owners[at] for at in along if owners.get(at, truck) != truck]
            if blockers:
                other = blockers[0]
                held_up[truck] = f"{other} to be done at {trips[other].permit.goal}", other
            causes = (barred[move] for move in route if move in barred)
            if cause := next((cause for cause in causes if cause[1] != truck), None):
                held_up[truck] = cause
                self.alarms.append(f"{truck} waits for {cause[0]} on its way to {want.goal}")
            is_overdue = want.weight > OVERDUE_WEIGHT and any(
                places[standing[other]].node != want.goal for other in blockers
            )
            fixed = trapped if is_overdue else trapped | busy
            if self.steps or truck in trapped or not route or not fixed.isdisjoint(blockers):
                continue
            is_idle = blockers and not any(wants[other].goal for other in blockers)
            if trips[truck].is_over or is_idle:
                problem = standing, fixed, barred.keys()
                if self._hopeless.get(truck) != (want.goal, problem):
                    self.steps += self._ground.make_way(want.chart, truck, want.goal, *problem)
                if not self.steps:
                    self._hopeless[truck] = want.goal, problem
                    if not cause and not busy:
                        self.alarms.append(f"no way can be made for {truck} to {want.goal}")
        return held_up

    def _barred(
        self, chart: Chart, immovable: set[str], now_s: float
    ) -> tuple[dict[int, tuple[str, str]], set[str]]:
        """Return the moves that cannot be made today, with the cause, and the trucks that can't."""
        barred, trapped = {}, set(immovable)
        for truck, trip in self._office.trips.items():
            last = trip.waiting[-1].enter_s if trip.waiting else -inf
            if truck in immovable or last > now_s + SOMEDAY_S / 2:
                trapped.add(truck)
                for booking in trip.held:
                    for move in self._ground.moves_against(booking.resource):
                        if move not in barred or truck in immovable:
                            barred[move] = f"{truck} to move on", truck
        for move in (chart.graph.opens_s > 0).nonzero()[0].tolist():
            barred[move] = self._office.rules.bar(chart.moves[move]), ""
        return barred, trapped
