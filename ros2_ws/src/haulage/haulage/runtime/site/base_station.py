"""A base station: hazards in by radio; restrictions and calls for clean-ups out."""

from haulage.hazards.response import Response
from haulage.hazards.store import belief_bytes, records_in
from haulage.hazards.wire import Role
from haulage.messages.hazards import Cleanups
from haulage.messages.traffic import Restrictions
from haulage.runtime import topics
from haulage.runtime.host import Host
from haulage.runtime.radio_component import RadioComponent

ISSUER = "hazards"
"""Of every base station, since they all come to one belief."""


class BaseStation(RadioComponent):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        name = host.setting("station", "base", "This station's name, where there are several.")
        self.join(name, Role.BASE, topics.SITE_HAZARDS)
        widest = max((truck.model for truck in self.fleet), key=lambda model: model.width_m)
        self._response, self._has_issued = Response(self.agent.belief, widest), False
        self._restrictions, self._cleanups, self._beliefs = map(
            self.publisher, (topics.RESTRICTIONS, topics.CLEANUPS, topics.BELIEFS)
        )
        self.subscribe(topics.CLEANUPS, self._on_cleanups)
        self.subscribe(topics.BELIEFS, self._on_belief)

    def _on_cleanups(self, message: Cleanups) -> None:
        if message.issuer != ISSUER:
            self._response.on_cleanups(message.cleanups)

    def _on_belief(self, data: bytes) -> None:
        self.agent.belief.merge(records_in(data, self.site.digest))

    def tick(self, now_s: float) -> None:
        self.poll(now_s)
        if self.state_belief(now_s):
            self._beliefs(belief_bytes(self.agent.belief), now_s)
        if self._response.update() or not self._has_issued:
            self._has_issued = True
            self._restrictions(Restrictions(ISSUER, tuple(self._response.restrictions)), now_s)
            self._cleanups(Cleanups(ISSUER, tuple(self._response.cleanups)), now_s)
