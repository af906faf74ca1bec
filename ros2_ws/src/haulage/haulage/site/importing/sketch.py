"""The intermediate form of an imported map, and the user's import options."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from haulage.site.model import Floats, Kind

_UNITS = {
    "m": (1.0, "metres"),
    "ft": (0.3048, "feet"),
    "usft": (1200 / 3937, "US survey feet"),
    "yd": (0.9144, "yards"),
    "in": (0.0254, "inches"),
    "mm": (1e-3, "millimetres"),
    "cm": (1e-2, "centimetres"),
    "km": (1e3, "kilometres"),
}
UNITS_M = {symbol: size_m for symbol, (size_m, _) in _UNITS.items()}


@dataclass(frozen=True)
class Options:
    """The lanes, speeds, width and rolling resistance are defaults, for roads that state none.

    `layers` are patterns for the only ones whose lines are roads. Each of `control` is a table of
    a mine grid's control points, or one point as `X,Y=X,Y`.
    """

    crs: str = ""
    level: str = ""
    snap_m: float | None = None
    lanes: int = 1
    empty_kmh: float = 30.0
    loaded_kmh: float = 20.0
    kinds: Sequence[tuple[str, Kind]] = ()
    fuel: Sequence[str] = ()
    width_m: float | None = None
    rolling_resistance: float | None = None
    layers: Sequence[str] = ()
    skipped_layers: Sequence[str] = ()
    control: Sequence[str] = ()
    unit_m: float | None = None
    height_unit_m: float | None = None


class Traits(NamedTuple):
    """What the file says of a road. `limit_kmh` holds whatever the load."""

    lanes: int | None = None
    width_m: float | None = None
    empty_kmh: float | None = None
    loaded_kmh: float | None = None
    limit_kmh: float | None = None
    rolling_resistance: float | None = None


@dataclass
class Line:
    """Points are rows of x, y and z, which is NaN where the file has no height."""

    points: Floats
    oneway: bool = False
    traits: Traits = field(default_factory=Traits)
    layer: str = ""
    is_piece: bool = False
    """Whether it is one of many that make up a road, so that its ends need no nodes."""
    zeros: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    """Which points had a height of 0 in the file."""


@dataclass
class Mark:
    """A point that has a name or a kind, or at which a truck has stood for a while."""

    points: Floats
    name: str = ""
    kind: Kind | None = None
    stood_s: float = 0.0
    fuel: bool = False
    is_label: bool = False
    """Whether it is a text that is set beside what it names."""
    spare_name: str = ""
    """Its layer's or its block's name, for use if it gets no other."""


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
    is_design: bool = False
    """Whether it is from a CAD or mine design program, whose lines do not say what they are."""
    unit_m: float | None = None
    height_unit_m: float | None = None
    """The metres in a unit of the file's plan and of its heights, where they are stated."""

    @property
    def shapes(self) -> list[Line | Mark | Area]:
        return [*self.lines, *self.marks, *self.areas]

    @property
    def points(self) -> Floats:
        """A copy of all the shapes' points."""
        return np.concatenate([shape.points for shape in self.shapes])


def unit_name(unit_m: float) -> str:
    names = (name for size_m, name in _UNITS.values() if abs(unit_m / size_m - 1) < 1e-7)
    return next(names, f"units of {unit_m:g} m")


def listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
