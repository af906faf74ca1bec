"""`haulage drive obstacles`, on real scans with their authors' labels."""

import json

import numpy as np
import pytest

from haulage.perception.cloud_checks import cloud_fault
from haulage.perception.obstacles import classify_for
from haulage.perception.scan_files import read_scan
from haulage.perception.sweeps import in_base_link
from haulage.site.transforms import Transform
from haulage.site.truck import load_model


@pytest.fixture
def lidar(reference):
    return reference("data/public/lidar")


def shares(file, mask, *classes):
    range_m = np.hypot(*read_scan(file)[:, :2].T)
    labels = np.fromfile(file.with_suffix(".label"), "<u4") & 0xFFFF
    return [mask[(range_m > 2.5) & (range_m < 45) & np.isin(labels, ids)].mean() for ids in classes]


def test_snow_is_not_marked_in_any_frame_or_scale_of_intensity(haulage, lidar, tmp_path):
    file, level = lidar / "wads_042223.bin", Transform(7.0, 0.0, 2.2)
    scan, turned = read_scan(file), level._replace(roll_rad=3.0, pitch_rad=0.2, yaw_rad=-2.0)
    other = np.column_stack([scan[:, :3] @ turned.rotation, 4000 * scan[:, 3]])
    other.astype("<f4").tofile(tmp_path / "turned.bin")
    options = "--mount", ",".join(map(str, turned)), "--mask", tmp_path / "mask.npy", "--json"
    done = haulage("drive", "obstacles", tmp_path / "turned.bin", "--model", "xg90g", *options)
    mask, model = np.load(tmp_path / "mask.npy"), load_model("xg90g")
    assert (mask.dtype, mask.shape, done.stderr) == (bool, (len(scan),), "")
    assert sum(each["points"] for each in json.loads(done.stdout)["obstacles"]) == mask.sum()
    snow, ground, bodies = shares(file, mask, [110], [40], [10, 18, 30, 80])
    assert (snow < 0.01, ground < 0.005, bodies > 0.75) == (True, True, True)
    gates = classify_for(model, in_base_link(scan, level, model), level.position_m).obstacles
    assert np.array_equal(mask, gates)


def test_people_off_road_are_marked_in_another_vehicles_scan(haulage, lidar, tmp_path):
    file = lidar / "rellis_os1_000104.bin"
    done = haulage("drive", "obstacles", file, "--mount=0,0,1.3,0,0,0", "--mask", tmp_path / "m")
    assert "the mount is inside the body" in done.stderr
    ground, people = shares(file, np.load(tmp_path / "m"), [1, 10, 23, 31, 33], [8, 17])
    assert (ground < 0.005, people > 0.95) == (True, True)


def test_every_public_scan_is_usable_and_none_is_with_its_bytes_swapped(lidar):
    files = [file for file in lidar.rglob("*.*") if file.suffix != ".label"]
    assert len(files) > 5
    for scan in map(read_scan, files):
        assert cloud_fault(scan) == ""
        assert "byte order" in cloud_fault(scan.byteswap())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--mount", "1,2,3"), "is not six numbers"),
        (("--mount", "0,0,4,0,0,180"), "radians"),
        ((), "a.bin: the cloud is all zeros"),
    ],
)
def test_bad_input_is_named_and_writes_no_mask(haulage, tmp_path, options, cause):
    (tmp_path / "a.bin").write_bytes(bytes(1600))
    done = haulage("drive", "obstacles", tmp_path / "a.bin", "--mask", tmp_path / "m", *options)
    assert (done.returncode, cause in done.stderr, (tmp_path / "m").exists()) == (2, True, False)
