"""A truck's driver node: a route, a permit and odometry in; a command for each odometry out."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, PointCloud2

from haulage.driving.permits import HeldPermits
from haulage.driving.tracker import Tracker
from haulage.errors import InputError, quoted
from haulage.paths.drivable_area import MARGIN_M
from haulage.site.fleet import Truck
from haulage_msgs import msg
from haulage_ros.conversions.messages import motion_of, route_of, seconds_of, stamp_of, to_message
from haulage_ros.host import host
from haulage_ros.latency_log import LatencyLog
from haulage_ros.node import ERROR, OK, WARN, Health, TickingNode
from haulage_ros.topics import HELD_PERMIT, STATUS
from haulage_ros.topics import driving as topics
from haulage_ros.topics.hazards import SPEED_LIMIT

if TYPE_CHECKING:
    from haulage.driving.fusion.driver import FusionDriver

TAKE_OVERS = "take-overs"


class Driver(TickingNode):
    def __init__(self) -> None:
        super().__init__("driver")
        truck = self.own_truck()
        kind = self.setting("driver", "tracker", "What drives: tracker or fusion.")
        if kind not in ("tracker", "fusion"):
            raise InputError(f"driver: parameter driver is {quoted(kind)}, not tracker or fusion")
        self._learned = self._fusion(truck) if kind == "fusion" else None
        self._tracker = self._learned.tracker if self._learned else Tracker(truck.model)
        self._chassis, self._permits = msg.Chassis(), HeldPermits()
        self._most_mps, self._has_gnss = math.inf, False
        self._stopwatch, self._scan_s = LatencyLog(self, truck.name), math.nan
        gated = self.setting("gated", False, "Whether a gate stands between it and the truck.")
        output = topics.DRIVER_COMMAND if gated else topics.DRIVE_COMMAND
        self._commands = self.publisher(output.of(truck.name))
        self._progress = self.publisher(topics.PROGRESS.of(truck.name))
        self.subscribe(self.followed_routes().of(truck.name), self._on_route)
        self.subscribe(HELD_PERMIT.of(truck.name), self._on_permit)
        self.subscribe(STATUS.of(truck.name), self._on_status, optional=True)
        self.subscribe(SPEED_LIMIT.of(truck.name), self._on_speed_limit, optional=True)
        self.subscribe(topics.CHASSIS.of(truck.name), self._on_chassis)
        self.subscribe(topics.ODOMETRY.of(truck.name), self._on_odometry)

    def _fusion(self, truck: Truck) -> "FusionDriver":
        """Only the learned driver loads the compiler, and reads the LiDAR."""
        from haulage.driving.fusion.driver import MANOEUVRE_M, FusionDriver
        from haulage.driving.fusion.fast import FastNetwork
        from haulage.driving.fusion.history import Mode
        from haulage.driving.fusion.weights import SHIPPED, mismatch, read_weights
        from haulage.perception.clouds import scan_of

        file = self.setting("weights", "", "The network's weights file, if not the shipped one.")
        mode = self.setting(
            "fusion", Mode.EVIDENTIAL.value, "How the scans' predictions are fused."
        )
        if mode not in tuple(Mode):
            raise InputError(f"driver: parameter fusion must be one of {', '.join(Mode)}")
        weights = read_weights(Path(file or SHIPPED))
        if warning := mismatch(weights, truck.model):
            self.get_logger().warning(warning)
        (network := FastNetwork(weights)).warm_up()
        on_left = self.site.drives_on_left
        driver = FusionDriver(truck.model, network, Mode(mode), MANOEUVRE_M, on_left=on_left)

        def on_cloud(cloud: PointCloud2) -> None:
            driver.on_scan(at_s := seconds_of(cloud.header.stamp), scan_of(cloud), self._has_gnss)
            self._scan_s = at_s

        self.subscribe(topics.POINTS.of(truck.name), on_cloud, depth=1)
        self.subscribe(topics.FIX.of(truck.name), self._on_fix, optional=True)
        return driver

    def _on_route(self, message: msg.Route) -> None:
        self._tracker.follow(route_of(message))

    def _on_permit(self, message: msg.Permit) -> None:
        self._permits.add(message.trip, message.limit_m, message.revision)

    def _on_status(self, message: msg.TruckStatus) -> None:
        self._tracker.hint(message.trip, message.progress_m)

    def _on_speed_limit(self, message: msg.SpeedLimit) -> None:
        self._most_mps = message.speed_mps

    def _on_fix(self, message: NavSatFix) -> None:
        """The pose is the localiser's. This only says whether the network may lean on it."""
        self._has_gnss = message.status.status >= 0

    def _on_chassis(self, message: msg.Chassis) -> None:
        self._chassis = message

    def _on_odometry(self, odometry: Odometry) -> None:
        place, stamp = self._tracker.place, odometry.header.stamp
        motion = motion_of(odometry, self._chassis)
        limit_m = self._permits.limit_m(place.route) if place else 0.0
        learned = None if self._tracker.is_seeking else self._learned
        if learned:
            command = learned.command(seconds_of(stamp), motion, limit_m, self._most_mps)
        else:
            command = self._tracker.command(motion, limit_m, self._most_mps)
        if learned and learned.is_driving:  # First, or the gate's answer could be noted sooner.
            self._stopwatch.note(seconds_of(stamp), self._scan_s)
            self._scan_s = math.nan
        self._commands.publish(to_message(command, stamp=stamp))

    def tick(self, now_s: float) -> None:
        trip, progress_m = self._tracker.trip, float(self._tracker.progress_m)
        self._progress.publish(
            msg.Progress(stamp=stamp_of(now_s), trip=trip, progress_m=progress_m)
        )

    def health(self) -> Health:
        if self._tracker.is_seeking:
            return WARN, "stopped, looking for its place on the route after a restart"
        offset_m = abs(self._tracker.offset_m)
        who = "the network drives, " if self._learned and self._learned.is_driving else ""
        if self._tracker.is_lost and not who:
            return ERROR, f"stopped, {offset_m:.1f} m off its path"
        text = f"{who}{offset_m:.2f} m off its path"
        if self._learned and self._learned.take_overs:
            text += f"; take-overs by the tracker: {self._learned.take_overs}"
        return WARN if offset_m > MARGIN_M else OK, text

    def counts(self) -> dict[str, int]:
        return {TAKE_OVERS: self._learned.take_overs} if self._learned else {}


def main() -> None:
    host(["driver"])
