"""The gate's speed limits, low enough for a service stop before anything known to lie ahead."""

import math
from typing import NamedTuple

import numpy as np

from haulage.compiled import compiled
from haulage.driving.gate.coverage import Coverage
from haulage.driving.gate.inputs import Inputs
from haulage.driving.gate.limits import Limits
from haulage.driving.gate.obstacle_detector import ObstacleDetector
from haulage.driving.gate.stop_trajectory import Build, gaps_m
from haulage.driving.route_progress import RouteProgress
from haulage.messages import Motion
from haulage.site.model import Floats
from haulage.site.truck import GRAVITY_MPS2, TruckModel

SPEED_GAIN = 1.5
SLACK_MPS = 0.3
GENTLE_SHARE = 0.6
"""A service stop uses at most this share of the deceleration that the gate relies on."""
SETTING_OFF_MPS = 2.0
"""Forwards above this speed, the sight distance stands in for the check of unseen ground."""
UNSEEN_GAP_M = 1.0


class Cap(NamedTuple):
    acceleration_mps2: float
    speed_mps: float
    reason: str


class Governor:
    def __init__(self, model: TruckModel, limits: Limits) -> None:
        self._model, self._limits, self._build = model, limits, Build.of(model)
        self._lag_s = model.drive_lag_s + limits.period_s + 0.2

    def braking_mps2(self, place: RouteProgress, motion: Motion) -> float:
        """Return the mechanical brake's deceleration, loaded, on the steepest descent in reach.

        The scales may be wrong, so an empty truck counts as loaded too.
        """
        model, route = self._model, place.route
        descent = _descent(route.path.distance_m, route.height_m, place.at_m, self._reach_m(motion))
        descent = max(descent, -place.gear * motion.grade)
        force_n = self._limits.brake_share * 1000 * model.brake_kn
        return (
            force_n / model.mass_kg(max(motion.payload_t, model.payload_t)) - GRAVITY_MPS2 * descent
        )

    def way(self, place: RouteProgress, motion: Motion) -> tuple[Floats, float]:
        """Return points of the route ahead, and how far from them the body could come."""
        model, poses = self._model, self._poses(place, self._reach_m(motion), 2.0)[1]
        heading = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
        ends = (
            poses[:, :2] + model.front_m * heading,
            poses[:, :2] - model.rear_overhang_m * heading,
        )
        body = ends[1][0] + np.arange(5)[:, None] / 4 * (ends[0][0] - ends[1][0])
        aside_m = model.width_m / 2 + self._limits.stray_m + 1
        return np.vstack([body, ends[place.gear < 0], poses[:, :2]]), aside_m

    def cap(
        self,
        place: RouteProgress,
        motion: Motion,
        inputs: Inputs,
        lookout: ObstacleDetector,
        braking_mps2: float,
        hazard_limit: tuple[float, str] = (math.inf, ""),
    ) -> Cap:
        limits, route, speed_mps = self._limits, place.route, place.gear * motion.speed_mps
        gentle_mps2 = min(limits.braking_mps2, GENTLE_SHARE * braking_mps2)

        def at_most(most_mps: float, reason: str, firmness: float = 1.5) -> Cap:
            push_mps2 = max(SPEED_GAIN * (most_mps - speed_mps), -firmness * gentle_mps2)
            return Cap(push_mps2, most_mps, reason)

        def stop_within(room_m: float, reason: str) -> Cap:
            return self._stop_within(room_m, reason, speed_mps, gentle_mps2)

        # Where the limit rises, a driver may open the throttle early by the pedals' lag.
        at_m = place.at_m, place.at_m + max(speed_mps, 0.0) * self._model.drive_lag_s
        route_mps = max(map(route.speed_at, at_m))
        route_mps = min(route_mps, self._model.top_speed_kmh / 3.6)
        to_go_m = place.stop_m(inputs.limit_m) - place.at_m
        caps = [
            at_most(route_mps * (1 + limits.overspeed) + SLACK_MPS, "it is at its speed limit"),
            stop_within(to_go_m + limits.overrun_m / 2, "it is at the end of its permit"),
        ]
        if (sight_m := lookout.sight_m) < math.inf:
            caps.append(stop_within(sight_m, f"its LiDAR sees only {sight_m:.0f} m"))
        hazard_mps, reason = hazard_limit
        if hazard_mps < math.inf:  # Less firmly than a driver brakes for a limit that drops.
            most_mps = hazard_mps * (1 + limits.overspeed) + min(SLACK_MPS, hazard_mps)
            caps.append(at_most(most_mps, reason or "it is at the hazard speed limit", 1.0))
        if (uncertainty := inputs.command.uncertainty) > limits.sure:
            unsure_mps = max(route_mps * (limits.sure / uncertainty) ** 2, limits.crawl_mps)
            caps.append(at_most(unsure_mps, "its driver is unsure"))
        if len(lookout.points):
            ahead_m, poses = self._poses(place, min(self._reach_m(motion), to_go_m), 1.0)
            margin_m = limits.obstacle_m
            touching = gaps_m(poses, lookout.points, self._build, margin_m) < margin_m
            if touching.any():
                room_m = float(ahead_m[touching.argmax()]) - place.at_m - limits.standoff_m
                caps.append(stop_within(room_m, "an obstacle is in its way"))
        return min(caps)

    def cap_unseen(
        self,
        now_s: float,
        place: RouteProgress,
        motion: Motion,
        limit_m: float,
        coverage: Coverage,
        braking_mps2: float,
    ) -> Cap | None:
        """Stop a truck that sets off or reverses before ground that is not known to be clear."""
        speed_mps = max(place.gear * motion.speed_mps, 0.0)
        if place.gear > 0 and speed_mps > SETTING_OFF_MPS:
            return None
        gentle_mps2 = min(self._limits.braking_mps2, GENTLE_SHARE * braking_mps2)
        length_m = speed_mps**2 / (2 * gentle_mps2) + speed_mps * self._lag_s + UNSEEN_GAP_M + 1
        ahead_m, poses = self._poses(place, min(length_m, place.stop_m(limit_m) - place.at_m), 0.5)
        if (row := coverage.first_unseen(now_s, motion, poses)) is None:
            return None
        side = "ahead of" if place.gear > 0 else "behind"
        reason = f"it cannot see the ground {side} it, and has not seen it to be clear"
        room_m = float(ahead_m[row]) - place.at_m - UNSEEN_GAP_M
        return self._stop_within(room_m, reason, speed_mps, gentle_mps2)

    def _stop_within(self, room_m: float, reason: str, speed_mps: float, gentle_mps2: float) -> Cap:
        lag_mps = gentle_mps2 * self._lag_s
        curve_mps = math.sqrt(2 * gentle_mps2 * max(room_m, 0.0) + lag_mps**2)
        push_mps2 = SPEED_GAIN * (curve_mps - lag_mps - speed_mps)
        return Cap(push_mps2 - gentle_mps2 * speed_mps / curve_mps, curve_mps - lag_mps, reason)

    def _reach_m(self, motion: Motion) -> float:
        """Return the look-ahead: enough for a service stop, or a hard one on a steep descent."""
        speed_mps = abs(motion.speed_mps) + 1.0
        gentle_m = speed_mps**2 / (2 * GENTLE_SHARE * self._limits.braking_mps2)
        return gentle_m + speed_mps * self._lag_s + 2 * self._limits.standoff_m

    @staticmethod
    def _poses(place: RouteProgress, length_m: float, spacing_m: float) -> tuple[Floats, Floats]:
        path, end_m = place.route.path, min(place.at_m + max(length_m, 0.0), place.leg_m[1])
        return _sampled(path.distance_m, path.poses, float(place.at_m), float(end_m), spacing_m)


@compiled
def _descent(distance_m: Floats, height_m: Floats, at_m: float, reach_m: float) -> float:
    """Return the steepest fall per metre over any 10 m step within reach, or 0."""
    ahead_m = np.interp(at_m + np.arange(0.0, reach_m + 10, 10.0), distance_m, height_m)
    return max(float((ahead_m[:-1] - ahead_m[1:]).max()) / 10, 0.0)


@compiled
def _sampled(
    distance_m: Floats, poses: Floats, from_m: float, to_m: float, spacing_m: float
) -> tuple[Floats, Floats]:
    """Return evenly spaced distances along a path, the end included, and the poses there."""
    ahead_m = np.append(np.arange(from_m, to_m, spacing_m), to_m)
    first = max(int(np.searchsorted(distance_m, ahead_m[0])) - 1, 0)
    last, sampled = int(np.searchsorted(distance_m, to_m)) + 1, np.empty((len(ahead_m), 3))
    for axis in range(3):
        sampled[:, axis] = np.interp(ahead_m, distance_m[first:last], poses[first:last, axis])
    return ahead_m, sampled
