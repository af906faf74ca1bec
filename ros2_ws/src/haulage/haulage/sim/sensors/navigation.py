"""GNSS, an IMU and wheel speed, with the errors of an RTK receiver and an industrial gyroscope."""

import math
import random
from dataclasses import dataclass

from haulage.localisation.readings import Fix, Inertial
from haulage.messages import Motion
from haulage.site.truck import GRAVITY_MPS2, TruckModel

GYRO_NOISE = 0.0004
"""In rad/s for each root hertz."""
GYRO_BIAS_RADPS = 0.001
ACCELEROMETER_NOISE_MPS2 = 0.05
PITCH_NOISE_RAD = 0.001
WHEEL_SCALE_ERROR = 0.005
WHEEL_NOISE = 0.003
"""A share of the speed, so a truck that stands reads zero."""


@dataclass(frozen=True)
class GnssErrors:
    noise_m: float = 0.02
    drift_m: float = 0.02
    drift_s: float = 60.0
    loss: float = 0.0
    """The chance that any one fix is lost."""
    outages_per_hour: float = 0.0
    outage_s: float = 10.0
    """The mean length of an outage."""

    @property
    def sigma_m(self) -> float:
        return math.hypot(self.noise_m, self.drift_m)


class Gnss:
    """A receiver. Each fix is of the place that it is given, which is its antenna's."""

    def __init__(self, errors: GnssErrors, rng: random.Random) -> None:
        self.back_s = -math.inf
        """When the present outage ends."""
        self._errors, self._rng, self._at_s = errors, rng, 0.0
        self._drift_m = [rng.gauss(0, errors.drift_m) for _ in range(3)]

    def fix(self, at_s: float, true: Motion) -> Fix | None:
        errors, rng = self._errors, self._rng
        step_s, self._at_s = max(at_s - self._at_s, 0.0), at_s
        kept = math.exp(-step_s / errors.drift_s)
        fresh_m = errors.drift_m * math.sqrt(1 - kept**2)
        self._drift_m = [rng.gauss(kept * drift_m, fresh_m) for drift_m in self._drift_m]
        if rng.random() < errors.outages_per_hour * step_s / 3600:
            self.back_s = max(self.back_s, at_s + rng.expovariate(1 / errors.outage_s))
        if at_s < self.back_s or rng.random() < errors.loss:
            return None
        places = zip((true.x, true.y, true.z), self._drift_m, strict=True)
        x, y, z = (rng.gauss(place + drift_m, errors.noise_m) for place, drift_m in places)
        return Fix(x, y, z, errors.sigma_m)


class Odometers:
    """The IMU, which measures tilt but not heading, and the wheel encoders."""

    def __init__(self, model: TruckModel, rng: random.Random) -> None:
        self._model, self._rng, self._speed_mps = model, rng, math.nan
        self._bias_radps = rng.gauss(0, GYRO_BIAS_RADPS)
        self._scale = rng.gauss(1, WHEEL_SCALE_ERROR)

    def inertial(self, true: Motion, step_s: float) -> Inertial:
        gauss, slope = self._rng.gauss, math.atan(true.grade)
        turn_radps = true.speed_mps * math.tan(true.steering_rad) / self._model.wheelbase_m
        gained_mps = 0.0 if math.isnan(self._speed_mps) else true.speed_mps - self._speed_mps
        forward_mps2 = gained_mps / step_s + GRAVITY_MPS2 * math.sin(slope)
        self._speed_mps = true.speed_mps
        return Inertial(
            gauss(turn_radps * math.cos(slope) + self._bias_radps, GYRO_NOISE / math.sqrt(step_s)),
            gauss(-slope, PITCH_NOISE_RAD),
            None,
            gauss(forward_mps2, ACCELEROMETER_NOISE_MPS2),
        )

    def wheels_mps(self, true: Motion) -> float:
        return true.speed_mps * self._rng.gauss(self._scale, WHEEL_NOISE)
