"""How fast the gate lets a truck go, so that it can stop gently for what it sees coming."""

import math
from typing import NamedTuple

import numpy as np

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
"""A gentle stop uses no more than this of the braking that the gate counts on."""


class Cap(NamedTuple):
    acceleration_mps2: float
    speed_mps: float
    reason: str


class Governor:
    def __init__(self, model: TruckModel, limits: Limits) -> None:
        self._model, self._limits, self._build = model, limits, Build.of(model)
        self._lag_s = model.drive_lag_s + limits.period_s + 0.2

    def braking_mps2(self, place: RouteProgress, motion: Motion) -> float:
        """Of the mechanical brake alone, fully loaded, on the steepest descent within reach.

        The scales may be wrong, so an empty truck counts as loaded too.
        """
        model, route = self._model, place.route
        ahead_m = place.at_m + np.arange(0.0, self._reach_m(motion) + 10, 10.0)
        height_m = np.interp(ahead_m, route.path.distance_m, route.height_m)
        descent = max(
            float((height_m[:-1] - height_m[1:]).max()) / 10, -place.gear * motion.grade, 0
        )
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
        body = np.linspace(ends[1][0], ends[0][0], 5)
        return np.vstack(
            [body, ends[place.gear < 0], poses[:, :2]]
        ), model.width_m / 2 + self._limits.stray_m + 1

    def cap(
        self,
        now_s: float,
        place: RouteProgress,
        motion: Motion,
        inputs: Inputs,
        lookout: ObstacleDetector,
        braking_mps2: float,
    ) -> Cap:
        limits, route, speed_mps = self._limits, place.route, place.gear * motion.speed_mps
        gentle_mps2 = min(limits.braking_mps2, GENTLE_SHARE * braking_mps2)

        def at_most(most_mps: float, reason: str, firmness: float = 1.5) -> Cap:
            push_mps2 = max(SPEED_GAIN * (most_mps - speed_mps), -firmness * gentle_mps2)
            return Cap(push_mps2, most_mps, reason)

        def stop_within(room_m: float, reason: str) -> Cap:
            lag_mps = gentle_mps2 * self._lag_s
            curve_mps = math.sqrt(2 * gentle_mps2 * max(room_m, 0.0) + lag_mps**2)
            push_mps2 = SPEED_GAIN * (curve_mps - lag_mps - speed_mps)
            return Cap(push_mps2 - gentle_mps2 * speed_mps / curve_mps, curve_mps - lag_mps, reason)

        route_mps = float(np.interp(place.at_m, route.path.distance_m, route.speed_mps))
        route_mps = min(route_mps, self._model.top_speed_kmh / 3.6)
        to_go_m = place.stop_m(inputs.limit_m) - place.at_m
        caps = [
            at_most(route_mps * (1 + limits.overspeed) + SLACK_MPS, "it is at its speed limit"),
            stop_within(to_go_m + limits.overrun_m / 2, "it is at the end of its permit"),
        ]
        if (sight_m := lookout.sight_m) < math.inf:
            caps.append(stop_within(sight_m, f"its LiDAR sees only {sight_m:.0f} m"))
        hazard_mps, reason = inputs.speed_limit(now_s)
        if hazard_mps < math.inf:  # Less firmly than a driver brakes for a limit that drops.
            most_mps = hazard_mps * (1 + limits.overspeed) + min(SLACK_MPS, hazard_mps)
            caps.append(at_most(most_mps, reason or "it is at the hazard speed limit", 1.0))
        if (uncertainty := inputs.command.uncertainty) > limits.sure:
            unsure_mps = max(route_mps * (limits.sure / uncertainty) ** 2, limits.crawl_mps)
            caps.append(at_most(unsure_mps, "its driver is unsure"))
        if len(lookout.points):
            ahead_m, poses = self._poses(place, min(self._reach_m(motion), to_go_m), 1.0)
            touching = gaps_m(poses, lookout.points, self._build) < limits.obstacle_m
            if touching.any():
                room_m = float(ahead_m[touching.argmax()]) - place.at_m - limits.standoff_m
                caps.append(stop_within(room_m, "an obstacle is in its way"))
        return min(caps)

    def _reach_m(self, motion: Motion) -> float:
        """Far enough for a gentle stop, and for a hard one on a steep descent."""
        speed_mps = abs(motion.speed_mps) + 1.0
        gentle_m = speed_mps**2 / (2 * GENTLE_SHARE * self._limits.braking_mps2)
        return gentle_m + speed_mps * self._lag_s + 2 * self._limits.standoff_m

    @staticmethod
    def _poses(place: RouteProgress, length_m: float, spacing_m: float) -> tuple[Floats, Floats]:
        path, end_m = place.route.path, min(place.at_m + max(length_m, 0.0), place.leg_m[1])
        ahead_m = np.append(np.arange(place.at_m, end_m, spacing_m), end_m)
        columns = [np.interp(ahead_m, path.distance_m, column) for column in path.poses.T]
        return ahead_m, np.column_stack(columns)
