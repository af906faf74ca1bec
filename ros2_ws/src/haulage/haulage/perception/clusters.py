"""Obstacle returns grouped into things, for people and programs to read."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from haulage.site.model import Singles

CELL_M = 0.4
"""Returns in adjacent cells belong to one thing."""


class Cluster(NamedTuple):
    """The middle and the sides of a box along the axes of `base_link`."""

    x_m: float
    y_m: float
    length_m: float
    width_m: float
    height_m: float
    """Of its highest return, above the ground."""
    points: int


def clusters(points: Singles, heights_m: Singles) -> list[Cluster]:
    """Group rows of x and y. The nearest to `base_link` comes first."""
    if not len(points):
        return []
    cells = np.floor(points[:, :2] / CELL_M).astype(int)
    cells -= cells.min(axis=0)
    grid = np.zeros(cells.max(axis=0) + 1, bool)
    grid[tuple(cells.T)] = True
    labels = ndimage.label(grid, np.ones((3, 3)))[0][tuple(cells.T)]
    order = np.argsort(labels)
    _, starts, counts = np.unique(labels[order], return_index=True, return_counts=True)
    rows = np.column_stack([points[order, :2], heights_m[order]]).astype(np.float64)
    least, most = np.minimum.reduceat(rows, starts), np.maximum.reduceat(rows, starts)
    boxes = np.column_stack([(most + least)[:, :2] / 2, (most - least)[:, :2], most[:, 2]])
    found = (
        Cluster._make((*box, count))
        for box, count in zip(boxes.round(2).tolist(), counts.tolist(), strict=True)
    )
    return sorted(found, key=lambda each: each.x_m**2 + each.y_m**2)
