"""Which nodes there are, and which of them share a process."""

from collections.abc import Sequence
from typing import NamedTuple


class Process(NamedTuple):
    """`truck` is empty for a process of the site's."""

    nodes: tuple[str, ...]
    truck: str = ""

    def __str__(self) -> str:
        return self.truck or self.nodes[0]


SIMULATOR = Process(("simulator",))
RECORDER = Process(("recorder",))


def stack(trucks: Sequence[str]) -> list[Process]:
    """Return what runs on a mine, real or simulated."""
    site = [Process(("traffic",)), Process(("dispatch",))]
    return site + [Process(("executor", "driver"), truck) for truck in trucks]
