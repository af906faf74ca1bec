"""The first heading: from a stored pose, the start pose, a sensor, or a short drive."""

import cmath
import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from haulage.localisation.faults import GNSS, WHEELS_OR_GNSS, Faults
from haulage.localisation.heading_check import HeadingCheck
from haulage.localisation.heading_recovery import MOST_FIX_SIGMA_M, LastPose, heading_now
from haulage.localisation.legs import SAME_M, Anchor, Leg
from haulage.localisation.readings import Fix
from haulage.site.truck import TruckModel

BASELINE_M = 3.0
"""The least that a truck must drive for two fixes to show its heading."""
NEAR_M = 1.0
"""A truck this near to its start pose, or to an old stored pose, is taken to stand on it."""
START_SIGMA_RAD = 0.02
CHANCES = 10
"""A stored pose is discarded after this many good fixes fail to fit it."""


class Source(Enum):
    STORED = auto()
    START = auto()
    SENSOR = auto()
    """One heading sensor, which nothing else bears out."""
    SENSORS = auto()
    """A heading sensor, and another sensor or a known pose that agrees with it."""
    TRACK = auto()


class Placing(NamedTuple):
    """`yaw` is the truck's at the time of the fix."""

    yaw: float
    sigma_rad: float
    source: Source
    sensors: Sequence[HeadingCheck] = ()

    @property
    def needs_proof(self) -> bool:
        """Whether the heading is given up if the truck does not set off that way."""
        return self.source in (Source.STORED, Source.SENSOR)


class Initialiser:
    def __init__(
        self,
        model: TruckModel,
        faults: Faults,
        start: tuple[float, float, float] | None,
        last: LastPose | None,
        most_off_s: float,
    ) -> None:
        self.last, self.doubt = last, ""
        self._model, self._faults, self._start, self._most_off_s = model, faults, start, most_off_s
        self._known = [*([start] if start else []), *([(last.x, last.y, last.yaw)] if last else [])]
        self._first: Anchor | None = None
        self._misfits = self._mismatches = 0

    def resume(self, last: LastPose | None) -> None:
        """The pose is lost here, and must be recovered as after a restart."""
        self.last, self._misfits = last, 0

    def place(
        self, now: Anchor, fix: Fix, steering_rad: float, sensors: Sequence[HeadingCheck]
    ) -> Placing | None:
        placing = self._by_a_pose(now, fix, steering_rad)
        if sensors:
            placing = self._by_a_sensor(now, sensors, placing)
        if placing := placing or self._by_the_track(now):
            self.last = self._first = self._start = None
            self._known, self.doubt, self._mismatches = [], "", 0
        return placing

    def refutes(self, start: Anchor, now: Anchor) -> float:
        """Return the heading's error, if the truck has gone as far as reckoned but another way."""
        seen, reckoned = now.fix - start.fix, _way(start, now) * cmath.exp(1j * start.yaw)
        if not (reckoned and abs(abs(seen) - abs(reckoned)) < abs(seen - reckoned) / 2):
            return 0.0
        self.doubt = "it did not set off the way that it was thought to face"
        return cmath.phase(seen / reckoned)

    def _by_a_pose(self, now: Anchor, fix: Fix, steering_rad: float) -> Placing | None:
        if self.last and (heading := self._recovered(self.last, now, fix, steering_rad)):
            return Placing(*heading, Source.STORED)
        has_stood = now.at.rolled_m == 0
        if self._start and not self.last and has_stood and _stands_on(self._start, now):
            return Placing(self._start[2], START_SIGMA_RAD, Source.START)
        return None

    def _by_a_sensor(
        self, now: Anchor, sensors: Sequence[HeadingCheck], by_a_pose: Placing | None
    ) -> Placing:
        """Against a sensor, a known pose wins only if the antenna's lever arm bears it out."""
        first, *others = sensors
        yaw = first.yaw + now.at.yaw - first.at.yaw
        witnesses = [(each.yaw, each.sigma_rad) for each in others]
        witnesses += [(pose[2], START_SIGMA_RAD) for pose in self._known if _stands_on(pose, now)]
        witnesses += [by_a_pose[:2]] if by_a_pose else []
        if agreed := [witness for witness in witnesses if first.agrees_with(*witness)]:
            best = min([(yaw, first.sigma_rad), *agreed], key=lambda each: each[1])
            return Placing(*best, Source.SENSORS)
        if by_a_pose and abs(now.arm) > NEAR_M:
            return by_a_pose
        return Placing(yaw, first.sigma_rad, Source.SENSOR, [first])

    def _by_the_track(self, now: Anchor) -> Placing | None:
        first = self._first = self._first or now
        seen, reckoned = now.fix - first.fix, _way(first, now)
        sigma_m = math.hypot(now.sigma_m, first.sigma_m)
        short_m, long_m = sorted((abs(seen), abs(reckoned)))
        if long_m <= max(BASELINE_M, 10 * sigma_m):
            return None
        self._first = None
        if long_m - short_m >= 0.1 * abs(reckoned) + 3 * sigma_m:
            self._mismatches += 1
            if self._mismatches < 2:  # The fix may have jumped.
                self._first = now
                return None
            if abs(seen) < SAME_M:
                self._faults.name(GNSS, "is frozen: the fix repeats one position")
                return None
            lengths = f"{abs(reckoned):.1f} m, and the fixes {abs(seen):.1f} m"
            self._faults.name(WHEELS_OR_GNSS, f"is wrong: the wheels show {lengths}", math.inf)
            if short_m < 0.1 * long_m:
                return None
        else:
            self._faults.clear(WHEELS_OR_GNSS)
        yaw = cmath.phase(seen / reckoned) + now.at.yaw - first.at.yaw
        gyro_rad, steered_rad = Leg(first, now).turns_rad
        apart_rad = min(abs(gyro_rad - steered_rad), 0.1)
        return Placing(yaw, math.hypot(sigma_m / short_m, apart_rad), Source.TRACK)

    def _recovered(
        self, last: LastPose, now: Anchor, fix: Fix, steering_rad: float
    ) -> tuple[float, float] | None:
        """Return the heading that a stored pose gives, with its standard deviation."""
        if not abs(now.at.at_s - last.at_s) <= self._most_off_s:  # A clock may be set back.
            self.last, self.doubt = None, "it was off for long enough to have been moved"
        elif fix.sigma_m <= MOST_FIX_SIGMA_M:
            fix = fix._replace(sigma_m=now.sigma_m)
            if heading := heading_now(last, fix, steering_rad, self._model, now.arm):
                return heading
            self._misfits += 1
            if self._misfits >= CHANCES:
                self.last, self.doubt = None, "it is not where its brakes would have left it"
        return None


def _stands_on(pose: tuple[float, float, float], now: Anchor) -> bool:
    antenna = complex(*pose[:2]) + now.arm * cmath.exp(1j * pose[2])
    return abs(now.fix - antenna) < NEAR_M + abs(now.at.speed_mps) * 0.1


def _way(start: Anchor, end: Anchor) -> complex:
    """Return how the antenna has moved by dead reckoning, in the truck's axes at the start."""
    moved = end.at.place - start.at.place + end.arm * cmath.exp(1j * end.at.yaw)
    return moved * cmath.exp(-1j * start.at.yaw) - start.arm
