"""The readings that are dropped for their stamps."""

import math
from collections import Counter

from haulage.localisation.dead_reckoning import HISTORY_S

MOST_AHEAD_S = 0.5


class StampCheck:
    """The chassis readings' stamps are the clock that the others are held against."""

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self.causes: dict[str, str] = {}
        """The latest, for each sensor."""
        self._stamps_s: dict[str, float] = {}
        self._runs: Counter[str] = Counter()

    @property
    def failing(self) -> list[str]:
        """The sensors whose latest few readings were all dropped. A clock's step costs fewer."""
        return [sensor for sensor, run in self._runs.items() if run >= 5]

    def passes(self, sensor: str, at_s: float, now_s: float, most_s: float = HISTORY_S) -> bool:
        """Whether a reading is in order, and at most `most_s` older than the chassis's."""
        before_s = self._stamps_s.get(sensor, -math.inf)
        if not -MOST_AHEAD_S <= (age_s := now_s - at_s) <= most_s:
            way = "behind" if age_s > 0 else "ahead of"
            cause = f"{abs(age_s):,.1f} s {way} the chassis's" if abs(at_s) > most_s else "zero"
        elif 0 <= before_s - at_s < HISTORY_S:
            cause = "repeated" if at_s == before_s else "out of order"
        else:
            self._stamps_s[sensor], self._runs[sensor] = at_s, 0
            return True
        self.drop(sensor, cause)
        return False

    def drop(self, sensor: str, cause: str) -> None:
        self.dropped[sensor] += 1
        self._runs[sensor] += 1
        self.causes[sensor] = cause

    def on_clock_step(self) -> None:
        self._stamps_s.clear()
