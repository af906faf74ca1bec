"""A column of times: seconds, times of day, or dates in the usual spellings."""

import re
import warnings
from collections.abc import Sequence
from datetime import datetime

from dateutil import parser

from haulage.errors import quoted

YEAR_FIRST = re.compile(r"\d{4}[-/.]\d|\d{8}")
DOTTED = re.compile(r"\d{1,2}\.\d{1,2}\.\d{2,4}")
TWO_WAY = re.compile(r"(\d{1,2})[-/](\d{1,2})[-/]\d{2,4}")
NO_DATE = datetime(1, 1, 1)


class TimeError(ValueError):
    """The cell at `index` cannot be read."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def seconds_after_first(cells: Sequence[str]) -> list[float]:
    """Read dates as seconds after the earliest of them. An empty cell counts as the earliest.

    01/02/2024 is read in the order that another cell requires. If none does, it is accepted only
    when both orders give the same seconds.
    """
    two_way = {i: match for i, cell in enumerate(cells) if (match := TWO_WAY.search(cell))}
    two_way = {i: match for i, match in two_way.items() if not YEAR_FIRST.match(cells[i])}
    day_first = [i for i, match in two_way.items() if int(match[1]) > 12]
    month_first = [i for i, match in two_way.items() if int(match[2]) > 12]
    if day_first and month_first:
        first, second = sorted((day_first[0], month_first[0]))
        raise TimeError(
            second,
            f"{quoted(cells[second])} and {quoted(cells[first])} put the day and the month "
            "in different orders",
        )
    seconds = _seconds(cells, day_first=bool(day_first))
    if two_way and not day_first and not month_first and seconds != _seconds(cells, True):
        index = next(i for i, match in two_way.items() if int(match[1]) != int(match[2]))
        raise TimeError(
            index, f"{quoted(cells[index])} could be day first or month first; write YYYY-MM-DD"
        )
    return seconds


def _seconds(cells: Sequence[str], day_first: bool) -> list[float]:
    moments = {i: _moment(i, cell, day_first) for i, cell in enumerate(cells) if cell}
    model, example = next((moment, cells[i]) for i, moment in moments.items())
    for index, moment in moments.items():
        for what, differs in (
            ("a time zone", (moment.tzinfo is None) != (model.tzinfo is None)),
            ("a full date", (moment.year == NO_DATE.year) != (model.year == NO_DATE.year)),
        ):
            if differs:
                cause = f"only one of {quoted(cells[index])} and {quoted(example)} has {what}"
                raise TimeError(index, cause)
    first = min(moments.values())
    return [(moments.get(i, first) - first).total_seconds() for i in range(len(cells))]


def _moment(index: int, cell: str, day_first: bool) -> datetime:
    try:
        if YEAR_FIRST.match(cell):
            return _year_first(cell)
        if re.search(r"[:/A-Za-z]|\d[-.]\d+[-.]\d", cell):
            return _parse(cell, day_first or bool(DOTTED.search(cell)))
    except (ValueError, OverflowError, Warning):
        pass
    raise TimeError(index, f"{quoted(cell)} is not a date or a time of day")


def _year_first(cell: str) -> datetime:
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        return _parse(cell, day_first=False)


def _parse(cell: str, day_first: bool) -> datetime:
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # An unknown time zone is only a warning to dateutil.
        moment: datetime = parser.parse(cell, default=NO_DATE, dayfirst=day_first)
    return moment
