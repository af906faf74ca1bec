"""A truck's localiser node: GNSS, IMU and chassis in; odometry out, for each chassis message."""

import math

from sensor_msgs.msg import Imu, NavSatFix

from haulage.errors import InputError
from haulage.localisation import localiser
from haulage.localisation.heading_recovery import MOST_OFF_S, LastPose
from haulage.localisation.readings import fix_of, inertial_of
from haulage.site.geodesy import Geodesy
from haulage_msgs.msg import Chassis
from haulage_ros.conversions.messages import seconds_of
from haulage_ros.conversions.sensors import blank_odometry, set_odometry
from haulage_ros.host import host
from haulage_ros.node import ERROR, OK, WARN, Health, TickingNode
from haulage_ros.remembering import NodeMemory
from haulage_ros.topics import driving as topics

COASTING_S = 1.0


class Localiser(TickingNode):
    def __init__(self) -> None:
        super().__init__("localiser")
        truck = self._truck = self.own_truck()
        if self.site.origin is None and not self.get_parameter("use_sim_time").value:
            raise InputError(f"localiser: {self.site.name} has no origin, so GNSS cannot be placed")
        antenna_m = self.mount("antenna", (0.0, 0.0, 0.0))
        most_off_s = self.setting("most_off_s", MOST_OFF_S, "The oldest that a kept pose may be.")
        if most_off_s < 0:
            raise InputError("localiser: parameter most_off_s must be 0 or more")
        self._memory = NodeMemory(self, truck.name, LastPose)
        start, last = self.survey.pose_at(truck.start), self._memory.recalled
        self._filter = localiser.Localiser(truck.model, start, antenna_m, last, most_off_s)
        self._geodesy, self._odometry = Geodesy(self.site), blank_odometry(truck.name)
        self._senseless = 0
        self._odometries = self.publisher(topics.ODOMETRY.of(truck.name))
        self.subscribe(topics.FIX.of(truck.name), self._on_fix)
        self.subscribe(topics.IMU.of(truck.name), self._on_imu)
        self.subscribe(topics.CHASSIS.of(truck.name), self._on_chassis)

    def _on_fix(self, message: NavSatFix) -> None:
        if fix := fix_of(message, self._geodesy):
            self._filter.fix(seconds_of(message.header.stamp), fix)
        else:
            self._senseless += 1

    def _on_imu(self, message: Imu) -> None:
        if inertial := inertial_of(message):
            self._filter.sense(seconds_of(message.header.stamp), inertial)
        else:
            self._senseless += 1

    def _on_chassis(self, chassis: Chassis) -> None:
        filter_, readings = (
            self._filter,
            (chassis.speed_mps, chassis.steering_rad, chassis.payload_t),
        )
        if not filter_.roll(seconds_of(chassis.stamp), *readings):
            self._senseless += 1
        elif motion := filter_.motion:
            sigmas = filter_.sigma_m, math.sqrt(filter_.covariance[localiser.YAW, localiser.YAW])
            set_odometry(
                self._odometry, chassis.stamp, motion, self._truck.model.wheelbase_m, *sigmas
            )
            self._odometries.publish(self._odometry)

    def tick(self, now_s: float) -> None:
        self._memory.try_to_keep(self._filter.last)

    def health(self) -> Health:
        filter_, coasted_s = self._filter, self.now_s - self._filter.fixed_s
        dropped = f"{self._senseless + filter_.outliers} readings dropped"
        if filter_.doubt:
            return ERROR, f"no heading, since {filter_.doubt}: it needs a short drive; {dropped}"
        if not filter_.is_ready:
            return (
                ERROR,
                f"no pose: it needs a fix, and away from its start a short drive; {dropped}",
            )
        if coasted_s > COASTING_S:
            return WARN, f"no fix for {coasted_s:.0f} s, good to {filter_.sigma_m:.2f} m; {dropped}"
        return OK, f"good to {filter_.sigma_m:.2f} m; {dropped}"

    def close(self) -> None:
        self._memory.close()


def main() -> None:
    host(["localiser"])
