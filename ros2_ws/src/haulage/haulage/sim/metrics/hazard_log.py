"""The story of each hazard in a run: who knew of it and when, and what was done about it."""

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

    def tell(self, at_s: float, who: str, what: str) -> None:
        self.events.append((at_s, who, what))

    def is_at(self, x: float, y: float) -> bool:
        reach_m = SAME_PLACE_M + 3 * self.hazard.sigma_m
        return math.hypot(x - self.hazard.x, y - self.hazard.y) < reach_m


class HazardLog:
    def __init__(self) -> None:
        self.stories: list[HazardHistory] = []

    def begin(self, at_s: float, hazard: Hazard) -> HazardHistory:
        self.stories.append(HazardHistory(hazard, from_s=at_s))
        return self.stories[-1]

    def believes(
        self, at_s: float, who: str, hazards: Sequence[Hazard], in_sight: Collection[str] = ()
    ) -> None:
        """Take in an agent's whole belief. `in_sight` names those that its scanner has reached."""
        for hazard in hazards:
            story = self._story_of(at_s, hazard)
            story.hazard = hazard
            if who not in story.knowers:
                story.knowers.add(who)
                story.tell(at_s, who, "saw it" if hazard.id in in_sight else "heard of it by radio")
        ids = {hazard.id for hazard in hazards}
        for story in self.stories:
            if who in story.knowers and ids.isdisjoint(story.ids):
                story.knowers.remove(who)
                story.tell(at_s, who, "learnt that it is gone")
                if story.until_s is None and not story.knowers:
                    story.until_s = at_s

    def restricted(self, at_s: float, who: str, restrictions: Iterable[Restriction]) -> None:
        rules = {f"{rule.source}>{rule.target}": rule for rule in restrictions}
        for story in self.stories:
            rule, text = rules.get(story.hazard.road), ""
            if rule and story.knowers and (story.until_s is None or story.rule):
                limit = f"limited the road to {3.6 * rule.speed_mps:.0f} km/h"
                text = "closed the road" if rule.closed else limit
            if text != story.rule:
                story.rule = text
                story.tell(at_s, who, text or "reopened the road")

    def called(self, at_s: float, who: str, cleanups: Iterable[Cleanup]) -> None:
        for call in (call for call in cleanups if not call.done):
            for story in self.stories:
                if call.id in story.ids and not story.is_called:
                    story.is_called = True
                    story.tell(at_s, who, "called for a clean-up")

    def as_json(self) -> list[dict[str, Any]]:
        return [
            {
                **properties(story.hazard),
                "from_s": round(story.from_s, 1),
                "until_s": None if story.until_s is None else round(story.until_s, 1),
                "events": [
                    {"at_s": round(at_s, 1), "who": who, "what": what}
                    for at_s, who, what in sorted(story.events, key=lambda event: event[0])
                ],
            }
            for story in self.stories
        ]

    def _story_of(self, at_s: float, hazard: Hazard) -> HazardHistory:
        stories = [story for story in self.stories if hazard.id in story.ids] or [
            story
            for story in self.stories
            if story.until_s is None
            and story.hazard.kind is hazard.kind
            and story.is_at(hazard.x, hazard.y)
        ]
        story = stories[0] if stories else self.begin(at_s, hazard)
        story.ids.add(hazard.id)
        return story
