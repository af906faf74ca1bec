"""Who may use which road."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True, slots=True)
class Permit:
    """A truck's trip, and how far along it the truck may drive. The limit never shrinks.

    The moves beyond the limit may change, and so may `limits_mps`, which has a speed limit for each
    move or is empty. Either raises the `revision`. `single_file` names the two-lane roads, as
    "a>b", whose oncoming lane stays empty until the truck has left its own. `arrive_s` is when the
    schedule has it at its goal, or zero if it cannot say; that may change without a revision.
    """

    truck: str
    trip: int
    moves: tuple[str, ...]
    goal: str
    length_m: float = 0.0
    limit_m: float = 0.0
    reason: str = ""
    waiting_for: str = ""
    revision: int = 0
    limits_mps: tuple[float, ...] = ()
    single_file: tuple[str, ...] = ()
    arrive_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Restriction:
    """A rule for the road between two nodes, in both directions.

    An issuer always states all of its restrictions, so one that it leaves out is lifted. Where
    several apply to a road, the strictest holds. `single_file` works two lanes as one.
    """

    source: str
    target: str
    closed: bool = False
    speed_mps: float = inf
    reserved_for: str = ""
    reason: str = ""
    single_file: bool = False


@dataclass(frozen=True, slots=True)
class Restrictions:
    issuer: str
    restrictions: tuple[Restriction, ...] = ()
