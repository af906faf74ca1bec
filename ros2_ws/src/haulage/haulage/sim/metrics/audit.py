"""The referee of a shift simulation, where trucks are points: it checks the roads as driven."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from math import inf

from haulage.sim.metrics.passage import Passage
from haulage.sim.metrics.run_log import Incident
from haulage.site.model import Site

TOLERANCE_S = 0.01
Stay = tuple[float, float, str]
"""From when until when a truck is at a node, and its name."""


def conflicts(
    site: Site,
    passages: Iterable[Passage],
    starts: Mapping[str, str] | None = None,
    end_s: float | None = None,
    under_way: Iterable[Passage] | None = None,
    places: Mapping[str, int] | None = None,
) -> list[Incident]:
    """Find trucks that shared a node within the headway, met on one lane, or overtook.

    A truck stands where its last passage ends, or at its node in `starts`, until `end_s`.
    `under_way` has the roads that are begun and not finished by then. Without it, and unless
    `end_s` is infinite, a truck may have left unlogged. It then counts as parked only for as long
    as other trucks' passages rule out every road from its node. A node has room for one truck,
    or for its number of `places`.
    """
    unfinished = (passage._replace(arrive_s=inf) for passage in under_way or ())
    in_order = sorted([*passages, *unfinished], key=lambda passage: passage.depart_s)
    stays: dict[str, list[Stay]] = defaultdict(list)
    last = {truck: (node, 0.0) for truck, node in (starts or {}).items()}
    clear_s: dict[tuple[str, str], float] = defaultdict(lambda: -inf)
    for truck, source, target, depart_s, arrive_s, _ in in_order:
        stays[source].append((last.get(truck, ("", 0.0))[1], depart_s, truck))
        last[truck] = target, arrive_s
        clear_s[source, target] = max(clear_s[source, target], depart_s)
        if site.ways[source, target].lanes == 1:
            clear_s[target, source] = max(clear_s[target, source], arrive_s)
    for truck, (node, since_s) in last.items():
        until_s = inf if end_s is None else end_s
        if under_way is None and end_s != inf:
            proved_s = min((clear_s[node, road.target] for road in site.exits[node]), default=inf)
            until_s = min(until_s, proved_s - site.headway_s + 2 * TOLERANCE_S)
        if since_s < inf:
            stays[node].append((since_s, max(since_s, until_s), truck))
    return sorted([*_at_nodes(site, stays, places or {}), *_on_roads(site, in_order)])


def _at_nodes(
    site: Site, stays: Mapping[str, list[Stay]], places: Mapping[str, int]
) -> Iterator[Incident]:
    for node, visits in stays.items():
        present: list[tuple[float, str]] = []
        for from_s, until_s, truck in sorted(visits):
            present = [stay for stay in present if stay[0] + site.headway_s > from_s + TOLERANCE_S]
            others = [other for _, other in present if other != truck]
            for other in others if len(set(others)) >= places.get(node, 1) else ():
                yield Incident(from_s, f"{truck} reached {node} within the headway of {other}")
            present.append((until_s, truck))


def _on_roads(site: Site, passages: list[Passage]) -> Iterator[Incident]:
    driving: dict[frozenset[str], list[Passage]] = defaultdict(list)
    for passage in passages:
        truck, source, target, depart_s, arrive_s, _ = passage
        road = frozenset((source, target))
        driving[road] = [
            other for other in driving[road] if other.arrive_s > depart_s + TOLERANCE_S
        ]
        for other in driving[road]:
            where = f"{other.truck} between {source} and {target}"
            if other.source != source and site.ways[source, target].lanes == 1:
                yield Incident(depart_s, f"{truck} met {where}, on one lane")
            elif other.source == source and arrive_s < other.arrive_s:
                yield Incident(arrive_s, f"{truck} overtook {where}")
        driving[road].append(passage)
