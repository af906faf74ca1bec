"""What a truck's stack made of a bag."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from haulage.driving.sparse.voxels import ScanProfile, voxelise
from haulage.localisation.headings import heading_of_imu
from haulage.localisation.readings import fix_of, imu_sample_of
from haulage.perception.cloud_checks import cloud_fault
from haulage.perception.clouds import scan_of
from haulage.site.geodesy import Geodesy
from haulage_ros.conversions.messages import seconds_of, stamp_in, yaw_and_grade
from haulage_ros.node import ERROR, OK, WARN, SiteNode
from haulage_ros.topics import CHASSIS, DRIVE_COMMAND, ODOMETRY, Topic
from haulage_ros.topics.driving import AUX_POINTS, DRIVER_COMMAND, FIX, GNSS_HEADING, IMU, POINTS
from haulage_ros.topics.hazards import HAZARDS, ROAD_SCAN

POSE = ("x_m", "y_m", "yaw", "speed_mps", "sigma_m")
CONTROLS = ("steering_rad", "throttle", "retarder", "brake", "uncertainty")
TRACK = ("truck", "time_s", *POSE, *CONTROLS, "gate")
"""The columns of track.csv, which has a row for each command of the gate's."""
COMPARED = {ODOMETRY: POSE, DRIVER_COMMAND: CONTROLS, DRIVE_COMMAND: CONTROLS}
SENSORS = (FIX, GNSS_HEADING, IMU, CHASSIS, POINTS, AUX_POINTS, ROAD_SCAN)
LEVELS = {OK: "ok", WARN: "warn", ERROR: "error"}
Row = tuple[float, ...]


class Findings:
    def __init__(self, truck: str, geodesy: Geodesy, sensors: Collection[str]) -> None:
        """`sensors` names those that come from the bag."""
        self.nodes: Mapping[str, SiteNode] = {}
        self._sensors = sensors
        self.track: list[tuple[Any, ...]] = []
        self._truck, self._geodesy, self._prefix = truck, geodesy, f"/{truck}/"
        self._published: Counter[str] = Counter()
        self._verdicts: Counter[str] = Counter()
        self._heard: Counter[str] = Counter()
        self._readings: defaultdict[str, list[dict[str, float]]] = defaultdict(list)
        self._answers: defaultdict[str, dict[float, Row]] = defaultdict(dict)
        self._recorded: defaultdict[str, dict[float, Row]] = defaultdict(dict)
        self._pose: Row = ()
        self._distance_m, self._hazards = 0.0, 0
        self._localisers: list[Any] = []
        """The filter of each start of the nodes."""
        self._readers: dict[str, Callable[[Any], dict[str, float] | None]] = {
            FIX.name: self._fix,
            IMU.name: lambda imu: {} if imu_sample_of(imu) else None,
            GNSS_HEADING.name: _heading,
            CHASSIS.name: lambda chassis: {"speed_mps": abs(chassis.speed_mps)},
            POINTS.name: _cloud,
            AUX_POINTS.name: _cloud,
            ROAD_SCAN.name: _road_scan,
        }

    def watch(self, nodes: Mapping[str, Any]) -> None:
        self.nodes = nodes
        self._localisers += [nodes["localiser"].component.filter] if "localiser" in nodes else []

    def hear(self, topic: Topic, message: Any, data: bytes | None) -> None:
        """Take a message of the bus. Those that a node has published come with `data`."""
        if (name := topic.name.removeprefix(self._prefix)) == topic.name:
            return
        if name in self._sensors:
            self._heard[name] += 1
            if (reading := self._readers[name](message)) is not None:
                self._readings[name].append(reading)
        if name == ODOMETRY.name:
            before, self._pose = self._pose or _row(message), _row(message)
            self._distance_m += math.dist(before[:2], self._pose[:2])
        if data is None:
            return
        self._published[name] += 1
        if name == HAZARDS.name:
            self._hazards = len(message.hazards)
        if topic.type in (ODOMETRY.type, DRIVE_COMMAND.type):
            self._answers[name].setdefault(seconds_of(stamp_in(message)), _row(message))
        if name == DRIVE_COMMAND.name:
            verdict = self.nodes["gate"].health()[1]
            self._verdicts[re.sub(r"\b\d+\.\d+", "N", verdict)] += 1
            pose = tuple(round(value, 4) for value in self._pose) or ("",) * len(POSE)
            controls = (round(value, 4) for value in _row(message))
            time_s = round(seconds_of(message.stamp), 3)
            self.track.append((self._truck, time_s, *pose, *controls, verdict))

    def compare(self, topic: Topic, recorded: Any) -> None:
        """Take what was answered when the bag was recorded."""
        if (name := topic.name.removeprefix(self._prefix)) != topic.name:
            self._recorded[name].setdefault(seconds_of(stamp_in(recorded)), _row(recorded))

    def report(self) -> dict[str, Any]:
        healths = {name: node.health() for name, node in self.nodes.items()}
        commands = [*self._answers[DRIVER_COMMAND.name].values()]
        return {
            "sensors": {
                name: {"messages": self._heard[name], **_summed_up(self._readings[name])}
                for name in sorted(self._heard)
            },
            "published": dict(sorted(self._published.items())),
            "distance_m": _plain(self._distance_m),
            "last_pose": _named(POSE, self._pose),
            "last_driver_command": _named(CONTROLS, commands[-1] if commands else ()),
            "gate": dict(self._verdicts.most_common()),
            "sensor_faults": self._sensor_faults(),
            "dropped_for_stamps": self._dropped_for_stamps(),
            "hazards": self._hazards,
            "nodes": {
                name: {"level": LEVELS[level], "says": text, "dropped": self.nodes[name].dropped}
                for name, (level, text) in healths.items()
            },
            "against_recording": {
                topic.name: differences
                for topic, names in COMPARED.items()
                if (differences := self._differences(topic.name, names))
            },
        }

    def _sensor_faults(self) -> list[dict[str, Any]]:
        """Times are from the first chassis reading."""
        return [
            {"sensor": fault.sensor, "symptom": fault.symptom, "cleared": fault.is_cleared}
            | {"first_s": round(fault.first_s, 1), "last_s": round(fault.last_s, 1)}
            for localiser in self._localisers
            for fault in localiser.faults.log.values()
        ]

    def _dropped_for_stamps(self) -> dict[str, dict[str, Any]]:
        checks = [localiser.stamps for localiser in self._localisers]
        causes = {sensor: cause for check in checks for sensor, cause in check.causes.items()}
        return {
            sensor: {"readings": sum(check.dropped[sensor] for check in checks), "cause": cause}
            for sensor, cause in causes.items()
        }

    def _fix(self, message: Any) -> dict[str, float] | None:
        if (fix := fix_of(message, self._geodesy)) is None:
            return None
        apart = {"from_pose_m": math.dist(fix[:2], self._pose[:2])} if self._pose else {}
        return {"sigma_m": fix.sigma_m, **apart}

    def _differences(self, topic: str, names: tuple[str, ...]) -> dict[str, Any]:
        now, then = self._answers[topic], self._recorded[topic]
        if not (pairs := [(row, then[stamp]) for stamp, row in now.items() if stamp in then]):
            return {}
        gaps = np.abs(np.diff(pairs, axis=1)[:, 0])
        if "yaw" in names:
            yaws = gaps[:, names.index("yaw")]
            yaws[:] = np.minimum(yaws, math.tau - yaws)
        return {
            "recorded": len(then),
            "matched": len(pairs),
            "mean": _named(names, gaps.mean(axis=0).tolist()),
            "most": _named(names, gaps.max(axis=0).tolist()),
        }


