"""The simulator above `cycle` fidelity: drive commands in, and sensor readings out."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from haulage.dispatch.request import read_requests
from haulage.errors import InputError
from haulage.messages import DriveCommand, Permit, TruckStatus
from haulage.messages.control import Diagnosis
from haulage.messages.dispatch import Assignments
from haulage.runtime import topics
from haulage.runtime.component import ERROR, OK, Component, Health
from haulage.runtime.host import Host, Writer
from haulage.sim.hazard_simulation import HazardSimulation
from haulage.sim.metrics.gate_stops import GateStops
from haulage.sim.metrics.run_log import RunLog
from haulage.sim.restriction_log import RestrictionLog
from haulage.sim.rigs import OdometryRig, Rig, SensorRig
from haulage.sim.scenarios.events import EventKind
from haulage.sim.world.drive_by_wire import DriveByWire
from haulage.sim.world.fuel_gauge import FuelGauge
from haulage.sim.world.mine import STEP_S, World
from haulage.sim.world.terminals import Terminals

if TYPE_CHECKING:
    from haulage.sim.sensors.suite import Suite
    from haulage.sim.world.can_controller import CanController

POSES_PERIOD_S = 0.5
BROKEN_DOWN = "broken down"


class BaseSimulator(Component):
    """What the worlds of all fidelities have in common: they log a run, and suffer its events."""

    log: RunLog
    terminals: Terminals

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.assignments = Assignments()
        self.mishaps = {truck.name: Counter[EventKind]() for truck in self.fleet}
        """How many events of each kind are in force. Call `on_mishap` after a change."""
        self.permits = {t.name: Permit(t.name, 0, (), t.start) for t in self.fleet}
        self.subscribe(topics.DIAGNOSTICS, self._on_diagnostics)
        self.subscribe(topics.ASSIGNMENTS, self._on_assignments)
        for name in self.permits:
            self.subscribe(topics.HELD_PERMIT, partial(self.permits.__setitem__, name), name)
            self.subscribe(topics.STATUS, self._on_status, name)

    @property
    def now_s(self) -> float:
        return self.host.now_s

    def on_mishap(self, truck: str) -> None:
        raise NotImplementedError

    def close_log(self) -> None:
        """Bring the log up to the present. The run may still go on."""
        self.log.close(self.now_s)

    def results(self) -> dict[str, Any]:
        """Return what the summary has at this fidelity alone."""
        return {}

    def health(self) -> Health:
        incidents = self.log.incidents
        return (ERROR, incidents[-1].text) if incidents else (OK, "no collision and no deadlock")

    def _on_status(self, status: TruckStatus) -> None:
        raise NotImplementedError

    def _on_assignments(self, assignments: Assignments) -> None:
        self.assignments = assignments

    def _on_diagnostics(self, diagnoses: Sequence[Diagnosis]) -> None:
        for each in diagnoses:
            self.log.note_diagnosis(self.now_s, each)


class Simulator(BaseSimulator):
    """Its host calls `sense` and `move` in turn, and lets the stack answer in between.

    If it is `exact`, trucks are told their poses and the obstacles. Otherwise they have the
    `suites` of sensors that are given, or with the `whole_stack` those of its parameters.
    """

    def __init__(
        self,
        host: Host,
        exact: bool = False,
        suites: Mapping[str, "Suite"] | None = None,
        step_s: float = STEP_S,
    ) -> None:
        super().__init__(host)
        self.seed = host.setting("seed", 0, "Of the service times and the sensors' noise.")
        self.duration_s = 60 * host.setting("minutes", 20.0, "How long to simulate.")
        haste = host.setting("haste", 1.0, "How many times as fast shovels and dumps work.")
        steps = host.setting("steps_a_scan", 1, "1 for scans and fixes at 10 Hz, 2 for 5 Hz.")
        self.is_whole = host.setting("whole_stack", False, "Whether trucks have sensors and gates.")
        self._has_poses = host.setting("poses", False, "Whether to write poses.csv.")
        if not 0 < self.duration_s < math.inf:
            raise InputError("simulator: parameter minutes must be above zero")
        if not (0 < haste <= 100 and 1 <= steps * step_s / STEP_S + 1e-6 < 5):
            raise InputError("simulator: haste must be above 0 up to 100, and steps_a_scan 1 to 4")
        self.world = world = World(host.survey, self.fleet, self.seed, haste, step_s, host.stations)
        self.log, self.terminals = world.logbook, world.terminals
        if table := host.setting("requests", "", "The table of requests, for the report's grades."):
            self.log.requests = {each.id: each for each in read_requests(Path(table), self.site)}
        self.wires = {name: DriveByWire() for name in world.bodies}
        has_can = host.setting("vehicle", "", "If set, trucks speak CAN to a vehicle interface.")
        self.controllers = self._can_controllers() if has_can else {}
        suites = suites or (self._suites() if self.is_whole and not exact else {})
        self.rigs: dict[str, Rig] = {
            name: SensorRig(self, world, name, steps, suites[name])
            if suites
            else OdometryRig(self, world, name, steps, exact)
            for name in world.bodies
        }
        self.terminals.listeners.append(self.publisher(topics.OUTAGES))
        self._gauges = {
            name: FuelGauge(diary.tank, self.publisher(topics.FUEL, name))
            for name, diary in self.log.diaries.items()
        }
        self.hazards = None
        if self.is_whole:
            self.hazards = HazardSimulation(self, world, self.seed, self.duration_s, exact)
        self._disabled: set[str] = set()
        closures = RestrictionLog(self.log.interruptions)
        self.subscribe(topics.RESTRICTIONS, lambda it: closures.note(self.now_s, it))
        self.gate_stops = stops = GateStops()
        for name in world.bodies:
            self.subscribe(topics.GATE_STATE, lambda it: stops.note(self.now_s, it), name, True)
            self.subscribe(topics.DRIVE_COMMAND, partial(self._on_command, name), name)

    @property
    def now_s(self) -> float:
        return self.world.now_s

    def publisher(self, topic: topics.Topic, truck: str = "") -> Writer:
        """What a truck on CAN measures of itself goes there, and not to a topic."""
        if (controller := self.controllers.get(truck)) and topic is topics.CHASSIS:
            return controller.on_chassis
        if controller and topic is topics.FUEL:
            return controller.on_fuel
        return super().publisher(topic, truck)

    def sense(self, scans_first: bool = True) -> None:
        """Where the stack runs beside the simulator, it can answer while the scans are made."""
        world = self.world
        if self._has_poses and world.steps % round(POSES_PERIOD_S / world.step_s) == 0:
            world.record_poses()
        for name, gauge in self._gauges.items():
            if gauge.report(self.now_s):
                self.on_mishap(name)
        for rig in self.rigs.values():
            rig.sense()
            if scans_first:
                rig.look()
            rig.ask()
        for rig in () if scans_first else self.rigs.values():
            rig.look()

    def move(self) -> None:
        for controller in self.controllers.values():
            controller.receive(self.now_s)
        commands = {name: wire.command(self.now_s) for name, wire in self.wires.items()}
        for name in self._disabled:
            commands[name] = DriveCommand(commands[name].steering_rad, 0.0, 1.0, 1.0)
        self.world.step(commands)
        if self.hazards:
            self.hazards.step()

    def on_mishap(self, truck: str) -> None:
        mishaps = self.mishaps[truck]
        fault = BROKEN_DOWN if mishaps[EventKind.BREAKDOWN] else self.log.diaries[truck].tank.fault
        self.rigs[truck].fault, is_disabled = fault, fault or mishaps[EventKind.STALL]
        (self._disabled.add if is_disabled else self._disabled.discard)(truck)

    def results(self) -> dict[str, Any]:
        closest_m = self.world.referee.closest_m
        return {
            "closest_gap_m": round(closest_m, 2) if closest_m < math.inf else None,
            "gate_stops": self.gate_stops.as_json(),
            "deliveries": [
                d._replace(at_s=round(d.at_s, 1))._asdict() for d in self.log.deliveries
            ],
            "hazards": self.hazards.log.as_json() if self.hazards else [],
        }

    def _can_controllers(self) -> dict[str, "CanController"]:
        from haulage.sim.world.can_controller import CanController
        from haulage.vehicle.can_bridge import mapping_of

        mapping, controllers = mapping_of(self.host), {}
        for name, wire in self.wires.items():
            bus = self.handles.enter_context(self.host.open_can("virtual", name, 0))
            controllers[name] = CanController(mapping, bus, wire)
        return controllers

    def _suites(self) -> dict[str, "Suite"]:
        """Only these load Open3D."""
        from haulage.sim.sensors.lidar_rig import LidarErrors
        from haulage.sim.sensors.navigation import GnssErrors
        from haulage.sim.sensors.profiles import lidar_profile
        from haulage.sim.sensors.scene import Scene
        from haulage.sim.sensors.suite import Conditions, Suite
        from haulage.sim.sensors.weather import weather

        setting = self.host.setting
        lidar = lidar_profile(setting("lidar", "haul16", "A profile, or a number of lines."))
        air = weather(setting("weather", "clear", "clear, dust, rain or snow; dust:3 is thicker."))
        outages = setting("gnss_outages", 0.0, "On each truck in an hour, of 10 s on average.")
        if not 0 <= outages < math.inf:
            raise InputError("simulator: gnss_outages must be from 0 up")
        scene = Scene(self.site, self.seed)
        gnss, errors = GnssErrors(outages_per_hour=outages), LidarErrors.of_parameters(self.host)
        conditions = Conditions(lidar, air, gnss, lidar_errors=errors)
        return {
            t.name: Suite(scene, t.model, conditions, f"{self.seed} {t.name}") for t in self.fleet
        }

    def _on_command(self, truck: str, command: DriveCommand) -> None:
        if truck not in self.controllers:
            self.wires[truck].on_command(self.now_s, command)

    def _on_status(self, status: TruckStatus) -> None:
        if (permit := self.permits.get(status.truck)) and permit.trip == status.trip:
            self.world.on_status(self.now_s, status, permit)

    def _on_assignments(self, assignments: Assignments) -> None:
        self.assignments, self.world.loads = assignments, assignments.loads
