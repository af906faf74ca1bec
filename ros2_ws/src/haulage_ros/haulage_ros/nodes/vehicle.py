"""A truck's vehicle interface node."""

from haulage_ros.host import host
from haulage_ros.node import ComponentNode


class Vehicle(ComponentNode):
    NAME = "vehicle"


def main() -> None:
    host(["vehicle"])
