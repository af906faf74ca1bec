"""What lies on the roads."""

from dataclasses import dataclass
from enum import IntEnum


class HazardKind(IntEnum):
    ROCK = 0
    POTHOLE = 1
    DITCH = 2


@dataclass(frozen=True, slots=True)
class Hazard:
    """A hazard as one truck believes it to be.

    It is `length_m` long in the direction `yaw`, and a hole's height is negative. `sigma_m` is the
    standard deviation of its position, and `confidence` runs from 0 to 1.
    """

    id: str
    kind: HazardKind
    x: float
    y: float
    length_m: float
    width_m: float
    height_m: float
    yaw: float = 0.0
    sigma_m: float = 0.0
    confidence: float = 1.0
    road: str = ""
    along_m: float = 0.0


@dataclass(frozen=True, slots=True)
class Cleanup:
    """A call to clear the road between two nodes. Its id is the hazard's, on every truck."""

    id: str
    source: str
    target: str
    x: float
    y: float
    what: str
    done: bool = False


@dataclass(frozen=True, slots=True)
class Cleanups:
    issuer: str
    cleanups: tuple[Cleanup, ...] = ()
