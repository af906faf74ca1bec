"""What a simulated truck publishes at each step."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from numpy.typing import NDArray
from sensor_msgs.msg import Imu, NavSatFix

from haulage.errors import InputError
from haulage.runtime.component import LatencyLog
from haulage.sim.sensors.navigation import GnssErrors
from haulage.sim.sensors.profiles import lidar_profile
from haulage.sim.sensors.scene import Scene, Solid
from haulage.sim.sensors.suite import Conditions, Suite
from haulage.sim.sensors.weather import weather
from haulage.sim.world.mine import STEP_S, World
from haulage.site.fleet import Truck
from haulage.site.geodesy import Geodesy
from haulage_msgs.msg import Chassis
from haulage_ros.conversions import sensors as messages
from haulage_ros.node import SiteNode
from haulage_ros.topics import driving as topics


def sensor_rigs(node: SiteNode, seed: int) -> list["SensorRig"]:
    """Declare the sensors' parameters, and return a rig for each truck."""
    lidar = lidar_profile(node.setting("lidar", "haul16", "A profile, or a number of lines."))
    air = weather(node.setting("weather", "clear", "clear, dust, rain or snow; dust:3 is thicker."))
    outages = node.setting("gnss_outages", 0.0, "On each truck in an hour, of 10 s on average.")
    steps_a_scan = node.setting("steps_a_scan", 1, "1 for scans and fixes at 10 Hz, 2 for 5 Hz.")
    if not (0 <= outages < math.inf and 1 <= steps_a_scan <= 4):
        raise InputError("simulator: gnss_outages must be from 0 up, and steps_a_scan from 1 to 4")
    scene = Scene(node.site, seed)
    conditions = Conditions(lidar, air, GnssErrors(outages_per_hour=outages))
    return [SensorRig(node, truck, scene, conditions, seed, steps_a_scan) for truck in node.fleet]


class SensorRig:
    """GNSS, IMU, LiDAR and chassis; and radar and cameras for whoever subscribes to them."""

    def __init__(
        self,
        node: SiteNode,
        truck: Truck,
        scene: Scene,
        conditions: Conditions,
        seed: int,
        steps_a_scan: int,
    ) -> None:
        name = self._name = truck.name
        self._suite = Suite(scene, truck.model, conditions, f"{seed} {name}")
        self._geodesy, self._steps_a_scan = Geodesy(node.site), steps_a_scan
        self._turn = node.fleet.index(truck)
        self._stopwatch = LatencyLog(node, name)
        always = topics.FIX, topics.IMU, topics.POINTS, topics.CHASSIS
        self._fixes, self._imus, self._clouds, self._chassises, self._radar, *self._cameras = (
            node.publisher(topic.of(name))
            for topic in (*always, topics.RADAR, topics.DEPTH, topics.SEMANTIC, topics.SHADED)
        )
        base_link = messages.header(name, "base_link")
        self._fix, self._imu, self._chassis = (
            NavSatFix(header=base_link),
            Imu(header=base_link),
            Chassis(),
        )
        self._cloud = messages.blank_cloud(messages.header(name, "lidar"))

    def sense(self, world: World, stamp: Time) -> None:
        true, suite, chassis = world.bodies[self._name].motion, self._suite, self._chassis
        if world.steps % self._steps_a_scan == 0:
            messages.set_fix(self._fix, stamp, suite.gnss.fix(world.now_s, true), self._geodesy)
            self._fixes.publish(self._fix)
        messages.set_imu(self._imu, stamp, suite.odometers.inertial(true, STEP_S))
        self._imus.publish(self._imu)
        chassis.stamp, chassis.speed_mps = stamp, suite.odometers.wheels_mps(true)
        chassis.steering_rad, chassis.payload_t = true.steering_rad, true.payload_t

    def ask(self) -> None:
        """Publish what the stack must answer with a command."""
        self._chassises.publish(self._chassis)

    def look(self, world: World, stamp: Time) -> None:
        if (world.steps + self._turn) % self._steps_a_scan:
            return
        true = world.bodies[self._name].motion
        others = (body for name, body in world.bodies.items() if name != self._name)
        solids = [*map(Solid, world.obstacles), *(Solid.truck(b.model, b.motion) for b in others)]
        messages.set_cloud(self._cloud, stamp, self._suite.scan(true, solids))
        self._stopwatch.note(world.now_s)
        self._clouds.publish(self._cloud)
        if self._radar.get_subscription_count():
            self._publish_targets(self._suite.targets(true, solids), stamp)
        if any(camera.get_subscription_count() for camera in self._cameras):
            frame = messages.header(self._name, "camera_optical")
            frame.stamp = stamp
            pictures: Sequence[NDArray[Any]] = [*self._suite.pictures(true, solids)]
            for camera, pixels in zip(self._cameras, pictures, strict=True):
                camera.publish(messages.image(frame, pixels))

    def _publish_targets(self, targets: Sequence[tuple[float, float, float]], stamp: Time) -> None:
        cloud = messages.blank_cloud(
            messages.header(self._name, "radar"), ("x", "y", "z", "range_rate")
        )
        rows = [(far * math.cos(rad), far * math.sin(rad), 0, rate) for far, rad, rate in targets]
        messages.set_cloud(cloud, stamp, np.array(rows).reshape(-1, 4))
        self._radar.publish(cloud)
