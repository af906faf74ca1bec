"""The site's traffic control: it hears where trucks want to go, and answers with permits."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import inf

from haulage.errors import InputError
from haulage.messages import Permit, TruckStatus
from haulage.site.fleet import Truck
from haulage.site.model import Kind, Pace
from haulage.site.network import Network
from haulage.traffic.mission import Mission, Plan
from haulage.traffic.permits import PermitOffice
from haulage.traffic.sipp import plan_mission
from haulage.traffic.timetable import Booking

DETOUR_COST = 0.5
"""Two minutes of extra driving must save a minute: it burns fuel and takes up road."""
NEAR_FIRST = 4.0
"""A terminal is kept for a truck from when it sets off, so a far one wastes it for longer. Each
second of the drive puts a truck this many seconds back in the queue, and so not for ever."""
WORTH_MOVING_S = 60.0
"""A waiting truck moves to another bay only if that brings its destination this much closer."""


def check_fleet_size(network: Network, trucks: int) -> None:
    """Refuse a fleet that could fill every place to stand, since then nobody could move."""
    room = len(network.stops(Kind.LOAD, Kind.DUMP, Kind.BAY))
    if trucks >= room:
        raise InputError(
            f"{network.site.name} has room for {max(room - 1, 0)} trucks, not {trucks}: "
            f"one of its {room} usable terminals and bays must stay free"
        )


class TrafficController:
    """Trucks are planned one at a time as they ask, each round the plans already made.

    A plan ends with the truck standing for ever, so every truck always has somewhere safe to be.
    One whose destination is taken goes to a bay near it. One that stands in another's way, and is
    not being served, is moved.
    """

    def __init__(self, network: Network, fleet: Sequence[Truck]) -> None:
        check_fleet_size(network, len(fleet))
        self._network = network
        self._fleet = {truck.name: truck for truck in fleet}
        self._office = PermitOffice(network)
        self._status = {truck.name: TruckStatus(truck.name) for truck in fleet}
        self._asked_s: dict[str, float] = {}
        self._held_up_by: dict[str, str] = {}
        self._must_plan = False
        for truck in fleet:
            start = network.place_at(truck.start)
            if start is None:
                raise InputError(f"{truck.name} cannot stand at its start, {truck.start}")
            if others := self._standing_on([network.places[start].hold], truck.name):
                raise InputError(f"{truck.name} and {others[0].truck} start too close together")
            self._office.start(Plan(Mission(truck.name, start, truck.start, truck.pace(False)), ()))

    def report(self, status: TruckStatus, now_s: float) -> None:
        """Take in a truck's status. One from an unknown truck or an earlier trip is dropped."""
        trip = self._office.trips.get(status.truck)
        if trip is None or status.trip != trip.permit.trip:
            return
        old, self._status[status.truck] = self._status[status.truck], status
        self._office.advance(status.truck, status.progress_m, now_s)
        if status.destination != old.destination:
            self._asked_s[status.truck] = now_s
        if (status.destination, status.phase, status.node) != (
            old.destination,
            old.phase,
            old.node,
        ):
            self._must_plan = True

    def update(self, now_s: float) -> list[Permit]:
        """Plan for the trucks that wait, lengthen permits, and return any that may have changed."""
        changed: list[str] = []
        while self._must_plan:
            self._must_plan = False
            changed = list(self._fleet)
            self._plan(now_s)
        extended = self._office.extend(now_s)
        return [self.permit(truck) for truck in changed or extended]

    def permit(self, truck: str) -> Permit:
        permit = self._office.trips[truck].permit
        if other := self._held_up_by.get(truck):
            node = self._office.trips[other].permit.goal
            return replace(permit, reason=f"{other} to be done at {node}", waiting_for=other)
        return permit

    @property
    def next_change_s(self) -> float:
        """When `update` will have news even if no truck reports before then."""
        return self._office.next_change_s

    def _plan(self, now_s: float) -> None:
        self._held_up_by = {}
        needed: dict[str, set[int]] = {}
        for truck in self._queue():
            destination = self._status[truck].destination
            if self._send(truck, destination, now_s):
                continue
            needed[truck] = self._resources_on_the_way(truck, destination)
            if in_the_way := self._standing_on(needed[truck], truck):
                self._held_up_by[truck] = in_the_way[0].truck
        blockers = {
            booking.truck
            for truck, resources in needed.items()
            for booking in self._standing_on(resources, truck)
        }
        for truck in self._fleet:
            if self._is_free(truck) and (truck in blockers or truck in needed):
                others = set[int]().union(*(r for other, r in needed.items() if other != truck))
                for refuge in self._refuges(truck, truck in blockers, others):
                    if self._send(truck, refuge, now_s):
                        break

    def _queue(self) -> list[str]:
        """Return the trucks that stand and want to be elsewhere, in the order of their turns."""
        turns_s = {}
        for truck, asked_s in self._asked_s.items():
            node, goal = self._status[truck].node, self._status[truck].destination
            if self._is_free(truck) and goal not in ("", node):
                drive_s = self._network.travel_s(node, goal, self._pace(truck))
                turns_s[truck] = asked_s + NEAR_FIRST * drive_s
        return sorted(turns_s, key=turns_s.__getitem__)

    def _is_free(self, truck: str) -> bool:
        trip, status = self._office.trips[truck], self._status[truck]
        standing = trip.is_over and status.trip == trip.permit.trip and bool(status.node)
        return standing and not status.phase.is_being_served

    def _send(self, truck: str, goal: str, now_s: float) -> bool:
        """Plan and book a trip. A loaded truck has priority unless it must turn round somewhere."""
        holds = [place.hold for place in self._network.places.values() if place.node == goal]
        if all(self._standing_on([hold], truck) for hold in holds):
            return False
        pace, start = self._pace(truck), self._office.trips[truck].plan.end
        for priority in (True, False) if pace.loaded else (False,):
            mission = Mission(truck, start, goal, pace, priority)
            plan = plan_mission(self._network, self._office.timetable, mission, now_s, DETOUR_COST)
            if plan:
                self._office.start(plan)
                self._held_up_by.pop(truck, None)
                self._must_plan = True
                return True
        return False

    def _refuges(self, truck: str, must_move: bool, keep_clear: set[int]) -> Iterator[str]:
        """Yield the nodes worth moving to, best first. Terminals are a last resort."""
        network, pace, status = self._network, self._pace(truck), self._status[truck]
        aim = status.destination or status.node
        to_aim_s = network.moves(pace).times_to(aim)
        from_here_s = network.travel_s(status.node, aim, pace)
        options = []
        for name, place in network.places.items():
            if not place.kind.is_stop or place.node in (aim, status.node):
                continue
            onward_s = to_aim_s.get(name, inf)
            closer = place.kind is Kind.BAY and onward_s < from_here_s - WORTH_MOVING_S
            if (must_move or closer) and keep_clear.isdisjoint(
                network.resources.conflicts[place.hold]
            ):
                cost_s = network.travel_s(status.node, place.node, pace) + 2 * onward_s
                options.append((place.kind is not Kind.BAY, cost_s, place.node))
        options = sorted(option for option in options if option[1] < inf)
        return (node for _, _, node in (options if must_move else options[:3]))

    def _resources_on_the_way(self, truck: str, destination: str) -> set[int]:
        start = self._office.trips[truck].plan.end
        route = self._network.moves(self._pace(truck)).quickest(start, destination)
        return {claim.resource for move in route for claim in move.claims}

    def _standing_on(self, resources: Iterable[int], truck: str) -> list[Booking]:
        """Return the bookings of other trucks that have no plan to leave these resources."""
        return [
            rival
            for resource in sorted(resources)
            for rival in self._office.timetable.rivals(resource, truck)
            if rival.leave_s == inf
        ]

    def _pace(self, truck: str) -> Pace:
        return self._fleet[truck].pace(self._status[truck].loaded)
