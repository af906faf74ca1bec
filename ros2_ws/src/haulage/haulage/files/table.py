"""The reader of all delimited tables."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from haulage.errors import InputError, quoted, suggestion
from haulage.files.numbers import decimal_marks, parse_number, readings
from haulage.files.text import read_text
from haulage.files.times import TimeError, seconds_after_first

MAX_BYTES = 16 * 2**20
MAX_ROWS = 100_000
MAX_TITLE_ROWS = 50
DELIMITERS = ",;\t|"
YES = frozenset(("yes", "y", "true", "t", "1", "x", "ja", "oui", "si", "sí", "wahr", "vrai"))
NO = frozenset(("no", "n", "false", "f", "0", "nein", "non", "falsch", "faux"))
SPREADSHEET_DAYS = (40_000, 55_000)  # Days since 1900, for the years 2009 to 2050.
PADDING = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")


class Columns(NamedTuple):
    """A table's columns. The `numeric` ones together show which decimal mark it uses."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()


@dataclass(frozen=True)
class Row:
    """One row. `line` counts from the top of the file, as a spreadsheet does."""

    table: "Table"
    line: int
    cells: dict[str, str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.table.path}, row {self.line}: {cause}")

    def text(self, column: str, default: str | None = None) -> str:
        if value := self.cells.get(column):
            return value
        if default is None:
            raise self.error(f"{column} is empty")
        return default

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self.cells.get(column):
            return default
        text = self.text(column)
        try:
            return parse_number(text, self.table.decimal_marks, self.table.delimiter != ";")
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
    """A delimited file, read to the same rows whichever program or locale saved it."""

    def __init__(self, path: Path, columns: Columns, expected: Collection[str] = ()) -> None:
        self.path = path
        self._columns = columns
        text = read_text(path, MAX_BYTES, expected)
        self.delimiter, header_line, header = self._find_header(text)
        self.rows = [
            self._row(line, cells, header)
            for line, cells in self._data(text, header_line)
            if [_column_name(cell) for cell in cells[:2]] != header[:2]  # Pasted twice.
        ]
        if not self.rows:
            raise InputError(f"{path}: has a header but no rows")

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    @cached_property
    def decimal_marks(self) -> set[str]:
        numeric = self._columns.numeric
        return decimal_marks(row.text(column, "") for row in self.rows for column in numeric)

    def seconds(self, column: str) -> list[float]:
        """Read a column of seconds, or of dates as seconds after the earliest."""
        cells = [row.text(column, "") for row in self.rows]
        if any(cell and not readings(cell) for cell in cells):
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
        if given and all(low < value < high for _, value in given) and all(cells) and all(values):
            raise given[0][0].error(
                f"{column}: {given[0][1]:g} could be seconds or a spreadsheet's day number; "
                "write dates as YYYY-MM-DD HH:MM, or start the seconds from 0"
            )
        return values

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

    def _find_header(self, text: str) -> tuple[str, int, list[str]]:
        required = set(self._columns.required)
        candidates = [
            (delimiter, line, [_column_name(cell) for cell in cells])
            for delimiter in DELIMITERS
            for line, cells in islice(self._records(text[:100_000], delimiter), MAX_TITLE_ROWS)
        ]
        if not text.strip():
            raise InputError(f"{self.path}: the file is empty")
        delimiter, line, header = max(candidates, key=lambda found: len(required & {*found[2]}))
        place = f"{self.path}, row {line}"
        if missing := [name for name in self._columns.required if name not in header]:
            raise InputError(
                f"{place}: no column {', '.join(missing)}; "
                f"the header must name {', '.join(self._columns.required)}"
            )
        known = (*self._columns.required, *self._columns.optional)
        unused = [name for name in known if name not in header]
        for name in header:
            if name in known and header.count(name) > 1:
                raise InputError(f"{place}: two columns are named {name}")
            if name not in known and (hint := suggestion(name, unused)):
                raise InputError(f"{place}: unknown column {quoted(name)}{hint}")
        return delimiter, line, header

    def _data(self, text: str, header_line: int) -> list[tuple[int, list[str]]]:
        records = islice(self._records(text, self.delimiter), header_line, None)
        filled = ((line, cells) for line, cells in records if "".join(cells).strip())
        data = list(islice(filled, MAX_ROWS + 1))
        if len(data) > MAX_ROWS:
            raise InputError(f"{self.path}: more than the limit of {MAX_ROWS:,} rows")
        return data

    def _row(self, line: int, cells: Sequence[str], header: list[str]) -> Row:
        cells = [PADDING.sub("", cell) for cell in cells]
        row = Row(self, line, dict(zip(header, cells, strict=False)))
        named = max(index for index, name in enumerate(header) if name) + 1
        if any(cells[named:]):
            raise row.error(
                f"has more cells than the header; quote any value that holds {self.delimiter!r}"
            )
        for column in (*self._columns.required, *self._columns.optional):
            if re.search(r"[\r\n]", row.text(column, "")):
                raise row.error(f"{column} runs over several lines; is a quote left open?")
            if re.search(r"[\x00-\x08\x0b-\x1f\x7f]", row.text(column, "")):
                raise row.error(f"{column} holds a control character")
        return row


def _column_name(cell: str) -> str:
    """`Speed (km/h)`, ` speed kmh` and `SPEED_KMH` are one name."""
    return "_".join(re.findall(r"[^\W_]+", cell.casefold().replace("/", "")))
