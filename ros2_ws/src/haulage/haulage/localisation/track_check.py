"""The fixes against dead reckoning: which sensor is wrong, and how far apart they have come.

A filter follows a sensor that goes wrong slowly. So each fix is also compared with dead reckoning
from several earlier fixes, the anchors, which nothing has corrected since. Where the two part and
no other sensor shows dead reckoning to be wrong, their separation is kept, and the sigma covers it.
"""

import math
from collections import deque
from typing import NamedTuple

from haulage.localisation.dead_reckoning import turns_differ
from haulage.localisation.faults import (
    GNSS,
    GYROSCOPE,
    GYROSCOPE_OR_STEERING,
    STEERING,
    STOP_S,
    WHEELS,
    WHEELS_OR_GNSS,
    Faults,
    symptom_of,
)
from haulage.localisation.legs import SAME_M, SIDE_SLIP, SLACK_M, Anchor, Leg
from haulage.localisation.turn_check import TurnCheck

SPACING_M, WINDOW_M, WINDOW_S = 3.0, 40.0, 20.0
"""Between anchors, and the distance and the driving time for which one is kept."""
REFLECTION_S = 1.0
"""The truck coasts through a jump of the fix for this long before the sigma covers the jump."""
SETTLED_S = 3.0
"""Without a failed check for this long, the separation is taken to have stopped growing."""
FADING_M, FADING_S = 1.0, 60.0
"""A separation under this size is forgotten over this time. A larger one stays."""
FELT_MPS = 0.3
"""The least error of the wheel speed that the accelerometer can bear out."""
PROOF_M = 15.0
"""The wheel speed is cleared when it has agreed over this distance."""


class Evidence(NamedTuple):
    """What is known of a fix's moment, apart from the fix."""

    wheel_error_mps: float = 0.0
    """The true speed less the wheels', as far as the accelerometer can tell."""
    wheels_jumped: bool = False
    is_settled: bool = False
    """Whether the filter took the fix before this one, a moment ago."""


