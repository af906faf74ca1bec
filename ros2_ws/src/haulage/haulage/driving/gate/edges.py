"""The road's edge near the truck, as points."""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from haulage.site.model import Floats

SPACING_M = 0.1
SLACK_M = 8.0
"""The margin of the cached points. They are clipped anew when the truck has moved this far."""


class Edges:
    def __init__(self, outline: BaseGeometry) -> None:
        self._outline, self._boundary = outline, outline.boundary
        shapely.prepare(outline)
        self._cut = (math.inf, math.inf, 0.0)
        self._points: Floats = np.empty((0, 2))

    def contains(self, x: float, y: float) -> bool:
        return bool(shapely.contains_xy(self._outline, x, y))

    def near(self, x: float, y: float, reach_m: float) -> Floats:
        """Return all the points within `reach_m`, and some more."""
        cut_x, cut_y, cut_m = self._cut
        spare_m = cut_m - reach_m - max(abs(x - cut_x), abs(y - cut_y))
        if not 0 <= spare_m <= 2 * SLACK_M:
            cut_m = reach_m + SLACK_M
            lines = shapely.clip_by_rect(self._boundary, x - cut_m, y - cut_m, x + cut_m, y + cut_m)
            self._points = shapely.get_coordinates(shapely.segmentize(lines, SPACING_M))
            self._cut = x, y, cut_m
        return self._points
