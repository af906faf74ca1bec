"""A topic's name, type and quality of service."""

from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from haulage.runtime import topics as wired
from haulage.runtime.topics import namespace as namespace


class Topic(NamedTuple):
    """A latched topic keeps its last message for a reader that joins late.

    All are reliable, but a `sensor` is read as best effort, which matches any driver's publisher.
    """

    name: str
    type: Any
    latched: bool = False
    sensor: bool = False

    def of(self, truck: str) -> "Topic":
        return self._replace(name=f"/{namespace(truck)}/{self.name}")

    @property
    def type_name(self) -> str:
        return f"{self.type.__module__.split('.')[0]}/msg/{self.type.__name__}"

    @property
    def depth(self) -> int:
        """Of a publisher's history."""
        return 1 if self.latched else 20

    def qos(self, depth: int) -> QoSProfile:
        durability = DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE
        return QoSProfile(depth=depth, durability=durability)

    def reader_qos(self, depth: int) -> QoSProfile:
        if self.sensor:
            return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        return self.qos(depth)


ON_DDS: dict[wired.Topic, Topic] = {}


def typed(topic: wired.Topic, kind: Any, sensor: bool = False) -> Topic:
    """Give a topic of the wiring table its ROS type."""
    ON_DDS[topic] = Topic(topic.name, kind, topic.latched, sensor)
    return ON_DDS[topic]
