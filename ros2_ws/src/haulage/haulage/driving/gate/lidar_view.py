"""What one scan covered, in polar cells round its LiDAR."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.driving.gate.stop_trajectory import Build
from haulage.messages import Motion
from haulage.perception.obstacles import Label
from haulage.site.model import Floats, Singles

Bits = NDArray[np.uint64]
Flags = NDArray[np.bool_]

SECTORS, RINGS, RING_M = 192, 64, 0.5
PERSON_M = 1.6
"""A beam that crosses ground below this height would have struck a person who stood there."""
FEWEST_RETURNS = 5
"""With fewer ahead of it than this, a LiDAR sees nothing there."""
UNSEEN, CLEAR, OCCUPIED = range(3)
ALL_RINGS = np.uint64(2**RINGS - 1)


class LidarView(NamedTuple):
    """`crossed` and `occupied` have a bit for each ring of each sector."""

    at_s: float
    pose: tuple[float, float, float]
    """The truck's, on the map."""
    origin_m: Floats
    crossed: Bits
    occupied: Bits
    lowest: Floats
    """The slope of the lowest beam that came back, in each sector."""
    ahead_m: float = 0.0
    behind_m: float = 0.0
    """How far beyond the body it saw."""

    @classmethod
    def of(
        cls,
        at_s: float,
        then: Motion,
        origin_m: Floats,
        points: Singles,
        labels: NDArray[np.uint8],
        build: Build,
    ) -> "LidarView":
        """Take a scan's classified points, in `base_link`."""
        return cls(at_s, pose_of(then), origin_m, *_traced(points, labels, origin_m, build))

    @classmethod
    def inspected(cls, at_s: float, then: Motion) -> "LidarView":
        """Return the view of somebody who has walked round the truck, and found all clear."""
        cells = np.full(SECTORS, ALL_RINGS), np.zeros(SECTORS, np.uint64)
        return cls(at_s, pose_of(then), np.zeros(3), *cells, np.full(SECTORS, -np.inf))

    def states(self, places: Floats, build: Build) -> NDArray[np.uint8]:
        """Return what it shows of each x and y on the map. The ground under the truck is clear."""
        return _states(places, self.pose, self.origin_m, self.crossed, self.occupied, build)

    def could_show(self, points: Floats) -> Flags:
        """Whether each x, y and height is above its lowest beam, and not behind the body."""
        return _could_show(points, self.pose, self.origin_m, self.lowest)


def pose_of(motion: Motion) -> tuple[float, float, float]:
    return float(motion.x), float(motion.y), float(motion.yaw)


@compiled
def _sector(x: float, y: float) -> int:
    """A measure that grows with the angle, and is far cheaper. A sector spans 1.2 to 2.4°."""
    share = y / (abs(x) + abs(y) + 1e-9)
    return int((3 - share if x < 0 else 1 + share) * (SECTORS / 4)) % SECTORS


@compiled
def _traced(
    points: Singles, labels: NDArray[np.uint8], origin_m: Floats, build: Build
) -> tuple[Bits, Bits, Floats, float, float]:
    crossed, occupied = np.zeros(SECTORS, np.uint64), np.zeros(SECTORS, np.uint64)
    lowest, farthest_m = np.full(SECTORS, np.inf), np.zeros((2, FEWEST_RETURNS))
    x0, y0, z0 = origin_m[0], origin_m[1], origin_m[2]
    for point in range(len(points)):
        if labels[point] == Label.INVALID.value or labels[point] == Label.AIRBORNE.value:
            continue
        x, y, z = points[point, 0], points[point, 1], points[point, 2]
        range_m = math.sqrt((x - x0) ** 2 + (y - y0) ** 2) + 1e-9
        sector, slope = _sector(x - x0, y - y0), (z - z0) / range_m
        lowest[sector] = min(lowest[sector], slope)
        if min(z, z0) < PERSON_M:
            from_m = 0.0 if z0 < PERSON_M else (PERSON_M - z0) / slope
            to_m = range_m if z < PERSON_M else (PERSON_M - z0) / slope
            first, last = int(from_m / RING_M + 0.5), min(int(to_m / RING_M), RINGS - 1)
            if first <= last:
                rings = ALL_RINGS >> np.uint64(RINGS - 1 - last + first)
                crossed[sector] |= rings << np.uint64(first)
        if labels[point] == Label.OBSTACLE.value and range_m < RINGS * RING_M:
            occupied[sector] |= np.uint64(1) << np.uint64(range_m / RING_M)
        end, beyond_m = (0, x - build.front_m) if x > 0 else (1, -x - build.rear_m)
        if beyond_m > farthest_m[end, 0] and abs(y) < build.side_m + beyond_m / 2:
            rank = 0
            while rank + 1 < FEWEST_RETURNS and farthest_m[end, rank + 1] < beyond_m:
                farthest_m[end, rank], rank = farthest_m[end, rank + 1], rank + 1
            farthest_m[end, rank] = beyond_m
    return crossed, occupied, lowest, farthest_m[0, 0], farthest_m[1, 0]


@compiled
def _states(
    places: Floats,
    pose: tuple[float, float, float],
    origin_m: Floats,
    crossed: Bits,
    occupied: Bits,
    build: Build,
) -> NDArray[np.uint8]:
    """A person is wider than a sector, so its two neighbours count too."""
    states, cos, sin = np.zeros(len(places), np.uint8), math.cos(pose[2]), math.sin(pose[2])
    for place in range(len(places)):
        east, north = places[place, 0] - pose[0], places[place, 1] - pose[1]
        x, y = cos * east + sin * north, cos * north - sin * east
        if -build.rear_m < x < build.front_m and abs(y) < build.side_m:
            states[place] = CLEAR
            continue
        x, y = x - origin_m[0], y - origin_m[1]
        ring = int(math.sqrt(x * x + y * y) / RING_M)
        if ring < RINGS:
            bit, own = np.uint64(1) << np.uint64(ring), _sector(x, y)
            for sector in (own - 1, own, (own + 1) % SECTORS):
                if occupied[sector] & bit:
                    states[place] = OCCUPIED
                elif crossed[sector] & bit and states[place] == UNSEEN:
                    states[place] = CLEAR
    return states


@compiled
def _could_show(
    points: Floats, pose: tuple[float, float, float], origin_m: Floats, lowest: Floats
) -> Flags:
    shown, cos, sin = np.zeros(len(points), np.bool_), math.cos(pose[2]), math.sin(pose[2])
    for point in range(len(points)):
        east, north = points[point, 0] - pose[0], points[point, 1] - pose[1]
        x, y = cos * east + sin * north - origin_m[0], cos * north - sin * east - origin_m[1]
        range_m, own, slope = math.sqrt(x * x + y * y), _sector(x, y), np.inf
        for sector in range(own - 2, own + 3):
            slope = min(slope, lowest[sector % SECTORS])
        if slope < np.inf:
            shown[point] = points[point, 2] - origin_m[2] >= 1.02 * min(slope, 0.0) * range_m
        else:  # Far off, no return means no echo. It will be seen again on the way there.
            shown[point] = range_m > RINGS * RING_M
    return shown
