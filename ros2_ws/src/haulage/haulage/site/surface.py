"""The rolling resistance of the ground at a place: that of the nearest road."""

import math

import shapely

from haulage.site.model import Site

RECHECK_M = 2.0


class Surface:
    """It serves one truck, and looks again only when that has moved a little."""

    def __init__(self, site: Site) -> None:
        self._stated = [road.rolling_resistance for road in site.roads]
        roads = site.roads if any(each is not None for each in self._stated) else ()
        self._lines = shapely.STRtree([shapely.LineString(road.points[:, :2]) for road in roads])
        self._is_stated, self._at = bool(roads), (math.inf, math.inf)
        self._found: float | None = None

    def rolling_resistance(self, x: float, y: float) -> float | None:
        """Return None where the road states none."""
        if self._is_stated and abs(x) + abs(y) < 1e9 and math.dist((x, y), self._at) > RECHECK_M:
            self._at, self._found = (x, y), self._stated[self._lines.nearest(shapely.Point(x, y))]
        return self._found
