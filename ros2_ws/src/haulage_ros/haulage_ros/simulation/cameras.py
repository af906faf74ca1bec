"""A simulated truck's cameras and radar. No component reads them, so they run only on demand."""

import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time

from haulage.sim.rigs import SensorRig
from haulage_ros.conversions import sensors
from haulage_ros.node import SiteNode
from haulage_ros.topics.driving import DEPTH, RADAR, SEMANTIC, SHADED


class CamerasAndRadar:
    def __init__(self, node: SiteNode, truck: str, rig: SensorRig) -> None:
        self._truck, self._rig = truck, rig
        self._radar, *self._cameras = (
            node.publisher(topic.of(truck)) for topic in (RADAR, DEPTH, SEMANTIC, SHADED)
        )

    def publish(self, stamp: Time) -> None:
        rig = self._rig
        if rig.is_scan_due and self._radar.get_subscription_count():
            frame = sensors.header(self._truck, "radar")
            cloud = sensors.blank_cloud(frame, ("x", "y", "z", "range_rate"))
            targets = rig.suite.targets(*rig.view())
            rows = [(far * math.cos(rad), far * math.sin(rad), 0, v) for far, rad, v in targets]
            sensors.set_cloud(cloud, stamp, np.array(rows).reshape(-1, 4))
            self._radar.publish(cloud)
        if rig.is_scan_due and any(camera.get_subscription_count() for camera in self._cameras):
            frame = sensors.header(self._truck, "camera_optical")
            frame.stamp = stamp
            pictures: list[Any] = [*rig.suite.pictures(*rig.view())]
            for camera, pixels in zip(self._cameras, pictures, strict=True):
                camera.publish(sensors.image(frame, pixels))
