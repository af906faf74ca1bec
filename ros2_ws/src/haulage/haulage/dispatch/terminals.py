"""What dispatch knows of a shovel or a dump: how fast it serves, and which grades it takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Protocol

from haulage.site.model import Kind
from haulage.site.stations import Station

Windows = Mapping[str, tuple[float, float]]
"""The least and the most of each grade, by its name."""


class Place(Protocol):
    """Room for one truck, and the mean time to serve it there."""

    def service_s(self, tonnes: float) -> float: ...


@dataclass(frozen=True)
class Terminal:
    """`rate_tph` limits all of its `places` together, as a crusher does."""

    places: tuple[Place, ...]
    rate_tph: float = inf
    windows: Windows = field(default_factory=dict, hash=False)

    @classmethod
    def of(cls, station: Station) -> "Terminal":
        crusher_tph = station.rate_tph if station.kind is Kind.DUMP else None
        return cls((station,) * station.places, crusher_tph or inf, station.windows)

    def service_s(self, tonnes: float) -> float:
        """Return the mean time for which a truck is served, when all places are in use."""
        loads_per_s = sum(1 / max(p.service_s(tonnes), 1e-3) for p in self.places)
        return len(self.places) / loads_per_s

    def interval_s(self, tonnes: float) -> float:
        """Return the time between two such loads, when trucks are always waiting."""
        return max(self.service_s(tonnes) / len(self.places), 3600 * tonnes / self.rate_tph)


USUAL_SHOVEL, USUAL_DUMP = (Terminal.of(Station("", kind)) for kind in (Kind.LOAD, Kind.DUMP))
"""With the fleet paper's times."""
