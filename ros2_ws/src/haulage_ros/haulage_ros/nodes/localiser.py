"""A truck's localiser node. It also reads a heading in the messages of two receivers' drivers."""

from importlib import import_module
from typing import Any

from geometry_msgs.msg import QuaternionStamped

from haulage.localisation.headings import checked_convention, heading_of_quaternion, read_heading2
from haulage_ros.conversions.messages import seconds_of
from haulage_ros.host import host
from haulage_ros.node import ComponentNode
from haulage_ros.topics import Topic


class Localiser(ComponentNode):
    NAME = "localiser"
    component: Any

    def __init__(self) -> None:
        super().__init__()
        truck, take = self.component.truck_name, self.component.take_heading
        text = "Of `heading`: compass, as nmea_navsat_driver sends it, or enu."
        convention = checked_convention(self.setting("heading_convention", "compass", text))

        def on_quaternion(message: QuaternionStamped) -> None:
            take(heading_of_quaternion(message, convention), seconds_of(message.header.stamp))

        topic = Topic("heading", QuaternionStamped, sensor=True)
        self.subscribe(topic.of(truck), on_quaternion, optional=True)
        try:
            heading2 = import_module("novatel_oem7_msgs.msg").HEADING2
        except ImportError:
            return  # NovAtel's driver is not installed here.
        topic = Topic("heading2", heading2, sensor=True).of(truck)
        self.subscribe(topic, lambda data: take(*read_heading2(data)), raw=True, optional=True)


def main() -> None:
    host(["localiser"])
