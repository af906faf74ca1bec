"""The simulated ground of mines with real or designed heights."""

import numpy as np
import pytest
import shapely

from haulage.sim.world.terrain import Terrain
from haulage.site.geojson import load_site


@pytest.mark.parametrize("name", ["public/mines/dapai_3d.geojson", "copper_pit/site.geojson"])
def test_no_road_is_much_steeper_than_the_centre_lines_or_far_from_them(reference, name):
    site = load_site(reference(f"data/{name}"))
    heights_m, (west, south, east, north) = Terrain(site).heights_m, site.outline.bounds
    places = np.mgrid[west:east:1.7, south:north:1.7].reshape(2, -1).T
    places = places[shapely.contains_xy(site.outline, *places.T)]
    rises_m = [heights_m(places + step) - heights_m(places) for step in np.eye(2) / 10]
    assert 10 * np.hypot(*rises_m).max() < 0.16
    line = np.vstack([road.points for road in site.roads])
    assert heights_m(line[:, :2]) == pytest.approx(line[:, 2], abs=1.0)
