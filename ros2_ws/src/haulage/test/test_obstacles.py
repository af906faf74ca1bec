"""Ground, obstacles and particles in one scan, from a few lines of ray casting."""

import numpy as np
import pytest

from haulage.driving.fusion.fast import FastNetwork
from haulage.driving.fusion.weights import untrained
from haulage.driving.sparse.voxels import voxelise
from haulage.perception.clusters import clusters
from haulage.perception.obstacles import Label, classify

CLEARANCE_M, HEADROOM_M = 0.4, 5.0
ROCK, PERSON = (1.0, 0.8), (0.5, 1.75)
"""Widths and heights."""


def beams(elevations_deg, columns):
    azimuths = np.linspace(-np.pi, np.pi, columns, endpoint=False) + 0.002
    up, around = (each.ravel() for each in np.meshgrid(np.radians(elevations_deg), azimuths))
    return np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


DENSE = beams(np.linspace(-22.5, 22.5, 64), 1024), 4.3
SPARSE = beams(-np.array([40, 33, 28, 24, 20, 17, 15, 13, 11, 9.7, 8.2, 6.8, 5.4, 4, 2]), 360), 4.4
LOW = beams([-30, -17, -10, -6, -3, -1, 1.5], 240), 0.9


def scanned(lidar, thing=None, at_m=0.0, grade=0.0, from_m=12.0, dust=0.0, rough_m=0.02, seed=0):
    """Return points, their labels, and which are on a face `at_m` ahead or in the air.

    The ground is level up to `from_m` ahead, and then has the `grade`.
    """
    (rays, up_m), rng = lidar, np.random.default_rng(seed)
    ahead, left, up = rays.T
    level_m, graded_m = -up_m / up, -(up_m + grade * from_m) / (up - grade * ahead)
    ranges_m = np.minimum(
        np.where((level_m > 0) & (level_m * ahead <= from_m), level_m, 999),
        np.where((graded_m > 0) & (graded_m * ahead > from_m), graded_m, 999),
    )
    bumps = np.sin(2.1 * ranges_m * ahead) * np.sin(1.7 * ranges_m * left)
    ranges_m += 2 * rough_m * bumps / np.abs(up).clip(0.1)
    (width_m, height_m), face_m = thing or (0, 0), at_m / ahead
    is_thing = (face_m > 0) & (face_m < ranges_m) & (np.abs(face_m * left) < width_m / 2)
    is_thing &= up_m + face_m * up < height_m + grade * max(at_m - from_m, 0)
    ranges_m = np.where(is_thing, face_m, ranges_m) + rng.normal(0, 0.02, len(rays))
    dust_m = np.where(rng.random(len(rays)) < dust, 1 + rng.exponential(6, len(rays)), 999)
    is_dust, ranges_m = dust_m < ranges_m.clip(0, 100), np.minimum(ranges_m, dust_m)
    points = np.where(ranges_m[:, None] < 100, rays * ranges_m[:, None] + (0, 0, up_m), np.nan)
    found = classify(points, (0, 0, up_m), CLEARANCE_M, HEADROOM_M)
    return points, found, is_thing & ~is_dust, is_dust


@pytest.mark.parametrize("lidar", [DENSE, SPARSE, LOW], ids=["dense", "sparse", "low"])
@pytest.mark.parametrize("grade", [-0.15, -0.12, 0.12, 0.15, 0.24])
def test_a_crest_or_a_sag_is_no_obstacle(lidar, grade):
    for from_m in (3, 10, 20, 35):
        points, found, *_ = scanned(lidar, grade=grade, from_m=from_m)
        assert not found.obstacles[np.abs(points[:, 1]) < 8].any()


def test_rough_ground_is_no_obstacle():
    assert not scanned(DENSE, rough_m=0.07)[1].obstacles.any()


