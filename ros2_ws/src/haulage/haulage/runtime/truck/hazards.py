"""A truck's hazards: its road scanner and radio in; its belief and a speed limit out."""

import math
from functools import partial

from haulage.errors import InputError, quoted
from haulage.hazards.locator import Locator
from haulage.hazards.pipeline import DetectionPipeline
from haulage.hazards.roads import Fix
from haulage.hazards.speed_limit import Limit, SpeedLimiter
from haulage.hazards.wire import Role
from haulage.messages import Hazard
from haulage.messages.driving import Odometry, Progress, SpeedLimit
from haulage.runtime import topics
from haulage.runtime.component import ERROR, WARN, Health
from haulage.runtime.host import Host
from haulage.runtime.radio_component import RadioComponent
from haulage.runtime.truck.road_scanner_input import RoadScannerInput

ROLES = {role.name.lower(): role for role in (Role.ACTIVE, Role.PASSIVE, Role.PARKED)}
BLIND_M = 50.0
"""An active truck that drives forwards this far with no road scanned says so."""


class Hazards(RadioComponent):
    """If it is `exact`, an active truck is told the hazards that its scanner would find."""

    def __init__(self, host: Host, exact: bool = False) -> None:
        super().__init__(host)
        truck = host.own_truck()
        self.truck_name = truck.name
        usual = "active" if "scanner" in truck.sensors else "passive"
        role = host.setting("role", usual, "active has a road scanner; parked does not drive.")
        if role not in ROLES:
            raise InputError(f"hazards: role is {quoted(role)}, not one of {', '.join(ROLES)}")
        self.join(truck.name, ROLES[role], topics.HAZARDS)
        self._locator, self._limiter = Locator(self.agent.belief.roads), SpeedLimiter(truck.model)
        self._progress, self._limit = Progress(), Limit()
        self._blind_m = self._swept_m = self._speed_mps = 0.0
        self._limits = self.publisher(topics.SPEED_LIMIT)
        self.pipeline: DetectionPipeline | None = None
        self._scanner: RoadScannerInput | None = None
        if role == "active" and exact:
            self.subscribe(topics.TRUE_HAZARDS, self._on_sighting)
        elif role == "active":
            self._scanner = RoadScannerInput(self, truck, self._locator, self.agent.belief)
            self.pipeline = self._scanner.pipeline
        if role != "parked":
            self.subscribe(topics.ODOMETRY, self._on_odometry)
            self.subscribe(topics.ROUTE, self._limiter.follow)
            self.subscribe(topics.PROGRESS, partial(setattr, self, "_progress"))

    def _on_sighting(self, hazard: Hazard) -> None:
        if fix := self._locator.fix:
            self.agent.belief.sight(hazard, fix.yaw)

    def _on_odometry(self, odometry: Odometry) -> None:
        at_s, (east, north, yaw) = self.host.stamp_s, odometry.variances
        sigma_m = math.sqrt(max(east, north)) if max(east, north) >= 0 else math.inf
        fix = Fix(odometry.x, odometry.y, odometry.yaw, sigma_m)
        self._locator.update(at_s, odometry.speed_mps, odometry.turn_radps, fix)
        self._speed_mps = odometry.speed_mps
        if self.pipeline:
            self.pipeline.detector.reckoning.add_speed(at_s, odometry.speed_mps)
            if 0 <= yaw < 1:
                self.pipeline.yaw_sigma_rad = math.sqrt(yaw)

    def poll(self, now_s: float) -> None:
        if self._scanner and self._scanner.look(now_s):
            self._limit_speed(now_s)
        super().poll(now_s)

    def tick(self, now_s: float) -> None:
        if fix := self._locator.fix:
            self.agent.sharing.position = fix.x, fix.y
        self.poll(now_s)
        self._limit_speed(now_s)
        if self.pipeline and self.pipeline.observer.swept_m != self._swept_m:
            self._swept_m, self._blind_m = self.pipeline.observer.swept_m, 0.0
        elif self.pipeline and self._speed_mps > 0:
            self._blind_m += self._speed_mps * self.host.period_s

    def _limit_speed(self, now_s: float) -> None:
        limiter, fix = self._limiter, self._locator.fix
        if self.state_belief(now_s):
            limiter.believe(self.agent.belief.hazards)
        if limiter.route:
            is_begun = self._progress.trip == limiter.route.trip
            self._limit = limiter.along_route(self._progress.progress_m if is_begun else 0.0, fix)
        elif fix:
            self._limit = limiter.without_route(fix)
        unplaced = self._scanner.frame_fault if self._scanner else ""
        self._limits(SpeedLimit(0.0, unplaced) if unplaced else SpeedLimit(*self._limit), now_s)

    def health(self) -> Health:
        level, text = super().health()
        if self._scanner and self._scanner.frame_fault:
            return ERROR, f"stopping the truck: {self._scanner.frame_fault}; {text}"
        if self.pipeline and (fault := self.pipeline.detector.mount_check.fault):
            return ERROR, f"ignoring the road scanner, whose mount is wrong: {fault}; {text}"
        if level != ERROR and self._blind_m > BLIND_M:
            cause = "its scans or its gyroscopes" if self._locator.fix else "a position"
            return WARN, f"no road scanned for {self._blind_m:.0f} m, for want of {cause}; {text}"
        if self._locator.is_reckoning:
            text += "; dead reckoning along the road"
        return level, f"slowing for {self._limit.reason}; {text}" if self._limit.reason else text
