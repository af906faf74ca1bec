"""A simulated truck's end of its CAN bus: it checks the commands, and sends its readings."""

import math

import can

from haulage.messages import DriveCommand
from haulage.messages.driving import Chassis
from haulage.sim.world.drive_by_wire import DriveByWire
from haulage.vehicle.can_codec import FrameReader, FrameWriter, SignalError
from haulage.vehicle.can_mapping import CanMapping

AMOUNTS = "steering_rad", "throttle", "retarder", "brake"


class CanController:
    """It speaks by the same mapping as the bridge, so a user's own can be tried in a simulation.

    While `manual` is set, it ignores the commands, and so its drive-by-wire brakes.
    """

    def __init__(self, mapping: CanMapping, bus: can.BusABC, wire: DriveByWire) -> None:
        self.bus, self.manual, self._fuel = bus, False, 1.0
        self.reader = FrameReader(mapping, mapping.commands)
        self._writer = FrameWriter(mapping, mapping.readings)
        self._file, self._signals, self._wire = mapping.file, mapping.signals, wire
        self._command, self._taken_s = DriveCommand(brake=1.0), -math.inf

    def on_fuel(self, level: float, _: float) -> None:
        self._fuel = level

    def on_chassis(self, chassis: Chassis, _: float) -> None:
        """Send a frame of each message. A fault sets the first that the mapping has."""
        file, speed_mps = self._file, chassis.speed_mps
        is_reverse = self._command.reverse if file.chassis.rolling_back else speed_mps < 0
        readings = {
            "speed_mps": abs(speed_mps) if file.chassis.reverse else speed_mps,
            "steering_rad": chassis.steering_rad,
            "payload_t": chassis.payload_t,
            "reverse": is_reverse,
            "rolling_back": speed_mps > 0 if is_reverse else speed_mps < 0,
            "fuel": self._fuel,
        }
        values = {e.signal: e.to_signal(readings[role]) for role, e in file.chassis if e}
        for flag in (
            *file.manual_override.values(),
            *file.takeover.values(),
            *file.faults.values(),
        ):
            values[flag.signal] = flag.to_signal(False)
        for flags, is_set in ((file.manual_override, self.manual), (file.faults, chassis.fault)):
            for flag in list(flags.values())[: bool(is_set)]:
                values[flag.signal] = flag.to_signal(True)
        for frame in self._writer.frames(values):
            self.bus.send(frame)

    def receive(self, now_s: float, timeout_s: float = 0.0) -> bool:
        """Pass the newest sound command to the drive-by-wire. Return whether any frame came."""
        frame, count = self.bus.recv(timeout_s), 0
        while frame is not None:
            self.reader.on_frame(frame, now_s)
            frame, count = self.bus.recv(0), count + 1
        signals, value = self._file.command, self.reader.value
        try:
            amounts = {role: value(getattr(signals, role), now_s) for role in AMOUNTS}
            is_enabled = not signals.enable or value(signals.enable, now_s)
            command = DriveCommand(**amounts, reverse=bool(value(signals.reverse, now_s)))
        except SignalError:
            return count > 0
        if is_enabled and not self.manual:
            self._command, self._taken_s = command, min(self.reader.received_s.values())
            self._wire.on_command(self._taken_s, command)
        return count > 0

    def has(self, command: DriveCommand, now_s: float) -> bool:
        """Whether it has just received this command, to within its signals' resolution."""
        if self._taken_s != now_s or command.reverse != self._command.reverse:
            return False
        for role in AMOUNTS:
            entry = getattr(self._file.command, role)
            step = abs(entry.scale * self._signals[entry.signal].scale)
            if abs(getattr(command, role) - getattr(self._command, role)) > step:
                return False
        return True
