"""The referee of a shift simulation, where trucks are points: it checks the roads as driven."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from haulage.sim.metrics.passage import Passage
from haulage.sim.metrics.run_log import Incident
from haulage.site.model import Site

TOLERANCE_S = 0.01


def conflicts(site: Site, passages: Iterable[Passage]) -> list[Incident]:
    """Find trucks that shared a node within the headway, met on one lane, or overtook."""
    in_order = sorted(passages, key=lambda passage: passage.depart_s)
    return sorted([*_at_nodes(site, in_order), *_on_roads(site, in_order)])


def _at_nodes(site: Site, passages: list[Passage]) -> Iterator[Incident]:
    stays: dict[str, list[tuple[float, float, str]]] = defaultdict(list)
    last: dict[str, Passage] = {}
    for passage in passages:
        since_s = last[passage.truck].arrive_s if passage.truck in last else 0.0
        stays[passage.source].append((since_s, passage.depart_s, passage.truck))
        last[passage.truck] = passage
    for passage in last.values():
        stays[passage.target].append((passage.arrive_s, passage.arrive_s, passage.truck))
    for node, visits in stays.items():
        present: list[tuple[float, str]] = []
        for from_s, until_s, truck in sorted(visits):
            present = [stay for stay in present if stay[0] + site.headway_s > from_s + TOLERANCE_S]
            for _, other in present:
                if other != truck:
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
