"""Latched messages that are left over from before the clock jumped back."""

from collections.abc import Callable
from functools import partial
from typing import Any

from haulage_ros.conversions.messages import seconds_of, stamp_in

AHEAD_S = 1.0
"""A message may outrun the clock by this much, and still be of the present."""
WAIT_S = 0.02


class TimeJumpFilter:
    """A node that starts over is sent each publisher's last message, which is of the future."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._held: list[Callable[[], None]] | None = []
        """Until the new node has heard the time, it cannot tell."""
        self._timer = node.wall_timer(WAIT_S, self._release)

    def kept_from(self, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        def sift(message: Any) -> None:
            stamp = stamp_in(message)
            if stamp is None or seconds_of(stamp) <= self._now_s() + AHEAD_S:
                callback(message)

        def take(message: Any) -> None:
            if self._held is None:
                sift(message)
            else:
                self._held.append(partial(sift, message))

        return take

    def _now_s(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def _release(self) -> None:
        if self._held is not None and self._now_s():
            held, self._held = self._held, None
            self._timer.cancel()
            for sift in held:
                sift()
