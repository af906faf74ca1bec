"""Tables of requests into and out of the server. An export can be uploaded again.

A large table is read in a process of its own. A busy thread would make each of the leader's calls,
and each stop, queue for the interpreter's lock at every step.
"""

import os
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import get_args
from unicodedata import normalize

from haulage.dispatch.haul_times import CRUMB_T, refusal
from haulage.dispatch.ledger.store import Progress, State
from haulage.dispatch.ledger.submission import Asked, abridged, batch_of
from haulage.dispatch.request import COLUMNS, Request, request_in
from haulage.errors import InputError, JobError, quoted, suggestion
from haulage.files.numbers import readings
from haulage.files.table import PADDING, Row, Table
from haulage.site.fleet import Truck
from haulage.site.grades import grade_name
from haulage.site.matrix import PathMatrix
from haulage.site.model import Site
from haulage.site.names import NodeNames

LONGEST_ID = 200
CLEANUP = "cleanup"
"""The sensor of a vehicle that can clean up, and the prefix of a clean-up request's id."""
START = "start_utc"
PROGRESS = ("state", "delivered_t", "why")
STATES = (*get_args(State), "open")
LONGEST_WAIT_S = 1e7
SMALL_BYTES = 16 * 2**10
"""A table of up to this size is read in the server's own process, in some tens of milliseconds."""
FORMULA = re.compile(r"'*\s*[=+\-@]")


def as_text(cell: object) -> object:
    """Keep a spreadsheet from running a user's text as a formula. An upload undoes this."""
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def exported(requests: Iterable[Progress], grades: Sequence[str]) -> Iterator[Iterable[object]]:
    yield "id", "from", "to", "tonnes", "priority", "needs", *PROGRESS, START, "material", *grades
    for each in requests:
        r = each.request
        start = datetime.fromtimestamp(r.created_s // 1, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        yield (
            *(r.id, r.source, r.target, r.tonnes, r.priority, " ".join(sorted(r.needs))),
            *(each.state, each.delivered_t, each.reason, start, r.material),
            *(r.grades.get(name, "") for name in grades),
        )


def check_id(id_: str) -> None:
    if len(id_) > LONGEST_ID:
        raise InputError(f"id {quoted(id_)} is over {LONGEST_ID} characters long")
    if id_.startswith(f"{CLEANUP}-") or not id_.strip("."):
        raise InputError(f"id {quoted(id_)} is reserved; choose another")


def refusal_finder(site: Site, fleet: Sequence[Truck]) -> Callable[[Request], str]:
    """Return a function that says why no truck can serve a request. With no fleet it never does."""
    matrix = PathMatrix(site)

    @lru_cache(4096)
    def find(source: str, target: str, needs: frozenset[str]) -> str:
        return refusal(Request("", source, target, 1.0, needs=needs), fleet, matrix) or ""

    return lambda request: find(request.source, request.target, request.needs) if fleet else ""


@dataclass(frozen=True)
class ReadTable:
    """`batch` is for `Store.merge`. It lacks the rows that were `passed_over`."""

    name: str
    batch: bytes
    rows: int
    passed_over: int
    warnings: list[str]


