"""The safety gate between a driver and the truck.

It has three layers. It stops the truck on any stale or invalid input. It limits the speed, so that
a service stop is possible before anything known to lie ahead. And it passes a command only if an
emergency stop after it keeps the body on the road, within the permit and clear of obstacles.
"""

import math
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from haulage.compiled import compiled
from haulage.driving.gate import stop_trajectory
from haulage.driving.gate.edges import Edges
from haulage.driving.gate.inputs import Inputs
from haulage.driving.gate.lidars import Lidars
from haulage.driving.gate.limits import Limits
from haulage.driving.gate.obstacle_detector import ObstacleDetector
from haulage.driving.gate.speed_governor import Governor
from haulage.driving.pedals import STANDSTILL_MPS, acceleration_mps2, pedals
from haulage.driving.route_progress import RouteProgress
from haulage.messages import DriveCommand, Motion
from haulage.perception.sweeps import Sweep
from haulage.site.model import Floats
from haulage.site.path import Path, Route
from haulage.site.sensor_layout import SensorLayout
from haulage.site.truck import TruckModel

CREEP_MPS = 0.3
"""Below this the brake may come on at once, since there is no speed to jerk."""
TOUCHING_M = 0.05
FLEET_STOP = "/emergency_stop"
IDLE_LOOK_S = 1.0
"""While the truck is to stand in any case, each LiDAR's scans are classified only this often."""


class Action(IntEnum):
    PASS = 0
    SLOW = 1
    STOP = 2


class Verdict(NamedTuple):
    command: DriveCommand
    action: Action = Action.PASS
    reason: str = ""


