"""How a truck that is a point moves along its trip, from one milestone to the next."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

from haulage.messages import Permit
from haulage.site.centre_lines import Trip, steady_drive, trip
from haulage.site.fleet import Truck
from haulage.site.model import Road
from haulage.site.network import HAIR_M, Network
from haulage.site.speed_model import Drive, MotionRule, Vehicle
from haulage.site.truck import BRAKING_MPS2


class Hop(NamedTuple):
    """A drive that ends `end_m` into the trip, which is `along_m` along `road`."""

    drive: Drive
    end_m: float
    road: Road
    along_m: float


class _Step(NamedTuple):
    """One road of a trip. `delay` is a factor on its time, and `steady` its drive at one speed."""

    road: Road
    start_m: float
    delay: float
    steady: Drive


class PointMotion:
    """Under the constant rule, a truck keeps traffic's times, and starts and stops at once.

    Under the truck's, it drives by the speed model with the payload that it really has. It brakes
    for the end of a permit that traffic holds back, and must then gather speed again.
    """

    def __init__(self, network: Network, truck: Truck, draw_delay: Callable[[], float]) -> None:
        self._network, self._truck, self._draw_delay = network, truck, draw_delay
        self.progress_m = self._speed_mps = self._arrived_s = 0.0
        self._number, self._delays = 0, list[float]()
        self._trip: Trip | None = None
        self._milestones_m: list[float] = []
        self._milestones: list[tuple[float, _Step | None]] = []
        """For each: the driving time to it by traffic's plan, and the road that it ends on."""

    def follow(self, permit: Permit, loaded: bool, payload_t: float) -> None:
        """Take a new trip, or a revision of the present one."""
        network, truck = self._network, self._truck
        if permit.trip != self._number:
            self._number, self.progress_m, self._speed_mps, self._delays = permit.trip, 0.0, 0.0, []
        moves = network.moves(truck.pace(loaded)).named
        pace = truck.rated_pace(loaded)
        if loaded and payload_t != truck.capacity_t:
            pace = pace._replace(vehicle=Vehicle.of(truck.model, round(payload_t, 1)))
        self._milestones_m, self._milestones, roads = [0.0], [(0.0, None)], []
        for index, name in enumerate(permit.moves):
            if index == len(self._delays):
                self._delays.append(1 + self._draw_delay())
            move = (
                moves[name].slowed(permit.limits_mps[index]) if permit.limits_mps else moves[name]
            )
            roads.append(road := network.site.ways[move.ways[0]])
            start_m, start_s = self._milestones_m[-1], self._milestones[-1][0]
            steady = steady_drive(road, pace, MotionRule.CONSTANT)
            step = _Step(road, start_m, self._delays[index], steady)
            first_m, first_s = move.milestones[0]
            # The first one tells traffic that the truck has left the node.
            for at_m, at_s in ((HAIR_M, first_s * HAIR_M / first_m), *move.milestones):
                self._milestones_m.append(start_m + at_m)
                self._milestones.append((start_s + step.delay * at_s, step))
        if roads and network.motion is MotionRule.TRUCK:
            limits_mps = tuple(limit * truck.slowness for limit in permit.limits_mps)
            self._trip = trip(network.site, tuple(roads), pace, limits_mps)

    def hop(self, permit: Permit, now_s: float) -> Hop:
        """Return the drive to the next milestone, or to the permit's limit if that is nearer."""
        index = bisect_right(self._milestones_m, self.progress_m)
        from_m, to_m = self._milestones_m[index - 1 : index + 1]
        (from_s, _), (to_s, step) = self._milestones[index - 1 : index + 1]
        assert step is not None
        end_m = min(to_m, permit.limit_m)
        if self._trip is None:
            share = (end_m - self.progress_m) / step.road.length_m
            seconds = (to_s - from_s) * (end_m - self.progress_m) / (to_m - from_m)
            drive = Drive(seconds, share * step.steady.traction_j, share * step.steady.retarding_j)
        else:
            # If it has had to stop short, the time that it stood is what it would have braked for.
            speed_mps = max(self._speed_mps - BRAKING_MPS2 * (now_s - self._arrived_s), 0.0)
            stop_m = permit.limit_m if permit.reason else math.inf
            drive = self._trip.drive(self.progress_m, end_m, speed_mps, stop_m)
            drive = drive._replace(seconds=drive.seconds * step.delay * self._truck.slowness)
        return Hop(drive, end_m, step.road, end_m - step.start_m)

    def arrive(self, hop: Hop, now_s: float) -> None:
        self.progress_m, self._speed_mps, self._arrived_s = hop.end_m, hop.drive.end_mps, now_s
