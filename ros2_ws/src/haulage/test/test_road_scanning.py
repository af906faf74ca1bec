"""Seeing: the detector on a simulated road, clear passes, and dead reckoning."""

import math

import numpy as np
import pytest

from haulage.hazards import surface
from haulage.hazards.belief import Belief
from haulage.hazards.dead_reckoning import PITCH, DeadReckoning, Z
from haulage.hazards.detector import STEP_M, Detector, Sweep
from haulage.hazards.features import Feature
from haulage.hazards.locator import Locator
from haulage.hazards.mount import Mount
from haulage.hazards.observer import Observer
from haulage.hazards.roads import Fix, RoadMap
from haulage.messages import Hazard, HazardKind
from haulage.sim.sensors import beams
from haulage.sim.sensors.road_scanner import ANGLES_RAD, Dust
from haulage.sim.sitegen.proving_road import ProvingRoad, is_sighting_of
from haulage.sim.world.obstacles import ObstacleKind

MOUNT = Mount(7.0)
ROCK = Hazard("", HazardKind.ROCK, 250.0, -3.0, 0.6, 0.6, 0.5, sigma_m=0.2)


@pytest.mark.parametrize("kmh", [20, 60])
def test_each_kind_is_found_once_with_its_size(kmh):
    road = ProvingRoad(150, 1)
    road.put(ObstacleKind.ROCK, 30, -3, 0.3, 0.3, 0.3)
    road.put(ObstacleKind.POTHOLE, 60, -5, 1.2, 1.2, -0.15)
    road.put(ObstacleKind.DITCH, 90, -1, 12, 1.5, -0.25, turn=math.pi / 2)
    road.put(ObstacleKind.ROCK, 120, 1, 1.0, 1.0, 0.7)
    found = road.drive(kmh / 3.6, MOUNT).found
    assert all(any(is_sighting_of(seen, truth) for truth in road.obstacles) for seen in found)
    for truth in road.obstacles:
        seen = [seen for seen in found if is_sighting_of(seen, truth)][-1]
        assert seen.kind.name == truth.kind.name
        assert seen.height_m == pytest.approx(truth.height_m, rel=0.35)
        assert seen.length_m == pytest.approx(truth.length_m, rel=0.3, abs=0.2)


@pytest.mark.parametrize(("look_ahead_m", "depth_m"), [(20, 0.17), (30, 0.17), (30, 0.3)])
def test_a_shallow_ditch_is_found_however_far_the_scanner_looks(look_ahead_m, depth_m):
    road = ProvingRoad(60, 1)
    road.put(ObstacleKind.DITCH, 30, 0, 14, 2.0, -depth_m, turn=math.pi / 2)
    found = road.drive(8.0, Mount(7.0, look_ahead_m=look_ahead_m)).found
    assert found
    assert all(is_sighting_of(seen, road.obstacles[0]) for seen in found)


def test_a_loaded_truck_finds_hazards_on_ramps_on_a_crest_and_in_a_sag():
    road = ProvingRoad(330, 3, grade=0.12)
    road.load = 1.0
    for along_m in (20, 110, 210, 320):
        road.put(ObstacleKind.ROCK, along_m, -3, 0.4, 0.4, 0.4)
        road.put(ObstacleKind.POTHOLE, along_m - 12, -5, 1.3, 1.3, -0.18)
    trial = road.drive(12.0, MOUNT)
    hits = np.array([[is_sighting_of(s, truth) for s in trial.found] for truth in road.obstacles])
    assert hits.any(axis=0).all()
    assert hits.any(axis=1).all()
    assert trial.mount_fault == ""


def test_a_drifting_pitch_makes_no_ditch_where_the_scans_go_over_the_ground_again():
    """The scans go forwards, back and forwards over level ground, and drift up by 5 mm each."""
    along_m = np.interp(np.arange(60), (0, 20, 35, 59), (11, 18, 14, 20))
    x, y = np.meshgrid(along_m, np.arange(12, 32, 0.2), indexing="ij")
    z = 0.005 * np.arange(60)[:, None] + np.random.default_rng(0).normal(0, 0.01, x.shape)
    heights_m, _ = surface.relief(np.stack([x, y, z], axis=-1))
    assert np.nanmax(np.abs(heights_m)) < surface.UNEVEN_M


