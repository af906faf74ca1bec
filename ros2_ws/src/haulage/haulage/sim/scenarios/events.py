"""What befalls a shift, and the table that says so."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum
from math import inf
from pathlib import Path
from typing import NamedTuple

from haulage.errors import quoted, suggestion
from haulage.files.table import Columns, Row, Table
from haulage.messages import Restriction
from haulage.sim.metrics.records import CauseKind, Interruption
from haulage.site.model import Kind, Site
from haulage.site.names import NodeNames

COLUMNS = Columns(
    required=("event", "start_min"),
    optional=("end_min", "from", "to", "speed_kmh", "vehicle", "node"),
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


class Outage(NamedTuple):
    """Shovels or dumps that stop work: because they are down, or for a change of shift."""

    nodes: tuple[str, ...]
    kind: CauseKind = CauseKind.STATION_DOWN


@dataclass(frozen=True)
class Event:
    """A restriction of a road, an outage of stations, or a mishap of `truck`, for a time."""

    what: Restriction | Outage | EventKind
    start_s: float
    end_s: float = inf
    truck: str = ""

    @property
    def blocks(self) -> bool:
        """Whether trucks may have to wait until it ends."""
        what = self.what
        return not isinstance(what, Restriction) or what.closed or bool(what.reserved_for)

    @property
    def interruption(self) -> Interruption:
        """The event as the run's log has it."""
        what, span_s = self.what, (self.start_s, self.end_s)
        if isinstance(what, Outage):
            return Interruption(*span_s, f"{what.kind}: {', '.join(what.nodes)}", *what)
        if isinstance(what, EventKind):
            return Interruption(*span_s, f"{what} of {self.truck}")
        rule = (
            "closed"
            if what.closed
            else f"reserved for {what.reserved_for}"
            if what.reserved_for
            else "worked in single file"
            if what.single_file
            else f"limited to {what.speed_mps * 3.6:g} km/h"
        )
        return Interruption(*span_s, f"the road between {what.source} and {what.target} is {rule}")


NEEDS = {
    "closure": ("from", "to"),
    "speed_limit": ("from", "to", "speed_kmh"),
    "reservation": ("from", "to", "vehicle"),
    "single_file": ("from", "to"),
    **{mishap.value: ("vehicle",) for mishap in EventKind},
    "station_down": ("node",),
    "shift_change": ("node",),
}
SYNONYMS = dict.fromkeys(("shovel_down", "crusher_down", "dump_down"), "station_down")


def read_events(path: Path, site: Site, trucks: Collection[str]) -> list[Event]:
    names = NodeNames(site)
    return [_event(row, site, names, trucks) for row in Table(path, COLUMNS, site.nodes)]


def _event(row: Row, site: Site, names: NodeNames, trucks: Collection[str]) -> Event:
    kind = "_".join(row.text("event").casefold().replace("-", " ").split())
    kind = SYNONYMS.get(kind, kind)
    if kind not in NEEDS:
        raise row.error(f"event {quoted(row.text('event'))} is not one of {', '.join(NEEDS)}")
    for column in COLUMNS.optional[1:]:
        if column not in NEEDS[kind] and row.text(column, ""):
            hint = "name the station under node" if "node" in NEEDS[kind] else "leave it empty"
            raise row.error(f"a {kind} takes no {column}; {hint}")
    start_s, end_s = 60 * row.number("start_min"), 60 * row.number("end_min", inf)
    if not 0 <= start_s < inf:
        raise row.error("start_min cannot be before the shift starts")
    if end_s <= start_s:
        raise row.error("end_min must be after start_min, or empty for the rest of the shift")
    if "node" in NEEDS[kind]:
        return Event(_outage(row, kind, site, names), start_s, end_s)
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


def _outage(row: Row, kind: str, site: Site, names: NodeNames) -> Outage:
    """A change of shift stops every shovel, unless its row names one station."""
    cause = CauseKind(kind.replace("_", " "))
    if cause is CauseKind.SHIFT_CHANGE and not row.text("end_min", ""):
        raise row.error("a shift_change needs an end_min")
    if cause is CauseKind.SHIFT_CHANGE and not row.text("node", ""):
        return Outage(tuple(site.of_kind(Kind.LOAD)), cause)
    node = names.node(row, "node")
    if not site.nodes[node].kind.is_terminal:
        raise row.error(f"node: {node} is a {site.nodes[node].kind}, and not a shovel or a dump")
    return Outage((node,), cause)


def _truck(row: Row, trucks: Collection[str]) -> str:
    name = row.text("vehicle")
    alike = [name] if name in trucks else [t for t in trucks if t.casefold() == name.casefold()]
    if len(alike) != 1:
        raise row.error(f"vehicle: the fleet has no truck {quoted(name)}{suggestion(name, trucks)}")
    return alike[0]
