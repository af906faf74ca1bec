"""The latest message from each truck and node, and its age."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from math import inf
from typing import Generic, NamedTuple, Self, TypeVar

from haulage.messages import Hazard, Permit, Restriction, TruckStatus
from haulage.messages.control import GateState

STALE_S = 5.0
"""Of the server's steady clock, so neither a truck's clock nor a stopped simulation can hide it."""

Key = TypeVar("Key")
Message = TypeVar("Message")


class LatestReports(Generic[Key, Message]):
    """It takes no more than `most` senders, so a flood of names cannot fill the memory."""

    def __init__(self, most: int = 10_000) -> None:
        self.words: dict[Key, Message] = {}
        self._at_s: dict[Key, float] = {}
        self._most = most

    def put(self, speaker: Key, word: Message, now_s: float) -> None:
        if speaker in self.words or len(self.words) < self._most:
            self.words[speaker], self._at_s[speaker] = word, now_s

    def __copy__(self) -> Self:
        other = type(self)(self._most)
        other.words, other._at_s = dict(self.words), dict(self._at_s)
        return other

    def age_s(self, speaker: Key, now_s: float) -> float:
        return now_s - self._at_s.get(speaker, -inf)

    def fresh(self, speaker: Key, now_s: float) -> Message | None:
        return self.words[speaker] if self.age_s(speaker, now_s) <= STALE_S else None


class Part(NamedTuple):
    """A node, by its name. `truck` is empty for one of the site's."""

    name: str
    truck: str = ""

    def __str__(self) -> str:
        name = self.name.replace("_", " ")
        return f"{self.truck}'s {name}" if self.truck else name


class Health(NamedTuple):
    """As on `/diagnostics`: a `level` of 0 is OK, 1 a warning, and more an error."""

    level: int
    text: str


@dataclass
class TelemetryCache:
    statuses: LatestReports[str, TruckStatus] = field(default_factory=LatestReports)
    permits: LatestReports[str, Permit] = field(default_factory=LatestReports)
    gates: LatestReports[str, GateState] = field(default_factory=LatestReports)
    poses: LatestReports[str, GateState] = field(default_factory=LatestReports)
    """Each gate's latest state with a valid pose."""
    health: LatestReports[Part, Health] = field(default_factory=LatestReports)
    hazards: Sequence[Hazard] = ()
    restrictions: Mapping[str, Sequence[Restriction]] = field(default_factory=dict)

    def copy(self) -> Self:
        return type(self)(**{name: copy(value) for name, value in vars(self).items()})

    def silence_s(self, truck: str, now_s: float) -> float:
        """Return the time since a truck's last message."""
        return min(self.statuses.age_s(truck, now_s), self.gates.age_s(truck, now_s))
