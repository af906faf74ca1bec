"""Keeping the blend that a dump receives in any hour within its grade windows."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, compress
from math import inf
from typing import NamedTuple

import numpy as np

from haulage.dispatch.terminals import Terminal, Windows
from haulage.dispatch.work import RECENT_S, LoadBook, Work

Grades = Mapping[str, float]

MARGIN_LOADS = 2.0
"""The blend is aimed so far inside a bound that this many loads, early or late, do not cross it."""
PLANNED_SHARE = 0.5
"""Of the margin, what the planned order of loads may use up. The rest is for delays."""
LAST_LOADS = 100
"""From so many loads before a dump's requests end, what is left of them is kept blendable."""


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


def off_grade(
    work: Sequence[Work], books: LoadBook, terminals: Mapping[str, Terminal]
) -> dict[str, str]:
    """Return why, for each request that cannot be blended into its dump's windows.

    The last of an ore may go without a partner, if the last hour's loads make up for it.
    """
    reasons: dict[str, str] = {}
    for dump, terminal in terminals.items():
        if not (windows := terminal.windows):
            continue
        offered = [entry for entry in work if entry.request.target == dump]
        usable = blendable(windows, [entry.request.grades for entry in offered])
        alone = [entry for entry, is_usable in zip(offered, usable, strict=True) if not is_usable]
        feed = [(entry.left_t, entry.request.grades) for entry in alone]
        feed += [(load.tonnes, load.grades) for load in books.dumped if load.target == dump]
        in_hand = (load for load in books.loads.values() if load.target == dump)
        feed += [(load.tonnes, books.grades.get(load.request, {})) for load in in_hand]
        sides = bounds(windows, [entry.request.grades for entry in alone])
        if any(sum(t * side.excess(grades) for t, grades in feed) > 0 for side in sides):
            ranges = ", ".join(
                f"{grade} {low:g} to {high:g}" if high < inf else f"{grade} from {low:g}"
                for grade, (low, high) in windows.items()
            )
            why = f"no blend of the ore on offer is within {dump}'s window of {ranges}"
            reasons |= {entry.request.id: why for entry in alone}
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
        self.feed, self._usable = list(feed), list(compress(ores, blendable(windows, ores)))
        self._sides: list[tuple[Bound, float, float]] = []
        """Each bound, the spread of the ores' grades, and the margin that reaches the middle."""
        for side in bounds(windows, self._usable):
            grades = [ore[side.grade] for ore in self._usable if side.grade in ore]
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
        last_s, after = max(each.at_s for each in (load, *near)), near[len(before) :]
        risk, tonnes = 0.0, load.tonnes + sum(each.tonnes for each in self._hour_to(last_s))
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

    def needs(self, load: Feed) -> bool:
        """Say whether a load draws back an hour that is beyond a bound, or ends an ore's blend."""
        near = self._hour_to(load.at_s)
        return load.grades not in self._usable or any(
            side.excess(load.grades) < 0 < sum(f.tonnes * side.excess(f.grades) for f in near)
            for side, _, _ in self._sides
        )

    def is_stranding(self, load: Feed, left: Sequence[tuple[float, Grades]]) -> bool:
        """Say whether a load takes the tonnes `left` towards a bound that they are near."""
        tonnes = sum(t for t, _ in left)
        for side, _, half_width in self._sides if tonnes <= LAST_LOADS * load.tonnes else ():
            excess = sum(t * side.excess(grades) for t, grades in left) / tonnes
            if abs(excess) < half_width and side.excess(load.grades) < excess:
                return True
        return False

    def _hour_to(self, at_s: float) -> list[Feed]:
        """Loads that are expected later are included."""
        return [each for each in self.feed if each.at_s > at_s - RECENT_S]
