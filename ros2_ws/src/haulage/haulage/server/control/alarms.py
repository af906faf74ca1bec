"""Operator alarms. A cause must persist for a while, so that a brief one raises no alarm."""

from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from haulage.server.control.activity import Activity, State, in_words
from haulage.server.control.telemetry import STALE_S, Part, TelemetryCache

URGENT_S, WARNING_S = 2.0, 10.0
SILENT_NODE_S = 15.0
"""A node reports its health every 2 s."""
MOST_ENDED = 20
TRAFFIC = Part("traffic")
EXPECTED = {
    TRAFFIC: "no permit grows, and no closure takes effect",
    Part("base_station"): "the hazards shown may be old",
}
"""The site's nodes that must report, and the consequence if they do not."""


class Cause(NamedTuple):
    """Its `key` stays the same while it lasts, though its text may not."""

    key: Hashable
    text: str
    is_urgent: bool = True
    after_s: float = URGENT_S


@dataclass(frozen=True)
class Alarm:
    """`age_s` is since it began, or since it ended."""

    text: str
    urgent: bool
    age_s: float


class Alarms:
    def __init__(self) -> None:
        self._since_s: dict[Hashable, float] = {}
        self._sounding: dict[Hashable, Cause] = {}
        self._ended: deque[tuple[Cause, float]] = deque(maxlen=MOST_ENDED)

    def review(self, causes: Iterable[Cause], now_s: float) -> None:
        present = {cause.key: cause for cause in causes}
        self._since_s = {key: self._since_s.get(key, now_s) for key in present}
        self._ended.extendleft((c, now_s) for k, c in self._sounding.items() if k not in present)
        self._sounding = {k: c for k, c in present.items() if now_s - self._since_s[k] >= c.after_s}

    def sounding(self, now_s: float) -> list[Alarm]:
        """The urgent first, and then the newest."""
        alarms = (
            Alarm(cause.text, cause.is_urgent, now_s - self._since_s[key])
            for key, cause in self._sounding.items()
        )
        return sorted(alarms, key=lambda alarm: (not alarm.urgent, alarm.age_s))

    def ended(self, now_s: float) -> list[Alarm]:
        return [Alarm(cause.text, cause.is_urgent, now_s - at_s) for cause, at_s in self._ended]


def truck_causes(doings: Mapping[str, Activity]) -> Iterator[Cause]:
    for truck, (state, why, _) in doings.items():
        if state in (State.UNCONFIRMED, State.FAULT, State.SILENT):
            after_s = 0.0 if state is State.SILENT else URGENT_S
            yield Cause(("truck", truck), f"{truck}: {why}", after_s=after_s)


def node_causes(news: TelemetryCache, now_s: float) -> Iterator[Cause]:
    """A gate has its own alarm, and a silent truck has one alarm for all of its nodes."""
    if TRAFFIC not in news.health.words:
        yield Cause(TRAFFIC, f"No message from traffic yet: {EXPECTED[TRAFFIC]}", after_s=STALE_S)
    for part, (level, text) in news.health.words.items():
        if part.truck and (part.name == "gate" or news.silence_s(part.truck, now_s) > STALE_S):
            continue
        if (age_s := news.health.age_s(part, now_s)) > SILENT_NODE_S:
            if part.truck or part in EXPECTED:
                so = f": {EXPECTED[part]}" if part in EXPECTED else ""
                yield Cause(part, f"No message from {part} for {in_words(age_s)}{so}", after_s=0.0)
        elif level and part == TRAFFIC:
            yield from (Cause(each, f"Traffic: {each}", level > 1) for each in text.split("; "))
        elif level:
            after_s = URGENT_S if level > 1 else WARNING_S
            yield Cause((part, level), f"{part}: {text}", level > 1, after_s)
