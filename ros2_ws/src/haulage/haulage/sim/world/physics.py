"""One truck's motion: a bicycle model, with the lags and limits of a real machine."""

import math

from haulage.messages import DriveCommand, Motion
from haulage.site.truck import GRAVITY_MPS2, TruckModel

LONGEST_STEP_S = 0.025
GEAR_CHANGE_MPS = 0.1


class Body:
    """It starts at rest with the brake on, and moves only by the forces on it."""

    def __init__(self, model: TruckModel, x: float, y: float, yaw: float) -> None:
        self.model = model
        self.x, self.y, self.yaw = x, y, yaw
        self.speed_mps = self.steering_rad = self.payload_t = 0.0
        self.z = self.grade = 0.0
        """Set by whoever knows the ground. The grade is the rise per metre towards the front."""
        self.rolling_resistance: float | None = None
        """That of the road under it, where the road states one."""
        self._traction_j = self._retarding_j = 0.0
        self._gear = 1.0
        self._throttle, self._retarder, self._brake = 0.0, 0.0, 1.0

    @property
    def motion(self) -> Motion:
        yaw = math.remainder(self.yaw, math.tau)
        readings = self.speed_mps, self.steering_rad, self.payload_t, self.z, self.grade
        return Motion(self.x, self.y, yaw, *readings)

    @property
    def middle(self) -> tuple[float, float]:
        ahead_m = self.model.middle_m
        return self.x + ahead_m * math.cos(self.yaw), self.y + ahead_m * math.sin(self.yaw)

    def take_work_j(self) -> tuple[float, float]:
        """Return the work of its wheels and of its retarder since the last call."""
        work_j, self._traction_j, self._retarding_j = (
            (self._traction_j, self._retarding_j),
            0.0,
            0.0,
        )
        return work_j

    def set_rolling(self, speed_mps: float, steering_rad: float) -> None:
        """Start under way and with the brake off, for a trial that is about what comes next."""
        self.speed_mps, self.steering_rad, self._brake = speed_mps, steering_rad, 0.0
        self._gear = math.copysign(1.0, speed_mps)

    def step(self, command: DriveCommand, duration_s: float) -> None:
        """A command that holds anything but numbers is taken for full brake."""
        values = command.steering_rad, command.throttle, command.retarder, command.brake
        if not all(map(math.isfinite, values)):
            command = DriveCommand(self.steering_rad, brake=1.0)
        is_parked = self.speed_mps == command.throttle == 0 and self._brake > 0.999 <= command.brake
        steps = 1 if is_parked else math.ceil(duration_s / LONGEST_STEP_S - 1e-9)
        for _ in range(steps):
            self._actuate(command, duration_s / steps)
            self._roll(duration_s / steps)

    def _actuate(self, command: DriveCommand, step_s: float) -> None:
        model = self.model
        wanted_rad = _within(command.steering_rad, -model.max_steering_rad, model.max_steering_rad)
        most_rad = model.steering_rate_radps * step_s
        change_rad = (wanted_rad - self.steering_rad) * -math.expm1(-step_s / model.steering_lag_s)
        self.steering_rad += _within(change_rad, -most_rad, most_rad)
        wanted_gear = -1.0 if command.reverse else 1.0
        if abs(self.speed_mps) < GEAR_CHANGE_MPS:
            self._gear = wanted_gear
        throttle = command.throttle if self._gear == wanted_gear else 0.0
        share = -math.expm1(-step_s / model.drive_lag_s)
        self._throttle += share * (_within(throttle) - self._throttle)
        self._retarder += share * (_within(command.retarder) - self._retarder)
        self._brake += share * (_within(command.brake) - self._brake)

    def _roll(self, step_s: float) -> None:
        model, before_mps = self.model, self.speed_mps
        mass_kg, slope = model.mass_kg(self.payload_t), math.atan(self.grade)
        traction_n = self._throttle * model.traction_n(before_mps)
        retarder_n = self._retarder * model.retarder_n(before_mps)
        push_mps2 = self._gear * traction_n / mass_kg - GRAVITY_MPS2 * math.sin(slope)
        braking_n, rolling = (
            retarder_n + self._brake * 1e3 * model.brake_kn,
            self.rolling_resistance,
        )
        rolling = model.rolling_resistance if rolling is None else rolling
        drag_mps2 = braking_n / mass_kg + GRAVITY_MPS2 * rolling * math.cos(slope)
        # Drag takes speed away, but never turns it round.
        free_mps = before_mps + push_mps2 * step_s
        self.speed_mps = math.copysign(max(abs(free_mps) - drag_mps2 * step_s, 0.0), free_mps)
        rolled_m = (before_mps + self.speed_mps) / 2 * step_s
        self._traction_j += traction_n * abs(rolled_m)
        self._retarding_j += retarder_n * abs(rolled_m)
        distance_m = rolled_m * math.cos(slope)
        turn_rad = distance_m * math.tan(self.steering_rad) / model.wheelbase_m
        self.x += distance_m * math.cos(self.yaw + turn_rad / 2)
        self.y += distance_m * math.sin(self.yaw + turn_rad / 2)
        self.yaw += turn_rad


def _within(value: float, low: float = 0.0, high: float = 1.0) -> float:
    return low if value < low else high if value > high else value
