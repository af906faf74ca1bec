"""The recorder node: it writes every topic but the heartbeats to a bag."""

from functools import partial
from pathlib import Path

from haulage_ros import topics
from haulage_ros.bag import Bag
from haulage_ros.host import host
from haulage_ros.node import OK, Health, TickingNode


class Recorder(TickingNode):
    def __init__(self) -> None:
        super().__init__("recorder")
        out = Path(self.setting("out", "", "The folder that gets bag/.", required=True))
        recorded = [topic for topic in topics.OF_THE_SITE if topic is not topics.HEARTBEAT]
        recorded += [topic.of(t.name) for t in self.fleet for topic in topics.OF_EACH_TRUCK]
        self._bag = Bag(out / "bag", recorded)
        for topic in recorded:
            self.subscribe(topic, partial(self._on_message, topic.name), raw=True)

    def _on_message(self, topic: str, data: bytes) -> None:
        self._bag.write(topic, self.get_clock().now().nanoseconds, data)

    def health(self) -> Health:
        return OK, f"{self._bag.messages} messages recorded"

    def close(self) -> None:
        self._bag.close()


def main() -> None:
    host(["recorder"])
