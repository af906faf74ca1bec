"""A truck's own record of its load, which is what stops it from hauling one twice."""

from dataclasses import dataclass, replace

from haulage.messages import Load, Phase

SCALE_ERROR = 0.02
"""A truck's scales are good to about this share of its load."""
REFUEL, PARK = "refuel", "park"


def errand(what: str, truck: str, node: str) -> Load:
    """Return an order to `REFUEL` or to `PARK`. It is sent as a load of no request."""
    return Load(what, "", truck, node, node, 0.0)


@dataclass(frozen=True, slots=True)
class LoadRecord:
    """IDLE, TO_LOAD, LOADING, TO_DUMP, DUMPING, and IDLE again.

    A load whose serial is not above `serial` has been dealt with, so a late copy of it, or one
    from a former leader, changes nothing.
    """

    truck: str
    load: Load | None = None
    phase: Phase = Phase.IDLE
    serial: int = 0
    delivered: str = ""
    returned: str = ""

    @property
    def destination(self) -> str:
        if self.load is None:
            return ""
        return self.load.target if self.phase >= Phase.TO_DUMP else self.load.source

    def offered(self, load: Load) -> "LoadRecord":
        """Take a new load if the truck is free. Return a recalled one that is not on board."""
        if load.truck != self.truck:
            return self
        if self.load:
            is_current = (load.id, load.serial) == (self.load.id, self.load.serial)
            if is_current and load.recalled and self.phase is Phase.TO_LOAD:
                return replace(self, load=None, phase=Phase.IDLE, returned=load.id)
            return self
        if 0 < load.serial <= self.serial:
            return self
        if not load.serial and load.id in (self.delivered, self.returned):
            return self
        # Ids from an earlier store may come again, and must not be taken for this load's outcome.
        fresh = replace(
            self,
            serial=max(load.serial, self.serial),
            delivered="" if self.delivered == load.id else self.delivered,
            returned="" if self.returned == load.id else self.returned,
        )
        if load.recalled:
            return replace(fresh, returned=load.id)
        return replace(fresh, load=load, phase=Phase.TO_LOAD)

    def weighed(self, payload_t: float) -> "LoadRecord":
        """The truck's own scales say when loading and dumping are done."""
        if self.load is None or not self.phase.is_being_served:
            return self
        tonnes = self.load.tonnes
        if not tonnes or (self.phase is Phase.DUMPING and payload_t <= tonnes * SCALE_ERROR):
            return replace(self, load=None, phase=Phase.IDLE, delivered=self.load.id)
        if self.phase is Phase.LOADING and payload_t >= tonnes * (1 - SCALE_ERROR):
            return replace(self, phase=Phase.TO_DUMP)
        return self

    def standing_at(self, node: str) -> "LoadRecord":
        if self.load is None or node != self.destination or self.phase.is_being_served:
            return self
        return replace(self, phase=Phase.DUMPING if self.phase is Phase.TO_DUMP else Phase.LOADING)
