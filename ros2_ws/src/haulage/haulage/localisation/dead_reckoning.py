"""The truck's track by its wheels alone, as REP 105's `odom` frame has it.

It is reckoned three ways: with the turn that the filter uses, with the gyroscope's, and with the
steering's. The cross-checks compare each with the fixes. Places are complex numbers, x + iy.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

HISTORY_S = 1.0
"""How late a fix may arrive, if its stamp says when it was measured."""
AGREEMENT_S = 1.5
"""The time over which the gyroscope and the steering are compared."""
UNDERSTEER = 0.25
"""The share of a turn by which tyres that slip make the steering wrong."""
STEERING_OFFSET_PER_M = 0.003
"""The curvature of about one degree of steering."""


class Reckoned(NamedTuple):
    """Where each track stands at one time, and some running sums."""

    at_s: float
    place: complex = 0j
    yaw: float = 0.0
    gyro_place: complex = 0j
    gyro_yaw: float = 0.0
    steered_place: complex = 0j
    steered_yaw: float = 0.0
    speed_mps: float = 0.0
    pitch_rad: float = 0.0
    roll_rad: float = 0.0
    tilt_sigma_rad: float = 0.0
    rolled_m: float = 0.0
    """Forwards and backwards alike."""
    rolled_s: float = 0.0
    ahead_m: float = 0.0
    """Forwards less backwards."""
    steered_m: float = 0.0
    """What was rolled without the gyroscope."""
    rise_m: float = 0.0
    """By the pitch of the IMU's orientation."""


def turns_differ(gyro_rad: float, steered_rad: float, rolled_m: float) -> bool:
    """Whether they differ by more than a sound truck's do."""
    slip_rad = UNDERSTEER * max(abs(gyro_rad), abs(steered_rad))
    return abs(gyro_rad - steered_rad) > 0.02 + slip_rad + STEERING_OFFSET_PER_M * rolled_m


class DeadReckoning:
    def __init__(self) -> None:
        self.now = Reckoned(-math.inf)
        self.gyro_rad = self.steered_rad = self._rolled_m = 0.0
        """Of late: each is a sum that fades over `AGREEMENT_S`."""
        self._history: deque[Reckoned] = deque()

    def compare(self, step_s: float, ahead_m: float, gyro_rad: float, steered_rad: float) -> bool:
        """Take a step's two turns, and return whether they have differed of late."""
        kept = math.exp(-step_s / AGREEMENT_S)
        self.gyro_rad = kept * self.gyro_rad + gyro_rad
        self.steered_rad = kept * self.steered_rad + steered_rad
        self._rolled_m = kept * self._rolled_m + abs(ahead_m)
        return turns_differ(self.gyro_rad, self.steered_rad, self._rolled_m)

    def move(
        self, step_s: float, ahead_m: float, turns_rad: tuple[float, float, float], rise: float
    ) -> None:
        """`turns_rad` are the one that is used, the gyroscope's and the steering's."""
        now, (used, gyro, steered) = self.now, turns_rad
        self.now = Reckoned(
            now.at_s,
            now.place + cmath.rect(ahead_m, now.yaw + used / 2),
            now.yaw + used,
            now.gyro_place + cmath.rect(ahead_m, now.gyro_yaw + gyro / 2),
            now.gyro_yaw + gyro,
            now.steered_place + cmath.rect(ahead_m, now.steered_yaw + steered / 2),
            now.steered_yaw + steered,
            rolled_m=now.rolled_m + abs(ahead_m),
            rolled_s=now.rolled_s + step_s,
            ahead_m=now.ahead_m + ahead_m,
            steered_m=now.steered_m + abs(ahead_m) * (used == steered),
            rise_m=now.rise_m + ahead_m * rise,
        )

    def record(self, at_s: float, speed_mps: float, tilt: tuple[float, float, float]) -> None:
        """`tilt` is the pitch, the roll and their sigma."""
        history, (pitch, roll, sigma) = self._history, tilt
        if not 0 <= at_s - self.now.at_s <= HISTORY_S / 2:
            history.clear()
        self.now = self.now._replace(
            at_s=at_s, speed_mps=speed_mps, pitch_rad=pitch, roll_rad=roll, tilt_sigma_rad=sigma
        )
        if history and history[-1].at_s == at_s:
            history.pop()
        history.append(self.now)
        while len(history) > 2 and history[1].at_s < at_s - 1.5 * HISTORY_S:
            history.popleft()

    def at(self, at_s: float) -> Reckoned:
        """Interpolate. Outside the history, the truck is taken to go straight at a steady speed."""
        later = self.now
        if at_s == later.at_s:
            return later
        if at_s < later.at_s:
            for earlier in reversed(self._history):
                if earlier.at_s <= at_s:
                    share = (at_s - earlier.at_s) / (later.at_s - earlier.at_s)
                    pairs = zip(earlier, later, strict=True)
                    return Reckoned._make([a + share * (b - a) for a, b in pairs])
                later = earlier
        ahead_m = later.speed_mps * (at_s - later.at_s)
        return later._replace(
            at_s=at_s,
            place=later.place + cmath.rect(ahead_m, later.yaw),
            gyro_place=later.gyro_place + cmath.rect(ahead_m, later.gyro_yaw),
            steered_place=later.steered_place + cmath.rect(ahead_m, later.steered_yaw),
        )


def lever_arm(antenna_m: tuple[float, float, float], at: Reckoned) -> tuple[complex, float]:
    """Return how far the antenna is ahead and to the left on the level, and how far up."""
    (ahead_m, left_m, up_m), pitch, roll = antenna_m, at.pitch_rad, at.roll_rad
    cos, sin = math.cos(roll), math.sin(roll)
    left_m, up_m = left_m * cos - up_m * sin, left_m * sin + up_m * cos
    cos, sin = math.cos(pitch), math.sin(pitch)
    return complex(ahead_m * cos + up_m * sin, left_m), up_m * cos - ahead_m * sin
