"""The network's other inputs: rule-based high-level commands and route-relative measurements.

No input is a map coordinate, so the same weights can drive any mine.
"""

import math

import numpy as np

from haulage.driving.fusion.architecture import MEASUREMENTS
from haulage.driving.fusion.prediction import SPEED_SCALE_MPS, Lateral, Longitudinal, Situation
from haulage.driving.route_progress import RouteProgress
from haulage.messages import Motion
from haulage.site.model import Floats, Singles
from haulage.site.truck import BRAKING_MPS2, TruckModel

PREVIEW_M = np.array([2.0, 4.0, 7.0, 10.0, 14.0, 19.0, 25.0, 32.0, 40.0])
OWN_MEASUREMENTS = 3
"""Speed, payload and grade come first. The rest need GNSS, and are zero without it."""
HAS_FIX, OFFSET, HEADING, WANTED_SPEED, ROUTE = range(OWN_MEASUREMENTS, OWN_MEASUREMENTS + 5)
"""Indices of the GNSS measurements. The route's points fill those from `ROUTE` on."""
HEADING_SCALE = 5.0
PREVIEW_SCALES_M = 1 + PREVIEW_M / 4
TURN_WITHIN_M = 25.0
TURN_RAD = math.radians(20)
SPEED_LEAD_S = 1.0
SPEED_BAND_MPS = 0.3


def situation(
    model: TruckModel,
    place: RouteProgress,
    motion: Motion,
    limit_m: float,
    most_mps: float,
    has_gnss: bool,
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
        heading = HEADING_SCALE * place.heading_error
        measurements[HAS_FIX:ROUTE] = 1.0, place.offset_m, heading, wanted_mps / SPEED_SCALE_MPS
        measurements[ROUTE:] = preview(place, motion)[1] / PREVIEW_SCALES_M
    return Situation(measurements, lateral, longitudinal)


def preview(place: RouteProgress, motion: Motion) -> tuple[Floats, Floats]:
    """Return how far ahead of the truck and to its left the route is, at each of `PREVIEW_M`."""
    path, cos, sin = place.route.path, math.cos(motion.yaw), math.sin(motion.yaw)
    along_m = np.minimum(place.at_m + PREVIEW_M, place.leg_m[1])
    east_m = np.interp(along_m, path.distance_m, path.poses[:, 0]) - motion.x
    north_m = np.interp(along_m, path.distance_m, path.poses[:, 1]) - motion.y
    return east_m * cos + north_m * sin, north_m * cos - east_m * sin


def without_gnss(told: Situation) -> Situation:
    measurements = told.measurements.copy()
    measurements[OWN_MEASUREMENTS:] = 0
    return told._replace(measurements=measurements)


def measured(model: TruckModel, motion: Motion) -> Singles:
    """Return the measurements of a truck that has no GNSS, each scaled to about one."""
    measurements = np.zeros(MEASUREMENTS, np.float32)
    load = motion.payload_t / model.payload_t
    measurements[:OWN_MEASUREMENTS] = motion.speed_mps / SPEED_SCALE_MPS, load, 10 * motion.grade
    return measurements
