"""The network of the fleet paper: trucks are points that drive the centre lines at road speed."""

import math
from itertools import pairwise

from haulage.site.model import Pace, Road, Site
from haulage.site.network import HAIR_M, Claim, Move, Network, Place, Resources

SHORTEST_SECTION_M = 12.0
"""About a truck's length, so that a queue takes up room."""


def nominal_network(site: Site) -> Network:
    """Build a network whose moves are the roads, and whose places are the nodes.

    Each way is cut into sections for one truck at a time, which keeps trucks in order. A section
    takes no longer than the headway to drive, so it forbids nothing but overtaking.
    """
    resources = Resources(site)
    sections: dict[Road, list[int]] = {}
    for road in site.ways.values():
        section_m = max(min(road.empty_mps, road.loaded_mps) * site.headway_s, SHORTEST_SECTION_M)
        label = f"the road from {road.source} to {road.target}"
        sections[road] = [resources.add(label) for _ in range(math.ceil(road.length_m / section_m))]

    def move(road: Road, pace: Pace) -> Move:
        length_m, travel_s, count = road.length_m, road.travel_s(pace), len(sections[road])
        ends = [(length_m * (i / count), travel_s * (i / count)) for i in range(count + 1)]
        claims = [
            Claim(section, enter_m - HAIR_M, leave_m, enter_s, leave_s)
            for section, ((enter_m, enter_s), (leave_m, leave_s)) in zip(
                sections[road], pairwise(ends), strict=True
            )
        ]
        if not road.oneway:
            ways = resources.narrow_ways if road.shares_its_lane else resources.wide_ways
            way = ways[road.source, road.target]
            claims.insert(0, Claim(way, -HAIR_M, length_m, 0.0, travel_s))
        node, lag_s = resources.nodes[road.target], site.headway_s
        span_m = length_m - HAIR_M, length_m + HAIR_M  # A truck may break down on the node itself.
        claims.append(Claim(node, *span_m, travel_s, travel_s + lag_s, lag_s))
        return Move(
            name=str(road),
            source=road.source,
            target=road.target,
            marks=((road.target, length_m),),
            milestones=tuple(ends[1:]),
            claims=tuple(claims),
            back=f"{road.target}>{road.source}",
            ways=((road.source, road.target),),
        )

    places = {n.id: Place(n.id, n.kind, resources.nodes[n.id]) for n in site.nodes.values()}
    return Network(
        site, resources, places, lambda pace: [move(r, pace) for r in sections], of_points=True
    )
