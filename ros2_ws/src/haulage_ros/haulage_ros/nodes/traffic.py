"""The traffic node."""

from haulage_ros.host import host
from haulage_ros.node import ComponentNode


class Traffic(ComponentNode):
    NAME = "traffic"


def main() -> None:
    host(["traffic"])
