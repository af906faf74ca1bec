"""The rules that tell the network what to do next, and where it is on its route.

Nothing here is a coordinate, so the same weights can drive any mine.
"""

import math

import numpy as np

from haulage.driving.fusion.architecture import MEASUREMENTS
from haulage.driving.fusion.prediction import SPEED_SCALE_MPS, Lateral, Longitudinal, Situation
from haulage.driving.place import Place
from haulage.driving.sparse.voxels import Singles
from haulage.messages import Motion
from haulage.site.truck import BRAKING_MPS2, TruckModel

PREVIEW_M = np.array([2.0, 4.0, 7.0, 10.0, 14.0, 19.0, 25.0, 32.0, 40.0])
OWN_MEASUREMENTS = 3
"""Speed, payload and grade come first. The rest need GNSS, and are zero without it."""
TURN_WITHIN_M = 25.0
TURN_RAD = math.radians(20)
SPEED_LEAD_S = 1.0
SPEED_BAND_MPS = 0.3


def situation(
    model: TruckModel, place: Place, motion: Motion, limit_m: float, most_mps: float, has_gnss: bool
) -> Situation:
    path, end_m = place.route.path, place.leg_m[1]
    lead_m = place.at_m + abs(motion.speed_mps) * SPEED_LEAD_S
    stopping_mps = math.sqrt(2 * BRAKING_MPS2 * max(place.stop_m(limit_m) - lead_m, 0.0))
    route_mps = np.interp((place.at_m, lead_m), path.distance_m, place.route.speed_mps).min()
    wanted_mps = min(float(route_mps), stopping_mps, most_mps)
    longitudinal = Longitudinal.MAINTAIN
    if wanted_mps < max(motion.speed_mps - SPEED_BAND_MPS, SPEED_BAND_MPS):
        longitudinal = Longitudinal.DECELERATE
    elif wanted_mps > motion.speed_mps + SPEED_BAND_MPS:
        longitudinal = Longitudinal.ACCELERATE

    span_m = place.at_m, min(place.at_m + TURN_WITHIN_M, end_m)
    turn_rad = float(np.diff(np.interp(span_m, path.distance_m, path.poses[:, 2]))[0])
    lateral = Lateral.STRAIGHT
    if abs(turn_rad) > TURN_RAD:
        lateral = Lateral.LEFT if turn_rad > 0 else Lateral.RIGHT

    measurements = measured(model, motion)
    if has_gnss:
        ahead_m = np.minimum(place.at_m + PREVIEW_M, end_m)
        x, y = (np.interp(ahead_m, path.distance_m, path.poses[:, axis]) for axis in (0, 1))
        left_m = (y - motion.y) * math.cos(motion.yaw) - (x - motion.x) * math.sin(motion.yaw)
        here = 1.0, place.offset_m, 5 * place.heading_error, wanted_mps / SPEED_SCALE_MPS
        measurements[OWN_MEASUREMENTS:] = *here, *(left_m / (1 + PREVIEW_M / 4))
    return Situation(measurements, lateral, longitudinal)


def measured(model: TruckModel, motion: Motion) -> Singles:
    """Return the measurements of a truck that has no GNSS, each scaled to about one."""
    measurements = np.zeros(MEASUREMENTS, np.float32)
    load = motion.payload_t / model.payload_t
    measurements[:OWN_MEASUREMENTS] = motion.speed_mps / SPEED_SCALE_MPS, load, 10 * motion.grade
    return measurements
