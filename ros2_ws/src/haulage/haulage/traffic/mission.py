"""What one truck is asked to drive, and the plan that answers it."""

from dataclasses import dataclass
from typing import NamedTuple

from haulage.site.model import Pace
from haulage.site.network import Move


@dataclass(frozen=True)
class Mission:
    """From the place `start` to the node `goal`.

    A priority truck waits only at its start, and passes no node twice. A truck of no
    `length_m` is a point.
    """

    truck: str
    start: str
    goal: str
    pace: Pace
    priority: bool = False
    length_m: float = 0.0


class Item(NamedTuple):
    move: Move
    depart_s: float

    @property
    def arrive_s(self) -> float:
        return self.depart_s + self.move.duration_s


@dataclass(frozen=True)
class Plan:
    """The truck stands at its start until its first item, and at its end for ever."""

    mission: Mission
    items: tuple[Item, ...]

    @property
    def end(self) -> str:
        return self.items[-1].move.target if self.items else self.mission.start

    @property
    def arrive_s(self) -> float:
        return self.items[-1].arrive_s if self.items else 0.0
