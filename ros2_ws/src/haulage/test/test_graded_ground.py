"""The simulated ground of a graded mine, and the gate on its ramps, sags and crests."""

import math

import numpy as np
import pytest
import shapely
from sketches import sketch

from haulage.driving.driver import Driver
from haulage.driving.gate.gate import Action
from haulage.sim.scenarios.proving_ground import Ground, Run, Trial
from haulage.sim.sensors.scene import Scene
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.sim.world.terrain import Terrain
from haulage.site.path import Path, Route

# A switchback at 11%, with a spur that falls away from its corner.
#   D ========== J2
#                ||
#   L ========== J1 == B
SWITCHBACK = sketch(
    {
        "L": (0, 0, 0),
        "J1": (200, 0, 22),
        "J2": (195, 45, 26.5),
        "D": (0, 60, 48),
        "B": (260, -20, 16),
    },
    "L=J1 J1=J2 J2=D J1=B",
)
EAST_M = np.arange(100.0, 301.0)


@pytest.fixture(scope="module")
def switchback(load):
    site = load(SWITCHBACK)
    places = np.random.default_rng(0).uniform((-20, -40), (280, 80), (20_000, 2))
    return site, Terrain(site), places[shapely.contains_xy(site.outline, *places.T)]


def test_a_switchback_has_no_step_and_keeps_to_its_centre_lines(switchback):
    site, terrain, places = switchback
    slopes = [math.hypot(*(terrain.under(*p, yaw)[1] for yaw in (0, math.pi / 2))) for p in places]
    assert max(slopes) < 0.16
    line = np.vstack([road.points_at(np.arange(0, road.length_m)) for road in site.roads])
    errors_m = np.abs(terrain.heights_m(line[:, :2]) - line[:, 2])
    assert errors_m[line[:, 0] < 60].max() < 0.05
    assert errors_m.max() < 1.6  # Cut and fill, which keep the inside of the turn drivable.


def test_the_physics_and_the_lidar_have_the_same_ground(switchback):
    site, terrain, places = switchback
    places = places[shapely.contains_xy(site.outline.buffer(-2), *places.T)][:300]
    scene, heights_m = Scene(site), terrain.heights_m(places)
    assert [terrain.under(x, y, 0)[0] for x, y in places] == pytest.approx(heights_m)
    meshed_m = [scene.resting(x, y, 0, 1, 1).position[2] for x, y in places]
    assert meshed_m == pytest.approx(heights_m, abs=0.08)


def test_there_is_ground_beyond_the_site_and_a_flat_site_is_level(switchback, load):
    assert np.isfinite([switchback[1].under(x, -x, 0) for x in (-1e7, 1e7, math.nan)]).all()
    flat = Terrain(load(sketch({"L": (0, 0, 7), "D": (100, 0, 7)}, "L=D")))
    assert flat.under(40, 3, 1.0) == flat.under(-500, 900, 2.0) == (7, 0)


@pytest.fixture(
    scope="module",
    params=[(0.14, 0.14), (-0.12, -0.12), (-0.12, 0.12), (0.12, -0.12), (0, 0.18), (0, -0.12)],
    ids=["up", "down", "sag", "crest", "foot", "brow"],
)
def hill(request, load):
    """A straight road whose grade changes at 200 m, and a route along its right lane."""
    before, after = request.param
    nodes = {"L": (0, 0, -200 * before), "J": (200, 0, 0), "D": (400, 0, 200 * after)}
    path = Path(np.outer(EAST_M, [1, 0, 0]) + np.array([0, -5.5, 0]))
    height_m = np.where(EAST_M < 200, before, after) * (EAST_M - 200)
    return Ground(load(sketch(nodes, "L=J J=D"))), Route(1, path, height_m, 6 + 0 * EAST_M)


def drive(hill, model, *obstacles):
    """Return the run and the gate's reasons, once the truck is held or is 50 m past the change."""
    ground, route = hill
    run = Run(ground, Trial(model, route, 40, 6, obstacles=obstacles), Driver(model))
    reasons = set()
    while (run.body.speed_mps or run.verdict.action is not Action.STOP) and run.body.x < 250:
        run.step()
        reasons.add(run.verdict.reason)
    assert run.collisions == []
    return run, reasons


def test_the_gate_takes_no_slope_for_an_obstacle(hill, model):
    run, reasons = drive(hill, model)
    assert run.stops == {}
    assert all("sees only" in reason for reason in reasons if reason)  # A sag shortens the sight.
    assert run.body.x >= 250


@pytest.mark.parametrize(
    ("x", "width_m", "height_m"), [(206, 1.0, 0.8), (216, 1.0, 0.8), (210, 20, 0.9)]
)
def test_it_stops_for_a_rock_or_a_windrow_just_past_the_change(hill, model, x, width_m, height_m):
    run, _ = drive(hill, model, Obstacle(ObstacleKind.ROCK, x, -5, 1.2, width_m, height_m))
    assert "obstacle" in run.verdict.reason
    assert 1 < x - 0.6 - run.body.x - model.front_m < 9
