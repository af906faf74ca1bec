"""A base station's node: hazards in by radio; restrictions and calls for clean-ups out."""

from array import array

from std_msgs.msg import UInt8MultiArray

from haulage.hazards.response import Response
from haulage.hazards.store import belief_bytes, records_in
from haulage.hazards.wire import Role
from haulage.messages import Cleanup
from haulage_msgs import msg
from haulage_ros.conversions.messages import from_message, stamp_of, to_message
from haulage_ros.host import host
from haulage_ros.radio_node import RadioNode
from haulage_ros.topics.hazards import BELIEFS, CLEANUPS, SITE_HAZARDS
from haulage_ros.topics.traffic import RESTRICTIONS

ISSUER = "hazards"
"""Of every base station, since they all come to one belief."""


class BaseStation(RadioNode):
    def __init__(self) -> None:
        super().__init__("base_station")
        name = self.setting("station", "base", "This station's name, where there are several.")
        self.join(name, Role.BASE, SITE_HAZARDS)
        widest = max((truck.model for truck in self.fleet), key=lambda model: model.width_m)
        self._response, self._has_spoken = Response(self.agent.belief, widest), False
        self._restrictions, self._cleanups, self._beliefs = (
            self.publisher(topic) for topic in (RESTRICTIONS, CLEANUPS, BELIEFS)
        )
        self.subscribe(CLEANUPS, self._on_cleanups)
        self.subscribe(BELIEFS, self._on_belief)

    def _on_cleanups(self, message: msg.Cleanups) -> None:
        if message.issuer != ISSUER:
            self._response.on_cleanups(from_message(Cleanup, each) for each in message.cleanups)

    def _on_belief(self, message: UInt8MultiArray) -> None:
        self.agent.belief.merge(records_in(bytes(message.data), self.site.digest))

    def tick(self, now_s: float) -> None:
        self.poll(now_s)
        if self.state_belief(now_s):
            self._beliefs.publish(UInt8MultiArray(data=array("B", belief_bytes(self.agent.belief))))
        if self._response.update() or not self._has_spoken:
            self._has_spoken, head = True, {"stamp": stamp_of(now_s), "issuer": ISSUER}
            rules = [to_message(each) for each in self._response.restrictions]
            self._restrictions.publish(msg.Restrictions(**head, restrictions=rules))
            calls = [to_message(each) for each in self._response.cleanups]
            self._cleanups.publish(msg.Cleanups(**head, cleanups=calls))


def main() -> None:
    host(["base_station"])
