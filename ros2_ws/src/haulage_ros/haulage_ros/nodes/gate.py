"""A truck's safety gate node."""

from haulage_ros.host import host
from haulage_ros.node import ComponentNode


class Gate(ComponentNode):
    NAME = "gate"


def main() -> None:
    host(["gate"])
