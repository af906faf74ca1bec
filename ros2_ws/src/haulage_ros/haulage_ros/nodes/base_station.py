"""A base station's node."""

from haulage_ros.host import host
from haulage_ros.node import ComponentNode


class BaseStation(ComponentNode):
    NAME = "base_station"


def main() -> None:
    host(["base_station"])
