"""Conversion between hazards and records, and data association of two hazards."""

import math

from haulage.hazards.record import MOST_BAND, Footprint, Key, Position, Record
from haulage.hazards.roads import SPACING_M, Fix, RoadMap
from haulage.messages import Hazard, HazardKind

NEAR_M = 1.0
SIGMAS = 2.5
SIZE_RATIO = 2.5
"""A pass hits a small object with few beams, so sizes differ only beyond this ratio."""


def record_of(seen: Hazard, roads: RoadMap, heading: float) -> Record:
    """Return the record of a sighting. The truck's `heading` helps to choose the road."""
    road, number = roads.nearest(Fix(seen.x, seen.y, heading, seen.sigma_m))
    station = roads.station(road, number)
    ahead_m, left_m = station.towards(seen.x, seen.y)
    band = min(max(round(left_m / SPACING_M), -MOST_BAND), MOST_BAND)
    ahead_dm, left_dm = (min(max(round(10 * m), -30_000), 30_000) for m in (ahead_m, left_m))
    turn = round((seen.yaw - station.yaw) / math.pi * 256) % 256
    return Record(
        Key(road, number, band, seen.kind),
        Position(_byte(10 * seen.sigma_m), ahead_dm, left_dm),
        Footprint(_byte(10 * seen.length_m), _byte(10 * seen.width_m), turn),
        _byte(100 * abs(seen.height_m)),
    )


def hazard_of(record: Record, roads: RoadMap) -> Hazard:
    key, position, footprint = record.key, record.position, record.footprint
    station = roads.station(key.road, key.station)
    return Hazard(
        f"{key.kind.name.lower()}-{key.road}.{key.station}.{key.band + MOST_BAND}-{record.life}",
        key.kind,
        *station.at(position.ahead_dm / 10, position.left_dm / 10),
        footprint.length_dm / 10,
        footprint.width_dm / 10,
        record.height_cm / (100 if key.kind is HazardKind.ROCK else -100),
        math.remainder(station.yaw + footprint.turn * math.pi / 256, math.pi),
        position.sigma_dm / 10,
        record.confidence,
        str(roads.site.roads[key.road]),
        max(key.station * SPACING_M + position.ahead_dm / 10, 0.0),
    )


def reach_m(hazard: Hazard) -> float:
    """Return the association gate: of two matching hazards, one is within the other's reach."""
    return NEAR_M + SIGMAS * math.sqrt(2) * hazard.sigma_m + hazard.length_m


def alike(one: Hazard, other: Hazard) -> bool:
    """Whether two hazards match in type, size and position, regardless of road sections."""
    if one.kind is not other.kind:
        return False
    small, large = sorted((one, other), key=lambda h: (h.length_m, h.x, h.y, h.yaw))
    low_m, high_m = sorted((abs(one.height_m), abs(other.height_m)))
    if high_m > SIZE_RATIO * low_m + 0.05:
        return False
    if one.kind is not HazardKind.DITCH and large.length_m > SIZE_RATIO * small.length_m + 0.5:
        return False
    ahead_m, left_m = Fix(large.x, large.y, large.yaw).towards(small.x, small.y)
    gap_m = math.hypot(max(abs(ahead_m) - (large.length_m - large.width_m) / 2, 0.0), left_m)
    return gap_m <= NEAR_M + SIGMAS * math.hypot(one.sigma_m, other.sigma_m)


def _byte(value: float) -> int:
    """Round up, so that no size or standard deviation is stored smaller than it was measured."""
    return min(max(math.ceil(value - 1e-6), 1), 255)
