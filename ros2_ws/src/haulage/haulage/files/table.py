"""The reader of all tables: delimited text, and .xlsx workbooks."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from warnings import warn

from haulage.errors import InputError, InputWarning, quoted
from haulage.files.headings import Columns, Heading, is_read, match_headings, required_named
from haulage.files.numbers import decimal_marks, parse_number, readings
from haulage.files.text import decoded, read_bytes
from haulage.files.times import TimeError, seconds_after_first
from haulage.files.units import UNITS, column_name, factor
from haulage.files.workbook import Number, Records, read_sheets

__all__ = ["Columns", "Row", "Table"]

MAX_BYTES = 16 * 2**20
MAX_ROWS = 100_000
MAX_TITLE_ROWS = 50
MOST_RECORDS = MAX_TITLE_ROWS + MAX_ROWS + 1
MOST_NAMED = 40
DELIMITERS = ",;\t|"
YES = frozenset(("yes", "y", "true", "t", "1", "x", "ja", "oui", "si", "sí", "wahr", "vrai"))
NO = frozenset(("no", "n", "false", "f", "0", "nein", "non", "falsch", "faux"))
SPREADSHEET_DAYS = (40_000, 55_000)  # Days since 1900, for the years 2009 to 2050.
PADDING = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")
WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,]\D*)")
TOTAL = re.compile(
    r"(?<![\w-])((sub-? ?)?total(s|e|es)?|totaux|sum|suma|summe|gesamt|average|mean|итого|всего)"
    r"(?![\w-])|[合总總小][计計]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Row:
    """One row. `line` counts from the top of the file, as a spreadsheet does."""

    table: "Table"
    line: int
    cells: dict[str, str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.table.place}, row {self.line}: {cause}")

    def text(self, column: str, default: str | None = None) -> str:
        if value := self.cells.get(column):
            return value
        if default is None:
            raise self.error(f"{column} is empty")
        return default

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self.cells.get(column):
            return default
        cell, table = self.text(column), self.table
        text, unit = _number_and_unit(cell)
        scale = table.scale(column)
        try:
            scale = factor(unit, table.unit(column)) if unit else scale
        except ValueError as error:
            raise self.error(f"{column}: {quoted(cell)} is in the wrong unit; {error}") from None
        return self._parsed(column, Number(text) if isinstance(cell, Number) else text) * scale

    def as_written(self, column: str, default: float | None = None) -> float:
        """Read a number without converting it from its heading's unit."""
        if default is not None and not self.cells.get(column):
            return default
        return self._parsed(column, self.text(column))

    def _parsed(self, column: str, text: str) -> float:
        try:
            if isinstance(text, Number):
                return float(text)
            point_is_usual = self.table.delimiter not in ("", ";")
            return parse_number(text, self.table.decimal_marks, point_is_usual)
        except ValueError as error:
            raise self.error(f"{column}: {error}") from None

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if value <= 0:
            raise self.error(f"{column} must be above zero, not {value:g}")
        return value

    def flag(self, column: str, default: bool | None = None) -> bool:
        if default is not None and not self.cells.get(column):
            return default
        word = self.text(column).casefold()
        if word not in YES | NO:
            raise self.error(f"{column} must be yes or no, not {quoted(self.text(column))}")
        return word in YES

    def words(self, column: str) -> frozenset[str]:
        """Read a list such as `lidar radar` or `LiDAR; radar`."""
        return frozenset(re.findall(r"[^\s,;|+]+", self.text(column, "").casefold()))


