"""A truck's safety gate node: the driver's command in, and the truck's command out."""

import math
from functools import partial

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool

from haulage.driving.gate import gate
from haulage.driving.gate.checkpoint import GateCheckpoint
from haulage.driving.gate.limits import Limits
from haulage.messages import DriveCommand
from haulage.perception.clouds import scan_of
from haulage.site.schema import validated
from haulage_msgs import msg
from haulage_ros.conversions.messages import (
    from_message,
    motion_of,
    route_of,
    seconds_of,
    stamp_of,
    to_message,
)
from haulage_ros.gate_link import GateLink
from haulage_ros.host import host
from haulage_ros.latency_log import LatencyLog
from haulage_ros.node import ERROR, OK, WARN, Health, TickingNode
from haulage_ros.remembering import NodeMemory
from haulage_ros.topics import HELD_PERMIT
from haulage_ros.topics import driving as topics

WATCH_S = 0.02


class Gate(TickingNode):
    """It answers each command at once, and speaks up by itself when none comes."""

    def __init__(self) -> None:
        super().__init__("gate")
        truck = self.own_truck()
        settings = {
            name: self.setting(name, field.default, field.description or "")
            for name, field in Limits.model_fields.items()
        }
        limits, lidar_m = (
            validated(Limits, settings, "gate"),
            self.mount("lidar", truck.model.lidar_m),
        )
        self._gate = gate.Gate(truck.model, self.site.outline, limits, lidar_m)
        self._gate.warm_up()
        self._memory = NodeMemory(self, truck.name, GateCheckpoint)
        if self._memory.recalled:
            self._memory.recalled.remind(self._gate)
        self._stopwatch = LatencyLog(self, truck.name)
        self._inputs, self._decided_s = self._gate.inputs, -math.inf
        self._verdict = gate.Verdict(
            DriveCommand(brake=1.0), gate.Action.STOP, "it has just started"
        )
        self._chassis = msg.Chassis(steering_rad=math.nan)
        self._odometry: Odometry | None = None
        self._commands = self.publisher(topics.DRIVE_COMMAND.of(truck.name))
        for topic, callback in (
            (self.followed_routes(), lambda route: self._inputs.follow(route_of(route))),
            (
                HELD_PERMIT,
                lambda held: self._inputs.permits.add(held.trip, held.limit_m, held.revision),
            ),
            (topics.PROGRESS, lambda done: self._inputs.hint(done.trip, done.progress_m)),
            (topics.CHASSIS, self._on_chassis),
            (topics.ODOMETRY, self._on_odometry),
            (topics.DRIVER_COMMAND, self._on_command),
        ):
            self.subscribe(topic.of(truck.name), callback)
        self.subscribe(topics.POINTS.of(truck.name), self._on_cloud, depth=1)
        for button in (topics.STOP_ALL, topics.STOP.of(truck.name)):
            self.subscribe(button, partial(self._on_button, button.name), optional=True)
        self._link = GateLink(self, truck.name, self._inputs)
        self._is_simulated = bool(self.get_parameter("use_sim_time").value)
        self.wall_timer(5 * WATCH_S if self._is_simulated else WATCH_S, self.watch)

    def _on_chassis(self, chassis: msg.Chassis) -> None:
        self._chassis = chassis

    def _on_odometry(self, odometry: Odometry) -> None:
        self._odometry = odometry

    def _on_cloud(self, cloud: PointCloud2) -> None:
        self._inputs.on_scan(seconds_of(cloud.header.stamp), scan_of(cloud))

    def _on_button(self, button: str, message: Bool) -> None:
        self._inputs.emergency(button, message.data)
        if message.data and not self._is_simulated:
            self._decide(self.now_s, stamp_of(self.now_s))
        self._memory.try_to_keep(GateCheckpoint.of(self._gate))

    def _on_command(self, message: msg.DriveCommand) -> None:
        at_s, now_s = seconds_of(message.stamp), self.now_s
        self._inputs.on_command(at_s, from_message(DriveCommand, message))
        # A simulated clock's step can arrive after the command that answers it.
        is_ahead = self._is_simulated and 0 < at_s - now_s < self._gate.limits.stale_s
        self._decide(at_s if is_ahead else now_s, message.stamp)

    def tick(self, now_s: float) -> None:
        self._memory.try_to_keep(GateCheckpoint.of(self._gate))

    def watch(self) -> None:
        """A simulator waits for the driver, so there the gate speaks only for a silent one."""
        now_s = self.now_s
        is_due = abs(now_s - self._decided_s) > self._gate.limits.period_s / 2
        if self._inputs.is_driver_silent(now_s) if self._is_simulated else is_due:
            self._decide(now_s, stamp_of(now_s))

    def _on_step(self, jump: object) -> None:
        super()._on_step(jump)
        if self._inputs.is_driver_silent(self.now_s):
            self.executor.create_task(self.watch)

    def _decide(self, now_s: float, stamp: Time) -> None:
        if odometry := self._odometry:
            at_s, (east, north) = (
                seconds_of(odometry.header.stamp),
                odometry.pose.covariance[[0, 7]],
            )
            if abs(at_s - seconds_of(self._chassis.stamp)) <= self._gate.limits.stale_s:
                sigma_m = math.sqrt(abs(east + north) / 2)
                self._inputs.on_odometry(at_s, motion_of(odometry, self._chassis), sigma_m)
        before, self._verdict, self._decided_s = self._verdict, self._gate.decide(now_s), now_s
        self._commands.publish(to_message(self._verdict.command, stamp=stamp))
        self._stopwatch.note(seconds_of(stamp))
        self._link.tell(now_s, self._verdict)
        if (
            gate.Action.STOP in (before.action, self._verdict.action)
            and before[1:] != self._verdict[1:]
        ):
            self.diagnose(now_s, at_once=True)

    def health(self) -> Health:
        _, action, reason = self._verdict
        if action is gate.Action.STOP:
            return ERROR, f"stopping the truck: {reason}"
        return (
            (WARN, f"slowing the truck: {reason}")
            if reason
            else (OK, "passing the driver's commands")
        )

    def close(self) -> None:
        self._memory.close()


def main() -> None:
    host(["gate"])
