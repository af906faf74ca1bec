"""Recovery of the heading from a stored pose, after the localiser has restarted.

One GNSS antenna gives a position but no heading. So a stored pose is used only if the truck is
where its own brakes would have stopped it, and has had no time to be driven away.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from haulage.localisation.readings import Fix
from haulage.site.truck import GRAVITY_MPS2, TruckModel

MOST_OFF_S = 180.0
"""Long enough for a computer to reboot."""
DARK_S = 1.5
"""The time from the last stored pose until the brakes act."""
GAINED_MPS = 0.6
"""The speed that a truck may gain in that time."""
BRAKE_SHARE = 0.5
MOST_FIX_SIGMA_M = 0.15
"""A worse fix could not show that the truck has been moved."""
MOST_SIGMA_RAD = 0.08
MISFIT = 16.0
"""The largest squared Mahalanobis distance that the brakes are taken to explain."""
SHARES = np.linspace(0.0, 1.0, 17)


@dataclass(frozen=True, slots=True)
class LastPose:
    """The rear axle's pose, with the speed, the steering angle and the grade at that moment."""

    at_s: float
    x: float
    y: float
    yaw: float
    speed_mps: float
    steering_rad: float
    grade: float
    sigma_m: float
    sigma_rad: float


def heading_now(
    last: LastPose, fix: Fix, steering_rad: float, model: TruckModel, antenna_m: complex
) -> tuple[float, float] | None:
    """Return the yaw and its standard deviation, or None if braking cannot explain this fix.

    The curvature is known at both ends of the path from `last`. The path's length, and the bulge
    of its curvature between the ends, are fitted to the fix.
    """
    start, end = (math.tan(rad) / model.wheelbase_m for rad in (last.steering_rad, steering_rad))
    seen = complex(fix.x - last.x, fix.y - last.y)

    def way(length_m: float, bulge: float) -> tuple[complex, float]:
        """Return how far its end leaves the antenna from the fix, and the yaw there."""
        turn = start * SHARES + (end - start) * SHARES**2 / 2
        yaws = last.yaw + length_m * (turn + bulge * (2 - 4 * SHARES / 3) * SHARES**2)
        chord = length_m * np.exp(0.5j * (yaws[1:] + yaws[:-1])).mean()
        return chord + antenna_m * cmath.exp(1j * yaws[-1]) - seen, float(yaws[-1])

    least_m, most_m = _reach_m(last, model)
    bulge_sigma = min(0.15 * model.max_curvature, 0.5 / (abs(last.speed_mps) + 1) ** 2)
    length_m = min(np.linspace(least_m, most_m, 25), key=lambda each: abs(way(each, 0.0)[0]))
    sigma_m = math.hypot(fix.sigma_m, last.sigma_m, (last.sigma_rad + 0.002) * length_m)

    def misfits(length_m: float, bulge: float) -> list[float]:
        miss = way(length_m, bulge)[0] / sigma_m
        return [miss.real, miss.imag, bulge / bulge_sigma]

    bulge = 0.0
    for _ in range(5):  # Gauss-Newton.
        here = np.array(misfits(length_m, bulge))
        nudged = np.array([misfits(length_m + 1e-4, bulge), misfits(length_m, bulge + 1e-4)])
        step = np.linalg.lstsq((nudged - here).T / 1e-4, -here)[0]
        length_m, bulge = min(max(length_m + step[0], least_m), most_m), bulge + step[1]
    unknown_rad = abs(length_m) * math.hypot((end - start) / 8, bulge / 4, bulge_sigma / 10)
    sigma_rad = math.hypot(last.sigma_rad, 0.005, unknown_rad)
    if np.square(misfits(length_m, bulge)).sum() < MISFIT and sigma_rad < MOST_SIGMA_RAD:
        return way(length_m, bulge)[1], sigma_rad
    return None


def _reach_m(last: LastPose, model: TruckModel) -> tuple[float, float]:
    """Return the least and the most that the truck can have rolled. Backwards is negative."""
    brake_mps2 = BRAKE_SHARE * 1000 * model.brake_kn / model.mass_kg(model.payload_t)

    def towards(gear: int) -> float:
        speed_mps = max(gear * last.speed_mps + GAINED_MPS, 0.0)
        braking_mps2 = max(brake_mps2 + gear * GRAVITY_MPS2 * last.grade, 0.5)
        return gear * speed_mps * (DARK_S + speed_mps / (2 * braking_mps2))

    return towards(-1), towards(1)