class Table:
    """A delimited file or a workbook, read to the same rows whichever program or locale saved it.

    `expected` are names that its cells may hold. `columns` are those that it has, of the ones asked
    for. `warnings` name the columns and rows that were passed over, and each is also issued as an
    `InputWarning`. For contents given as `data`, none is issued, and `path` is only a name.
    """

    def __init__(
        self,
        path: Path,
        columns: Columns,
        expected: Collection[str] = (),
        data: bytes | None = None,
    ) -> None:
        self.path = path
        self.place = str(path)
        self.delimiter = ""  # A workbook has none.
        self.warnings: list[str] = []
        self._columns = columns
        self._expected = {name.casefold() for name in expected}
        contents = read_bytes(path, MAX_BYTES, data)
        if contents.startswith(b"PK\x03\x04"):
            records = self._best_sheet(contents)
        else:
            records = self._delimited(decoded(contents, path, expected))
        header, body = self._split(records)
        self._headings = {h.column: h for h in header if is_read(h.column, columns)}
        self.columns = list(self._headings)
        self._numeric = [c for c in self.columns if c in columns.numeric or c not in columns.known]
        self.rows = self._without_totals([self._row(line, cells, header) for line, cells in body])
        if not self.rows:
            raise InputError(f"{self.place}: has a header but no rows")
        self._name_unused(header, body)
        for warning in self.warnings if data is None else ():
            warn(warning, InputWarning, stacklevel=2)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    @cached_property
    def decimal_marks(self) -> set[str]:
        cells = (row.text(column, "") for row in self.rows for column in self._numeric)
        return decimal_marks(_number_and_unit(c)[0] for c in cells if not isinstance(c, Number))

    def heading(self, column: str) -> Heading | None:
        return self._headings.get(column)

    def unit(self, column: str) -> str:
        return self._columns.unit(column)

    def scale(self, column: str) -> float:
        """Return the factor from the unit that a column's heading states to the column's own."""
        wanted, heading = self.unit(column), self._headings.get(column, Heading("", ""))
        stated = [unit for unit in heading.units if wanted or unit in UNITS]  # Or it is a remark.
        place = f"{self.place}, row {self._header_line}: {quoted(heading.text)}"
        try:
            factors = {factor(unit, wanted) for unit in stated}
        except ValueError as error:
            raise InputError(f"{place} cannot be read in {quoted(stated[-1])}; {error}") from None
        if len(factors) > 1:
            raise InputError(f"{place} has more than one unit: {', '.join(stated)}")
        return factors.pop() if factors else 1.0

    def seconds(self, column: str) -> list[float]:
        """Read a column of seconds, or of dates as seconds after the earliest."""
        cells = [row.text(column, "") for row in self.rows]
        if any(cell and not readings(_number_and_unit(cell)[0]) for cell in cells):
            try:
                return seconds_after_first(cells)
            except TimeError as error:
                raise self.rows[error.index].error(f"{column}: {error}") from None
        values = [row.number(column, 0.0) for row in self.rows]
        given = [(row, value) for row, value in zip(self.rows, values, strict=True) if value]
        low, high = SPREADSHEET_DAYS
        for row, value in given:
            if not 0 <= value < 1e7:
                raise row.error(f"{column}: {value:g} is not a number of seconds into the shift")
        has_unit = given and (self._headings[column].units or _number_and_unit(cells[0])[1])
        if given and not has_unit and all(low < value < high for value in values):
            raise given[0][0].error(
                f"{column}: {given[0][1]:g} could be seconds or a spreadsheet's day number; "
                "write dates as YYYY-MM-DD HH:MM, or start the seconds from 0"
            )
        return values

    def _delimited(self, text: str) -> Records:
        if not text.strip():
            raise InputError(f"{self.path}: the file is empty")
        self.delimiter = max(
            DELIMITERS, key=lambda each: self._header_in(self._records(text[:100_000], each))[0]
        )
        filled = (r for r in self._records(text, self.delimiter) if "".join(r[1]).strip())
        return list(islice(filled, MOST_RECORDS))

    def _records(self, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        line = 0
        try:
            for line, cells in enumerate(reader, 1):
                yield line, cells
        except csv.Error as error:
            raise InputError(f"{self.path}, row {line + 1}: {error}") from None

    def _best_sheet(self, contents: bytes) -> Records:
        sheets = {n: r for n, r in read_sheets(contents, self.path, MOST_RECORDS).items() if r}
        if not sheets:
            raise InputError(f"{self.path}: the workbook is empty")
        named = {name: self._header_in(records)[0] for name, records in sheets.items()}
        best, *alike = (name for name in named if named[name] == max(named.values()))
        if len(sheets) > 1:
            self.place += f", sheet {quoted(best)}"
        if alike:
            others = ", ".join(map(quoted, alike[:MOST_NAMED]))
            self.warnings.append(f"{self.place}: only this sheet is read, and not {others}")
        return sheets[best]

    def _header_in(self, records: Iterable[tuple[int, list[str]]]) -> tuple[int, int]:
        """Return the most required columns that an early row names, and that row's index."""
        best = 0, 0
        for index, (_, cells) in enumerate(islice(records, MAX_TITLE_ROWS)):
            if (named := required_named(cells, self._columns)) > best[0]:
                best = named, index
            if named == len(self._columns.required):
                break
        return best

    def _split(self, records: Records) -> tuple[list[Heading], Records]:
        """Return the headings, with the units of any row beside them, and the rows of data."""
        at = self._header_in(records)[1]
        self._header_line, cells = records[at] if records else (1, [])
        body, units = records[at + 1 :], list[str]()
        if len(body) > MAX_ROWS:
            raise InputError(f"{self.place}: more than the limit of {MAX_ROWS:,} rows")
        if body and self._holds_units(body[0][1]):
            line, units = body.pop(0)
            self.warnings.append(f"{self.place}, row {line}: passed over as a row of units")
        elif at and {column_name(cell) for cell in records[at - 1][1]} <= {"", *UNITS}:
            units = records[at - 1][1]
        units = [unit if unit != cell else "" for unit, cell in zip(units, cells, strict=False)]
        try:
            header = match_headings(cells, units, self._columns)
        except ValueError as error:
            raise InputError(f"{self.place}, row {self._header_line}: {error}") from None
        start = [column_name(cell) for cell in cells[:2]]
        width = max((len(row) for _, row in body), default=0)
        return header + [Heading("", "")] * (width - len(header)), [
            (line, row)
            for line, row in body
            if [column_name(cell) for cell in row[:2]] != start  # The header, pasted twice.
        ]

    def _holds_units(self, cells: list[str]) -> bool:
        cells = [cell.strip() for cell in cells]
        words = {column_name(cell) for cell in cells}
        return bool(words == {""} or words & UNITS.keys()) and not any(
            readings(cell) or cell.casefold() in self._expected for cell in cells
        )

    def _without_totals(self, rows: list[Row]) -> list[Row]:
        kept: list[Row] = []
        passed_over = []
        for row in rows:
            if self._is_labelled_total(row) or (row is rows[-1] and self._is_sum(row, kept)):
                passed_over.append(str(row.line))
            else:
                kept.append(row)
        if passed_over:
            lines = f"row{'s' * (len(passed_over) > 1)} {_listed(passed_over)}"
            self.warnings.append(f"{self.place}, {lines}: passed over as totals")
        return kept

    def _is_labelled_total(self, row: Row) -> bool:
        """Whether a row says "Total", and lacks the names that a row of data would hold."""
        first = next(filter(None, row.cells.values()), "")
        names = [row.text(c, "") for c in self._columns.required if c not in self._numeric]
        labels = [cell for cell in (first, *names) if TOTAL.search(cell)]
        if not labels or labels[0].casefold() in self._expected:
            return False
        others = [name for name in names if name not in labels]
        return not others or not all(map(column_name, others))

    def _is_sum(self, row: Row, above: list[Row]) -> bool:
        """Whether a row has nothing but numbers, of which one is the sum of its column."""
        if not above or set(self._columns.required) <= set(self._numeric):
            return False
        if any(row.text(column, "") for column in self.columns if column not in self._numeric):
            return False

        def value(of: Row, column: str, mark: str) -> float:
            return readings(of.text(column, "0")).get(mark, math.nan)

        return any(
            row.text(column, "").startswith("=")
            or math.isclose(
                value(row, column, mark), sum(value(r, column, mark) for r in above), rel_tol=1e-3
            )
            for column in self._numeric
            for mark in ".,"
            if row.text(column, "")
        )

    def _name_unused(self, header: list[Heading], body: Records) -> None:
        unused = [
            quoted(heading.text) if heading.text else f"number {index + 1}"
            for index, heading in enumerate(header)
            if heading.column not in self._headings
            and (
                heading.text or any("".join(cells[index : index + 1]).strip() for _, cells in body)
            )
        ]
        if unused:
            subject = "columns {} are" if len(unused) > 1 else "column {} is"
            self.warnings.append(f"{self.place}: {subject.format(_listed(unused))} not used")

    def _row(self, line: int, cells: Sequence[str], header: list[Heading]) -> Row:
        cells = [cell if isinstance(cell, Number) else PADDING.sub("", cell) for cell in cells]
        row = Row(self, line, {h.column: cell for h, cell in zip(header, cells, strict=False)})
        named = max(index for index, heading in enumerate(header) if heading.text) + 1
        if any(cells[named:]) and self.delimiter:
            raise row.error(
                f"has more cells than the header; quote any value that holds {self.delimiter!r}"
            )
        for column in self.columns:
            if re.search(r"[\r\n]", row.text(column, "")):
                raise row.error(f"{column} runs over several lines; is a quote left open?")
            if re.search(r"[\x00-\x08\x0b-\x1f\x7f]", row.text(column, "")):
                raise row.error(f"{column} holds a control character")
        return row


def _number_and_unit(text: str) -> tuple[str, str]:
    """Split a cell such as `60 t` or `0.8%`."""
    found = WITH_UNIT.fullmatch(text[:100])
    if found and (unit := column_name(found[2])) in UNITS:
        return found[1], unit
    return text, ""


def _listed(names: list[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
