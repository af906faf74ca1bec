"""A `PointCloud2` to and from a sweep, which keeps its frame and the times of its points."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2

from haulage.site.model import Singles
from haulage_ros.conversions import sensors
from haulage_ros.conversions.messages import stamp_of


def cloud_encoder(truck: str) -> Callable[[Singles, float], PointCloud2]:
    """A message is slow to make, so one is kept for each frame, and filled each time."""
    blanks: dict[tuple[str, bool], Any] = {}

    def encode(scan: Singles, at_s: float) -> PointCloud2:
        frame, times_s = getattr(scan, "frame_id", "") or "lidar", getattr(scan, "times_s", None)
        if (key := (frame, times_s is None)) not in blanks:
            names = sensors.SCAN_FIELDS if times_s is None else (*sensors.SCAN_FIELDS, "time")
            blanks[key] = sensors.blank_cloud(sensors.header(truck, frame), names)
        rows = scan if times_s is None else np.column_stack([scan, times_s])
        sensors.set_cloud(blanks[key], stamp_of(at_s), rows)
        return blanks[key]

    return encode
