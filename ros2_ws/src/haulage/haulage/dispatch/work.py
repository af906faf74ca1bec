"""The planner's input and output: open work, assigned loads, and decisions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from haulage.dispatch.request import Request
from haulage.messages import Load

PATIENCE_S = 1800.0
"""A request that has had no load for this long is overdue."""
RESCUE_EVERY = 10
"""At most one load in so many goes to the most overdue request, whatever its priority."""
RECENT_S = 3600.0
"""A load book has the loads that were dumped in this long."""


@dataclass
class Work:
    """A request's unassigned tonnes. `since_s` is when it was created, or last had a load."""

    request: Request
    left_t: float
    since_s: float
    loads: int = 0

    @property
    def turn(self) -> tuple[float, float]:
        return -self.request.priority, self.request.created_s

    @property
    def next_id(self) -> str:
        return f"{self.request.id}/{self.loads + 1}"


@dataclass(frozen=True)
class Dumped:
    """A delivered load, with its request's grades."""

    at_s: float
    source: str
    target: str
    tonnes: float
    grades: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class LoadBook:
    """`work` is sorted by priority and then age. `loads` and `worked_s` are by truck.

    The `resting` trucks are stopped or out of service, and get no new load. `dumped` is the loads
    of the last `RECENT_S`, oldest first. `grades` are those of the requests of `loads`, by id.
    """

    work: Sequence[Work] = ()
    loads: Mapping[str, Load] = field(default_factory=dict)
    worked_s: Mapping[str, float] = field(default_factory=dict)
    resting: Sequence[str] = ()
    dumped: Sequence[Dumped] = ()
    grades: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Grant:
    """A load for a free truck, and the time that it will take out of the truck's energy."""

    load: Load
    work_s: float


@dataclass(frozen=True)
class Decision:
    """`recalls` are loads' ids. `waiting` says, by request, why no truck can go for now."""

    grants: Sequence[Grant] = ()
    recalls: Sequence[str] = ()
    waiting: Mapping[str, str] = field(default_factory=dict)
