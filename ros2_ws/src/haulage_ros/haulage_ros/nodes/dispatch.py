"""The dispatch node."""

from haulage_ros.host import host
from haulage_ros.node import ComponentNode


class Dispatch(ComponentNode):
    NAME = "dispatch"


def main() -> None:
    host(["dispatch"])
