"""A truck's localiser, driver and gate as real processes, on the wall clock."""

import array
import math
import subprocess
import sys
import time

import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix, PointCloud2, PointField
from std_msgs.msg import Bool, Header

from haulage.driving.fusion.weights import untrained, write_weights
from haulage.driving.sparse.voxels import ScanProfile
from haulage.localisation.readings import Fix
from haulage.paths.cache import surveyed
from haulage.site.geodesy import Geodesy
from haulage.site.geojson import load_site
from haulage.site.path import Path, Route
from haulage.site.truck import load_model
from haulage_msgs.msg import Chassis, Permit
from haulage_ros import topics
from haulage_ros.conversions.messages import route_message
from haulage_ros.conversions.sensors import set_fix
from haulage_ros.topics import driving


class Truck:
    """It stands on a straight route. Its sensors publish as best effort, as drivers often do."""

    def __init__(self, site):
        self.node = node = rclpy.create_node("truck")
        self.commands, self.gate_says = [], ""
        self._geodesy = Geodesy(site)
        self._x, self._y, yaw = surveyed(site, load_model("xg90g")).pose_at("LOAD")
        self._sensors = [
            node.create_publisher(topic.type, f"/t/{topic.name}", qos_profile_sensor_data)
            for topic in (driving.IMU, driving.FIX, driving.POINTS)
        ]
        self._chassis, self._permits, self._routes, self.stop = (
            node.create_publisher(topic.type, topic.of("t").name, topic.qos(1))
            for topic in (topics.CHASSIS, topics.HELD_PERMIT, topics.ROUTE, driving.STOP)
        )
        along_m = np.arange(100.0)
        poses = np.outer(along_m, [math.cos(yaw), math.sin(yaw), 0]) + np.array(
            [self._x, self._y, yaw]
        )
        station_m = 40 + along_m  # The first 30 m of a trip are the tracker's.
        route = Route(1, Path(poses), 0 * along_m, 5 + 0 * along_m, station_m=station_m)
        self._routes.publish(route_message(route, node.get_clock().now().to_msg()))
        node.create_subscription(
            topics.DRIVE_COMMAND.type, "/t/drive_command", self.commands.append, 100
        )
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        node.create_timer(0.02, self._sense)
        self._steps, self.cloud = 0, flat_ground()
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)

    def until(self, condition):
        deadline_s = time.monotonic() + 120
        self.commands.clear()
        while not (self.commands and condition()):
            assert time.monotonic() < deadline_s, self.gate_says
            self._executor.spin_once(timeout_sec=0.05)

    def _on_diagnostics(self, message):
        if message.status[0].name == "/t/gate":
            self.gate_says = message.status[0].message

    def _sense(self):
        stamp, (imus, fixes, clouds) = self.node.get_clock().now().to_msg(), self._sensors
        imu = Imu(header=Header(stamp=stamp))
        imu.orientation.w = 0.0
        imus.publish(imu)
        self._chassis.publish(Chassis(stamp=stamp))
        self._steps += 1
        if self._steps % 5 == 0:
            set_fix(fix := NavSatFix(), stamp, Fix(self._x, self._y, 0.0, 0.02), self._geodesy)
            if self._steps % 10 == 0:
                fix.latitude = fix.longitude = 0.0 if self._steps % 20 else math.nan
            fixes.publish(fix)
            self.cloud.header.stamp = stamp
            clouds.publish(self.cloud)
            self._permits.publish(Permit(trip=1, limit_m=139.0))


def flat_ground():
    """Organised, big-endian, without intensity, with an odd step and with holes."""
    x, y = np.mgrid[-30:30:2, -30:30:2]
    points = np.zeros(x.shape, [("spare", "u1"), ("z", ">f4"), ("x", ">f4"), ("y", ">f4")])
    points["x"], points["y"], points["z"] = x, y, np.where((x + y) % 7, -4.4, np.nan)
    fields = [
        PointField(name=n, offset=1 + 4 * i, datatype=7, count=1) for i, n in enumerate("zxy")
    ]
    shape = {"height": 30, "width": 30, "point_step": 13, "row_step": 390}
    return PointCloud2(
        **shape, fields=fields, is_bigendian=True, data=array.array("B", points.tobytes())
    )


@pytest.fixture
def aboard(tmp_path, ros, quarry):
    """Return the truck, and a way to start a process of its nodes."""
    site = tmp_path / "site.geojson"
    site.write_text(quarry.read_text().replace('"local"', '"local", "origin": [113, 23, 40]'))
    (tmp_path / "fleet.csv").write_text("truck,model,start\nt,xg90g,LOAD\n")
    started = []

    def start(node, *parameters):
        command = [sys.executable, "-m", "haulage_ros.host", node, "--ros-args", "-r", "__ns:=/t"]
        for parameter in (
            f"site:={site}",
            "fleet:=fleet.csv",
            "truck:='t'",
            "gated:=true",
            *parameters,
        ):
            command += ["-p", parameter]
        started.append(subprocess.Popen(command, cwd=tmp_path))
        return started[-1]

    truck = Truck(load_site(site))
    yield truck, start
    for process in started:
        process.kill()
    truck.node.destroy_node()


def test_the_gate_has_the_last_word_over_either_driver(aboard, tmp_path):
    truck, start = aboard

    def goes():
        return truck.commands[-1].throttle > 0

    def stops_for(reason):
        return lambda: reason in truck.gate_says and truck.commands[-1].brake == 1

    start("localiser")
    gate, tracker = start("gate"), start("driver")
    truck.until(goes)
    truck.stop.publish(Bool(data=True))
    truck.until(stops_for("emergency stop by /t/emergency_stop"))
    truck.stop.publish(Bool(data=False))
    truck.until(goes)
    truck.cloud.height = 31
    truck.until(stops_for("its LiDAR is silent"))
    truck.cloud.height = 30
    truck.until(goes)
    tracker.kill()
    truck.until(stops_for("its driver is silent"))

    eager = untrained(0, ScanProfile(voxel_m=1.0))
    for name in ("lateral0", "longitudinal1"):
        eager.arrays[f"dense.{name}.1.weight"][:] = 0
    eager.arrays["dense.longitudinal1.1.bias"][:40:4] = (
        0.5  # The throttle, when told to accelerate.
    )
    write_weights(tmp_path / "eager.safetensors", eager)
    start("driver", "driver:=fusion", "weights:=eager.safetensors")
    truck.until(lambda: goes() and truck.commands[-1].uncertainty > 1)
    gate.terminate()
    assert gate.wait(30) in (0, -14)
