"""The truck's pose from GNSS, a gyroscope and wheel speed: an extended Kalman filter."""

import cmath
import math

import numpy as np

from haulage.driving.pedals import STANDSTILL_MPS
from haulage.localisation.heading_recovery import (
    MOST_FIX_SIGMA_M,
    MOST_OFF_S,
    LastPose,
    heading_now,
)
from haulage.localisation.readings import Fix, Inertial
from haulage.messages import Motion
from haulage.site.truck import GRAVITY_MPS2, TruckModel

X, Y, YAW, BIAS, SCALE = range(5)
"""The state: the rear axle's pose, the gyroscope's bias, and true speed over wheel speed."""

# Variances that each metre or each second adds.
SLIP_M2_PER_M = 0.012**2
GYRO_RAD2_PER_S = 0.0007**2
STEERING_RAD2_PER_M = 0.005**2
"""Replaces the gyroscope's variance while there are no IMU readings."""
BIAS_PER_S = 1e-5**2
SCALE_PER_M = 5e-5**2

OUTLIER = 25.0
"""A fix further off than this squared Mahalanobis distance is a reflection, or the like."""
DOUBT_S = 5.0
"""After only outliers for this long, the filter is reset to the fix."""
SILENCE_S = 0.5
LONGEST_GAP_S = 1.0
"""Without chassis or IMU readings. A longer gap may be a step of the clock, in which the truck has
not moved at all, so the pose is recovered as after a restart."""
BASELINE_M = 3.0
"""The least that a truck must drive for two fixes to show its heading."""
MOST_SPEED_MPS = 40.0
GRADE_LAG_S = 1.0
CHANCES = 10
"""A stored pose is discarded after this many good fixes fail to fit it."""
STRIKES = 3
"""This many outliers in a row, within `BASELINE_M` of a restart, show that the heading is wrong."""


