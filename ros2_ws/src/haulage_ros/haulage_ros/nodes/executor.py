"""A truck's executor node."""

from haulage_ros.host import host
from haulage_ros.node import ComponentNode


class Executor(ComponentNode):
    NAME = "executor"


def main() -> None:
    host(["executor"])
