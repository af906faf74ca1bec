"""What the simulated clock waits for."""

from collections.abc import Iterable

TINY_S = 1e-4
ANSWER_S = 3.0
"""Of wall time. A truck whose nodes have restarted may need a later step before it can answer: its
localiser waits for a fix. So the clock then steps without it, and its drive-by-wire brakes."""


class Lockstep:
    """The clock may step on once each truck has its command, and no node's heartbeat is due."""

    def __init__(self, nodes: Iterable[str], trucks: Iterable[str]) -> None:
        self._due_s = dict.fromkeys(nodes, 0.0)
        self._answered_s = dict.fromkeys(trucks, -1.0)

    def heard(self, node: str, stamp_s: float, period_s: float) -> None:
        """A node that the clock was not told to wait for is ignored."""
        if node in self._due_s:
            self._due_s[node] = max(self._due_s[node], stamp_s + period_s)

    def answered(self, truck: str, stamp_s: float) -> None:
        self._answered_s[truck] = stamp_s

    def may_step(self, now_s: float, waited_s: float) -> bool:
        return not self.late_nodes(now_s) and (waited_s > ANSWER_S or not self.late_drivers(now_s))

    def late_nodes(self, now_s: float) -> list[str]:
        return [node for node, due_s in self._due_s.items() if due_s <= now_s + TINY_S]

    def late_drivers(self, now_s: float) -> list[str]:
        return [truck for truck, at_s in self._answered_s.items() if abs(at_s - now_s) > TINY_S]
