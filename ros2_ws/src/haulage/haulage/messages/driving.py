"""Between a truck and its driver."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class DriveCommand:
    """Throttle, retarder and brake each run from 0 to 1. Positive steering turns left."""

    steering_rad: float = 0.0
    throttle: float = 0.0
    retarder: float = 0.0
    brake: float = 0.0
    reverse: bool = False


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
