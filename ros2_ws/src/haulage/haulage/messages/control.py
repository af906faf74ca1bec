"""Between the control room and the trucks' gates."""

from dataclasses import dataclass
from math import nan

PASS, SLOW, STOP = range(3)
HELD = "the control room has stopped it"


@dataclass(frozen=True, slots=True)
class Orders:
    """The control room's stops. A truck that is in neither list stays as it is."""

    serial: int = 0
    stop_all: bool = False
    stopped: tuple[str, ...] = ()
    released: tuple[str, ...] = ()

    def holds(self, truck: str, was_held: bool = False) -> bool:
        return self.stop_all or truck in self.stopped or (was_held and truck not in self.released)


@dataclass(frozen=True, slots=True)
class EmergencyStops:
    """The stop topics that `sender` has as pressed. A serial changes when one is pressed anew."""

    sender: str
    topics: tuple[str, ...] = ()
    serials: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class GateState:
    """`held` is for the control room, and `serial` is that of the last orders that it heard.

    The pose is of the middle of the rear axle. What the gate does not know is not a number.
    """

    truck: str
    action: int = PASS
    reason: str = ""
    held: bool = False
    serial: int = 0
    x: float = nan
    y: float = nan
    yaw: float = nan
    speed_mps: float = nan


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """A component's health. `name` has its namespace, and `level` is 0 (OK), 1 or 2 (error)."""

    name: str
    level: int
    text: str
