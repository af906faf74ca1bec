"""The intermediate form of an imported map, and the user's import options."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from haulage.site.model import Floats, Kind


@dataclass(frozen=True)
class Options:
    """The lanes and speeds are defaults, for roads that state none."""

    crs: str = ""
    level: str = ""
    snap_m: float | None = None
    lanes: int = 1
    empty_kmh: float = 30.0
    loaded_kmh: float = 20.0
    kinds: Sequence[tuple[str, Kind]] = ()


class Traits(NamedTuple):
    """What the file says of a road. `limit_kmh` holds whatever the load."""

    lanes: int | None = None
    width_m: float | None = None
    empty_kmh: float | None = None
    loaded_kmh: float | None = None
    limit_kmh: float | None = None


@dataclass
class Line:
    """Points are rows of x, y and z, which is NaN where the file has no height."""

    points: Floats
    oneway: bool = False
    traits: Traits = field(default_factory=Traits)


@dataclass
class Mark:
    """A point that has a name or a kind, or at which a truck has stood for a while."""

    points: Floats
    name: str = ""
    kind: Kind | None = None
    stood_s: float = 0.0


@dataclass
class Area:
    """A drivable polygon's rings, one after another."""

    points: Floats
    ring_sizes: Sequence[int]


@dataclass
class Sketch:
    """A map as read. Metres count from `centre`, a longitude and latitude, or are the file's."""

    source: str
    lines: list[Line] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    areas: list[Area] = field(default_factory=list)
    centre: tuple[float, float] | None = None
    is_graph: bool = False
    """Whether the file says what joins what, so that nothing is to be snapped."""
    header: dict[str, Any] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    to_do: list[str] = field(default_factory=list)

    @property
    def shapes(self) -> list[Line | Mark | Area]:
        return [*self.lines, *self.marks, *self.areas]


def listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
