"""The trucks on a site, and the fleet table."""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from pathlib import Path

from haulage.errors import InputError, quoted
from haulage.files.shipped import shipped
from haulage.files.table import Columns, Row, Table
from haulage.site.model import Pace, Site
from haulage.site.names import NodeNames
from haulage.site.speed_model import Vehicle
from haulage.site.truck import TruckModel, load_model

NUMBERS = ("capacity_t", "speed_kmh", "energy", "efficiency")
COLUMNS = Columns(
    ("truck", "model", "start"),
    (*NUMBERS, "sensors", "fuel_pct"),
    (*NUMBERS, "fuel_pct"),
    units={"energy": "h"},
)


@dataclass(frozen=True)
class Truck:
    """`energy` is the hours of work that dispatch may plan for it between two fills.

    `fuel_level` is the share of its tank or battery that it starts with, if that is stated.
    """

    name: str
    model: TruckModel
    start: str
    capacity_t: float
    top_speed_mps: float
    energy: float = inf
    efficiency: float = 1.0
    sensors: frozenset[str] = frozenset()
    fuel_level: float | None = None

    @classmethod
    def standard(cls, name: str, model: TruckModel, start: str) -> "Truck":
        """A truck with its model's own payload and top speed."""
        return cls(name, model, start, model.payload_t, model.top_speed_kmh / 3.6)

    def pace(self, loaded: bool) -> Pace:
        return self._paces[loaded]

    def rated_pace(self, loaded: bool) -> Pace:
        """Return its pace at full efficiency, which trucks that differ only in that can share."""
        return self._paces[2 + loaded]

    @cached_property
    def _paces(self) -> list[Pace]:
        vehicle = Vehicle.of(self.model, self.capacity_t)
        return [
            Pace(loaded, self.top_speed_mps, vehicle, slowness)
            for slowness in (self.slowness, 1.0)
            for loaded in (False, True)
        ]

    @property
    def slowness(self) -> float:
        """The factor on its driving times. An efficiency above 2 is read as a percentage."""
        return max((100 if self.efficiency > 2 else 1) / self.efficiency, 1.0)


def read_fleet(path: Path, site: Site) -> list[Truck]:
    names = NodeNames(site)
    fleet: dict[str, Truck] = {}
    starts: dict[str, str] = {}
    models: dict[str, TruckModel] = {}
    for row in Table(path, COLUMNS, site.nodes):
        name, start = row.text("truck"), names.node(row, "start")
        if name in fleet:
            raise row.error(f"truck {quoted(name)} is listed twice")
        if starts.setdefault(start, name) != name:
            raise row.error(f"{starts[start]} also starts at {start}, which holds one truck")
        if row.text("model") not in models:
            models[row.text("model")] = _model(row)
        model = models[row.text("model")]
        energy = row.number("energy", inf)
        if energy < 0:
            raise row.error("energy cannot be negative")
        fuel_pct = row.number("fuel_pct") if row.text("fuel_pct", "") else None
        if fuel_pct is not None and not 0 <= fuel_pct <= 100:
            raise row.error(f"fuel_pct must be from 0 to 100, not {fuel_pct:g}")
        fleet[name] = Truck(
            name,
            model,
            start,
            capacity_t=row.positive("capacity_t", model.payload_t),
            top_speed_mps=row.positive("speed_kmh", model.top_speed_kmh) / 3.6,
            energy=energy,
            efficiency=row.positive("efficiency", 1.0),
            sensors=row.words("sensors"),
            fuel_level=None if fuel_pct is None else fuel_pct / 100,
        )
    return list(fleet.values())


def _model(row: Row) -> TruckModel:
    """Find a shipped model by `930E` or `Komatsu 930E`, or a file beside the table."""
    name = row.text("model")
    known = shipped("trucks")
    if file := known.get(name.split()[-1].lower()):
        return load_model(file)
    if not name.lower().endswith(".toml"):
        raise row.error(f"model {quoted(name)} is not a .toml file or one of {', '.join(known)}")
    try:
        return load_model(row.table.path.parent / name)
    except InputError as error:
        raise row.error(str(error)) from None
