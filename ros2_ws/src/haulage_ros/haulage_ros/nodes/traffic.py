"""The traffic node: statuses and restrictions in, permits and alarms out."""

from pathlib import Path

from haulage.messages import Restriction, TruckStatus
from haulage.messages.control import Orders
from haulage.paths.blocks import surveyed_network
from haulage.traffic.controller import TrafficController
from haulage.traffic.execution.journal import Journal
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.conversions.messages import from_message, stamp_of, to_message
from haulage_ros.host import host
from haulage_ros.node import ERROR, OK, WARN, Health, TickingNode
from haulage_ros.topics.control import ORDERS
from haulage_ros.topics.traffic import RESTRICTIONS

SILENCE_S = 5.0


class Traffic(TickingNode):
    def __init__(self) -> None:
        super().__init__("traffic")
        network = surveyed_network(self.survey)
        file = self.setting("journal", "", "A file that keeps the permits over a restart.")
        self._journal = Journal(Path(file), network) if file else None
        revise = self.setting("revise", False, "Whether every driver follows a route's revisions.")
        self._controller = TrafficController(network, self.fleet, revise, SILENCE_S, self._journal)
        self._controller.warm_up()
        self._alarms: list[str] = []
        self._permits = {t.name: self.publisher(topics.PERMIT.of(t.name)) for t in self.fleet}
        self.subscribe(RESTRICTIONS, self._on_restrictions, optional=True)
        self.subscribe(ORDERS, self._on_orders, optional=True)
        for truck in self.fleet:
            self.subscribe(topics.STATUS.of(truck.name), self._on_status)

    def _on_status(self, message: msg.TruckStatus) -> None:
        self._controller.report(from_message(TruckStatus, message), self.now_s)

    def _on_restrictions(self, message: msg.Restrictions) -> None:
        rules = [from_message(Restriction, rule) for rule in message.restrictions]
        self._controller.restrict(message.issuer, rules, self.now_s)

    def _on_orders(self, message: msg.Orders) -> None:
        orders = from_message(Orders, message)
        self._controller.stop((t.name for t in self.fleet if orders.holds(t.name)), self.now_s)

    def tick(self, now_s: float) -> None:
        self._controller.update(now_s)
        for truck, publisher in self._permits.items():
            publisher.publish(to_message(self._controller.permit(truck), stamp=stamp_of(now_s)))
        before, self._alarms = self._alarms, self._controller.alarms
        if self._alarms != before:
            self.diagnose(now_s, at_once=True)

    def health(self) -> Health:
        if self._alarms:
            return ERROR if self._controller.is_halted else WARN, "; ".join(self._alarms)
        return OK, "every truck reports"

    def close(self) -> None:
        if self._journal:
            self._journal.close()


def main() -> None:
    host(["traffic"])
