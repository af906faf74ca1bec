"""A truck's localiser node."""

from haulage_ros.host import host
from haulage_ros.node import ComponentNode


class Localiser(ComponentNode):
    NAME = "localiser"


def main() -> None:
    host(["localiser"])
