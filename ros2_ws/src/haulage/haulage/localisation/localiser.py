"""The truck's pose from GNSS, an IMU and the chassis, with a sigma that covers a faulty sensor."""

import cmath
import math
from collections import deque
from dataclasses import replace

from haulage.localisation.dead_reckoning import Reckoned, lever_arm
from haulage.localisation.faults import (
    GNSS,
    HEADING,
    IMU_YAW,
    ORIENTATION,
    WHEELS,
    WHEELS_OR_GNSS,
    Faults,
)
from haulage.localisation.heading_check import HeadingCheck
from haulage.localisation.heading_recovery import MOST_OFF_S, LastPose
from haulage.localisation.initialisation import BASELINE_M, Initialiser, Placing, Source
from haulage.localisation.legs import SAME_M, SLACK_M, Anchor
from haulage.localisation.odometer import Odometer
from haulage.localisation.pose_filter import BIAS, SCALE, YAW, PoseFilter, X, Y
from haulage.localisation.readings import MOST_YAW_SIGMA_RAD, BodyImu, Fix, Inertial
from haulage.localisation.stamps import MOST_AHEAD_S, StampCheck
from haulage.localisation.track_check import Evidence, TrackCheck
from haulage.messages import Motion
from haulage.site.model import Floats
from haulage.site.truck import TruckModel

OUTLIER = 25.0
"""A fix further off than this squared Mahalanobis distance is a reflection, or the like."""
DOUBT_S = 5.0
"""After only outliers for this long, the filter is reset to fixes that move as the truck does."""
STRIKES = 3
"""This many outliers in a row, within `BASELINE_M` of a restart, show that the heading is wrong."""
COVERAGE = 1.5
"""The sigma is at least a known disagreement over this, so that two sigma cover it."""
STRAIN_S = 2.0
"""The time over which an unexpectedly large correction fades from the sigma."""
RECKONED_S = 0.3
"""A pose is dead-reckoned for about this long past its newest fix."""
MOST_TILT_M = 0.6
"""No first pose is taken while a doubtful tilt could put the antenna further off than this."""
REPEAT_M = 1.0
"""A fix that only repeats the last is passed over until the truck has rolled this far."""
POOR_FIX_M, DRIFT_S = 1.0, 30.0
"""A poorer fix drifts by its sigma in this time. Once the claimed sigma has taken that in, the
position follows the drift, which would otherwise turn the yaw."""
HEADING_SIGMA_RAD = 0.02
"""The least that a heading sensor is given, since its mount is never exact."""