def test_dead_reckoning_climbs_a_ramp_and_ignores_the_gyroscopes_at_rest():
    """Over 2 s the nose lifts to 10%, and the truck drives on for 2 s and then stands."""
    reckoning, times_s = DeadReckoning(), np.arange(0, 30, 0.02)
    for at_s, speed_mps in ((0, 5), (4, 5), (4.01, 0), (30, 0)):
        reckoning.add_speed(at_s, speed_mps)
    pitching = np.select([times_s < 2, times_s > 4.02], [-0.05, 0.002])
    reckoning.add_rates(np.column_stack([times_s, 0 * times_s, pitching, 0 * times_s]))
    reckoning.advance()
    (pose,) = reckoning.poses(np.array([29.0]))
    assert (pose[PITCH], pose[Z]) == pytest.approx((-0.1, 1.5), rel=0.06)


def test_dust_berms_and_trucks_are_no_hazards_and_what_they_hide_is_not_seen():
    road = ProvingRoad(500, 2)
    road.oncoming_m = [60, 380]
    road.dust = [Dust(*road.at(150, -4)[:2], 20, 0.2), Dust(*road.at(280, -4)[:2], 25, 0.004)]
    trial = road.drive(50 / 3.6, MOUNT)
    assert trial.found == []

    def has_seen(along_m, right_m, left_m):
        place = road.at(along_m, -4)[:2]
        sweep, _ = min(trial.sweeps, key=lambda s: math.dist(s[1].at(s[0].ahead_m, 0), place))
        return sweep.has_seen(right_m, left_m)

    assert has_seen(230, -1, 4)
    assert not has_seen(150, -1, 1)
    assert not has_seen(230, -10, 0)


def test_the_kernels_agree_with_their_plain_versions():
    rng = np.random.default_rng(0)
    x, y = np.meshgrid(np.arange(12, 18, 0.25), np.arange(12, 19, 0.2), indexing="ij")
    points = np.stack([x, y, rng.normal(0, 0.04, x.shape)], axis=-1)
    points[3, 4], points[9, 9, 0] = np.nan, 3.0
    results = []
    for form in (lambda kernel: kernel, lambda kernel: kernel.py_func):
        own, heights, kinds = points.copy(), np.zeros(x.shape), np.zeros(x.shape, np.uint8)
        form(surface._remove_bounce)(own)
        form(surface._find_strays)(own, kinds)
        ground = form(surface._smoothed)(form(surface._cell_heights)(own, kinds))
        form(surface._measure)(own, ground, heights, kinds)
        results.append((heights, kinds))
    np.testing.assert_allclose(*results, atol=1e-12)
    assert {surface.MISSING, surface.LEVEL, surface.RAISED, surface.STRAY} <= set(kinds.flat)


def test_a_beam_ends_where_geometry_says():
    frames = np.array([[[0, 0, 4], [0.96, 0, -0.28], [0, 1, 0]]], float)
    ground = np.zeros(1), np.zeros((4, 4)), np.full((4, 4), -12.0), np.zeros(2)
    for thing, range_m in (
        ((beams.ROCK, 50, 0, 1, 1, 1), 4 / 0.28),
        ((beams.BOX, 10, 0, 1, 1, 3), 9 / 0.96),
        ((beams.HOLE, 14.4, 0, 3, 3, -0.2), 4.2 / 0.28),
    ):
        for cast in (beams.cast, beams.cast.py_func):
            things = np.array([[[*thing, 1, 0]]], float)
            assert cast(frames, *ground, things)[0, 0] == pytest.approx(range_m, abs=0.01)


