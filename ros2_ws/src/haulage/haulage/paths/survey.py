"""A survey: every stretch that one truck model can drive on a site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from haulage.paths.speeds import CRAWL_MPS, resistances, speed_limits
from haulage.site.centre_lines import rolling_resistance
from haulage.site.model import Floats, Pace, Site
from haulage.site.path import Path, Pose, Route
from haulage.site.speed_model import brakeable, carried_t, climbing_speeds_mps
from haulage.site.truck import TruckModel


@dataclass(frozen=True, eq=False)
class Stretch:
    """A lane, a turn from one lane into another, or the way into or out of a spot.

    It drives on the roads between the nodes of `walk`. `marks` are the nodes that it passes or
    ends at, with their distances.
    """

    name: str
    source: str
    target: str
    walk: tuple[str, ...]
    marks: tuple[tuple[str, float], ...]
    path: Path
    height_m: Floats

    @property
    def length_m(self) -> float:
        return self.path.length_m

    @property
    def ways(self) -> list[tuple[str, str]]:
        return list(zip(self.walk, self.walk[1:], strict=False))


@dataclass(frozen=True)
class Spot:
    """Where a truck stands at a terminal or in a bay, facing the way out.

    The name of a spot at a station's second or later place ends in its number, as `[S1#2]` does.
    """

    node: str
    pose: Pose


@dataclass(frozen=True, eq=False)
class Survey:
    site: Site
    model: TruckModel
    spots: dict[str, Spot]
    stretches: dict[str, Stretch]

    def pose_at(self, node: str) -> Pose:
        """Return the pose of a truck that starts at `node`."""
        return next(spot.pose for spot in self.spots.values() if spot.node == node)

    def road_mps(self, stretch: Stretch, pace: Pace) -> float:
        return min(self.site.ways[way].speed_mps(pace) for way in stretch.ways)

    def rolling(self, stretch: Stretch) -> Floats:
        """Return the rolling resistance at each point."""
        by_road = [rolling_resistance(self.site.ways[way], self.model) for way in stretch.ways]
        passed_m = [at_m for _, at_m in stretch.marks[: len(by_road) - 1]]
        return np.array(by_road)[np.searchsorted(passed_m, stretch.path.distance_m)]

    def places(self, node: str) -> int:
        """Return how many trucks can stand at a node at once."""
        names = [name for name, spot in self.spots.items() if spot.node == node]
        return len({name.removeprefix(f"[{node}").partition("#")[2] for name in names})

    def route(self, trip: int, moves: Sequence[str], pace: Pace) -> Route:
        stretches = [self.stretches[name] for name in moves]
        path = Path.joined(stretch.path for stretch in stretches)
        height_m = np.concatenate([stretches[0].height_m[:1], *(s.height_m[1:] for s in stretches)])
        road_mps = np.repeat(
            [self.road_mps(stretch, pace) for stretch in stretches],
            [len(stretch.path.gears) for stretch in stretches],
        )
        road_mps = np.insert(road_mps, 0, road_mps[0])
        first, *rest = map(self.rolling, stretches)
        rolling, model = np.concatenate([first, *(each[1:] for each in rest)]), self.model
        payload_t = carried_t(pace, model)
        speed_mps = speed_limits(path, height_m, road_mps, model, pace.loaded, rolling, payload_t)
        if pace.slowness > 1:  # Uphill too, where its power and not a limit sets its speed.
            resistance = resistances(path, height_m, model, rolling)
            climbing_mps = climbing_speeds_mps(model, payload_t, resistance).clip(CRAWL_MPS)
            speed_mps = brakeable(np.minimum(speed_mps, climbing_mps), path.distance_m)
            speed_mps /= pace.slowness
        return Route(trip, path, height_m, speed_mps)

    def warnings(self, places: Mapping[str, int] | None = None) -> list[str]:
        """Name the stops and roads that this truck cannot use, and `places` with no room."""
        usable = {spot.node for spot in self.spots.values()}
        driven = {way for stretch in self.stretches.values() for way in stretch.ways}
        lost = [node for node in self.site.stops if node not in usable]
        return [
            *(f"the {self.model.name} cannot drive into {node} and out again" for node in lost),
            *(
                f"the {self.model.name} cannot use the road from {a} to {b}"
                for a, b in self.site.ways
                if (a, b) not in driven and a not in lost and b not in lost
            ),
            *(
                f"{node} has room to serve {room} of the {self.model.name} at once, not {wanted}; "
                "widen its drivable area"
                for node, wanted in (places or {}).items()
                if 0 < (room := self.places(node)) < wanted
            ),
        ]
