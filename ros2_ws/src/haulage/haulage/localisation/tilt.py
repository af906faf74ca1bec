"""The truck's pitch and roll, from three sources that check each other.

They are the IMU's orientation, the gravity that its accelerometer feels, and the fixes' climb.
"""

import math

from haulage.localisation.dead_reckoning import Reckoned
from haulage.localisation.faults import ORIENTATION, Faults, symptom_of
from haulage.localisation.readings import BodyImu, Fix, is_upright
from haulage.site.truck import GRAVITY_MPS2

GRADE_LAG_S = 1.0
ORIENTATION_SIGMA_RAD, DERIVED_SIGMA_RAD, UNKNOWN_SIGMA_RAD = 0.003, 0.02, 0.06
"""With an orientation, with the accelerometer or the climb in its place, and with none of them."""
AGREES_RAD, DIFFERS_RAD = 0.025, 0.05
"""The suspension alone tilts a body by a degree or so against the road."""
DIFFERS_S, AGREES_S = 3.0, 10.0
MOST_TILT_RADPS = 0.5
CLIMB_M = 10.0
"""The distance over which the fixes' heights give a grade."""
MOST_CLIMB_SIGMA_M = 0.1


class Tilt:
    """A tilt is a complex number here: the pitch, plus i times the roll."""

    def __init__(self, faults: Faults) -> None:
        self.pitch_rad = self.roll_rad = self.stated_pitch_rad = 0.0
        self.sigma_rad = UNKNOWN_SIGMA_RAD
        self.unexplained_mps = 0.0
        """Of late: the speed that the accelerometer has felt the truck gain, less the wheels'."""
        self._faults, self._samples = faults, 0
        self._stated: complex | None = None
        self._felt = self._residual = 0j
        self._differs_s, self._residuals_rad = 0.0, (math.inf, 0.0)
        """The least and the most that the pitches have differed by, in this climb."""
        self._climb: tuple[complex, float, float, Reckoned] | None = None
        """Where this climb began: the antenna's place, its height, and that by the orientation."""
        self._climb_rad: float | None = None
        self._refutations, self._proof_rad = 0, 0.0
        """A mirrored orientation is right on the level, so it is cleared only at this tilt."""
        self._feels_true, self._is_misaligned = True, False
        """The climb may refute the accelerometer alone, or it and the orientation alike."""

    def update(
        self, imu: BodyImu | None, step_s: float, motion: complex | None, stands: bool
    ) -> None:
        """`motion` is the acceleration ahead and to the left by the wheels, if they can say."""
        felt = self._feel(imu, step_s, motion, stands) if imu else None
        before, self._stated = self._stated, self._orientation(imu) if imu else None
        self.unexplained_mps *= math.exp(-step_s / DIFFERS_S)
        if imu and self._stated is not None:
            self._check(self._stated, before, felt, step_s, stands)
        has_roll = imu is not None and imu.roll_rad is not None
        if self._stated is not None and ORIENTATION not in self._faults:
            tilt, sigma_rad = self._stated, ORIENTATION_SIGMA_RAD if has_roll else DERIVED_SIGMA_RAD
            sigma_rad += max(abs(self._residual) - AGREES_RAD, 0.0)
        elif imu and self._samples and self._feels_true and not self._is_misaligned:
            tilt, sigma_rad = self._felt, DERIVED_SIGMA_RAD
        elif self._climb_rad is not None:
            tilt, sigma_rad = complex(self._climb_rad), 2 * DERIVED_SIGMA_RAD
        else:
            tilt, sigma_rad = complex(self.pitch_rad, self.roll_rad), UNKNOWN_SIGMA_RAD
        self.pitch_rad, self.roll_rad, self.sigma_rad = tilt.real, tilt.imag, sigma_rad

    def excuse(self) -> None:
        """The wheels are faulty, which explains a difference from the accelerometer."""
        self._residual, self._differs_s, self._refutations, self._climb = 0j, 0.0, 0, None
        self._faults.withdraw(ORIENTATION, AGREES_S)

    def on_fix(self, fix: Fix, antenna_ahead_m: float, at: Reckoned) -> None:
        place, height_m = complex(fix.x, fix.y), fix.z
        if not (math.isfinite(height_m) and fix.sigma_m <= MOST_CLIMB_SIGMA_M):
            self._climb = None
            return
        rise_m = at.rise_m - antenna_ahead_m * math.sin(self.stated_pitch_rad)
        start, start_m, risen_m, then = self._climb = self._climb or (place, height_m, rise_m, at)
        if at.rolled_m - then.rolled_m < CLIMB_M:
            return
        (least_rad, most_rad), self._residuals_rad = self._residuals_rad, (math.inf, 0.0)
        self._climb, ahead_m = (place, height_m, rise_m, at), at.ahead_m - then.ahead_m
        is_straight = abs(abs(place - start) - abs(ahead_m)) < 0.1 * abs(ahead_m)
        if not (is_straight and abs(height_m - start_m) < 0.3 * abs(ahead_m)):
            return
        self._climb_rad = -math.atan((height_m - start_m) / ahead_m)
        if self._stated is None:
            return
        stated_rad = -math.atan((rise_m - risen_m) / ahead_m)
        if (apart_rad := abs(stated_rad - self._climb_rad)) < AGREES_RAD:
            self._refutations, self._is_misaligned = 0, False
            self._feels_true &= not DIFFERS_RAD < least_rad < math.inf
            if not (self._samples and self._feels_true):
                self._residual = 0j
        elif apart_rad > DIFFERS_RAD:
            self._refutations += 1
            if self._refutations > 1:  # One could be a jump of the fix.
                self._is_misaligned = most_rad < AGREES_RAD
                self._name(stated_rad, self._climb_rad, "pitch", "the fixes' heights")

    def _feel(
        self, imu: BodyImu, step_s: float, motion: complex | None, stands: bool
    ) -> complex | None:
        """The acceleration that the wheels do not explain is gravity."""
        if motion is None or imu.forward_mps2 is None or not (step_s or stands):
            return None
        left_mps2 = 0.0 if imu.left_mps2 is None else imu.left_mps2 - motion.imag
        sines = (motion.real - imu.forward_mps2) / GRAVITY_MPS2, left_mps2 / GRAVITY_MPS2
        if not math.hypot(*sines) < 1:
            return None
        self._samples += 1
        felt = complex(*map(math.asin, sines))
        self._felt += (felt - self._felt) * self._gain(step_s, stands)
        return felt if imu.left_mps2 is not None else complex(felt.real, imu.roll_rad or 0.0)

    def _gain(self, step_s: float, stands: bool) -> float:
        return min(max(step_s / GRADE_LAG_S, 1 / self._samples if stands else 0.0), 1.0)

    def _orientation(self, imu: BodyImu) -> complex | None:
        if imu.pitch_rad is None:
            return None
        if not is_upright(imu.pitch_rad, imu.roll_rad or 0.0):
            symptom = "has the truck on its side or upside down: check the IMU's mount and axes"
            self._faults.name(ORIENTATION, symptom)
            return None
        self.stated_pitch_rad = imu.pitch_rad
        return complex(imu.pitch_rad, imu.roll_rad or 0.0)

    def _check(
        self,
        stated: complex,
        before: complex | None,
        felt: complex | None,
        step_s: float,
        stands: bool,
    ) -> None:
        self._feels_true |= abs(stated.real) > DIFFERS_RAD and abs(stated - self._felt) < AGREES_RAD
        if before is not None and abs(stated - before) > DIFFERS_RAD + MOST_TILT_RADPS * step_s:
            self._residual += stated - before
            self._faults.name(ORIENTATION, f"jumped by {math.degrees(abs(stated - before)):.0f}°")
        elif felt is not None and self._feels_true:
            self._residual += (stated - felt - self._residual) * self._gain(step_s, stands)
            self.unexplained_mps += GRAVITY_MPS2 * (stated - felt).real * step_s
        residual = self._residual
        (least_rad, most_rad), pitch_rad = self._residuals_rad, abs(residual.real)
        self._residuals_rad = min(least_rad, pitch_rad), max(most_rad, pitch_rad)
        self._differs_s = self._differs_s + step_s if abs(residual) > DIFFERS_RAD else 0.0
        if self._differs_s > DIFFERS_S and felt is not None:
            if abs(residual.real) > abs(residual.imag):
                self._name(stated.real, self._felt.real, "pitch", "the accelerometers")
            else:
                self._name(stated.imag, self._felt.imag, "roll", "the accelerometers")
        elif (
            abs(residual) < AGREES_RAD and not self._refutations and abs(stated) >= self._proof_rad
        ):
            self._faults.clear(ORIENTATION, AGREES_S)

    def _name(self, stated_rad: float, shown_rad: float, angle: str, reference: str) -> None:
        self._proof_rad = max(self._proof_rad, min(abs(shown_rad) / 2, DIFFERS_RAD))
        stated, shown = math.degrees(stated_rad), math.degrees(shown_rad)
        symptom = f"has a {angle} of {stated:.1f}°, where {reference} show {shown:.1f}°"
        if abs(stated + shown) < 0.2 * abs(shown):
            symptom = f"{symptom_of(ORIENTATION, -1, reference)}, in {angle}"
        self._faults.name(ORIENTATION, symptom)
