"""Who hauls what, and how far each truck has come."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum


class Phase(IntEnum):
    IDLE = 0
    TO_LOAD = 1
    LOADING = 2
    TO_DUMP = 3
    DUMPING = 4
    TO_FUEL = 5
    REFUELLING = 6

    @property
    def is_being_served(self) -> bool:
        return self in (Phase.LOADING, Phase.DUMPING, Phase.REFUELLING)


@dataclass(frozen=True, slots=True)
class Load:
    """One truckload of a request. One of no tonnes is a visit to `source`.

    `serial` rises with each load that the request store gives, and is zero without a store. A
    `recalled` load is wanted back, unless the truck has begun to load it.
    """

    id: str
    request: str
    truck: str
    source: str
    target: str
    tonnes: float
    serial: int = 0
    recalled: bool = False


@dataclass(frozen=True, slots=True)
class TruckStatus:
    """`node` is where the last trip ended, and is empty while a trip is under way.

    `serial` is the highest of the loads that it has taken or given back, and `returned` is the last
    that it gave back. A truck with a `fault` is out of service. If it is `located`, `x` and `y` are
    the middle of its rear axle. If it is `gauged`, `fuel_level` is the share of its tank left.
    """

    truck: str
    phase: Phase = Phase.IDLE
    load: str = ""
    delivered: str = ""
    destination: str = ""
    node: str = ""
    trip: int = 0
    progress_m: float = 0.0
    payload_t: float = 0.0
    serial: int = 0
    returned: str = ""
    fault: str = ""
    located: bool = False
    x: float = 0.0
    y: float = 0.0
    gauged: bool = False
    fuel_level: float = 0.0

    @property
    def loaded(self) -> bool:
        return self.phase in (Phase.TO_DUMP, Phase.DUMPING)


@dataclass(frozen=True, slots=True)
class Candidacy:
    """A truck's standing in the election. The lowest `burden` wins.

    `term` is zero unless it holds the token, and it is `ready` once it can solve as well.
    """

    truck: str
    burden: float = 0.0
    term: int = 0
    ready: bool = False


@dataclass(frozen=True, slots=True)
class Assignments:
    """`loads` are by truck, and `refused` has a reason by request. `holder` has the token."""

    loads: Mapping[str, Load] = field(default_factory=dict)
    open_requests: int = 0
    refused: Mapping[str, str] = field(default_factory=dict)
    holder: str = ""
    term: int = 0
