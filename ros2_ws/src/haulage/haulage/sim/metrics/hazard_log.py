"""The history of each hazard in a run: who knew of it and when, and what was done about it."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from haulage.hazards.export import properties
from haulage.messages import Cleanup, Hazard, Restriction

SAME_PLACE_M = 3.0


@dataclass
class HazardHistory:
    hazard: Hazard
    ids: set[str] = field(default_factory=set)
    knowers: set[str] = field(default_factory=set)
    events: list[tuple[float, str, str]] = field(default_factory=list)
    from_s: float = 0.0
    until_s: float | None = None
    rule: str = ""
    is_called: bool = False

    def add_event(self, at_s: float, who: str, what: str) -> None:
        self.events.append((at_s, who, what))

    def is_at(self, x: float, y: float) -> bool:
        reach_m = SAME_PLACE_M + 3 * self.hazard.sigma_m
        return math.hypot(x - self.hazard.x, y - self.hazard.y) < reach_m


class HazardLog:
    def __init__(self) -> None:
        self.histories: list[HazardHistory] = []

    def begin(self, at_s: float, hazard: Hazard) -> HazardHistory:
        self.histories.append(HazardHistory(hazard, from_s=at_s))
        return self.histories[-1]

    def believes(
        self, at_s: float, who: str, hazards: Sequence[Hazard], in_sight: Collection[str] = ()
    ) -> None:
        """Record an agent's whole belief. `in_sight` has the ids of hazards in scanner range."""
        for hazard in hazards:
            history = self._history_of(at_s, hazard)
            history.hazard = hazard
            if who not in history.knowers:
                history.knowers.add(who)
                history.add_event(
                    at_s, who, "saw it" if hazard.id in in_sight else "heard of it by radio"
                )
        ids = {hazard.id for hazard in hazards}
        for history in self.histories:
            if who in history.knowers and ids.isdisjoint(history.ids):
                history.knowers.remove(who)
                history.add_event(at_s, who, "learnt that it is gone")
                if history.until_s is None and not history.knowers:
                    history.until_s = at_s

    def restricted(self, at_s: float, who: str, restrictions: Iterable[Restriction]) -> None:
        rules = {f"{rule.source}>{rule.target}": rule for rule in restrictions}
        for history in self.histories:
            rule, text = rules.get(history.hazard.road), ""
            if rule and history.knowers and (history.until_s is None or history.rule):
                limit = f"limited the road to {3.6 * rule.speed_mps:.0f} km/h"
                text = "closed the road" if rule.closed else limit
            if text != history.rule:
                history.rule = text
                history.add_event(at_s, who, text or "reopened the road")

    def called(self, at_s: float, who: str, cleanups: Iterable[Cleanup]) -> None:
        for call in (call for call in cleanups if not call.done):
            for history in self.histories:
                if call.id in history.ids and not history.is_called:
                    history.is_called = True
                    history.add_event(at_s, who, "called for a clean-up")

    def as_json(self) -> list[dict[str, Any]]:
        return [
            {
                **properties(history.hazard),
                "from_s": round(history.from_s, 1),
                "until_s": None if history.until_s is None else round(history.until_s, 1),
                "events": [
                    {"at_s": round(at_s, 1), "who": who, "what": what}
                    for at_s, who, what in sorted(history.events, key=lambda event: event[0])
                ],
            }
            for history in self.histories
        ]

    def _history_of(self, at_s: float, hazard: Hazard) -> HazardHistory:
        histories = [history for history in self.histories if hazard.id in history.ids] or [
            history
            for history in self.histories
            if history.until_s is None
            and history.hazard.kind is hazard.kind
            and history.is_at(hazard.x, hazard.y)
        ]
        history = histories[0] if histories else self.begin(at_s, hazard)
        history.ids.add(hazard.id)
        return history
