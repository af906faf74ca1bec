"""A truck's hazards node: its road scanner and radio in; its belief and a speed limit out."""

import math

import numpy as np
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from haulage.errors import InputError, quoted
from haulage.hazards.locator import Locator
from haulage.hazards.mount import LOOK_AHEAD_M, Mount
from haulage.hazards.pipeline import DetectionPipeline
from haulage.hazards.roads import Fix
from haulage.hazards.speed_limit import Limit, SpeedLimiter
from haulage.hazards.wire import Role
from haulage.site.model import Floats
from haulage.site.truck import TruckModel
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.conversions.messages import route_of, seconds_of, stamp_of, yaw_and_grade
from haulage_ros.conversions.road_scans import read_rates, read_scan
from haulage_ros.host import host
from haulage_ros.node import ERROR, WARN, Health
from haulage_ros.radio_node import RadioNode
from haulage_ros.topics.hazards import HAZARDS, ROAD_GYRO, ROAD_SCAN, SPEED_LIMIT

ROLES = {role.name.lower(): role for role in (Role.ACTIVE, Role.PASSIVE, Role.PARKED)}
BLIND_M = 50.0
"""An active truck that drives forwards this far with no road scanned says so."""


class Hazards(RadioNode):
    def __init__(self) -> None:
        super().__init__("hazards")
        truck = self.own_truck()
        usual = "active" if "scanner" in truck.sensors else "passive"
        role = self.setting("role", usual, "active has a road scanner; parked does not drive.")
        if role not in ROLES:
            raise InputError(f"hazards: role is {quoted(role)}, not one of {', '.join(ROLES)}")
        self.join(truck.name, ROLES[role], HAZARDS.of(truck.name))
        self._locator, self._warner = Locator(self.agent.belief.roads), SpeedLimiter(truck.model)
        self._progress, self._limit = msg.Progress(), Limit()
        self._blind_m = self._swept_m = self._speed_mps = 0.0
        self._limits = self.publisher(SPEED_LIMIT.of(truck.name))
        self._lookout: DetectionPipeline | None = None
        if role == "active":
            self._lookout = DetectionPipeline(
                self.agent.belief, self._locator, self._mount(truck.model)
            )
            self._gyro_to_truck = self._gyro_turn()
            self._rates: list[tuple[float, ...]] = []
            self.subscribe(ROAD_SCAN.of(truck.name), self._on_scan, raw=True)
            self.subscribe(ROAD_GYRO.of(truck.name), self._on_rates, raw=True)
        if role != "parked":
            self.subscribe(topics.ODOMETRY.of(truck.name), self._on_odometry)
            self.subscribe(topics.ROUTE.of(truck.name), self._on_route, optional=True)
            self.subscribe(topics.PROGRESS.of(truck.name), self._on_progress, optional=True)

    def _mount(self, model: TruckModel) -> Mount:
        usual = Mount.on(model)
        mount = Mount(
            self.setting("scanner_ahead_m", usual.ahead_m, "Of the scanner, from the rear axle."),
            self.setting("scanner_height_m", usual.height_m, "Of the scanner, from the ground."),
            self.setting("look_ahead_m", LOOK_AHEAD_M, "From it to where it meets level ground."),
        )
        if not (abs(mount.ahead_m) < 50 and 0 < mount.height_m < mount.look_ahead_m < 100):
            raise InputError("hazards: needs 0 < scanner_height_m < look_ahead_m < 100")
        return mount

    def _gyro_turn(self) -> Floats:
        angles_deg = [
            self.setting(f"gyro_{axis}_deg", 0.0, "How the gyroscopes are turned on the truck.")
            for axis in ("roll", "pitch", "yaw")
        ]
        if not math.isfinite(sum(angles_deg)):
            raise InputError("hazards: the gyroscopes' angles must be finite")
        return np.array(Rotation.from_euler("xyz", angles_deg, degrees=True).as_matrix())

    def _on_scan(self, data: bytes) -> None:
        at_s, angles_rad, ranges_m = read_scan(data)
        if self._lookout:
            self._lookout.detector.add_scans(np.array([at_s]), angles_rad, ranges_m[None])

    def _on_rates(self, data: bytes) -> None:
        self._rates.append(read_rates(data))

    def _on_odometry(self, odometry: Odometry) -> None:
        at_s, twist, pose = seconds_of(odometry.header.stamp), odometry.twist.twist, odometry.pose
        variance = max(float(pose.covariance[0]), float(pose.covariance[7]))
        sigma_m = math.sqrt(variance) if variance >= 0 else math.inf
        fix = Fix(pose.pose.position.x, pose.pose.position.y, yaw_and_grade(pose.pose)[0], sigma_m)
        self._locator.update(at_s, twist.linear.x, twist.angular.z, fix)
        self._speed_mps = twist.linear.x
        if self._lookout:
            self._lookout.detector.reckoning.add_speed(at_s, twist.linear.x)
            if 0 <= pose.covariance[35] < 1:
                self._lookout.yaw_sigma_rad = math.sqrt(pose.covariance[35])

    def _on_route(self, message: msg.Route) -> None:
        self._warner.follow(route_of(message))

    def _on_progress(self, message: msg.Progress) -> None:
        self._progress = message

    def poll(self, now_s: float) -> None:
        if self._lookout:
            if self._rates:
                rows, self._rates = np.array(self._rates), []
                rows[:, 1:] = rows[:, 1:] @ self._gyro_to_truck.T
                self._lookout.detector.reckoning.add_rates(rows)
            if self._lookout.look(now_s):
                self._warn(now_s)
        super().poll(now_s)

    def tick(self, now_s: float) -> None:
        if fix := self._locator.fix:
            self.agent.sharing.position = fix.x, fix.y
        self.poll(now_s)
        self._warn(now_s)
        if self._lookout and self._lookout.observer.swept_m != self._swept_m:
            self._swept_m, self._blind_m = self._lookout.observer.swept_m, 0.0
        elif self._lookout and self._speed_mps > 0:
            self._blind_m += self._speed_mps * self.PERIOD_S

    def _warn(self, now_s: float) -> None:
        warner, fix = self._warner, self._locator.fix
        if self.state_belief(now_s):
            warner.believe(self.agent.belief.hazards)
        if warner.route:
            is_begun = self._progress.trip == warner.route.trip
            self._limit = warner.along_route(self._progress.progress_m if is_begun else 0.0, fix)
        elif fix:
            self._limit = warner.without_route(fix)
        speed_mps, reason = self._limit
        self._limits.publish(
            msg.SpeedLimit(stamp=stamp_of(now_s), speed_mps=speed_mps, reason=reason)
        )

    def health(self) -> Health:
        level, text = super().health()
        if level != ERROR and self._blind_m > BLIND_M:
            cause = "its scans or its gyroscopes" if self._locator.fix else "a position"
            return WARN, f"no road scanned for {self._blind_m:.0f} m, for want of {cause}; {text}"
        if self._locator.is_reckoning:
            text += "; dead reckoning along the road"
        return level, f"slowing for {self._limit.reason}; {text}" if self._limit.reason else text


def main() -> None:
    host(["hazards"])
