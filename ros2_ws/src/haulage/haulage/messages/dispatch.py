"""Who hauls what, and how far each truck has come."""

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
