"""Between a truck and its driver."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple


@dataclass(frozen=True, slots=True)
class DriveCommand:
    """Throttle, retarder and brake each run from 0 to 1. Positive steering turns left.

    `uncertainty` is the standard deviation that a learned driver puts on its steering, as a share
    of full lock.
    """

    steering_rad: float = 0.0
    throttle: float = 0.0
    retarder: float = 0.0
    brake: float = 0.0
    reverse: bool = False
    uncertainty: float = 0.0

    @property
    def is_finite(self) -> bool:
        pedals = self.throttle + self.retarder + self.brake
        return math.isfinite(self.steering_rad + pedals + self.uncertainty)


@dataclass(frozen=True, slots=True)
class Motion:
    """A truck's odometry and chassis readings, at the middle of its rear axle.

    The speed is negative in reverse, and the grade is the rise per metre towards its front.
    """

    x: float
    y: float
    yaw: float
    speed_mps: float = 0.0
    steering_rad: float = 0.0
    payload_t: float = 0.0
    z: float = 0.0
    grade: float = 0.0

    @property
    def is_finite(self) -> bool:
        """Whether each reading is a number, and of a size that can be reckoned with."""
        sizes = abs(self.x) + abs(self.y) + abs(self.yaw) + abs(self.steering_rad) + abs(self.grade)
        return sizes < 1e9 and abs(self.speed_mps) < 100 and -10 < self.payload_t < 1e4

    def after(self, seconds: float, wheelbase_m: float) -> "Motion":
        """Return where this speed and this steering lead."""
        if abs(distance_m := self.speed_mps * seconds) < 1e-4:
            return self
        turn_rad = distance_m * math.tan(self.steering_rad) / wheelbase_m
        x = self.x + distance_m * math.cos(self.yaw + turn_rad / 2)
        y = self.y + distance_m * math.sin(self.yaw + turn_rad / 2)
        return replace(self, x=x, y=y, yaw=self.yaw + turn_rad)


@dataclass(frozen=True, slots=True)
class Chassis:
    """What the truck measures of itself. A `fault` says why it has broken down."""

    steering_rad: float = 0.0
    payload_t: float = 0.0
    speed_mps: float = 0.0
    fault: str = ""


class Odometry(NamedTuple):
    """An estimate of the rear axle's pose, with the variances of x, y and yaw."""

    x: float
    y: float
    yaw: float
    speed_mps: float = 0.0
    turn_radps: float = 0.0
    z: float = 0.0
    grade: float = 0.0
    variances: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @classmethod
    def of(cls, motion: Motion, wheelbase_m: float, sigma_m: float, sigma_rad: float) -> "Odometry":
        turn_radps = motion.speed_mps * math.tan(motion.steering_rad) / wheelbase_m
        pose, variances = (motion.x, motion.y, motion.yaw), (sigma_m**2, sigma_m**2, sigma_rad**2)
        return cls(*pose, motion.speed_mps, turn_radps, motion.z, motion.grade, variances)

    def motion(self, chassis: Chassis) -> Motion:
        readings = self.speed_mps, chassis.steering_rad, chassis.payload_t
        return Motion(self.x, self.y, self.yaw, *readings, self.z, self.grade)


@dataclass(frozen=True, slots=True)
class Progress:
    """How far along its trip a driver has come, by its own account."""

    trip: int = 0
    progress_m: float = 0.0


@dataclass(frozen=True, slots=True)
class SpeedLimit:
    speed_mps: float = math.inf
    reason: str = ""
