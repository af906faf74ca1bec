"""One truck's scans, poses and commands in a bag, as frames."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from haulage.bags import BagReader
from haulage.driving.learning.drive_labels import SILENCE_S, Moment, drives
from haulage.driving.learning.frames import Frame
from haulage.errors import InputError, quoted, suggestion
from haulage.messages import DriveCommand, Motion
from haulage.perception.clouds import scan_of
from haulage.site.orientation import yaw_and_grade
from haulage.site.truck import TruckModel

TYPES = {
    "points": "sensor_msgs/msg/PointCloud2",
    "odom": "nav_msgs/msg/Odometry",
    "chassis": "haulage_msgs/msg/Chassis",
    "drive_command": "haulage_msgs/msg/DriveCommand",
}
NEEDED = ("points", "odom")
FRAME_EVERY_M = 1.0


def trucks_topics(bag: BagReader, remaps: Sequence[str] = ()) -> list[dict[str, str]]:
    """Return the bag's topic for each of `TYPES`, for each truck. A remap is `NAME:=TOPIC`."""
    given = dict(_remap(bag, rule) for rule in remaps)
    found = {name: bag.of_type(kind) for name, kind in TYPES.items()}
    if lacking := [TYPES[name] for name in NEEDED if not found[name]]:
        raise InputError(f"it has no {' and no '.join(lacking)}, which a data set needs")
    trucks = []
    for poses in [given["odom"]] if "odom" in given else sorted(found["odom"]):
        space = poses.rpartition("/")[0]
        own = {name: f"{space}/{name}" for name in TYPES if f"{space}/{name}" in found[name]}
        is_alone = "odom" in given or len(found["odom"]) == 1
        if is_alone and len(found["points"]) == 1:
            own["points"] = found["points"][0]
        if is_alone or ("points" not in given and "odom" in own):
            trucks.append(own | given | {"odom": poses})
    if not (trucks := [topics for topics in trucks if "points" in topics]):
        choices = "; ".join(f"{name} is one of {', '.join(found[name])}" for name in NEEDED)
        raise InputError(f"say which topics belong together, with --remap NAME:=TOPIC: {choices}")
    return trucks


def _remap(bag: BagReader, rule: str) -> tuple[str, str]:
    name, _, topic = rule.partition(":=")
    if name not in TYPES or not topic:
        raise InputError(f"--remap {quoted(rule)}: write NAME:=TOPIC, for {', '.join(TYPES)}")
    if (topic := f"/{topic.lstrip('/')}") not in (known := bag.of_type(TYPES[name])):
        raise InputError(f"it has no {TYPES[name]} on {quoted(topic)}{suggestion(topic, known)}")
    return name, topic


def recorded_frames(bag: BagReader, topics: dict[str, str], model: TruckModel) -> Iterator[Frame]:
    """Yield a frame for each scan that was made under way, but at most one a metre."""
    found = sorted(drives(_moments(bag, topics), model), key=lambda drive: drive.times_s[0])
    starts_s, latest = [drive.times_s[0] for drive in found], (-1, 0.0)
    for _, _, cloud in bag.decoded([topics["points"]]):
        at_s = _seconds(cloud.header.stamp)
        if (number := bisect_right(starts_s, at_s) - 1) < 0 or at_s > found[number].times_s[-1]:
            continue
        at_m = found[number].odometer_m[row := found[number].row_at(at_s)]
        if number == latest[0] and abs(at_m - latest[1]) < FRAME_EVERY_M:
            continue
        try:
            scan = scan_of(cloud)
        except ValueError:
            continue
        scan = scan[np.isfinite(scan).all(axis=1) & scan[:, :3].any(axis=1)]
        if len(scan) and (frame := found[number].frame(row, scan)):
            latest = number, at_m
            yield frame


def _moments(bag: BagReader, topics: dict[str, str]) -> list[Moment]:
    poses = []
    for _, _, odometry in bag.decoded([topics["odom"]]):
        at, speed_mps = odometry.pose.pose.position, odometry.twist.twist.linear.x
        yaw, grade = yaw_and_grade(odometry.pose.pose.orientation)
        motion = Motion(at.x, at.y, yaw, speed_mps, z=at.z, grade=grade)
        poses.append((_seconds(odometry.header.stamp), motion))
    chassis, commands = (_Series(bag, topics.get(name)) for name in ("chassis", "drive_command"))
    moments = []
    for at_s, motion in poses:
        command = None
        if read := chassis.at(at_s):
            motion = replace(motion, steering_rad=read.steering_rad, payload_t=read.payload_t)
        if sent := commands.at(at_s):
            values = [sent.steering_rad, sent.throttle, sent.retarder, sent.brake]
            command = DriveCommand(*values) if math.isfinite(sum(values)) else None
        if motion.is_finite:
            moments.append(Moment(at_s, motion, command))
    return moments


class _Series:
    def __init__(self, bag: BagReader, topic: str | None) -> None:
        messages = [message for _, _, message in bag.decoded([topic])] if topic else []
        self._messages = sorted(messages, key=lambda message: _seconds(message.stamp))
        self._times_s = [_seconds(message.stamp) for message in self._messages]

    def at(self, at_s: float) -> Any:
        """Return the latest message, or None if that is stale."""
        row = bisect_right(self._times_s, at_s) - 1
        return self._messages[row] if row >= 0 and at_s - self._times_s[row] < SILENCE_S else None


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)
