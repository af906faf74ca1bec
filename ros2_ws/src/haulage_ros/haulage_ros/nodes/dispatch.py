"""The dispatch node: requests, statuses and restrictions in; a load for each truck out."""

from haulage.messages import Restriction, TruckStatus
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.conversions.messages import from_message, stamp_of
from haulage_ros.dispatching import Alone, Elected
from haulage_ros.host import host
from haulage_ros.node import Health, TickingNode
from haulage_ros.topics.traffic import RESTRICTIONS


class Dispatch(TickingNode):
    """With a `server`, each truck runs one and they elect who solves. Without, one runs alone."""

    def __init__(self) -> None:
        super().__init__("dispatch")
        url = self.setting("server", "", "The request server, as http://HOST:PORT.")
        self._source = Elected(self, url, lambda: self.tick(self.now_s)) if url else Alone(self)
        self._restrictions: dict[str, list[Restriction]] = {}
        self._assignments = self.publisher(topics.ASSIGNMENTS)
        self.subscribe(RESTRICTIONS, self._on_restrictions, optional=True)
        for truck in self.fleet:
            self.subscribe(topics.STATUS.of(truck.name), self._on_status, optional=bool(url))

    def _on_status(self, message: msg.TruckStatus) -> None:
        self._source.hear(from_message(TruckStatus, message))

    def _on_restrictions(self, message: msg.Restrictions) -> None:
        rules = self._restrictions
        rules[message.issuer] = [from_message(Restriction, rule) for rule in message.restrictions]
        self._source.restrict([rule for issued in rules.values() for rule in issued])

    def tick(self, now_s: float) -> None:
        if message := self._source.assignments(now_s):
            message.stamp = stamp_of(now_s)
            self._assignments.publish(message)

    def is_ready(self) -> bool:
        return self._source.is_ready()

    def health(self) -> Health:
        return self._source.health()


def main() -> None:
    host(["dispatch"])
