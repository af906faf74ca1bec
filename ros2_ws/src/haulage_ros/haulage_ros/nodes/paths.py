"""A truck's path planning node."""

from haulage_ros.host import host
from haulage_ros.node import ComponentNode


class Paths(ComponentNode):
    NAME = "paths"


def main() -> None:
    host(["paths"])
