import copy
import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from sketches import PIT, sketch

from haulage.paths import cache, search
from haulage.paths.arcs import advance, arc_straight_arc
from haulage.paths.drivable_area import DrivableArea, footprints
from haulage.paths.surveyor import survey
from haulage.site.geojson import load_site
from haulage.site.model import Pace
from haulage.site.truck import load_model

POSES = st.tuples(st.floats(-60, 60), st.floats(-60, 60), st.floats(-7, 7))


def assert_drivable(ground):
    """The body stays on the ground, within its lock, and each stretch meets the next."""
    ends = {name: spot.pose for name, spot in ground.spots.items()}
    for stretch in ground.stretches.values():
        path = stretch.path
        assert shapely.covers(ground.site.outline, footprints(path.poses, ground.model, 0.5)).all()
        assert np.abs(path.curvatures).max() < 0.9 * ground.model.max_curvature
        steps, yaw = (
            np.diff(path.poses[:, :2], axis=0),
            (path.poses[1:, 2] + path.poses[:-1, 2]) / 2,
        )
        assert np.abs(steps[:, 1] * np.cos(yaw) - steps[:, 0] * np.sin(yaw)).max() < 0.05
        for name, (x, y, yaw) in ((stretch.source, path.pose(0)), (stretch.target, path.pose(-1))):
            other = ends.setdefault(name, (x, y, yaw))
            assert (x, y, math.cos(yaw - other[2])) == pytest.approx((*other[:2], 1), abs=1e-6)


@given(POSES, POSES, st.sampled_from([1.0, -1.0]))
def test_three_arcs_end_at_the_goal(start, goal, gear):
    ways = [way for way in arc_straight_arc(start, goal, 0.1, gear) if np.isfinite(way).all()]
    assert len(ways) >= 2
    for way in ways:
        x, y, yaw = start
        for curvature, distance_m in way:
            assert distance_m * gear >= 0
            x, y, yaw = advance.py_func((x, y, yaw), curvature, distance_m)
        assert (x, y, math.cos(yaw - goal[2])) == pytest.approx((*goal[:2], 1), abs=1e-5)


def test_the_compiled_search_agrees_with_the_plain_one(model, monkeypatch):
    ground = DrivableArea(shapely.box(-20, -11, 30, 11), model)
    compiled = search.search(ground, (0.0, -4.0, 0.0), (-5.0, 4.0, math.pi), gears=(-1, 1))
    monkeypatch.setattr(search, "_search", search._search.py_func)
    plain = search.search(ground, (0.0, -4.0, 0.0), (-5.0, 4.0, math.pi), gears=(-1, 1))
    assert len(compiled.legs) == 3  # A three-point turn.
    assert compiled.poses == pytest.approx(plain.poses)


def test_the_search_gives_up_where_a_truck_cannot_turn(model):
    ground = DrivableArea(shapely.box(-30, -4, 30, 4), model)
    assert search.search(ground, (0.0, 0.0, 0.0), (0.0, 0.0, math.pi), gears=(-1, 1)) is None


def test_all_of_dapai_can_be_driven(model):
    ground = survey(load_site("dapai"), model)
    assert ground.warnings() == []
    assert_drivable(ground)


def test_a_truck_reverses_into_each_spot_and_drives_out(pit_survey):
    assert_drivable(pit_survey)
    for stretch in pit_survey.stretches.values():
        if stretch.target in pit_survey.spots:
            assert stretch.path.gears[-1] == -1
        elif stretch.source in pit_survey.spots:
            assert (stretch.path.gears == 1).all()


@pytest.mark.parametrize(("side", "north_m"), [("right", -4), ("left", 4)])
def test_trucks_keep_to_their_side(load, model, side, north_m):
    nodes = {"L": (0, 0), "J": (200, 0), "D": (400, 0)}
    stretches = survey(load(sketch(nodes, "L=J J=D", drive_on=side)), model).stretches
    for name, expected_m in (("L>J", north_m), ("L>J>D", north_m), ("J>L", -north_m)):
        assert stretches[name].path.poses[:, 1] == pytest.approx(expected_m, abs=0.01)


def narrowed(document, road, width_m):
    document = copy.deepcopy(document)
    for feature in document["features"]:
        if (feature["properties"].get("from"), feature["properties"].get("to")) == road:
            feature["properties"]["width_m"] = width_m
    return document


def test_a_truck_reverses_down_a_dead_end_that_is_too_narrow_to_turn_in(load, model):
    ground = survey(load(narrowed(PIT, ("L2", "J1"), 8.0)), model)
    assert ground.warnings() == []
    way_in = ground.stretches["J2>J1>[L2]"].path
    assert np.diff(way_in.distance_m)[way_in.gears < 0].sum() > 80
    assert_drivable(ground)


def test_what_a_truck_cannot_reach_is_named(load, model):
    ground = survey(load(narrowed(PIT, ("L2", "J1"), 4.5)), model)
    assert ground.warnings() == ["the XCMG XG90G cannot drive into L2 and out again"]


def test_a_truck_too_large_for_the_site_gets_no_spot(load):
    site = load(narrowed(sketch({"L": (0, 0), "D": (200, 0)}, "L-D"), ("L", "D"), 9.0))
    assert survey(site, load_model("797f")).spots == {}


def test_a_route_is_slow_in_turns_and_slower_in_reverse(pit_survey, pit_network):
    moves = pit_network.moves(Pace(False)).quickest("[D1]", "L2")
    route = pit_survey.route(1, [move.name for move in moves], Pace(False))
    speed_mps = route.speed_mps[:-1]
    assert route.path.length_m == pytest.approx(sum(move.length_m for move in moves))
    assert speed_mps.max() == pytest.approx(10)
    assert (speed_mps**2 * np.abs(route.path.curvatures)).max() < 1.01
    assert speed_mps[route.path.gears < 0].max() < 2.01


def test_blocks_conflict_on_one_lane_and_not_across_two(pit_network):
    moves, resources = pit_network.moves(Pace(False)).named, pit_network.resources

    def clash(one, other):
        blocks = {c.resource for c in moves[other].claims} - set(resources.narrow_ways.values())
        return any(blocks.intersection(resources.conflicts[c.resource]) for c in moves[one].claims)

    assert clash("J2>J3", "J3>J2")
    assert not clash("J1>J2", "J2>J1")


def test_the_cache_gives_the_same_survey_and_mends_itself(load, model, tmp_path, monkeypatch):
    site = load(sketch({"L": (0, 0), "D": (200, 0)}, "L=D"))
    first = cache.surveyed(site, model)
    (file,) = (tmp_path / "cache" / "haulage").iterdir()
    file.write_text(file.read_text()[:99])
    cache.surveyed(site, model)
    monkeypatch.delattr("haulage.paths.surveyor.survey")
    again = cache.surveyed(site, model)
    assert again.spots == first.spots
    for name, stretch in first.stretches.items():
        assert again.stretches[name].marks == stretch.marks
        assert np.array_equal(again.stretches[name].path.poses, stretch.path.poses)
