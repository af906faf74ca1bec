"""A truck's position and arrival time, estimated from its statuses."""

from dataclasses import dataclass

from haulage.dispatch.haul_times import TravelTimes, drive_s
from haulage.messages import TruckStatus
from haulage.site.fleet import Truck


@dataclass
class TruckState:
    """`node` is where it last stood, and `since_s` when it left there or its phase began."""

    truck: Truck
    status: TruckStatus
    node: str
    since_s: float

    def on_status(self, status: TruckStatus, now_s: float) -> None:
        if (status.phase, status.node) != (self.status.phase, self.status.node):
            self.since_s = now_s
        self.status, self.node = status, status.node or self.node

    def due_s(self, node: str, now_s: float, times: TravelTimes) -> float:
        """Return how soon it gets to a node. For one that is being served, that is in the past."""
        elapsed_s = now_s - self.since_s
        if self.status.phase.is_being_served:
            return -elapsed_s
        whole_s = drive_s(self.truck, self.node, node, self.status.loaded, times)
        if self.status.node:
            return whole_s
        return max(whole_s - elapsed_s, (elapsed_s - whole_s) / 2, 10.0)  # Grows when overdue.


def essence(status: TruckStatus) -> tuple[object, ...]:
    """Return the fields of a status that can change a decision."""
    outcomes = status.delivered, status.returned
    return status.phase, status.node, status.load, *outcomes, status.fault, status.gauged
