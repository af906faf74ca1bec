"""A heading sensor against the filter's yaw, which comes from the fixes' track."""

import math

from haulage.localisation.dead_reckoning import HISTORY_S, Reckoned
from haulage.localisation.faults import Faults

SLACK_RAD = 0.05
"""For antennas that are not quite in line with the truck."""
DIFFERS_S = 0.5
PROOF_RAD = 0.2
"""A named sensor is cleared when it has agreed through such a turn."""


class HeadingCheck:
    """`yaw` is the sensor's latest, brought forward to the dead reckoning `at`."""

    def __init__(self, faults: Faults, sensor: str) -> None:
        self.sensor, self._faults = sensor, faults
        self.yaw, self.sigma_rad, self.at = 0.0, math.inf, Reckoned(-math.inf)
        self._has_agreed, self._differs_since_s = False, math.inf
        self._agreed_from: float | None = None
        self._changed = math.nan, 0.0
        """The latest reading that was not a repeat, and dead reckoning's yaw at the time."""

    def take(self, yaw: float, turned_rad: float, sigma_rad: float, now: Reckoned) -> None:
        """The truck has turned by `turned_rad` since this was measured."""
        self.yaw, self.sigma_rad, self.at = yaw + turned_rad, sigma_rad, now
        if yaw != self._changed[0]:
            self._changed = yaw, now.yaw

    def is_usable(self, now: Reckoned) -> bool:
        return abs(now.at_s - self.at.at_s) <= HISTORY_S and self.sensor not in self._faults

    def agrees_with(self, yaw: float, sigma_rad: float) -> bool:
        error_rad = abs(math.remainder(self.yaw - yaw, math.tau))
        return error_rad <= SLACK_RAD + 3 * math.hypot(self.sigma_rad, sigma_rad)

    def compare(self, yaw: float, sigma_rad: float, is_confirmed: bool) -> bool:
        """Return whether the reading may be used. `is_confirmed` says that a track gave the yaw."""
        faults = self._faults
        if not self.agrees_with(yaw, sigma_rad):
            self._agreed_from = None
            self._differs_since_s = min(self._differs_since_s, faults.now_s)
            has_jumped = self._has_agreed and not self.agrees_with(yaw, sigma_rad + 0.05)
            if has_jumped or faults.now_s - self._differs_since_s >= DIFFERS_S:
                self.refute(yaw)
            return False
        self._differs_since_s = math.inf
        self._agreed_from = yaw if self._agreed_from is None else self._agreed_from
        if abs(yaw - self._agreed_from) > PROOF_RAD:
            faults.clear(self.sensor, 10.0)
        self._has_agreed |= is_confirmed and self.sensor not in faults
        return self.sensor not in faults

    def refute(self, yaw: float) -> None:
        """If it has never agreed, the fixes could as well be in the wrong, so the truck stops."""

        def is_near(other: float) -> bool:
            return abs(math.remainder(self.yaw - other, math.tau)) < SLACK_RAD

        off = math.degrees(math.remainder(self.yaw - yaw, math.tau))
        symptom = f"is {off:+.0f}° off the truck's track"
        if abs(self.at.yaw - self._changed[1]) > SLACK_RAD:
            symptom = "is stuck: it stays the same while the truck turns"
        elif is_near(math.pi / 2 - yaw):
            symptom += ", as if compass and ENU angles were confused"
        elif is_near(-yaw):
            symptom += ", as if mirrored"
        elif is_near(yaw + math.pi):
            symptom += ", as if the antennas were swapped"
        self._faults.name(self.sensor, symptom, 0.0 if self._has_agreed else math.inf)
