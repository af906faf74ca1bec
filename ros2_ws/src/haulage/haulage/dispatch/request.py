"""Haul requests, and their table."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

from haulage.errors import quoted
from haulage.files.table import Columns, Row, Table
from haulage.site.grades import grade_fault, grade_name
from haulage.site.model import Kind, Site
from haulage.site.names import NodeNames

COLUMNS = Columns(
    required=("id", "from", "to", "tonnes"),
    optional=("priority", "created", "needs", "material"),
    numeric=("tonnes", "priority", "created"),
    extra=grade_name,
)
MAX_TONNES = 1e9
PRIORITY_WORDS = {"low": -1, "normal": 0, "no": 0, "high": 1, "yes": 1, "urgent": 2}


@dataclass(frozen=True)
class Request:
    """Higher priorities go first. `needs` are sensors, and `truck` is the only one that may go.

    A request for no tonnes is for one visit to `source`. `grades` are by name, such as `cu_pct`.
    """

    id: str
    source: str
    target: str
    tonnes: float
    priority: float = 0
    created_s: float = 0.0
    needs: frozenset[str] = frozenset()
    truck: str | None = None
    material: str = ""
    grades: Mapping[str, float] = field(default_factory=dict, hash=False)


class Arrivals:
    """Hands out requests as their times come."""

    def __init__(self, requests: Iterable[Request]) -> None:
        self._waiting = deque(sorted(requests, key=lambda request: request.created_s))

    @property
    def next_s(self) -> float:
        return self._waiting[0].created_s if self._waiting else inf

    def due(self, now_s: float) -> Iterator[Request]:
        while self.next_s <= now_s + 1e-6:
            yield self._waiting.popleft()


def read_requests(path: Path, site: Site) -> list[Request]:
    return requests_in(requests_table(path, site), site)


def requests_table(path: Path, site: Site, more: Sequence[str] = ()) -> Table:
    """Open a table of requests, which may have `more` columns that the caller reads."""
    return Table(path, COLUMNS._replace(optional=(*COLUMNS.optional, *more)), site.nodes)


def requests_in(table: Table, site: Site) -> list[Request]:
    """Return one request for each row, in order."""
    names = NodeNames(site)
    requests: dict[str, Request] = {}
    for row, created_s in zip(table, table.seconds("created"), strict=True):
        request = request_in(row, site, names, created_s)
        if requests.setdefault(request.id, request) is not request:
            raise row.error(f"id {quoted(request.id)} is used twice")
    return list(requests.values())


def request_in(row: Row, site: Site, names: NodeNames, created_s: float) -> Request:
    id_, tonnes = row.text("id"), row.positive("tonnes")
    source, target = names.journey(row, "from", "to")
    if tonnes > MAX_TONNES:
        raise row.error(f"tonnes is past the limit of {MAX_TONNES:,.0f}")
    for column, node, kind in (("from", source, Kind.LOAD), ("to", target, Kind.DUMP)):
        if site.nodes[node].kind is not kind:
            found = site.nodes[node].kind
            raise row.error(f"{column}: {node} is of kind {found}, and must be of kind {kind}")
    haul = id_, source, target, tonnes, _priority(row), created_s, row.words("needs")
    return Request(*haul, material=row.text("material", ""), grades=_grades(row))


def _priority(row: Row) -> float:
    word = row.text("priority", "").casefold()
    return PRIORITY_WORDS[word] if word in PRIORITY_WORDS else row.number("priority", 0)


def _grades(row: Row) -> dict[str, float]:
    grades: dict[str, float] = {}
    for column, cell in row.cells.items():
        if cell and (name := grade_name(column)):
            if name in grades:
                raise row.error(f"two columns give {name}")
            grades[name] = row.number(column)
            if fault := grade_fault(name, grades[name]):
                raise row.error(fault)
    return grades
