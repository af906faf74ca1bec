"""The drivable area, and collision checks of a truck's footprint against it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt
from shapely.geometry.base import BaseGeometry

from haulage.site.model import Floats
from haulage.site.truck import TruckModel

MARGIN_M = 0.6
"""A driver keeps the whole body within this of its path."""
CURVATURE_SHARE = 0.85
"""The share of the tightest curvature that paths use. The rest is for the driver's corrections."""
CELL_M = 0.25


def footprints(poses: Floats, model: TruckModel, margin_m: float = MARGIN_M) -> NDArray[np.object_]:
    """Return the body at each pose as a rectangle, grown by `margin_m`."""
    back, front = -model.rear_overhang_m - margin_m, model.front_m + margin_m
    side = model.width_m / 2 + margin_m
    corners = np.array([back + side * 1j, back - side * 1j, front - side * 1j, front + side * 1j])
    placed = (poses[:, :1] + 1j * poses[:, 1:2]) + corners * np.exp(1j * poses[:, 2:])
    return np.asarray(shapely.polygons(np.stack([placed.real, placed.imag], axis=-1)))


class Raster(NamedTuple):
    """The distance to the nearest edge or obstacle, in cells of `CELL_M` from a corner."""

    clearance_m: Floats
    west_m: float
    south_m: float


@dataclass(frozen=True)
class DrivableArea:
    outline: BaseGeometry
    model: TruckModel
    obstacles: BaseGeometry | None = None

    @property
    def max_curvature(self) -> float:
        return CURVATURE_SHARE * self.model.max_curvature

    def with_obstacles(self, shapes: Sequence[BaseGeometry]) -> "DrivableArea":
        obstacles = shapely.union_all(shapes) if shapes else None
        shapely.prepare(obstacles)
        return replace(self, obstacles=obstacles)

    def fits(self, poses: Floats) -> NDArray[np.bool_]:
        """Return for each pose whether the body and its margin are clear."""
        bodies = footprints(poses, self.model)
        clear = shapely.covers(self.outline, bodies) & ~shapely.intersects(self.obstacles, bodies)
        return np.asarray(clear)

    def raster(self, points: Floats, reach_m: float) -> Raster:
        """Return the distance field within `reach_m` of the bounding box of `points`."""
        low, high = points.min(axis=0) - reach_m, points.max(axis=0) + reach_m
        x, y = (np.arange(low[axis], high[axis], CELL_M) for axis in (0, 1))
        near = self.outline.intersection(shapely.box(*(low + CELL_M), *(high - CELL_M)))
        if self.obstacles is not None:
            near = near.difference(self.obstacles)
        shapely.prepare(near)
        inside = shapely.contains_xy(near, x[:, None], y[None, :])
        return Raster(distance_transform_edt(inside) * CELL_M, float(low[0]), float(low[1]))
