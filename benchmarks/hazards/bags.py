"""Real recordings through the detector and the locator. Neither was made on a haul truck."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import Proj
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from haulage.errors import InputError
from haulage.files.shipped import CONFIG
from haulage.hazards.dead_reckoning import TRAVEL, DeadReckoning
from haulage.hazards.detector import Detector
from haulage.hazards.locator import Locator
from haulage.hazards.mount import Mount
from haulage.hazards.roads import Fix, RoadMap
from haulage.site.model import Kind, Node, Road, Site
from haulage_ros.conversions.road_scans import read_rates, read_scan

BAGS = CONFIG.resolve().parent.parent / "shared" / "data" / "public" / "bags"
OUTAGE_S = (150.0, 210.0)


def measure() -> Iterator[dict[str, object]]:
    if not BAGS.is_dir():
        raise InputError(f"{BAGS}: the public bags are not there")
    yield laser(BAGS / "laserscan_mcap")
    yield gnss_and_imu(BAGS / "husky_gps_imu_sqlite3")


def laser(bag: Path) -> dict[str, object]:
    """The bag has only scans, level and indoors. So the truck is made to drive straight."""
    detector, sweeps = Detector(Mount(0.0, 0.5, 3.0)), []
    for data, _ in _messages(bag, "/scan"):
        at_s, angles_rad, ranges_m = read_scan(data)
        detector.reckoning.add_speed(at_s, 2.0)
        detector.reckoning.add_rates(np.array([[at_s, 0.0, 0.0, 0.0]]))
        detector.add_scans(np.array([at_s]), angles_rad, ranges_m[None])
        sweeps += detector.update()
    features = sum(len(sweep.features) for sweep in sweeps)
    return {"bag": bag.name, "scans": detector.scans, "sweeps": len(sweeps), "features": features}


def gnss_and_imu(bag: Path) -> dict[str, object]:
    """Its own track stands for the road, and its fixes are withheld for a minute."""
    imu = _messages(bag, "/imu/data")
    gravity = np.mean([_xyz(message.linear_acceleration) for _, message in imu], axis=0)
    rates = np.array([read_rates(data) for data, _ in imu])
    rates[:, 1:] = Rotation.align_vectors([0, 0, 1], gravity)[0].apply(rates[:, 1:])
    odometry = _messages(bag, "/husky_velocity_controller/odom")
    speeds = np.array([(_stamp_s(m), m.twist.twist.linear.x) for _, m in odometry])
    fixes = np.array([(_stamp_s(m), m.longitude, m.latitude) for _, m in _messages(bag, "/fix")])
    plane = Proj(proj="aeqd", ellps="WGS84", lon_0=fixes[0, 1], lat_0=fixes[0, 2])
    fixes[:, 1], fixes[:, 2] = plane(fixes[:, 1], fixes[:, 2])
    line = np.column_stack([fixes[::10, 1:], np.zeros(len(fixes[::10]))])
    nodes = {name: Node(name, Kind.BAY, tuple(line[end])) for name, end in (("A", 0), ("B", -1))}
    locator = Locator(RoadMap(Site("track", nodes, (Road("A", "B", line, 1, 1, 1),), 1.0)))

    def fix_at(at_s: float) -> Fix:
        x, y = (np.interp(at_s + np.array([-3, 0, 3]), fixes[:, 0], c) for c in fixes.T[1:])
        return Fix(x[1], y[1], math.atan2(y[2] - y[0], x[2] - x[0]), 3.0)

    reckoning, errors_m, given = DeadReckoning(), [], 0
    for at_s, speed_mps in speeds.tolist():
        reckoning.add_speed(at_s, speed_mps)
        reckoning.add_rates(rates[given : (given := int(rates[:, 0].searchsorted(at_s)))])
        known_s, is_out = reckoning.advance(), OUTAGE_S[0] < at_s - speeds[0, 0] < OUTAGE_S[1]
        turn_radps = float(np.interp(at_s, rates[:, 0], rates[:, 3]))
        locator.update(at_s, speed_mps, turn_radps, None if is_out else fix_at(at_s))
        if is_out and locator.fix:
            errors_m.append(math.dist(locator.fix[:2], fix_at(at_s)[:2]))
    return {
        "bag": bag.name,
        "gyro_readings": len(rates),
        "fixes": len(fixes),
        "reckoned_m": round(float(reckoning.poses(np.array([known_s]))[0, TRAVEL])),
        "worst_error_in_outage_m": round(max(errors_m), 1),
    }


def _messages(bag: Path, topic: str) -> list[tuple[bytes, Any]]:
    with AnyReader([bag], default_typestore=get_typestore(Stores.ROS2_JAZZY)) as reader:
        chosen = [connection for connection in reader.connections if connection.topic == topic]
        return [
            (bytes(data), reader.deserialize(data, connection.msgtype))
            for connection, _, data in reader.messages(chosen)
        ]


def _stamp_s(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z
