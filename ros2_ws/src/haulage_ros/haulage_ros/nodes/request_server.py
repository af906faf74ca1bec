"""The request server's node."""

from haulage_ros.host import host
from haulage_ros.node import ComponentNode


class RequestServer(ComponentNode):
    NAME = "request_server"


def main() -> None:
    host(["request_server"])
