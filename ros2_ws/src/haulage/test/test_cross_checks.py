"""The localiser with sensors that are mounted, late or faulty, and with drivers' own messages."""

import math
import struct
from dataclasses import replace
from types import SimpleNamespace as Message

import numpy as np
import pytest

from haulage.errors import InputError
from haulage.localisation.headings import heading_of_imu, heading_of_quaternion, read_heading2
from haulage.localisation.localiser import Localiser
from haulage.localisation.readings import BodyImu, Fix, imu_sample_of, trusted_sigma_m
from haulage.runtime.component import ERROR, OK, WARN
from haulage.sim.scenarios.localiser_trials import Drive, run_drive
from haulage.sim.sensors.sensor_faults import sensor_faults
from haulage.site.geojson import load_site
from haulage.site.path import Path, Route
from haulage.site.sensor_layout import Sensor
from haulage.site.transforms import Transform
from haulage.site.truck import load_model

LATE = {"gnss_latency_s": 0.12, "imu_latency_s": 0.02, "wheel_latency_s": 0.05}


@pytest.fixture(scope="module")
def ramp(tmp_path_factory):
    """A 930E, whose antenna is 7 m up, slaloms down a wide ramp of 12%."""
    file = tmp_path_factory.mktemp("ramp") / "ramp.geojson"
    file.write_text(
        """{"type": "FeatureCollection", "haulage": {"coordinates": "local"}, "features": [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [0, 0, 36]},
         "properties": {"id": "TOP", "kind": "dump"}},
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [240, 180, 0]},
         "properties": {"id": "FOOT", "kind": "load"}},
        {"type": "Feature",
         "geometry": {"type": "LineString", "coordinates": [[0, 0, 36], [240, 180, 0]]},
         "properties": {"from": "TOP", "to": "FOOT", "lanes": 2, "width_m": 60,
                        "empty_kmh": 30, "loaded_kmh": 20}}]}"""
    )
    along_m = np.arange(0.0, 220.0)
    yaws = math.atan2(3, 4) + 0.4 * np.sin(along_m / 15)
    poses = np.column_stack([16 + np.cos(yaws).cumsum(), 12 + np.sin(yaws).cumsum(), yaws])
    route = Route(1, Path(poses), 0 * along_m, 0 * along_m + 7.0)
    return Drive(load_site(file), load_model("930e"), route, parameters=LATE)


def drive(ramp, faults="", seconds=20, **parameters):
    changed = replace(ramp, faults=sensor_faults(faults), parameters=LATE | parameters)
    return run_drive(changed, seconds)


def worst_m(outcome):
    return max(each.error_m for each in outcome.estimates)


def test_a_high_antenna_and_late_sensors_cost_no_accuracy_on_a_ramp(ramp):
    outcome = drive(ramp)
    assert max(each.speed_mps for each in outcome.estimates) > 6
    assert (worst_m(outcome) < 0.15, outcome.named, outcome.health[0]) == (True, {}, OK)
    assert all(each.error_m < 2 * each.sigma_m < 0.3 for each in outcome.estimates)
    assert worst_m(drive(ramp, "gnss:late:0.08")) > 0.45  # As when a latency is not stated.


def test_an_imu_on_its_side_and_a_baseline_across_the_truck_are_turned_by_their_mounts(ramp):
    imu = Sensor(frame="imu", xyz_m=(0, 0, 2), rpy_deg=(90, 20, -120))
    heading = Sensor(frame="baseline", xyz_m=(5, 0, 7), rpy_deg=(0, 0, 90))
    layout = ramp.model.sensors.model_copy(update={"imu": imu, "heading": heading})
    outcome = drive(replace(ramp, model=ramp.model.model_copy(update={"sensors": layout})))
    assert (worst_m(outcome) < 0.15, outcome.named) == (True, {})


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("gnss:stuck@10", "GNSS is frozen"),
        ("gnss:scaled:0.8@10", "wheel speed or GNSS is wrong"),
        ("gnss:mirrored@10", "GNSS moves"),
        ("gnss:offset:5@10", "GNSS jumped by 5.0 m"),
        ("gyroscope:convention", "as if in degrees a second"),
        ("gyroscope:mirrored@10", "gyroscope is mirrored"),
        ("gyroscope:stuck@8", "gyroscope is stuck"),
        ("orientation:convention", "orientation is mirrored"),
        ("orientation:offset:0.4@10", "orientation has a pitch of"),
        ("wheels:convention@10", "as if in km/h"),
        ("wheels:mirrored@10", "wheel speed is mirrored"),
        ("wheels:stuck@4", "wheel speed is stuck"),
        ("steering:mirrored@10", "steering is mirrored"),
        ("heading:convention", "compass and ENU angles were confused"),
        ("heading:stuck@8", "heading is stuck"),
    ],
)
def test_a_faulty_sensor_is_named_and_the_sigma_covers_it(ramp, fault, words):
    outcome = drive(ramp, fault)
    assert (len(outcome.named), outcome.health[0] != OK) == (1, True)
    assert words in outcome.health[1]
    assert outcome.worst_confident_m < 2
    assert outcome.estimates[-1].sigma_m >= max(0.2, outcome.estimates[-1].error_m / 2)