class TrackCheck:
    def __init__(self, faults: Faults) -> None:
        self.failed_s = -math.inf
        """When a check last failed."""
        self.twist_rad = 0.0
        """By how much the fixes' way was then turned from the reckoned, if that was the failure."""
        self.has_agreed = False
        """Whether the fixes have ever confirmed the filter's yaw."""
        self.sound: Anchor | None = None
        """While the wheels or the fixes are named, an anchor from before either went wrong."""
        self.has_checked = False
        """Whether the latest fix passed a check."""
        self._faults, self._turns = faults, TurnCheck(faults)
        self._anchors: deque[Anchor] = deque()
        self._previous: Anchor | None = None
        self._held: Anchor | None = None
        """The last anchor from before the fixes and dead reckoning parted."""
        self._apart = self._offset = 0j
        """The separation since the held anchor, and the sum of all earlier ones."""
        self._peak_m = self._poorest_m = 0.0
        self._step_m = 0.0
        """By how much the step to the previous fix differed from dead reckoning."""
        self._reflected_s = self._checked_s = -math.inf

    @property
    def is_disputed(self) -> bool:
        return self._held is not None

    @property
    def is_growing(self) -> bool:
        """Whether the fixes and dead reckoning are still parting."""
        return self.is_disputed and self._faults.now_s - self.failed_s <= SETTLED_S

    @property
    def is_reflection(self) -> bool:
        return self._faults.now_s - self._reflected_s < REFLECTION_S

    @property
    def separation_m(self) -> float:
        """How far the truck is from its fix, if dead reckoning has been right all along."""
        return abs(self._offset + (0 if self.is_reflection else self._apart))

    def restart(self, forgives: bool = False) -> None:
        """Dead reckoning has a break here. Unless it `forgives`, the separation so far is kept."""
        self._turns.restart()
        self._end_dispute(forgives)

    def _end_dispute(self, forgives: bool = False) -> None:
        if forgives and self._held and not self._offset:
            self._faults.withdraw(GNSS, WINDOW_S)
            self._faults.withdraw(WHEELS_OR_GNSS, WINDOW_S)
        self._offset += 0 if forgives else self._apart
        self._held = self._previous = None
        self._apart, self._peak_m, self._reflected_s = 0j, 0.0, -math.inf
        self._anchors.clear()

    def on_fix(self, now: Anchor, evidence: Evidence) -> bool:
        """Return whether dead reckoning has just been found to have turned wrongly."""
        anchors, previous, faults = self._anchors, self._previous, self._faults
        legs = [Leg(anchor, now) for anchor in anchors]
        if previous and not (anchors and anchors[-1] is previous):
            legs.append(Leg(previous, now))
        failed = [leg for leg in legs if not leg.fits(leg.reckoned)]
        self.has_checked = bool(legs) and not failed
        if WHEELS not in faults and self._turns.on_fix(now, bool(failed)):
            self._end_dispute(forgives=self._is_recent(now))
            return True
        if failed:
            self.failed_s = faults.now_s
            self._on_failure(failed, evidence)
            anchors.clear()
        else:
            self._on_agreement(legs)
        if self._held:
            self._follow(Leg(self._held, now), has_jumped=bool(failed) and failed[-1] is legs[-1])
        self._fade(now)
        self._step_m = abs(legs[-1].error) if legs else math.inf
        if not faults.named.keys() & {GNSS, WHEELS, WHEELS_OR_GNSS}:
            self.sound = None
        if not anchors or now.at.rolled_m - anchors[-1].at.rolled_m >= SPACING_M:
            anchors.append(now)
        while len(anchors) > 1 and (
            now.at.rolled_m - anchors[0].at.rolled_m > WINDOW_M
            or now.at.rolled_s - anchors[0].at.rolled_s > WINDOW_S
        ):
            anchors.popleft()
        self._previous = now
        return False

    def _is_recent(self, now: Anchor) -> bool:
        """Whether the dispute began so lately that a sensor which is named now may explain it."""
        return bool(self._held and now.at.rolled_m - self._held.at.rolled_m < 2 * WINDOW_M)

    def _on_failure(self, failed: list[Leg], evidence: Evidence) -> None:
        """The shortest leg that failed shows the symptom, and the longest where it began."""
        faults, leg = self._faults, failed[-1]
        is_jump = leg.start is self._previous and abs(leg.error) > 3 * self._step_m
        self.twist_rad = leg.twist_rad if leg.has_same_length and not is_jump else 0.0
        self.sound = self.sound or failed[0].start
        turns_are_open = not (GYROSCOPE in faults or STEERING in faults or is_jump)
        turns_are_open = turns_are_open and turns_differ(*leg.turns_rad, leg.rolled_m)
        felt_mps = evidence.wheel_error_mps
        is_felt = abs(felt_mps) > FELT_MPS and felt_mps * leg.gain_mps > leg.gain_mps**2 / 4
        is_borne_out = WHEELS in faults or evidence.wheels_jumped or is_felt or turns_are_open
        if leg.is_scaled and is_borne_out:
            faults.name(WHEELS, _wheels_symptom(leg), STOP_S)
            faults.withdraw(GYROSCOPE_OR_STEERING)
            self.restart(forgives=self._is_recent(leg.end))
        elif not (turns_are_open or WHEELS in faults):
            may_coast = evidence.is_settled and self.has_agreed and not (self._held or self._offset)
            self._reflected_s = faults.now_s if is_jump and may_coast else -math.inf
            self._held = self._held or failed[0].start
            self._poorest_m = max(self._poorest_m, leg.start.sigma_m, leg.end.sigma_m)
            self._name_the_fixes(leg, is_jump)

    def _name_the_fixes(self, leg: Leg, is_jump: bool) -> None:
        sensor = GNSS
        if leg.rolled_m and self._previous and abs(leg.end.fix - self._previous.fix) < SAME_M:
            symptom = "is frozen: the fix repeats one position while the wheels turn"
            self._reflected_s = -math.inf
        elif is_jump:
            symptom = f"jumped by {abs(leg.error):.1f} m"
        elif leg.is_scaled:
            sensor, symptom = WHEELS_OR_GNSS, f"is wrong: the wheel speed {_wheels_symptom(leg)}"
        else:
            angle = f"{abs(math.degrees(leg.twist_rad)):.0f}°"
            symptom = f"moves {angle} off the way that the gyroscope and the steering show"
            symptom += "" if self.has_agreed else ", from the heading that the truck started with"
        self._faults.withdraw(GNSS if sensor == WHEELS_OR_GNSS else WHEELS_OR_GNSS, SETTLED_S)
        self._faults.name(sensor, symptom)

    def _on_agreement(self, legs: list[Leg]) -> None:
        if not legs:
            return
        faults, leg = self._faults, legs[0]
        self.has_agreed |= leg.rolled_m > max(SPACING_M, 10 * leg.noise_m) and not self._held
        if leg.rolled_m > PROOF_M and WHEELS in faults:
            faults.clear(WHEELS, STOP_S)

    def _follow(self, leg: Leg, has_jumped: bool) -> None:
        """End the dispute if the fix has come back, or if the separation has stopped growing."""
        self._apart = leg.error
        self._peak_m = max(self._peak_m, abs(self._apart))
        start, end = leg.start, leg.end
        turned_rad = math.remainder(end.yaw - start.yaw - end.at.yaw + start.at.yaw, math.tau)
        if abs(turned_rad) > SIDE_SLIP + 3 * start.sigma_rad:
            return
        if has_jumped and abs(self._apart) < min(self._peak_m / 3, 1.5) and leg.fits(leg.reckoned):
            self._apart = 0j
            self._end_dispute()
        elif self._faults.now_s - self.failed_s > SETTLED_S and not (
            self.twist_rad and end.at.speed_mps == 0
        ):
            self._end_dispute()

    def _fade(self, now: Anchor) -> None:
        faults = self._faults
        step_s, self._checked_s = faults.now_s - self._checked_s, faults.now_s
        if now.sigma_m < self._poorest_m / 5 and self._poorest_m > 0.4:
            # The fixes that parted were poor ones, and this is a good one.
            self._held, self._apart, self._offset = None, 0j, 0j
        if self._held:
            return
        if abs(self._offset) < FADING_M:
            self._offset *= math.exp(-step_s / FADING_S)
        if abs(self._offset) < SLACK_M:
            self._offset, self._poorest_m = 0j, 0.0
            faults.clear(GNSS, SETTLED_S)
            faults.clear(WHEELS_OR_GNSS, SETTLED_S)


def _wheels_symptom(leg: Leg) -> str:
    if abs(leg.seen) <= leg.noise_m:
        return "shows motion while the fixes stand still"
    return symptom_of(WHEELS, (leg.reckoned / leg.seen).real, "the fixes")
