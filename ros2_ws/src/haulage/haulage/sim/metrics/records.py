"""The records of a run's production: loads, services, waits and interruptions."""

from enum import StrEnum
from typing import NamedTuple


class CauseKind(StrEnum):
    SHOVEL = "shovel"
    """It serves another truck, or the way in is taken by the truck that it has served."""
    DUMP = "dump"
    """The same, or its crusher has no room yet."""
    JUNCTION = "junction"
    """Traffic has given the node, or a road that ends at it, to another truck."""
    STATION_DOWN = "station down"
    SHIFT_CHANGE = "shift change"
    CLOSURE = "closure"
    BREAKDOWN = "breakdown"
    """The truck's own, or that of a truck in its way."""
    FUEL = "fuel"
    """It has run out, or it queues for a fuel stop."""


class Cause(NamedTuple):
    """`name` is the node that a wait is for, a road's two nodes, or the truck that has failed."""

    kind: CauseKind
    name: str


class Wait(NamedTuple):
    """A truck that has work, and stands at or before `node`, or drives to a bay and back."""

    truck: str
    start_s: float
    end_s: float
    node: str
    loaded: bool
    cause: Cause


class Visit(NamedTuple):
    """A truck's service at a shovel, dump or fuel stop. It is spotted until `spotted_s`.

    `down_s` of it were spent with the station out of service.
    """

    node: str
    truck: str
    start_s: float
    spotted_s: float
    end_s: float
    down_s: float = 0.0


class Interruption(NamedTuple):
    """An event. `end_s` is infinite while it lasts. `nodes` are the stations that it stops."""

    start_s: float
    end_s: float
    text: str
    nodes: tuple[str, ...] = ()
    kind: CauseKind | None = None


class LoadCycle(NamedTuple):
    """One delivered load, from the end of the truck's last dump to the end of this one.

    The seconds from `return_s` to `dump_s` add up to its cycle. `queue_s` is all its waiting, with
    any drive to a bay and back, and `load_s` and `dump_s` include spotting. The time that the
    truck had no work (`idle_s`), or went to refuel (`refuel_s`), is no part of the cycle, but the
    fuel that it used then is counted. A truck uses `fuel_l` or `battery_kwh`, and the other is 0.
    """

    truck: str
    request: str
    source: str
    target: str
    tonnes: float
    started_s: float
    loaded_s: float
    dumped_s: float
    return_s: float
    queue_s: float
    load_s: float
    haul_s: float
    dump_s: float
    idle_s: float
    refuel_s: float
    fuel_l: float
    battery_kwh: float

    @property
    def cycle_s(self) -> float:
        return self.return_s + self.queue_s + self.load_s + self.haul_s + self.dump_s
