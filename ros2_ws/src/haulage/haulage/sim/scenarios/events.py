"""What befalls a shift, and the table that says so."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum
from math import inf
from pathlib import Path

from haulage.errors import quoted, suggestion
from haulage.files.table import Columns, Row, Table
from haulage.messages import Restriction
from haulage.site.model import Site
from haulage.site.names import NodeNames

COLUMNS = Columns(
    required=("event", "start_min"),
    optional=("end_min", "from", "to", "speed_kmh", "vehicle"),
    numeric=("start_min", "end_min", "speed_kmh"),
)
SLOWEST_KMH = 1.0


class EventKind(StrEnum):
    BREAKDOWN = "breakdown"
    """The truck stops, and says so."""
    STALL = "stall"
    """The truck stops, and reports as if nothing were wrong."""
    SILENCE = "silence"
    """Its radio is dead. It drives to the end of its permit."""


@dataclass(frozen=True)
class Event:
    """A restriction of a road, or a mishap of `truck`, for a time."""

    what: Restriction | EventKind
    start_s: float
    end_s: float = inf
    truck: str = ""

    @property
    def blocks(self) -> bool:
        """Whether trucks may have to wait until it ends."""
        return isinstance(self.what, EventKind) or self.what.closed or bool(self.what.reserved_for)


NEEDS = {
    "closure": ("from", "to"),
    "speed_limit": ("from", "to", "speed_kmh"),
    "reservation": ("from", "to", "vehicle"),
    "single_file": ("from", "to"),
    **{mishap.value: ("vehicle",) for mishap in EventKind},
}


def read_events(path: Path, site: Site, trucks: Collection[str]) -> list[Event]:
    names = NodeNames(site)
    return [_event(row, site, names, trucks) for row in Table(path, COLUMNS, site.nodes)]


def _event(row: Row, site: Site, names: NodeNames, trucks: Collection[str]) -> Event:
    kind = "_".join(row.text("event").casefold().replace("-", " ").split())
    if kind not in NEEDS:
        raise row.error(f"event {quoted(row.text('event'))} is not one of {', '.join(NEEDS)}")
    for column in COLUMNS.optional[1:]:
        if column not in NEEDS[kind] and row.text(column, ""):
            raise row.error(f"a {kind} takes no {column}; leave it empty")
    start_s, end_s = 60 * row.number("start_min"), 60 * row.number("end_min", inf)
    if not 0 <= start_s < inf:
        raise row.error("start_min cannot be before the shift starts")
    if end_s <= start_s:
        raise row.error("end_min must be after start_min, or empty for the rest of the shift")
    if "from" not in NEEDS[kind]:
        return Event(EventKind(kind), start_s, end_s, _truck(row, trucks))
    a, b = names.node(row, "from"), names.node(row, "to")
    if (a, b) not in site.ways and (b, a) not in site.ways:
        raise row.error(f"{site.name} has no road between {a} and {b}; name one road in each row")
    speed_kmh = row.number("speed_kmh") if kind == "speed_limit" else inf
    if speed_kmh < SLOWEST_KMH:
        raise row.error(
            f"speed_kmh must be at least {SLOWEST_KMH:g}; to stop traffic, use a closure"
        )
    vehicle = row.text("vehicle") if kind == "reservation" else ""
    rule = Restriction(a, b, kind == "closure", speed_kmh / 3.6, vehicle, "", kind == "single_file")
    return Event(rule, start_s, end_s)


def _truck(row: Row, trucks: Collection[str]) -> str:
    name = row.text("vehicle")
    alike = [name] if name in trucks else [t for t in trucks if t.casefold() == name.casefold()]
    if len(alike) != 1:
        raise row.error(f"vehicle: the fleet has no truck {quoted(name)}{suggestion(name, trucks)}")
    return alike[0]
