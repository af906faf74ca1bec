"""What a truck steers round, where it is to stand, and what it is to look at."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True, slots=True)
class Machine:
    """A parked machine: a box about `x` and `y`, which are known to `sigma_m`."""

    id: str
    x: float
    y: float
    yaw: float
    length_m: float
    width_m: float
    sigma_m: float = 0.0


@dataclass(frozen=True, slots=True)
class Spotting:
    """Where and when to stand, on each trip that ends at `node`.

    Unless it is `moved`, the spot is the surveyed one. An `arrive_s` of zero sets no time.
    """

    node: str
    moved: bool = False
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    arrive_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Target:
    """A place to pass within `range_m` of, between two times.

    A sight of it is worth `worth_m` of driving. A `closes_s` of zero is never.
    """

    id: str
    x: float
    y: float
    sigma_m: float = 0.0
    range_m: float = 20.0
    opens_s: float = 0.0
    closes_s: float = inf
    worth_m: float = 300.0

    @property
    def deadline_s(self) -> float:
        return self.closes_s or inf

    @property
    def sure_range_m(self) -> float:
        """So near to the estimate, the place itself is in range."""
        return max(self.range_m - 2 * self.sigma_m, self.range_m / 4)
