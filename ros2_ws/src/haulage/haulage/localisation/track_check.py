"""The fixes against dead reckoning: which sensor is wrong, and how far apart they have come.

A filter follows a sensor that goes wrong slowly. So each fix is also compared with dead reckoning
from several earlier fixes, the anchors, which nothing has corrected since. Where the two part and
no other sensor shows dead reckoning to be wrong, their separation is kept, and the sigma covers it.
"""

import cmath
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
from haulage.localisation.legs import SIDE_SLIP, SLACK_M, Anchor, Leg
from haulage.localisation.turn_check import TurnCheck

SPACING_M, WINDOW_M, WINDOW_S = 3.0, 40.0, 20.0
"""Between anchors, and the distance and the driving time for which one is kept."""
REFLECTION_S = 1.0
"""The truck coasts through a jump of the fix for this long before the sigma covers the jump."""
SETTLED_S = 3.0
"""Without a failed check for this long, the separation is taken to have stopped growing."""
FADING_M, FADING_S = 1.0, 60.0
"""A separation under this size is forgotten over this time. A larger one stays."""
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
        self._step_m = abs(legs[-1].seen - legs[-1].reckoned) if legs else math.inf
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
        faults, leg, (wheel_error_mps, wheels_jumped, is_settled) = (
            self._faults,
            failed[-1],
            evidence,
        )
        seen, reckoned, (a, b) = leg.seen, leg.reckoned, (leg.start.at, leg.end.at)
        error, is_step = seen - reckoned, leg.start is self._previous
        forwards = cmath.exp(1j * leg.end.yaw)
        is_along = abs((error / forwards).real) > abs(error) / 2
        error_mps = (error / forwards).real / max(b.at_s - a.at_s, 0.1)
        is_frozen = self._previous is not None and abs(leg.end.fix - self._previous.fix) < 1e-4
        is_felt = abs(wheel_error_mps) > 0.3 and wheel_error_mps / (error_mps or 1e-9) > 0.25
        is_known = GYROSCOPE in faults or STEERING in faults
        differ = not is_known and turns_differ(*leg.turns_rad, leg.rolled_m)
        is_reversed = abs(cmath.phase(seen * reckoned.conjugate())) > 0.9 * math.pi
        is_scaled = is_along and (is_reversed or not leg.has_same_length)
        ratio = (reckoned / seen).real if abs(seen) > leg.noise_m else math.inf
        self.twist_rad = cmath.phase(seen / reckoned) if leg.has_same_length and reckoned else 0.0
        self.sound = self.sound or failed[0].start
        if is_scaled and (WHEELS in faults or wheels_jumped or is_felt or differ):
            symptom = symptom_of(WHEELS, ratio, "the fixes")
            stands = "shows motion while the fixes stand still"
            faults.name(WHEELS, symptom if ratio < 100 else stands, STOP_S)
            faults.withdraw(GYROSCOPE_OR_STEERING)
            self.restart(forgives=self._is_recent(leg.end))
            return
        if differ or WHEELS in faults:
            return
        is_first, self._reflected_s = self._held is None, -math.inf
        self._held = self._held or failed[0].start
        self._poorest_m = max(self._poorest_m, leg.start.sigma_m, leg.end.sigma_m)
        if is_frozen and leg.rolled_m:
            sensor, symptom = GNSS, "is frozen: the fix repeats one position while the wheels turn"
        elif is_step and abs(error) > 3 * self._step_m:
            sensor, symptom = GNSS, f"jumped by {abs(error):.1f} m"
            self.twist_rad = 0.0
            if is_first and is_settled and self.has_agreed and not self._offset:
                self._reflected_s = faults.now_s
        elif is_scaled:
            sensor = WHEELS_OR_GNSS
            symptom = f"is wrong: the wheel speed {symptom_of(WHEELS, ratio, 'the fixes')}"
        else:
            sensor = GNSS
            angle = f"{abs(math.degrees(cmath.phase(seen * reckoned.conjugate()))):.0f}°"
            symptom = f"moves {angle} off the way that the gyroscope and the steering show"
            symptom += "" if self.has_agreed else ", from the heading that the truck started with"
        faults.withdraw(GNSS if sensor == WHEELS_OR_GNSS else WHEELS_OR_GNSS, SETTLED_S)
        faults.name(sensor, symptom)

    def _on_agreement(self, legs: list[Leg]) -> None:
        if not legs:
            return
        faults, leg = self._faults, legs[0]
        self.has_agreed |= leg.rolled_m > max(SPACING_M, 10 * leg.noise_m) and not self._held
        if leg.rolled_m > PROOF_M and WHEELS in faults:
            faults.clear(WHEELS, STOP_S)

    def _follow(self, leg: Leg, has_jumped: bool) -> None:
        """End the dispute if the fix has come back, or if the separation has stopped growing."""
        self._apart = leg.seen - leg.reckoned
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