def _row(message: Any) -> Row:
    if hasattr(message, "throttle"):
        return tuple(getattr(message, name, 0.0) for name in CONTROLS)
    pose, (east, north) = message.pose.pose, message.pose.covariance[[0, 7]].tolist()
    speed_mps, sigma_m = message.twist.twist.linear.x, math.sqrt(abs(east + north) / 2)
    return pose.position.x, pose.position.y, yaw_and_grade(pose)[0], speed_mps, sigma_m


def _heading(message: Any) -> dict[str, float] | None:
    heading = heading_of_imu(message)
    return {"sigma_rad": heading.sigma_rad} if heading else None


def _cloud(message: Any) -> dict[str, float] | None:
    """The counts are those of `drive infer`."""
    try:
        scan = scan_of(message)
    except ValueError:
        return None
    if cloud_fault(scan):  # The gate's reasons say why.
        return None
    voxels = voxelise(scan, ScanProfile())
    in_range = voxels.points_in_range
    return {"points": len(scan), "points_in_range": in_range, "voxels": len(voxels.keys)}


def _road_scan(message: Any) -> dict[str, float] | None:
    ranges_m = np.asarray(message.ranges)
    good = ranges_m[(ranges_m >= message.range_min) & (ranges_m < (message.range_max or math.inf))]
    if not len(good):
        return None
    return {"beams": len(ranges_m), "returns": len(good), "nearest_m": float(good.min())}


def _summed_up(readings: list[dict[str, float]]) -> dict[str, Any]:
    names = dict.fromkeys(name for reading in readings for name in reading)
    medians = {n: _plain(np.median([r[n] for r in readings if n in r])) for n in names}
    return {"usable": len(readings), "median": medians}


def _named(names: tuple[str, ...], values: Row) -> dict[str, float | None] | None:
    return dict(zip(names, map(_plain, values), strict=True)) if values else None


def _plain(value: Any) -> float | None:
    """JSON has no NaN."""
    return round(float(value), 4) if math.isfinite(value) else None
