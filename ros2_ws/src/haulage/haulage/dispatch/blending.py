"""Keeping the blend that a dump receives in any hour within its grade windows."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from math import inf
from typing import NamedTuple

import numpy as np

from haulage.dispatch.request import Request
from haulage.dispatch.terminals import Terminal, Windows
from haulage.dispatch.work import RECENT_S

Grades = Mapping[str, float]

MARGIN_LOADS = 2.0
"""The blend is aimed so far inside a bound that this many loads, early or late, do not cross it."""
PLANNED_SHARE = 0.5
"""Of the margin, what the planned order of loads may use up. The rest is for delays."""


class Feed(NamedTuple):
    """A load that has been dumped, or is expected to be."""

    at_s: float
    tonnes: float
    grades: Grades


class Bound(NamedTuple):
    """One side of a window. `sign` is 1 for a maximum, and -1 for a minimum."""

    grade: str
    sign: int
    limit: float

    def excess(self, grades: Grades, margin: float = 0.0) -> float:
        """Return how far ore is beyond the bound. Ore that states no such grade does not count."""
        if self.grade not in grades:
            return 0.0
        return self.sign * (grades[self.grade] - self.limit) + margin


def bounds(windows: Windows, ores: Sequence[Grades]) -> list[Bound]:
    """Return the bounds that at least one of the ores is beyond."""
    sides = [Bound(grade, -1, low) for grade, (low, _) in windows.items()]
    sides += [Bound(grade, 1, high) for grade, (_, high) in windows.items()]
    return [bound for bound in sides if any(bound.excess(ore) > 0 for ore in ores)]


def blendable(windows: Windows, ores: Sequence[Grades]) -> list[bool]:
    """Say of each ore whether some blend of them that contains it is within the windows."""
    if not (sides := bounds(windows, ores)):
        return [True] * len(ores)
    excesses = [tuple(side.excess(ore) for side in sides) for ore in ores]
    usable = _in_some_blend(tuple(sorted(set(excesses))))
    return [each in usable for each in excesses]


def off_grade(requests: Sequence[Request], terminals: Mapping[str, Terminal]) -> dict[str, str]:
    """Return why, for each request that cannot be blended into its dump's windows with the rest."""
    reasons = {}
    for dump, terminal in terminals.items():
        if windows := terminal.windows:
            feed = [request for request in requests if request.target == dump]
            ranges = ", ".join(
                f"{grade} {low:g} to {high:g}" if high < inf else f"{grade} from {low:g}"
                for grade, (low, high) in windows.items()
            )
            why = f"no blend of the ore on offer is within {dump}'s window of {ranges}"
            usable = blendable(windows, [request.grades for request in feed])
            reasons |= {each.id: why for each, ok in zip(feed, usable, strict=True) if not ok}
    return reasons


@lru_cache(64)
def _in_some_blend(ores: tuple[tuple[float, ...], ...]) -> set[tuple[float, ...]]:
    """Each ore's tonnes are two variables, and as many of the first as can be are raised to 1."""
    from scipy.optimize import linprog

    count, excess = len(ores), np.array(ores).T
    excess /= np.abs(excess).max(axis=1, keepdims=True)
    limits = [(0, 1)] * count + [(0, None)] * count
    costs = np.repeat([-1.0, 0.0], count)
    tonnes = linprog(costs, np.hstack([excess, excess]), np.zeros(len(excess)), bounds=limits).x
    return {ore for ore, used in zip(ores, tonnes[:count], strict=True) if used > 0.5}


class Blend:
    """The `feed` of one dump, for which the `ores` are on offer."""

    def __init__(self, windows: Windows, ores: Sequence[Grades], feed: Iterable[Feed]) -> None:
        self.feed = list(feed)
        self._sides: list[tuple[Bound, float, float]] = []
        """Each bound, the spread of the ores' grades, and the margin that reaches the middle."""
        for side in bounds(windows, ores):
            grades = [ore[side.grade] for ore in ores if side.grade in ore]
            low, high = windows[side.grade]
            width = min(high, max(grades)) - max(low, min(grades))
            self._sides.append((side, max(grades) - min(grades), max(width / 2, 1e-9)))

    def risk(self, load: Feed) -> float:
        """Return the largest share of a bound's tolerance that is used up, if a load is added.

        What uses it is the worst run of consecutive loads that contains this one. So while the risk
        is at most 1, every hour is within the windows, wherever it begins.
        """
        near = sorted(self._hour_to(load.at_s), key=lambda each: each.at_s)
        before = [each for each in reversed(near) if each.at_s <= load.at_s]
        after, tonnes = near[len(before) :], load.tonnes + sum(each.tonnes for each in before)
        risk = 0.0
        for side, spread, most in self._sides:
            margin = min(MARGIN_LOADS * spread * load.tonnes / tonnes, most)
            if (own := load.tonnes * side.excess(load.grades, margin)) > 0:
                for run in (before, after):
                    sums = accumulate(
                        each.tonnes * side.excess(each.grades, margin) for each in run
                    )
                    own += max((0.0, *sums))
                risk = max(risk, own / (PLANNED_SHARE * margin * tonnes))
        return risk

    def is_corrected_by(self, load: Feed) -> bool:
        """Say whether the hour up to a load is beyond a bound, and the load draws it back."""
        near = self._hour_to(load.at_s)
        return any(
            side.excess(load.grades) < 0 < sum(f.tonnes * side.excess(f.grades) for f in near)
            for side, _, _ in self._sides
        )

    def _hour_to(self, at_s: float) -> list[Feed]:
        """Loads that are expected later are included."""
        return [each for each in self.feed if each.at_s > at_s - RECENT_S]