class Gate:
    """Pass every message to `inputs`, and call `decide` at least once in each period.

    `lidar_m` is the main LiDAR's place, or its whole pose. `lidars.mount` takes any other's.
    """

    def __init__(
        self,
        model: TruckModel,
        outline: BaseGeometry,
        limits: Limits | None = None,
        lidar_m: tuple[float, ...] | None = None,
    ) -> None:
        self.limits = limits or Limits()
        self.inputs = Inputs(self.limits)
        listed = model.sensors.lidars and model.sensors.pose(model.sensors.lidars[0].frame)
        self.lookout = ObstacleDetector(model, lidar_m or listed or model.lidar_m, self.limits)
        self.lidars = Lidars(model, self.lookout.mount)
        self._model, self._build = model, stop_trajectory.Build.of(model)
        self._edges = Edges(outline)
        self._governor = Governor(model, self.limits)
        self._last, self._last_mps2, self._decided_s = DriveCommand(brake=1.0), 0.0, math.nan
        self._knows_steering = False
        """A gate may start in a bend. Its steering commands then start from the wheels' angle."""
        self._stop_plan: tuple[float, Floats] = 0.0, np.empty((0, 6))
        """The latest forecast and its time. The gate steers by it when it has lost the pose."""
        self._intervention = Verdict(self._last), -math.inf
        """The latest STOP or SLOW, and when its cause was last present. It lasts `clear_s` more."""

    def warm_up(self) -> None:
        """Compile the kernels now, and not while the truck moves."""
        model = self._model.model_copy(update={"sensors": SensorLayout()})
        spare = Gate(model, shapely.box(-50, -50, 50, 50), Limits(needs_coverage=True))
        poses = np.outer(np.arange(20.0), [1, 0, 0])
        spare.inputs.follow(Route(1, Path(poses), np.zeros(20), np.full(20, 5.0)))
        spare.inputs.permits.add(1, 19.0)
        for at_s in (0.0, 2.0):
            scan = np.random.default_rng(int(at_s)).uniform(-30, 30, (200, 4)).astype(np.float32)
            spare.lookout.remember(np.full((1, 3), 15.0))
            spare.inputs.on_odometry(at_s, Motion(at_s, 0.0, 0.0, 1.0))
            spare.inputs.on_scan(at_s, Sweep.of(scan, "", np.zeros(200, np.float32)))
            spare.inputs.on_command(at_s, DriveCommand())
            spare.decide(at_s)

    @property
    def needs_coverage(self) -> bool:
        """Whether it keeps off unseen ground. With one LiDAR it only warns of that, by default."""
        return self.limits.needs_coverage or len(self.lidars.needed) > 1

    def blind_zone(self) -> str:
        """Name the ground next to the truck that its LiDARs do not see, if there is any."""
        coverage = self.lookout.coverage
        if not coverage.views or self.lidars.are_starting:
            return ""
        sides = zip(coverage.blind_m(), ("ahead of", "behind"), strict=True)
        zones = [f"{depth_m:g} m {side} it" for depth_m, side in sides if depth_m > 0.5]
        return f"blind zone: a person is unseen within {' and '.join(zones)}" if zones else ""

    def decide(self, now_s: float) -> Verdict:
        inputs, step_s = self.inputs, now_s - self._decided_s
        step_s = min(step_s, 2 * self.limits.period_s) if step_s >= 0 else self.limits.period_s
        if not self._knows_steering and inputs.motion and inputs.motion.is_finite:
            self._knows_steering = True
            self._last = replace(self._last, steering_rad=inputs.motion.steering_rad)
        if inputs.is_emergency:  # Whoever releases it has inspected the ground round the truck.
            self._note_inspection(now_s)
        held, since_s = self._intervention
        if not 0 <= now_s - since_s < self.limits.clear_s - 1e-6:
            held = held._replace(action=Action.PASS)
        if fault := inputs.pose_fault(now_s):
            verdict = Verdict(self._stop_without_pose(now_s, step_s), Action.STOP, fault)
        else:
            motion = inputs.motion_at(now_s, self._model)
            verdict = self._check(now_s, step_s, motion, held.action is Action.STOP)
        is_starting = inputs.is_starting or self.lidars.are_starting
        if inputs.is_emergency or inputs.is_held or is_starting:  # These end at once.
            self._intervention = verdict, -math.inf
        elif verdict.reason and verdict.action >= held.action:
            self._intervention = verdict, now_s
        elif held.action is not Action.PASS:
            verdict = held._replace(command=verdict.command)
        self._last, self._decided_s = verdict.command, now_s
        return verdict

    def _note_inspection(self, now_s: float) -> None:
        if self.inputs.buttons == (FLEET_STOP,):  # Nobody has walked round this truck for that.
            return
        self.lookout.forget()
        self.lidars.reset(now_s, self.limits.stale_scan_s)
        if self.lookout.coverage.views.keys() - self.lidars.heard.keys():
            self.lookout.coverage.forget()  # Or a removed LiDAR's last view would count for ever.
        if not self.inputs.pose_fault(now_s):
            self.lookout.coverage.inspect(now_s, self.inputs.motion_at(now_s, self._model))

    def _check(self, now_s: float, step_s: float, motion: Motion, keeps_stop: bool) -> Verdict:
        """With `keeps_stop` it brakes in any case, and gives a reason only if one remains."""
        inputs, standing = self.inputs, abs(motion.speed_mps) < STANDSTILL_MPS
        asked, place, fault = inputs.command, inputs.locate(motion), inputs.fault(now_s)
        if standing:
            self._last_mps2 = 0.0
        is_parked = standing and asked.throttle == 0 and asked.brake == 1
        self._update_obstacles(now_s, place, motion, is_parked or (standing and bool(fault)))
        fault = fault or self.lidars.fault(now_s, self.limits.stale_scan_s)
        if not fault and is_parked:
            return Verdict(self._steerable(asked, step_s))
        if place is None:
            return Verdict(_braking(self._last), Action.STOP, fault or "it has no route")
        braking_mps2 = self._governor.braking_mps2(place, motion)
        reason = fault or self._state_fault(place, motion, asked, braking_mps2)
        if not reason and self.lookout.sight_m <= 0:
            reason = "its LiDAR sees nothing ahead"
        if not reason:
            verdict, wanted_mps2 = self._govern(now_s, place, motion, step_s, braking_mps2)
            if verdict.action is Action.STOP:
                return verdict
            rows = self._forecast(place, motion, verdict.command, wanted_mps2, braking_mps2, True)
            if not (reason := self._violation(rows, place)) and not keeps_stop:
                self._stop_plan, self._last_mps2 = (now_s, rows), wanted_mps2
                return verdict
        rows = self._forecast(place, motion, self._last, 0.0, braking_mps2, False)
        steering_rad = self._slewed(float(rows[0, stop_trajectory.STEERING]), step_s)
        stop = _braking(replace(self._last, steering_rad=steering_rad, reverse=place.gear < 0))
        self._stop_plan, self._last_mps2 = (now_s, rows), min(self._last_mps2, 0.0)
        return Verdict(stop, Action.STOP, reason)

    def _state_fault(
        self, place: RouteProgress, motion: Motion, asked: DriveCommand, braking_mps2: float
    ) -> str:
        if asked.reverse != (place.gear < 0):
            return "the gear is not the route's"
        if place.gear * motion.speed_mps < -CREEP_MPS:
            return "it rolls the wrong way"
        if not self._edges.contains(motion.x, motion.y):
            return "it is off the road"
        return "the brakes could not hold it, loaded, on this descent" if braking_mps2 <= 0 else ""

    def _update_obstacles(
        self, now_s: float, place: RouteProgress | None, motion: Motion, is_idle: bool
    ) -> None:
        inputs, lookout = self.inputs, self.lookout
        if not is_idle and (points := inputs.take_obstacles()) is not None:
            lookout.replace(points)
        while taken := inputs.take_scan():
            at_s, scan = taken
            if self.lidars.add(at_s, getattr(scan, "frame_id", ""), scan, motion.speed_mps):
                lookout.forget()
                lookout.coverage.forget()
        way = None
        for lidar in self.lidars.heard.values():
            at_s, due_s = lidar.scanned_s, IDLE_LOOK_S if is_idle else 0.0
            is_fresh = abs(now_s - at_s) <= self.limits.stale_scan_s + 1e-6
            if lidar.pending is None or not is_fresh or abs(at_s - lidar.looked_s) < due_s:
                continue
            way = way or (self._governor.way(place, motion) if place else (np.empty((0, 2)), 0.0))
            then, gear = inputs.motion_at(at_s, self._model), place.gear if place else 1.0
            seen = lookout.look(at_s, lidar.pending, then, gear, *way, lidar.mount)
            lidar.mount_check.add(*seen, then)
            lidar.pending, lidar.looked_s = None, at_s
        if place:
            lookout.face(place.gear)

    def _govern(
        self, now_s: float, place: RouteProgress, motion: Motion, step_s: float, braking_mps2: float
    ) -> tuple[Verdict, float]:
        """Return the command within the limits of speed, steering rate and jerk, and its m/s²."""
        asked, speed_mps = self.inputs.command, place.gear * motion.speed_mps
        command = self._steerable(asked, step_s)
        limit = self.inputs.speed_limit(now_s)
        cap = self._governor.cap(place, motion, self.inputs, self.lookout, braking_mps2, limit)
        if self.needs_coverage and self.lookout.sight_m < math.inf:
            coverage, limit_m = self.lookout.coverage, self.inputs.limit_m
            unseen = self._governor.cap_unseen(
                now_s, place, motion, limit_m, coverage, braking_mps2
            )
            cap = min(cap, unseen or cap)
        asked_mps2 = acceleration_mps2(self._model, motion, asked)
        if speed_mps < CREEP_MPS and cap.speed_mps < CREEP_MPS / 2 and asked.brake < 1:
            return Verdict(_braking(command), Action.STOP, cap.reason), 0.0
        most_mps2 = self.limits.jerk_mps3 * step_s
        least_mps2 = -math.inf if speed_mps < CREEP_MPS else self._last_mps2 - most_mps2
        wanted_mps2 = min(asked_mps2, cap.acceleration_mps2, self.limits.acceleration_mps2)
        wanted_mps2 = min(max(wanted_mps2, least_mps2), self._last_mps2 + most_mps2)
        if wanted_mps2 != asked_mps2:
            eased = pedals(self._model, motion, place.gear, command.steering_rad, wanted_mps2)
            command = replace(eased, uncertainty=asked.uncertainty)
        if cap.acceleration_mps2 < min(asked_mps2, self.limits.acceleration_mps2):
            return Verdict(command, Action.SLOW, cap.reason), wanted_mps2
        return Verdict(command), wanted_mps2

    def _forecast(
        self,
        place: RouteProgress,
        motion: Motion,
        command: DriveCommand,
        wanted_mps2: float,
        braking_mps2: float,
        obeys: bool,
    ) -> Floats:
        path, speed_mps = place.route.path, max(place.gear * motion.speed_mps, 0.0)
        leg = slice(path.legs[place.leg][0], path.legs[place.leg][1] + 1)
        truck = motion.x, motion.y, motion.yaw, speed_mps, motion.steering_rad, place.at_m
        push_mps2, hold_s = max(wanted_mps2, self._last_mps2), obeys * self.limits.period_s
        doing = place.gear, command.steering_rad, push_mps2, hold_s
        start = stop_trajectory.Start(*map(float, (*truck, *doing, max(braking_mps2, 0.1))))
        return stop_trajectory.forecast(start, self._build, path.poses[leg], path.distance_m[leg])

    def _violation(self, rows: Floats, place: RouteProgress) -> str:
        """Name the limit that a stop trajectory breaks. A truck already too near may move away."""
        limits, (x, y) = self.limits, rows[0, :2].tolist()
        end_x, end_y, _, _, end_m, _ = rows[-1].tolist()
        stop_m = place.stop_m(self.inputs.limit_m)
        if (x, y) != (end_x, end_y) and end_m > stop_m + limits.overrun_m:
            return "it would pass the end of its permit or its route"
        if self._closes_in(rows, self.lookout.points, limits.obstacle_m):
            return "an obstacle is within its stopping distance"
        reach_m = _extent_m(rows) + self._model.length_m + self._model.width_m
        edge_m = max(limits.edge_m, 2 * self.inputs.sigma_m)
        if self._closes_in(rows, self._edges.near(x, y, reach_m), edge_m):
            return "it would reach the road's edge"
        stray_m = rows[:, stop_trajectory.STRAY].tolist()
        return "it would leave its route" if max(stray_m) > max(limits.stray_m, stray_m[0]) else ""

    def _closes_in(self, rows: Floats, points: Floats, margin_m: float) -> bool:
        if not len(points):
            return False
        gaps_m = stop_trajectory.gaps_m(rows, points, self._build, margin_m).tolist()
        return bool(min(gaps_m) < min(margin_m, max(gaps_m[0], TOUCHING_M)))

    def _stop_without_pose(self, now_s: float, step_s: float) -> DriveCommand:
        (then_s, rows), steering_rad = self._stop_plan, self._last.steering_rad
        step, self._last_mps2 = round((now_s - then_s) / stop_trajectory.STEP_S), 0.0
        if 0 <= step < len(rows):
            steering_rad = self._slewed(float(rows[step, stop_trajectory.STEERING]), step_s)
        return _braking(replace(self._last, steering_rad=steering_rad))

    def _steerable(self, asked: DriveCommand, step_s: float) -> DriveCommand:
        slewed_rad = self._slewed(asked.steering_rad, step_s)
        return (
            asked if slewed_rad == asked.steering_rad else replace(asked, steering_rad=slewed_rad)
        )

    def _slewed(self, steering_rad: float, step_s: float) -> float:
        lock_rad, most_rad = self._model.max_steering_rad, self._model.steering_rate_radps * step_s
        last_rad = self._last.steering_rad
        steering_rad = min(max(steering_rad, -lock_rad), lock_rad)
        return min(max(steering_rad, last_rad - most_rad), last_rad + most_rad)


def _braking(command: DriveCommand) -> DriveCommand:
    return DriveCommand(command.steering_rad, 0.0, 1.0, 1.0, command.reverse)


@compiled
def _extent_m(rows: Floats) -> float:
    return float(np.abs(rows[:, :2] - rows[0, :2]).max())
