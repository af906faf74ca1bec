"""The lie of the land: each place is as high and as steep as the nearest road."""

import math

import numpy as np
from scipy.spatial import KDTree

from haulage.site.model import Site

SPACING_M = 2.0


class Terrain:
    def __init__(self, site: Site) -> None:
        points, gradients = [], []
        for road in site.roads:
            along_m = np.linspace(0, road.length_m, math.ceil(road.length_m / SPACING_M) + 1)
            points.append(road.points_at(along_m))
            steps = np.gradient(points[-1], axis=0)
            squared = (steps[:, :2] ** 2).sum(axis=1, keepdims=True).clip(1e-9)
            gradients.append(steps[:, :2] * steps[:, 2:] / squared)
        self._points, self._gradients = np.vstack(points), np.vstack(gradients)
        self._tree = KDTree(self._points[:, :2])

    def under(self, x: float, y: float, yaw: float) -> tuple[float, float]:
        """Return the height, and the rise per metre in the direction `yaw`."""
        index = self._tree.query((x, y))[1]
        near_x, near_y, near_z = self._points[index].tolist()
        east, north = self._gradients[index].tolist()
        height_m = near_z + east * (x - near_x) + north * (y - near_y)
        return height_m, east * math.cos(yaw) + north * math.sin(yaw)
