"""Selection of the requests that are worth planning now."""

from collections import Counter
from collections.abc import Sequence
from math import ceil, inf

from haulage.dispatch.haul_times import TravelTimes, drive_s, haul_s
from haulage.dispatch.problem_builder import TruckStart
from haulage.dispatch.request import Request
from haulage.dispatch.work import Work

MOST_REQUESTS = 60
LOADS_PER_SHOVEL = 4
"""About as many trucks as one shovel can keep busy."""
LOADS_PER_JOURNEY = 8


class Shortlist:
    """`work` is the highest priorities that give every truck enough to choose from.

    So a lower priority gets a truck only if the higher ones are few, queued up or out of its reach.
    `servable` is all that some truck could take, and `stuck` is the rest.
    """

    def __init__(self, work: Sequence[Work], trucks: Sequence[TruckStart], times: TravelTimes):
        self.work: list[Work] = []
        self.servable: list[Work] = []
        self.stuck: list[Work] = []
        self.able: dict[object, list[int]] = {}
        load_t = min((start.truck.capacity_t for start in trucks), default=1.0)
        offered: list[Counter[str]] = [Counter() for _ in trucks]
        listed: Counter[object] = Counter()
        undersupplied, priority = set(range(len(trucks))), inf
        for entry in work:
            request, kind = entry.request, kind_of(entry.request)
            if kind not in self.able:
                self.able[kind] = [k for k, t in enumerate(trucks) if can_haul(t, request, times)]
            able = self.able[kind]
            (self.servable if able else self.stuck).append(entry)
            if request.priority < priority:
                priority = request.priority
                undersupplied = {k for k in undersupplied if offered[k].total() < len(trucks)}
            if undersupplied.isdisjoint(able) or listed[kind] >= max(LOADS_PER_JOURNEY, len(able)):
                continue
            if len(self.work) >= MOST_REQUESTS and all(offered[k] for k in able):
                continue
            self.work.append(entry)
            loads = max(ceil(entry.left_t / load_t), 1)
            listed[kind] += loads
            for k in able:
                offered[k][request.source] = min(
                    offered[k][request.source] + loads, LOADS_PER_SHOVEL
                )


def kind_of(request: Request) -> tuple[object, ...]:
    """Requests of one kind suit the same trucks, and take the same time."""
    return request.source, request.target, request.needs, request.truck


def can_haul(start: TruckStart, request: Request, times: TravelTimes) -> bool:
    work_s = haul_s(start.truck, request, times)
    if work_s < inf:
        work_s += drive_s(start.truck, start.node, request.source, False, times)
    return work_s < inf and work_s <= start.spare_s
