"""The evolutionary planner, its kernels, and the checker that judges it."""

import ast
import math
import pathlib
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from haulage.messages import Hazard, HazardKind
from haulage.messages.paths import Machine, Target
from haulage.paths.drivable_area import footprints
from haulage.paths.evolution import chains, checker, planner
from haulage.paths.evolution.checker import faults
from haulage.paths.evolution.field import FAR_M, field_of, room_at
from haulage.paths.evolution.fitness import weight
from haulage.paths.evolution.pacing import steerable_mps
from haulage.paths.evolution.planner import Planner
from haulage.paths.evolution.ramps import traced
from haulage.paths.evolution.scene import SHORTEST, Scene, outline, reversing_in
from haulage.site.path import Path
from haulage.site.truck import load_model

ORIGIN = (0.0, 0.0, 0.0)
YARD = shapely.box(-30, -40, 90, 40)
DOZER = Machine("dozer", 30, 0, 0.3, 8, 4, 0.2)
poses = st.tuples(st.floats(-20, 60), st.floats(-30, 30), st.floats(-3.1, 3.1))


@pytest.fixture
def scene(model):
    return Scene(model, YARD, (60.0, 0.0, 0.0), machines=(DOZER,))


def planned(scene, generations=80, seed=0):
    search = Planner(scene, ORIGIN, seed=seed)
    search.evolve(generations)
    return search, search.best()


def end_of(chain, count):
    """Integrate a chain in small steps, with none of the planner's formulas."""
    place, yaw = 0j, 0.0
    for curvature, distance_m in chain[:count]:
        yaws = yaw + curvature * distance_m * (np.arange(2000) + 0.5) / 2000
        place, yaw = place + distance_m * np.exp(1j * yaws).mean(), yaw + curvature * distance_m
    return place.real, place.imag, math.cos(yaw), math.sin(yaw)


def as_an_end(pose):
    return pytest.approx((*pose[:2], math.cos(pose[2]), math.sin(pose[2])), abs=1e-3)


@given(poses, st.sampled_from([-1.0, 0.0, 1.0]))
def test_a_join_ends_at_its_goal_in_its_gear(goal, gear):
    chain = np.zeros((chains.FULL, 2))
    count = chains.add_join(chain, 0, ORIGIN, goal, 9.0, gear, 5.0)
    assert end_of(chain, count) == as_an_end(goal)
    assert (chain[:count, 1] * gear > -1e-5).all()


def test_a_bent_chain_ends_at_a_goal_that_has_moved_and_keeps_its_shape():
    chain = np.array([(0.1, 10.0), (0.0, 12.0), (-0.1, 6.0), (0.1, -8.0)])
    x, y, yaw = chains.pose_along(chain, 4, ORIGIN, math.inf)
    bent, goal = chain.copy(), (x + 1.0, y - 0.5, yaw + 0.1)
    assert chains.bend(bent, 4, ORIGIN, goal, 0.1)
    assert end_of(bent, 4) == as_an_end(goal)
    assert np.abs(bent - chain).max() < 2
    assert np.abs(bent[:, 0]).max() <= 0.1


def test_the_raster_agrees_with_exact_polygons(scene):
    scene = replace(scene, ground=YARD.difference(shapely.Point(0, 20).buffer(8)))
    field, rng = field_of(scene), np.random.default_rng(0)
    free = scene.ground.difference(outline(DOZER).buffer(0.4))
    i, j = rng.integers(0, field.clearance_m.shape, (500, 2)).T
    points = shapely.points(field.west_m + i * field.cell_m, field.south_m + j * field.cell_m)
    exact_m = shapely.distance(free.boundary, points).clip(max=FAR_M)
    exact_m *= np.where(shapely.contains(free, points), 1, -1)
    assert field.clearance_m[i, j] == pytest.approx(exact_m, abs=0.02)
    samples = rng.uniform((-30, -40, -3), (90, 40, 3), (500, 3))
    clear = np.array([room_at(field, tuple(pose)) >= 0 for pose in samples])
    assert shapely.covers(free, footprints(samples[clear], scene.model)).all()
    assert not shapely.covers(free, footprints(samples[~clear], scene.model, 1.0)).any()


def test_a_target_scores_only_from_when_it_opens_and_little_once_it_has_closed():
    early, timely, late, later = (weight(time_s, 10.0, 20.0) for time_s in (9.0, 15.0, 21.0, 60.0))
    assert (early, timely) == (0, 1)
    assert 0 < later < late < 0.5


