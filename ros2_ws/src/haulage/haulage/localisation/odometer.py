"""The truck's motion from one chassis reading to the next, and how far it can be trusted."""

import cmath
import math
from collections import deque

from haulage.driving.pedals import STANDSTILL_MPS
from haulage.localisation.dead_reckoning import DeadReckoning, Reckoned
from haulage.localisation.faults import (
    GYROSCOPE,
    GYROSCOPE_OR_STEERING,
    IMU,
    ORIENTATION,
    STEERING,
    STOP_S,
    WHEELS,
    Faults,
)
from haulage.localisation.pose_filter import BIAS, SCALE, YAW, PoseFilter
from haulage.localisation.readings import BodyImu
from haulage.localisation.stamps import StampCheck
from haulage.localisation.tilt import Tilt
from haulage.site.truck import TruckModel

SILENCE_S = 0.5
LONGEST_GAP_S = 1.0
"""Without chassis or IMU readings. A longer gap may be a step of the clock, in which the truck has
not moved at all, so the pose is recovered as after a restart."""
MOST_SPEED_MPS, MOST_STEERING_RAD = 40.0, 1.5
JUMP_MPS, MOST_ACCELERATION_MPS2 = 0.4, 7.0
"""The wheel speed has jumped if it changes by more than these two explain."""
JUMP_S = 2.0
"""For how long such a jump casts doubt on the wheels."""
UNEXPLAINED_MPS = 0.8
"""What a sound accelerometer, a little out of line, seems to add to the wheel speed."""
CLOCK_STEPS_S = 30.0
"""A clock steps no more often than this, so stamps that jitter cannot excuse a fault."""
DISPUTE_S = 2.0
"""The gyroscope and the steering are both named if the fixes cannot part them in this time."""
LOADED_SCALE = 0.02
"""By how much a full load may change the tyres' radius."""


