"""The way from one fix to a later one, as the fixes saw it and as dead reckoning has it."""

import cmath
import math
from typing import NamedTuple

from haulage.localisation.dead_reckoning import Reckoned

SAME_M = 1e-4
"""Fixes that are nearer than this are one, repeated."""
SLACK_M = 0.3
WHEEL_SLIP, SIDE_SLIP = 0.04, 0.02
"""What a sound truck's dead reckoning may be off by, for each metre: along it, and across."""
LATENCY_S = 0.06
"""A latency that is not stated shows when the velocity changes. This much is no fault."""
JITTER_S, SHORT_M = 0.02, 5.0
"""The stamps' jitter, which matters over so short a way."""


class Anchor(NamedTuple):
    """A fix, with dead reckoning and the filter's estimates at its time."""

    fix: complex
    sigma_m: float
    at: Reckoned
    arm: complex
    """From the rear axle to the antenna, in the truck's axes."""
    yaw: float
    sigma_rad: float
    scale: float
    bias_radps: float
    bias_sigma_radps: float


class Leg:
    """From an anchor to a later fix: the way that the fixes saw, and the way that was reckoned."""

    __slots__ = ("end", "reckoned", "rolled_m", "seen", "start")

    def __init__(self, start: Anchor, end: Anchor) -> None:
        self.start, self.end, a, b = start, end, start.at, end.at
        self.rolled_m, self.seen = b.rolled_m - a.rolled_m, end.fix - start.fix
        self.reckoned = self._way(b.place - a.place, a.yaw, b.yaw)

    @property
    def by_gyro(self) -> complex:
        a, b = self.start.at, self.end.at
        return self._way(b.gyro_place - a.gyro_place, a.gyro_yaw, b.gyro_yaw)

    @property
    def by_steering(self) -> complex:
        a, b = self.start.at, self.end.at
        return self._way(b.steered_place - a.steered_place, a.steered_yaw, b.steered_yaw)

    @property
    def turns_rad(self) -> tuple[float, float]:
        """By the gyroscope, and by the steering."""
        a, b = self.start.at, self.end.at
        return b.gyro_yaw - a.gyro_yaw, b.steered_yaw - a.steered_yaw

    @property
    def noise_m(self) -> float:
        return math.hypot(self.start.sigma_m, self.end.sigma_m)

    @property
    def error(self) -> complex:
        return self.seen - self.reckoned

    @property
    def twist_rad(self) -> float:
        """By how much the fixes' way is turned from the reckoned."""
        return cmath.phase(self.seen * self.reckoned.conjugate())

    @property
    def gain_mps(self) -> float:
        """How much faster the fixes move forwards than the wheels."""
        ahead_m = (self.error * cmath.exp(-1j * self.end.yaw)).real
        return ahead_m / max(self.end.at.at_s - self.start.at.at_s, 0.1)

    @property
    def is_scaled(self) -> bool:
        """Whether a wrong wheel speed would explain the error."""
        is_along = abs((self.error * cmath.exp(-1j * self.end.yaw)).real) > abs(self.error) / 2
        return is_along and (abs(self.twist_rad) > 0.9 * math.pi or not self.has_same_length)

    @property
    def has_same_length(self) -> bool:
        apart_m = abs(abs(self.seen) - abs(self.reckoned))
        return apart_m < min(abs(self.error) / 2, 0.1 + 0.2 * abs(self.seen))

    def fits(self, way: complex) -> bool:
        """Whether the fixes agree with a reckoned way, as closely as sound sensors do."""
        if abs(error := self.seen - way) <= SLACK_M:
            return True
        start, a, b, rolled_m = self.start, self.start.at, self.end.at, self.rolled_m
        error *= cmath.exp(-1j * cmath.phase(way))
        turn_rad, steered_m = abs(b.yaw - a.yaw), b.steered_m - a.steered_m
        velocity = cmath.rect(b.speed_mps, b.yaw) - cmath.rect(a.speed_mps, a.yaw)
        slack_m = SLACK_M + 3 * self.noise_m + LATENCY_S * abs(velocity)
        slack_m += JITTER_S * abs(b.speed_mps) * (rolled_m < SHORT_M)
        slack_m += steered_m * (0.001 * steered_m + 0.1 * turn_rad)
        drift_rad = 2 * start.sigma_rad + start.bias_sigma_radps * (b.rolled_s - a.rolled_s)
        across_m = slack_m + (SIDE_SLIP + drift_rad + 0.05 * turn_rad) * rolled_m
        along_m = slack_m + (WHEEL_SLIP + drift_rad * turn_rad) * rolled_m
        return abs(error.real) <= along_m and abs(error.imag) <= across_m

    def _way(self, moved: complex, from_rad: float, to_rad: float) -> complex:
        start, end = self.start, self.end
        way = start.scale * moved + end.arm * cmath.exp(1j * to_rad)
        return (way * cmath.exp(-1j * from_rad) - start.arm) * cmath.exp(1j * start.yaw)
