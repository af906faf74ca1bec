"""The safety gate: the driver's command in, and the truck's command out."""

import logging
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from haulage.driving.gate import gate
from haulage.driving.gate.checkpoint import GateCheckpoint
from haulage.driving.gate.gate import Action, Verdict
from haulage.driving.gate.hold import Hold
from haulage.driving.gate.limits import Limits
from haulage.errors import JobError, quoted
from haulage.messages import DriveCommand
from haulage.messages.control import GateState, Orders
from haulage.messages.driving import Chassis, Odometry
from haulage.perception.sweeps import Sweep
from haulage.runtime import topics
from haulage.runtime.component import ERROR, OK, WARN, Component, Health, LatencyLog, NodeMemory
from haulage.runtime.host import Host
from haulage.runtime.stop_relay import StopRelay
from haulage.runtime.truck.sensor_frames import UnknownFrameError, lidar_frames
from haulage.runtime.truck.sole_writer import SoleWriter
from haulage.site.model import Singles
from haulage.site.schema import validated

WATCH_S = 0.02
STATE_PERIOD_S = 1.0


class Gate(Component):
    """It answers each command at once, and its watchdog brakes when none comes.

    If it is `exact`, it is told the true obstacles, and reads no LiDAR.
    """

    def __init__(self, host: Host, exact: bool = False) -> None:
        super().__init__(host)
        truck = host.own_truck()
        self.truck_name = truck.name
        settings = {
            name: host.setting(name, field.default, field.description or "")
            for name, field in Limits.model_fields.items()
        }
        limits = validated(Limits, settings, "gate")
        lidar_m = host.mount("lidar", truck.model.lidar_m)
        self._frames, self._frame_fault = lidar_frames(self, truck), (-math.inf, "")
        self._ticks_blind = 0
        self._main_frame: str | None = None
        self.gate = gate.Gate(truck.model, self.site.outline, limits, lidar_m)
        self.gate.warm_up()
        self._memory = NodeMemory(host, truck.name, GateCheckpoint)
        self.handles.callback(self._memory.close)
        if self._memory.recalled:
            self._memory.recalled.remind(self.gate)
        file = host.setting("hold_file", "", "Keeps the control room's stop over a restart.")
        self._hold = Hold(truck.name, Path(file) if file else None)
        self._latencies = LatencyLog(host, truck.name)
        inputs = self._inputs = self.gate.inputs
        inputs.is_held = self._hold.is_held
        self.verdict = Verdict(DriveCommand(brake=1.0), Action.STOP, "it has just started")
        self._chassis, self._chassis_s = Chassis(steering_rad=math.nan), -math.inf
        self._odometry: tuple[float, Odometry] | None = None
        self._stated, self._stated_s, self._decided_s = (False, 0, False), -math.inf, -math.inf
        self._commands, self._states = SoleWriter(self), self.publisher(topics.GATE_STATE)
        self.subscribe(self.followed_routes(), inputs.follow)
        self.subscribe(
            topics.HELD_PERMIT, lambda it: inputs.permits.add(it.trip, it.limit_m, it.revision)
        )
        self.subscribe(topics.PROGRESS, lambda it: inputs.hint(it.trip, it.progress_m))
        self.subscribe(
            topics.SPEED_LIMIT,
            lambda it: inputs.on_speed_limit(host.now_s, it.speed_mps, it.reason),
        )
        self.subscribe(topics.CHASSIS, self._on_chassis)
        self.subscribe(topics.ODOMETRY, self._on_odometry)
        self.subscribe(topics.DRIVER_COMMAND, self._on_command)
        if exact:
            self.subscribe(topics.TRUE_OBSTACLES, lambda it: inputs.on_obstacles(host.stamp_s, it))
        else:
            self.subscribe(topics.POINTS, partial(self._on_scan, True))
            self.subscribe(topics.AUX_POINTS, partial(self._on_scan, False))
        self._buttons = {stop.of(truck.name): stop for stop in (topics.STOP_ALL, topics.STOP)}
        self._relay = StopRelay(host, truck.name, self._buttons, inputs.buttons)
        for button, topic in self._buttons.items():
            self.subscribe(topic, partial(self._on_stop, partial(self._relay.on_button, button)))
        self.subscribe(topics.RELAYED_STOPS, partial(self._on_stop, self._relay.on_relay))
        self.subscribe(topics.ORDERS, self._on_orders)
        host.every(5 * WATCH_S if host.is_simulated else WATCH_S, self.watch)

    def _on_chassis(self, chassis: Chassis) -> None:
        self._chassis, self._chassis_s = chassis, self.host.stamp_s
        if self.host.is_simulated:  # Its time can step faster than the watchdog's timer runs.
            self.watch()

    def _on_odometry(self, odometry: Odometry) -> None:
        self._odometry = self.host.stamp_s, odometry

    def _on_scan(self, is_main: bool, scan: Singles) -> None:
        frame_id, frames = getattr(scan, "frame_id", ""), self._frames
        frame, pose_of = frames.name(frame_id), frames.pose if is_main else frames.stated_pose
        if is_main:
            self._main_frame = frame
        elif frame == self._main_frame:
            self._frame_fault = self.host.now_s, f"two LiDARs have the frame {quoted(frame, 80)}"
            return
        try:
            self.gate.lidars.mount(frame, pose_of(frame_id))
        except UnknownFrameError as error:
            self._frame_fault = self.host.now_s, f"a LiDAR has no mount, since {error}"
            return
        sweep = Sweep.of(scan, frame, getattr(scan, "times_s", None))
        self._inputs.on_scan(self.host.stamp_s - frames.latency_s(frame), sweep)

    def _on_orders(self, orders: Orders) -> None:
        self._hold.on_orders(orders)
        self._inputs.is_held = self._hold.is_held

    def _on_stop(self, take: Callable[[Any], None], message: Any) -> None:
        before = self._inputs.buttons
        take(message)
        for button in self._buttons:
            self._inputs.emergency(button, self._relay.is_pressed(button))
        if self._inputs.buttons == before:
            return
        if self._inputs.is_emergency and not self.host.is_simulated:
            self._decide(now_s := self.host.now_s, now_s)
        self.tick(self.host.now_s)

    def _on_command(self, command: DriveCommand) -> None:
        at_s, now_s = self.host.stamp_s, self.host.now_s
        self._inputs.on_command(at_s, command)
        # A simulated clock's step can arrive after the command that answers it.
        is_ahead = self.host.is_simulated and 0 < at_s - now_s < self.gate.limits.stale_s
        self._decide(at_s if is_ahead else now_s, at_s)

    def tick(self, now_s: float) -> None:
        if self._memory.is_kept:
            self._memory.try_to_keep(GateCheckpoint.of(self.gate))
        if self._ticks_blind < 2 and (warning := self._warning()):
            self._ticks_blind += 1
            if self._ticks_blind == 2:  # Not at once, since its other LiDARs may be about to start.
                self.host.log(logging.WARNING, warning)

    def _warning(self) -> str:
        """Only a truck that may drive into its blind zone is warned of it."""
        return self.gate.lidars.warning() if self.gate.needs_coverage else self.gate.blind_zone()

    def watch(self) -> None:
        """Decide, if no command has made it do so. A simulator gives the driver its whole step."""
        now_s, periods = self.host.now_s, 1.5 if self.host.is_simulated else 0.5
        is_due = abs(now_s - self._decided_s) > periods * self.gate.limits.period_s
        if is_due or (now_s != self._decided_s and self._inputs.is_driver_silent(now_s)):
            self._decide(now_s, now_s)

    def _decide(self, now_s: float, stamp_s: float) -> None:
        inputs, chassis = self._inputs, self._chassis
        if self._odometry:
            at_s, odometry = self._odometry
            if abs(at_s - self._chassis_s) <= self.gate.limits.stale_s:
                sigma_m = math.sqrt(abs(odometry.variances[0] + odometry.variances[1]) / 2)
                inputs.on_odometry(at_s, odometry.motion(chassis), sigma_m)
        breakdown = chassis.fault and f"it has broken down: {chassis.fault}"
        failed_s, unknown = self._frame_fault
        unknown = unknown if abs(now_s - failed_s) <= self.gate.limits.stale_scan_s else ""
        inputs.external_fault = self._commands.fault(now_s) or breakdown or unknown
        before, self.verdict, self._decided_s = self.verdict, self.gate.decide(now_s), now_s
        self._commands(self.verdict.command, stamp_s)
        self._latencies.note(stamp_s)
        self._report(now_s)
        if Action.STOP in (before.action, self.verdict.action) and before[1:] != self.verdict[1:]:
            self.host.diagnose(now_s, at_once=True)

    def _report(self, now_s: float) -> None:
        """Tell the control room. This follows the command, so that no brake waits for the disk."""
        hold, motion, (_, action, reason) = self._hold, self._inputs.motion, self.verdict
        state = hold.is_held, hold.serial, action is Action.STOP
        if state == self._stated and abs(now_s - self._stated_s) < STATE_PERIOD_S - 1e-6:
            return
        self._stated, self._stated_s = state, now_s
        try:
            hold.keep()
        except JobError as error:  # A full disk is no reason to let go of the brake.
            self.host.log(logging.ERROR, str(error), 60.0)
        is_placed = not self._inputs.pose_fault(now_s)
        pose = (motion.x, motion.y, motion.yaw, motion.speed_mps) if motion and is_placed else ()
        self._states(GateState(self.truck_name, action, reason, *state[:2], *pose), now_s)

    def health(self) -> Health:
        _, action, reason = self.verdict
        if action is Action.STOP:
            return ERROR, f"stopping the truck: {reason}"
        text = f"slowing the truck: {reason}" if reason else "passing the driver's commands"
        if warning := self._warning():
            return WARN, f"{text}; {warning}"
        return WARN if reason else OK, text
