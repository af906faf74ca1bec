"""How often the safety gates stopped their trucks, by cause."""

import re
from collections import Counter

from haulage.driving.gate.gate import Action
from haulage.driving.pedals import STANDSTILL_MPS
from haulage.messages.control import GateState


class GateStops:
    """A stop is counted when it begins, under its first cause.

    The wait for a gate's first inputs is no stop.
    """

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, str]] = {}
        """Of each gate that has passed a command: when it last reported, and its stop's cause."""
        self._stops, self._moving = Counter[str](), Counter[str]()
        self._seconds: dict[str, float] = {}

    def note(self, now_s: float, state: GateState) -> None:
        is_stop = state.action == Action.STOP
        if is_stop and state.truck not in self._last:
            return
        then_s, cause = self._last.get(state.truck, (now_s, ""))
        if cause:
            self._seconds[cause] = self._seconds.get(cause, 0.0) + now_s - then_s
        elif is_stop:
            cause = re.sub(r"\b\d+(\.\d+)?\b", "N", state.reason) or "no reason"
            self._stops[cause] += 1
            self._moving[cause] += abs(state.speed_mps) > STANDSTILL_MPS
        self._last[state.truck] = now_s, cause if is_stop else ""

    def as_json(self) -> dict[str, dict[str, float]]:
        return {
            cause: {
                "stops": count,
                "while_moving": self._moving[cause],
                "seconds": round(self._seconds.get(cause, 0.0), 1),
            }
            for cause, count in self._stops.most_common()
        }
