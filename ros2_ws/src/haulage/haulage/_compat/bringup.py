"""Released names of `haulage_ros.commands` and `haulage.cli.drive_evaluate`."""

from enum import StrEnum


class Driver(StrEnum):
    TRACKER = "tracker"
    FUSION = "fusion"
