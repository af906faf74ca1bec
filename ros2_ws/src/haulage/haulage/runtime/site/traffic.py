"""Traffic: statuses and restrictions in; permits and alarms out."""

from pathlib import Path

from haulage.messages import TruckStatus
from haulage.messages.control import Orders
from haulage.messages.traffic import Restrictions
from haulage.runtime import topics
from haulage.runtime.component import ERROR, OK, WARN, Component, Health
from haulage.runtime.host import Host
from haulage.traffic.execution.journal import Journal
from haulage.traffic.factory import make_controller

SILENCE_S = 5.0


class Traffic(Component):
    """A truck that is silent for `silence_s` keeps its ground, and is given no more."""

    def __init__(self, host: Host, silence_s: float = SILENCE_S, seed: int = 0) -> None:
        super().__init__(host)
        network = host.network()
        file = host.setting("journal", "", "A file that keeps the permits over a restart.")
        revise = host.setting("revise", False, "Whether every driver follows a route's revisions.")
        scheduler = host.setting("scheduler", "default", "Or paper, MODULE:CLASS, an entry point.")
        journal = Journal(Path(file), network) if file else None
        if journal:
            self.handles.callback(journal.close)
        self.controller = make_controller(
            scheduler, network, self.fleet, revise, silence_s, journal, seed
        )
        self.controller.warm_up()
        self._alarms: list[str] = []
        self._permits = {t.name: self.publisher(topics.PERMIT, t.name) for t in self.fleet}
        self.subscribe(topics.RESTRICTIONS, self._on_restrictions)
        self.subscribe(topics.ORDERS, self._on_orders)
        for truck in self.fleet:
            self.subscribe(topics.STATUS, self._on_status, truck.name)

    def _on_status(self, status: TruckStatus) -> None:
        self.controller.report(status, self.host.now_s)
        self.host.wake()

    def _on_restrictions(self, message: Restrictions) -> None:
        self.controller.restrict(message.issuer, message.restrictions, self.host.now_s)
        self.host.wake()

    def _on_orders(self, orders: Orders) -> None:
        self.controller.stop((t.name for t in self.fleet if orders.holds(t.name)), self.host.now_s)
        self.host.wake()

    def tick(self, now_s: float) -> None:
        controller = self.controller
        permits = controller.update(now_s)
        if self.is_repeat_due(now_s):
            permits = [controller.permit(truck) for truck in self._permits]
        for permit in permits:
            self._permits[permit.truck](permit, now_s)
        before, self._alarms = self._alarms, controller.alarms
        if self._alarms != before:
            self.host.diagnose(now_s, at_once=True)
        self.host.wake(controller.next_change_s)

    def health(self) -> Health:
        if self._alarms:
            return ERROR if self.controller.is_halted else WARN, "; ".join(self._alarms)
        return OK, "every truck reports"
