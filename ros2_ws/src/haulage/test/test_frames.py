"""Sensors' poses from /tf_static, the truck's file and a URDF, and scans placed by them."""

import math
import tomllib
from types import SimpleNamespace as Message

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from haulage.errors import InputError
from haulage.files.shipped import shipped
from haulage.perception.sweeps import in_base_link, levelled, sweep_of
from haulage.runtime.truck.sensor_frames import SensorFrames, UnknownFrameError
from haulage.site.fleet import Truck
from haulage.site.sensor_layout import SensorLayout, toml_of
from haulage.site.transforms import Link, Transform
from haulage.site.truck import TruckModel, load_model

POSES = st.builds(Transform, *[st.floats(-9, 9)] * 3, *[st.floats(-math.pi, math.pi)] * 3)
ROOF, RELEASED = Transform(4.8, 0, 4.4), Transform(1, 2, 3)
OUSTER = Link("os_sensor", "os_lidar", Transform(z_m=0.036, yaw_rad=math.pi))
URDF = """<?xml version="1.0"?>
<robot name="truck">
  <joint name="a" type="fixed">
    <parent link="base_link"/><child link="mast"/><origin xyz="4 0 3" rpy="0 0 1.5707963"/>
  </joint>
  <joint name="b" type="fixed"><parent link="mast"/><child link="top"/><origin xyz="1 0 1"/></joint>
  <joint name="c" type="revolute"><parent link="base_link"/><child link="dump_body"/></joint>
</robot>"""


@given(POSES, POSES | st.just(Transform(pitch_rad=math.pi / 2, yaw_rad=1.0)))
def test_transforms_compose_and_invert_as_scipys_rotations_do(one, other):
    turn, point = Rotation.from_euler("xyz", one[3:]), np.array([1.0, -2.0, 3.0])
    assert one.apply(point) == pytest.approx(turn.apply(point) + one[:3])
    assert (one @ other).apply(point) == pytest.approx(one.apply(other.apply(point)), abs=1e-6)
    assert (other.inverse() @ other).is_close(Transform())
    assert Transform.of_quaternion(one[:3], turn.as_quat()).is_close(one)
    assert Rotation.from_quat(one.quaternion).as_matrix() == pytest.approx(one.rotation, abs=1e-9)


def frames(model, *links, released=RELEASED):
    owner, truck = Message(subscribe=lambda *_: None), Truck.standard("t 1", model, "L")
    found = SensorFrames(owner, truck, next(iter(model.sensors.lidars), None), released, ROOF)
    for link in links:  # Each publisher has its own message.
        found.add([link])
    return found


def test_a_pose_is_a_chain_of_transforms_in_any_order_with_or_without_the_namespace(model):
    chain = (
        OUSTER,
        Link("t_1/footprint", "t_1/base_link", Transform(-1, 0, 0)),
        Link("/footprint", "os_sensor", Transform(4, 0, 4, 0, 0.2, 0)),
        Link("t_2/base_link", "t_2/os_sensor", Transform(9, 9, 9)),
    )
    expected = Transform(5, 0, 4, 0, 0.2, 0) @ OUSTER.transform
    assert frames(model, *chain).pose("t_1/os_lidar").is_close(expected)
    assert frames(model, *chain).pose("base_link").is_close(Transform())


@pytest.mark.parametrize("frame_id", ["", "velodyne", "t_1/lidar", "base_link"])
def test_the_mount_parameters_serve_while_nothing_describes_the_truck(model, frame_id):
    viewer = [Link(f"t_1/{a}", f"t_1/{b}", pose) for a, b, pose in model.sensors.links]
    others = Link("map", "utm", Transform(1e5)), Link("t_2/base_link", "t_2/velodyne", ROOF)
    assert frames(model, *viewer, *others).pose(frame_id) == RELEASED
    assert frames(model, Link("t_1/base_link", "t_1/lidar", RELEASED)).pose(frame_id) == RELEASED


def test_a_drivers_own_transform_is_added_to_the_mount_parameters(model):
    assert frames(model, OUSTER).pose("os_lidar").is_close(Transform(1, 2, 3.036, 0, 0, math.pi))


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ([Link("base_link", "other", ROOF)], "joins it to base_link"),
        ([Link("base_link", "mast", ROOF), OUSTER], "or its root 'os_sensor'"),
        ([Link("chassis", "os_lidar", ROOF)], "or its root 'chassis'"),
        ([OUSTER, Link("os_lidar", "os_sensor", ROOF)], "form a loop"),
        ([Link("base_link", "os_lidar", Transform(4800, 0, 4400))], "no pose within 30 m"),
        ([Link("base_link", "os_lidar", Transform(*[math.nan] * 6))], "no pose within 30 m"),
    ],
)
def test_a_frame_that_is_not_joined_to_a_described_truck_is_unknown(model, links, cause):
    with pytest.raises(UnknownFrameError, match=f"'os_lidar' is unknown: .*{cause}"):
        frames(model, *links).pose("os_lidar")


def test_the_mount_parameters_are_not_for_a_second_lidar(model):
    assert frames(model).stated_pose("lidar_far") == Transform(7, 0, 0.9)
    with pytest.raises(UnknownFrameError, match="'side'"):
        frames(model).stated_pose("side")


@pytest.fixture
def own(model, tmp_path):
    """Load a truck file with this table of sensors, and a URDF beside it."""

    def read(table, urdf=URDF):
        bare = toml_of(model).partition("sensors = ")[0]
        (tmp_path / "robot.urdf").write_text(urdf)
        (tmp_path / "own.toml").write_text(f"{bare}\n[sensors]\n{table}")
        return load_model(tmp_path / "own.toml")

    return read


