"""Released members of nodes, which now belong to their components."""

from typing import Any


def watch(self: Any) -> None:
    self.component.watch()


def poll(self: Any, now_s: float) -> None:
    self.component.poll(now_s)


agent = property(lambda node: node.component.agent)
desk = property(lambda node: node.component.intake)
