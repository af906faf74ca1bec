"""The recorder node: it writes every topic but the heartbeats to a bag."""

import math
from functools import partial
from pathlib import Path

from haulage.errors import InputError
from haulage.runtime.stop_relay import StopRelay
from haulage_ros import topics
from haulage_ros.bag import Bag
from haulage_ros.conversions.messages import padded
from haulage_ros.host import host
from haulage_ros.node import OK, Health, TickingNode
from haulage_ros.topics.driving import POINTS, STOP, STOP_ALL

AWAITED = (topics.ODOMETRY, topics.DRIVE_COMMAND, topics.STATUS, topics.PERMIT, topics.ROUTE)
"""Every graph has these. With one from each process, the bag misses no start."""


class Recorder(TickingNode):
    STARTS_OVER = False

    def __init__(self) -> None:
        super().__init__("recorder")
        out = Path(self.setting("out", "", "The folder that gets bag/.", required=True))
        recorded = [topic for topic in topics.OF_THE_SITE if topic is not topics.HEARTBEAT]
        recorded += [topic.of(t.name) for t in self.fleet for topic in topics.OF_EACH_TRUCK]
        self._scan_period_s = self.setting(
            "scan_period_s", 10.0, "Between recorded scans; 0 for all."
        )
        if self._scan_period_s < 0:
            raise InputError("recorder: parameter scan_period_s must be 0 or more")
        self._bag = Bag(out / "bag", recorded)
        self._scanned_s: dict[tuple[str, bytes], float] = {}
        awaited = {topic.of(truck.name) for truck in self.fleet for topic in AWAITED}
        buttons = {STOP_ALL.name, *(STOP.of(truck.name).name for truck in self.fleet)}
        self._stops = StopRelay(self, self.get_fully_qualified_name(), buttons)
        for topic in recorded:
            callback = self._on_scan if topic.type is POINTS.type else self._on_message
            callback = self._on_stop if topic.name in buttons else callback
            is_awaited = topic in awaited or topic in (topics.CLOCK, topics.ASSIGNMENTS)
            self.subscribe(topic, partial(callback, topic.name), raw=True, optional=not is_awaited)

    def _on_stop(self, topic: str, data: bytes) -> None:
        """A publisher that leaves after its first subscriber may have reached this node alone."""
        self._stops.on_button(topic, padded(data, STOP.type).data)
        self._on_message(topic, data)

    def _on_scan(self, topic: str, data: bytes) -> None:
        """LiDARs share a topic. In CDR, the frame's length and name follow the header's stamp."""
        lidar = topic, data[16 : 16 + int.from_bytes(data[12:16], "little")]
        if abs(self.now_s - self._scanned_s.get(lidar, -math.inf)) >= self._scan_period_s:
            self._scanned_s[lidar] = self.now_s
            self._on_message(topic, data)

    def _on_message(self, topic: str, data: bytes) -> None:
        self._bag.write(topic, self.get_clock().now().nanoseconds, data)

    def health(self) -> Health:
        return OK, f"{self._bag.messages} messages recorded"

    def close(self) -> None:
        self._bag.close()


def main() -> None:
    host(["recorder"])
