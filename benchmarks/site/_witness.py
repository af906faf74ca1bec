"""What the benchmark knows of a running mine. It listens in the world, and so misses nothing."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import rclpy
from rclpy.experimental import EventsExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.conversions.messages import seconds_of


@dataclass
class Seen:
    """One truck. Its speed and its distance are the simulator's truth, and not its own word."""

    status: Any = field(default_factory=msg.TruckStatus)
    permit: Any = field(default_factory=msg.Permit)
    place: tuple[float, float] | None = None
    speed_mps: float = 0.0
    driven_m: float = 0.0


class Witness:
    def __init__(self, trucks: Sequence[str]) -> None:
        self.now_s, self.holder, self.score = 0.0, "", msg.Production()
        self.loads: Sequence[msg.Load] = ()
        """Those that the store has as given out, and not yet delivered."""
        self.trucks = {name: Seen() for name in trucks}
        self.health: dict[str, tuple[float, str]] = {}
        """When each node last spoke, by the monotonic clock, and what it said."""
        self.term, self._context = 0, rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = rclpy.create_node("witness", context=self._context, enable_rosout=False)
        inputs: list[tuple[topics.Topic, Any]] = [
            (topics.TRUCK_MARKERS, self._on_truth),
            (topics.PRODUCTION, partial(setattr, self, "score")),
            (topics.DIAGNOSTICS, self._on_diagnostics),
            (topics.ASSIGNMENTS, self._on_assignments),
        ]
        for name, seen in self.trucks.items():
            inputs.append((topics.STATUS.of(name), partial(setattr, seen, "status")))
            inputs.append((topics.HELD_PERMIT.of(name), partial(setattr, seen, "permit")))
        for topic, callback in inputs:
            self._node.create_subscription(topic.type, topic.name, callback, topic.reader_qos(100))
        self._executor = EventsExecutor(context=self._context)
        self._executor.add_node(self._node)

    def listen(self, seconds: float) -> None:
        self._executor.spin_until_future_complete(Future(), timeout_sec=seconds)

    def says(self, node: str) -> str:
        return self.health.get(node, (0.0, ""))[1]

    def has_spoken(self, node: str, since_s: float) -> bool:
        return self.health.get(node, (-math.inf, ""))[0] > since_s

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        rclpy.shutdown(context=self._context)

    def _on_truth(self, message: Any) -> None:
        now_s = seconds_of(message.markers[0].header.stamp)
        for marker in message.markers:
            seen, place = self.trucks[marker.ns], (marker.pose.position.x, marker.pose.position.y)
            if seen.place and now_s > self.now_s:
                seen.driven_m += (step_m := math.dist(place, seen.place))
                seen.speed_mps = step_m / (now_s - self.now_s)
            seen.place = place
        self.now_s = now_s

    def _on_diagnostics(self, message: Any) -> None:
        for status in message.status:
            self.health[status.name] = time.monotonic(), status.message

    def _on_assignments(self, message: Any) -> None:
        if message.term >= self.term:
            self.term, self.holder, self.loads = message.term, message.holder, message.loads
