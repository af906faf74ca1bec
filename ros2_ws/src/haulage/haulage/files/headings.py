"""Matching a table's headings, and the units that they state, with the columns that are read."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from types import MappingProxyType
from typing import NamedTuple

from haulage.errors import quoted, suggestion
from haulage.files.units import UNITS, column_name, stem_and_unit

BRACKETED = re.compile(r"([^(\[\uff08]*)[(\[\uff08](.*)[)\]\uff09]\s*", re.DOTALL)
MAX_HEADING = 200


class Columns(NamedTuple):
    """A table's columns. The `numeric` ones together show which decimal mark it uses.

    `extra` says whether some other name, such as `cu_pct`, is that of a grade that is read.
    `aliases` gives other headings for a column. `units` gives the unit of a column whose name does
    not end in it. Unless another program wrote the table, a heading that is nearly a column's is
    refused as misspelt.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    extra: Callable[[str], object] | None = None
    aliases: Mapping[str, str] = MappingProxyType({})
    units: Mapping[str, str] = MappingProxyType({})
    refuses_misspelt: bool = True

    @property
    def known(self) -> tuple[str, ...]:
        return *self.required, *self.optional

    def unit(self, column: str) -> str:
        if column not in self.known:  # A grade, or a bound of one such as `cu_pct_min`.
            return _grade_unit(column) or "pct"
        return self.units.get(column) or stem_and_unit(column)[1]


class Heading(NamedTuple):
    """`text` is as it was written. `units` are all that it states, or remarks in their place."""

    text: str
    column: str
    units: tuple[str, ...] = ()


def required_named(cells: Sequence[str], columns: Columns) -> int:
    """Count the required columns that a row names, with or without their units."""
    found = {_heading(cell, "", columns).column for cell in cells[:500]}
    return sum(bool({name, stem_and_unit(name)[0]} & found) for name in columns.required)


def match_headings(cells: Sequence[str], units: Sequence[str], columns: Columns) -> list[Heading]:
    """Name the column of each cell of a header, given its row of `units`, or raise `ValueError`."""
    pairs = zip_longest(cells, units[: len(cells)], fillvalue="")
    headings = [_heading(cell, unit, columns) for cell, unit in pairs]
    for column in dict.fromkeys(h.column for h in headings if is_read(h.column, columns)):
        ranks = {i: _rank(h) for i, h in enumerate(headings) if h.column == column}
        best = [index for index, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1:
            raise ValueError(f"two columns are named {column}")
        for index in ranks.keys() - best:  # As `Tonnes (moved)` beside `Tonnes`.
            headings[index] = Heading(headings[index].text, "")
    names = [heading.column for heading in headings]
    if missing := [name for name in columns.required if name not in names]:
        raise ValueError(
            f"no column {', '.join(missing)}; the header must name {', '.join(columns.required)}"
        )
    absent = [name for name in columns.known if name not in names and columns.refuses_misspelt]
    for name in names:
        if name and not is_read(name, columns) and (hint := suggestion(name, absent)):
            raise ValueError(f"unknown column {quoted(name)}{hint}")
    return headings


def is_read(column: str, columns: Columns) -> bool:
    return column in columns.known or bool(column and columns.extra and columns.extra(column))


def _grade_unit(name: str) -> str:
    return next((w for w in name.split("_") if w in UNITS and UNITS[w].quantity == "ratio"), "")


def _rank(heading: Heading) -> tuple[bool, bool]:
    return all(unit in UNITS for unit in heading.units), column_name(heading.text) == heading.column


def _heading(text: str, unit_cell: str, columns: Columns) -> Heading:
    text = " ".join(text[:MAX_HEADING].split())
    name, below = column_name(text), column_name(unit_cell[:MAX_HEADING])
    stems = {stem_and_unit(column)[0]: column for column in columns.known} | {**columns.aliases}
    exact = {column: column for column in columns.known} | {**columns.aliases}
    stated = (below,) if below else ()
    if name in exact:
        suffix = name.rpartition("_")[2] if stem_and_unit(name)[0] != name else ""
        return Heading(text, exact[name], (suffix, below) if suffix and below else stated)
    if name in stems and below:
        return Heading(text, stems[name], stated)
    words = name.split("_")
    for cut in range(len(words) - 1, 0, -1):
        stem, unit = "_".join(words[:cut]), "_".join(words[cut:]).removeprefix("in_")
        if unit in UNITS and stem in stems and stems[stem] in (*columns.numeric, *columns.units):
            return Heading(text, stems[stem], (unit, *stated))
    if bracketed := BRACKETED.fullmatch(text):
        stem, remark = column_name(bracketed[1]), column_name(bracketed[2]).removeprefix("in_")
        if column := (stems | exact).get(stem):
            suffix = stem_and_unit(stem)[1] if stem_and_unit(stem)[0] != stem else ""
            units = (suffix, remark, below) if remark or below else ()
            return Heading(text, column, tuple(filter(None, units)))
    if below and not _grade_unit(name) and is_read(f"{name}_{below}", columns):
        return Heading(text, f"{name}_{below}")
    return Heading(text, name, stated)
