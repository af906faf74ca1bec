"""The vehicle interface: the gate's command to the drive-by-wire, and its readings to the stack."""

import math
from dataclasses import replace

from haulage.messages import DriveCommand
from haulage.runtime import topics
from haulage.runtime.component import ERROR, OK, WARN, Component, Health
from haulage.runtime.host import Host
from haulage.vehicle.interface import VehicleReading, load_vehicle_interface

TIMEOUT_S = 0.3
"""Of the gate's commands, and of the truck's readings."""
FUEL_STEP = 0.002


class Vehicle(Component):
    """It sends each command at once, and repeats it at each tick until it is too old.

    Whatever the interface, it brakes when the gate or the truck is silent, or there is a fault.
    """

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        truck = host.own_truck()
        self.truck_name, self._lock_rad = truck.name, truck.model.max_steering_rad
        name = host.setting("vehicle", "can", "can, MODULE:CLASS or an entry point.")
        self.interface = load_vehicle_interface(name or "can")(host)
        self.handles.callback(self.interface.close)
        self._command: DriveCommand | None = None
        self._reading: VehicleReading | None = None
        self._commanded_s, self._fuel = -math.inf, math.inf
        self._read_error = self._send_error = ""
        self._chassises, self._fuels = self.publisher(topics.CHASSIS), self.publisher(topics.FUEL)
        self.subscribe(topics.DRIVE_COMMAND, self._on_command)

    def tick(self, now_s: float) -> None:
        """The repeat goes first, since the gate may answer the reading at once."""
        self._send(now_s)
        try:
            reading, self._read_error = self.interface.read(now_s), ""
        except OSError as error:
            reading, self._read_error = None, str(error)
        if reading is None:
            return
        self._reading, chassis = reading, reading.chassis
        if reading.manual_override:
            chassis = replace(chassis, fault=f"manual override, as {reading.manual_override}")
        self._chassises(chassis, reading.stamp_s)
        if reading.fuel is not None and abs(reading.fuel - self._fuel) >= FUEL_STEP:
            self._fuel = reading.fuel
            self._fuels(reading.fuel, reading.stamp_s)

    def health(self) -> Health:
        if cause := self._send_error or self._read_error or self._why_it_brakes(self.host.now_s):
            return ERROR, f"braking: {cause}"
        if self.interface.warning:
            return WARN, self.interface.warning
        return OK, "passing the gate's commands"

    def _on_command(self, command: DriveCommand) -> None:
        pedals = command.throttle, command.retarder, command.brake
        if not (command.is_finite and 0 <= min(pedals) <= max(pedals) <= 1):
            self._commanded_s = -math.inf
            self._send(self.host.now_s)
            raise ValueError("a drive command that is out of range, or not a number")
        steering_rad = min(max(command.steering_rad, -self._lock_rad), self._lock_rad)
        self._command = replace(command, steering_rad=steering_rad)
        self._commanded_s = self.host.stamp_s
        self._send(self.host.now_s)

    def _why_it_brakes(self, now_s: float) -> str:
        if self._reading is None or abs(now_s - self._reading.stamp_s) > TIMEOUT_S + 1e-6:
            return "the truck is silent"
        if self._reading.manual_override:
            return f"manual override, as {self._reading.manual_override}"
        is_fresh = abs(now_s - self._commanded_s) < TIMEOUT_S - 1e-6
        return self._reading.chassis.fault or ("" if is_fresh else "the gate is silent")

    def _send(self, now_s: float) -> None:
        """Until it knows where to hold the steering it sends nothing, and the truck brakes."""
        command, reading = self._command, self._reading
        if reading and (command is None or reading.manual_override):
            command = DriveCommand(reading.chassis.steering_rad, brake=1.0)
        if command is None:
            return
        if self._why_it_brakes(now_s):
            command = DriveCommand(command.steering_rad, 0.0, 1.0, 1.0, command.reverse)
        try:
            self.interface.send(command, not (reading and reading.manual_override))
            self._send_error = ""
        except OSError as error:
            self._send_error = str(error)
