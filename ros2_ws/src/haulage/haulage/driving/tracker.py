"""The classical driver: it follows a route as far as its permit, and stops there."""

import math

import numpy as np

from haulage.messages import DriveCommand, Motion
from haulage.site.path import Route
from haulage.site.truck import ACCELERATION_MPS2, BRAKING_MPS2, GRAVITY_MPS2, TruckModel

SPEED_GAIN = 1.2
"""Metres a second squared, for each metre a second of error."""
SETTLING_S = 0.8
"""The last of a stop is an exponential approach with this time constant."""
ARRIVED_M = 0.08
NEAR_ENOUGH_M = 0.25
"""A truck that stands this near to its stop has arrived, and does not creep on."""
STANDSTILL_MPS = 0.05
LOST_M = 1.5
"""So far from its path, a truck is on ground that may be another's. It stops."""


class Tracker:
    """Steers by the path's own curvature, corrected by the rear axle's offset and heading."""

    def __init__(self, model: TruckModel) -> None:
        self.progress_m = 0.0
        """Along the route. It never falls, and never passes the limit."""
        self.offset_m = 0.0
        """To the left of the path."""
        self._model = model
        self._route: Route | None = None
        self._leg = 0
        self._at_m = 0.0

    @property
    def trip(self) -> int:
        return self._route.trip if self._route else 0

    @property
    def is_lost(self) -> bool:
        return abs(self.offset_m) > LOST_M

    def follow(self, route: Route) -> None:
        """Start on a route or go on with its next revision. An older one is ignored."""
        old = self._route
        if route.trip > self.trip:
            self._route, self._leg, self._at_m, self.progress_m = route, 0, 0.0, 0.0
        elif old and route.trip == old.trip and route.revision > old.revision:
            start_m, end_m = old.path.distance_m[list(old.path.legs[self._leg])].tolist()
            within_m = min(max(self._at_m, start_m + 0.01), end_m)
            self._route, self._at_m = route, route.distance_at(old.station_at(within_m))
            self._leg = route.leg_at(self._at_m)

    def command(self, motion: Motion, limit_m: float, most_mps: float = math.inf) -> DriveCommand:
        """`limit_m` is the permit's, and `most_mps` a limit beside the route's own."""
        readings = motion.x, motion.y, motion.yaw, motion.speed_mps, motion.steering_rad
        if not math.isfinite(sum(readings) + motion.payload_t + motion.grade + limit_m):
            return DriveCommand(brake=1.0)
        hold = DriveCommand(motion.steering_rad, brake=1.0, reverse=motion.speed_mps < 0)
        if self._route is None:
            return hold
        path = self._route.path
        first, last = path.legs[self._leg]
        gear, leg_m = path.gears[first], (path.distance_m[first], path.distance_m[last])
        heading_error = self._locate(self._route, motion, first, last)
        permit_m, limit_m = limit_m, self._route.distance_at(limit_m)
        stop_m = min(leg_m[1], limit_m)
        to_go_m, standing = stop_m - self._at_m, abs(motion.speed_mps) < STANDSTILL_MPS
        if self.is_lost:
            return hold
        station_at = self._route.station_at
        self.progress_m = max(self.progress_m, station_at(min(self._at_m, stop_m - NEAR_ENOUGH_M)))
        if standing and to_go_m < NEAR_ENOUGH_M:
            reached_m = min(station_at(float(leg_m[1])), permit_m)
            self.progress_m = max(self.progress_m, reached_m)
            if limit_m > leg_m[1] and self._leg + 1 < len(path.legs):
                self._leg, self._at_m = self._leg + 1, leg_m[1]
            return hold
        speed_mps = gear * motion.speed_mps
        steering_rad = self._steering_rad(self._route, speed_mps, gear, leg_m, heading_error)
        turning_wheels = standing and abs(steering_rad - motion.steering_rad) > 0.05
        if to_go_m < ARRIVED_M or turning_wheels:
            return DriveCommand(steering_rad, brake=1.0, reverse=bool(gear < 0))
        wanted_mps2 = self._acceleration_mps2(self._route, speed_mps, to_go_m)
        wanted_mps2 = min(wanted_mps2, max(SPEED_GAIN * (most_mps - speed_mps), -2 * BRAKING_MPS2))
        return self._pedals(motion, gear, steering_rad, wanted_mps2)

    def _locate(self, route: Route, motion: Motion, first: int, last: int) -> float:
        """Find the truck on its leg, near to where it last was. Return its heading error."""
        path = route.path
        low, high = np.searchsorted(path.distance_m, (self._at_m - 2.0, self._at_m + 6.0)).tolist()
        low, high = min(max(low - 1, first), last), min(high, last)
        near = path.poses[low : high + 1]
        index = low + int(np.hypot(near[:, 0] - motion.x, near[:, 1] - motion.y).argmin())
        x, y, yaw = path.pose(index)
        ahead_m = (motion.x - x) * math.cos(yaw) + (motion.y - y) * math.sin(yaw)
        left_m = (motion.y - y) * math.cos(yaw) - (motion.x - x) * math.sin(yaw)
        curvature = float(path.curvatures[min(index, last - 1)])
        self._at_m = float(path.distance_m[index] + path.gears[first] * ahead_m)
        self.offset_m = left_m - curvature * ahead_m**2 / 2
        if abs(ahead_m) > 2 * LOST_M:  # Beyond an end of the leg.
            self.offset_m = math.hypot(ahead_m, left_m)
        return math.remainder(motion.yaw - yaw - curvature * ahead_m, math.tau)

    def _steering_rad(
        self,
        route: Route,
        speed_mps: float,
        gear: float,
        leg_m: tuple[float, float],
        heading_error: float,
    ) -> float:
        model, path = self._model, route.path
        # The wheels take time to turn, so look ahead, and spread a sudden change over some metres.
        ahead_m = self._at_m + speed_mps * (model.steering_lag_s + 0.05)
        spread_m = 0.3 + min(abs(speed_mps), 1.7)
        start_m = min(max(ahead_m - spread_m, leg_m[0]), leg_m[1] - 0.2)
        end_m = max(min(ahead_m + spread_m, leg_m[1]), start_m + 0.2)
        start_yaw, end_yaw = np.interp((start_m, end_m), path.distance_m, path.poses[:, 2])
        curvature = gear * (end_yaw - start_yaw) / (end_m - start_m)
        # Critically damped in distance, and slow beside the steering.
        response_m = 0.6 * model.wheelbase_m + 0.9 * abs(speed_mps)
        curvature -= self.offset_m / response_m**2 + 2 * gear * heading_error / response_m
        steering_rad = math.atan(curvature * model.wheelbase_m)
        return min(max(steering_rad, -model.max_steering_rad), model.max_steering_rad)

    def _acceleration_mps2(self, route: Route, speed_mps: float, to_go_m: float) -> float:
        """Follow the lower of the route's speed and the speed that still stops in time."""
        lead_m = max(speed_mps, 0.0) * self._model.drive_lag_s
        at_m = self._at_m + lead_m
        here, next_ = np.interp((at_m, at_m + 1.0), route.path.distance_m, route.speed_mps)
        cruising = min((next_**2 - here**2) / 2, 0.0) + SPEED_GAIN * (here - speed_mps)
        settling_mps = BRAKING_MPS2 * SETTLING_S
        curve_mps = math.sqrt(2 * BRAKING_MPS2 * max(to_go_m - lead_m, 0.0) + settling_mps**2)
        stopping = SPEED_GAIN * (curve_mps - settling_mps - speed_mps)
        stopping -= BRAKING_MPS2 * speed_mps / curve_mps
        return float(min(cruising, stopping, ACCELERATION_MPS2))

    def _pedals(
        self, motion: Motion, gear: float, steering_rad: float, wanted_mps2: float
    ) -> DriveCommand:
        """The retarder does all the braking that it can, and the mechanical brake the rest."""
        model, reverse = self._model, bool(gear < 0)
        drag_mps2 = GRAVITY_MPS2 * (gear * motion.grade + model.rolling_resistance)
        force_n = float(model.mass_kg(motion.payload_t) * (wanted_mps2 + drag_mps2))
        if force_n >= 0:
            throttle = min(force_n / model.traction_n(motion.speed_mps), 1.0)
            rolling_back = gear * motion.speed_mps < -STANDSTILL_MPS
            return DriveCommand(steering_rad, throttle, 0.0, float(rolling_back), reverse)
        available_n = model.retarder_n(motion.speed_mps)
        retarder_n = min(-force_n, available_n)
        brake = min((-force_n - retarder_n) / (1000 * model.brake_kn), 1.0)
        retarder = retarder_n / available_n if available_n else 0.0
        return DriveCommand(steering_rad, 0.0, retarder, brake, reverse)
