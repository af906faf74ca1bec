"""The gate with LiDARs as they are mounted: turned, tilted, late, blocked and several."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from sketches import sketch
from typer.testing import CliRunner

from haulage.cli import drive
from haulage.driving.driver import Driver
from haulage.driving.gate.checkpoint import GateCheckpoint
from haulage.driving.gate.gate import Action
from haulage.driving.gate.limits import Limits
from haulage.driving.gate.mount_check import MountCheck
from haulage.files.shipped import shipped
from haulage.messages import Motion
from haulage.messages.control import GateState
from haulage.perception.obstacles import Classified, Label
from haulage.perception.sweeps import Sweep, deskew, in_base_link
from haulage.runtime import topics
from haulage.runtime.component import WARN
from haulage.sim.metrics.gate_stops import GateStops
from haulage.sim.scenarios.person_trials import START_M, person_trial, stopping_m
from haulage.sim.scenarios.proving_ground import TRUCK, Ground, Run
from haulage.sim.sensors.lidar_rig import LidarErrors
from haulage.sim.sensors.scene import Solid, fan
from haulage.sim.sensors.suite import Conditions, Suite
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.sensor_layout import Lidar, SensorLayout
from haulage.site.transforms import Link, Transform
from haulage.site.truck import load_model

UNSEEN = "it cannot see the ground behind it, and has not seen it to be clear"
PARKED = [Obstacle(ObstacleKind.MACHINE, x, y, 5, 2, 2) for x, y in ((80, 7), (95, -7), (50, -7))]


@pytest.fixture(scope="module")
def road(load):
    return Ground(load(sketch({"L": (0, 0), "D": (400, 0)}, "L=D")))


def drives(road, model, gear=1, speed_mps=0.0, obstacles=(), errors=None, **limits):
    trial = person_trial(model, gear, speed_mps, 0.0, 0.0)
    conditions = Conditions(lidar_errors=errors or LidarErrors())
    trial = replace(trial, obstacles=obstacles, conditions=conditions, limits=Limits(**limits))
    return Run(road, trial, Driver(model))


def go(run, seconds):
    for _ in range(round(10 * seconds)):
        run.step()
    return run.verdict.reason


def fitted(model, *lidars):
    layout = SensorLayout(lidars=lidars, body=model.sensors.body)
    return model.model_copy(update={"sensors": layout})


def without_the_rear_lidar(model):
    """Its roof LiDAR sees over the dump body to the road far behind, and not what is near."""
    return fitted(model, *model.sensors.lidars[:3])


@pytest.mark.parametrize("name", shipped("trucks"))
def test_a_person_at_either_end_or_at_the_stopping_distance_stops_every_model(road, name):
    model = load_model(name)
    edge_m, top_mps = model.width_m / 2 - 0.25, model.top_speed_kmh / 3.6
    standing = (1, 0, 0.5, -edge_m), (-1, 0, 0.5, -edge_m)
    for gear, speed_mps, gap_m, left_m in (
        *standing,
        (1, top_mps, 0.5, edge_m),
        (1, top_mps, 0, 0),
    ):
        trial = person_trial(model, gear, speed_mps, gap_m or stopping_m(model, top_mps), left_m)
        run = Run(road, trial, Driver(model))
        assert "obstacle" in go(run, 0.3)
        assert run.verdict.action is Action.STOP


def test_a_sweep_is_blocked_by_the_body_and_is_straight_again_once_corrected(road, model):
    wall, speed_mps = Solid(Obstacle(ObstacleKind.MACHINE, 110, 8, 60, 2, 9)), 12.0
    true, turn_radps = Motion(100, 0, 0, speed_mps, 0.1), speed_mps * math.tan(0.1) / 4.8
    rig = Suite(road.scene, model, Conditions(lidar_errors=LidarErrors(0.2)), "").lidars
    rig.sweep(5.0, true, [wall])
    assert rig.arrived(5.1) == []
    sweep, stamp_s, _ = rig.arrived(5.2)[0]
    points = in_base_link(sweep, Transform(*model.lidar_m), model)
    assert stamp_s == 5.0
    assert not ((np.abs(points[:, 1]) < 2) & (points[:, 0] > -20) & (points[:, 0] < 0)).any()
    on_wall = (points[:, 2] > 2) & (np.abs(points[:, 1] - 7) < 1) & (np.abs(points[:, 0]) < 20)
    assert np.abs(points[on_wall, 1] - 7).max() > 0.2
    deskew(points, sweep, speed_mps, turn_radps)
    assert np.abs(points[on_wall, 1] - 7).max() < 0.1


@pytest.mark.parametrize("rpy_deg", [(0, 0, 180), (0, 10, 0), (180, -5, 90)])
def test_a_lidar_in_any_stated_frame_drives_on_an_empty_road_and_sees_a_pickup(
    road, model, rpy_deg
):
    height_m = 1.5 if rpy_deg[0] else 4.4  # Upside down, its beams point up.
    lidar = Lidar(frame="os_lidar", xyz_m=(7.05, 0, height_m), rpy_deg=rpy_deg)
    trial = replace(person_trial(truck := fitted(model, lidar), 1, 8.0, 0, 0), obstacles=())
    profile = trial.conditions.lidar._replace(elevations_deg=np.linspace(-25, 25, 26))
    run = Run(road, replace(trial, conditions=Conditions(profile)), Driver(truck))
    go(run, 1)
    assert run.stops == {}
    run.obstacles.append(Obstacle(ObstacleKind.MACHINE, run.body.x + 7 + 14.5, 0, 5, 2, 1.8))
    assert go(run, 0.2) == "an obstacle is within its stopping distance"


def test_late_scans_and_a_pitch_that_tf_static_states_do_not_stop_it(road, model):
    run = drives(road, model, 1, 6.0, PARKED, LidarErrors(0.2, 10.0, (1.0, -1.0, 1.0)))
    go(run, 0.3)
    run.stops.clear()
    assert (go(run, 6), run.stops) == ("", {})


@pytest.mark.parametrize(
    ("error_deg", "cause", "within_m"),
    [
        ((0, 10, 0), "pitched by 10° from its stated mount, by the ground", 0),
        ((-12, 0, 0), "rolled by -12° from its stated mount, by the ground", 0),
        ((0, 0, 180), "turned by about 180° from its stated mount, by the motion", 10),
        ((0, 0, -90), "turned by about -90° from its stated mount, by the motion", 10),
    ],
)
def test_a_mount_that_is_not_as_stated_stops_it_by_name(road, model, error_deg, cause, within_m):
    run = drives(road, model, obstacles=PARKED, errors=LidarErrors(mount_error_deg=error_deg))
    run.gate.lookout._update = lambda *_: None  # Or misplaced things could stop it first.
    assert go(run, 8 if within_m else 1) == f"its LiDAR is {cause} it sees (frame 'lidar')"
    assert (run.body.speed_mps, run.driven_m <= within_m) == (0, True)


@pytest.mark.parametrize(
    ("roll_deg", "pitch_deg", "cause"), [(6, 0.5, ""), (0, 10, "pitched by 10")]
)
def test_a_narrow_lidar_is_judged_only_by_near_ground_that_stays_tilted(roll_deg, pitch_deg, cause):
    """The far ground of a twisting ramp looks like a roll."""
    mount, beams = Transform(7, 0, 0.9), fan(np.linspace(-1.5, 1.5, 7), np.linspace(-14, 14, 91))
    true = Transform(0, 0, 0, math.radians(roll_deg), math.radians(pitch_deg))
    range_m = -mount.z_m / true.apply(beams)[:, 2]
    points = mount.apply((beams * range_m[:, None])[range_m > 0]).astype(np.float32)
    found = Classified(np.full(len(points), Label.GROUND, np.uint8), np.zeros(len(points), "f4"))
    check, faults = MountCheck(mount, mount.position_m), []
    for x in range(40):
        check.add(points, found, Motion(x, 0, 0))
        faults.append(check.fault)
    assert not any(faults[:30])
    assert (cause in faults[-1], bool(faults[-1])) == (True, bool(cause))


def test_a_cloud_in_an_unknown_frame_stops_it_until_tf_static_has_the_frame(road, model):
    run = drives(road, model.model_copy(update={"sensors": SensorLayout()}))
    publish = run.simulation.bus.outside.writer(topics.TF_STATIC, TRUCK)
    sensors = [Link("base_link", frame, Transform()) for frame in ("", "gps", "imu")]
    publish([*sensors, Link("base_link", "mast", Transform(4.8, 0, 4))], 0.0)
    assert "the frame 'lidar' is unknown" in go(run, 1)
    assert run.driven_m == 0
    publish([Link("mast", "lidar", Transform(z_m=0.4))], 0.0)
    assert go(run, 3.5) == ""
    assert run.driven_m > 0.1


def test_a_released_truck_drives_on_one_lidar_with_a_warning_of_its_blind_zone(road):
    run = drives(road, load_model("930e").model_copy(update={"sensors": SensorLayout()}))
    go(run, 5)
    warning = "blind zone: a person is unseen within 2 m ahead of it"
    level, text = run.simulation.bus.component("gate", TRUCK).health()
    assert (level, text, run.driven_m > 1) == (WARN, f"passing the driver's commands; {warning}", 1)
    assert [line[3] for line in run.simulation.bus.logs if "blind" in line[3]] == [warning]


def test_a_lidar_that_falls_silent_stops_it_and_a_restart_does_not_forget_it(road, model):
    run = drives(road, model)
    go(run, 1)
    kept = GateCheckpoint.of(run.gate)
    for each, remind in ((run, False), (drives(road, model), True)):
        arrived = each.sensors.lidars.arrived
        each.sensors.lidars.arrived = lambda at_s, got=arrived: [d for d in got(at_s) if d.is_main]
        if remind:
            kept.remind(each.gate)
        assert go(each, 5.5 if remind else 1) == "its LiDAR is silent (frame 'lidar_far')"


def test_a_rear_lidar_that_sees_nothing_is_named_and_its_ground_is_not_entered(road, model):
    run = drives(road, model, -1)
    arrived, gate = run.sensors.lidars.arrived, run.simulation.bus.component("gate", TRUCK)

    def covered(delivery):
        frame = delivery.sweep.frame_id
        empty = Sweep.of(np.empty((0, 4), np.float32), frame)
        return delivery._replace(sweep=empty) if "rear" in frame else delivery

    run.sensors.lidars.arrived = lambda at_s: list(map(covered, arrived(at_s)))
    assert (go(run, 5.5), run.driven_m) == (UNSEEN, 0)
    assert gate.gate.lidars.warning() == "its LiDAR sees nothing (frame 'lidar_rear_right')"


@pytest.mark.parametrize("gear", [1, -1])
def test_a_shipped_layout_sets_off_at_once_with_nothing_remembered(road, model, gear):
    run = drives(road, model, gear, seen_clear_s=1e-3)
    go(run, 4)
    assert (run.stops, run.driven_m > 2) == ({}, True)


def test_it_does_not_reverse_into_unseen_ground_until_that_has_been_inspected(road, model):
    run = drives(road, without_the_rear_lidar(model), -1)
    for is_pressed in (True, False):
        run.gate.inputs.emergency(topics.STOP_ALL.name, is_pressed)
        go(run, 0.2)
    assert (go(run, 1), run.driven_m) == (UNSEEN, 0)
    run.gate.inputs.emergency("the cab", True)
    go(run, 0.2)
    run.gate.inputs.emergency("the cab", False)
    assert go(run, 3) == ""
    assert run.driven_m > 1


@pytest.mark.parametrize(("clear_s", "reason"), [(600.0, ""), (1.0, UNSEEN)])
def test_it_reverses_over_ground_that_it_saw_clear_lately_even_after_a_restart(
    road, model, clear_s, reason
):
    truck = without_the_rear_lidar(model)
    passing = drives(road, truck, 1, 5.0, seen_clear_s=clear_s)
    go(passing, 4)
    restarted = drives(road, truck, -1, seen_clear_s=clear_s)
    kept, x = GateCheckpoint.of(passing.gate), passing.body.x
    # The second run faces west at the start, so what the first saw is turned to suit it.
    cells = [(round(2 * (START_M + x)) - 1 - i, -1 - j) for i, j in kept.clear_cells]
    replace(kept, clear_cells=tuple(cells)).remind(restarted.gate)
    assert go(restarted, 8.5) == reason
    assert (restarted.driven_m > 0.5) == (not reason)


def test_stops_are_counted_by_cause_from_a_gates_first_pass():
    stops = GateStops()
    for at_s, action, reason, speed_mps in (
        (0, Action.STOP, "it has had no pose", math.nan),
        (1, Action.PASS, "", 0.0),
        (2, Action.STOP, "its position is good only to 1.2 m", 5.0),
        (3, Action.STOP, "its position is good only to 1.9 m", 0.0),
        (5, Action.PASS, "", 0.0),
        (6, Action.STOP, "its position is good only to 3.0 m", 0.0),
    ):
        stops.note(at_s, GateState("t", action, reason, speed_mps=speed_mps))
    counts = {"stops": 2, "while_moving": 1, "seconds": 3.0}
    assert stops.as_json() == {"its position is good only to N m": counts}


def test_the_command_draws_and_measures_the_blind_zones(tmp_path):
    def blind_m(*options):
        words = ["blind-zones", "--model", "930e", "--reach-m", "6", "--json", *options]
        return json.loads(CliRunner().invoke(drive.app, words).stdout)["blind_m"]

    assert blind_m() == {"ahead": 0, "behind": 0, "left": 0, "right": 0}
    alone = blind_m("--only", "lidar", "--out", str(tmp_path / "zones.png"))
    assert (alone["ahead"], alone["behind"]) == pytest.approx((2.7, 6), abs=0.2)
    assert (tmp_path / "zones.png").read_bytes().startswith(b"\x89PNG")


def test_a_removed_lidar_gives_no_sight_distance(road, model):
    run = drives(road, model.model_copy(update={"sensors": SensorLayout()}))
    go(run, 0.5)
    views = run.gate.lookout.coverage.views
    views["removed"] = views["lidar"]._replace(ahead_m=999.0)
    run.gate.inputs.emergency("the cab", True)
    go(run, 0.2)
    run.gate.inputs.emergency("the cab", False)
    go(run, 0.5)
    assert 0 < run.gate.lookout.sight_m < 999


def test_two_lidars_with_one_frame_stop_it(road, model):
    run = drives(road, model)
    go(run, 0.3)
    twin = Sweep.of(np.ones((9, 4), np.float32), "lidar")
    run.simulation.bus.outside.writer(topics.AUX_POINTS, TRUCK)(twin, run.now_s)
    assert go(run, 0.2) == "two LiDARs have the frame 'lidar'"
