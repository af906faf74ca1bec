"""Clouds that cannot be real."""

import numpy as np
import pytest

from haulage.perception.cloud_checks import CloudCheck, cloud_fault


def scan(seed=0, noise_m=0.02):
    """Sixteen rings on level ground, with the ring's number for an intensity."""
    ring, around = (each.ravel() for each in np.mgrid[0:16, 0 : 2 * np.pi : 0.01])
    down = np.radians(4 + 2 * ring)
    ranges_m = 4 / np.sin(down) + np.random.default_rng(seed).normal(0, noise_m, len(ring))
    x, y = ranges_m * np.cos(down) * np.array([np.cos(around), np.sin(around)])
    return np.column_stack([x, y, -ranges_m * np.sin(down), ring]).astype(np.float32)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda it: it[:0], "is empty"),
        (lambda it: it[:3], "only 3 returns"),
        (lambda it: it * 0, "all zeros"),
        (lambda it: it * np.nan, "no finite return"),
        (lambda it: it * 0 + it[7], "one point"),
        (lambda it: it.byteswap(), "byte order"),
        (lambda it: it.view(np.int32).astype(np.float32), "no lengths"),
        (lambda it: it.astype(np.float64).view(np.float32)[:, :4], "no lengths"),
        (lambda it: np.roll(it.view(np.uint8), 2).view(np.float32), "no lengths"),
        (lambda it: it * 1000, "as if in millimetres"),
        (lambda it: it * 100, "centimetres"),
        (lambda it: it / 1000, "unit is not the metre"),
        (lambda it: it + np.float32([5e5, 7.3e6, 900, 0]), "map's frame"),
        (lambda it: it[:, [0, 0, 2, 3]], "same numbers for x and y"),
        (lambda it: it[:, [1, 2, 3, 0]], "counts for z"),
        (lambda it: it * np.float32([1, 1, 0, 1]), "z is always"),
        (lambda it: 9 * it / np.linalg.norm(it[:, :3], axis=1)[:, None], "one range"),
        (lambda it: np.random.default_rng(0).uniform(-40, 40, it.shape), "no surface"),
    ],
)
def test_the_cause_is_named(spoil, cause):
    assert cause in cloud_fault(spoil(scan()).astype(np.float32))


@pytest.mark.parametrize("no_echo", [0.0, np.nan, np.inf, np.finfo(np.float32).max])
def test_a_real_cloud_may_be_mostly_without_echoes(no_echo):
    points = scan()
    points[np.arange(len(points)) % 10 > 0, :3] = no_echo
    assert cloud_fault(points) == ""
    assert cloud_fault(np.random.default_rng(0).permutation(points)) == ""


@pytest.mark.parametrize(("half_height_rad", "mean_m"), [(0.03, 40.0), (0.4, 6.0)])
def test_grazing_beams_and_thick_dust_may_scatter(half_height_rad, mean_m):
    rng = np.random.default_rng(0)
    around, up = rng.uniform(-1, 1, (2, 600)) * [[0.25], [half_height_rad]]
    rays = np.column_stack([np.cos(around), np.sin(around), up, up])
    assert cloud_fault((rays * (1 + rng.exponential(mean_m, (600, 1)))).astype(np.float32)) == ""


@pytest.mark.parametrize(("speed_mps", "cycle", "usable"), [(5, 1, 2), (5, 3, 4), (0, 1, 10)])
def test_a_frozen_cloud_is_unusable_until_it_changes(speed_mps, cycle, usable):
    check = CloudCheck()
    faults = [check.fault(scan(number % cycle), speed_mps) for number in range(12)]
    assert ["frozen" in fault for fault in faults] == [False] * usable + [True] * (12 - usable)
    assert "frozen" in check.fault(scan(0), 0.0)
    assert check.fault(scan(99), speed_mps) == ""


def test_a_simulator_without_noise_may_repeat_itself_at_rest():
    points, check = scan(noise_m=0.0), CloudCheck()
    points[::7, 2] += 1
    assert {check.fault(points) for _ in range(20)} == {""}
    assert "frozen" in check.fault(points, 2.0)
