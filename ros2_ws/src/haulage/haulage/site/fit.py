"""Whether a truck model is too wide for a site's roads."""

import math

import numpy as np
import shapely

from haulage.errors import InputError
from haulage.site.model import ASSUMED_WIDTH_M, Road, Site
from haulage.site.truck import TruckModel

SPACING_M = 2.0
END_M = 10.0
"""A road is not measured this near to its ends, where the outline may close round a terminal."""
SPARE_M = 0.6
"""The clearance beside each truck."""
MOST_NAMED = 3


def check_fit(site: Site, model: TruckModel) -> None:
    """Refuse a truck for which a road is too narrow for its lanes, and name the worst."""
    narrow = []
    for road in site.roads:
        needed_m = road.lanes * (model.width_m + SPARE_M) + SPARE_M
        if (width_m := narrowest_m(site, road, needed_m)) < needed_m:
            lanes = "two lanes need" if road.lanes == 2 else "it needs"
            text = f"the road from {road.source} to {road.target} is {width_m:.1f} m wide"
            narrow.append((width_m - needed_m, f"{text}, and {lanes} {needed_m:.1f} m"))
    if narrow:
        named = "; ".join(text for _, text in sorted(narrow)[:MOST_NAMED])
        more = f"; {len(narrow) - MOST_NAMED} more are too narrow" * (len(narrow) > MOST_NAMED)
        raise InputError(f"the {model.name} does not fit {site.name}: {named}{more}")


def narrowest_m(site: Site, road: Road, enough_m: float) -> float:
    """Return the road's least width. Above `enough_m`, the result may be an underestimate."""
    if site.drivable is None:
        return road.width_m or ASSUMED_WIDTH_M[road.lanes]
    end_m = min(END_M, road.length_m / 2)
    along_m = np.linspace(end_m, road.length_m - end_m, math.ceil(road.length_m / SPACING_M))
    middles = road.points_at(along_m)[:, :2]
    ahead = (road.points_at(along_m + 4) - road.points_at(along_m - 4))[:, :2]
    left = ahead[:, ::-1] * (-1, 1) / np.linalg.norm(ahead, axis=1, keepdims=True).clip(1e-9)
    step_m = 0.1
    across_m = np.arange(-1.5 * enough_m, 1.5 * enough_m, step_m)
    places = middles[:, None] + across_m[:, None] * left[:, None]
    inside = shapely.contains_xy(site.outline, places[..., 0], places[..., 1])
    run = longest = np.zeros(len(middles))
    for column in inside.T:
        run = (run + step_m) * column
        longest = np.maximum(longest, run)
    return float(longest.min())
