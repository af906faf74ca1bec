"""The habits of real LiDARs, receivers and IMUs."""

import math
import struct
from types import SimpleNamespace as Message

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from haulage.errors import InputError
from haulage.localisation.readings import fix_of, inertial_of
from haulage.perception.clouds import DATATYPES, scan_of
from haulage.perception.scan_files import read_scan
from haulage.site.geodesy import Geodesy

POINTS = np.array(
    [[5, 1, -2], [math.nan, 0, 0], [0, 0, 0], [math.inf, 2, 3], [9, -8, 1], [7, 7, 0]]
)


def cloud(order="xyzi", gap=0, row_gap=0, rows=1, big=False, place=7, intensity=7):
    """Pack POINTS byte by byte. Their intensities rise to 1, or to 255 for a whole number."""
    kinds, fields, step = {**dict.fromkeys("xyz", place), "i": intensity}, [], 0
    for name in order:
        step += gap
        fields.append(
            Message(name=name.replace("i", "intensity"), offset=step, datatype=kinds[name])
        )
        step += np.dtype(DATATYPES[kinds[name]]).itemsize
    width, step = len(POINTS) // rows, step + gap
    data = bytearray(b"\xff" * rows * (width * step + row_gap))
    for number, point in enumerate(POINTS):
        values = {
            **dict(zip("xyz", point, strict=True)),
            "i": number * (0.2 if intensity > 6 else 51),
        }
        for name, field in zip(order, fields, strict=True):
            at = number * step + number // width * row_gap + field.offset
            struct.pack_into("<>"[big] + " bBhHiIfd"[field.datatype], data, at, values[name])
    shape = {"height": rows, "width": width, "point_step": step, "row_step": width * step + row_gap}
    return Message(**shape, fields=fields, is_bigendian=big, is_dense=True, data=bytes(data))


@given(
    st.permutations("xyzi"),
    st.integers(0, 5),
    st.integers(0, 7),
    st.sampled_from([1, 2, 3]),
    st.booleans(),
    st.sampled_from([7, 8]),
    st.integers(2, 8),
)
def test_any_layout_gives_the_same_scan(order, gap, row_gap, rows, big, place, intensity):
    scan = scan_of(cloud(order, gap, row_gap, rows, big, place, intensity))
    np.testing.assert_allclose(scan, np.column_stack([POINTS, np.arange(6) / 5]), atol=1e-6)


def test_a_cloud_may_be_empty_or_have_no_intensity():
    assert scan_of(Message(height=1, width=0, point_step=0, fields=[], data=b"")).shape == (0, 4)
    assert scan_of(cloud("zyx"))[0].tolist() == [5, 1, -2, 0.5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": b"short"}, "do not fit its 5 bytes"),
        ({"width": 2**31}, "do not fit"),
        ({"point_step": 8}, "ends past the point's 8 bytes"),
        ({"height": 2, "width": 3, "row_step": 7}, "do not fit"),
        ({"fields": []}, "no field x"),
        ({"fields": [Message(name=axis, offset=0, datatype=77) for axis in "xyz"]}, "datatype 77"),
    ],
)
def test_a_cloud_that_belies_itself_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        scan_of(Message(**{**vars(cloud()), **change}))


def pcd(rows, points=None, fields="x y z"):
    count = len(rows) if points is None else points
    header = f"VERSION .7\nFIELDS {fields}\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nWIDTH {count}\n"
    return f"{header}HEIGHT 1\nPOINTS {count}\nDATA ascii\n{''.join(rows)}".encode()


@pytest.mark.parametrize("count", [0, 1, 2])
@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"  \n"])
def test_a_text_pcd_is_read(tmp_path, count, ending):
    (tmp_path / "a.PCD").write_bytes(pcd(["5 6 nan\n"] * count).replace(b"\n", ending))
    assert read_scan(tmp_path / "a.PCD")[:, :2].tolist() == [[5, 6]] * count


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.bin", b"x" * 17, "17 bytes are cut short"),
        ("a.bin", b"This is a letter and not a scan." * 9, "cannot be metres"),
        ("a.pcd", b"", "not a whole PCD"),
        ("a.pcd", b"\xff\xfe\x00" * 99, "not a whole PCD"),
        ("a.pcd", pcd(["1 2 3\n"], points=5), "says 5 points"),
        ("a.pcd", pcd(["1 2 3\n"], fields="a b c"), "no field x"),
        ("a.cdr", b"\0\1\0\0" + b"\xff" * 40, "not a whole sensor_msgs/PointCloud2"),
        ("a.cdr", b"", "not a whole"),
        ("a.las", b"", "must be a KITTI"),
    ],
)
def test_a_bad_scan_file_is_named(tmp_path, name, contents, message):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_scan(tmp_path / name)


def navsat(geodesy, status=2, covariance=0.0004, **change):
    place = dict(
        zip(("longitude", "latitude", "altitude"), geodesy.to_earth(100, 50, 7), strict=True)
    )
    known = {"position_covariance": [covariance] * 9, "position_covariance_type": 2}
    return Message(status=Message(status=status), **{**place, **known, **change})


def test_a_fix_comes_out_in_the_sites_metres(pit):
    geodesy = Geodesy(pit)
    assert fix_of(navsat(geodesy), geodesy) == pytest.approx((100, 50, 7, 0.02))
    assert fix_of(navsat(geodesy, 0, position_covariance_type=0), geodesy).sigma_m == 5
    assert math.isnan(fix_of(navsat(geodesy, altitude=math.nan), geodesy).z)


@pytest.mark.parametrize(
    "change",
    [
        {"status": -1},
        {"status": -2},
        {"latitude": math.nan},
        {"longitude": math.inf},
        {"latitude": 1e300},
        {"latitude": 25.0},
        {"latitude": 0.0, "longitude": 0.0},
        {"altitude": 1e7},
        {"covariance": math.nan},
        {"covariance": -1.0},
    ],
)
def test_a_senseless_fix_is_dropped(pit, change):
    assert fix_of(navsat(Geodesy(pit), **change), Geodesy(pit)) is None


def imu(quaternion, turn_radps=0.1, yaw_variance=0.0):
    return Message(
        orientation=Message(**dict(zip("xyzw", quaternion, strict=True))),
        orientation_covariance=[0] * 8 + [yaw_variance],
        angular_velocity=Message(z=turn_radps),
        angular_velocity_covariance=[0] * 9,
        linear_acceleration=Message(x=0.3),
        linear_acceleration_covariance=[0] * 9,
    )


def test_an_imu_gives_only_what_it_knows():
    for quaternion in ((0, 0, 0, 0), (math.nan, 0, 0, 1), (1e200, 0, 0, 0)):
        assert inertial_of(imu(quaternion)) == (0.1, None, None, 0.3)
    assert inertial_of(imu((0, math.sin(0.05), 0, math.cos(0.05))))[1:3] == (
        pytest.approx(0.1),
        None,
    )
    assert inertial_of(imu((0, 0, 1, 0), yaw_variance=1e-4)).yaw == pytest.approx(math.pi)
    assert inertial_of(imu((0, 0, 0, 1), turn_radps=math.nan)) is None
    assert inertial_of(imu((1, 0, 0, 0))) is None  # Upside down.
