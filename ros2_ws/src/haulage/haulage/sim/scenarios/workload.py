"""The fleet and the work of a run, where the user brings none."""

import math
import random
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import cache

from haulage.dispatch.request import Request
from haulage.errors import InputError
from haulage.paths.survey import Survey
from haulage.site.fleet import Truck
from haulage.site.model import Kind, Pace
from haulage.site.network import Network
from haulage.site.speed_model import MotionRule
from haulage.site.stations import DUMPING_S, LOADING_S
from haulage.site.truck import TruckModel
from haulage.traffic.capacity import check_fleet_size

EMPTY, LOADED = Pace(loaded=False), Pace(loaded=True)


def service_s(rng: random.Random, loading: bool) -> float:
    """Draw a time to load or to dump, from the ranges in the fleet paper."""
    return rng.uniform(*(LOADING_S if loading else DUMPING_S))


def hauls(network: Network) -> list[tuple[str, str]]:
    """Return each load point and dump that lead to each other, the shortest haul first."""
    found = sorted(
        (haul_s, source, dump)
        for source in network.stops(Kind.LOAD)
        for dump in network.stops(Kind.DUMP)
        if (haul_s := network.travel_s(source, dump, LOADED)) < math.inf
        and network.travel_s(dump, source, EMPTY) < math.inf
    )
    if not found:
        raise InputError(f"{network.site.name} has no load point and dump that a truck can link")
    return [(source, dump) for _, source, dump in found]


def _spread(pairs: Sequence[tuple[str, str]], count: int) -> Iterator[tuple[str, str]]:
    """Yield hauls from the front of `pairs`, sharing as few terminals as can be."""
    uses: Counter[str] = Counter()
    for _ in range(count):
        pair = min(pairs, key=lambda pair: uses[pair[0]] + uses[pair[1]])
        uses.update(pair)
        yield pair


def default_fleet(network: Network, trucks: int, model: TruckModel) -> list[Truck]:
    """Start each truck in the free bay nearest to a load point, taking short hauls first."""
    check_fleet_size(network, trucks)
    free = network.stops(Kind.LOAD, Kind.DUMP, Kind.BAY)
    fleet = []
    for number, (source, _) in enumerate(_spread(hauls(network), trucks)):
        times_s = {node: network.travel_s(node, source, EMPTY) for node in free}
        _, _, _, start = min(
            (time_s == math.inf, network.site.nodes[node].kind.is_terminal, time_s, node)
            for node, time_s in times_s.items()
        )
        free = [node for node in free if not network.too_close(node, start)]
        if not free:
            raise InputError(f"{network.site.name} has room for {number} trucks, not {trucks}")
        fleet.append(Truck.standard(f"truck{number + 1}", model, start))
    return fleet


def surveyed_fleet(
    survey: Survey, network: Network, listed: list[Truck], trucks: int, table: object
) -> list[Truck]:
    """Return the trucks that are `listed` in a `table`, or a default fleet, if they can haul."""
    if not network.stops(Kind.LOAD) or not network.stops(Kind.DUMP):
        cause = f"the {survey.model.name} cannot drive between any load point and dump"
        raise InputError("; ".join([f"{survey.site.name}: {cause}", *survey.warnings()[:3]]))
    for truck in listed:
        if truck.start not in network.stops(Kind.LOAD, Kind.DUMP, Kind.BAY):
            raise InputError(f"{table}: {truck.name} cannot drive out of {truck.start}")
    return listed or default_fleet(network, trucks, survey.model)


def demo_requests(
    network: Network, fleet: Sequence[Truck], minutes: float, seed: int
) -> list[Request]:
    """Make more work than the fleet can do, in rounds of falling priority.

    The first round is the shortest hauls, so that a short run delivers something.
    """
    rng, pairs = random.Random(seed), hauls(network)
    rounds = math.ceil(minutes * 60 / (LOADING_S[0] + DUMPING_S[0])) + 1
    tonnes = max(truck.capacity_t for truck in fleet)
    requests: list[Request] = []
    for priority in range(rounds, 0, -1):
        for source, dump in _spread(pairs, len(fleet)):
            requests.append(Request(f"r{len(requests) + 1}", source, dump, tonnes, priority))
        rng.shuffle(pairs)
    return requests


class RandomWork:
    """The fleet paper's work: each trip's load point, and its dump, are drawn at random."""

    def __init__(self, network: Network, fleet: Sequence[Truck], seed: int) -> None:
        pairs = hauls(network)
        sources = {source for source, _ in pairs}

        @cache
        def hauls_from(reached: frozenset[str], empty: Pace, loaded: Pace) -> list[tuple[str, str]]:
            drives = network.matrix if network.motion is MotionRule.TRUCK else None
            return [
                (source, dump)
                for source, dump in pairs
                if source in reached
                and (drives is None or drives.path(source, dump, loaded))
                and (drives is None or drives.path(dump, source, empty))
            ]

        self._pairs: dict[str, list[tuple[str, str]]] = {}
        for truck in fleet:
            reached = (s for s in sources if network.travel_s(truck.start, s, EMPTY) < math.inf)
            if not (starts := frozenset(reached)):
                raise InputError(f"{truck.name} can reach no load point from {truck.start}")
            self._pairs[truck.name] = hauls_from(starts, *map(truck.rated_pace, (False, True)))
            if not self._pairs[truck.name]:
                raise InputError(
                    f"{truck.name} cannot climb the grades of any haul on {network.site.name}. "
                    "Check the heights and the truck's rimpull, or use --motion constant"
                )
        self._rngs = {truck.name: random.Random(f"{seed} work {truck.name}") for truck in fleet}
        self._open: dict[str, dict[str, Request]] = {truck.name: {} for truck in fleet}
        self._count = 0

    def next_for(self, truck: Truck, now_s: float, down: Collection[str] = ()) -> Request:
        """Draw among the hauls whose stations are not `down`, if there are any."""
        pairs = self._working(truck, down) or self._pairs[truck.name]
        source, dump = self._rngs[truck.name].choice(pairs)
        self._count += 1
        id_ = f"r{self._count}"
        request = Request(id_, source, dump, truck.capacity_t, created_s=now_s, truck=truck.name)
        self._open[truck.name][id_] = request
        return request

    def top_up(
        self, truck: Truck, delivered: str, now_s: float, down: Collection[str]
    ) -> Request | None:
        """Return a new request, unless the truck has one left that no outage holds up."""
        waiting = self._open[truck.name]
        waiting.pop(delivered.rpartition("/")[0], None)
        has_work = any(r.source not in down and r.target not in down for r in waiting.values())
        if has_work or (waiting and not self._working(truck, down)):
            return None
        return self.next_for(truck, now_s, down)

    def _working(self, truck: Truck, down: Collection[str]) -> list[tuple[str, str]]:
        return [(a, b) for a, b in self._pairs[truck.name] if a not in down and b not in down]
