"""Between a truck and its driver."""

import math
from dataclasses import dataclass, replace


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
