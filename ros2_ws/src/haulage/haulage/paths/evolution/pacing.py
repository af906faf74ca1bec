"""The speed profile of a planned path, from the steering rate and the arrival times."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from haulage.paths.evolution.scene import Scene
from haulage.paths.speeds import STEERING_RATE_SHARE, speed_limits
from haulage.site.model import Floats
from haulage.site.path import Path
from haulage.site.truck import ACCELERATION_MPS2, BRAKING_MPS2, TruckModel

SLOWEST_MPS = 0.5
"""A truck that would be early even at this speed stands instead."""
SETTLING_S = 1.5
"""What a stop takes beyond steady braking."""
IN_HAND_S = 1.0, 2.5
"""Time reserve for the driver's lag: at the last stop, and at each remaining gear change."""


def in_hand_s(path: Path, at_m: float) -> float:
    """Return the time reserve that a truck at `at_m` should plan for the rest of this path.

    Spare time can be used up on the last metres, but lost time cannot be made up.
    """
    return IN_HAND_S[0] + IN_HAND_S[1] * sum(path.distance_m[i] > at_m for _, i in path.legs[:-1])


def steerable_mps(scene: Scene, path: Path) -> Floats:
    """Return the highest speed at each point on level ground."""
    model = scene.model
    steered_rad = np.abs(np.diff(np.arctan(path.curvatures * model.wheelbase_m)))
    per_m = steered_rad * (np.diff(path.gears) == 0) / np.diff(path.distance_m)[1:]
    per_m = maximum_filter1d(np.pad(per_m, 1), 3).clip(1e-6)
    most_mps = np.minimum(STEERING_RATE_SHARE * model.steering_rate_radps / per_m, scene.top_mps)
    most_mps[-1] = min(most_mps[-1], scene.goal_mps or math.inf)
    return speed_limits(path, np.zeros(len(most_mps)), most_mps, model, loaded=False)


def times_s(
    model: TruckModel, path: Path, speed_mps: Floats, at: int, now_mps: float, stops: bool = True
) -> Floats:
    """Return the time to each point, for a truck that is at point `at`. It is zero up to there."""
    along_m, squared = path.distance_m[at:], speed_mps[at:] ** 2
    halts_s = np.zeros(len(along_m))
    steering_rad = np.arctan(path.curvatures * model.wheelbase_m)
    for cusp in (last for _, last in path.legs[:-1] if last > at):
        turn_rad = abs(steering_rad[cusp] - steering_rad[cusp - 1])
        squared[cusp - at] = 0.0
        halts_s[cusp - at] = SETTLING_S + turn_rad / model.steering_rate_radps
    if stops:
        squared[-1], halts_s[-1] = 0.0, SETTLING_S
    squared[0] = now_mps**2
    gained, shed = 2 * ACCELERATION_MPS2 * along_m, 2 * BRAKING_MPS2 * along_m
    squared = np.minimum.accumulate(squared - gained) + gained
    squared = np.minimum.accumulate((squared + shed)[::-1])[::-1] - shed
    mps = np.sqrt(squared.clip(0))
    steps_s = 2 * np.diff(along_m) / (mps[1:] + mps[:-1]).clip(0.4) + halts_s[1:]
    return np.append(np.zeros(at + 1), np.cumsum(steps_s))


def paced(
    scene: Scene, path: Path, dates: Sequence[tuple[float, float]], at_m: float, now_mps: float
) -> tuple[Floats, Floats, float]:
    """Slow down so as to reach no (distance, time from now) in `dates` early.

    Each entry slows only the part after the previous one. Return the speeds, the time to each
    point, and how long to wait before starting.
    """
    speed_mps = steerable_mps(scene, path)
    at, last = min(int(np.searchsorted(path.distance_m, at_m)), len(speed_mps) - 1), 0
    shed = 2 * BRAKING_MPS2 * (path.distance_m - max(at_m, 0.0))
    braked_mps = np.sqrt((now_mps**2 * (at_m >= 0) - shed).clip(0))
    stood_s = np.zeros(len(speed_mps))

    def timed_s(mps: Floats) -> Floats:
        return times_s(scene.model, path, mps, at, now_mps, not scene.goal_mps)

    for date_m, date_s in sorted(dates):
        point = min(int(np.searchsorted(path.distance_m, date_m)), len(speed_mps) - 1)
        if point <= at:
            continue
        left_s = date_s - stood_s[point]
        if timed_s(speed_mps)[point] < left_s:
            low, high, slowed = SLOWEST_MPS, float(speed_mps.max()), speed_mps.copy()
            part = slice(last, point + 1)
            for _ in range(10):
                middle = (low + high) / 2
                slowed[part] = np.minimum(speed_mps[part], np.maximum(braked_mps[part], middle))
                early_s = left_s - timed_s(slowed)[point]
                low, high = (low, middle) if early_s > 0 else (middle, high)
            speed_mps = slowed
            stood_s[min(last, point) :] += max(early_s, 0.0) if low == SLOWEST_MPS else 0.0
        last = point + 1
    return speed_mps, stood_s + timed_s(speed_mps), float(stood_s[at])