class Localiser:
    """`start` is where the truck is thought to stand. Its heading is taken if the first fix agrees.

    Failing that, the heading is a sensor's, or else unknown until the truck has been driven a few
    metres. `antenna_m` is the antenna's place ahead of, left of and above the rear axle.

    After a restart, `last` gives the heading, if it is under `most_off_s` old and explains the fix.
    Every time is that of a measurement, so a stamp less its sensor's latency.
    """

    def __init__(
        self,
        model: TruckModel,
        start: tuple[float, float, float] | None = None,
        antenna_m: tuple[float, float, float] = (0.0, 0.0, 0.0),
        last: LastPose | None = None,
        most_off_s: float = MOST_OFF_S,
        trusts_heading: bool = False,
    ) -> None:
        self.outliers = 0
        self.fixed_s = -math.inf
        """When a fix was last used."""
        self.faults, self.stamps, self._filter = Faults(), StampCheck(), PoseFilter()
        self._odometer = Odometer(model, self.faults, self.stamps, self._filter)
        self._check, self._antenna_m = TrackCheck(self.faults), antenna_m
        self._headings = {name: HeadingCheck(self.faults, name) for name in (HEADING, IMU_YAW)}
        self._initialiser = Initialiser(model, self.faults, start, last, most_off_s)
        self._trusts_heading = trusts_heading
        self._waiting: deque[tuple[float, Fix]] = deque(maxlen=100)
        """Fixes that are newer than the latest chassis reading."""
        self._z = self._fix_sigma_m = self._missed_m = self._strain_m = 0.0
        self._outliers_since_s, self._outlier_run = math.inf, 0
        self._fixed_m = 0.0
        """How far the truck had rolled when a fix was last used."""
        self._changed = complex(math.nan), 0.0
        """The latest fix that was not a repeat, and how far the truck had rolled by then."""
        self._unconfirmed: tuple[Placing, Anchor] | None = None

    @property
    def is_ready(self) -> bool:
        return self._filter.is_placed

    @property
    def covariance(self) -> Floats:
        return self._filter.covariance

    @property
    def doubt(self) -> str:
        """Why the stored pose was discarded, if it was."""
        return self._initialiser.doubt

    @property
    def awaits_confirmation(self) -> bool:
        """Whether the pose rests on one sensor's heading, by way of the antenna's lever arm."""
        placing = self._unconfirmed[0] if self._unconfirmed else None
        return bool(placing and placing.source is Source.SENSOR and not self._trusts_heading)

    @property
    def sigma_m(self) -> float:
        """The position's sigma. It includes the last fix's, whose drift does not average out."""
        variance = max(self.covariance[X, X], self.covariance[Y, Y])
        unsure_m = self._odometer.unsure_m + self._odometer.unsure_rad * self._reach_m
        own_m = math.sqrt(variance + self._fix_sigma_m**2 + unsure_m**2 + self._strain_m**2)
        apart_m = self._check.separation_m
        if not self._check.is_reflection:
            apart_m = max(apart_m, self._missed_m)
        apart_m += self._odometer.unsure_mps * RECKONED_S
        if self.awaits_confirmation:
            coasted_m = max(self._odometer.now.rolled_m - self._fixed_m - SLACK_M, 0.0)
            apart_m += 2 * (self._reach_m + coasted_m)
        return max(math.hypot(own_m, apart_m / COVERAGE), self.faults.least_sigma_m)

    @property
    def sigma_rad(self) -> float:
        twist_rad = self._check.twist_rad if self._check.is_disputed else 0.0
        return math.hypot(self._filter.sigma(YAW), self._odometer.unsure_rad, twist_rad / COVERAGE)

    @property
    def motion(self) -> Motion | None:
        """As of the latest chassis reading."""
        if not self.is_ready:
            return None
        (x, y, yaw, _, scale), odometer = self._filter.state.tolist(), self._odometer
        readings = scale * odometer.wheels_mps, odometer.steering_rad, odometer.payload_t
        return Motion(x, y, math.remainder(yaw, math.tau), *readings, self._z, odometer.grade)

    @property
    def last(self) -> LastPose | None:
        """What to store for a restart. None means that nothing stored may be trusted."""
        if (motion := self.motion) is None:
            return self._initialiser.last
        if self.awaits_confirmation:
            return None
        moving = motion.speed_mps, motion.steering_rad, motion.grade, self.sigma_m, self.sigma_rad
        return LastPose(self._odometer.now.at_s, motion.x, motion.y, motion.yaw, *moving)

    def move_antenna(self, antenna_m: tuple[float, float, float]) -> None:
        """Take another place for the antenna, as when its transform comes after the first fix."""
        if antenna_m == self._antenna_m:
            return
        now = self._odometer.now
        (before, low_m), (after, high_m) = (lever_arm(a, now) for a in (self._antenna_m, antenna_m))
        self._antenna_m, self._z = antenna_m, self._z + low_m - high_m
        if self.is_ready:
            shift = (before - after) * cmath.exp(1j * self._filter.state[YAW])
            self._filter.state[:2] += shift.real, shift.imag
            self._check.restart()

    def roll(self, at_s: float, speed_mps: float, steering_rad: float, payload_t: float) -> bool:
        """Take a chassis reading, and return whether it was plausible."""
        odometer = self._odometer
        if not odometer.is_plausible(speed_mps, steering_rad):
            return False
        if self.is_ready and odometer.loses_track(at_s, speed_mps):
            self._initialiser.resume((last := self.last) and replace(last, at_s=at_s))
            self._forget_pose(forgives=False)
        before = odometer.now
        if not odometer.roll(at_s, speed_mps, steering_rad, payload_t):
            self._check.restart()
            while self._waiting and self._waiting[0][0] < at_s - RECKONED_S:
                self._waiting.popleft()  # It is of the gap.
        self._z += (odometer.now.ahead_m - before.ahead_m) * odometer.grade
        self._strain_m *= math.exp(-abs(at_s - before.at_s) / STRAIN_S)
        if (imu := odometer.imu) and imu.yaw is not None:
            self._on_heading(
                self._headings[IMU_YAW], odometer.sensed_s, imu.yaw, MOST_YAW_SIGMA_RAD
            )
        while self._waiting and not at_s + 1e-6 < self._waiting[0][0] <= at_s + MOST_AHEAD_S:
            self._on_fix(*self._waiting.popleft())
        return True

    def sense(self, at_s: float, inertial: Inertial | BodyImu) -> None:
        """Take an IMU reading. It is used from the next chassis reading on."""
        self._odometer.sense(at_s, BodyImu(*inertial))

    def fix(self, at_s: float, fix: Fix) -> None:
        """Take a fix. It may be a second older, or a little newer, than the chassis reading."""
        now_s = self._odometer.now.at_s
        if now_s == -math.inf:
            return
        if at_s > now_s + 1e-6 and (self.is_ready or at_s > now_s + MOST_AHEAD_S):
            self._waiting.append((at_s, fix))
        else:
            self._on_fix(at_s, fix)

    def heading(self, at_s: float, yaw: float, sigma_rad: float) -> None:
        """Take the truck's yaw from a receiver with two antennas."""
        now_s = self._odometer.now.at_s
        if now_s > -math.inf and self.stamps.passes(HEADING, at_s, now_s):
            self._on_heading(self._headings[HEADING], at_s, yaw, sigma_rad)

    @property
    def _reach_m(self) -> float:
        return abs(lever_arm(self._antenna_m, self._odometer.now)[0])

    def _on_heading(self, check: HeadingCheck, at_s: float, yaw: float, sigma_rad: float) -> None:
        odometer, sigma_rad = self._odometer, max(sigma_rad, HEADING_SIGMA_RAD)
        check.take(yaw, odometer.turn_radps * (odometer.now.at_s - at_s), sigma_rad, odometer.now)
        is_yaw_sound = not (self._check.is_disputed or odometer.is_turn_disputed)
        if not (self.is_ready and is_yaw_sound):
            return
        own_yaw = float(self._filter.state[YAW])
        agrees = check.compare(own_yaw, self.sigma_rad, self._check.has_agreed)
        if agrees and self._filter.sigma(YAW) > sigma_rad:  # Its error does not average out.
            self._filter.update_yaw(math.remainder(check.yaw - own_yaw, math.tau), sigma_rad)

    def _on_fix(self, at_s: float, fix: Fix) -> None:
        odometer = self._odometer
        if not self.stamps.passes(GNSS, at_s, odometer.now.at_s):
            return
        place, then = complex(fix.x, fix.y), odometer.tracks.at(at_s)
        if not abs(place - self._changed[0]) < SAME_M:
            self._changed = place, then.rolled_m
        elif 0.05 < then.rolled_m - self._changed[1] < REPEAT_M:
            return
        if not (WHEELS in self.faults or self._check.is_disputed):
            odometer.tilt.on_fix(fix, self._antenna_m[0], then)
        if not self.is_ready:
            if abs(self._antenna_m[2]) * then.tilt_sigma_rad < MOST_TILT_M:
                self._begin(fix, then)
            return
        error = self._filter.innovation(place, arm := self._arm(then))
        anchor, sigma_m = self._cross_check(fix, then, error), self._sigma_of(fix, then)
        if not self._update(at_s, place, sigma_m, arm):
            self._on_outlier(fix, anchor, abs(error))
            return
        self.fixed_s, self._fixed_m = at_s, then.rolled_m
        self._outliers_since_s, self._outlier_run = math.inf, 0
        self._missed_m = max(abs(self._filter.innovation(place, arm)) - 3 * fix.sigma_m, 0.0)
        self._fix_sigma_m = min(sigma_m, math.hypot(self._filter.sigma(X), self._fix_sigma_m))
        if math.isfinite(fix.z):
            self._z += 0.2 * (fix.z - lever_arm(self._antenna_m, then)[1] - self._z)
        if self._unconfirmed and self._is_confirmed(self._unconfirmed[1], anchor):
            self._unconfirmed = None

    def _cross_check(self, fix: Fix, then: Reckoned, error: complex) -> Anchor:
        """`error` is the fix's innovation."""
        odometer = self._odometer
        if odometer.is_explained_by_a_clock_step(then.at_s, error):
            self._check.restart()
        odometer.widen_filter()
        is_settled = not self._outlier_run and then.at_s - self.fixed_s < 1.5
        evidence = Evidence(odometer.tilt.unexplained_mps, odometer.have_wheels_jumped, is_settled)
        if self._check.on_fix(anchor := self._anchor(fix, then), evidence):
            apart_rad = abs(odometer.tracks.gyro_rad - odometer.tracks.steered_rad)
            self._filter.widen(abs(error), min(apart_rad + abs(error) / 5, 0.3))
        if WHEELS in self.faults:
            odometer.tilt.excuse()
        if sound := self._check.sound:  # What the filter has learned since is the fault.
            self._filter.state[BIAS:] = sound.bias_radps, sound.scale
        return anchor

    def _begin(self, fix: Fix, then: Reckoned) -> None:
        odometer, (antennas, imu) = self._odometer, self._headings.values()
        sensors = [antennas] if ORIENTATION in self.faults else [antennas, imu]
        sensors = [each for each in sensors if each.is_usable(odometer.now)]
        anchor = self._anchor(fix, then)
        if placing := self._initialiser.place(anchor, fix, odometer.steering_rad, sensors):
            self._place(fix, then, placing.yaw + odometer.now.yaw - then.yaw, placing.sigma_rad)
            anchor = self._anchor(fix, then)
            self._unconfirmed = (placing, anchor) if placing.needs_proof else None
            self._check.on_fix(anchor, Evidence())

    def _update(self, at_s: float, place: complex, sigma_m: float, arm: complex) -> bool:
        """Correct the filter with a fix, and return whether it was taken."""
        filter_, check, faults = self._filter, self._check, self.faults
        if sigma_m < self._fix_sigma_m / 2:  # The poorer fixes may have shared one error.
            filter_.widen(self._fix_sigma_m)
        elif min(sigma_m, self._fix_sigma_m) > POOR_FIX_M:
            filter_.widen(sigma_m * math.sqrt(min(abs(at_s - self.fixed_s) / DRIFT_S, 1.0)))
        # A receiver's error drifts, so ten fixes a second are not ten independent ones.
        variance = min(max(1 / max(at_s - self.fixed_s, 1e-3), 1.0), 20.0) ** 0.5 * sigma_m**2
        error_m = abs(filter_.innovation(place, arm))
        may_face_wrongly = self._unconfirmed and check.twist_rad
        if WHEELS in faults or (
            WHEELS_OR_GNSS in faults and check.is_growing and not may_face_wrongly
        ):
            filter_.widen(10 * error_m)
        elif check.is_growing and check.has_agreed and error_m > 3 * sigma_m:
            return False
        if filter_.update(place, variance, arm, OUTLIER):
            return True
        if self._unconfirmed or check.is_disputed or not check.has_checked or self._outlier_run:
            return False
        # It has passed the cross-checks, so dead reckoning has slipped more than the filter allows.
        self._strain_m = max(self._strain_m, error_m / 2)
        filter_.widen(error_m, min(error_m / 20, 0.02), min(error_m / 50, 0.01))
        return filter_.update(place, variance, arm, OUTLIER)

    def _on_outlier(self, fix: Fix, anchor: Anchor, error_m: float) -> None:
        self.outliers += 1
        self._outlier_run, self._missed_m = self._outlier_run + 1, error_m
        self._outliers_since_s, check = min(self._outliers_since_s, self.faults.now_s), self._check
        if self._unconfirmed and self._outlier_run >= STRIKES:
            placing, start = self._unconfirmed
            if yaw_error := self._initialiser.refutes(start, anchor):
                for heading in placing.sensors:
                    heading.refute(anchor.yaw + yaw_error)
                self._forget_pose(forgives=True)
                return
        is_frozen = anchor.at.rolled_m - self._changed[1] >= REPEAT_M
        if self.faults.now_s - self._outliers_since_s > DOUBT_S and not is_frozen:
            twist_rad = check.twist_rad if check.is_growing and not check.has_agreed else 0.0
            if twist_rad or not check.is_growing:
                yaw, sigma_rad = self._filter.state[YAW] + twist_rad, self._filter.sigma(YAW)
                self._place(fix, anchor.at, yaw, sigma_rad + 0.02 + abs(twist_rad) / 4)

    @staticmethod
    def _is_confirmed(start: Anchor, now: Anchor) -> bool:
        return abs(now.at.place - start.at.place) >= max(BASELINE_M, 10 * start.sigma_m)

    def _anchor(self, fix: Fix, then: Reckoned) -> Anchor:
        filter_, odometer = self._filter, self._odometer
        _, _, yaw, bias_radps, scale = filter_.state.tolist()
        return Anchor(
            complex(fix.x, fix.y),
            math.hypot(fix.sigma_m, self._antenna_m[2] * then.tilt_sigma_rad / 3),
            then,
            lever_arm(self._antenna_m, then)[0],
            yaw + (then.yaw - odometer.now.yaw),
            filter_.sigma(YAW),
            scale,
            bias_radps,
            filter_.sigma(BIAS),
        )

    def _arm(self, then: Reckoned) -> complex:
        """Return where the antenna was then, in the truck's present axes."""
        now, lever = self._odometer.now, lever_arm(self._antenna_m, then)[0]
        moved = float(self._filter.state[SCALE]) * (then.place - now.place)
        return (moved + lever * cmath.exp(1j * then.yaw)) * cmath.exp(-1j * now.yaw)

    def _sigma_of(self, fix: Fix, then: Reckoned) -> float:
        return math.hypot(fix.sigma_m, self._antenna_m[2] * then.tilt_sigma_rad)

    def _place(self, fix: Fix, then: Reckoned, yaw: float, sigma_rad: float) -> None:
        odometer, sigma_m = self._odometer, self._sigma_of(fix, then)
        self._filter.put(complex(fix.x, fix.y), sigma_m, yaw, sigma_rad, self._arm(then))
        if math.isfinite(fix.z):
            self._z = fix.z - lever_arm(self._antenna_m, then)[1]
        self.fixed_s, self._outliers_since_s, self._fix_sigma_m = then.at_s, math.inf, sigma_m
        self._fixed_m = then.rolled_m
        self._outlier_run, self._missed_m = 0, 0.0
        odometer.unsure_m = odometer.unsure_rad = 0.0

    def _forget_pose(self, forgives: bool) -> None:
        self._filter.forget()
        self._check.restart(forgives)
        self._unconfirmed, self._check.has_agreed = None, False
