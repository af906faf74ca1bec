"""What the parts tell each other. `haulage_msgs` has a message for each, with the same fields.

Each one states a whole condition and not a change, and is sent again and again. So one that is
lost or doubled does no harm.
"""

from dataclasses import dataclass
from enum import IntEnum


class Phase(IntEnum):
    IDLE = 0
    TO_LOAD = 1
    LOADING = 2
    TO_DUMP = 3
    DUMPING = 4

    @property
    def is_being_served(self) -> bool:
        return self in (Phase.LOADING, Phase.DUMPING)


@dataclass(frozen=True, slots=True)
class Load:
    """One truckload of a request."""

    id: str
    request: str
    truck: str
    source: str
    target: str
    tonnes: float


@dataclass(frozen=True, slots=True)
class TruckStatus:
    """`node` is where the last trip ended, and is empty while a trip is under way."""

    truck: str
    phase: Phase = Phase.IDLE
    load: str = ""
    delivered: str = ""
    destination: str = ""
    node: str = ""
    trip: int = 0
    progress_m: float = 0.0
    payload_t: float = 0.0

    @property
    def loaded(self) -> bool:
        return self.phase in (Phase.TO_DUMP, Phase.DUMPING)


@dataclass(frozen=True, slots=True)
class Permit:
    """A truck's trip, and how far along it the truck may drive. The limit never shrinks."""

    truck: str
    trip: int
    moves: tuple[str, ...]
    goal: str
    length_m: float = 0.0
    limit_m: float = 0.0
    reason: str = ""
    waiting_for: str = ""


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
