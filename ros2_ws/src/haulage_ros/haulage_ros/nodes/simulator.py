"""The simulator node: the mine and its trucks. It owns `/clock`."""

import math
import time
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock

from haulage.cli.terminal import progress
from haulage.errors import InputError
from haulage.messages import DriveCommand, Load, Permit, TruckStatus
from haulage.report.outputs import write_results
from haulage.report.summary import summarise
from haulage.sim.world.drive_by_wire import DriveByWire
from haulage.sim.world.mine import STEP_S, World
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.bringup import graph
from haulage_ros.conversions.messages import from_message, seconds_of, stamp_of
from haulage_ros.host import host
from haulage_ros.node import ERROR, OK, Health, SiteNode
from haulage_ros.rigs.odometry import OdometryRig
from haulage_ros.roadside import Roadside
from haulage_ros.simulation.lockstep import Lockstep
from haulage_ros.viz.markers import site_markers, truck_markers

if TYPE_CHECKING:
    from haulage_ros.rigs.sensors import SensorRig

STEPS_PER_PICTURE = 10
REPEAT_S = 0.5
"""Of wall time. A step that has had no answer for this long is sent again."""
PATIENCE_S = 30.0


class Simulator(SiteNode):
    def __init__(self) -> None:
        self._started_s = self._stepped_s = time.monotonic()
        super().__init__("simulator")
        self._out = Path(self.setting("out", "", "The folder for the results.", required=True))
        self._seed = self.setting("seed", 0, "Of the service times and the sensors' noise.")
        minutes = self.setting("minutes", 20.0, "How long to simulate.")
        if not 0 < minutes < math.inf:
            raise InputError("simulator: parameter minutes must be above zero")
        self._last_step = max(round(minutes * 60 / STEP_S), 1)
        self._pace = self.setting("pace", 0.0, "Times real time. At 0 it waits for the nodes.")
        haste = self.setting("haste", 1.0, "How many times as fast shovels and dumps work.")
        if not (0 <= self._pace <= 100 and 0 < haste <= 100):
            raise InputError(
                "simulator: pace must be from 0 to 100, and haste above 0 and up to 100"
            )
        self._world = World(self.survey, self.fleet, self._seed, haste)
        trucks = [truck.name for truck in self.fleet]
        whole = self.setting(
            "whole_stack", False, "Whether trucks have sensors, gates and the rest."
        )
        self._driver = self.setting("driver", "tracker", "What drives, for the summary.")
        nodes = [
            f"/{topics.namespace(process.truck)}/{node}" if process.truck else f"/{node}"
            for process in (*graph.stack(trucks, whole), graph.RECORDER)
            for node in process.nodes
        ]
        self._lockstep = Lockstep(nodes, trucks)
        self._localisers = {f"/{topics.namespace(truck)}/localiser": truck for truck in trucks}
        self._is_unplaced = dict.fromkeys(trucks, False)
        self._is_running = False
        self._wires = {truck: DriveByWire() for truck in trucks}
        self._permits: dict[str, Permit] = {}
        self._refused: list[msg.Refusal] = []
        self._rigs = dict(zip(trucks, self._make_rigs(whole), strict=True))
        self._roadside = Roadside(self, self._world, self._seed, minutes * 60) if whole else None
        self._connect(trucks)
        self.wall_timer(REPEAT_S, self._repeat)
        self._terminal = ExitStack()
        self._show_progress = self._terminal.enter_context(progress(minutes * 60))

    def _make_rigs(self, whole: bool) -> "Sequence[OdometryRig | SensorRig]":
        if not whole:
            return [OdometryRig(self, truck) for truck in self.fleet]
        from haulage_ros.rigs.sensors import sensor_rigs  # It loads Open3D.

        return sensor_rigs(self, self._seed)

    def _connect(self, trucks: list[str]) -> None:
        self._clocks = self.publisher(topics.CLOCK)
        self._production = self.publisher(topics.PRODUCTION)
        self._pictures = self.publisher(topics.TRUCK_MARKERS)
        self.publisher(topics.SITE_MARKERS).publish(site_markers(self.site))
        self.subscribe(topics.HEARTBEAT, self._on_heartbeat)
        self.subscribe(topics.DIAGNOSTICS, self._on_diagnostics)
        self.subscribe(topics.ASSIGNMENTS, self._on_assignments)
        for truck in trucks:
            self.subscribe(topics.DRIVE_COMMAND.of(truck), partial(self._on_command, truck))
            self.subscribe(topics.HELD_PERMIT.of(truck), partial(self._on_permit, truck))
            self.subscribe(topics.STATUS.of(truck), self._on_status)

    def _on_heartbeat(self, message: msg.Heartbeat) -> None:
        self._lockstep.heard(message.node, seconds_of(message.stamp), message.period_s)
        self._step_if_ready()

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name == "/traffic":
                alarms = status.message.split("; ") if status.level != OK else []
                self._world.logbook.note_alarms(self._world.now_s, alarms)
            elif truck := self._localisers.get(status.name):
                self._is_unplaced[truck] = status.level == ERROR

    def _on_command(self, truck: str, message: msg.DriveCommand) -> None:
        self._wires[truck].on_command(self._world.now_s, from_message(DriveCommand, message))
        self._lockstep.answered(truck, seconds_of(message.stamp))
        self._step_if_ready()

    def _on_permit(self, truck: str, message: msg.Permit) -> None:
        self._permits[truck] = from_message(Permit, message)

    def _on_status(self, message: msg.TruckStatus) -> None:
        permit = self._permits.get(message.truck)
        if permit and permit.trip == message.trip:
            self._world.on_status(
                seconds_of(message.stamp), from_message(TruckStatus, message), permit
            )

    def _on_assignments(self, message: msg.Assignments) -> None:
        self._world.loads = {load.truck: from_message(Load, load) for load in message.loads}
        self._refused = message.refused

    def _step_if_ready(self) -> None:
        """With a pace, the clock waits only for the start. From then on a timer steps it."""
        now_s, lockstep = self._world.now_s, self._lockstep
        if self._is_running and (self._pace or lockstep.late_drivers(now_s)):
            return
        if not lockstep.late_nodes(now_s):
            self._step()
            if self._pace:
                self.wall_timer(STEP_S / self._pace, self._step)

    def _step(self) -> None:
        world = self._world
        if self.is_done:
            return
        if self._is_running:
            world.step({truck: wire.command(world.now_s) for truck, wire in self._wires.items()})
            if self._roadside:
                self._roadside.step()
        self._is_running, self._stepped_s = True, time.monotonic()
        self.is_done = world.steps >= self._last_step
        stamp = stamp_of(world.now_s)
        self._clocks.publish(Clock(clock=stamp))
        for rig in self._rigs.values():
            rig.sense(world, stamp)
            if self._pace:
                rig.look(world, stamp)
            rig.ask()
        for rig in () if self._pace else self._rigs.values():  # The stack answers meanwhile.
            rig.look(world, stamp)
        if world.steps % STEPS_PER_PICTURE == 0:
            self._show()

    def _ask(self) -> None:
        """A localiser that has restarted cannot answer until a later step brings it a fix."""
        for truck in self._lockstep.late_drivers(self._world.now_s):
            if self._is_unplaced[truck]:
                self._lockstep.answered(truck, self._world.now_s)
            else:
                self._rigs[truck].ask()
        self._step_if_ready()

    def _show(self) -> None:
        logbook, stamp = self._world.logbook, stamp_of(self._world.now_s)
        score = msg.Production(
            stamp=stamp,
            loads=len(logbook.deliveries),
            tonnes=float(logbook.tonnes),
            collisions=len(logbook.collisions),
            deadlocks=len(logbook.deadlocks),
        )
        self._production.publish(score)
        self._pictures.publish(truck_markers(self._world.bodies, stamp))
        self._show_progress(self._world.now_s, score.loads, score.tonnes)
        self.diagnose(self._world.now_s)

    def _repeat(self) -> None:
        waited_s, now_s = time.monotonic() - self._stepped_s, self._world.now_s
        if self._is_running and not self._pace and waited_s > REPEAT_S and not self.is_done:
            self._clocks.publish(Clock(clock=stamp_of(now_s)))
            self._ask()
        if waited_s > PATIENCE_S:
            late = self._lockstep.late_nodes(now_s) or self._lockstep.late_drivers(now_s)
            text = f"the clock waits for {', '.join(late)}"
            self.get_logger().warning(text, throttle_duration_sec=PATIENCE_S)

    def health(self) -> Health:
        incidents = self._world.logbook.incidents
        return (ERROR, incidents[-1].text) if incidents else (OK, "no collision and no deadlock")

    def close(self) -> None:
        logbook, closest_m = self._world.logbook, self._world.referee.closest_m
        logbook.close(self._world.now_s)
        summary = summarise(
            logbook,
            driver=self._driver,
            seed=self._seed,
            wall_s=time.monotonic() - self._started_s,
            interrupted=not self.is_done,
            refused={refusal.id: refusal.reason for refusal in self._refused},
            closest_gap_m=round(closest_m, 2) if closest_m < math.inf else None,
            deliveries=[d._replace(at_s=round(d.at_s, 1))._asdict() for d in logbook.deliveries],
            hazards=self._roadside.hazards() if self._roadside else [],
        )
        with self._terminal:
            write_results(
                self._out, logbook, summary, self._roadside.geojson() if self._roadside else ""
            )
        if self._roadside:
            self._roadside.close()


def main() -> None:
    host(["simulator"])