class Odometer:
    """It moves the filter and the dead-reckoned tracks.

    `unsure_m` and `unsure_rad` are what disagreements could have added since the last fix.
    """

    def __init__(
        self, model: TruckModel, faults: Faults, stamps: StampCheck, filter_: PoseFilter
    ) -> None:
        self.tracks, self.tilt = DeadReckoning(), Tilt(faults)
        self.wheels_mps = self.steering_rad = self.payload_t = self.turn_radps = 0.0
        self.unsure_m = self.unsure_rad = 0.0
        self.sensed_s, self.is_turn_disputed = -math.inf, False
        self._model, self._faults, self._stamps, self._filter = model, faults, stamps, filter_
        self._imu, self._unused = BodyImu(None), list[tuple[float, BodyImu]]()
        self._gyro_rad, self._gyro_used_rad = 0.0, math.nan
        """The gyroscope's integrated angle, and its value at the latest chassis reading."""
        self._jumps: deque[tuple[float, float]] = deque(maxlen=3)
        self._period_s = self._disputed_s = self._weighed_t = 0.0
        self._irregular = -math.inf, 0.0
        """When the chassis readings last broke step, and by how many seconds."""
        self._implausible, self._stepped_s = 0, -math.inf

    @property
    def now(self) -> Reckoned:
        return self.tracks.now

    @property
    def grade(self) -> float:
        return -math.tan(self.tilt.pitch_rad)

    @property
    def imu(self) -> BodyImu | None:
        """The latest reading, unless it is stale."""
        return self._imu if abs(self.now.at_s - self.sensed_s) < SILENCE_S else None

    @property
    def unsure_mps(self) -> float:
        """How wrong the wheel speed may be."""
        named_mps = abs(self.wheels_mps) if self._faults.stops(WHEELS) else 0.0
        felt_mps = 0.0 if ORIENTATION in self._faults else abs(self.tilt.unexplained_mps)
        return max(named_mps, self._jump_mps, felt_mps - UNEXPLAINED_MPS)

    @property
    def have_wheels_jumped(self) -> bool:
        return self._jump_mps > 0

    def is_plausible(self, speed_mps: float, steering_rad: float) -> bool:
        if abs(speed_mps) < MOST_SPEED_MPS and abs(steering_rad) < MOST_STEERING_RAD:
            self._implausible = 0
            return True
        self._implausible += 1
        if self._implausible >= 3 and abs(speed_mps) < MOST_SPEED_MPS:
            self._faults.name(STEERING, f"reads {steering_rad:.3g}, which is not radians", STOP_S)
        elif self._implausible >= 3:
            self._faults.name(WHEELS, f"reads {speed_mps:.3g}, which is not m/s", STOP_S)
        return False

    def loses_track(self, at_s: float, speed_mps: float) -> bool:
        """Whether the truck has rolled through a gap that the gyroscope did not see."""
        is_long = LONGEST_GAP_S < at_s - self.now.at_s < math.inf
        has_moved = abs(self.wheels_mps + speed_mps) / 2 >= STANDSTILL_MPS / 10
        return is_long and has_moved and math.isnan(self._gyro_at(at_s) - self._gyro_used_rad)

    def sense(self, at_s: float, imu: BodyImu) -> None:
        if len(self._unused) < 1000:
            self._unused.append((at_s, imu))
        step_s, before = at_s - self.sensed_s, self._imu.turn_radps
        if -SILENCE_S < step_s <= 0:
            return
        if 0 < step_s < SILENCE_S and before is not None and imu.turn_radps is not None:
            self._gyro_rad += (before + imu.turn_radps) / 2 * step_s
        else:
            self._gyro_used_rad = math.nan
        self._imu, self.sensed_s = imu, at_s

    def roll(self, at_s: float, speed_mps: float, steering_rad: float, payload_t: float) -> bool:
        """Take a chassis reading, and return whether it follows on from the last without a gap."""
        step_s, is_first = at_s - self.now.at_s, self.now.at_s == -math.inf
        follows = 0 <= step_s <= SILENCE_S
        self._faults.now_s += step_s if follows else self._period_s
        self._keep_time(at_s, step_s)
        self._faults.watch(WHEELS, speed_mps)
        self._faults.watch(STEERING, steering_rad)
        self._faults.watch(GYROSCOPE, self._imu.turn_radps)
        gained_mps = 0.0 if is_first else speed_mps - self.wheels_mps
        has_jumped = self._check_jump(gained_mps, step_s)
        mean_mps, self.wheels_mps = speed_mps - gained_mps / 2, speed_mps
        gyro_rad, self._gyro_used_rad = self._gyro_used_rad, self._gyro_at(at_s)
        gyro_rad = self._gyro_used_rad - gyro_rad - float(self._filter.state[BIAS]) * step_s
        stands = speed_mps == gained_mps == 0 and WHEELS not in self._faults
        imu = self._mean_imu(at_s, step_s, stands)
        if 0 < step_s < math.inf and (
            WHEELS in self._faults or abs(mean_mps) >= STANDSTILL_MPS / 10
        ):
            self._advance(step_s, mean_mps, (self.steering_rad + steering_rad) / 2, gyro_rad)
        elif step_s:
            self.turn_radps = 0.0
        motion: complex | None = 0j if stands else None
        if step_s and follows and not (has_jumped or WHEELS in self._faults):
            motion = complex(gained_mps / step_s, mean_mps * self.turn_radps)
            if self.is_turn_disputed and imu:
                imu = imu._replace(left_mps2=None)
        (tilt := self.tilt).update(imu, step_s if follows else 0.0, motion, stands)
        self.tracks.record(at_s, speed_mps, (tilt.pitch_rad, tilt.roll_rad, tilt.sigma_rad))
        self.steering_rad, self.payload_t = steering_rad, payload_t
        return follows or stands or is_first

    def is_explained_by_a_clock_step(self, at_s: float, error: complex) -> bool:
        """Whether a fix is off along the track, as much as the chassis's stamps broke step."""
        broke_s, by_s = self._irregular
        is_rare = self._faults.now_s - self._stepped_s > CLOCK_STEPS_S
        if not (is_rare and 0 <= at_s - broke_s + by_s < 1.5):
            return False
        error *= cmath.exp(-1j * self._filter.state[YAW])
        if not max(0.15, 2 * abs(error.imag)) < abs(error.real) < 1.5 * abs(self.wheels_mps) * by_s:
            return False
        self._stepped_s = self._faults.now_s
        self.unsure_m += abs(error)
        self.unsure_rad += abs(self.turn_radps) * by_s
        return True

    def widen_filter(self) -> None:
        """Hand what is unsure over to the filter, for a fix to settle."""
        load = abs(self.payload_t - self._weighed_t) / self._model.payload_t
        scale = 0.0
        if 0.2 < load < 10:
            self._weighed_t = self.payload_t
            scale = max(min(load, 1.0) * LOADED_SCALE - self._filter.sigma(SCALE), 0.0)
        if self.unsure_m or self.unsure_rad or scale:
            self._filter.widen(self.unsure_m, self.unsure_rad, scale)
            self.unsure_m = self.unsure_rad = 0.0

    @property
    def _jump_mps(self) -> float:
        recent = (mps for at_s, mps in self._jumps if self._faults.now_s - at_s < JUMP_S)
        return max(recent, default=0.0)

    def _gyro_at(self, at_s: float) -> float:
        if abs(lead_s := at_s - self.sensed_s) < SILENCE_S and self._imu.turn_radps is not None:
            return self._gyro_rad + self._imu.turn_radps * lead_s
        return math.nan

    def _keep_time(self, at_s: float, step_s: float) -> None:
        if step_s < 0 or step_s > SILENCE_S:
            self._stamps.on_clock_step()
        if not step_s or step_s == math.inf:
            return
        if self._period_s and abs(off_s := step_s - self._period_s) > max(0.04, self._period_s / 5):
            self._irregular = at_s, min(abs(off_s), SILENCE_S)
        if 0 < step_s < SILENCE_S:
            self._period_s += (step_s - self._period_s) * (0.05 if self._period_s else 1.0)

    def _check_jump(self, gained_mps: float, step_s: float) -> bool:
        most_mps = JUMP_MPS + MOST_ACCELERATION_MPS2 * max(step_s, self._period_s)
        if not abs(gained_mps) > most_mps:
            return False
        self._jumps.append((now_s := self._faults.now_s, abs(gained_mps)))
        if len(self._jumps) == self._jumps.maxlen and now_s - self._jumps[0][0] < STOP_S:
            self._faults.name(WHEELS, f"jumps, by {abs(gained_mps):.1f} m/s", STOP_S)
        return True

    def _mean_imu(self, at_s: float, step_s: float, stands: bool) -> BodyImu | None:
        """Return the latest reading, with the mean accelerations since the last chassis reading."""
        most_s = SILENCE_S + (step_s if 0 < step_s < math.inf else 0.0)
        readings = [imu for s, imu in self._unused if self._stamps.passes(IMU, s, at_s, most_s)]
        self._unused.clear()
        if not abs(at_s - self.sensed_s) < SILENCE_S:
            return None
        for imu in readings if stands and GYROSCOPE not in self._faults else ():
            if imu.turn_radps is not None and abs(imu.turn_radps) < 0.01:
                self._filter.learn_bias(imu.turn_radps)
        imu = self._imu
        if len(readings) < 2:
            return imu
        forward = [each.forward_mps2 for each in readings if each.forward_mps2 is not None]
        left = [each.left_mps2 for each in readings if each.left_mps2 is not None]
        return imu._replace(
            forward_mps2=sum(forward) / len(forward) if forward else None,
            left_mps2=sum(left) / len(left) if left else None,
        )

    def _advance(self, step_s: float, mps: float, steering_rad: float, gyro_rad: float) -> None:
        faults, filter_ = self._faults, self._filter
        ahead_m = mps * step_s * math.cos(self.tilt.pitch_rad)
        steered_rad = ahead_m * math.tan(steering_rad) / self._model.wheelbase_m
        steered_rad *= float(filter_.state[SCALE])
        if has_gyro := math.isfinite(gyro_rad):
            self.is_turn_disputed = self.tracks.compare(step_s, ahead_m, gyro_rad, steered_rad)
        else:
            gyro_rad, self.is_turn_disputed = steered_rad, False
        uses_gyro = has_gyro and GYROSCOPE not in faults
        self.is_turn_disputed &= uses_gyro and STEERING not in faults and WHEELS not in faults
        self._disputed_s = self._disputed_s + step_s if self.is_turn_disputed else 0.0
        if self.is_turn_disputed:
            uses_gyro = abs(self.tracks.gyro_rad) <= 3 * abs(self.tracks.steered_rad) + 0.2
            apart_rad = abs(gyro_rad - steered_rad)
            self.unsure_rad += apart_rad if uses_gyro else min(apart_rad, 0.3 * step_s)
            if self._disputed_s > DISPUTE_S:
                turns = map(math.degrees, (self.tracks.gyro_rad, self.tracks.steered_rad))
                symptom = "is wrong: they show turns of {:.0f}° and {:.0f}°".format(*turns)
                faults.name(GYROSCOPE_OR_STEERING, symptom)
        else:
            faults.clear(GYROSCOPE_OR_STEERING, STOP_S)
        turn_rad = gyro_rad if uses_gyro else steered_rad
        self.turn_radps = turn_rad / step_s
        rise = -math.tan(self.tilt.stated_pitch_rad)
        self.tracks.move(step_s, ahead_m, (turn_rad, gyro_rad, steered_rad), rise)
        if not filter_.is_placed:
            return
        filter_.predict(step_s, ahead_m, turn_rad, uses_gyro)
        self.unsure_m += self.unsure_mps / 2 * step_s + self.unsure_rad * abs(ahead_m)
        if step_s > SILENCE_S:
            filter_.widen(abs(ahead_m), 0.0 if uses_gyro else abs(turn_rad))