def test_a_seed_repeats(scene):
    one, again, other = (planned(scene, 30, seed)[1].path.poses for seed in (1, 1, 2))
    assert np.array_equal(one, again)
    assert not np.array_equal(one, other)


def test_in_the_open_a_u_turn_is_a_half_circle(model):
    scene = Scene(model, YARD, ORIGIN, style=SHORTEST)
    radius_m = 1 / scene.tightest
    _, plan = planned(replace(scene, goal=(0.0, 2 * radius_m, math.pi)))
    assert plan.path.length_m == pytest.approx(math.pi * radius_m, rel=0.01)


@pytest.mark.parametrize("name", ["xg90g", "930e"])
def test_it_reverses_in_between_two_machines(name):
    model = load_model(name)
    side_m = model.width_m / 2 + 3.2
    pair = tuple(Machine(f"m{s}", 62, s * side_m, 0, 12, 4) for s in (1, -1))
    scene = Scene(model, YARD, (65.0, 0.0, math.pi), reversing_in(model), machines=pair)
    _, plan = planned(scene, 200)
    bodies = footprints(plan.path.poses, model, 0.55)
    assert (plan.path.gears[-1], len(plan.path.legs)) == (-1, 2)
    assert plan.path.poses[-1, :2] == pytest.approx((65, 0), abs=0.05)
    assert not any(shapely.intersects(outline(machine), bodies).any() for machine in pair)


def test_the_committed_part_outlasts_a_change_and_the_population_is_kept(scene):
    search, before = planned(scene)
    search.commit(8.0)
    starts = np.array([path.pose(0) for path in search.population()])
    assert len(starts) == planner.POPULATION
    assert np.hypot(*(starts - before.path.poses[19])[:, :2].T).max() < 0.5
    search.revise(replace(scene, goal=(62.0, 2.0, 0.2)))
    after = search.best()  # With not one generation.
    assert after.path.pose(-1) == pytest.approx((62, 2, 0.2), abs=0.01)
    kept = shapely.points(after.path.poses[after.path.distance_m <= search.committed_m, :2])
    assert search.committed_m == pytest.approx(8)
    assert shapely.distance(shapely.LineString(before.path.poses[:, :2]), kept).max() < 0.01


def test_polishing_after_a_change_only_gains_and_leaves_a_valid_path(scene):
    planner = Planner(scene, ORIGIN)
    planner.evolve(60)
    x, y, yaw = scene.goal
    planner.revise(replace(scene, goal=(x + 0.2, y, yaw)))
    costs = []
    for _ in range(100):
        planner.evolve(1)
        costs.append(planner.cost)
    assert costs == sorted(costs, reverse=True)
    assert (costs[-1] < costs[0], planner.generations) == (True, 160)
    assert planner.best().path.pose(-1)[:2] == pytest.approx((x + 0.2, y), abs=0.05)


def test_nothing_is_sent_while_there_is_no_way(scene):
    search, _ = planned(scene)
    search.revise(replace(scene, machines=(Machine("wall", 40, 0, 0, 2, 100),)))
    search.evolve(30)
    assert (search.best(), search.cost) == (None, math.inf)


def test_what_the_checker_refuses_is_not_sent(scene, monkeypatch):
    monkeypatch.setattr(planner, "field_of", lambda s: field_of(replace(s, machines=())))
    search = Planner(replace(scene, machines=(Machine("wall", 40, 0, 0, 2, 100),)), ORIGIN)
    search.evolve(20)
    assert search.cost < 61  # The search, which is blind, goes straight through the wall.
    assert search.best() is None


def test_windows_set_the_order_of_an_inspection(model):
    for first, second in ((20, -20), (-20, 20)):
        targets = (
            Target("first", 25, first, range_m=8, closes_s=25),
            Target("second", 25, second, range_m=8, opens_s=60, closes_s=80),
        )
        _, plan = planned(Scene(model, YARD, (60.0, 0.0, 0.0), targets=targets), 150)
        for target in targets:
            away_m = np.hypot(*(plan.path.poses[:, :2] - (target.x, target.y)).T)
            times_s = plan.time_s[away_m <= 8]
            assert ((target.opens_s <= times_s) & (times_s <= target.closes_s)).any()


