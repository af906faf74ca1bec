"""The timetable as the compiled search reads it: a list of bookings for each resource."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from haulage.compiled import compiled
from haulage.site.model import Floats
from haulage.traffic.search.graph import ENTER, LEAVE, RESOURCE, Ints

TRUCK = 3
"""The column that the arrays add to a booking."""


class Conflicts(NamedTuple):
    """Resource `r` conflicts with `others[starts[r] : starts[r + 1]]`."""

    starts: Ints
    others: Ints

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> "Conflicts":
        """There is one more resource, the last, which conflicts with nothing."""
        starts = np.cumsum([0, *map(len, lists), 0])
        return cls(starts, np.fromiter(chain.from_iterable(lists), np.int64))


class ReservationArrays(NamedTuple):
    """Each truck has an equal share of the `rows`, of which it uses `used`.

    A resource's bookings start at the row `first`, and go on by `following` until -1.
    """

    starts: Ints
    others: Ints
    first: Ints
    following: Ints
    rows: Floats
    used: Ints

    @classmethod
    def empty(cls, conflicts: Conflicts, trucks: int, rows_each: int) -> "ReservationArrays":
        first, size = np.full(len(conflicts.starts) - 1, -1), trucks * rows_each
        used = np.zeros(trucks, np.int64)
        return cls(*conflicts, first, np.empty(size, np.int64), np.empty((size, 4)), used)


@compiled
def book(sheet: ReservationArrays, truck: int, bookings: Floats) -> None:
    """Replace all of a truck's bookings."""
    _, _, first, following, rows, used = sheet
    base = truck * (len(rows) // len(used))
    for row in range(base + used[truck] - 1, base - 1, -1):
        resource = int(rows[row, RESOURCE])
        if first[resource] == row:
            first[resource] = following[row]
        else:
            before = first[resource]
            while following[before] != row:
                before = following[before]
            following[before] = following[row]
    used[truck] = len(bookings)
    for index in range(len(bookings)):
        row, resource = base + index, int(bookings[index, RESOURCE])
        for column in range(3):
            rows[row, column] = bookings[index, column]
        rows[row, TRUCK] = truck
        following[row], first[resource] = first[resource], row


@compiled
def clash(sheet: ReservationArrays, truck: int, bookings: Floats, clash_s: Floats) -> None:
    """Lower `clash_s` to the first time that each other truck is in the way of `bookings`."""
    starts, others, first, following, rows, _ = sheet
    for index in range(len(bookings)):
        resource = int(bookings[index, RESOURCE])
        for other in range(starts[resource], starts[resource + 1]):
            row = first[others[other]]
            while row >= 0:
                rival = int(rows[row, TRUCK])
                from_s = max(rows[row, ENTER], bookings[index, ENTER])
                if rival != truck and from_s + 1e-3 < min(rows[row, LEAVE], bookings[index, LEAVE]):
                    clash_s[rival] = min(clash_s[rival], from_s)
                row = following[row]
