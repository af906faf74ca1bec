"""The mine in 3D, as the simulated sensors see it."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from sketches import sketch

from haulage.errors import InputError
from haulage.files.shipped import shipped
from haulage.messages import Motion
from haulage.sim.sensors.navigation import Gnss, GnssErrors
from haulage.sim.sensors.profiles import PROFILES, lidar_profile
from haulage.sim.sensors.relief import Surface
from haulage.sim.sensors.scene import Scene, Solid
from haulage.sim.sensors.suite import Conditions, Suite
from haulage.sim.sensors.weather import weather
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.fit import check_fit
from haulage.site.geojson import load_site
from haulage.site.truck import load_model

EAST_M = 500_000
"""As far from the origin as a mine grid is, where single precision has steps of 3 cm."""
HERE = Motion(EAST_M + 100, 0, 0, speed_mps=5)


@pytest.fixture(scope="module")
def ramp(load):
    """A road 22 m wide that climbs at 5%."""
    return Scene(load(sketch({"L": (EAST_M, 0, 0), "D": (EAST_M + 400, 0, 20)}, "L=D")))


def suite(scene, model, lidar="hdl64e", air="clear"):
    return Suite(scene, model, Conditions(lidar_profile(lidar), weather(air)), "seed")


def on_the_truck(scan, model):
    return (scan[:, :3] + model.lidar_m).T


def test_the_road_is_graded_and_rough_and_has_a_berm_at_each_edge(ramp, model):
    frame = ramp.base_link(model, HERE)
    assert (frame.position[2], frame.rotation[2, 0]) == pytest.approx((5, 0.05), abs=0.04)
    x, y, z = on_the_truck(suite(ramp, model).scan(HERE, []), model)
    road = (np.abs(y) < 10.5) & (np.abs(x) < 20)
    assert 0.005 < z[road].std() < 0.15
    assert min(z[(y > 13) & (np.abs(x) < 20)].max(), z[(y < -13) & (np.abs(x) < 20)].max()) > 1.2


def test_rocks_holes_and_trucks_show_in_the_scan_the_pictures_and_the_radar(ramp, model):
    solids = [
        Solid(Obstacle(ObstacleKind.ROCK, HERE.x + 25, -4, 2, 2, 1.0)),
        Solid(Obstacle(ObstacleKind.POTHOLE, HERE.x + 17, 0, 4, 3, -0.5)),
        Solid.truck(model, Motion(HERE.x + 50, 5, math.pi, 8)),
    ]
    sensors = suite(ramp, model)
    x, y, z = on_the_truck(sensors.scan(HERE, solids), model)
    assert z[np.hypot(x - 25, y + 4) < 1].max() == pytest.approx(1.0, abs=0.25)
    assert z[np.hypot(x - 17, y) < 2].min() == pytest.approx(-0.45, abs=0.2)
    assert x[(z > 1.5) & (np.abs(y - 5) < 2) & (x > 0)].min() == pytest.approx(43, abs=0.3)
    depth_m, semantic, shaded = sensors.pictures(HERE, solids)
    assert depth_m[semantic == Surface.ROCK].min() == pytest.approx(24 - 4.8, abs=0.3)
    assert {Surface.SKY, Surface.ROAD, Surface.POTHOLE, Surface.TRUCK} < set(semantic.flat)
    assert np.isinf(depth_m[semantic == Surface.SKY]).all()
    assert shaded[semantic == Surface.ROCK].std(axis=0).min() > 3
    rock, truck = sensors.targets(HERE, solids)
    assert truck == pytest.approx((36.2, 0.1, -13), abs=0.6)
    assert rock.range_rate_mps == pytest.approx(-4.9, abs=0.4)


@pytest.mark.parametrize("name", [*PROFILES, "1", "128"])
def test_each_profile_scans_with_its_own_lines(ramp, model, name):
    scan, profile = suite(ramp, model, name).scan(HERE, []), lidar_profile(name)
    lines_deg = np.degrees(np.arctan2(scan[:, 2], np.hypot(scan[:, 0], scan[:, 1])))
    assert np.abs(lines_deg[::50, None] - profile.elevations_deg).min(axis=1).max() < 0.01
    assert len(scan) > 0.15 * profile.columns * len(profile.elevations_deg)


@pytest.mark.parametrize("air", ["dust", "rain:2", "snow"])
def test_weather_shortens_the_range_and_adds_false_returns(ramp, model, air):
    clear, thick = (
        on_the_truck(suite(ramp, model, air=a).scan(HERE, []), model) for a in ("clear", air)
    )
    assert np.hypot(*thick[:2]).max() < 0.75 * np.hypot(*clear[:2]).max()
    floating = [((np.abs(y) < 10) & (np.abs(x) < 30) & (z > 1)).sum() for x, y, z in (clear, thick)]
    assert floating[0] == 0 < 300 < floating[1]


def test_gnss_is_noisy_drifts_and_has_outages():
    gnss = Gnss(GnssErrors(0.02, 0.5, 30, outages_per_hour=36), random.Random(0))
    fixes = [gnss.fix(step / 10, Motion(0, 0, 0)) for step in range(36_000)]
    east_m = np.array([fix.x if fix else np.nan for fix in fixes])
    assert np.isnan(east_m).mean() == pytest.approx(0.1, abs=0.05)
    assert np.nanstd(east_m) == pytest.approx(0.5, abs=0.1)
    assert np.nanstd(np.diff(east_m)) == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize(
    ("read", "text"), [(weather, "fog"), (weather, "dust:nan"), (lidar_profile, "129")]
)
def test_an_unknown_name_lists_the_known_ones(read, text):
    with pytest.raises(InputError, match=f"'{text}' is not one of"):
        read(text)


def test_a_truck_that_does_not_fit_is_refused_with_the_road(pit, model):
    assert set(shipped("trucks")) == {"730e", "830e", "930e", "797f", "eh5000", "xg90g"}
    dapai = load_site("dapai")
    check_fit(dapai, model)
    for name in shipped("trucks"):
        check_fit(pit, load_model(name))
    with pytest.raises(
        InputError, match=r"797F does not fit dapai: the road from J\d+ to J\d+ is 17"
    ):
        check_fit(dapai, load_model("797f"))
    pinched = replace(
        pit, drivable=pit.outline - Obstacle(ObstacleKind.MACHINE, 500, 3, 4, 10, 1).outline
    )
    with pytest.raises(
        InputError, match=r"from J2 to J3 is (4\.9|5\.0) m wide, and it needs 5\.2 m$"
    ):
        check_fit(pinched, model)