def test_a_missed_target_is_tried_again(model):
    scene = Scene(model, YARD, (70.0, 0.0, 0.0), targets=(Target("t", 15, 0, range_m=6),))
    search, plan = planned(scene)
    search.commit(30.0)
    search.observe(3.0, 6.0, 3.0)
    search.evolve(60)
    assert search.best().path.length_m == pytest.approx(70, abs=1)  # It is about to be seen.
    search.observe(9.0, 28.0, 3.0)  # But it was not, for it is still in the scene.
    search.evolve(100)
    again = search.best()
    later = again.path.poses[again.path.distance_m > 30]
    assert plan.sights["t"] < 15 < 30 < again.sights["t"]
    assert np.hypot(later[:, 0] - 15, later[:, 1]).min() <= 6


def hazard(y, height_m):
    return Hazard("h", HazardKind.ROCK, 20, y, 0.4, 0.4, height_m)


STRAIGHT = traced(ORIGIN, np.array([(0.0, 40.0)]), 3.0)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        ({"hazards": (hazard(0, 0.2), hazard(0.2, -1.0), hazard(2.9, 2.0))}, []),
        ({"hazards": (hazard(0, 0.5),)}, ["it comes too near h"]),
        ({"hazards": (hazard(1.4, -0.2),)}, ["it comes too near h"]),
        ({"hazards": (replace(hazard(2.9, 2.0), sigma_m=0.1),)}, ["it comes too near h"]),
        ({"machines": (DOZER,)}, ["it comes too near dozer"]),
        ({"ground": shapely.box(-9, -2.5, 60, 9)}, ["it leaves the ground"]),
        ({"ground": shapely.box(-9, -9, 47, 9)}, ["it leaves the ground"]),
        ({"goal": (40.0, 0.1, 0.0)}, ["it does not end at the goal"]),
        ({"tail": (0.0, -1.0)}, ["it ends in the wrong gear"]),
    ],
)
def test_the_checker_judges_a_path_against_its_scene(model, change, expected):
    scene = replace(Scene(model, YARD, (40.0, 0.0, 0.0)), **change)
    assert faults(scene, ORIGIN, STRAIGHT, np.ones(len(STRAIGHT.poses))) == expected


@pytest.mark.parametrize(
    ("path", "speed_mps", "fault"),
    [
        (traced(ORIGIN, np.array([(0.12, 10.0)]), 3.0), 1.0, "it turns too tightly"),
        (traced(ORIGIN, np.array([(0.1, 9.0), (-0.1, 9.0)]), 0.01), 1.0, "it steers too fast"),
        (traced(ORIGIN, np.array([(0.1, 9.0), (-0.1, 9.0)]), 3.0), 3.0, "it steers too fast"),
        (
            traced(ORIGIN, np.array([(0.0, 9.0), (0.0, -0.2)]), 3.0),
            1.0,
            "it has a leg too short to drive",
        ),
        (Path(np.outer(np.arange(9.0), (1, 0.1, 0))), 1.0, "it slides sideways"),
        (Path(STRAIGHT.poses[1:]), 1.0, "it does not start where the truck will be"),
        (STRAIGHT, 0.0, "it has a speed that cannot be driven"),
        (STRAIGHT, math.nan, "it holds something that is not a number"),
    ],
)
def test_the_checker_refuses_what_a_truck_cannot_drive(model, path, speed_mps, fault):
    scene = Scene(model, YARD, path.pose(-1))
    assert faults(scene, ORIGIN, path, np.full(len(path.poses), speed_mps)) == [fault]


@given(
    st.lists(st.tuples(st.floats(-1, 1), st.floats(1, 4), st.booleans()), min_size=1, max_size=6)
)
def test_any_chain_can_be_steered_once_it_has_its_ramps(model, arcs):
    scene = Scene(model, YARD, ORIGIN)
    chain = np.array([(k * scene.tightest, m if ahead else -m) for k, m, ahead in arcs])
    path = traced(ORIGIN, chain, scene.ramp_m)
    assert (
        faults(replace(scene, goal=path.pose(-1)), ORIGIN, path, steerable_mps(scene, path)) == []
    )
    assert path.poses[-1, 2] == pytest.approx(chain.prod(axis=1).sum())


def test_the_checker_shares_only_the_scene_with_the_search():
    tree = ast.parse(pathlib.Path(checker.__file__).read_text())
    imported = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert {name for name in imported if name.startswith("haulage.paths")} == {
        "haulage.paths.evolution.scene",
        "haulage.paths.drivable_area",
    }
