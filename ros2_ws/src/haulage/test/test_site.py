import copy
import math

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sketches import PIT, sketch

from haulage.errors import InputError
from haulage.files.shipped import shipped
from haulage.sim.sitegen.graded_pit import graded_pit
from haulage.site.checks import site_warnings
from haulage.site.geojson import load_site, site_text
from haulage.site.matrix import PathMatrix
from haulage.site.model import Pace, Road
from haulage.site.profile import Profile, route_profile
from haulage.site.truck import load_model

FIRST_ROAD = 9


def changed(index, member, **values):
    document = copy.deepcopy(PIT)
    document["features"][index][member].update(values)
    return document


@pytest.mark.parametrize("name", shipped("sites"))
def test_the_shipped_sites_are_clean(name):
    assert site_warnings(load_site(name)) == []


def test_a_roads_length_includes_its_climb(load):
    site = load(sketch({"L": (0, 0, 0), "D": (400, 0, 30)}, "L-D"))
    assert site.length_m == pytest.approx(math.hypot(400, 30))


def test_degrees_give_the_distances_on_the_ground(load):
    earth, start = pyproj.Geod(ellps="WGS84"), (119.7, -23.4)
    end = earth.fwd(*start, 60, 2000)[:2]
    site = load(sketch({"L": start, "D": end}, "L-D", coordinates="wgs84"))
    assert site.length_m == pytest.approx(2000, abs=0.01)


def test_metres_without_the_haulage_member_are_explained(load):
    with pytest.raises(InputError, match="cannot be degrees"):
        load({"type": "FeatureCollection", "features": PIT["features"]})


def test_a_line_may_be_drawn_from_either_end(load):
    site = load(changed(FIRST_ROAD, "geometry", coordinates=[[100, 0], [0, 0]]))
    assert site.ways["L1", "J1"].points[0].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ([], "not a GeoJSON FeatureCollection"),
        ({**PIT, "features": []}, "has no roads"),
        ({**PIT, "haulage": {"format": 2}}, "upgrade haulage"),
        (changed(1, "properties", id="L1"), "feature 2 .*same id"),
        (changed(0, "properties", kind="shovel"), "node 'L1'.*kind is 'shovel'"),
        (changed(0, "geometry", coordinates=[0, math.nan]), "feature 1 "),
        (changed(FIRST_ROAD, "properties", to="J11"), "no node 'J11'"),
        (changed(FIRST_ROAD, "properties", to="J2"), "ends 300 m from J2"),
        (changed(FIRST_ROAD, "properties", lanes=3), "road 'L1' to 'J1'.*lanes is '3'"),
        (changed(FIRST_ROAD, "properties", empty_kmh=0), "empty_kmh is '0'"),
        (changed(FIRST_ROAD, "properties", loaded_kmh=None), "loaded_kmh is missing"),
        (sketch({"L": (0, 0), "D": (9, 0)}, "L-D D=L"), "another road joins the same nodes"),
    ],
)
def test_a_bad_site_is_refused_with_the_place_and_the_cause(load, document, message):
    with pytest.raises(InputError, match=f"mine.geojson.*{message}"):
        load(document)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=8,
)


@given(st.sampled_from([0, FIRST_ROAD]), JSON)
def test_nonsense_for_a_geometry_is_bad_input_and_no_crash(load, index, nonsense):
    with pytest.raises(InputError):
        load(changed(index, "geometry", coordinates=[nonsense]))


def test_oddities_are_warned_of(load):
    nodes = {"L": (0, 0, 0), "B": (50, 0, 0), "J": (100, 0, 30), "B2": (0, 50, 0), "L2": (0, 99)}
    assert site_warnings(load(sketch(nodes, "L-B B-J L>B2"))) == [
        "no node is of kind dump, so nothing can be hauled",
        "L is on a through road, which a truck that stands there blocks",
        "B is on a through road, which a truck that stands there blocks",
        "J is a dead end, and trucks may not turn round at a junction",
        "B2 cannot be both reached from the rest of the site and left again",
        "L2 has no road",
        "the road from B to J has a grade of 60%",
    ]


def test_the_path_matrix_keeps_to_one_way_roads_and_to_the_pace(load):
    matrix = PathMatrix(load(sketch({"L": (0, 0), "D": (300, 0), "J": (0, 400)}, "L>D D-J J-L")))
    assert matrix.travel_s("L", "D", Pace(loaded=True)) == pytest.approx(60)
    assert matrix.travel_s("D", "L", Pace(loaded=False)) == pytest.approx(90)
    assert matrix.travel_s("L", "D", Pace(False, top_speed_mps=2)) == pytest.approx(150)
    assert matrix.path("D", "L", Pace(False)) == ["D", "J", "L"]


@pytest.mark.parametrize("name", shipped("trucks"))
def test_each_shipped_truck_can_climb_and_hold_a_ramp_when_loaded(name):
    model = load_model(name)
    pull_n = model.mass_kg(model.payload_t) * 9.81 * (0.1 + model.rolling_resistance)
    assert min(model.traction_n(1.0), 1000 * model.brake_kn) > pull_n


def test_a_bad_truck_file_is_refused(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(shipped("trucks")["xg90g"].read_text().replace("width_m = 4.0", "width_m = -4"))
    with pytest.raises(InputError, match=r"mine\.toml: width_m is '-4'"):
        load_model(path)


def test_the_shipped_pit_is_what_its_generator_draws():
    assert shipped("sites")["graded_pit"].read_text() == site_text(graded_pit())


@pytest.mark.parametrize("stated", [0.03, 3, "3 %"])
def test_a_rolling_resistance_is_a_fraction_or_a_percentage(load, stated):
    site = load(changed(FIRST_ROAD, "properties", rolling_resistance=stated))
    assert [road.rolling_resistance for road in site.roads[:2]] == [0.03, None]


def test_fuel_is_a_bay_or_a_mark_on_another_stop(load):
    node = next(iter(load(changed(0, "properties", kind="Fuel")).nodes.values()))
    assert (node.kind, node.fuel) == ("bay", True)
    with pytest.raises(InputError, match="cannot stop for fuel at a junction"):
        load(changed(0, "properties", kind="junction", fuel=True))


def test_a_routes_profile_has_its_rise_its_fall_and_its_steepest_grade(load):
    site = load(sketch({"L": (0, 0, 0), "J": (400, 0, 40), "D": (600, 0, 30)}, "L-J J-D"))
    up, down = route_profile(site, "l", "D"), route_profile(site, "D", "L")
    assert (up.rise_m, up.fall_m, *up.grades) == pytest.approx((40, 10, 0.1, -0.05))
    assert (up.mean_grade, down.steepest) == pytest.approx((0.05, -0.1))


def test_a_surveys_noise_is_no_steep_spot():
    points = np.array([(x, 0, 0.05 * x + 0.2 * (x % 2)) for x in range(200)])
    assert Profile([Road("a", "b", points, 1, 5, 5)]).steepest == pytest.approx(0.05, abs=0.011)
