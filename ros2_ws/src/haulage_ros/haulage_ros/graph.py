"""Which nodes there are, and which of them share a process."""

from collections.abc import Sequence
from typing import NamedTuple


class Process(NamedTuple):
    """`truck` is empty for a process of the site's."""

    nodes: tuple[str, ...]
    truck: str = ""

    def __str__(self) -> str:
        if self.truck and len(self.nodes) == 1:
            return f"{self.truck} {self.nodes[0]}"
        return self.truck or self.nodes[0]


SIMULATOR = Process(("simulator",))
RECORDER = Process(("recorder",))


def stack(trucks: Sequence[str], whole: bool = False) -> list[Process]:
    """Return what runs on a mine, real or simulated.

    Short of the `whole`, it is the least that hauls: trucks that are told their pose, with no gate.
    """
    if not whole:
        site = [Process(("traffic",)), Process(("dispatch",))]
        return site + [Process(("executor", "driver"), truck) for truck in trucks]
    site = [Process(("traffic",)), Process(("request_server", "base_station"))]
    aboard = ("localiser", "dispatch", "executor", "paths", "driver", "hazards"), ("gate",)
    return site + [Process(nodes, truck) for truck in trucks for nodes in aboard]
