"""The network of the fleet paper: trucks are points that drive the centre lines."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise, product

import numpy as np

from haulage.site.centre_lines import passing_times_s
from haulage.site.model import Pace, Road, Site
from haulage.site.network import HAIR_M, Claim, Move, Network, Place, Resources
from haulage.site.speed_model import MotionRule

SHORTEST_SECTION_M = 12.0
"""About a truck's length, so that a queue takes up room."""
CLIMBING_SECTION_M, CLIMBING_GRADE = 40.0, 0.04
"""Loaded trucks crawl up a road of this mean grade, and so follow each other this closely."""


def nominal_network(
    site: Site, motion: MotionRule = MotionRule.CONSTANT, places: Mapping[str, int] | None = None
) -> Network:
    """Build a network whose moves are the roads, and whose places are the nodes.

    Each way is cut into sections for one truck at a time, which keeps trucks in order. At road
    speed a section takes no longer than the headway to drive, so it forbids nothing but overtaking.
    A station with several `places` has further ones, named as `CRUSHER#2` is, with their own moves.
    """
    resources = Resources(site)
    sections: dict[Road, list[int]] = {}
    marks_m: dict[Road, list[float]] = {}
    for road in site.ways.values():
        count = math.ceil(road.length_m / _section_m(site, road, motion))
        label = f"the road from {road.source} to {road.target}"
        sections[road] = [resources.add(label) for _ in range(count)]
        marks_m[road] = [road.length_m * (i / count) for i in range(count + 1)]
    standing = {n.id: Place(n.id, n.kind, resources.nodes[n.id]) for n in site.nodes.values()}
    names = {node: [node] for node in site.nodes}
    for node, count in (places or {}).items():
        for number in range(2, count + 1):
            name = f"{node}#{number}"
            while name in standing:
                name += "#"
            standing[name] = Place(node, site.nodes[node].kind, resources.add(node))
            names[node].append(name)

    def moves(road: Road, times_s: list[float]) -> Iterator[Move]:
        length_m, travel_s = road.length_m, times_s[-1]
        ends = list(zip(marks_m[road], times_s, strict=True))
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
        span_m = length_m - HAIR_M, length_m + HAIR_M  # A truck may break down on the node itself.
        lag_s = site.headway_s
        for source, target in product(names[road.source], names[road.target]):
            arrival = Claim(standing[target].hold, *span_m, travel_s, travel_s + lag_s, lag_s)
            yield Move(
                name=f"{source}>{target}",
                source=source,
                target=target,
                marks=((road.target, length_m),),
                milestones=tuple(ends[1:]),
                claims=(*claims, arrival),
                back=f"{target}>{source}",
                ways=((road.source, road.target),),
            )

    def timed_moves(pace: Pace) -> list[Move]:
        if pace.vehicle:
            times_s = {r: each.tolist() for r, each in passing_times_s(site, pace, marks_m).items()}
        else:
            times_s = {
                road: [road.travel_s(pace) * (i / len(cut)) for i in range(len(cut) + 1)]
                for road, cut in sections.items()
            }
        return [move for road in sections for move in moves(road, times_s[road])]

    return Network(site, resources, standing, timed_moves, of_points=True, motion=motion)


def _section_m(site: Site, road: Road, motion: MotionRule) -> float:
    section_m = max(min(road.empty_mps, road.loaded_mps) * site.headway_s, SHORTEST_SECTION_M)
    climb_m = float(np.diff(road.points[:, 2]).clip(0).sum())
    is_ramp = motion is MotionRule.TRUCK and climb_m > CLIMBING_GRADE * road.length_m
    return min(section_m, CLIMBING_SECTION_M) if is_ramp else section_m
