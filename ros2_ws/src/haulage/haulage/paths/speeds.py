"""How fast a path may be driven, and how long that takes."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from haulage.site.model import Floats
from haulage.site.path import Path
from haulage.site.speed_model import (
    LATERAL_MPS2,
    Course,
    bend_limits_mps,
    brakeable,
    retarder_limits_mps,
)
from haulage.site.truck import TruckModel

__all__ = ["LATERAL_MPS2", "driving_times_s", "speed_limits"]

REVERSE_MPS = 2.0
CRAWL_MPS = 1.0
STEERING_RATE_SHARE = 0.6
HALT_S = 3.0
"""To settle at the end of a leg, or to turn the wheels at its start."""


def speed_limits(
    path: Path,
    height_m: Floats,
    road_mps: Floats | float,
    model: TruckModel,
    loaded: bool,
    rolling: Floats | None = None,
    payload_t: float | None = None,
) -> Floats:
    """Return the highest speed at each point. Stopping at the ends of legs is the driver's job.

    The `rolling` resistance at each point and the payload are the model's own, if not given.
    """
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
            bend_limits_mps(curvatures),
            STEERING_RATE_SHARE * model.steering_rate_radps / steering_per_m.clip(1e-6),
        ).clip(CRAWL_MPS, REVERSE_MPS if path.gears[first] < 0 else None)
    limit_mps[-1] = limit_mps[-2]
    payload_t = model.payload_t * loaded if payload_t is None else payload_t
    held_mps = retarder_limits_mps(model, payload_t, resistances(path, height_m, model, rolling))
    return brakeable(np.minimum(np.minimum(limit_mps, held_mps), road_mps), path.distance_m)


def driving_times_s(
    path: Path,
    height_m: Floats,
    limit_mps: Floats,
    model: TruckModel,
    loaded: bool,
    rolling: Floats | None = None,
    payload_t: float | None = None,
) -> tuple[Floats, float]:
    """Return the time to each point and the speed at the last. A limit of zero is a stop."""
    limit_mps = limit_mps.copy()
    limit_mps[[last for _, last in path.legs[:-1]]] = 0.0
    payload_t = model.payload_t * loaded if payload_t is None else payload_t
    resistance, times_s = resistances(path, height_m, model, rolling), [0.0]
    course = Course(
        model, payload_t, path.distance_m, (resistance[1:] + resistance[:-1]) / 2, limit_mps
    )
    end_mps = course.drive(times_s=times_s).end_mps
    standing = limit_mps == 0
    halts = np.concatenate(([0], np.cumsum(standing[:-1]) + np.cumsum(standing[1:])))
    return np.array(times_s) + HALT_S * halts, end_mps


def resistances(path: Path, height_m: Floats, model: TruckModel, rolling: Floats | None) -> Floats:
    """Return the grade plus the rolling resistance at each point."""
    grade: Floats = np.gradient(height_m, path.distance_m)
    return grade + (model.rolling_resistance if rolling is None else rolling)
