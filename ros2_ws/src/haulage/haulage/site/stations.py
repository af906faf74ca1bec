"""Shovels and dumps: how long each takes to serve a truck, and the stations table."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from haulage.files.table import Columns, Row, Table
from haulage.site.grades import grade_bound, grade_fault
from haulage.site.model import Kind, Site
from haulage.site.names import NodeNames

LOADING_S = (120.0, 300.0)
DUMPING_S = (30.0, 60.0)
"""The fleet paper's ranges, for a station whose time is not stated."""
NUMBERS = ("rate_tph", "bucket_t", "pass_s", "spot_s", "dump_s", "places", "spread")
COLUMNS = Columns(("node",), NUMBERS, NUMBERS, extra=grade_bound, aliases={"station": "node"})
MOST_PLACES, MOST_SPREAD, LONGEST_S = 8, 2.0, 86_400.0


@dataclass(frozen=True)
class Station:
    """A shovel or a dump. Each of its `places` serves one truck.

    A shovel loads each truck at `rate_tph`, or in whole passes. A dump's `rate_tph` is its
    crusher's throughput, which all its places share. `spread` is the standard deviation of a
    service's time as a share of its mean. `windows` has the lowest and highest of each grade.
    """

    node: str
    kind: Kind
    rate_tph: float | None = None
    bucket_t: float | None = None
    pass_s: float | None = None
    spot_s: float = 0.0
    dump_s: float | None = None
    places: int = 1
    spread: float | None = None
    windows: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def passes(self, tonnes: float) -> int | None:
        return max(math.ceil(tonnes / self.bucket_t - 1e-9), 1) if self.bucket_t else None

    def service_s(self, tonnes: float) -> float:
        """Return the mean time to spot a truck and to load or empty it."""
        stated_s = self._stated_s(tonnes)
        return self.spot_s + (sum(self._paper_s) / 2 if stated_s is None else stated_s)

    def throughput_tph(self, tonnes: float) -> float:
        """Return the most that it can serve, in loads of so many tonnes."""
        served_tph = self.places * tonnes * 3600 / self.service_s(tonnes)
        is_crusher = self.kind is Kind.DUMP
        return min(served_tph, self.rate_tph) if is_crusher and self.rate_tph else served_tph

    def draw_s(self, rng: random.Random, tonnes: float) -> tuple[float, float]:
        """Draw one truck's time to spot, and its time to load or dump.

        One gamma-distributed factor scales both, so a spread of 1 makes their sum exponential.
        """
        if self.spread is None and self._stated_s(tonnes) is None:
            return self.spot_s, rng.uniform(*self._paper_s)
        factor = rng.gammavariate(self.spread**-2, self.spread**2) if self.spread else 1.0
        return factor * self.spot_s, factor * (self.service_s(tonnes) - self.spot_s)

    @property
    def _paper_s(self) -> tuple[float, float]:
        return LOADING_S if self.kind is Kind.LOAD else DUMPING_S

    def _stated_s(self, tonnes: float) -> float | None:
        if self.kind is not Kind.LOAD:
            return self.dump_s
        if self.pass_s and (passes := self.passes(tonnes)):
            return passes * self.pass_s
        return 3600 * tonnes / self.rate_tph if self.rate_tph else None


class Stations(Mapping[str, Station]):
    """Every shovel and dump of a site, by node. Those not `listed` have the fleet paper's times."""

    def __init__(self, site: Site, listed: Iterable[Station] = ()) -> None:
        self.listed = {station.node: station for station in listed}
        terminals = (node for node in site.nodes.values() if node.kind.is_terminal)
        self._all = {node.id: Station(node.id, node.kind) for node in terminals} | self.listed

    def __getitem__(self, node: str) -> Station:
        return self._all[node]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    @property
    def places(self) -> dict[str, int]:
        """Of the stations that have more than one."""
        return {node: each.places for node, each in self.listed.items() if each.places > 1}

    def idle_windows(self, feeds: Iterable[tuple[str, Iterable[str]]]) -> Iterator[str]:
        """Warn of each window that limits nothing. `feeds` has each request's dump and grades."""
        stated: dict[str, set[str]] = {}
        for dump, grades in feeds:
            stated.setdefault(dump, set()).update(grades)
        for dump, station in self.listed.items():
            for grade in station.windows if dump in stated else ():
                if grade not in stated[dump]:
                    others = ", ".join(sorted(stated[dump])) or "no grade"
                    yield f"{dump}'s window of {grade} is not used: its requests state {others}"


def read_stations(path: Path | None, site: Site) -> Stations:
    """Without a table, every station has the fleet paper's times."""
    names, listed = NodeNames(site), dict[str, Station]()
    for row in Table(path, COLUMNS, site.nodes) if path else ():
        node = names.node(row, "node")
        if node in listed:
            raise row.error(f"node {node} is listed twice")
        if not (kind := site.nodes[node].kind).is_terminal:
            raise row.error(f"node: {node} is a {kind}, and must be a load point or a dump")
        listed[node] = _station(row, node, kind)
    return Stations(site, listed.values())


def _station(row: Row, node: str, kind: Kind) -> Station:
    given = {column: row.number(column) for column in NUMBERS if row.text(column, "")}
    for column in ("dump_s",) if kind is Kind.LOAD else ("bucket_t", "pass_s"):
        if given.pop(column, 0):
            other = "a dump" if kind is Kind.LOAD else "a shovel"
            raise row.error(f"{column} is for {other}, which {node} is not; leave it empty")
    for column in given.keys() - {"spot_s", "spread"}:
        row.positive(column)
    limits = {"spread": MOST_SPREAD, "places": MOST_PLACES, "rate_tph": 1e6, "bucket_t": 1e3}
    for column, value in given.items():
        most = limits.get(column, LONGEST_S)
        if not 0 <= value <= most:
            hint = "; it is a share of the mean, such as 0.15" * (column == "spread")
            raise row.error(f"{column} must be from 0 to {most:,.0f}, not {value:g}{hint}")
    if ("bucket_t" in given) != ("pass_s" in given):
        raise row.error("bucket_t and pass_s go together; give both, or rate_tph")
    if "bucket_t" in given and "rate_tph" in given:
        raise row.error("give rate_tph, or bucket_t with pass_s, and not both")
    if (places := given.get("places", 1)) != int(places):
        raise row.error(f"places must be a whole number, not {places:g}")
    windows = _windows(row)
    if windows and kind is Kind.LOAD:
        raise row.error(f"a grade window is for a dump, which {node} is not; leave it empty")
    return Station(
        node,
        kind,
        rate_tph=given.get("rate_tph"),
        bucket_t=given.get("bucket_t"),
        pass_s=given.get("pass_s"),
        spot_s=given.get("spot_s", 0.0),
        dump_s=given.get("dump_s"),
        places=int(places),
        spread=round(given["spread"], 6) if "spread" in given else None,
        windows=windows,
    )


def _windows(row: Row) -> dict[str, tuple[float, float]]:
    windows: dict[str, tuple[float, float]] = {}
    for column in row.table.columns:
        if row.text(column, "") and (bound := grade_bound(column)):
            (grade, side), value = bound, row.number(column)
            if fault := grade_fault(grade, value):
                raise row.error(f"{column}: {fault}")
            low, high = windows.get(grade, (0.0, math.inf))
            low, high = windows[grade] = (value, high) if side == "min" else (low, value)
            if low > high:
                raise row.error(f"the lowest {grade}, {low:g}, is above the highest, {high:g}")
    return windows
