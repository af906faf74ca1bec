"""How fast a path may be driven, and how long that takes."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from haulage.site.model import Floats
from haulage.site.path import Path
from haulage.site.truck import ACCELERATION_MPS2, BRAKING_MPS2, GRAVITY_MPS2, TruckModel

LATERAL_MPS2 = 1.0
"""About a tenth of gravity, which spills no load."""
REVERSE_MPS = 2.0
CRAWL_MPS = 1.0
STEERING_RATE_SHARE = 0.6
HALT_S = 3.0
"""To settle at the end of a leg, or to turn the wheels at its start."""


def speed_limits(
    path: Path, height_m: Floats, road_mps: Floats | float, model: TruckModel, loaded: bool
) -> Floats:
    """Return the highest speed at each point. Stopping at the ends of legs is the driver's job."""
    steps_m = np.diff(path.distance_m)
    limit_mps = np.empty(len(path.poses))
    for first, last in path.legs:
        curvatures = path.curvatures[first:last]
        steering_rad = uniform_filter1d(
            np.arctan(curvatures * model.wheelbase_m), 7, mode="nearest"
        )
        steering_per_m = (
            np.abs(np.diff(steering_rad, append=steering_rad[-1])) / steps_m[first:last]
        )
        limit_mps[first:last] = np.minimum(
            np.sqrt(LATERAL_MPS2 / np.abs(curvatures).clip(1e-6)),
            STEERING_RATE_SHARE * model.steering_rate_radps / steering_per_m.clip(1e-6),
        ).clip(CRAWL_MPS, REVERSE_MPS if path.gears[first] < 0 else None)
    limit_mps[-1] = limit_mps[-2]
    # Downhill, the retarder alone must hold the speed, so that the brakes stay cool.
    weight_kn = model.mass_kg(model.payload_t * loaded) * GRAVITY_MPS2 / 1000
    pull_kn = weight_kn * (-np.gradient(height_m, path.distance_m) - model.rolling_resistance)
    limit_mps = np.minimum(limit_mps, model.retarder_kw / pull_kn.clip(1e-6))
    return _brakeable(np.minimum(limit_mps, road_mps), path.distance_m)


def driving_times_s(
    path: Path, height_m: Floats, limit_mps: Floats, model: TruckModel, loaded: bool
) -> tuple[Floats, float]:
    """Return the time to each point and the speed at the last. A limit of zero is a stop."""
    cusps = [last for _, last in path.legs[:-1]]
    limit_mps = limit_mps.copy()
    limit_mps[cusps] = 0.0
    limits = _brakeable(limit_mps, path.distance_m).tolist()
    mass_kg = model.mass_kg(model.payload_t * loaded)
    speed_mps, times_s = limits[0], [0.0]
    steps = zip(np.diff(path.distance_m).tolist(), np.diff(height_m).tolist(), strict=True)
    for (step_m, rise_m), limit in zip(steps, limits[1:], strict=True):
        drag_mps2 = GRAVITY_MPS2 * (rise_m / step_m + model.rolling_resistance)
        push_mps2 = min(model.traction_n(speed_mps) / mass_kg - drag_mps2, ACCELERATION_MPS2)
        next_mps = min(math.sqrt(max(speed_mps**2 + 2 * push_mps2 * step_m, 0.25)), limit)
        times_s.append(times_s[-1] + 2 * step_m / max(speed_mps + next_mps, 0.5))
        speed_mps = next_mps
    standing = limit_mps == 0
    halts = np.concatenate(([0], np.cumsum(standing[:-1]) + np.cumsum(standing[1:])))
    return np.array(times_s) + HALT_S * halts, speed_mps


def _brakeable(limit_mps: Floats, distance_m: Floats) -> Floats:
    """Lower each limit until gentle braking from it meets all that follow."""
    energy = limit_mps**2 + 2 * BRAKING_MPS2 * distance_m
    squared = np.minimum.accumulate(energy[::-1])[::-1] - 2 * BRAKING_MPS2 * distance_m
    return np.asarray(np.sqrt(squared.clip(0)))
