"""Data augmentation, with labels corrected to what the tracker would then do.

A scan is only rotated or scaled about its scanner. A sideways shift would put its rings off centre,
and the network would learn to read the label from that.
"""

import cmath
import math

import numpy as np

from haulage.driving.fusion.architecture import LOOK_AHEAD_M
from haulage.driving.fusion.behaviour import (
    HEADING,
    HEADING_SCALE,
    OFFSET,
    PREVIEW_M,
    PREVIEW_SCALES_M,
    ROUTE,
)
from haulage.driving.fusion.mirror import mirrored_scan, mirrored_situation
from haulage.driving.fusion.prediction import SPEED_SCALE_MPS
from haulage.driving.learning.frames import Frame
from haulage.driving.tracker import response_m
from haulage.site.model import Floats, Singles
from haulage.site.truck import TruckModel

SCALES = (0.95, 1.05)
YAW_SIGMAS_RAD = np.radians([0.5, 2.0, 2.0, 5.0])
DETOUR_M, DETOUR_RAD = 0.7, math.radians(3)
STEP_M = 0.5


def augmented(frame: Frame, model: TruckModel, rng: np.random.Generator) -> Frame:
    frame = scaled(frame, model, rng.uniform(*SCALES))
    return turned(frame, model, rng.normal(0, rng.choice(YAW_SIGMAS_RAD)))


def detoured(frame: Frame, model: TruckModel, rng: np.random.Generator) -> Frame:
    """Shift the route but not the scan: with a fix, the network must follow the route."""
    size = rng.choice((0, 0, 0.5, 1.3))
    return displaced(frame, model, rng.normal(0, size * DETOUR_M), rng.normal(0, size * DETOUR_RAD))


def scaled(frame: Frame, model: TruckModel, scale: float) -> Frame:
    """Make the mine larger by `scale`. The truck stays as it is, so the bends get gentler."""
    scanner_m, measurements = model.lidar_m[0], frame.told.measurements.copy()

    def unscaled(values: Floats, at_m: Floats) -> Floats:
        return np.interp(scanner_m + (at_m - scanner_m) / scale, at_m, values)

    measurements[ROUTE:] = scale * unscaled(measurements[ROUTE:] * PREVIEW_SCALES_M, PREVIEW_M)
    measurements[ROUTE:] /= PREVIEW_SCALES_M
    measurements[OFFSET] *= scale
    labels, lock_rad = frame.labels.astype(np.float64), model.max_steering_rad
    labels[0] = np.arctan(np.tan(lock_rad * unscaled(labels[0], LOOK_AHEAD_M)) / scale) / lock_rad
    # That has also shrunk the part of the steering that corrects an error, which is put back.
    left_m = frame.told.measurements[OFFSET] * (scale - 1 / scale)
    turn_rad = frame.told.measurements[HEADING] / HEADING_SCALE * (1 - 1 / scale)
    labels[0] = _corrected(labels[0], model, _speed_mps(frame), float(left_m), float(turn_rad))
    scan = frame.scan * np.array([scale, scale, scale, 1], np.float32)
    return Frame(scan, frame.told._replace(measurements=measurements), frame.route_ahead_m, labels)


def turned(frame: Frame, model: TruckModel, turn_rad: float) -> Frame:
    """Turn the truck to the left about its scanner, which swings the rear axle to the right."""
    cos, sin = math.cos(turn_rad), math.sin(turn_rad)
    rotation = np.eye(4, dtype=np.float32)
    rotation[:2, :2] = [[cos, -sin], [sin, cos]]
    frame = frame._replace(scan=frame.scan @ rotation)
    return displaced(frame, model, -model.lidar_m[0] * sin, turn_rad)


def displaced(frame: Frame, model: TruckModel, left_m: float, turn_rad: float) -> Frame:
    """Move the rear axle from its route, and leave the scan as it is."""
    measurements, labels = frame.told.measurements.copy(), frame.labels.copy()
    route = frame.route_ahead_m + 1j * (measurements[ROUTE:] * PREVIEW_SCALES_M - left_m)
    route *= cmath.exp(-1j * turn_rad)
    measurements[ROUTE:] = route.imag / PREVIEW_SCALES_M
    measurements[OFFSET] += left_m
    measurements[HEADING] += HEADING_SCALE * turn_rad
    labels[0] = _corrected(labels[0], model, _speed_mps(frame), left_m, turn_rad)
    return Frame(frame.scan, frame.told._replace(measurements=measurements), route.real, labels)


def mirrored(frame: Frame) -> Frame:
    labels = frame.labels.copy()
    labels[0] *= -1
    told = mirrored_situation(frame.told)
    return Frame(mirrored_scan(frame.scan), told, frame.route_ahead_m, labels)


def spoiled(scan: Singles, rng: np.random.Generator) -> Singles:
    """Return the scan as thick dust, or mud on the scanner's window, might leave it."""
    range_m, kind = np.linalg.norm(scan[:, :3], axis=1), rng.random()
    if kind < 0.5:
        sight_m, scan = rng.uniform(5, 22), scan.copy()
        is_false = rng.random(len(scan)) < rng.uniform(0, 0.4)
        false_m = 1 + rng.exponential(rng.uniform(3, 8), is_false.sum())
        scan[is_false, :3] *= (false_m / range_m[is_false].clip(1)).clip(0, 1)[:, None]
        return np.asarray(scan[is_false | (range_m < sight_m)])
    if kind < 0.85:
        bearing = np.abs(np.arctan2(scan[:, 1], scan[:, 0]) - rng.uniform(-0.5, 0.5))
        return np.asarray(scan[bearing > rng.uniform(0.9, 3.0)])
    return np.asarray(scan[rng.random(len(scan)) < rng.uniform(-0.03, 0.04)])


def _speed_mps(frame: Frame) -> float:
    return float(frame.told.measurements[0]) * SPEED_SCALE_MPS


def _corrected(
    steering: Floats, model: TruckModel, speed_mps: float, left_m: float, turn_rad: float
) -> Floats:
    """Add the tracker's response to an extra pose error, which decays over the look-ahead."""
    within_m, step_s = response_m(model, speed_mps), STEP_M / max(speed_mps, 1.0)
    share = -math.expm1(-step_s / model.steering_lag_s)
    most = model.steering_rate_radps * step_s / model.wheelbase_m
    curvature, asked = 0.0, []
    for _ in range(round(LOOK_AHEAD_M[-1] / STEP_M) + 1):
        asked.append(-left_m / within_m**2 - 2 * turn_rad / within_m)
        curvature += min(max(share * (asked[-1] - curvature), -most), most)
        left_m += STEP_M * (turn_rad + curvature * STEP_M / 2)
        turn_rad += STEP_M * curvature
    more = model.wheelbase_m * np.interp(LOOK_AHEAD_M, STEP_M * np.arange(len(asked)), asked)
    lock_rad = model.max_steering_rad
    return np.asarray(np.arctan(np.tan(lock_rad * steering) + more) / lock_rad).clip(-1, 1)