class Localiser:
    """`start` is where the truck is thought to stand. Its heading is taken if the first fix agrees.

    Failing that, the heading is the IMU's, or else unknown until the truck has been driven a few
    metres. `antenna_m` is the antenna's place ahead of, left of and above the rear axle.

    After a restart, `last` gives the heading, if it is under `most_off_s` old and explains the fix.
    """

    def __init__(
        self,
        model: TruckModel,
        start: tuple[float, float, float] | None = None,
        antenna_m: tuple[float, float, float] = (0.0, 0.0, 0.0),
        last: LastPose | None = None,
        most_off_s: float = MOST_OFF_S,
    ) -> None:
        self.outliers = 0
        self.doubt = ""
        """Why the stored pose was discarded, if it was."""
        self.fixed_s = -math.inf
        """When a fix was last used."""
        self.covariance = np.diag([math.inf, math.inf, math.inf, 0.002**2, 0.01**2])
        self._model, self._start, self._antenna_m = model, start, antenna_m
        self._state = np.array([0.0, 0.0, 0.0, 0.0, 1.0])
        self._at_s = self._sensed_s = -math.inf
        self._wheels_mps = self._steering_rad = self._payload_t = self._z = self._grade = 0.0
        self._inertial = Inertial(0.0)
        self._speed_then_mps = self._fix_sigma_m = 0.0
        self._gyro_rad, self._gyro_used_rad = 0.0, math.nan
        """The gyroscope's integrated angle, and its value at the latest chassis reading."""
        self._outliers_since_s = math.inf
        self._first: tuple[Fix, float, float] | None = None
        """While the heading is unknown: an early fix, and the dead-reckoned x and y at the time."""
        self._last, self._most_off_s, self._misfits = last, most_off_s, 0
        self._is_unconfirmed, self._placed_at, self._outlier_run = last is not None, (0.0, 0.0), 0

    @property
    def is_ready(self) -> bool:
        return math.isfinite(self.covariance[YAW, YAW])

    @property
    def sigma_m(self) -> float:
        """The position's sigma. It includes the last fix's, whose drift does not average out."""
        return math.sqrt(max(self.covariance[X, X], self.covariance[Y, Y]) + self._fix_sigma_m**2)

    @property
    def motion(self) -> Motion | None:
        """As of the latest chassis reading."""
        if not self.is_ready:
            return None
        x, y, yaw, _, scale = self._state.tolist()
        readings = scale * self._wheels_mps, self._steering_rad, self._payload_t
        return Motion(x, y, math.remainder(yaw, math.tau), *readings, self._z, self._grade)

    @property
    def last(self) -> LastPose | None:
        """What to store for a restart. None means that nothing stored may be trusted."""
        if (motion := self.motion) is None:
            return self._last
        moving = motion.speed_mps, motion.steering_rad, motion.grade
        sigmas = self.sigma_m, math.sqrt(self.covariance[YAW, YAW])
        return LastPose(self._at_s, motion.x, motion.y, motion.yaw, *moving, *sigmas)

    def roll(self, at_s: float, speed_mps: float, steering_rad: float, payload_t: float) -> bool:
        """Take a chassis reading, and return whether it was plausible."""
        if not (abs(speed_mps) < MOST_SPEED_MPS and abs(steering_rad) < 1.5):
            return False
        self._advance(at_s, (self._wheels_mps + speed_mps) / 2)
        self._wheels_mps, self._steering_rad, self._payload_t = speed_mps, steering_rad, payload_t
        return True

    def sense(self, at_s: float, inertial: Inertial) -> None:
        """Take an IMU reading. It is used from the next chassis reading on."""
        step_s, self._sensed_s = at_s - self._sensed_s, at_s
        if 0 < step_s < SILENCE_S:
            self._gyro_rad += (self._inertial.turn_radps + inertial.turn_radps) / 2 * step_s
        else:
            self._gyro_used_rad = math.nan
        if inertial.pitch_rad is not None:
            self._grade = -math.tan(inertial.pitch_rad)
        elif inertial.forward_mps2 is not None and 0 < step_s < SILENCE_S:
            # The acceleration that the wheel speed does not explain is gravity.
            slope_mps2 = inertial.forward_mps2 - (self._wheels_mps - self._speed_then_mps) / step_s
            self._grade += (slope_mps2 / GRAVITY_MPS2 - self._grade) * step_s / GRADE_LAG_S
        if self._wheels_mps == self._speed_then_mps == 0 and abs(inertial.turn_radps) < 0.01:
            self._learn_bias(inertial.turn_radps)
        self._inertial, self._speed_then_mps = inertial, self._wheels_mps

    def fix(self, at_s: float, fix: Fix) -> None:
        """Take a fix. It may be a little older or newer than the other readings."""
        lead_s = at_s - self._at_s
        if abs(lead_s) > SILENCE_S:
            return
        if not self.is_ready:
            self._begin(fix, self._wheels_mps * lead_s)
            return
        x, y, yaw, _, scale = self._state.tolist()
        east_m, north_m = self._lever_m(yaw, scale * self._wheels_mps * lead_s)
        error = np.array([fix.x - x - east_m, fix.y - y - north_m])
        jacobian = np.array([[1, 0, -north_m, 0, 0], [0, 1, east_m, 0, 0]])
        shared = self.covariance @ jacobian.T
        # A receiver's error drifts, so ten fixes a second are not ten independent ones.
        repeats = min(max(1 / max(at_s - self.fixed_s, 1e-3), 1.0), 20.0) ** 0.5
        inverse = np.linalg.inv(jacobian @ shared + repeats * fix.sigma_m**2 * np.eye(2))
        if error @ inverse @ error > OUTLIER:
            self.outliers += 1
            self._outliers_since_s = min(self._outliers_since_s, at_s)
            self._outlier_run += 1
            if self._is_unconfirmed and self._outlier_run >= STRIKES:
                self._lose_heading()
            elif at_s - self._outliers_since_s > DOUBT_S:
                self._place(fix, yaw, math.sqrt(self.covariance[YAW, YAW]) + 0.02)
            return
        self._is_unconfirmed &= math.dist((x, y), self._placed_at) < BASELINE_M
        gain, self._outlier_run = shared @ inverse, 0
        self._state += gain @ error
        self.covariance -= gain @ shared.T
        self.covariance = (self.covariance + self.covariance.T) / 2
        self.fixed_s, self._outliers_since_s = at_s, math.inf
        self._fix_sigma_m = min(fix.sigma_m, self.sigma_m)
        if math.isfinite(fix.z):
            self._z += 0.2 * (fix.z - self._antenna_m[2] - self._z)

    def _advance(self, at_s: float, wheels_mps: float) -> None:
        step_s, self._at_s = at_s - self._at_s, at_s
        has_gyro, gyro_before_rad = abs(at_s - self._sensed_s) < SILENCE_S, self._gyro_used_rad
        self._gyro_used_rad = math.nan
        if has_gyro:
            lead_s = at_s - self._sensed_s
            self._gyro_used_rad = self._gyro_rad + self._inertial.turn_radps * lead_s
        if not 0 <= step_s < math.inf or abs(wheels_mps) < STANDSTILL_MPS / 10:
            return
        _, _, yaw, bias, scale = self._state.tolist()
        rolled_m = wheels_mps * step_s / math.hypot(1, self._grade)
        distance_m = scale * rolled_m
        turn_rad = self._gyro_used_rad - gyro_before_rad - bias * step_s
        if not (has_gyro := math.isfinite(turn_rad)):
            if step_s > LONGEST_GAP_S and self.is_ready:
                self._last, self._misfits, self._is_unconfirmed = self.last, 0, True
                self._forget_pose()
                return
            turn_rad = distance_m * math.tan(self._steering_rad) / self._model.wheelbase_m
        cos, sin = math.cos(yaw + turn_rad / 2), math.sin(yaw + turn_rad / 2)
        self._state[:3] += distance_m * cos, distance_m * sin, turn_rad
        self._z += distance_m * self._grade
        if not self.is_ready:
            return
        jacobian = np.eye(5)
        jacobian[:2, YAW] = -distance_m * sin, distance_m * cos
        jacobian[:2, SCALE] = rolled_m * cos, rolled_m * sin
        jacobian[YAW, BIAS] = -step_s * has_gyro
        far_m = abs(distance_m)
        turning = GYRO_RAD2_PER_S * step_s if has_gyro else STEERING_RAD2_PER_M * far_m
        slip = SLIP_M2_PER_M * far_m
        if step_s > SILENCE_S:
            slip, turning = slip + far_m**2, turning + (0.0 if has_gyro else turn_rad**2)
        noise = np.diag([slip, slip, turning, BIAS_PER_S * step_s, SCALE_PER_M * far_m])
        self.covariance = jacobian @ self.covariance @ jacobian.T + noise

    def _learn_bias(self, turn_radps: float) -> None:
        """Update the bias from a reading at a standstill, where the true turn rate is zero."""
        variance = self.covariance[BIAS, BIAS]
        gain = variance / (variance + 0.002**2)
        self._state[BIAS] += gain * (turn_radps - self._state[BIAS])
        self.covariance[BIAS] *= math.sqrt(1 - gain)
        self.covariance[:, BIAS] *= math.sqrt(1 - gain)

    def _begin(self, fix: Fix, further_m: float) -> None:
        x, y, yaw = self._state[:3].tolist()
        if self._inertial.yaw is not None:
            self._place(fix, self._inertial.yaw, 0.05, further_m)
            return
        if self._last and (heading := self._recovered(self._last, fix, further_m)):
            self._place(fix, *heading, further_m)
            return
        if self._start and not self._last and (x, y) == (0, 0):
            east_m, north_m = self._lever_m(self._start[2])
            if math.dist(fix[:2], (self._start[0] + east_m, self._start[1] + north_m)) < 1.0:
                self._place(fix, self._start[2], 0.02)
                return
        east_m, north_m = self._lever_m(yaw)
        self._first = self._first or (fix, x + east_m, y + north_m)
        first, first_x, first_y = self._first
        reckoned = complex(x + east_m - first_x, y + north_m - first_y)
        seen = complex(fix.x - first.x, fix.y - first.y)
        sigma_m = math.hypot(fix.sigma_m, first.sigma_m)
        if abs(reckoned) > max(BASELINE_M, 10 * sigma_m):
            self._first = None
            if abs(abs(seen) - abs(reckoned)) < 0.1 * abs(reckoned) + 3 * sigma_m:
                self._place(fix, yaw + cmath.phase(seen / reckoned), sigma_m / abs(reckoned))
                self._is_unconfirmed = False

    def _recovered(self, last: LastPose, fix: Fix, further_m: float) -> tuple[float, float] | None:
        """Return the heading that a stored pose gives, with its standard deviation."""
        if not abs(self._at_s - last.at_s) <= self._most_off_s:  # The clock may have been set back.
            self._last, self.doubt = None, "it was off for long enough to have been moved"
        elif fix.sigma_m <= MOST_FIX_SIGMA_M:
            antenna_m = complex(self._antenna_m[0] + further_m, self._antenna_m[1])
            if heading := heading_now(last, fix, self._steering_rad, self._model, antenna_m):
                return heading
            self._misfits += 1
            if self._misfits >= CHANCES:
                self._last, self.doubt = None, "it is not where its brakes would have left it"
        return None

    def _forget_pose(self) -> None:
        self.covariance = np.diag([math.inf] * 3 + self.covariance.diagonal()[BIAS:].tolist())
        self._start = None

    def _lose_heading(self) -> None:
        self._forget_pose()
        self._is_unconfirmed = False
        self.doubt = "it did not set off the way that it was thought to face"

    def _place(self, fix: Fix, yaw: float, sigma_rad: float, further_m: float = 0.0) -> None:
        east_m, north_m = self._lever_m(yaw, further_m)
        self._placed_at = fix.x - east_m, fix.y - north_m
        self._state[:3] = *self._placed_at, yaw
        self._last, self._first, self.doubt = None, None, ""
        bias, scale = self.covariance[BIAS, BIAS], self.covariance[SCALE, SCALE]
        self.covariance = np.diag([fix.sigma_m**2, fix.sigma_m**2, sigma_rad**2, bias, scale])
        self._z = fix.z - self._antenna_m[2] if math.isfinite(fix.z) else self._z
        self.fixed_s, self._outliers_since_s, self._fix_sigma_m = self._at_s, math.inf, fix.sigma_m

    def _lever_m(self, yaw: float, further_m: float = 0.0) -> tuple[float, float]:
        """From the rear axle to the antenna, east and north."""
        lever = complex(self._antenna_m[0] + further_m, self._antenna_m[1]) * cmath.exp(1j * yaw)
        return lever.real, lever.imag
