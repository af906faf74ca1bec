"""The speed model: how fast a truck drives along a line, and the work that takes.

Resistance is grade plus rolling resistance, as a share of the truck's weight: the total resistance
of a maker's rimpull chart. A truck speeds up as far as its rimpull allows, descends no faster than
its retarder can hold, and brakes in time for each lower limit.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from haulage.site.model import Floats, Pace, Site
from haulage.site.truck import ACCELERATION_MPS2, BRAKING_MPS2, GRAVITY_MPS2, TruckModel

LATERAL_MPS2 = 1.0
"""About a tenth of gravity, which spills no load."""
STALLED_MPS = 0.01
"""The speed that is given to a truck which cannot climb, so that every time is finite."""
CREEP_MPS = 0.1
"""A truck reaches this speed at once, or its steady speed if that is lower."""
CHART_MPS = np.linspace(0.05, 60.0, 1200)


class MotionRule(StrEnum):
    TRUCK = "truck"
    """This module's physics."""
    CONSTANT = "constant"
    """Each road's stated speed from end to end, as in the fleet paper."""

    @classmethod
    def default(cls, site: Site) -> "MotionRule":
        """The physics where the site gives it something to work on."""
        has_surfaces = any(road.rolling_resistance is not None for road in site.roads)
        return cls.TRUCK if site.has_heights or has_surfaces else cls.CONSTANT


@dataclass(frozen=True, eq=False)
class Vehicle:
    """A truck model, and what it carries when loaded. `of` gives one object for equal ones."""

    model: TruckModel
    payload_t: float

    @staticmethod
    @lru_cache(1024)
    def of(model: TruckModel, payload_t: float) -> "Vehicle":
        return Vehicle(model, payload_t)


def carried_t(pace: Pace, model: TruckModel) -> float:
    """Return the payload at a pace. One that names no vehicle carries the model's own."""
    return (pace.vehicle or model).payload_t if pace.loaded else 0.0


class Drive(NamedTuple):
    """A drive's time, the work of the wheels and of the retarder, and the speed at its end."""

    seconds: float
    traction_j: float = 0.0
    retarding_j: float = 0.0
    end_mps: float = 0.0


def bend_limits_mps(curvatures: Floats) -> Floats:
    return np.asarray(np.sqrt(LATERAL_MPS2 / np.abs(curvatures).clip(1e-6)))


def climbing_speeds_mps(model: TruckModel, payload_t: float, resistance: Floats) -> Floats:
    """Return the steady speeds at full throttle. They are zero where the truck cannot climb."""
    needed_n = (model.mass_kg(payload_t) * GRAVITY_MPS2 * resistance).clip(1e-3)
    if not model.rimpull_curve:
        return np.where(needed_n > 1000 * model.traction_kn, 0.0, 1000 * model.power_kw / needed_n)
    rimpull_n = _chart_n(model, retarding=False)
    return np.where(needed_n > rimpull_n[0], 0.0, _chart_mps(rimpull_n, needed_n))


def retarder_limits_mps(model: TruckModel, payload_t: float, resistance: Floats) -> Floats:
    """Return the speeds that the retarder alone can hold downhill, so that the brakes stay cool.

    On a grade that it cannot hold at any speed, the truck keeps to the retarder's power.
    """
    pull_n = (model.mass_kg(payload_t) * GRAVITY_MPS2 * -resistance).clip(1e-3)
    if not model.retarder_curve:
        return np.asarray(1000 * model.retarder_kw / pull_n)
    retarder_n = _chart_n(model, retarding=True)
    held_n = np.minimum(pull_n, retarder_n[0])
    limits_mps = (_chart_mps(retarder_n, held_n) * held_n / pull_n).clip(0.5)
    return np.where(resistance < 0, limits_mps, np.inf)


def brakeable(limit_mps: Floats, distance_m: Floats) -> Floats:
    """Lower each limit until gentle braking from it meets all that follow."""
    energy = limit_mps**2 + 2 * BRAKING_MPS2 * distance_m
    squared = np.minimum.accumulate(energy[::-1])[::-1] - 2 * BRAKING_MPS2 * distance_m
    return np.asarray(np.sqrt(squared.clip(0)))


