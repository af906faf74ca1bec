"""A mine as a graph of nodes and roads, in metres east, north and up."""

import hashlib
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

if TYPE_CHECKING:
    from haulage.site.speed_model import Vehicle

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]

ASSUMED_WIDTH_M = {1: 14.0, 2: 22.0}
"""The width of a road that states none, by its lanes: room for a 4 m truck with wide shoulders."""


class Kind(StrEnum):
    LOAD = "load"
    DUMP = "dump"
    BAY = "bay"
    JUNCTION = "junction"

    @property
    def is_terminal(self) -> bool:
        return self in (Kind.LOAD, Kind.DUMP)

    @property
    def is_stop(self) -> bool:
        """Whether a truck can stand and turn round here."""
        return self is not Kind.JUNCTION


class Pace(NamedTuple):
    """What decides a truck's speed on a road.

    Without a `vehicle` it keeps to the road's stated speed. `slowness` is a factor on its times.
    """

    loaded: bool
    top_speed_mps: float = inf
    vehicle: "Vehicle | None" = None
    slowness: float = 1.0


@dataclass(frozen=True)
class Node:
    """Trucks can refuel or recharge at a stop that has `fuel`. It is a bay, as a rule."""

    id: str
    kind: Kind
    position: tuple[float, float, float]
    fuel: bool = field(default=False, repr=False)  # The repr is part of `Site.digest`.


@dataclass(frozen=True, eq=False)
class Road:
    """A road in one direction. A two-way road is two of these.

    `rolling_resistance` is a fraction of the truck's weight, or None where the road states none.
    """

    source: str
    target: str
    points: Floats
    lanes: int
    empty_mps: float
    loaded_mps: float
    oneway: bool = False
    width_m: float | None = None
    rolling_resistance: float | None = None

    def __str__(self) -> str:
        return f"{self.source}>{self.target}"

    @cached_property
    def distance_m(self) -> Floats:
        """The distance along the road to each of its points, heights included."""
        steps_m = np.linalg.norm(np.diff(self.points, axis=0), axis=1)
        return np.concatenate(([0.0], np.cumsum(steps_m)))

    @cached_property
    def length_m(self) -> float:
        return float(self.distance_m[-1])

    @property
    def shares_its_lane(self) -> bool:
        """Whether oncoming trucks use the same lane."""
        return self.lanes == 1 and not self.oneway

    def speed_mps(self, pace: Pace) -> float:
        return min(self.loaded_mps if pace.loaded else self.empty_mps, pace.top_speed_mps)

    def travel_s(self, pace: Pace) -> float:
        return self.length_m / self.speed_mps(pace)

    def points_at(self, distance_m: Floats) -> Floats:
        return np.column_stack([np.interp(distance_m, self.distance_m, c) for c in self.points.T])

    def reversed(self) -> "Road":
        return replace(self, source=self.target, target=self.source, points=self.points[::-1])


@dataclass(frozen=True, eq=False)
class Site:
    """`roads` are as the file draws them, and `ways` has each in every direction that is open."""

    name: str
    nodes: dict[str, Node]
    roads: tuple[Road, ...]
    headway_s: float
    drivable: BaseGeometry | None = None
    origin: tuple[float, float, float] | None = None
    drives_on_left: bool = False

    @cached_property
    def ways(self) -> dict[tuple[str, str], Road]:
        back = [road.reversed() for road in self.roads if not road.oneway]
        return {(road.source, road.target): road for road in (*self.roads, *back)}

    @cached_property
    def exits(self) -> dict[str, list[Road]]:
        exits: dict[str, list[Road]] = {node: [] for node in self.nodes}
        for road in self.ways.values():
            exits[road.source].append(road)
        return exits

    @cached_property
    def outline(self) -> BaseGeometry:
        """The ground that a truck may drive on."""
        outline = self.drivable
        if outline is None:
            lines = [shapely.LineString(road.points[:, :2]) for road in self.roads]
            widths_m = [road.width_m or ASSUMED_WIDTH_M[road.lanes] for road in self.roads]
            outline = shapely.union_all(shapely.buffer(lines, np.array(widths_m) / 2))
        shapely.prepare(outline)
        return outline

    @property
    def length_m(self) -> float:
        return sum(road.length_m for road in self.roads)

    @cached_property
    def digest(self) -> str:
        """A hash of everything in the site that affects driving."""
        digest = hashlib.sha256(repr((self.nodes, self.drives_on_left)).encode())
        for road in self.roads:
            stated = {**vars(road.reversed()), "points": None}
            if road.rolling_resistance is None:  # Stored files name their site by this hash.
                del stated["rolling_resistance"]
            digest.update(repr(stated).encode())
            digest.update(road.points.tobytes())
        digest.update(self.drivable.wkb if self.drivable else b"")
        return digest.hexdigest()[:16]

    def of_kind(self, *kinds: Kind) -> list[str]:
        return [node.id for node in self.nodes.values() if node.kind in kinds]

    @property
    def stops(self) -> list[str]:
        return self.of_kind(Kind.LOAD, Kind.DUMP, Kind.BAY)

    @property
    def fuel_stops(self) -> list[str]:
        return [node.id for node in self.nodes.values() if node.fuel]

    @cached_property
    def has_heights(self) -> bool:
        """Whether any road climbs or falls."""
        return any(np.ptp(road.points[:, 2]) > 0 for road in self.roads)
