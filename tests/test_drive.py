"""`haulage drive`, real scans, and spconv as an oracle."""

import json
import platform
import sys

import numpy as np
import pytest
import torch
from support import ROOT

from haulage.driving.fusion.fast import FastNetwork
from haulage.driving.fusion.weights import untrained, write_weights
from haulage.driving.sparse.backends import compiled_backend
from haulage.driving.sparse.maps import Level
from haulage.driving.sparse.voxels import ScanProfile, batched, voxelise
from haulage.perception.scan_files import read_scan

SCANS = {
    "kitti_000000.bin": (124_668, 124_634, 31_820),
    "rellis_os1_000104.bin": (131_072, 61_665, 21_626),
    "nebula_vlp16.pcd": (14_831, 4_455, 972),
    "opencalib_p64_compressed.pcd": (77_547, 77_232, 45_404),
}


@pytest.fixture(scope="module")
def peer():
    if platform.machine() != "x86_64":
        pytest.skip("spconv has wheels for x86-64 only")
    sys.path.insert(0, str(ROOT))
    from benchmarks.driving import _spconv

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # On more, spconv's CPU kernels give wrong rows.
    yield _spconv
    torch.set_num_threads(threads)


@pytest.fixture(scope="module")
def real_batch(reference):
    files = ("nebula_vlp16.pcd", "pointcloud2_step26.cdr")
    scans = [read_scan(reference(f"data/public/lidar/{name}")) for name in files]
    assert len(scans[1]) == 64_000
    return batched([voxelise(scan, ScanProfile()) for scan in scans])


@pytest.mark.parametrize("name", SCANS)
def test_a_real_scan_gives_its_known_counts(reference, name):
    scan = read_scan(reference(f"data/public/lidar/{name}"))
    voxels = voxelise(scan, ScanProfile())
    assert (len(scan), voxels.points_in_range, len(voxels.keys)) == SCANS[name]


def test_the_whole_encoder_equals_spconvs(peer, reference):
    voxels = voxelise(read_scan(reference("data/public/lidar/kitti_000000.bin")), ScanProfile())
    network = FastNetwork(untrained(0))
    (keys, features), (our_keys, ours) = (
        peer.Encoder(network).encode(voxels),
        network.encode(voxels),
    )
    assert (keys == our_keys).all()
    np.testing.assert_allclose(ours, features, atol=1e-4 * features.max())


@pytest.mark.parametrize("offsets", [27, 8])
def test_a_batch_and_its_gradients_equal_spconvs(peer, real_batch, offsets, monkeypatch):
    # On a CPU its backward pass asks for a CUDA stream, which it then does not use.
    monkeypatch.setattr("spconv.pytorch.ops.get_current_stream", lambda: 0)
    torch.manual_seed(0)
    features = torch.randn(len(real_batch.keys), 16, requires_grad=True)
    weights = torch.randn(offsets, 16, 32, requires_grad=True)
    layer, (sparse, corner) = peer.layer(weights), peer.tensor(real_batch.keys, features)
    expected = peer.in_our_order(layer(sparse), corner >> (offsets == 8))[1]
    found = compiled_backend(features, weights, Level(real_batch.keys))
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=1e-4)
    errors = torch.randn_like(found)
    at_features, at_weights = torch.autograd.grad(found, (features, weights), errors)
    ours = at_features, peer.layer(at_weights).weight.data
    theirs = torch.autograd.grad(expected, (features, layer.weight), errors)
    torch.testing.assert_close(ours, theirs, atol=1e-3, rtol=1e-4)


def test_infer_reads_what_sense_wrote_and_counts_by_the_papers_profile(haulage, quarry, tmp_path):
    sensed = haulage("drive", "sense", quarry, "--lidar", "vlp16", "--out", tmp_path / "seen")
    assert sensed.returncode == 0, sensed.stderr
    assert (tmp_path / "seen" / "overview.png").stat().st_size > 10_000
    write_weights(light := tmp_path / "w.safetensors", untrained(0, ScanProfile(voxel_m=1.0)))
    scan = tmp_path / "seen" / "scan.bin"
    runs = [haulage("drive", "infer", scan, "--json", *more) for more in ((), ("--weights", light))]
    assert [run.stderr for run in runs] == ["", ""]
    plain, weighted = (json.loads(run.stdout) for run in runs)
    assert plain["voxels"] == weighted["voxels"] > 1000
    assert plain["steering"] != weighted["steering"]
    assert all(0 <= plain[pedal] <= 1 for pedal in ("throttle", "retarder", "brake"))
    assert 0 < plain["uncertainty"] < weighted["uncertainty"]