def test_nonsense_gaps_and_a_clock_that_jumps_give_no_hazard():
    rng, detector, at_s, sweeps = np.random.default_rng(3), Detector(MOUNT), 0.0, []
    for step in range(300):
        at_s += rng.choice([0.1] * 40 + [-50.0, 9.0])
        times_s, angles_rad = (
            at_s + np.arange(8) / 80,
            ANGLES_RAD[: 141 if step < 280 else step % 3],
        )
        ranges_m = rng.choice([np.nan, np.inf, -np.inf, 0.0, -3.0, 1e30], (8, len(angles_rad)))
        detector.reckoning.add_speed(at_s, rng.choice([10.0] * 9 + [np.nan, 1e9]))
        detector.reckoning.add_rates(
            np.column_stack([times_s, rng.choice([0.0] * 30 + [np.nan], (8, 3))])
        )
        detector.add_scans(times_s, angles_rad, ranges_m)
        sweeps += detector.update()
    assert len(sweeps) > 20
    assert not any(sweep.features or sweep.seen.any() for sweep in sweeps)


def drive_by(observer, hidden_m=(0, 0), sigma_m=0.1, rock=False, start_s=0.0, end_m=300):
    for x in np.arange(200, end_m, STEP_M):
        is_hidden, is_found = hidden_m[0] <= x < hidden_m[1], rock and x == 252.5
        found = [Feature(HazardKind.ROCK, 22.5, 1.0, 0.6, 0.6, 0.5, 0.0)] * int(is_found)
        sweep = Sweep(start_s + x / 100, 25.0, np.full(22, not is_hidden), found, True)
        observer.observe(sweep, Fix(x - 25, -4.0, 0.0, sigma_m))


@pytest.mark.parametrize(
    ("how", "is_removed"),
    [
        ({}, True),
        ({"sigma_m": 5.0}, True),
        ({"hidden_m": (260, 262)}, True),
        ({"hidden_m": (260, 262), "sigma_m": 5.0}, False),
        ({"hidden_m": (250, 252)}, False),
        ({"end_m": 245}, False),
        ({"rock": True}, False),
    ],
)
def test_only_passes_with_the_whole_place_in_view_remove_a_hazard(pit, how, is_removed):
    observer = Observer(Belief(RoadMap(pit)))
    observer.belief.sight(ROCK)
    drive_by(observer, **how)
    assert len(observer.belief.hazards) == 1
    drive_by(observer, **how)
    assert len(observer.belief.hazards) == (not is_removed)


@pytest.mark.parametrize(("later_s", "is_back"), [(60, True), (7 * 86400, False)])
def test_a_fresh_sighting_outlives_a_removal_that_was_not_yet_heard_of(pit, later_s, is_back):
    fleet, observer = Belief(roads := RoadMap(pit), 1), Observer(Belief(roads, 2))
    key = fleet.sight(ROCK)
    fleet.pass_clear(key)
    fleet.pass_clear(key)
    drive_by(observer, rock=True)
    observer.belief.merge(fleet.records.values())
    observer.insist(later_s)
    assert bool(observer.belief.hazards) == is_back


def test_the_road_holds_dead_reckoning_that_would_drift_away(pit):
    """North from L2 and east to J3, with wheels 2% fast and a gyroscope 0.15 degrees/s off."""
    locator, true = Locator(RoadMap(pit)), Fix(100.0, -100.0, math.pi / 2)
    locator.update(0.0, 5.0, 0.0, true._replace(sigma_m=3.0))
    free = true
    for step in range(1, 1150):
        turn_radps = -math.pi / 2 / 3 if 180 < step <= 210 else 0.0
        true = Fix(*true.at(0.5, 0), true.yaw + turn_radps / 10)
        free = Fix(*free.at(0.51, 0), free.yaw + (turn_radps + 0.0026) / 10)
        locator.update(step / 10, 5.1, turn_radps + 0.0026, free._replace(sigma_m=99.0))
    assert locator.is_reckoning
    assert math.dist(free[:2], true[:2]) > 60
    assert math.dist(locator.fix[:2], true[:2]) < min(12, 2 * locator.fix.sigma_m)
    locator.update(115.0, 5.0, 0.0, Fix(math.nan, 0, 0, 1))
    assert locator.is_reckoning
    locator.update(115.1, 5.0, 0.0, true)
    assert (locator.is_reckoning, locator.fix) == (False, true)