@pytest.mark.parametrize("grade", [0.0, 0.12])
@pytest.mark.parametrize(
    ("lidar", "thing", "ranges_m", "dust"),
    [
        (DENSE, ROCK, (10, 20, 30, 40), 0.09),
        (DENSE, PERSON, (8, 20, 40, 60), 0.09),
        (SPARSE, ROCK, (7, 10, 20), 0.0),
        (SPARSE, PERSON, (4, 10, 20, 30), 0.0),
        (SPARSE, PERSON, (4, 10, 15), 0.03),
        (LOW, PERSON, (0.5, 2, 5, 10), 0.03),
    ],
)
def test_a_rock_or_a_person_is_an_obstacle_near_and_far(lidar, thing, ranges_m, dust, grade):
    for at_m in ranges_m:
        points, found, is_thing, _ = scanned(lidar, thing, at_m, grade, dust=dust)
        assert found.obstacles[is_thing].any(), at_m
        assert np.hypot(points[found.obstacles, 0] - at_m, points[found.obstacles, 1]).max() < 1.5


def test_a_stone_is_low_and_a_hole_does_not_raise_its_rim():
    points, found, is_stone, _ = scanned(DENSE, (1.0, 0.3), 14.0)
    assert Label.LOW in found.labels[is_stone]
    points[np.hypot(points[:, 0] - 18, points[:, 1]) < 1.5, 2] -= 0.8
    points[np.hypot(points[:, 0] + 15, points[:, 1]) < 0.3, 2] -= 3.0  # A reflection in a puddle.
    assert not classify(points, (0, 0, 4.3), CLEARANCE_M, HEADROOM_M).obstacles.any()


def test_what_the_truck_passes_under_is_overhead():
    y, z = (each.ravel() for each in np.mgrid[-8:8:0.1, 6:7:0.2])
    points = np.vstack([scanned(DENSE)[0], np.column_stack([20 + 0 * y, y, z])])
    labels = classify(points, (0, 0, 4.3), CLEARANCE_M, HEADROOM_M).labels
    assert set(labels[-len(y) :]) == {Label.OVERHEAD}


@pytest.mark.parametrize("dust", [0.005, 0.03, 0.09])
def test_dust_is_no_obstacle_even_if_each_return_is_doubled(dust):
    for seed, lidar in enumerate([DENSE, *[SPARSE] * 40]):
        points, found, _, is_dust = scanned(lidar, dust=dust, seed=seed)
        twice = classify(points.repeat(2, 0), (0, 0, lidar[1]), CLEARANCE_M, HEADROOM_M)
        assert not found.obstacles.any()
        assert not twice.obstacles.any()
        assert (found.labels[is_dust] == Label.AIRBORNE).mean() > 0.7


def test_the_order_of_the_points_does_not_matter():
    points, found, *_ = scanned(DENSE, PERSON, 20.0, dust=0.03)
    order = np.random.default_rng(0).permutation(len(points))
    shuffled = classify(points[order], (0, 0, 4.3), CLEARANCE_M, HEADROOM_M)
    assert np.array_equal(shuffled.labels, found.labels[order])
    (person,) = clusters(points[found.obstacles], found.height_m[found.obstacles])
    assert (person.x_m, person.y_m, person.height_m) == pytest.approx((20, 0, 1.7), abs=0.2)


@pytest.mark.parametrize(
    "rows", [[], [[0, 0, 1]], [[np.nan, 1, 1], [np.inf, 0, 0], [1e38, 1e38, 0], [0, 300, 0]]]
)
def test_what_is_no_return_is_invalid(rows):
    labels = classify(np.reshape(rows, (-1, 3)), (0, 0, 1), CLEARANCE_M, HEADROOM_M).labels
    assert labels.tolist() == [Label.INVALID] * len(rows)


def test_any_points_at_all_get_a_label():
    rng = np.random.default_rng(0)
    for count, scale in zip(
        rng.integers(1, 300, 200), 10 ** rng.uniform(-1, 2.3, 200), strict=True
    ):
        points = (rng.normal(0, scale, (count, 3)) * rng.integers(0, 2, 3)).round(1)
        found = classify(points, (0, 0, 0), CLEARANCE_M, HEADROOM_M)
        assert np.array_equal(np.isnan(found.height_m), found.labels == Label.INVALID)


def test_the_network_is_given_no_intensity():
    network, points = FastNetwork(untrained(0)), scanned(LOW)[0]
    plain, raw = (
        network.encode(voxelise(np.column_stack([points, intensity]), network.profile))[1].copy()
        for intensity in (np.full(len(points), 0.002), np.arange(len(points)))
    )
    assert plain.any()
    assert np.array_equal(plain, raw)
