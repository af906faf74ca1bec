"""Conversion of trucks, requests and travel times to the solvers' arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haulage.dispatch.haul_times import Haul, TravelTimes, drive_s, haul_s
from haulage.dispatch.solvers.problem import NEVER_S, Problem
from haulage.site.fleet import Truck


class TruckStart(NamedTuple):
    """A truck, the node that it sets out from, and the time worked since it refuelled."""

    truck: Truck
    node: str
    worked_s: float = 0.0

    @property
    def spare_s(self) -> float:
        return max(self.truck.energy * 3600 - self.worked_s, 0.0)


def pose(trucks: Sequence[TruckStart], work: Sequence[Haul], times: TravelTimes) -> Problem:
    sources = dict.fromkeys(haul.request.source for haul in work)
    origins = dict.fromkeys([*(t.node for t in trucks), *(haul.request.target for haul in work)])
    index = {node: number for number, node in enumerate(sources | origins)}
    paces = [(start.truck.pace(False), start.truck.slowness) for start in trucks]
    models = {pace: start.truck for pace, start in zip(paces, trucks, strict=True)}
    empty_s = np.full((len(models), len(index), len(sources)), NEVER_S)
    for table, truck in zip(empty_s, models.values(), strict=True):
        for origin in origins:
            table[index[origin]] = [drive_s(truck, origin, to, False, times) for to in sources]
    hauls_s = [[haul_s(t.truck, haul.request, times) for haul in work] for t in trucks]
    ranks = {rank: number for number, rank in enumerate(sorted({haul.rank for haul in work}))}
    return Problem(
        empty_s=np.minimum(empty_s, NEVER_S),
        haul_s=np.minimum(np.array(hauls_s, float), NEVER_S),
        pace=np.array([list(models).index(pace) for pace in paces], np.int64),
        start=np.array([index[start.node] for start in trucks], np.int64),
        capacity_t=np.array([start.truck.capacity_t for start in trucks], float),
        limit_s=np.array([min(start.spare_s, NEVER_S / 10) for start in trucks], float),
        source=np.array([index[haul.request.source] for haul in work], np.int64),
        target=np.array([index[haul.request.target] for haul in work], np.int64),
        tonnes=np.array([max(haul.tonnes, 1e-3) for haul in work], float),
        rank=np.array([ranks[haul.rank] for haul in work], np.int64),
    )
