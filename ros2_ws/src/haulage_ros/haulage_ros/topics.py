"""Every topic, with its type and its quality of service."""

import re
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from haulage_msgs import msg


class Topic(NamedTuple):
    """All are reliable. A latched one keeps its last message for a reader that joins late."""

    name: str
    type: Any
    latched: bool = False

    def of(self, truck: str) -> "Topic":
        return self._replace(name=f"/{namespace(truck)}/{self.name}")

    @property
    def type_name(self) -> str:
        return f"{self.type.__module__.split('.')[0]}/msg/{self.type.__name__}"

    @property
    def depth(self) -> int:
        """Of a publisher's history."""
        return 1 if self.latched else 20

    def qos(self, depth: int) -> QoSProfile:
        durability = DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE
        return QoSProfile(depth=depth, durability=durability)


def namespace(truck: str) -> str:
    """Spell a truck's name as ROS allows."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", truck).strip("_")
    return name if name[:1].isalpha() else f"truck_{name}"


CLOCK = Topic("/clock", Clock)
HEARTBEAT = Topic("/heartbeat", msg.Heartbeat, latched=True)
DIAGNOSTICS = Topic("/diagnostics", DiagnosticArray)
ASSIGNMENTS = Topic("/assignments", msg.Assignments, latched=True)
PRODUCTION = Topic("/production", msg.Production, latched=True)
SITE_MARKERS = Topic("/site_markers", MarkerArray, latched=True)
TRUCK_MARKERS = Topic("/truck_markers", MarkerArray)
OF_THE_SITE = (CLOCK, HEARTBEAT, DIAGNOSTICS, ASSIGNMENTS, PRODUCTION, SITE_MARKERS, TRUCK_MARKERS)

ODOMETRY = Topic("odom", Odometry)
CHASSIS = Topic("chassis", msg.Chassis)
DRIVE_COMMAND = Topic("drive_command", msg.DriveCommand)
PROGRESS = Topic("progress", msg.Progress)
STATUS = Topic("status", msg.TruckStatus)
PERMIT = Topic("permit", msg.Permit)
HELD_PERMIT = Topic("held_permit", msg.Permit)
ROUTE = Topic("route", msg.Route, latched=True)
PATH = Topic("path", Path, latched=True)
OF_EACH_TRUCK = (
    ODOMETRY,
    CHASSIS,
    DRIVE_COMMAND,
    PROGRESS,
    STATUS,
    PERMIT,
    HELD_PERMIT,
    ROUTE,
    PATH,
)