@dataclass(frozen=True)
class TableReader:
    """`stored_ids` are those of the store that a table's reader might spell differently."""

    name: str
    contents: bytes
    site: Site
    fleet: Sequence[Truck]
    now_s: float
    stored_ids: Sequence[str] = ()

    def read_in_subprocess(self) -> ReadTable:
        """Like `read`, which it calls at once for a small text file."""
        if len(self.contents) <= SMALL_BYTES and not self.contents.startswith(b"PK"):
            return self.read()
        program = [sys.executable, "-P", "-c", f"from {__name__} import _work; _work()"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        try:
            worker = subprocess.run(
                program, input=pickle.dumps(self), capture_output=True, env=environment, check=True
            )
        except (OSError, subprocess.CalledProcessError) as error:
            cause = getattr(error, "strerror", "its reader failed, perhaps for want of memory")
            raise JobError(f"{self.name}: cannot be read, and nothing changed: {cause}") from error
        result: ReadTable | InputError = pickle.loads(worker.stdout)
        if isinstance(result, InputError):
            raise result
        return result

    def read(self) -> ReadTable:
        """Raise one error that names the first few bad rows, a line for each."""
        columns = COLUMNS._replace(
            extra=lambda name: grade_name(name) or name in (START, *PROGRESS)
        )
        table = Table(Path(self.name), columns, self.site.nodes, self.contents)
        is_export = _is_export(table)
        _restore_text(table, self.stored_ids)
        names, find_refusal = NodeNames(self.site), refusal_finder(self.site, self.fleet)
        asked: dict[str, Asked] = {}
        errors, passed_over = [], []
        for row, created_s in zip(table, table.seconds("created"), strict=True):
            state = row.text("state", "").casefold().replace("canceled", "cancelled") * is_export
            if state and row.text("id", "").startswith(f"{CLEANUP}-"):
                passed_over.append(str(row.error("passed over as a call to clean up")))
                continue
            try:
                request = request_in(row, self.site, names, created_s)
                each = self._asked(row, request, state)._replace(refusal=find_refusal(request))
                if (first := asked.setdefault(request.id, each)) is not each:
                    raise row.error(f"id {quoted(request.id)} is used twice; see row {first.line}")
            except InputError as error:
                if state in ("done", "cancelled", "refused"):  # The site may have changed since.
                    passed_over.append(f"{error}; passed over, as it is {state}")
                else:
                    errors.append(str(error))
        if errors := list(dict.fromkeys(errors)):
            raise InputError("\n".join(abridged(errors, len(errors))))
        warnings = [*table.warnings, *_notes(table, is_export)]
        warnings += abridged(passed_over, len(passed_over))
        batch = batch_of(asked.values())
        return ReadTable(table.place, batch, len(table.rows), len(passed_over), warnings)

    def _asked(self, row: Row, request: Request, state: str) -> Asked:
        try:
            check_id(request.id)
        except InputError as error:
            raise row.error(str(error)) from None
        if len(request.material) > LONGEST_ID:
            raise row.error(f"material is over {LONGEST_ID} characters long")
        if state and state not in STATES:
            raise row.error(f"state: {quoted(state)} is not known{suggestion(state, STATES)}")
        earlier_t = row.number("delivered_t", 0.0) if state else 0.0
        if earlier_t < 0:
            raise row.error(f"delivered_t must not be below zero, as {earlier_t:g} is")
        if earlier_t and earlier_t > request.tonnes - CRUMB_T and state != "cancelled":
            state = "done"
        asked = Asked(request, "", row.line, "", state, earlier_t)
        if row.text(START, ""):
            return asked._replace(
                request=replace(request, created_s=self._start_s(row)), timing="at"
            )
        return asked._replace(timing="after" if "created" in row.table.columns else "")

    def _start_s(self, row: Row) -> float:
        text = row.text(START)
        if row.text("created", ""):
            raise row.error(f"has both created and {START}; empty one of them")
        try:
            start = datetime.fromisoformat(text)
            start_s = start.replace(tzinfo=start.tzinfo or UTC).timestamp()
            datetime.fromtimestamp(start_s, UTC)
        except (ValueError, OverflowError):
            cause = f"{quoted(text)} is not a date and time; write it as 2026-03-14T06:00:00Z"
            raise row.error(f"{START}: {cause}") from None
        if start_s > self.now_s + LONGEST_WAIT_S:
            ahead = f"{(start_s - self.now_s) / 86400:,.0f} days ahead of the mine's clock"
            raise row.error(f"{START}: {quoted(text)} is {ahead}")
        return start_s


def _is_export(table: Table) -> bool:
    """Whether its `state` column is ours, and not one of the user's with another meaning."""
    states = {row.text("state", "").casefold() for row in table} - {""}
    return bool(states) and ("delivered_t" in table.columns or states <= {*STATES})


def _restore_text(table: Table, stored_ids: Sequence[str]) -> None:
    """Undo what `as_text` and the table reader's tidying did to exported names."""
    spellings = {PADDING.sub("", normalize("NFC", id_)): id_ for id_ in stored_ids}
    spellings |= {id_: id_ for id_ in stored_ids}
    for row in table:
        for column, cell in row.cells.items():
            if cell.startswith("'") and FORMULA.match(cell):
                row.cells[column] = cell[1:]
        if (id_ := row.text("id", "")) in spellings:
            row.cells["id"] = spellings[id_]


def _notes(table: Table, is_export: bool) -> Iterator[str]:
    for column in () if is_export else PROGRESS:
        if heading := table.heading(column):
            yield f"{table.place}: column {quoted(heading.text)} is not used"
    starts = (row.text("created", "") for row in table)
    if any(re.search(r"[:/]|\d[-.]\d+[-.]\d", cell) and not readings(cell) for cell in starts):
        yield (
            f"{table.place}: the earliest time under created counts as now, and the others "
            f"follow it; for times by the clock, use a column {START}"
        )


def _work() -> None:
    reader: TableReader = pickle.load(sys.stdin.buffer)
    try:
        result: object = reader.read()
    except InputError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer)
