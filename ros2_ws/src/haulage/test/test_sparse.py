"""Sparse convolution, against dense convolution and plain Python."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch.nn import functional

from haulage.driving.sparse import kernel, maps
from haulage.driving.sparse.backends import TorchSparse, backend
from haulage.driving.sparse.maps import Level
from haulage.driving.sparse.voxels import MIDDLE, ScanProfile, batched, coordinates, voxelise
from haulage.errors import InputError

SIDE = 16
CUBE = ScanProfile(near_m=0.01, far_m=100, voxel_m=1)


def cloud(seed, points):
    """Points on both sides of zero, in a cube of SIDE voxels."""
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.uniform(-8, 8, (points, 3)), rng.random(points)]).astype("f4")


def dense(features, weights, level, scans):
    """Convolve the whole cube, and pick the outputs."""
    scan, x, y, z = (coordinates(level.keys) - [0, *[MIDDLE - SIDE // 2] * 3]).T
    grid = features.new_zeros(scans, SIDE, SIDE, SIDE, features.shape[1])
    grid = grid.index_put(tuple(map(torch.tensor, (scan, x, y, z))), features).movedim(-1, 1)
    if len(weights) == 27:
        cube = weights.reshape(3, 3, 3, *weights.shape[1:]).permute(4, 3, 2, 1, 0)
        return functional.conv3d(grid, cube, padding=1)[scan, :, x, y, z]
    cube = weights.reshape(2, 2, 2, *weights.shape[1:]).permute(4, 3, 0, 1, 2)
    scan, x, y, z = np.unique(np.stack([scan, x // 2, y // 2, z // 2]), axis=1)
    return functional.conv3d(grid, cube, stride=2)[scan, :, x, y, z]


@pytest.fixture(params=["compiled", "torch", "torchsparse"])
def convolve(request):
    if request.param == "torchsparse":
        pytest.importorskip("torchsparse")
    return backend(request.param)


@pytest.mark.parametrize("offsets", [27, 8])
@pytest.mark.parametrize(("inputs", "outputs"), [(4, 16), (32, 64), (5, 41)])
def test_each_back_end_equals_dense_convolution_with_gradients(convolve, offsets, inputs, outputs):
    voxels = batched(
        [voxelise(cloud(seed, count), CUBE) for seed, count in enumerate((3000, 1, 0, 400))]
    )
    level, _ = Level(voxels.keys), torch.manual_seed(0)
    assert level.halved[0].outputs > maps.TILE
    features = torch.randn(len(level.keys), inputs, requires_grad=True)
    weights = torch.randn(offsets, inputs, outputs, requires_grad=True)
    expected, found = dense(features, weights, level, 4), convolve(features, weights, level)
    torch.testing.assert_close(found, expected, atol=2e-4, rtol=1e-4)
    if isinstance(convolve, TorchSparse):
        return  # It has no backward pass on a CPU.
    errors = torch.randn_like(expected)
    gradients = (torch.autograd.grad(out, (features, weights), errors) for out in (found, expected))
    torch.testing.assert_close(*gradients, atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize("halves", [False, True])
def test_a_layer_finishes_each_tile_only_when_all_its_sums_are_in(halves):
    level, rng = Level(voxelise(cloud(0, 6000), CUBE).keys), np.random.default_rng(0)
    pairs = level.halved[0] if halves else level.neighbours
    features, weights, bias, skip = (
        rng.standard_normal(shape, "f4")
        for shape in ((pairs.inputs, 16), (pairs.offsets, 16, 32), (32,), (pairs.outputs, 32))
    )
    expected = (kernel.convolve(features, weights, pairs) + bias + skip).clip(0)
    found = kernel.layer(features, weights, pairs, bias, skip, kernel.Scratch())
    np.testing.assert_allclose(found, expected, atol=1e-5)
    with pytest.raises(ValueError, match="do not suit"):
        kernel.convolve(features[1:], weights, pairs)


def test_the_kernel_for_avx2_gives_the_same_answer(monkeypatch, tmp_path):
    if " avx2 " not in Path("/proc/cpuinfo").read_text():
        pytest.skip("this processor has no AVX2")
    monkeypatch.setenv("NUMBA_CPU_NAME", "haswell")
    monkeypatch.setenv("NUMBA_CPU_FEATURES", "+avx,+avx2,+fma")
    pairs, rng = Level(voxelise(cloud(0, 2000), CUBE).keys).neighbours, np.random.default_rng(0)
    features, weights = rng.random((pairs.inputs, 16), "f4"), rng.random((27, 16, 32), "f4")
    np.savez(tmp_path / "in.npz", features, weights, *pairs[:3])
    code = """
import sys, numpy as np
from haulage.driving.sparse import kernel, maps, registers
assert not registers.HAS_AVX512
features, weights, *rows = np.load(sys.argv[1]).values()
pairs = maps.KernelMap(*rows, 27, len(features), len(features))
np.save(sys.argv[2], kernel.convolve(features, weights, pairs))
"""
    subprocess.check_call([sys.executable, "-c", code, tmp_path / "in.npz", tmp_path / "out.npy"])
    expected = kernel.convolve(features, weights, pairs)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), expected, rtol=1e-5)


def test_voxels_are_the_means_of_the_points_in_range():
    points = cloud(1, 5000) * np.array([20, 20, 0.1, 1], "f4")
    points[:4, :3] = (np.nan, 5, 0), (np.inf, 5, 0), (0, 0, 0), (3e38, 3e38, 0)
    points[4:8, :3] = (4, 0, 0), (120, 0, 0), (-50.01, 7.01, 0.01), (-50.19, 7.19, 0.19)
    voxels = voxelise(points, ScanProfile())
    range_m = np.linalg.norm(points[:, :3].astype(float), axis=1)
    kept = points[(range_m >= 4) & (range_m <= 120)]
    cells, members = np.unique(np.floor(kept[:, :3] / np.float64(0.2)), axis=0, return_inverse=True)
    assert voxels.points_in_range == len(kept) > len(cells)
    assert (coordinates(voxels.keys)[:, 1:] - MIDDLE == cells).all()
    means = np.stack([np.bincount(members, column) / np.bincount(members) for column in kept.T], 1)
    np.testing.assert_allclose(voxels.features * [20, 20, 4, 1], means, atol=1e-4)


def test_a_missing_back_end_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "torchsparse", None)
    with pytest.raises(InputError, match=r"needs torchsparse 1\.4"):
        backend("torchsparse")
