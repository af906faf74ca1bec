"""What the simulated clock waits for."""

from collections.abc import Iterable

TINY_S = 1e-4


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

    def late_nodes(self, now_s: float) -> list[str]:
        return [node for node, due_s in self._due_s.items() if due_s <= now_s + TINY_S]

    def late_drivers(self, now_s: float) -> list[str]:
        return [truck for truck, at_s in self._answered_s.items() if abs(at_s - now_s) > TINY_S]