def test_the_file_and_its_urdf_and_tf_static_make_one_tree(own):
    truck = own(
        'urdf = "robot.urdf"\nlidars = [{ frame = "os_lidar", latency_s = 0.08 }]\n'
        'frames = [{ frame = "os_sensor", parent = "top", xyz_m = [0, 0, 0], rpy_deg = [0, 0, 90]}]'
    )
    found = frames(truck, OUSTER)
    assert found.pose("os_lidar").is_close(Transform(4, 1, 4.036))
    assert found.latency_s("os_lidar") == 0.08
    found.add([Link("base_link", "mast", Transform(2, 0, 3))])
    assert found.pose("top").is_close(Transform(3, 0, 4))
    for frame_id in ("dump_body", "velodyne"):
        with pytest.raises(UnknownFrameError):
            found.pose(frame_id)
    with pytest.raises(UnknownFrameError):
        frames(own('lidars = [{ frame = "os_lidar" }]')).pose("os_lidar")
    assert TruckModel(**tomllib.loads(toml_of(truck))) == truck


@pytest.mark.parametrize(
    ("table", "urdf", "message"),
    [
        ('lidars = [{ frame = "a", xyz_m = [4800, 0, 0] }]', "", r"lidars.0.xyz_m.0 is '4800'"),
        ('lidars = [{ frame = "a" }, { frame = "a" }]', "", "'a' is given twice"),
        ('imu = { frame = "a", rpy_deg = [0, 0, 90] }', "", "need xyz_m"),
        ('imu = { frame = "a", parent = "a", xyz_m = [0, 0, 1] }', "", "form a loop"),
        ("body = [{ min_m = [0, 0, 2], max_m = [1, 1, 1] }]", "", "above that of min_m"),
        ('urdf = "none.urdf"', "", "none.urdf"),
        ('urdf = "robot.urdf"', URDF[:99], "robot.urdf: not valid XML"),
        ('urdf = "robot.urdf"', URDF.replace("4 0 3", "${x} 0 3"), "joint 'a': xyz is"),
        ('urdf = "robot.urdf"', URDF.replace("base_link", "body"), "to or from base_link"),
        ('urdf = "robot.urdf"', URDF.replace('"top"', '"mast"'), "has a parent already"),
    ],
)
def test_a_bad_layout_is_refused_with_its_place(own, table, urdf, message):
    with pytest.raises(InputError, match=message):
        own(table, urdf)


def test_a_copy_of_a_shipped_file_with_another_size_has_no_layout(tmp_path):
    text = shipped("trucks")["xg90g"].read_text()
    (tmp_path / "long.toml").write_text(text.replace("length_m = 9.0", "length_m = 11.0"))
    assert load_model(tmp_path / "long.toml").sensors == SensorLayout()


@pytest.mark.parametrize("mount", [ROOF, ROOF._replace(pitch_rad=0.2, yaw_rad=3.0), Transform()])
def test_the_driver_sees_from_a_level_lidar_on_the_roof_whatever_the_frame(model, mount):
    scan = np.float32([[*mount.inverse().apply(np.array([20.0, 3.0, 0.0])), 0.5]])
    assert levelled(scan, mount, model, 0.0, 0.0)[0] == pytest.approx(
        [15.2, 3, -4.4, 0.5], abs=1e-4
    )


def test_returns_from_the_truck_itself_are_masked(own):
    truck = own("body = [{ min_m = [5, 2, 2], max_m = [6, 2.6, 3] }]")  # A mirror.
    places = np.array([[5.5, 2.4, 2.5], [5.5, 2.4, 1.0], [0, 1, 3], [8, 0, 1], [4.8, 0, 4.4]])
    mount = ROOF._replace(pitch_rad=0.3, yaw_rad=2.0)
    points = in_base_link(np.c_[mount.inverse().apply(places), np.ones(5)], mount, truck)
    assert np.isnan(points[:, 0]).tolist() == [True, False, True, False, True]
    assert points[[1, 3], :3] == pytest.approx(places[[1, 3]], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "kind", "times", "expected_s"),
    [
        ("t", "u4", [0, 5e7, 1e8], [0, 0.05, 0.1]),
        ("time", "f4", [-0.1, -0.05, 0], [-0.1, -0.05, 0]),
        ("timestamp", "f8", [0, 1.7e9 + 0.55, 1.7e9 + 0.6], [0, 0.05, 0.1]),
        ("timestamp", "f8", [1.7000000005e18, 1.70000000055e18, 0], [0, 0.05, 0]),
        ("timestamp", "f8", [5000.0, 5000.05, 5000.1], None),
        ("time", "f4", [0, 0, 0], None),
        ("ring", "u4", [1, 2, 3], None),
    ],
)
def test_the_times_of_points_are_read_in_each_drivers_convention(name, kind, times, expected_s):
    rows = np.ones(3, [("x", "f4"), ("y", "f4"), ("z", "f4"), (name, kind)])
    rows[name], types = times, {"f4": 7, "f8": 8, "u4": 6}
    fields = [
        Message(name=each, offset=offset, datatype=types[dtype.str[1:]], count=1)
        for each, (dtype, offset) in rows.dtype.fields.items()
    ]
    header = Message(frame_id="top", stamp=Message(sec=1_700_000_000, nanosec=500_000_000))
    shape = {"height": 1, "width": 3, "point_step": rows.itemsize, "row_step": rows.nbytes}
    cloud = Message(header=header, fields=fields, is_bigendian=False, data=rows.tobytes(), **shape)
    sweep = sweep_of(cloud)
    assert (sweep.frame_id, sweep.shape) == ("top", (3, 4))
    assert sweep.times_s == (expected_s and pytest.approx(expected_s, abs=1e-5))
