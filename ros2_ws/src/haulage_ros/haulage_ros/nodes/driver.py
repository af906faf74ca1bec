"""A truck's driver node."""

from haulage_ros.host import host
from haulage_ros.node import ComponentNode


class Driver(ComponentNode):
    NAME = "driver"


def main() -> None:
    host(["driver"])
