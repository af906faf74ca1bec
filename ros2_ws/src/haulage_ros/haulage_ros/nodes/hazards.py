"""A truck's hazards node."""

from haulage_ros.host import host
from haulage_ros.node import ComponentNode


class Hazards(ComponentNode):
    NAME = "hazards"


def main() -> None:
    host(["hazards"])