class Course:
    """A line for one truck with one payload, with the highest speed at each point.

    `resistance` is that of each step between points. A limit of zero is a stop.
    """

    def __init__(
        self,
        model: TruckModel,
        payload_t: float,
        distance_m: Floats,
        resistance: Floats,
        limit_mps: Floats,
    ) -> None:
        self.model, self.mass_kg = model, model.mass_kg(payload_t)
        self.distance_m: list[float] = distance_m.tolist()
        self._squared_limits: list[float] = (brakeable(limit_mps, distance_m) ** 2).tolist()
        self._drag_mps2: list[float] = (GRAVITY_MPS2 * resistance).tolist()
        steady_mps = climbing_speeds_mps(model, payload_t, resistance).clip(STALLED_MPS, 100.0)
        self._steady_mps: list[float] = steady_mps.tolist()

    def drive(
        self,
        from_m: float = 0.0,
        to_m: float = math.inf,
        start_mps: float = math.inf,
        stop_m: float = math.inf,
        times_s: list[float] | None = None,
    ) -> Drive:
        """Drive a part of the line as fast as the truck can, while able to stop at `stop_m`.

        The time to each point that is reached is appended to `times_s`.
        """
        points_m, squares, mass_kg = self.distance_m, self._squared_limits, self.mass_kg
        index = min(bisect_right(points_m, from_m), len(points_m) - 1)
        at_m, to_m, traction_n = from_m, min(to_m, points_m[-1]), self.model.traction_n
        speed_mps = min(start_mps, math.sqrt(self._squared_limit(index, at_m)))
        seconds = traction_j = retarding_j = 0.0
        while at_m < to_m:
            next_m, square = points_m[index], squares[index]
            if next_m > to_m:
                next_m, square = to_m, self._squared_limit(index, to_m)
            step_m, limit_mps = next_m - at_m, math.sqrt(square)
            if stop_m < math.inf:
                limit_mps = min(limit_mps, math.sqrt(2 * BRAKING_MPS2 * max(stop_m - next_m, 0.0)))
            drag_mps2, steady_mps = self._drag_mps2[index - 1], self._steady_mps[index - 1]
            next_mps = limit_mps if limit_mps < steady_mps else steady_mps
            if not next_mps <= speed_mps <= steady_mps:
                push_mps2 = min(traction_n(speed_mps) / mass_kg - drag_mps2, ACCELERATION_MPS2)
                free_mps = math.sqrt(max(speed_mps**2 + 2 * push_mps2 * step_m, 0.0))
                # It tends to the steady speed and never passes it, however long the step.
                low_mps, high_mps = sorted((max(speed_mps, CREEP_MPS), steady_mps))
                next_mps = min(max(free_mps, low_mps), high_mps, limit_mps)
            mean_mps = (speed_mps + next_mps) / 2
            if mean_mps < STALLED_MPS:  # From rest to rest within one step.
                mean_mps = max(min(math.sqrt(BRAKING_MPS2 * step_m) / 2, steady_mps), STALLED_MPS)
            seconds += step_m / mean_mps
            work_j = mass_kg * ((next_mps**2 - speed_mps**2) / 2 + drag_mps2 * step_m)
            if work_j > 0:
                traction_j += work_j
            elif self.model.battery_kwh:
                retarding_j += min(-work_j, self.model.retarder_n(mean_mps) * step_m)
            if times_s is not None:
                times_s.append(seconds)
            at_m, speed_mps, index = next_m, next_mps, index + 1
        return Drive(seconds, traction_j, retarding_j, speed_mps)

    def _squared_limit(self, index: int, at_m: float) -> float:
        """Within the step that ends at a point. The square is linear under even braking."""
        (from_m, to_m), squares = self.distance_m[index - 1 : index + 1], self._squared_limits
        share = min((at_m - from_m) / (to_m - from_m), 1.0)
        return max(squares[index - 1] + share * (squares[index] - squares[index - 1]), 0.0)


@lru_cache(64)
def _chart_n(model: TruckModel, retarding: bool) -> Floats:
    """Return the most force at each of the chart's speeds or above it: that of the best gear."""
    force_n = model.retarder_n if retarding else model.traction_n
    return np.maximum.accumulate([force_n(speed) for speed in CHART_MPS[::-1].tolist()])[::-1]


def _chart_mps(chart_n: Floats, force_n: Floats) -> Floats:
    """Return the highest speed at which the chart has each force."""
    strictly_falling_n = chart_n + 1e-9 * CHART_MPS[::-1]
    return np.asarray(np.interp(force_n, strictly_falling_n[::-1], CHART_MPS[::-1]))
