"""The traffic node: statuses in, permits out."""

from haulage.messages import TruckStatus
from haulage.paths.blocks import surveyed_network
from haulage.traffic.controller import TrafficController
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.convert import from_message, stamp_of, to_message
from haulage_ros.host import host
from haulage_ros.node import OK, WARN, Health, TickingNode

SILENCE_S = 5.0


class Traffic(TickingNode):
    def __init__(self) -> None:
        super().__init__("traffic")
        self._controller = TrafficController(surveyed_network(self.survey), self.fleet)
        self._permits = {t.name: self.publisher(topics.PERMIT.of(t.name)) for t in self.fleet}
        self._heard_s: dict[str, float] = {}
        for truck in self.fleet:
            self.subscribe(topics.STATUS.of(truck.name), self._on_status)

    def _on_status(self, message: msg.TruckStatus) -> None:
        self._controller.report(from_message(TruckStatus, message), self.now_s)
        self._heard_s[message.truck] = self.now_s

    def tick(self, now_s: float) -> None:
        self._controller.update(now_s)
        for truck, publisher in self._permits.items():
            publisher.publish(to_message(self._controller.permit(truck), stamp=stamp_of(now_s)))

    def health(self) -> Health:
        silent = [t for t in self._permits if self.now_s - self._heard_s.get(t, 0.0) > SILENCE_S]
        if silent:
            return WARN, f"silent, and holding their ground: {', '.join(silent)}"
        return OK, "every truck reports"


def main() -> None:
    host(["traffic"])
