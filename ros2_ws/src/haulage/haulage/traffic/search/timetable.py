"""The reservation table: which truck has booked which resource, and when."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from math import inf

from haulage.site.network import HAIR_M, Network
from haulage.traffic.mission import Plan


@dataclass(eq=False, slots=True)
class Booking:
    """A claim on the clock, and in metres along the truck's trip.

    Once a permit covers it, its `enter_s` is minus infinity: nobody can be planned in before it.
    Once the truck has passed, it is `passed`, and `leave_s` is the true time that it comes free.
    `step` numbers its move. A booking that `stands` is for the place where that move ends. An
    `exempt` one is older than the rule that would make it conflict, and has no place in the order.
    """

    truck: str
    resource: int
    enter_m: float
    leave_m: float
    enter_s: float
    leave_s: float
    lag_s: float
    passed: bool = False
    step: int = -1
    stands: bool = False
    exempt: bool = False


def halts(plan: Plan, network: Network) -> Iterator[tuple[str, float, float, float]]:
    """Yield each place where the plan may stand: its name, distance, arrival and departure."""
    place, at_m, arrive_s = plan.mission.start, 0.0, -inf
    for item in plan.items:
        if at_m == 0 or (place in network.places and network.places[place].kind.is_stop):
            yield place, at_m, arrive_s, item.depart_s
        place, at_m, arrive_s = item.move.target, at_m + item.move.length_m, item.arrive_s
    yield place, at_m, arrive_s, inf


def bookings(plan: Plan, network: Network) -> list[Booking]:
    """Return all that a plan needs, in the order that the truck comes to it."""
    truck, lag_s = plan.mission.truck, network.site.headway_s
    needs = []
    halts_m = set()
    ends_m = accumulate((item.move.length_m for item in plan.items), initial=0.0)
    steps = {at_m: step for step, at_m in enumerate(ends_m, -1)}
    for place, at_m, arrive_s, depart_s in halts(plan, network):
        hold = network.places[place].hold
        span = at_m - HAIR_M, at_m + HAIR_M, arrive_s, depart_s + lag_s
        needs.append(Booking(truck, hold, *span, lag_s, step=steps[at_m], stands=True))
        halts_m.add(at_m)
    at_m = 0.0
    for step, (move, depart_s) in enumerate(plan.items):
        # A truck may drive up to a halt whatever lies beyond it.
        first_m = at_m if at_m in halts_m else -inf
        needs += [
            Booking(
                truck,
                claim.resource,
                max(at_m + claim.enter_m, first_m),
                at_m + claim.leave_m,
                depart_s + claim.enter_s,
                depart_s + claim.leave_s,
                claim.lag_s,
                step=step,
            )
            for claim in move.claims
        ]
        at_m += move.length_m
    return sorted(needs, key=lambda booking: booking.enter_m)


class Timetable:
    def __init__(self, network: Network) -> None:
        self.conflicts = list(network.resources.conflicts)
        self._booked: dict[int, list[Booking]] = defaultdict(list)

    def add(self, new: Iterable[Booking]) -> None:
        for booking in new:
            self._booked[booking.resource].append(booking)

    def remove(self, booking: Booking) -> None:
        self._booked[booking.resource].remove(booking)

    def mark_passed(self, booking: Booking, free_s: float) -> None:
        booking.passed, booking.leave_s = True, free_s

    def on(self, resource: int) -> list[Booking]:
        return self._booked.get(resource, [])

    def rivals(self, resource: int, truck: str) -> list[Booking]:
        """Return other trucks' bookings that cannot be held together with `resource`."""
        return [
            booking
            for other in self.conflicts[resource]
            for booking in self._booked.get(other, ())
            if booking.truck != truck
        ]
