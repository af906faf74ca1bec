"""One episode, and the rules that end it. They are the same for every driver."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from haulage.driving.fusion.driver import STALLED_S
from haulage.driving.gate.gate import Action
from haulage.driving.gate.limits import Limits
from haulage.driving.pedals import STANDSTILL_MPS
from haulage.driving.route_progress import RouteProgress
from haulage.messages import DriveCommand, Motion
from haulage.sim.mining_nav.courses import DISTURBED_M, Course, Task
from haulage.sim.scenarios.proving_ground import Driver, Ground, Run, Trial
from haulage.sim.sensors.suite import Conditions
from haulage.site.model import Singles
from haulage.site.route_matching import LOST_M
from haulage.site.truck import TruckModel

RECOVERY_S = 20.0
RECOVERED_M, RECOVERED_RAD, RECOVERED_S = 0.3, math.radians(2), 2.0
"""A truck has recovered when its offset and heading error stay within these for this long."""
SLOWEST_MPS = 1.0
"""A driver with a lower mean speed fails, even without an intervention."""


class Ending(StrEnum):
    SUCCESS = "success"
    INTERVENTION = "intervention"
    COLLISION = "collision"
    TOO_SLOW = "too slow"


class Outcome(NamedTuple):
    ending: Ending
    reason: str = ""


@dataclass(frozen=True)
class Handicaps:
    """`gnss_loss` is the chance, for each scan, that the driver is told of no fix.

    The localiser keeps its fixes, since the gate and the high-level commands need them.
    `leeway_m` lets the truck stray that much further than the task allows before a take-over.
    """

    conditions: Conditions = field(default_factory=Conditions)
    gnss_loss: float = 0.0
    has_lidar: bool = True
    leeway_m: float = 0.0


def stray_m(task: Task, handicaps: Handicaps) -> float:
    """How far from its line the tracker takes a truck over. A recovery adds its disturbance."""
    return LOST_M + DISTURBED_M * (task is Task.RECOVERY) + handicaps.leeway_m


class Episode:
    """Call `step` until there is an `outcome`, or `run.sense` and then `act` to work in between.

    The gate has its usual limits, and whatever it does is an intervention. It does not slow the
    truck for high uncertainty, which would help the driver; `unsure` counts the steps it would.
    """

    def __init__(
        self,
        ground: Ground,
        model: TruckModel,
        course: Course,
        driver: Driver,
        handicaps: Handicaps,
        seed: tuple[int, int],
    ) -> None:
        self.course = course
        self.outcome: Outcome | None = None
        self.track: list[tuple[float, float, float]] = []
        """The true x, y and offset after each step."""
        self.place, self.unsure = RouteProgress(course.route, course.start_m), 0
        self._driver, self._gnss_loss = driver, handicaps.gnss_loss
        self._rng, self._usual = np.random.default_rng([*seed, 9]), Limits()
        self._moving_s = self._away_s = 0.0
        self._stray_m = stray_m(course.task, handicaps)
        limits = Limits(sure=1e9, stray_m=self._usual.stray_m + self._stray_m - LOST_M)
        trial = Trial(
            model,
            course.route,
            course.start_m,
            course.speed_mps,
            model.payload_t * course.loaded,
            conditions=handicaps.conditions,
            seed=int(self._rng.integers(2**31)),
            left_m=course.left_m,
            turn_rad=course.turn_rad,
            limits=limits,
        )
        self.run = Run(ground, trial, self)

    def on_scan(self, at_s: float, scan: Singles, has_gnss: bool) -> None:
        self._driver.on_scan(at_s, scan, has_gnss and self._rng.random() >= self._gnss_loss)

    def command(self, now_s: float, motion: Motion, limit_m: float) -> DriveCommand | None:
        asked = self._driver.command(now_s, motion, limit_m)
        self.unsure += asked is not None and asked.uncertainty > self._usual.sure
        return asked

    def step(self) -> None:
        self.run.step()
        self._judge()

    def act(self) -> None:
        self.run.act()
        self._judge()

    def _judge(self) -> None:
        run, place = self.run, self.place
        place.locate(true := run.body.motion)
        self.track.append((true.x, true.y, place.offset_m))
        if abs(true.speed_mps) >= STANDSTILL_MPS:
            self._moving_s = run.now_s
        if abs(place.offset_m) > RECOVERED_M or abs(place.heading_error) > RECOVERED_RAD:
            self._away_s = run.now_s
        self.outcome = self._failure() or self._end()

    def _failure(self) -> Outcome | None:
        run, most_m = self.run, self._stray_m
        if run.collisions:
            return Outcome(Ending.COLLISION, f"it hit {run.collisions[0]}")
        if run.verdict.action is not Action.PASS:
            did = "stopped" if run.verdict.action is Action.STOP else "slowed"
            return Outcome(Ending.INTERVENTION, f"the gate {did} it: {run.verdict.reason}")
        if abs(self.place.offset_m) > most_m:
            return Outcome(Ending.INTERVENTION, f"the tracker took over: it was {most_m} m off")
        if run.now_s - self._moving_s > STALLED_S:
            return Outcome(Ending.INTERVENTION, "the tracker took over: it stood still")
        return None

    def _end(self) -> Outcome | None:
        course, now_s = self.course, self.run.now_s
        is_there = self.place.at_m >= course.goal_m
        if course.task is Task.RECOVERY:
            if now_s - self._away_s >= RECOVERED_S:
                return Outcome(Ending.SUCCESS)
            is_late = is_there or now_s >= RECOVERY_S
            return Outcome(Ending.TOO_SLOW, "it was not back on its line") if is_late else None
        if is_there:
            return Outcome(Ending.SUCCESS)
        is_late = now_s > RECOVERY_S + (self.place.at_m - course.start_m) / SLOWEST_MPS
        return Outcome(Ending.TOO_SLOW, f"it averaged under {SLOWEST_MPS} m/s") if is_late else None
