"""The classical driver: it follows a route as far as its permit, and stops there."""

import math

from haulage.driving.pedals import STANDSTILL_MPS, pedals
from haulage.driving.route_progress import RouteProgress, followed, found
from haulage.messages import DriveCommand, Motion
from haulage.site.path import Route, interpolated
from haulage.site.route_matching import LOST_M
from haulage.site.truck import ACCELERATION_MPS2, BRAKING_MPS2, GRAVITY_MPS2, TruckModel

SPEED_GAIN = 1.2
"""In m/s² per m/s of speed error."""
SETTLING_S = 0.8
"""The end of a stop is an exponential approach with this time constant."""
ARRIVED_M = 0.08
NEAR_ENOUGH_M = 0.25
"""A truck that stands this near to its stop has arrived, and does not creep on."""


def response_m(model: TruckModel, speed_mps: float) -> float:
    """Return the decay distance of a lateral error: critically damped, slower than the steering."""
    return 0.6 * model.wheelbase_m + 0.9 * abs(speed_mps)


class Tracker:
    """Steers by the path's own curvature, corrected by the rear axle's offset and heading."""

    def __init__(self, model: TruckModel, lost_m: float = LOST_M) -> None:
        self.progress_m = 0.0
        """The station reached. It never decreases, and never passes the permit's limit."""
        self.offset_m = 0.0
        """The lateral error, positive to the left of the path."""
        self.place: RouteProgress | None = None
        self.is_seeking = False
        """Whether the tracker has restarted mid-trip, and has not yet located the truck."""
        self.rolling_resistance = model.rolling_resistance
        """Of the road under the truck, which whoever knows the site keeps up to date."""
        self._reported, self._is_revised = (0, 0.0), False
        self._model, self.lost_m = model, lost_m

    @property
    def trip(self) -> int:
        return self.place.route.trip if self.place else 0

    @property
    def is_lost(self) -> bool:
        return abs(self.offset_m) > self.lost_m

    def follow(self, route: Route, station_m: float = 0.0) -> None:
        """Start on a route at `station_m`, or go on with its next revision. Ignore an older one."""
        if route.trip > self.trip:
            self.place = RouteProgress(route, station_m)
            self.progress_m, self.is_seeking = 0.0, False
        before, self.place = self.place, followed(self.place, route)
        self._is_revised |= self.place is not before
        self.hint(*self._reported)

    def hint(self, trip: int, progress_m: float) -> None:
        """Take the truck's reported progress, which exceeds the tracker's only after a restart."""
        self._reported = trip, progress_m
        if self.place and trip == self.trip and self.progress_m < progress_m < math.inf:
            self.progress_m, self.is_seeking = progress_m, True

    def command(self, motion: Motion, limit_m: float, most_mps: float = math.inf) -> DriveCommand:
        """`limit_m` is the permit's limit, and `most_mps` an additional speed limit."""
        if not motion.is_finite or not math.isfinite(limit_m) or math.isnan(most_mps):
            return DriveCommand(brake=1.0)
        hold = DriveCommand(motion.steering_rad, brake=1.0, reverse=motion.speed_mps < 0)
        if (place := self.place) is None:
            return hold
        if self.is_seeking:
            if (place := found(place.route, motion, self.progress_m, limit_m)) is None:
                return hold
            self.place, self.is_seeking = place, False
        place.locate(motion)
        if self._is_revised and abs(place.offset_m) > self.lost_m:
            # A revision that arrived late has other stations at the truck's present position.
            place = self.place = found(place.route, motion, self.progress_m, limit_m) or place
        self.offset_m = place.offset_m
        if self.is_lost:
            return hold
        self._is_revised = False
        route, gear, stop_m = place.route, place.gear, place.stop_m(limit_m)
        to_go_m, standing = stop_m - place.at_m, abs(motion.speed_mps) < STANDSTILL_MPS
        passed_m = route.station_at(min(place.at_m, stop_m - NEAR_ENOUGH_M))
        self.progress_m = max(self.progress_m, min(passed_m, limit_m))
        if standing and to_go_m < NEAR_ENOUGH_M:
            leg_end_m = route.station_at(place.leg_m[1])
            self.progress_m = max(self.progress_m, min(leg_end_m, limit_m))
            if limit_m > leg_end_m:
                place.next_leg()
            return hold
        speed_mps = gear * motion.speed_mps
        steering_rad = self._steering_rad(place, speed_mps)
        turning_wheels = standing and abs(steering_rad - motion.steering_rad) > 0.05
        if to_go_m < ARRIVED_M or turning_wheels or (standing and most_mps < STANDSTILL_MPS):
            return DriveCommand(steering_rad, brake=1.0, reverse=gear < 0)
        wanted_mps2 = self._acceleration_mps2(place, speed_mps, to_go_m)
        wanted_mps2 = min(wanted_mps2, max(SPEED_GAIN * (most_mps - speed_mps), -2 * BRAKING_MPS2))
        wanted_mps2 += GRAVITY_MPS2 * (self.rolling_resistance - self._model.rolling_resistance)
        return pedals(self._model, motion, gear, steering_rad, wanted_mps2)

    def _steering_rad(self, place: RouteProgress, speed_mps: float) -> float:
        model, path, gear, leg_m = self._model, place.route.path, place.gear, place.leg_m
        # The wheels take time to turn, so look ahead, and spread a sudden change over some metres.
        ahead_m = place.at_m + speed_mps * (model.steering_lag_s + 0.05)
        spread_m = 0.3 + min(abs(speed_mps), 1.7)
        start_m = min(max(ahead_m - spread_m, leg_m[0]), leg_m[1] - 0.2)
        end_m = max(min(ahead_m + spread_m, leg_m[1]), start_m + 0.2)
        distance_m, _, _, yaws = path.columns
        turn_rad = interpolated(end_m, distance_m, yaws) - interpolated(start_m, distance_m, yaws)
        curvature = gear * turn_rad / (end_m - start_m)
        within_m = response_m(model, speed_mps)
        curvature -= place.offset_m / within_m**2 + 2 * gear * place.heading_error / within_m
        steering_rad = math.atan(curvature * model.wheelbase_m)
        return min(max(steering_rad, -model.max_steering_rad), model.max_steering_rad)

    def _acceleration_mps2(self, place: RouteProgress, speed_mps: float, to_go_m: float) -> float:
        """Follow the lower of the route's speed and the speed that still stops in time."""
        route, lead_m = place.route, max(speed_mps, 0.0) * self._model.drive_lag_s
        at_m = place.at_m + lead_m
        here, next_ = route.speed_at(at_m), route.speed_at(at_m + 1.0)
        cruising = min((next_**2 - here**2) / 2, 0.0) + SPEED_GAIN * (here - speed_mps)
        settling_mps = BRAKING_MPS2 * SETTLING_S
        curve_mps = math.sqrt(2 * BRAKING_MPS2 * max(to_go_m - lead_m, 0.0) + settling_mps**2)
        stopping = SPEED_GAIN * (curve_mps - settling_mps - speed_mps)
        stopping -= BRAKING_MPS2 * speed_mps / curve_mps
        return float(min(cruising, stopping, ACCELERATION_MPS2))
