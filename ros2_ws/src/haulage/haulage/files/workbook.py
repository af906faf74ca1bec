"""Reading the sheets of an .xlsx workbook as rows of text."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from haulage.errors import InputError

MAX_UNPACKED_BYTES = 32 * 2**20
MAX_COLUMNS = 256
MAX_SHEET_ROWS = 2**20
VERTICAL_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')
FORMULA = re.compile(rb"<(\w+:)?f[ >]")

Records = list[tuple[int, list[str]]]


class Number(str):
    """The text of a numeric cell. Its decimal mark is a point, whatever the workbook's locale."""

    __slots__ = ()


def read_sheets(data: bytes, path: Path, max_rows: int) -> dict[str, Records]:
    """Return each visible sheet's filled rows, up to `max_rows`. The active sheet comes first."""
    from openpyxl import load_workbook  # Slow to import.

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit_mb = MAX_UNPACKED_BYTES // 2**20
            raise InputError(f"{path}: unpacks to more than the limit of {limit_mb} MB")
        with warnings.catch_warnings(action="ignore"):  # They are of styles and extensions.
            values, formulas = (
                load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
            visible: list[Any] = [s for s in values.worksheets if s.sheet_state == "visible"]
            return {
                sheet.title: _records(
                    sheet, formulas[sheet.title], archive.read(sheet._worksheet_path), max_rows
                )
                for sheet in sorted(visible, key=lambda sheet: sheet is not values.active)
            }
    except InputError:
        raise
    except Exception:  # A damaged file can raise nearly anything from zipfile, XML or openpyxl.
        raise InputError(
            f"{path}: an archive or a damaged workbook; save it as .xlsx or CSV"
        ) from None


def _records(sheet: Any, formulas: Any, xml: bytes, max_rows: int) -> Records:
    from openpyxl.utils import column_index_from_string

    rows: dict[int, list[str]] = {}
    written = _rows(formulas) if FORMULA.search(xml) else None
    for line, cells in _rows(sheet):
        texts = [_text(cell) for cell in cells]
        for index, source in enumerate(next(written)[1] if written else ()):
            if source.data_type == "f" and not texts[index] and cells[index].data_type == "n":
                texts[index] = "=formula without a saved result"
        while texts and not texts[-1].strip():
            texts.pop()
        if texts:
            rows[line] = texts
        if len(rows) >= max_rows:
            break
    for letters, top, bottom in VERTICAL_MERGE.findall(xml)[:max_rows]:
        _fill_down(rows, column_index_from_string(letters.decode()) - 1, int(top), int(bottom))
    return list(rows.items())


def _fill_down(rows: dict[int, list[str]], index: int, top: int, bottom: int) -> None:
    """Repeat a merged cell in each of its rows. A number might be their sum, so it is spoilt."""
    if index >= len(rows.get(top, ())):
        return
    value, line = rows[top][index], top + 1
    while line <= bottom and line in rows:
        cells = rows[line]
        cells += [""] * (index + 1 - len(cells))
        if cells[index]:
            return
        cells[index] = f"{value}, merged over rows" if isinstance(value, Number) else value
        line += 1


def _rows(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    previous = None
    rows = sheet.iter_rows(max_col=MAX_COLUMNS)
    for line, cells in zip(range(1, MAX_SHEET_ROWS + 1), rows, strict=False):
        if cells is not previous:  # One tuple stands for every row that the file leaves out.
            yield line, cells
        previous = cells


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value).upper()
        case int() | float() if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
            return Number(f"{value * 100:.15g}%")
        case int() | float() if re.fullmatch("00+", cell.number_format) and value == int(value):
            return Number(f"{int(value):0{len(cell.number_format)}}")
        case int() | float():
            return Number(f"{value:.15g}")
        case timedelta():
            return Number(f"{value.total_seconds():.15g} s")
        case date() | time():
            return value.isoformat()
    return unicodedata.normalize("NFC", str(value))
