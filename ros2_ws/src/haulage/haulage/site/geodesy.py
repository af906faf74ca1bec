"""Conversion between a site's local metres and WGS84."""

from pyproj import Proj

from haulage.site.model import Site

SIMULATED_ORIGIN = (135.0, -25.0, 0.0)
"""Where a simulation puts a site that does not say where it is."""


class Geodesy:
    def __init__(self, site: Site) -> None:
        longitude, latitude, self._height_m = site.origin or SIMULATED_ORIGIN
        self._plane = Proj(proj="aeqd", ellps="WGS84", lon_0=longitude, lat_0=latitude)
        self.middle: tuple[float, float] = site.outline.envelope.centroid.coords[0][:2]

    def to_site(
        self, longitude: float, latitude: float, height_m: float
    ) -> tuple[float, float, float]:
        x, y = self._plane(longitude, latitude)
        return x, y, height_m - self._height_m

    def to_earth(self, x: float, y: float, z: float) -> tuple[float, float, float]:
        longitude, latitude = self._plane(x, y, inverse=True)
        return longitude, latitude, z + self._height_m
