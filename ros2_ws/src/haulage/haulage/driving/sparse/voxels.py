"""From a scan's points to voxels.

A voxel's key packs its scan's place in the batch and its x, y and z, in that order. So sorted keys
keep neighbours close in memory, and a neighbour's key is a constant away.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from haulage.compiled import compiled
from haulage.site.model import Singles

Keys = NDArray[np.int64]
Rows = NDArray[np.int32]

AXIS_BITS = 12
MIDDLE = 1 << AXIS_BITS - 1
"""Added to each coordinate, so that none is negative."""
FEATURES = 4
FEATURE_SCALES_M = (20.0, 20.0, 4.0)
NOMINAL_INTENSITY = 0.2
"""LiDARs share no scale of intensity. This is the usual one in the shipped weights' training."""


class ScanProfile(BaseModel):
    """What a network sees of a scan. The defaults are the paper's."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    near_m: Annotated[float, Field(gt=0)] = 4.0
    far_m: Annotated[float, Field(gt=0)] = 120.0
    voxel_m: Annotated[float, Field(gt=0)] = 0.2

    @model_validator(mode="after")
    def _fits_a_key(self) -> Self:
        if not self.near_m < self.far_m < (MIDDLE - 16) * self.voxel_m:
            raise ValueError(f"far_m must be above near_m, and under {MIDDLE - 16} voxels")
        return self


SCAN_PROFILES = {"full": ScanProfile(), "light": ScanProfile(far_m=32.0, voxel_m=1.0)}


class Voxels(NamedTuple):
    """`features` has each voxel's mean x, y and z, scaled, and its mean intensity."""

    keys: Keys
    features: Singles
    points_in_range: int
    scans: int = 1

    @property
    def inputs(self) -> Singles:
        """What a network is given: the features, with one constant for every intensity."""
        inputs = self.features.copy()
        inputs[:, 3] = NOMINAL_INTENSITY
        return inputs


def voxelise(points: Singles, profile: ScanProfile) -> Voxels:
    """Take rows of x, y, z and intensity. A point that is not finite is out of range."""
    if points.ndim != 2 or points.shape[1] != FEATURES:
        raise ValueError("a scan is rows of x, y, z and intensity")
    points = np.ascontiguousarray(points, np.float32)
    keys, rows = sort_by_key(*_keys(points, profile.near_m, profile.far_m, profile.voxel_m))
    return Voxels(*_means(points, keys, rows), len(rows))


def batched(scans: Sequence[Voxels]) -> Voxels:
    keys = [scan.keys + (number << 3 * AXIS_BITS) for number, scan in enumerate(scans)]
    features = np.vstack([scan.features for scan in scans])
    in_range = sum(scan.points_in_range for scan in scans)
    return Voxels(np.concatenate(keys), features, in_range, len(scans))


def coordinates(keys: Keys) -> Keys:
    """Return rows of the scan's number, x, y and z."""
    axes = [keys >> shift * AXIS_BITS & (1 << AXIS_BITS) - 1 for shift in (2, 1, 0)]
    return np.column_stack([keys >> 3 * AXIS_BITS, *axes])


@compiled
def sort_by_key(keys: Keys, rows: Rows) -> tuple[Keys, Rows]:
    """A radix sort, an axis at a time, several times as fast as NumPy's. It spoils both."""
    spare_keys, spare_rows = np.empty_like(keys), np.empty_like(rows)
    largest, shift, mask = keys.max() if len(keys) else 0, 0, (1 << AXIS_BITS) - 1
    while largest >> shift:
        places = np.zeros(mask + 2, np.int32)
        for key in keys:
            places[(key >> shift & mask) + 1] += 1
        for digit in range(mask):
            places[digit + 1] += places[digit]
        for at in range(len(keys)):
            digit = keys[at] >> shift & mask
            spare_keys[places[digit]], spare_rows[places[digit]] = keys[at], rows[at]
            places[digit] += 1
        keys, rows, spare_keys, spare_rows = spare_keys, spare_rows, keys, rows
        shift += AXIS_BITS
    return keys, rows


@compiled
def _keys(points: Singles, near_m: float, far_m: float, voxel_m: float) -> tuple[Keys, Rows]:
    keys, rows, count = np.empty(len(points), np.int64), np.empty(len(points), np.int32), 0
    for row in range(len(points)):
        x, y, z = np.float64(points[row, 0]), np.float64(points[row, 1]), points[row, 2]
        if near_m * near_m <= x * x + y * y + np.float64(z) * z <= far_m * far_m:
            key = 0
            for axis in range(3):
                key = key << AXIS_BITS | int(np.floor(points[row, axis] / voxel_m)) + MIDDLE
            keys[count], rows[count] = key, row
            count += 1
    return keys[:count], rows[:count]


@compiled
def _means(points: Singles, keys: Keys, rows: Rows) -> tuple[Keys, Singles]:
    voxels = min(len(keys), 1)
    for at in range(1, len(keys)):
        voxels += keys[at] != keys[at - 1]
    unique, features = np.empty(voxels, np.int64), np.empty((voxels, FEATURES), np.float32)
    count = first = 0
    x = y = z = intensity = 0.0
    for at, row in enumerate(rows):
        x, y, z = x + points[row, 0], y + points[row, 1], z + points[row, 2]
        intensity += min(points[row, 3], 1.0) if points[row, 3] > 0 else 0.0
        if at + 1 == len(keys) or keys[at + 1] != keys[at]:
            share = 1 / (at + 1 - first)
            unique[count] = keys[at]
            features[count, 0] = x * share * (1 / FEATURE_SCALES_M[0])
            features[count, 1] = y * share * (1 / FEATURE_SCALES_M[1])
            features[count, 2] = z * share * (1 / FEATURE_SCALES_M[2])
            features[count, 3] = intensity * share
            count, first = count + 1, at + 1
            x = y = z = intensity = 0.0
    return unique, features
