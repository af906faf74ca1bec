"""Every topic, with its type and its quality of service. Each part has a file."""

from haulage_ros.topics import control, dispatch, driving, hazards, paths, system, traffic
from haulage_ros.topics.dispatch import ASSIGNMENTS, STATUS
from haulage_ros.topics.driving import CHASSIS, DRIVE_COMMAND, ODOMETRY, PROGRESS
from haulage_ros.topics.paths import PATH, ROUTE
from haulage_ros.topics.system import (
    CLOCK,
    DIAGNOSTICS,
    HEARTBEAT,
    PRODUCTION,
    SITE_MARKERS,
    TRUCK_MARKERS,
)
from haulage_ros.topics.topic import Topic, namespace
from haulage_ros.topics.traffic import HELD_PERMIT, PERMIT

OF_THE_SITE: tuple[Topic, ...] = (
    *system.OF_THE_SITE,
    *dispatch.OF_THE_SITE,
    *traffic.OF_THE_SITE,
    *hazards.OF_THE_SITE,
    *driving.OF_THE_SITE,
    *paths.OF_THE_SITE,
    *control.OF_THE_SITE,
)
OF_EACH_TRUCK: tuple[Topic, ...] = (
    *driving.OF_EACH_TRUCK,
    *dispatch.OF_EACH_TRUCK,
    *traffic.OF_EACH_TRUCK,
    *paths.OF_EACH_TRUCK,
    *hazards.OF_EACH_TRUCK,
    *control.OF_EACH_TRUCK,
)

__all__ = [
    "ASSIGNMENTS",
    "CHASSIS",
    "CLOCK",
    "DIAGNOSTICS",
    "DRIVE_COMMAND",
    "HEARTBEAT",
    "HELD_PERMIT",
    "ODOMETRY",
    "OF_EACH_TRUCK",
    "OF_THE_SITE",
    "PATH",
    "PERMIT",
    "PRODUCTION",
    "PROGRESS",
    "ROUTE",
    "SITE_MARKERS",
    "STATUS",
    "TRUCK_MARKERS",
    "Topic",
    "namespace",
]