@pytest.mark.parametrize(
    ("fault", "most_sigma_m"), [("gnss:offset:8@10-10.5", 0.5), ("gnss:stuck@8-12", 30)]
)
def test_it_is_confident_again_once_the_fix_has_come_back(ramp, fault, most_sigma_m):
    outcome = drive(ramp, fault)
    assert max(each.sigma_m for each in outcome.estimates) < most_sigma_m
    assert (worst_m(outcome) < 0.5, outcome.health[0]) == (True, OK)


def test_an_identity_quaternion_is_not_level_ground(ramp):
    outcome = drive(ramp, "orientation:identity")
    assert (worst_m(outcome) < 0.35, outcome.named) == (True, {})


def test_the_sigma_follows_the_loss_of_rtk_though_the_driver_claims_centimetres(ramp):
    outcome = drive(ramp, "gnss:rtk_lost:3@5")
    assert (outcome.worst_confident_m < 1, outcome.estimates[-1].sigma_m > 1) == (True, True)
    assert "no RTK fix" in outcome.health[1]


@pytest.mark.parametrize(
    ("status", "kind", "stated_m", "trusted_m"),
    [(1, 1, 0.08, 1.5), (2, 1, 0.016, 0.03), (2, 1, 0.2, 0.5), (0, 1, 8.0, 8.0), (1, 2, 0.3, 0.3)],
)
def test_an_approximated_covariance_counts_only_with_a_fixed_rtk_solution(
    status, kind, stated_m, trusted_m
):
    assert trusted_sigma_m(status, kind, stated_m) == trusted_m


@pytest.mark.parametrize(
    ("fault", "level", "words"),
    [
        ("gnss:clock:18", ERROR, "GNSS readings dropped for their stamps, which are 17.9 s ahead"),
        (
            "gyroscope:clock:-3",
            WARN,
            "IMU readings dropped for their stamps, which are 3.0 s behind",
        ),
    ],
)
def test_readings_on_another_clock_are_counted_and_named(ramp, fault, level, words):
    health = drive(ramp, fault, seconds=5).health
    assert (health[0], words in health[1]) == (level, True), health


def straight(localiser, seconds, stamp=lambda at_s: at_s, late_s=0.0, speed=lambda at_s: 10.0):
    """Drive east at 50 Hz. Each fix arrives `late_s` after its stamp. Return the last error."""
    x, track = 0.0, []
    for step in range(round(50 * seconds)):
        at_s = step / 50
        x += (speed(at_s) + speed(at_s - 0.02)) / 100 * bool(step)
        track.append((stamp(at_s), Fix(x, 0.0, 0.0, 0.02)))
        localiser.sense(stamp(at_s), BodyImu(0.0))
        localiser.roll(stamp(at_s), speed(at_s), 0.0, 0.0)
        if (index := step - round(50 * late_s)) >= 0 and index % 5 == 0:
            localiser.fix(*track[index])
    return abs(localiser.motion.x - x)


def test_a_fix_that_arrives_late_is_used_as_of_its_stamp(model):
    localiser = Localiser(model)
    assert straight(localiser, 6, late_s=0.8, speed=lambda at_s: 12 - 2 * max(at_s - 3, 0)) < 0.03
    assert (localiser.outliers, localiser.stamps.dropped) == (0, {})


@pytest.mark.parametrize("step_s", [0.1, 0.4, -0.3])
def test_a_small_step_of_the_clock_is_no_fault_of_a_sensor(model, step_s):
    localiser = Localiser(model)
    assert straight(localiser, 5, stamp=lambda at_s: at_s + step_s * (at_s > 3.01)) < 0.1
    assert (localiser.faults.log, localiser.sigma_m < 0.2) == ({}, True)


