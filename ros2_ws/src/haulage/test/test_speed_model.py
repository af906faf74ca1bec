"""The speed model and fuel use, against figures that can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sketches import sketch

from haulage.dispatch.haul_times import drive_fuel, drive_s
from haulage.dispatch.request import Request
from haulage.driving.tracker import Tracker
from haulage.errors import InputError
from haulage.files.shipped import locate
from haulage.messages import DriveCommand
from haulage.sim.simulation import Setup, Simulation
from haulage.sim.world.physics import Body
from haulage.site.centre_lines import trip
from haulage.site.energy import Tank
from haulage.site.fleet import Truck
from haulage.site.haul_cycle import climbing_warnings, haul_cycle
from haulage.site.path import Path, Route
from haulage.site.speed_model import Course, MotionRule
from haulage.site.surface import Surface
from haulage.site.truck import BRAKING_MPS2, TruckModel, load_model
from haulage.traffic.nominal import nominal_network

BIG = load_model("930e")
WEIGHT_KN = 521 * 9.81
TRUCK = Truck.standard("t", BIG, "L")


def changed(**members):
    return TruckModel.model_validate(BIG.model_dump(exclude_none=True) | members)


@pytest.fixture(scope="module")
def ramp(load):
    """Return a site whose road from L to D is 2 km long, at 60 km/h."""

    def make(grade, **properties):
        top = (2000 * math.sqrt(1 - grade**2), 0, 2000 * grade)
        document = sketch({"L": (0, 0, 0), "D": top, "B": (0, 60, 0)}, "L=D L=B")
        document["features"][3]["properties"] |= {"empty_kmh": 60, "loaded_kmh": 60, **properties}
        return load(document)

    return make


def steady_mps(site, model, payload_t=290):
    pace = replace(TRUCK, model=model, capacity_t=payload_t).pace(True)
    return trip(site, (site.ways["L", "D"],), pace).drive(to_m=1500).end_mps


@pytest.mark.parametrize(
    ("grade", "road", "members", "payload_t", "speed_mps"),
    [
        (0.1, {}, {}, 290, 1700 / (0.12 * WEIGHT_KN)),
        (0.1, {}, {}, 100, 1700 / (0.12 * 331 * 9.81)),
        (0.1, {}, {"power_kw": 17}, 290, 17 / (0.12 * WEIGHT_KN)),
        (0.1, {"rolling_resistance": 0.06}, {}, 290, 1700 / (0.16 * WEIGHT_KN)),
        (-0.1, {}, {}, 290, 4000 / (0.08 * WEIGHT_KN)),
        (-0.02, {}, {}, 290, 60 / 3.6),
        (0.1, {}, {"rimpull_curve": [[0, 0.24 * WEIGHT_KN], [36, 0]]}, 290, 5.0),
        (-0.1, {}, {"retarder_curve": [[18, 0.16 * WEIGHT_KN], [36, 0]]}, 290, 7.5),
    ],
)
def test_the_steady_speed_is_where_the_forces_balance(
    ramp, grade, road, members, payload_t, speed_mps
):
    found_mps = steady_mps(ramp(grade, **road), changed(**members), payload_t)
    assert found_mps == pytest.approx(speed_mps, rel=0.005)


def test_a_body_climbs_a_soft_road_by_the_same_curve(ramp):
    model = changed(rimpull_curve=[[0, 1100], [8, 900], [20, 300], [60, 100]])
    site = ramp(0.08, rolling_resistance=0.05)
    body = Body(model, 0, 0, 0)
    body.payload_t, body.grade = 290, 0.08
    body.rolling_resistance = Surface(site).rolling_resistance(500, 5)
    body.step(DriveCommand(throttle=1.0), 60)
    assert body.speed_mps == pytest.approx(steady_mps(site, model), rel=0.01)
    assert body.take_work_j()[0] == pytest.approx(1000 * 0.13 * WEIGHT_KN * body.x, rel=0.04)


def test_the_tracker_reaches_its_stop_on_a_soft_road():
    path = Path.through(np.column_stack([np.arange(41.0), np.zeros(41)]))
    body, tracker = Body(BIG, 0, 0, 0), Tracker(BIG)
    body.rolling_resistance = tracker.rolling_resistance = 0.1
    tracker.follow(Route(1, path, np.zeros(41), np.full(41, 5.0)))
    for _ in range(400):
        body.step(tracker.command(body.motion, 40.0), 0.1)
    assert tracker.progress_m == 40


def test_starting_and_stopping_cost_what_even_rates_give(ramp):
    truck = replace(TRUCK, top_speed_mps=5.0)
    cycle = haul_cycle(ramp(0.0), truck, "L", "D")
    assert cycle["return_s"] == pytest.approx(2000 / 5 + 5 / (2 * 0.8) + 5 / (2 * 0.7), abs=0.5)
    assert haul_cycle(ramp(0.0), truck, "L", "D", MotionRule.CONSTANT)["return_s"] == 400


def test_turning_round_is_done_before_the_last_millimetre(ramp):
    site = ramp(0.0)
    whole = trip(site, (site.ways["L", "D"],), TRUCK.pace(False))
    assert whole.drive(2000 - 0.001).seconds < 1
    assert whole.drive(1990).seconds > 60


def test_a_corner_is_taken_slowly(load):
    def at_corner_mps(end):
        site = load(sketch({"L": (0, 0), "J": (300, 0), "D": end}, "L=J J=D"))
        return trip(site, site.roads, TRUCK.pace(False)).drive(to_m=300).end_mps

    assert at_corner_mps((600, 0)) == pytest.approx(10)
    assert 1 < at_corner_mps((300, 300)) < 5


@given(
    st.lists(st.tuples(st.floats(-0.2, 0.3), st.floats(0.5, 18)), min_size=2, max_size=30),
    st.floats(0.1, 0.9),
)
def test_no_limit_is_broken_and_a_drive_can_be_cut_anywhere(steps, share):
    resistance, limit_mps = np.array(steps).T
    distance_m = 3.0 * np.arange(len(steps) + 1)
    course = Course(BIG, 290, distance_m, resistance, np.append(limit_mps, 0.0))
    for at_m, most_mps in zip(distance_m[1:], limit_mps[1:], strict=False):
        speed_mps = course.drive(0, at_m, 0.0).end_mps
        assert speed_mps <= most_mps + 1e-9
        assert speed_mps**2 <= 2 * BRAKING_MPS2 * (distance_m[-1] - at_m) + 1e-9
    cut_m = distance_m[max(int(share * len(steps)), 1)]
    first, whole = course.drive(0, cut_m, 0.0), course.drive(start_mps=0.0)
    rest = course.drive(cut_m, start_mps=first.end_mps)
    assert first.seconds + rest.seconds == pytest.approx(whole.seconds)


def test_fuel_follows_the_work_and_a_battery_regains_it_downhill(ramp):
    work_kwh = 0.12 * WEIGHT_KN * 2000 / 3600
    diesel = haul_cycle(ramp(0.1), replace(TRUCK, model=changed(idle_lph=36)), "L", "D")
    up, down = diesel["segments"]
    assert up["fuel_l"] == pytest.approx(0.29 * work_kwh + 0.01 * up["time_s"], rel=0.01)
    assert down["fuel_l"] == pytest.approx(0.01 * down["time_s"], abs=0.5)
    electric = replace(TRUCK, model=changed(battery_kwh=2000, idle_kw=0, regeneration=0.5))
    cycle = haul_cycle(ramp(-0.1), electric, "L", "D")
    assert cycle["fuel_l"] == 0
    regained_kwh = 0.5 * 0.08 * WEIGHT_KN * 2000 / 3600
    assert cycle["segments"][0]["battery_kwh"] == pytest.approx(-regained_kwh, rel=0.02)


def test_a_truck_that_stands_for_long_shuts_down_until_it_drives_again():
    tank = Tank(changed(idle_lph=36))
    tank.run(10_000.0)
    assert tank.used == pytest.approx(18)
    tank.run(10_000.0, traction_j=3.6e6)
    tank.run(10_100.0)
    assert tank.used == pytest.approx(18 + 0.29 + 1)


def test_a_full_battery_takes_nothing_back():
    tank = Tank(changed(battery_kwh=100, idle_kw=0), 0.99)
    tank.run(0.0, retarding_j=1e9)
    assert (tank.level, tank.used) == (1, pytest.approx(-1))


@pytest.mark.parametrize("truck", [TRUCK, replace(TRUCK, model=load_model("xg90g"), capacity_t=60)])
@pytest.mark.parametrize("efficiency", [1.0, 0.8])
def test_the_command_dispatch_traffic_and_the_world_agree(ramp, truck, efficiency):
    site, rated = ramp(0.08), truck
    truck, network = replace(truck, efficiency=efficiency), nominal_network(site, MotionRule.TRUCK)
    cycle = haul_cycle(site, rated, "L", "D")
    haul_s = (cycle["haul_s"] + cycle["turn_round_s"]) / efficiency
    log = Simulation(Setup(network, [truck], [Request("r", "L", "D", truck.capacity_t)])).run(1500)
    (load,) = log.loads()
    assert load.haul_s == pytest.approx(haul_s, rel=0.002)
    assert drive_s(truck, "L", "D", True, network) == pytest.approx(haul_s, rel=0.002)
    assert network.moves(truck.pace(True)).times_to("D")["L"] == pytest.approx(haul_s, rel=0.02)
    tank_l, idle_lph = 2.7 * truck.model.power_kw, 0.02 * truck.model.power_kw
    served_l = idle_lph * (load.load_s + load.dump_s) / 3600
    driven_l = tank_l * drive_fuel(truck, "L", "D", True, network)
    assert load.fuel_l == pytest.approx(driven_l + served_l, rel=0.002)


def test_a_driven_route_is_slowed_by_efficiency(pit_survey, pit_network, model):
    truck = Truck.standard("t", model, "L1")
    moves = [move.name for move in pit_network.moves(truck.pace(False)).quickest("[D1]", "L1")]
    full, slow = (
        pit_survey.route(1, moves, replace(truck, efficiency=each).pace(False)).speed_mps
        for each in (1.0, 0.8)
    )
    assert slow == pytest.approx(0.8 * full)


def test_a_grade_that_is_too_steep_is_named(ramp):
    with pytest.raises(InputError, match=r"loaded Komatsu 930E cannot climb .* L to D.* 27%.* 22%"):
        haul_cycle(ramp(0.25), TRUCK, "L", "D")
    assert drive_s(TRUCK, "L", "D", True, nominal_network(ramp(0.25), MotionRule.TRUCK)) == math.inf


def test_a_truck_that_crawls_or_stalls_is_warned_of(ramp):
    weak = replace(TRUCK, model=changed(power_kw=17))
    (crawling,) = climbing_warnings(ramp(0.1), [TRUCK, weak, weak])
    assert "makes only 0.1 km/h on the road from L to D" in crawling
    assert "cannot climb" in climbing_warnings(ramp(0.25), [TRUCK])[0]


def test_curves_stand_in_for_power_and_force(tmp_path):
    lines = locate("930e", "trucks").read_text().splitlines()
    kept = [line for line in lines if not line.startswith(("power_kw", "traction_kn"))]
    (path := tmp_path / "t.toml").write_text(
        "\n".join(["rimpull_curve = [[0, 900], [18, 400], [36, 100]]", *kept])
    )
    model = load_model(path)
    assert (model.power_kw, model.traction_kn) == (pytest.approx(2000), 900)
    assert model.traction_n(20.0) == pytest.approx(50e3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("a = " + "{b = " * 3000 + "1" + "}" * 3000, "nested too deeply"),
        ("a" + ".a" * 200_000 + " = 1", "nested too deeply"),
        ("rimpull_curve = [[20, 300], [10, 600]]", "in order of rising speed"),
        ("rimpull_curve = [[0, 900000], [10, 600000]]", r"\[km/h, kN\]"),
        ("retarder_curve = [[0, 0], [10, 0]]", "a force above zero"),
        ("regeneration = 0.5", "for a truck with battery_kwh"),
        ("battery_kwh = 900\ntank_l = 10", "for a truck without battery_kwh"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_truck_file_gets_one_line(tmp_path, line, message):
    (path := tmp_path / "t.toml").write_text(f"{line}\n{locate('930e', 'trucks').read_text()}")
    with pytest.raises(InputError, match=message) as caught:
        load_model(path)
    assert str(caught.value).startswith(str(path))
    assert len(str(caught.value).splitlines()) == 1
