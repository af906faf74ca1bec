"""The control room's line to the site: news in; stops, closures and cleared hazards out."""

from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from haulage.messages import Hazard, Permit, Restriction, TruckStatus
from haulage.messages.control import GateState
from haulage.server.actions import Action, Verb
from haulage.server.control.control_room import ISSUER, ControlRoom
from haulage.server.control.telemetry import Part
from haulage.server.intake import RequestIntake
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.conversions.messages import from_message, stamp_of, to_message
from haulage_ros.node import TickingNode
from haulage_ros.topics.control import GATE_STATE, ORDERS
from haulage_ros.topics.hazards import CLEANUPS, SITE_HAZARDS
from haulage_ros.topics.traffic import RESTRICTIONS

CLEARER = "requests"
MOST_CLEARED = 100
UNHEEDED = ("/simulator", "/request_server")
"""No site has the first, and the second is what shows the page."""


class ControlLink:
    """An order goes out from the thread that took it, and waits for no tick of any clock."""

    def __init__(self, node: TickingNode, desk: RequestIntake) -> None:
        self.room = room = ControlRoom(desk, lambda: node.survey.stretches)
        self._node, self._desk = node, desk
        self._trucks = {topics.namespace(truck.name): truck.name for truck in node.fleet}
        self._orders, self._closures, self._cleanups = (
            node.publisher(topic) for topic in (ORDERS, RESTRICTIONS, CLEANUPS)
        )
        for truck in node.fleet:
            self._pass_on(topics.STATUS.of(truck.name), TruckStatus, room.on_status)
            self._pass_on(topics.PERMIT.of(truck.name), Permit, room.on_permit)
            self._pass_on(GATE_STATE.of(truck.name), GateState, room.on_gate)
        node.subscribe(topics.DIAGNOSTICS, self._on_diagnostics, optional=True)
        node.subscribe(SITE_HAZARDS, self._on_hazards, optional=True)
        node.subscribe(RESTRICTIONS, self._on_restrictions, optional=True)
        desk.actions.announce = self._announce
        for verb in (Verb.STOP, Verb.CLOSE, Verb.CLEAR):
            self._announce(Action(verb))

    def _pass_on(self, topic: topics.Topic, kind: type, hear: Callable[[Any], None]) -> None:
        self._node.subscribe(topic, lambda it: hear(from_message(kind, it)), optional=True)

    def _announce(self, action: Action) -> None:
        """State all that stands on the action's kind of matter."""
        actions, stamp, matter = self._desk.actions, stamp_of(self._node.now_s), action.matter[0]
        if matter in (Verb.STOP, Verb.STOP_ALL):
            self._orders.publish(to_message(actions.orders(self._trucks.values()), stamp=stamp))
        elif matter is Verb.CLOSE:
            rules = [to_message(rule) for rule in actions.closures()]
            self._closures.publish(msg.Restrictions(stamp=stamp, issuer=ISSUER, restrictions=rules))
        elif matter is Verb.CLEAR and (cleared := self._desk.cleared(MOST_CLEARED)):
            calls = [to_message(call) for call in cleared]
            self._cleanups.publish(msg.Cleanups(stamp=stamp, issuer=CLEARER, cleanups=calls))

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name not in UNHEEDED:
                space, _, name = status.name.lstrip("/").partition("/")
                truck = self._trucks.get(space, "") if name else ""
                part = Part(name, truck) if truck else Part(status.name.lstrip("/"))
                self.room.on_health(part, status.level[0], status.message)

    def _on_hazards(self, message: msg.Hazards) -> None:
        self.room.on_hazards([from_message(Hazard, each) for each in message.hazards])

    def _on_restrictions(self, message: msg.Restrictions) -> None:
        rules = [from_message(Restriction, each) for each in message.restrictions]
        self.room.on_restrictions(message.issuer, rules)
