"""A row of `moves.csv`."""

from typing import NamedTuple


class Passage(NamedTuple):
    """One road, as it was really driven."""

    truck: str
    source: str
    target: str
    depart_s: float
    arrive_s: float
    loaded: bool