def test_stamps_that_jitter_do_not_excuse_a_wheel_speed_that_is_off(model):
    localiser = Localiser(model)
    for step in range(100):
        at_s = step / 10 + 0.05 * (step % 7 == 0)
        localiser.sense(at_s, BodyImu(0.0))
        localiser.roll(at_s, 10.0 + min(max(step - 30, 0) / 10, 1.5), 0.0, 0.0)
        localiser.fix(step / 10, Fix(float(step), 0.0, 0.0, 0.02))
    assert ("wheel speed or GNSS" in localiser.faults, localiser.sigma_m > 1) == (True, True)


@pytest.mark.parametrize(
    ("antenna_m", "start", "is_sure"),
    [((0, 0, 3), None, True), ((5, 0, 7), None, False), ((5, 0, 7), (0, -5, math.pi / 2), True)],
)
def test_a_heading_gives_a_pose_at_rest_and_a_long_lever_arm_needs_a_witness(
    model, antenna_m, start, is_sure
):
    localiser = Localiser(model, start, antenna_m)
    localiser.sense(0.0, BodyImu(0.0, 0.0, None, 0.0, 0.0, 0.0))
    localiser.roll(0.0, 0.0, 0.0, 0.0)
    localiser.heading(0.0, math.pi / 2, 0.005)
    localiser.fix(0.0, Fix(0.0, 0.0, 0.0, 0.02))
    motion = localiser.motion
    assert (motion.x, motion.y, motion.yaw) == pytest.approx((0, -antenna_m[0], math.pi / 2))
    assert (localiser.sigma_m < 0.2) == is_sure


def quaternion(*rpy):
    return Message(**dict(zip("xyzw", Transform(0, 0, 0, *rpy).quaternion, strict=True)))


def imu(orientation, variances, up_mps2=9.8):
    return Message(
        orientation=orientation,
        orientation_covariance=np.diag(variances).ravel(),
        angular_velocity=Message(x=0.0, y=0.0, z=0.1),
        angular_velocity_covariance=[0] * 9,
        linear_acceleration=Message(x=0.0, y=0.0, z=up_mps2),
        linear_acceleration_covariance=[0] * 9,
    )


def test_an_imu_message_gives_no_more_than_it_knows():
    def read(*arguments):
        return imu_sample_of(imu(*arguments)).on(Transform())

    assert read(quaternion(), [1e-4] * 3) == (0.1, None, None, 0.0, None, 0.0)
    assert read(quaternion(0, 0.1, 2), [0.01, 0.02, 0.09]).yaw is None
    novatel = read(quaternion(0, 0.1, 2), [0.01, 0.02, 0.09], 0.02)  # In square degrees.
    assert (novatel.yaw, novatel.forward_mps2) == (pytest.approx(2), None)


@pytest.mark.parametrize("older_header", [b"", bytes(8)])
def test_each_drivers_heading_of_30_degrees_east_of_north_is_the_same_yaw(older_header):
    def heading2(status, kind):
        start = b"\0\1\0\0" + struct.pack("<iII4s", 7, 5 * 10**8, 4, b"gps") + bytes(24)
        tail = struct.pack("<II6f16x", status, kind, 1.5, 30, 0, 0, 0.3, 0.5)
        return read_heading2(start + older_header + tail)

    nmea = Message(quaternion=quaternion(0, 0, math.radians(30)))
    enu = imu(quaternion(0, 0, math.radians(60)), [1000, 1000, 1e-4])
    novatel, stamp_s = heading2(0, 50)
    for heading in (novatel, heading_of_quaternion(nmea), heading_of_imu(enu)):
        assert heading.yaw == pytest.approx(math.radians(60))
    assert (stamp_s, novatel.frame_id) == (7.5, "gps")
    unsolved = heading_of_imu(imu(enu.orientation, [1000] * 3))
    assert heading2(1, 50)[0] is heading2(0, 34)[0] is unsolved is None
    with pytest.raises(ValueError, match="not a whole"):
        read_heading2(bytes(40))


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("gnss", "write it as SENSOR:KIND"),
        ("gyro:stuck", "is not one of gnss, gyroscope"),
        ("gnss:stuk", "did you mean 'stuck'"),
        ("gnss:stuck@9-3", "must end after it starts"),
        ("gnss:late:5", "out of range"),
    ],
)
def test_a_bad_sensor_fault_is_named(rule, cause):
    with pytest.raises(InputError, match=cause):
        sensor_faults(f"wheels:scaled:0.8@5-30, {rule}")
