"""Keeping an emergency stop, and passing it on to the nodes that its publisher did not reach."""

import math
from collections.abc import Collection

from haulage.driving.gate.inputs import REJOINING_S
from haulage.messages.control import EmergencyStops
from haulage.runtime import topics
from haulage.runtime.host import Host

REPEAT_S = 5.0
"""A stop that is published over and over is passed on no more often than this."""


class StopRelay:
    """Only a stop is passed on, and never a release: each node needs its own `false`.

    A relayed stop acts once, when its serial is new. So a truck that has been released is not
    stopped again by one that has yet to be. `buttons` are the full names of the topics to obey.
    """

    def __init__(
        self, host: Host, sender: str, buttons: Collection[str], pressed: Collection[str] = ()
    ) -> None:
        self._host, self._sender, self._buttons = host, sender, buttons
        self._started_s = host.steady_s()
        self._serials = {button: host.random_bits(32) for button in pressed}
        self._pressed_s: dict[str, float] = {}
        self._peers: dict[str, dict[str, int]] = {}
        self._write = host.writer(topics.RELAYED_STOPS, "")
        self._publish()

    def is_pressed(self, button: str) -> bool:
        return button in self._serials

    def on_button(self, button: str, is_pressed: bool) -> None:
        now_s = self._host.steady_s()
        if is_pressed:
            if now_s - self._pressed_s.get(button, -math.inf) >= REPEAT_S:
                self._press(button)
            return
        # A node that has just started also gets the latched `false` of buttons that nobody touched.
        is_doubtful = now_s - self._started_s < REJOINING_S and any(
            button in held for held in self._peers.values()
        )
        if self.is_pressed(button) and not is_doubtful:
            del self._serials[button]
            self._pressed_s.pop(button, None)
            self._publish()

    def on_relay(self, stops: EmergencyStops) -> None:
        if len(stops.topics) != len(stops.serials):
            raise ValueError("each emergency stop needs one serial")
        if stops.sender == self._sender:
            return
        known = self._peers.get(stops.sender, {})
        held = self._peers[stops.sender] = dict(zip(stops.topics, stops.serials, strict=True))
        for button, serial in held.items():
            is_new = button in self._buttons and known.get(button) != serial
            if is_new and not self.is_pressed(button):
                self._press(button)

    def _press(self, button: str) -> None:
        self._serials[button] = self._host.random_bits(32)
        self._pressed_s[button] = self._host.steady_s()
        self._publish()

    def _publish(self) -> None:
        stops = EmergencyStops(self._sender, tuple(self._serials), tuple(self._serials.values()))
        self._write(stops, self._host.now_s)
