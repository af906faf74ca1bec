"""The one way out of a replay's process: a copy of what rviz2 draws, under /replay."""

import time
from typing import Any

import rclpy

from haulage_ros.topics import Topic

PREFIX = "/replay"
SHOWN = ("nav_msgs", "rosgraph_msgs", "sensor_msgs", "tf2_msgs", "visualization_msgs")
"""No command, permit, order or stop is of these packages."""


def apart(topic: Topic) -> Topic:
    """Return the topic by a name that no truck reads."""
    return topic._replace(name=PREFIX + topic.name)


class RvizBridge:
    def __init__(self, rate: float) -> None:
        self._node = rclpy.create_node(
            "window",
            namespace=PREFIX,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._publishers: dict[str, Any] = {}
        self._rate, self._due_s = rate, time.monotonic()

    def show(self, topic: Topic, message: Any, data: bytes | None) -> None:
        if topic.type_name.partition("/")[0] not in SHOWN:
            return
        if topic.name not in self._publishers:
            # Several nodes may each have latched a message on one topic, and all come from here.
            name, qos = (
                apart(topic).name,
                topic.qos(50 if topic.name == "/tf_static" else topic.depth),
            )
            self._publishers[topic.name] = self._node.create_publisher(topic.type, name, qos)
        self._publishers[topic.name].publish(data or message)

    def wait(self, step_s: float) -> None:
        """Keep to the bag's pace. Time that was lost to a slow start is not made up."""
        now_s = time.monotonic()
        self._due_s = max(self._due_s + step_s / self._rate, now_s - 1.0)
        time.sleep(max(self._due_s - now_s, 0.0))

    def close(self) -> None:
        self._node.destroy_node()
