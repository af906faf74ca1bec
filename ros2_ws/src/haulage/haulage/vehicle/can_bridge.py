"""A `VehicleInterface` for a truck on a CAN bus, which a DBC and a mapping file configure."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import can

from haulage.errors import InputError, quoted, suggestion
from haulage.messages import DriveCommand
from haulage.messages.driving import Chassis
from haulage.vehicle.can_codec import FrameReader, FrameWriter, SignalError
from haulage.vehicle.can_mapping import SHIPPED, CanMapping, Flag
from haulage.vehicle.interface import VehicleHost, VehicleInterface, VehicleReading
from haulage.vehicle.j1939 import TroubleCodes

REOPEN_S = 1.0
MOST_FRAMES = 2000
"""In one reading, so that a flooded bus cannot keep the commands from being sent."""
SEND_TIMEOUT_S = 0.01
REJECTED_S = 10.0
"""How long the diagnostics warn of a rejected frame."""


def mapping_of(host: VehicleHost) -> CanMapping:
    path = host.setting("can_mapping", "", "The CAN mapping file, if not the shipped one.")
    return CanMapping(Path(path) if path else SHIPPED)


class CanBridge(VehicleInterface):
    """A bus that is missing or fails is opened again each second."""

    def __init__(self, host: VehicleHost) -> None:
        super().__init__(host)
        mapping = mapping_of(host)
        self._interface = host.setting("can_interface", "socketcan", "One of python-can's.")
        self._channel = host.setting("can_channel", "can0", "Its channel, or its serial port.")
        self._bitrate = host.setting("can_bitrate", 250_000, "SocketCAN ignores this.")
        if self._interface not in can.VALID_INTERFACES:
            hint = suggestion(self._interface, can.VALID_INTERFACES)
            raise InputError(f"python-can has no interface {quoted(self._interface)}{hint}")
        self._file, self._codes = mapping.file, TroubleCodes()
        self._writer = FrameWriter(mapping, mapping.commands)
        self._reader = FrameReader(mapping, mapping.readings)
        self._bus: can.BusABC | None = None
        self._takeovers: list[str] = []
        self._manual = ""
        self._failure, self._opened_s, self._read_s = "", -math.inf, -math.inf
        self._rejected, self._rejected_s = 0, -math.inf
        self._open()

    def read(self, now_s: float) -> VehicleReading | None:
        if self._bus is None and abs(now_s - self._opened_s) >= REOPEN_S:
            self._opened_s = now_s
            self._open()
        self._receive(now_s)
        self._follow_override(now_s)  # First, since a person takes over when something has failed.
        reader, signals = self._reader, self._file.chassis
        speed_mps = reader.value(signals.speed_mps, now_s)
        if signals.reverse:
            is_backwards = bool(reader.value(signals.reverse, now_s))
            is_backwards ^= bool(signals.rolling_back and reader.value(signals.rolling_back, now_s))
            speed_mps = -abs(speed_mps) if is_backwards else abs(speed_mps)
        steering_rad = reader.value(signals.steering_rad, now_s)
        payload_t = reader.value(signals.payload_t, now_s)
        codes = self._codes.active(now_s)
        faults = self._causes(self._file.faults, now_s)
        faults += [str(dm1) for dm1 in codes if dm1.red_stop_lamp]
        warnings, fuel = [str(dm1) for dm1 in codes if not dm1.red_stop_lamp], None
        try:
            fuel = reader.value(signals.fuel, now_s) if signals.fuel else None
        except SignalError as error:  # A truck can drive without its fuel gauge.
            warnings.append(str(error))
        self.warning = "; ".join(warnings + self._rejections(now_s))
        stamp_s = reader.received_s[signals.speed_mps.signal.partition(".")[0]]
        if stamp_s == self._read_s:
            return None
        self._read_s = stamp_s
        chassis = Chassis(steering_rad, payload_t, speed_mps + 0.0, "; ".join(faults))
        return VehicleReading(stamp_s, chassis, self._manual, fuel)

    def send(self, command: DriveCommand, enabled: bool) -> None:
        values, enabled = dict(self._file.constants), enabled and not self._manual
        for role, entry in self._file.command:
            if entry:
                value = enabled if role == "enable" else getattr(command, role)
                values[entry.signal] = entry.to_signal(value)
        with self._using() as bus:
            for frame in self._writer.frames(values):
                bus.send(frame, SEND_TIMEOUT_S)

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus is not None:
            with suppress(can.CanError, OSError):
                bus.shutdown()

    def _open(self) -> None:
        try:
            self._bus = self.host.open_can(self._interface, self._channel, self._bitrate)
        except (can.CanError, OSError, ValueError) as error:
            self._failure = f"cannot be opened: {error.__cause__ or error}"

    @contextmanager
    def _using(self) -> Iterator[can.BusABC]:
        try:
            if self._bus is not None:
                yield self._bus
                return
        except (can.CanError, OSError, ValueError, IndexError) as error:  # slcan raises the last.
            self._failure = f"has failed: {error.__cause__ or error}"
            self.close()
        raise OSError(f"the CAN bus {self._channel} {self._failure}")

    def _receive(self, now_s: float) -> None:
        with self._using() as bus:
            for _ in range(MOST_FRAMES):
                if (frame := bus.recv(0)) is None:
                    return
                # Some adapters stamp frames by a clock of their own.
                is_dated = not self.host.is_simulated and 0 < now_s - frame.timestamp < 60
                at_s = frame.timestamp if is_dated else now_s
                self._reader.on_frame(frame, at_s)
                if self._file.j1939 and frame.is_extended_id and not frame.is_error_frame:
                    self._codes.on_frame(frame.arbitration_id, bytes(frame.data), at_s)

    def _follow_override(self, now_s: float) -> None:
        """Each flag counts by itself. One that cannot be read raises, after the others."""
        errors: list[SignalError] = []

        def causes(flags: Mapping[str, Flag]) -> list[str]:
            found: list[str] = []
            for cause, flag in flags.items():
                try:
                    found += self._causes({cause: flag}, now_s)
                except SignalError as error:
                    errors.append(error)
            return found

        switches, pedals = causes(self._file.manual_override), causes(self._file.takeover)
        self._takeovers = pedals if switches else self._takeovers or pedals
        self._manual = ", ".join(switches or self._takeovers) or (self._manual if errors else "")
        if errors:
            raise errors[0]

    def _causes(self, flags: Mapping[str, Flag], now_s: float) -> list[str]:
        return [cause for cause, flag in flags.items() if self._reader.value(flag, now_s)]

    def _rejections(self, now_s: float) -> list[str]:
        rejected = self._reader.rejected
        if rejected.total() != self._rejected:
            self._rejected, self._rejected_s = rejected.total(), now_s
        if abs(now_s - self._rejected_s) > REJECTED_S:
            return []
        return [f"{cause} in {count} of its frames" for cause, count in rejected.items()]
