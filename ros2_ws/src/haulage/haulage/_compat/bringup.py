"""Released names of `haulage_ros.commands`."""

from enum import StrEnum


class Driver(StrEnum):
    TRACKER = "tracker"
    FUSION = "fusion"
