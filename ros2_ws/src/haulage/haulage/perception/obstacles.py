"""Classifying the returns of one LiDAR scan. It reads no intensity, and keeps no state."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.perception.airborne import find_airborne
from haulage.perception.ground import Flags, Indices, heights_above_ground
from haulage.site.model import Floats, Singles
from haulage.site.truck import TruckModel

NEAREST_M, FARTHEST_M = 0.1, 250.0
"""Drivers put a beam with no echo at the LiDAR's origin."""
GROUND_M = 0.15
"""Returns up to this height are the ground's own roughness."""
HEADROOM_M = 1.0
"""Above the truck's roof."""


class Label(IntEnum):
    INVALID = 0
    GROUND = 1
    LOW = 2
    """Above the ground, and low enough to straddle."""
    OBSTACLE = 3
    OVERHEAD = 4
    AIRBORNE = 5
    """Dust, rain or snow."""


class Classified(NamedTuple):
    labels: NDArray[np.uint8]
    height_m: Singles
    """Above the ground at that place. It is NaN for an invalid return."""

    @property
    def obstacles(self) -> Flags:
        return np.equal(self.labels, Label.OBSTACLE.value)


def classify_for(model: TruckModel, points: Singles, origin_m: Floats) -> Classified:
    """Classify by what this truck can neither straddle nor pass under."""
    return classify(points, origin_m, model.belly_m, model.roof_m + HEADROOM_M)


def classify(
    points: Singles | Floats,
    origin_m: Sequence[float] | Floats,
    clearance_m: float,
    headroom_m: float,
) -> Classified:
    """Label rows of x, y and z in `base_link`, as the LiDAR at `origin_m` saw them.

    An obstacle is solid, and between `clearance_m` and `headroom_m` above the ground.
    """
    origin = np.array(origin_m, np.float64)
    with np.errstate(over="ignore"):
        valid, rows = _valid(np.ascontiguousarray(points, np.float32), origin)
    heights_m = heights_above_ground(valid, origin)
    ground_m = min(GROUND_M, float(clearance_m))
    is_airborne = find_airborne(valid, origin, heights_m > ground_m)
    limits_m = ground_m, float(clearance_m), float(headroom_m)
    return Classified(*_labels(len(points), rows, heights_m, is_airborne, limits_m))


@compiled
def _valid(points: Singles, origin_m: Floats) -> tuple[Singles, Indices]:
    valid, rows = np.empty((len(points), 3), np.float32), np.empty(len(points), np.int32)
    count = 0
    for row in range(len(points)):
        range_m2 = 0.0
        for axis in range(3):
            valid[count, axis] = points[row, axis]
            range_m2 += (points[row, axis] - origin_m[axis]) ** 2
        rows[count] = row
        count += NEAREST_M**2 < range_m2 < FARTHEST_M**2
    return valid[:count], rows[:count]


@compiled
def _labels(
    count: int,
    rows: Indices,
    heights_m: Singles,
    is_airborne: Flags,
    limits_m: tuple[float, float, float],
) -> tuple[NDArray[np.uint8], Singles]:
    labels, all_heights_m = np.zeros(count, np.uint8), np.full(count, np.nan, np.float32)
    for point, row in enumerate(rows):
        label = Label.GROUND.value
        for limit_m in limits_m:
            label += heights_m[point] > limit_m
        labels[row] = Label.AIRBORNE.value if is_airborne[point] else label
        all_heights_m[row] = heights_m[point]
    return labels, all_heights_m
