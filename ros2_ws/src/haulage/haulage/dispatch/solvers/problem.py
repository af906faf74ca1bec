"""An allocation problem as arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haulage.site.model import Floats

Indices = NDArray[np.int64]

NEVER_S = 1e9
"""Stands for a drive that cannot be made. Unlike infinity, it can be taken away again."""
CRUMB_T = 1e-6


class Problem(NamedTuple):
    """Trucks are k and requests r. Each visit of a truck to a request takes one truckload."""

    empty_s: Floats
    """[pace, from node, to node]"""
    haul_s: Floats
    """[k, r] to load, drive and dump, or `NEVER_S` where the truck may not."""
    pace: Indices
    start: Indices
    capacity_t: Floats
    limit_s: Floats
    """[k] the work that its energy allows, which is well below `NEVER_S`."""
    source: Indices
    target: Indices
    tonnes: Floats
    rank: Indices
    """[r] from 0 up. No truck hauls a load before one of a higher rank."""

    def route_s(self, truck: int, route: list[int]) -> float:
        """Return the time of one truck's loads, on empty roads."""
        origins = [self.start[truck], *self.target[route]][:-1]
        empty_s = self.empty_s[self.pace[truck], origins, self.source[route]]
        return float(empty_s.sum() + self.haul_s[truck, route].sum())

    def worth(self) -> Floats:
        """Return what a tonne of each request counts for, where not all can be hauled."""
        ranks = max(int(self.rank.max(initial=0)), 2)
        return 1e6 ** (self.rank / ranks)


def round_trips(cost: Floats, vehicles: int) -> Problem:
    """Pose the cities of a matrix as requests. Request r is city r + 1, and city 0 the depot."""
    cities, fleet = np.arange(1, len(cost)), np.zeros(vehicles, np.int64)
    return Problem(
        empty_s=cost[None],
        haul_s=np.zeros((vehicles, len(cities))),
        pace=fleet,
        start=fleet,
        capacity_t=np.ones(vehicles),
        limit_s=np.full(vehicles, np.inf),
        source=cities,
        target=cities,
        tonnes=np.ones(len(cities)),
        rank=np.zeros(len(cities), np.int64),
    )
