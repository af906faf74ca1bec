"""The pose for placing hazards: GNSS fixes, and without them a particle filter on the roads."""

import math
from collections import deque

import numpy as np

from haulage.hazards.roads import Fix, RoadMap

GOOD_M = 10.0
"""A fix with a standard deviation up to this is used as it is."""
LOST_M = 25.0
GUESSES = 300
STEP_M = 4.0
WHEEL_ERROR, GYRO_BIAS_RADPS, GYRO_WALK = 0.02, 0.002, 0.002
"""Standard deviations: of the wheels' scale, of the bias, and of the heading for each √m."""
LONGEST_GAP_S = 5.0


class Locator:
    """Each particle has its own wheel scale and gyroscope bias. Particles that leave the road die
    out, so every bend and junction corrects some of the drift.
    """

    def __init__(self, roads: RoadMap, seed: int = 0) -> None:
        self.is_reckoning = False
        self._roads, self._rng = roads, np.random.default_rng(seed)
        self._recent: deque[tuple[float, Fix, float, float]] = deque(maxlen=100)
        """The time, the fix, the speed and the rate of turn."""
        self._particles = np.empty((0, 5))
        self._mean, self._since = Fix(0, 0, 0), Fix(0, 0, 0)
        """The particles' mean at their last update, and the odometry since then."""
        self._since_s = 0.0

    @property
    def fix(self) -> Fix | None:
        fix = self._recent[-1][1] if self._recent else None
        return fix if fix and fix.sigma_m <= LOST_M else None

    def update(self, at_s: float, speed_mps: float, turn_radps: float, fix: Fix | None) -> None:
        """Add odometry and any fix. Implausible readings are ignored."""
        if not (math.isfinite(at_s) and abs(speed_mps) < 50 and abs(turn_radps) < 10):
            return
        if fix and not (math.isfinite(fix.yaw + fix.sigma_m) and abs(fix.x) + abs(fix.y) < 1e9):
            fix = None
        if self._recent and not 0 <= at_s - self._recent[-1][0] <= LONGEST_GAP_S:
            self._recent.clear()
        if fix and (fix.sigma_m <= GOOD_M or (not self.fix and fix.sigma_m <= LOST_M)):
            self.is_reckoning = False
        elif self._recent:
            fix = self._reckon(at_s, speed_mps, turn_radps)
        else:
            return
        self._recent.append((at_s, fix, speed_mps, turn_radps))

    def at(self, at_s: float) -> Fix | None:
        """Return the pose at a recent time."""
        if not self.fix:
            return None
        near_s, fix, speed_mps, turn_radps = min(self._recent, key=lambda r: abs(r[0] - at_s))
        if abs(step_s := at_s - near_s) > 1.0:
            return None
        return _moved(fix, speed_mps * step_s, turn_radps * step_s)

    def _reckon(self, at_s: float, speed_mps: float, turn_radps: float) -> Fix:
        last_s, last, last_mps, last_radps = self._recent[-1]
        if not self.is_reckoning:
            spread = last.sigma_m, last.sigma_m, 0.02, WHEEL_ERROR, GYRO_BIAS_RADPS
            self._particles = self._rng.normal((*last[:3], 1, 0), spread, (GUESSES, 5))
            self.is_reckoning, self._mean = True, last
            self._since, self._since_s = Fix(0, 0, 0), 0.0
        if abs(speed_mps) > 0.05:  # At a standstill, a gyroscope reads only its bias.
            half_s = (at_s - last_s) / 2
            step_m, turn = (speed_mps + last_mps) * half_s, (turn_radps + last_radps) * half_s
            self._since = _moved(self._since, step_m, turn)
            self._since_s += 2 * half_s
        if math.hypot(self._since.x, self._since.y) >= STEP_M:
            self._resample()
        x, y = self._mean.at(self._since.x, self._since.y)
        return Fix(x, y, self._mean.yaw + self._since.yaw, self._mean.sigma_m)

    def _resample(self) -> None:
        (x, y, yaw, scale, bias), since, rng = self._particles.T, self._since, self._rng
        x += scale * (since.x * np.cos(yaw) - since.y * np.sin(yaw))
        y += scale * (since.x * np.sin(yaw) + since.y * np.cos(yaw))
        yaw += since.yaw - bias * self._since_s
        off_m = self._roads.off_road_m(self._particles[:, :2])
        weights = np.cumsum(np.exp(-((off_m + 2).clip(0) ** 2) / 50) + 1e-3)
        drawn = np.searchsorted(
            weights, (np.arange(GUESSES) + rng.random()) * weights[-1] / GUESSES
        )
        jitter = 0.25, 0.25, GYRO_WALK * math.sqrt(STEP_M), WHEEL_ERROR / 40, GYRO_BIAS_RADPS / 40
        self._particles = rng.normal(self._particles[drawn], jitter)
        x_m, y_m, mean_yaw = self._particles[:, :3].mean(axis=0).tolist()
        sigma_m = math.sqrt(self._particles[:, :2].var(axis=0).sum())
        self._mean = Fix(x_m, y_m, mean_yaw, sigma_m)
        self._since, self._since_s = Fix(0, 0, 0), 0.0


def _moved(fix: Fix, step_m: float, turn: float) -> Fix:
    x, y = fix.at(step_m * math.cos(turn / 2), step_m * math.sin(turn / 2))
    return Fix(x, y, fix.yaw + turn, fix.sigma_m)
