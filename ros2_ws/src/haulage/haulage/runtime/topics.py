"""The topics that components exchange. One without a leading slash is in each truck's namespace."""

import re
from typing import NamedTuple


def namespace(truck: str) -> str:
    """Spell a truck's name as ROS allows."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", truck).strip("_")
    return name if name[:1].isalpha() else f"truck_{name}"


class Topic(NamedTuple):
    """A latched topic keeps each publisher's last message for a reader that joins late."""

    name: str
    latched: bool = False

    def of(self, truck: str) -> str:
        """Return its full name."""
        return self.name if self.name[0] == "/" else f"/{namespace(truck)}/{self.name}"


DIAGNOSTICS = Topic("/diagnostics")

ASSIGNMENTS = Topic("/assignments", latched=True)
TOKEN = Topic("/token")
STATUS = Topic("status")
FUEL = Topic("fuel", latched=True)
OUTAGES = Topic("/station_outages", latched=True)

RESTRICTIONS = Topic("/restrictions", latched=True)
PERMIT = Topic("permit")
HELD_PERMIT = Topic("held_permit")

MACHINES = Topic("/machines", latched=True)
ROUTE = Topic("route", latched=True)
PATH = Topic("path", latched=True)
PLANNED_ROUTE = Topic("planned_route", latched=True)
SPOTTING = Topic("spotting", latched=True)
TARGETS = Topic("targets", latched=True)
INSPECTED = Topic("inspected", latched=True)

CHASSIS = Topic("chassis")
IMU = Topic("imu")
FIX = Topic("fix")
GNSS_HEADING = Topic("gnss_heading")
POINTS = Topic("points")
AUX_POINTS = Topic("aux_points")
"""Every LiDAR but the main one. Their frames tell them apart."""
TF_STATIC = Topic("/tf_static", latched=True)
ODOMETRY = Topic("odom")
DRIVER_COMMAND = Topic("driver_command")
DRIVE_COMMAND = Topic("drive_command")
PROGRESS = Topic("progress")

STOP_ALL = Topic("/emergency_stop", latched=True)
STOP = Topic("emergency_stop", latched=True)
RELAYED_STOPS = Topic("/emergency_stop_relay", latched=True)
ORDERS = Topic("/orders", latched=True)
GATE_STATE = Topic("gate_state")

CLEANUPS = Topic("/cleanups", latched=True)
SITE_HAZARDS = Topic("/hazards", latched=True)
BELIEFS = Topic("/base_beliefs", latched=True)
HAZARDS = Topic("hazards", latched=True)
SPEED_LIMIT = Topic("speed_limit")
ROAD_SCAN = Topic("road_scanner/scan")
ROAD_GYRO = Topic("road_scanner/imu")

# Ground truth, in place of perception at `vehicle` fidelity. DDS never carries these.
TRUE_OBSTACLES = Topic("true_obstacles")
TRUE_HAZARDS = Topic("true_hazards")
