"""Which nodes there are, and which of them share a process, for `demo` and for launch."""

from collections.abc import Sequence
from typing import NamedTuple

from haulage_ros import topics


class Process(NamedTuple):
    """`truck` is empty for a process of the site's."""

    nodes: tuple[str, ...]
    truck: str = ""

    def __str__(self) -> str:
        if self.truck and len(self.nodes) == 1:
            return f"{self.truck} {self.nodes[0]}"
        return self.truck or self.nodes[0]

    @property
    def namespace(self) -> str:
        """With its leading slash. The site's is empty."""
        return f"/{topics.namespace(self.truck)}" if self.truck else ""

    @property
    def full_names(self) -> list[str]:
        return [f"{self.namespace}/{node}" for node in self.nodes]

    @property
    def can_restart(self) -> bool:
        """A second simulator would begin the shift again, and a second recorder finds a bag."""
        return self.nodes[0] not in (*SIMULATOR.nodes, *RECORDER.nodes)


SIMULATOR = Process(("simulator",))
RECORDER = Process(("recorder",))
VIEWER = Process(("viewer",))
SITE = (Process(("traffic",)), Process(("request_server", "base_station")))
WATCHERS = Process((*RECORDER.nodes, *VIEWER.nodes))
"""In a simulation these two share a process, and so one subscription to the clock."""


def aboard(truck: str) -> list[Process]:
    """The gate is alone, so that it outlives whatever it guards against."""
    rest = "localiser", "dispatch", "executor", "paths", "driver", "hazards"
    return [Process(rest, truck), Process(("gate",), truck)]


def stack(trucks: Sequence[str], whole: bool = False) -> list[Process]:
    """Return what runs on a mine, real or simulated.

    Short of the `whole`, it is the least that hauls: trucks that are told their pose, with no gate.
    """
    if not whole:
        site = [Process(("traffic",)), Process(("dispatch",))]
        return site + [Process(("executor", "driver"), truck) for truck in trucks]
    return [*SITE, *(process for truck in trucks for process in aboard(truck))]


def simulation(trucks: Sequence[str], whole: bool = True) -> list[Process]:
    return [SIMULATOR, WATCHERS if whole else RECORDER, *stack(trucks, whole)]
