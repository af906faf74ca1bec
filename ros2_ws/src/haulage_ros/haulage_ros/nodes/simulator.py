"""The simulator node. It owns `/clock`, and steps the simulated mine in lockstep with the stack."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rosgraph_msgs.msg import Clock

from haulage.api import SimulationResult
from haulage.cli.terminal import progress
from haulage.errors import InputError
from haulage.messages import DriveCommand
from haulage.runtime import stack
from haulage.runtime import topics as wired
from haulage.sim import simulator
from haulage.sim.hazard_simulation import STEPS_PER_TICK
from haulage.sim.rigs import SensorRig
from haulage.sim.world.mine import STEP_S
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.conversions.messages import seconds_of, stamp_of
from haulage_ros.host import host
from haulage_ros.node import Health, SiteNode
from haulage_ros.simulation.cameras import CamerasAndRadar
from haulage_ros.simulation.lockstep import Lockstep
from haulage_ros.simulation.radios import RadioPorts
from haulage_ros.viz.markers import site_markers, truck_markers

if TYPE_CHECKING:
    from can import BusABC

STEPS_PER_PICTURE = 10
REPEAT_S = 0.5
"""Of wall time. A step that has had no answer for this long is sent again."""
PATIENCE_S = 30.0
CAN_WAIT_S = 0.5
"""Of wall time, for a command that the gate has given to arrive over CAN."""


class Simulator(SiteNode):
    def __init__(self) -> None:
        self._started_s = self._stepped_s = time.monotonic()
        super().__init__("simulator")
        self._out = Path(self.setting("out", "", "The folder for the results.", required=True))
        self._pace = self.setting("pace", 0.0, "Times real time. At 0 it waits for the nodes.")
        if not 0 <= self._pace <= 100:
            raise InputError("simulator: pace must be from 0 to 100")
        self._driver = self.setting("driver", "tracker", "What drives, for the summary.")
        self._scheduler = self.setting("scheduler", "default", "What schedules, for the summary.")
        folder = self.setting("radios", "", "The folder for links to the emulated radios' ports.")
        self._can_folder = self.setting("can_ports", "", "The folder for links to the CAN buses.")
        self._commands: dict[str, DriveCommand] = {}
        self.component = mine = simulator.Simulator(self)
        self._fidelity = "sensors" if mine.is_whole else "vehicle"
        self._world, self._is_running = mine.world, False
        self._last_step = max(round(mine.duration_s / STEP_S), 1)
        stacked = stack.stack(list(mine.rigs), mine.is_whole, bool(mine.controllers))
        processes = *stacked, stack.RECORDER
        self._lockstep = Lockstep([n for each in processes for n in each.full_names], mine.rigs)
        self._radios = mine.hazards and RadioPorts(mine.hazards.air, mine.hazards.ports, folder)
        self._cameras = [
            CamerasAndRadar(self, truck, rig)
            for truck, rig in mine.rigs.items()
            if isinstance(rig, SensorRig)
        ]
        self._clocks, self._production, self._pictures = map(
            self.publisher, (topics.CLOCK, topics.PRODUCTION, topics.TRUCK_MARKERS)
        )
        self.publisher(topics.SITE_MARKERS).publish(site_markers(self.site))
        self.subscribe(topics.HEARTBEAT, self._on_heartbeat)
        self.wall_timer(REPEAT_S, self._repeat)
        self._terminal = ExitStack()
        self._show_progress = self._terminal.enter_context(progress(mine.duration_s))

    def reader(
        self, topic: wired.Topic, truck: str, callback: Callable[[Any], None], optional: bool
    ) -> Callable[[], bool]:
        def on_command(command: Any) -> None:
            callback(command)
            self._commands[truck] = command
            self._lockstep.answered(truck, self.stamp_s)
            self._step_if_ready()

        take = on_command if topic is wired.DRIVE_COMMAND else callback
        return super().reader(topic, truck, take, optional)

    def open_can(self, interface: str, channel: str, bitrate: int) -> "BusABC":
        from haulage_ros.simulation.can_ports import SlcanTerminal

        return SlcanTerminal(Path(self._can_folder or self._out, topics.namespace(channel)))

    def _await_frames(self) -> None:
        """In lockstep, the trucks get each step's commands before they move."""
        commands, self._commands, now_s = self._commands, {}, self._world.now_s
        for truck, controller in self.component.controllers.items():
            is_coming = truck in commands and not self._pace
            controller.receive(now_s)
            while is_coming and not controller.has(commands[truck], now_s):
                is_coming = controller.receive(now_s, CAN_WAIT_S)

    def _on_heartbeat(self, message: msg.Heartbeat) -> None:
        self._lockstep.heard(message.node, seconds_of(message.stamp), message.period_s)
        self._step_if_ready()

    def _step_if_ready(self) -> None:
        """With a pace, the clock waits only for the start. From then on a timer steps it."""
        now_s, waited_s = self._world.now_s, time.monotonic() - self._stepped_s
        if not self._is_running and not self._lockstep.late_nodes(now_s):
            self._step()
            if self._pace:
                self.wall_timer(STEP_S / self._pace, self._step)
        elif not self._pace and self._lockstep.may_step(now_s, waited_s):
            self._step()

    def _step(self) -> None:
        world = self._world
        if self.is_done:
            return
        if self._is_running:
            self._await_frames()
            self.component.move()
            if self._radios and world.steps % STEPS_PER_TICK == 1:  # The nodes have just ticked.
                self._radios.terminals.listen(world.now_s - STEP_S)
            elif self._radios and world.steps % STEPS_PER_TICK == 0:
                self._radios.deliver(world.now_s)
        self._is_running, self._stepped_s = True, time.monotonic()
        self.is_done = world.steps >= self._last_step
        clock = Clock(clock=(stamp := stamp_of(world.now_s)))
        if is_polled := bool(self.component.controllers):  # CAN is read when the clock steps.
            self.component.sense()
        self._clocks.publish(clock)
        if not is_polled:
            self.component.sense(scans_first=bool(self._pace))
        for cameras in self._cameras:
            cameras.publish(stamp)
        if world.steps % STEPS_PER_PICTURE == 0:
            self._show()

    def _show(self) -> None:
        log, stamp = self.component.log, stamp_of(self._world.now_s)
        score = msg.Production(
            stamp=stamp,
            loads=len(log.deliveries),
            tonnes=float(log.tonnes),
            collisions=len(log.collisions),
            deadlocks=len(log.deadlocks),
        )
        self._production.publish(score)
        self._pictures.publish(truck_markers(self._world.bodies, stamp))
        self._show_progress(self._world.now_s, score.loads, score.tonnes)
        self.diagnose(self._world.now_s)

    def _repeat(self) -> None:
        waited_s, now_s = time.monotonic() - self._stepped_s, self._world.now_s
        if waited_s > PATIENCE_S:
            late = self._lockstep.late_nodes(now_s)
            self.log(logging.WARNING, f"the clock waits for {', '.join(late)}", PATIENCE_S)
        if self._is_running and not self._pace and waited_s > REPEAT_S and not self.is_done:
            self._clocks.publish(Clock(clock=stamp_of(now_s)))
            for truck in self._lockstep.late_drivers(now_s):
                self.component.rigs[truck].ask()
            self._step_if_ready()

    def health(self) -> Health:
        level, text = self.component.health()
        return bytes([level]), text

    def close(self) -> None:
        wall_s, mine = time.monotonic() - self._started_s, self.component
        with self._terminal:
            result = SimulationResult.of(mine, self._driver, mine.seed, wall_s, not self.is_done)
            result.summary.update(scheduler=self._scheduler, fidelity=self._fidelity)
            result.save(self._out)
        mine.handles.close()
        if self._radios:
            self._radios.close()


def main() -> None:
    host(["simulator"])
