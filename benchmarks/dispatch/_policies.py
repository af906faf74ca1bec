"""The two rules that mines dispatch by, as peers."""

from collections import Counter
from collections.abc import Sequence

from haulage.dispatch.insertion import TravelTimes, drive_s, haul_s
from haulage.dispatch.planner import Planner
from haulage.dispatch.problem_builder import TruckStart
from haulage.dispatch.shortlist import Shortlist
from haulage.dispatch.work import LoadBook, Work
from haulage.site.fleet import Truck


class NearestTruck(Planner):
    """A free truck goes to the nearest shovel that has work and fewer than two trucks coming.

    Without that limit, the whole fleet would queue at one shovel.
    """

    def choose(
        self, now_s: float, trucks: Sequence[TruckStart], books: LoadBook, shortlist: Shortlist
    ) -> list[tuple[TruckStart, Work]]:
        loads = books.loads
        coming = Counter(
            load.source for name, load in loads.items() if not self.sightings[name].status.loaded
        )
        chosen = []
        for standing in (each for each in trucks if each.truck.name not in loads):
            truck, node, _ = standing
            _, _, index = min(
                (
                    coming[entry.request.source] >= 2,
                    drive_s(truck, node, entry.request.source, False, self.roads),
                    index,
                )
                for index, entry in enumerate(shortlist.servable)
            )
            chosen.append((standing, shortlist.servable[index]))
            coming[shortlist.servable[index].request.source] += 1
        return chosen


class FixedAssignment(Planner):
    """Each truck keeps to one shovel while that has work, the largest on the shortest hauls."""

    def __init__(self, fleet: Sequence[Truck], times: TravelTimes, seed: int = 0) -> None:
        super().__init__(fleet, times, seed)
        self._shovels: dict[str, str] = {}

    def choose(
        self, now_s: float, trucks: Sequence[TruckStart], books: LoadBook, shortlist: Shortlist
    ) -> list[tuple[TruckStart, Work]]:
        oldest = {entry.request.source: entry for entry in reversed(shortlist.servable)}
        free = [standing for standing in trucks if standing.truck.name not in books.loads]
        for truck in sorted((standing.truck for standing in free), key=lambda t: -t.capacity_t):
            if self._shovels.get(truck.name) not in oldest:
                crews = Counter(self._shovels.values())
                _, _, self._shovels[truck.name] = min(
                    (crews[shovel] // 2, haul_s(truck, entry.request, self.roads), shovel)
                    for shovel, entry in oldest.items()
                )
        return [(standing, oldest[self._shovels[standing.truck.name]]) for standing in free]
