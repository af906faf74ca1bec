"""The gyroscope against the steering, with the bend of the fixes' track to say which is right."""

import cmath
import math
from collections import deque

from haulage.localisation.dead_reckoning import UNDERSTEER, turns_differ
from haulage.localisation.faults import (
    GYROSCOPE,
    GYROSCOPE_OR_STEERING,
    STEERING,
    STOP_S,
    Faults,
    symptom_of,
)
from haulage.localisation.legs import SLACK_M, WHEEL_SLIP, Anchor, Leg

SPACING_M = 1.5
SPANS = (16, 8, 4, 2, 1)
"""A bend is between two chords, each of so many of those spacings."""
LEAST_BEND_RAD = 0.02
SIDE_SLIP_RAD_PER_MPS2 = 0.03
"""A truck slides outwards in a bend, so its track bends later than its body turns."""
PROOF_RAD = 0.2
"""A named sensor is cleared when it has agreed through such a turn."""


class TurnCheck:
    """A bend does not depend on the filter's yaw, which a faulty gyroscope has already turned."""

    def __init__(self, faults: Faults) -> None:
        self._faults, self._trail = faults, deque[Anchor](maxlen=2 * SPANS[0])

    def restart(self) -> None:
        self._trail.clear()

    def on_fix(self, now: Anchor, is_urgent: bool) -> bool:
        """Return whether this fix shows a sensor that is still in use to be faulty."""
        trail, faults = self._trail, self._faults
        is_due = not trail or now.at.rolled_m - trail[-1].at.rolled_m >= SPACING_M
        before = len(faults.named.keys() & {GYROSCOPE, STEERING})
        if is_due or is_urgent:
            spans = (span for span in SPANS if 2 * span <= len(trail))
            any(self._judge(Leg(trail[-2 * n], trail[-n]), Leg(trail[-2 * n], now)) for n in spans)
        if is_due:
            trail.append(now)
        return len(faults.named.keys() & {GYROSCOPE, STEERING}) > before

    def _judge(self, first: Leg, whole: Leg) -> bool:
        gyro_rad, steered_rad = whole.turns_rad
        if abs(gyro_rad - steered_rad) < max(0.1 * abs(gyro_rad), LEAST_BEND_RAD):
            if abs(gyro_rad) > PROOF_RAD:
                self._faults.clear(GYROSCOPE, STOP_S)
                self._faults.clear(STEERING, STOP_S)
            return False
        seen = first.seen, whole.seen - first.seen
        if (chord_m := min(map(abs, seen))) < 1.0:
            return False
        ways = (first.by_gyro, whole.by_gyro), (first.by_steering, whole.by_steering)
        by_gyro, by_steering = (_misfit_rad(seen, (a, b - a), whole.noise_m) for a, b in ways)
        margin_rad = LEAST_BEND_RAD + 4 * max(first.noise_m, whole.noise_m) / chord_m
        slip_rad = margin_rad + 0.1 * abs(steered_rad)
        sideslip_rad = SIDE_SLIP_RAD_PER_MPS2 * _change_of_sideways_mps2(first, whole)
        may_understeer = steered_rad and 1 - UNDERSTEER < gyro_rad / steered_rad < 1
        is_gyro_off = by_gyro > (margin_rad + sideslip_rad) * (2 if may_understeer else 1)
        if is_gyro_off and by_steering < min(by_gyro / 3, slip_rad):
            self._name(GYROSCOPE, gyro_rad, STEERING, steered_rad)
        elif (
            by_steering > margin_rad
            and by_gyro < min(by_steering / 3, margin_rad)
            and turns_differ(gyro_rad, steered_rad, whole.rolled_m)
        ):
            self._name(STEERING, steered_rad, GYROSCOPE, gyro_rad)
        else:
            return False
        return True

    def _name(self, sensor: str, turn_rad: float, other: str, other_rad: float) -> None:
        faults, reference = self._faults, f"the {other} and the fixes"
        if abs(other_rad) > LEAST_BEND_RAD:
            symptom = symptom_of(sensor, turn_rad / other_rad, reference)
        elif sensor in faults:
            symptom = faults.named[sensor].symptom
        else:
            symptom = f"shows a turn of {math.degrees(turn_rad):.0f}° that {reference} do not"
        faults.withdraw(GYROSCOPE_OR_STEERING)
        faults.withdraw(other, STOP_S)
        faults.name(sensor, symptom, STOP_S if sensor == STEERING else 0.0)


def _change_of_sideways_mps2(first: Leg, whole: Leg) -> float:
    """From the first chord to the second, by the steering."""
    a, b, c = first.start.at, first.end.at, whole.end.at
    before, after = (
        end.speed_mps**2
        * (end.steered_yaw - start.steered_yaw)
        / max(end.rolled_m - start.rolled_m, 1)
        for start, end in ((a, b), (b, c))
    )
    return abs(after - before)


def _misfit_rad(
    seen: tuple[complex, complex], reckoned: tuple[complex, complex], noise_m: float
) -> float:
    """Return by how much two pairs of chords differ in their bend, or pi if they do in length."""
    for a, b in zip(seen, reckoned, strict=True):
        if abs(abs(a) - abs(b)) > SLACK_M / 3 + 3 * noise_m + WHEEL_SLIP * abs(a):
            return math.pi
    return abs(cmath.phase(seen[1] * reckoned[0] / (seen[0] * reckoned[1])))
