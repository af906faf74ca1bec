"""The localiser: GNSS, IMU and chassis in; odometry out, for each chassis message."""

import math

from haulage.errors import InputError
from haulage.localisation import localiser
from haulage.localisation.heading_recovery import MOST_OFF_S, LastPose
from haulage.localisation.readings import Fix, Inertial
from haulage.messages.driving import Chassis, Odometry
from haulage.runtime import topics
from haulage.runtime.component import ERROR, OK, WARN, Component, Health, NodeMemory
from haulage.runtime.host import Host

COASTING_S = 1.0


class Localiser(Component):
    """A reading that made no sense comes as None, and is counted."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        truck = host.own_truck()
        self.truck_name, self._wheelbase_m = truck.name, truck.model.wheelbase_m
        if self.site.origin is None and not host.is_simulated:
            raise InputError(f"localiser: {self.site.name} has no origin, so GNSS cannot be placed")
        antenna_m = host.mount("antenna", (0.0, 0.0, 0.0))
        most_off_s = host.setting("most_off_s", MOST_OFF_S, "The oldest that a kept pose may be.")
        if most_off_s < 0:
            raise InputError("localiser: parameter most_off_s must be 0 or more")
        self._memory = NodeMemory(host, truck.name, LastPose)
        self.handles.callback(self._memory.close)
        start, last = host.survey.pose_at(truck.start), self._memory.recalled
        self.filter = localiser.Localiser(truck.model, start, antenna_m, last, most_off_s)
        self._senseless, self._odometries = 0, self.publisher(topics.ODOMETRY)
        self.subscribe(topics.FIX, self._on_fix)
        self.subscribe(topics.IMU, self._on_imu)
        self.subscribe(topics.CHASSIS, self._on_chassis)

    def _on_fix(self, fix: Fix | None) -> None:
        if fix:
            self.filter.fix(self.host.stamp_s, fix)
        else:
            self._senseless += 1

    def _on_imu(self, inertial: Inertial | None) -> None:
        if inertial:
            self.filter.sense(self.host.stamp_s, inertial)
        else:
            self._senseless += 1

    def _on_chassis(self, chassis: Chassis) -> None:
        filter_, at_s = self.filter, self.host.stamp_s
        if not filter_.roll(at_s, chassis.speed_mps, chassis.steering_rad, chassis.payload_t):
            self._senseless += 1
        elif motion := filter_.motion:
            sigmas = filter_.sigma_m, math.sqrt(filter_.covariance[localiser.YAW, localiser.YAW])
            self._odometries(Odometry.of(motion, self._wheelbase_m, *sigmas), at_s)

    def tick(self, now_s: float) -> None:
        self._memory.try_to_keep(self.filter.last)

    def health(self) -> Health:
        filter_, coasted_s = self.filter, self.host.now_s - self.filter.fixed_s
        dropped = f"{self._senseless + filter_.outliers} readings dropped"
        if filter_.doubt:
            return ERROR, f"no heading, since {filter_.doubt}: it needs a short drive; {dropped}"
        if not filter_.is_ready:
            needs = "a fix, and away from its start a short drive"
            return ERROR, f"no pose: it needs {needs}; {dropped}"
        if coasted_s > COASTING_S:
            return WARN, f"no fix for {coasted_s:.0f} s, good to {filter_.sigma_m:.2f} m; {dropped}"
        return OK, f"good to {filter_.sigma_m:.2f} m; {dropped}"
