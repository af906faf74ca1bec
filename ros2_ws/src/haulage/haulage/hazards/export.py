"""Hazards as GeoJSON."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from haulage.hazards.roads import SECTION_M
from haulage.messages import Hazard
from haulage.site.model import Site

FORMAT = 1
MEASURES = ("x", "y", "length_m", "width_m", "height_m", "yaw", "sigma_m", "confidence", "along_m")


def properties(hazard: Hazard) -> dict[str, Any]:
    return {
        "id": hazard.id,
        "kind": hazard.kind.name.lower(),
        "road": hazard.road,
        "section": int(hazard.along_m // SECTION_M),
        **{name: round(getattr(hazard, name), 2) for name in MEASURES},
    }


def geojson(site: Site, hazards: Iterable[Mapping[str, Any]]) -> str:
    """Write a point for each hazard's properties: in WGS84 if the site has an origin."""
    hazards = list(hazards)
    points = [(hazard["x"], hazard["y"]) for hazard in hazards]
    if site.origin:
        from pyproj import Proj  # Slow to import, and local sites do not need it.

        plane = Proj(proj="aeqd", ellps="WGS84", lon_0=site.origin[0], lat_0=site.origin[1])
        degrees = (plane(x, y, inverse=True) for x, y in points)
        points = [(round(east, 8), round(north, 8)) for east, north in degrees]
    coordinates = "wgs84" if site.origin else "local"
    document = {
        "type": "FeatureCollection",
        "haulage": {"format": FORMAT, "name": site.name, "coordinates": coordinates},
        "features": [
            {
                "type": "Feature",
                "properties": hazard,
                "geometry": {"type": "Point", "coordinates": at},
            }
            for hazard, at in zip(hazards, points, strict=True)
        ],
    }
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"
