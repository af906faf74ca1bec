"""The gate's inputs, with their watchdogs and validity checks."""

import math
from dataclasses import replace

import numpy as np

from haulage.driving.gate.limits import Limits
from haulage.driving.pedals import STANDSTILL_MPS
from haulage.driving.permits import HeldPermits
from haulage.driving.route_progress import BEYOND_M, RouteProgress, followed, found
from haulage.messages import DriveCommand, Motion
from haulage.messages.control import HELD
from haulage.site.model import Floats, Singles
from haulage.site.path import Route
from haulage.site.truck import TruckModel

GEAR_CHANGE_M = 0.6
"""How near to the end of a leg a truck must stand, to go on with the next."""
OTHER_EPOCH_S = 1e7
"""A stamp so old counts from the sensor's own start, as an Ouster's does by default."""
REJOINING_S = 5.0
"""A restarted gate holds the truck this long, while it is rediscovered on the network."""


class Inputs:
    """Times are those of the readings, not of their arrival. One from the future is stale too."""

    def __init__(self, limits: Limits) -> None:
        self.command = DriveCommand(brake=1.0)
        self.motion: Motion | None = None
        self.sigma_m = math.inf
        self.permits = HeldPermits()
        self.is_held = False
        """The control room's stop. Unlike an emergency stop, it clears no remembered obstacle."""
        self.external_fault = ""
        """While this is not empty, the gate stops the truck and gives it as the reason."""
        self._limits = limits
        self._commanded_s = self._moved_s = self._scanned_s = -math.inf
        self._scans: dict[str, tuple[float, Singles]] = {}
        self._obstacles: Floats | None = None
        self._speed_limit = self._previous_limit = math.inf, ""
        self._limited_s = -math.inf
        self._place: RouteProgress | None = None
        self._progress = 0, 0.0
        self._emergencies: set[str] = set()
        self._is_new, self._is_rejoining, self._woken_s = True, False, math.nan

    def on_command(self, at_s: float, command: DriveCommand) -> None:
        """Pedal values are clamped to between 0 and 1."""
        pedals = command.throttle, command.retarder, command.brake
        if command.is_finite and not 0 <= min(pedals) <= max(pedals) <= 1:
            throttle, retarder, brake = (min(max(pedal, 0.0), 1.0) for pedal in pedals)
            command = replace(command, throttle=throttle, retarder=retarder, brake=brake)
        self.command, self._commanded_s = command, at_s

    def on_odometry(self, at_s: float, motion: Motion, sigma_m: float = 0.0) -> None:
        self.motion, self.sigma_m, self._moved_s = motion, sigma_m, at_s
        if self._is_rejoining:
            self._woken_s = at_s if math.isnan(self._woken_s) else self._woken_s
            self._is_rejoining = abs(at_s - self._woken_s) < REJOINING_S

    def on_scan(self, at_s: float, scan: Singles) -> None:
        """Take a scan in its LiDAR's frame. With several LiDARs, a `Sweep` names that frame."""
        self._scans[getattr(scan, "frame_id", "")] = at_s, scan
        self._obstacles, self._scanned_s = None, at_s

    def on_obstacles(self, at_s: float, points: Floats) -> None:
        """Take exact rows of map x, y and height above the ground, in place of a scan."""
        points = np.asarray(points, np.float64).reshape(-1, 3)
        if not len(points) or np.isfinite(points).all():
            self._scans, self._obstacles, self._scanned_s = {}, points, at_s

    def on_speed_limit(self, at_s: float, speed_mps: float, reason: str) -> None:
        """Take the hazard speed limit. Infinity is no limit; NaN or a negative one is ignored."""
        if speed_mps >= 0 and math.isfinite(at_s):
            if at_s != self._limited_s:
                self._previous_limit = self._speed_limit
            self._speed_limit, self._limited_s = (speed_mps, reason), at_s

    def follow(self, route: Route) -> None:
        self._place = followed(self._place, route)

    def hint(self, trip: int, progress_m: float) -> None:
        """The driver's progress only says where to look for the truck, after a restart."""
        self._progress = trip, progress_m

    def emergency(self, button: str, is_pressed: bool) -> None:
        (self._emergencies.add if is_pressed else self._emergencies.discard)(button)

    def rejoin(self) -> None:
        """Hold the truck for `REJOINING_S`, counted from its first pose."""
        self._is_rejoining = True

    @property
    def buttons(self) -> tuple[str, ...]:
        """The emergency stops that are pressed."""
        return tuple(sorted(self._emergencies))

    @property
    def is_emergency(self) -> bool:
        return bool(self._emergencies)

    @property
    def is_starting(self) -> bool:
        """Whether the first pose, command or scan has yet to arrive."""
        return -math.inf in (self._moved_s, self._commanded_s, self._scanned_s)

    @property
    def limit_m(self) -> float:
        return self.permits.limit_m(self._place.route) if self._place else 0.0

    def pose_fault(self, now_s: float) -> str:
        if self.motion is None:
            return "it has had no pose"
        if not self.motion.is_finite:
            return "its pose, speed or payload is absurd, or not a number"
        return "its pose is stale" if self._is_stale(now_s, self._moved_s) else ""

    def fault(self, now_s: float) -> str:
        """Return why the truck must stop although its pose is known, if it must."""
        if self._emergencies:
            return f"emergency stop by {', '.join(self.buttons)}"
        if self.external_fault:
            return self.external_fault
        if self.is_held:
            return HELD
        if self._is_rejoining:
            return "it has restarted, and waits for any stop that it missed"
        if self.is_driver_silent(now_s):
            return "its driver is silent"
        if not self.command.is_finite:
            return "its driver's command is not a number"
        if not abs(age_s := now_s - self._scanned_s) <= self._limits.stale_scan_s + 1e-6:
            is_misdated = age_s < 0 or OTHER_EPOCH_S < age_s < math.inf
            return f"its LiDAR {'stamps by another clock' if is_misdated else 'is silent'}"
        if not self.sigma_m <= self._limits.sigma_m:
            return f"its position is good only to {self.sigma_m:.1f} m"
        return ""

    def speed_limit(self, now_s: float) -> tuple[float, str]:
        """Return the hazard speed limit and its reason. The driver has `stale_s` to react."""
        limits, age_s = self._limits, abs(now_s - self._limited_s)
        if age_s <= limits.stale_speed_limit_s + 1e-6:
            is_new = age_s < limits.stale_s
            return max(self._speed_limit, self._previous_limit) if is_new else self._speed_limit
        if limits.needs_speed_limit or age_s < math.inf:
            return min(self._speed_limit[0], limits.fallback_mps), "its hazards component is silent"
        return math.inf, ""

    def is_driver_silent(self, now_s: float) -> bool:
        return self._is_stale(now_s, self._commanded_s)

    def motion_at(self, at_s: float, model: TruckModel) -> Motion:
        assert self.motion is not None
        return self.motion.after(at_s - self._moved_s, model.wheelbase_m)

    def take_scan(self) -> tuple[float, Singles] | None:
        """Take one LiDAR's newest scan, while there is any."""
        return self._scans.pop(next(iter(self._scans))) if self._scans else None

    def take_obstacles(self) -> Floats | None:
        points, self._obstacles = self._obstacles, None
        return points

    def locate(self, motion: Motion) -> RouteProgress | None:
        if (place := self._place) is None:
            return None
        place.locate(motion)
        trip, progress_m = self._progress
        passed_m = min(progress_m, self.limit_m) if trip == place.route.trip else 0.0
        if passed_m > 0:
            place = self._hinted(place, motion, passed_m)
        if self._changes_gear(place) and abs(motion.speed_mps) < STANDSTILL_MPS:
            place = self._in_the_other_gear(place, motion, passed_m)
        self._place = place
        return place

    def _hinted(self, place: RouteProgress, motion: Motion, passed_m: float) -> RouteProgress:
        if self._is_new:
            self._is_new = False
            place = found(place.route, motion, passed_m, self.limit_m) or place
        if abs(place.offset_m) > BEYOND_M:
            (hinted := RouteProgress(place.route, passed_m)).locate(motion)
            return min(place, hinted, key=lambda each: abs(each.offset_m))
        return place

    def _in_the_other_gear(
        self, place: RouteProgress, motion: Motion, passed_m: float
    ) -> RouteProgress:
        """Go on to the next leg. A restarted driver may be on another, where the two coincide."""
        end_m = place.leg_m[1]
        if end_m - place.at_m < GEAR_CHANGE_M and self.limit_m > place.route.station_at(end_m):
            place.next_leg()
            place.locate(motion)
        elif passed_m > 0 and (other := found(place.route, motion, passed_m, self.limit_m)):
            return place if self._changes_gear(other) else other
        return place

    def _changes_gear(self, place: RouteProgress) -> bool:
        return self.command.reverse != (place.gear < 0) and self.command.brake < 1

    def _is_stale(self, now_s: float, at_s: float) -> bool:
        return not abs(now_s - at_s) <= self._limits.stale_s + 1e-6
