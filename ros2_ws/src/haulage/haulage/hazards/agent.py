"""A truck's or base station's belief, with its storage on disk and its sharing by radio."""

import zlib
from pathlib import Path

from haulage.hazards import store
from haulage.hazards.belief import Belief
from haulage.hazards.roads import RoadMap
from haulage.hazards.sharing import BEACON_S, SETTLE_S, Policy, Sharing
from haulage.hazards.wire import Role
from haulage.radio.envelope import Envelopes
from haulage.radio.frames import Family
from haulage.radio.xbee import XBee

SAVE_S = 2.0
FRAME_BITS = 800
"""The bits of a full frame on the serial line."""


class Agent:
    """`session` must be drawn at random for each start."""

    def __init__(
        self, name: str, roads: RoadMap, key: bytes, session: int, role: Role, policy: Policy
    ) -> None:
        self.name = name
        self.belief = Belief(roads, zlib.crc32(name.encode()))
        envelopes = Envelopes(key, roads.site.name, roads.site.digest, session)
        self.sharing = Sharing(self.belief, envelopes, role, policy, zlib.crc32(name.encode()))
        self._file: Path | None = None
        self._saved_revision, self._saved_s = 0, -SAVE_S

    @property
    def is_saved(self) -> bool:
        return self._saved_revision == self.belief.revision

    def remember_in(self, file: Path) -> list[str]:
        """Load the belief from `file`, save it there from now on, and return any warnings."""
        self._file = file
        return store.load(self.belief, file)

    def save(self, now_s: float | None = None) -> None:
        """Save the belief if it has changed. Given `now_s`, save at most once in `SAVE_S`."""
        if now_s is not None and abs(now_s - self._saved_s) < SAVE_S:
            return
        if self._file and not self.is_saved:
            self._saved_s = self._saved_s if now_s is None else now_s
            store.save(self.belief, self._file)
            self._saved_revision = self.belief.revision

    def talk(self, now_s: float, radio: XBee, period_s: float, radios: int = 2) -> None:
        """Receive and send frames. Call it every `period_s`. `radios` is the site's radio count."""
        for datagram in radio.poll(now_s):
            self.sharing.on_datagram(now_s, datagram)
        # A Zigbee network carries one broadcast a second in all. Beacons take half of that.
        is_zigbee = radio.family is Family.ZIGBEE
        self.sharing.beacon_s = max(2.0 * radios, 5.0) if is_zigbee else BEACON_S
        self.sharing.settle_s = max(SETTLE_S, 3 * period_s, 10 * FRAME_BITS / radio.baud)
        for datagram in self.sharing.speak(now_s, radio.room):
            radio.send(datagram)
