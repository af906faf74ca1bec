"""Parsing of numbers with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from haulage.errors import quoted

GAPS = re.compile(r"(?<=\d)[ '\u2019\xa0\u202f](?=\d{3}(?!\d))")
SIGNS = {0x2212: "-", **{0xFEE0 + ord(sign): sign for sign in "+,-.0123456789"}}
"""The minus sign, and the full-width forms of East Asian keyboards."""
SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{group}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def readings(text: str) -> dict[str, float]:
    """Return the value of `text` under each decimal mark for which it is a valid number."""
    text = GAPS.sub("", text.translate(SIGNS))
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, spelling in SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell requires: 12,5 the comma, and 1,200 neither."""
    return {next(iter(found)) for found in map(readings, set(cells)) if len(found) == 1}


def parse_number(text: str, marks: set[str], point_is_usual: bool) -> float:
    """Read a number, given the decimal `marks` that the rest of its table requires."""
    found = readings(text)
    if not found or not all(map(math.isfinite, found.values())):
        raise ValueError(f"{quoted(text)} is not a number")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if len(marks) == 1:
        return found[next(iter(marks))]
    if not marks and point_is_usual and "." in text:
        return found["."]
    low, high = sorted(found.values())
    raise ValueError(
        f"{quoted(text)} could be {low:g} or {high:g}; "
        "write it without a thousands separator, or with another number of decimals"
    )
