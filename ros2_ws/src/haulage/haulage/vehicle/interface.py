"""The interface between the stack and a truck's drive-by-wire."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

from haulage.messages import DriveCommand
from haulage.messages.driving import Chassis
from haulage.plugins import load_plugin

if TYPE_CHECKING:
    from can import BusABC

Value = TypeVar("Value", str, bool, int, float)


class VehicleHost(Protocol):
    """What the node gives its interface."""

    is_simulated: bool

    def setting(self, name: str, default: Value, description: str) -> Value:
        """Declare a parameter of the node, and return its value."""

    def open_can(self, interface: str, channel: str, bitrate: int) -> "BusABC":
        """Open a python-can bus. In a simulation it leads to the simulated truck."""


class VehicleReading(NamedTuple):
    """`stamp_s` is when the speed was measured, and `fuel` runs from 0 to 1.

    While `manual_override` names a cause, a person has control.
    """

    stamp_s: float
    chassis: Chassis
    manual_override: str = ""
    fuel: float | None = None


class VehicleInterface(ABC):
    """Subclass it, and implement `read` and `send`. Neither may block.

    Either raises OSError while the link is down, and is then called again as usual.
    """

    warning = ""
    """While this is not empty, the node's diagnostics show it."""

    def __init__(self, host: VehicleHost) -> None:
        self.host = host

    @abstractmethod
    def read(self, now_s: float) -> VehicleReading | None:
        """Return the newest reading, or None if there is no new one. It is called at 20 Hz."""

    @abstractmethod
    def send(self, command: DriveCommand, enabled: bool) -> None:
        """Pass on a command, whose values are in range. It is called at 10 Hz or more.

        The command is full brake when the gate is silent, and while the truck has a fault.
        `enabled` is False during a manual override.
        """

    def close(self) -> None:  # noqa: B027
        """Release the link."""


def load_vehicle_interface(name: str) -> type[VehicleInterface]:
    """`name` is `can`, `MODULE:CLASS` or an entry point."""
    target = "haulage.vehicle.can_bridge:CanBridge" if name == "can" else name
    found: type[VehicleInterface] = load_plugin(
        target, VehicleInterface, "haulage.vehicle_interfaces", "can"
    )
    return found
