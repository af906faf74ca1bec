"""The traffic network for trucks with bodies: a survey cut into blocks, as a railway is.

A block is all the ground that the body and its margin sweep over a few metres of one stretch.
Blocks conflict where they overlap, and that covers following, meeting, crossing and reversing.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from haulage.messages import Permit
from haulage.paths.cache import cached
from haulage.paths.drivable_area import footprints
from haulage.paths.road_ground import road_ground
from haulage.paths.speeds import CRAWL_MPS, driving_times_s, resistances, speed_limits
from haulage.paths.survey import Stretch, Survey
from haulage.site.model import Floats, Pace
from haulage.site.network import HAIR_M, Claim, Move, Network, Place, Resources
from haulage.site.path import Route
from haulage.site.speed_model import MotionRule, brakeable, carried_t, climbing_speeds_mps
from haulage.site.truck import ACCELERATION_MPS2, BRAKING_MPS2

Block = tuple[int, int, int]
"""A resource, and the first and the last point of its stretch that it covers."""

BLOCK_M = 12.0
"""Shorter blocks would pack a queue tighter, and make more for traffic to book."""
REACTION_S = 2.0


@lru_cache(8)
def surveyed_network(survey: Survey) -> Network:
    site, resources = survey.site, Resources(survey.site)
    swept = road_ground(survey).sweeps.get
    places = {
        name: Place(
            spot.node, site.nodes[spot.node].kind, resources.add(spot.node), swept(name, ())
        )
        for name, spot in survey.spots.items()
    }
    blocks = {
        stretch: [(resources.add(_label(stretch)), *cut) for cut in _cuts(stretch)]
        for stretch in survey.stretches.values()
    }
    numbers = [place.hold for place in places.values()]
    numbers += [block for each in blocks.values() for block, _, _ in each]
    key = f"{survey.model!r} {survey.spots} {[s.source for s in blocks]}".encode()
    key += b"".join(stretch.path.poses.tobytes() for stretch in blocks)
    for one, other in cached("blocks", key, partial(_overlaps, survey), _pairs):
        resources.conflicts[numbers[one]].append(numbers[other])
    for name, place in places.items():
        if place.kind.is_terminal:  # Its spot can move, so its approaches take one truck at a time.
            ways = (blocks[s] for s in blocks if name in (s.source, s.target))
            yard = {place.hold, *(block for way in ways for block, _, _ in way)}
            for one in yard:
                resources.conflicts[one] += sorted(yard.difference(resources.conflicts[one]))

    def timed_moves(pace: Pace) -> list[Move]:
        return [_move(survey, resources, stretch, blocks[stretch], pace) for stretch in blocks]

    return Network(site, resources, places, timed_moves, motion=MotionRule.TRUCK)


def permit_route(survey: Survey, permit: Permit, pace: Pace) -> Route:
    """Return the line of a permit that has moves, at speeds that keep to its limits."""
    route = survey.route(permit.trip, permit.moves, pace)
    route = replace(route, revision=permit.revision, permit_revision=permit.revision)
    if not permit.limits_mps:
        return route
    steps = [len(survey.stretches[name].path.gears) for name in permit.moves]
    on_step_mps = np.repeat(permit.limits_mps, steps)
    most_mps = np.minimum(np.append(on_step_mps, np.inf), np.append(np.inf, on_step_mps))
    most_mps = np.minimum(most_mps, route.speed_mps)
    return replace(route, speed_mps=brakeable(most_mps, route.path.distance_m))


def _overlaps(survey: Survey) -> list[list[int]]:
    """Return the pairs that overlap, counting the spots first and then the blocks."""
    shapes = [footprints(np.array([s.pose]), survey.model)[0] for s in survey.spots.values()]
    shapes += [shape for each in survey.stretches.values() for *_, shape in _swept(survey, each)]
    pairs = shapely.STRtree(shapes).query(np.array(shapes, object), "intersects")
    return [pair for pair in pairs.T.tolist() if pair[0] != pair[1]]


def _pairs(document: list[list[int]]) -> list[tuple[int, int]]:
    return [(int(one), int(other)) for one, other in document]


def _swept(survey: Survey, stretch: Stretch) -> Iterator[tuple[int, int, BaseGeometry]]:
    """Yield each block's swept area. It reaches back a truck's length, as the following gap."""
    poses, distance_m, gap_m = stretch.path.poses, stretch.path.distance_m, survey.model.length_m
    x, y, yaw = stretch.path.pose(0)
    lead_m = np.zeros(0) if stretch.source in survey.spots else np.linspace(-gap_m, 0, 9)[:-1]
    lead = np.array([x, y, yaw]) + np.outer(lead_m, [math.cos(yaw), math.sin(yaw), 0])
    bodies = footprints(np.vstack([lead, poses]), survey.model)
    along_m = np.append(lead_m, distance_m)
    for first, last in _cuts(stretch):
        within = (along_m >= distance_m[first] - gap_m) & (along_m <= distance_m[last])
        yield first, last, shapely.union_all(bodies[within])


def _cuts(stretch: Stretch) -> Iterator[tuple[int, int]]:
    """Cut each leg evenly, so that a truck never waits just short of a change of gear."""
    distance_m = stretch.path.distance_m
    for first, last in stretch.path.legs:
        count = math.ceil((distance_m[last] - distance_m[first]) / BLOCK_M)
        inner_m = np.linspace(distance_m[first], distance_m[last], count + 1)[1:-1]
        yield from pairwise(sorted({first, *np.searchsorted(distance_m, inner_m).tolist(), last}))


def _label(stretch: Stretch) -> str:
    if stretch.marks:
        return stretch.marks[0][0]
    return f"the road from {stretch.walk[0]} to {stretch.walk[-1]}"


def _move(
    survey: Survey, resources: Resources, stretch: Stretch, blocks: list[Block], pace: Pace
) -> Move:
    distance_m, headway_s = stretch.path.distance_m, survey.site.headway_s
    time_s, warning_s = _timing(survey, stretch, pace)

    def claim(resource: int, enter_m: float, leave_m: float, lag_s: float = 0.0) -> Claim:
        enter_s, leave_s = np.interp([enter_m, leave_m], distance_m, time_s).tolist()
        enter_s -= float(np.interp(enter_m, distance_m, warning_s))
        return Claim(resource, enter_m - HAIR_M, leave_m, enter_s, leave_s + lag_s, lag_s)

    claims = [claim(block, *distance_m[[first, last]].tolist()) for block, first, last in blocks]
    passed = stretch.marks[: len(stretch.walk) - 2]
    claims += [claim(resources.nodes[node], at_m, at_m, headway_s) for node, at_m in passed]
    spans_m = pairwise([0.0, *(at_m for _, at_m in passed), stretch.length_m])
    claims += [
        claim(resources.narrow_ways[way], *span_m)
        for way, span_m in zip(stretch.ways, spans_m, strict=True)
        if way in resources.narrow_ways
    ]
    if not stretch.marks and stretch.ways[0] in resources.wide_ways:  # It is a lane.
        claims.append(claim(resources.wide_ways[stretch.ways[0]], 0.0, stretch.length_m))
    ends_m = sorted({claim.leave_m for claim in claims})
    milestones = tuple(zip(ends_m, np.interp(ends_m, distance_m, time_s).tolist(), strict=True))
    return Move(
        stretch.name,
        stretch.source,
        stretch.target,
        stretch.marks,
        milestones,
        tuple(claims),
        ways=tuple(stretch.ways),
        under_way=stretch.source not in survey.spots,
        sweeps=road_ground(survey).sweeps.get(stretch.name, ()),
    )


def _timing(survey: Survey, stretch: Stretch, pace: Pace) -> tuple[Floats, Floats]:
    """Return the time to each point, and how long before then it must be free to pass at speed.

    A slow stretch is also charged the time that is lost on the roads before and after it.
    """
    path, model = stretch.path, survey.model
    road_mps = survey.road_mps(stretch, pace)
    rolling, payload_t = survey.rolling(stretch), carried_t(pace, model)
    truck = model, pace.loaded, rolling, payload_t
    limit_mps = speed_limits(path, stretch.height_m, road_mps, *truck)
    resistance = resistances(path, stretch.height_m, model, rolling)[[0, -1]]
    roads_mps = [survey.site.ways[stretch.ways[i]].speed_mps(pace) for i in (0, -1)]
    climbing_mps = climbing_speeds_mps(model, payload_t, resistance).clip(CRAWL_MPS)
    before_mps, after_mps = np.minimum(roads_mps, climbing_mps).tolist()
    limit_mps[0] = min(limit_mps[0], before_mps)
    if stretch.source in survey.spots:
        limit_mps[0] = before_mps = 0.0
    if stretch.target in survey.spots:
        limit_mps[-1] = after_mps = 0.0
    time_s, last_mps = driving_times_s(path, stretch.height_m, limit_mps, *truck)
    if stretch.marks and before_mps:
        time_s[1:] += (before_mps - limit_mps[0]) ** 2 / (2 * BRAKING_MPS2 * before_mps)
    if stretch.marks and after_mps:
        push_mps2 = model.traction_n(after_mps) / model.mass_kg(payload_t)
        time_s[-1] += max(after_mps - last_mps, 0.0) ** 2 / (
            2 * min(push_mps2, ACCELERATION_MPS2) * after_mps
        )
    return time_s, limit_mps / (2 * BRAKING_MPS2) + REACTION_S
