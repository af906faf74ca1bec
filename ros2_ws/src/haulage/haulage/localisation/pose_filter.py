"""The extended Kalman filter. Places are complex numbers, east + i north."""

import cmath
import math

import numpy as np

from haulage.site.model import Floats

X, Y, YAW, BIAS, SCALE = range(5)
"""The state: the rear axle's pose, the gyroscope's bias, and true speed over wheel speed.

The fixes' latency is no state. Wheels slip when the speed changes, which looks just the same.
"""

# Variances that each metre or each second adds.
SLIP_M2_PER_M = 0.012**2
GYRO_RAD2_PER_S = 0.0007**2
STEERING_RAD2_PER_M = 0.005**2
"""Replaces the gyroscope's variance while there are no IMU readings."""
BIAS_PER_S = 1e-5**2
SCALE_PER_M = 5e-5**2

BOUNDS = {BIAS: (-0.02, 0.02), SCALE: (0.95, 1.05)}
"""Beyond these a sensor is faulty, and the filter must not explain that away."""


class PoseFilter:
    def __init__(self) -> None:
        self.state = np.array([0.0, 0.0, 0.0, 0.0, 1.0])
        self.covariance = np.diag([math.inf] * 3 + [0.002**2, 0.01**2])

    @property
    def is_placed(self) -> bool:
        return math.isfinite(self.covariance[YAW, YAW])

    @property
    def place(self) -> complex:
        return complex(self.state[X], self.state[Y])

    def sigma(self, index: int) -> float:
        return math.sqrt(max(self.covariance[index, index], 0.0))

    def put(self, fix: complex, sigma_m: float, yaw: float, sigma_rad: float, arm: complex) -> None:
        """Start from a fix. `arm` leads from the rear axle to the antenna, in the truck's axes."""
        arm *= cmath.exp(1j * yaw)
        self.state[:3] = (fix - arm).real, (fix - arm).imag, yaw
        jacobian = np.eye(5)
        jacobian[:2, YAW] = arm.imag, -arm.real
        variances = [sigma_m**2, sigma_m**2, sigma_rad**2, *self.covariance.diagonal()[BIAS:]]
        self.covariance = jacobian * variances @ jacobian.T

    def forget(self) -> None:
        self.covariance = np.diag([math.inf] * 3 + self.covariance.diagonal()[BIAS:].tolist())

    def predict(self, step_s: float, rolled_m: float, turn_rad: float, has_gyro: bool) -> None:
        _, _, yaw, _, scale = self.state.tolist()
        cos, sin = math.cos(yaw + turn_rad / 2), math.sin(yaw + turn_rad / 2)
        ahead_m, jacobian = scale * rolled_m, np.eye(5)
        self.state[:3] += ahead_m * cos, ahead_m * sin, turn_rad
        jacobian[:2, YAW] = -ahead_m * sin, ahead_m * cos
        jacobian[:2, SCALE] = rolled_m * cos, rolled_m * sin
        jacobian[YAW, BIAS] = -step_s * has_gyro
        far_m = abs(ahead_m)
        turning = GYRO_RAD2_PER_S * step_s if has_gyro else STEERING_RAD2_PER_M * far_m
        slip, drifts = SLIP_M2_PER_M * far_m, (BIAS_PER_S * step_s, SCALE_PER_M * far_m)
        self.covariance = jacobian @ self.covariance @ jacobian.T
        self.covariance.flat[::6] += slip, slip, turning, *drifts

    def widen(self, sigma_m: float = 0.0, sigma_rad: float = 0.0, scale: float = 0.0) -> None:
        self.covariance.flat[::6] += sigma_m**2, sigma_m**2, sigma_rad**2, 0.0, scale**2

    def innovation(self, fix: complex, arm: complex) -> complex:
        return fix - self.place - arm * cmath.exp(1j * self.state[YAW])

    def update(self, fix: complex, variance: float, arm: complex, gate: float) -> bool:
        """Take a fix, unless its squared Mahalanobis distance is over `gate`.

        `arm` leads to where the antenna was when it measured, in the truck's present axes.
        """
        error, arm = self.innovation(fix, arm), arm * cmath.exp(1j * self.state[YAW])
        jacobian = np.array([[1, 0, -arm.imag, 0, 0], [0, 1, arm.real, 0, 0]])
        shared, errors = self.covariance @ jacobian.T, np.array([error.real, error.imag])
        (a, b), (c, d) = (jacobian @ shared).tolist()
        a, d = a + variance, d + variance
        inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        if not errors @ inverse @ errors <= gate:
            return False
        gain = shared @ inverse
        self._correct(gain @ errors, gain @ shared.T)
        return True

    def update_yaw(self, error_rad: float, sigma_rad: float) -> None:
        gain = self.covariance[YAW] / (self.covariance[YAW, YAW] + sigma_rad**2)
        self._correct(gain * error_rad, np.outer(gain, self.covariance[YAW]))

    def learn_bias(self, turn_radps: float) -> None:
        """Update the bias from a reading at a standstill, where the true turn rate is zero."""
        variance = self.covariance[BIAS, BIAS]
        gain = variance / (variance + 0.002**2)
        self.state[BIAS] += gain * (turn_radps - self.state[BIAS])
        self.covariance[BIAS] *= math.sqrt(1 - gain)
        self.covariance[:, BIAS] *= math.sqrt(1 - gain)

    def _correct(self, change: Floats, shrinkage: Floats) -> None:
        self.state += change
        for index, (least, most) in BOUNDS.items():
            self.state[index] = min(max(self.state[index], least), most)
        self.covariance -= (shrinkage + shrinkage.T) / 2
