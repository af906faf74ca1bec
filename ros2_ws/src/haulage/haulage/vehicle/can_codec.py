"""Signals to CAN frames and back, with rolling counters, checksums and time-outs."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import reduce
from operator import xor

import can
from cantools.database.can import Message

from haulage.vehicle import j1939
from haulage.vehicle.can_mapping import CanMapping, Flag, Protection, Quantity, limits

MOST_LOST = 2
"""So many frames in a row may be missing. The frame after a longer gap only sets the count."""


def crc8(data: bytes) -> int:
    """The CRC of SAE J1850."""
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 0x11D) if crc & 0x80 else crc << 1
    return crc ^ 0xFF


CHECKSUMS: dict[str, Callable[[bytes], int]] = {
    "crc8": crc8,
    "sum8": lambda data: sum(data) % 256,
    "xor8": lambda data: reduce(xor, data, 0),
}


class SignalError(OSError):
    """A signal is missing, old or out of its range."""


class FrameWriter:
    """Bits that no signal uses are ones on J1939, where that means "not available"."""

    def __init__(self, mapping: CanMapping, messages: Mapping[str, Message]) -> None:
        self._file, self._messages, self._count = mapping.file, messages, 0
        self._limits = {name: limits(signal) for name, signal in mapping.signals.items()}

    def frames(self, values: Mapping[str, float]) -> list[can.Message]:
        """Return one frame of each message. A value is clamped to its signal's range."""
        self._count += 1
        return [self._frame(message, values) for message in self._messages.values()]

    def _frame(self, message: Message, values: Mapping[str, float]) -> can.Message:
        raw, protection = {}, self._file.protection.get(message.name)
        for signal in message.signals:
            if (name := f"{message.name}.{signal.name}") in values:
                low, high = self._limits[name]
                value = (min(max(values[name], low), high) - signal.offset) / signal.scale
                raw[signal.name] = value if signal.is_float else round(value)
            else:
                is_counter = protection and signal.name == protection.counter
                raw[signal.name] = self._count % 2**signal.length if is_counter else 0
        message.unused_bit_pattern = 0xFF if self._file.j1939 else 0
        data = bytearray(message.encode(raw, scaling=False, padding=True, strict=False))
        if protection:
            place, checksum = _checksum(message, protection, bytes(data))
            data[place] = checksum
        is_extended = message.is_extended_frame
        return can.Message(arbitration_id=message.frame_id, is_extended_id=is_extended, data=data)


class FrameReader:
    """It keeps the newest sound frame of each message. `rejected` counts the others, by cause."""

    def __init__(self, mapping: CanMapping, messages: Mapping[str, Message]) -> None:
        self.rejected = Counter[str]()
        self.received_s = dict.fromkeys(messages, -math.inf)
        self._file, self._messages = mapping.file, messages
        self._limits = {name: limits(signal) for name, signal in mapping.signals.items()}
        self._by_id = {self._key(m.frame_id, m.is_extended_frame): m for m in messages.values()}
        self._values: dict[str, Mapping[str, float]] = {}
        self._counts: dict[str, int] = {}
        self._causes: dict[str, str] = {}

    def on_frame(self, frame: can.Message, at_s: float) -> None:
        key = self._key(frame.arbitration_id, frame.is_extended_id)
        message = self._by_id.get(key)
        if not message and self._file.j1939:
            message = self._by_id.get((key[0] & ~0xFF | j1939.NULL_ADDRESS, key[1]))
        if not message or frame.is_remote_frame or frame.is_error_frame:
            return
        cause = self._causes[message.name] = self._take(message, bytes(frame.data))
        if cause:
            self.rejected[f"{message.name} {cause}"] += 1
        else:
            self.received_s[message.name] = at_s

    def value(self, entry: Quantity | Flag, now_s: float) -> float:
        """Return the stack's value of a signal. A slow message is old after three periods."""
        name, _, signal = entry.signal.partition(".")
        timeout_s = max(self._file.timeout_s, 3 * (self._messages[name].cycle_time or 0) / 1000)
        if not abs(now_s - self.received_s[name]) <= timeout_s + 1e-6:
            raise SignalError(f"{name} {self._causes.get(name) or 'is not received'}")
        value, (low, high) = self._values[name][signal], self._limits[entry.signal]
        if not low - 1e-6 <= value <= high + 1e-6:
            raise SignalError(f"{entry.signal} is not available, or out of its range")
        return entry.from_signal(value)

    def _key(self, frame_id: int, is_extended: bool) -> tuple[int, bool]:
        """On J1939, a sender may change a message's priority."""
        is_j1939 = is_extended and self._file.j1939
        return frame_id & ~j1939.PRIORITY_BITS if is_j1939 else frame_id, is_extended

    def _take(self, message: Message, data: bytes) -> str:
        """Keep a frame's values, or return what is wrong with it."""
        if len(data) < message.length:
            return "is too short"
        data = data[: message.length]
        values = {k: float(v) for k, v in message.decode_simple(data, False).items()}  # type: ignore[arg-type]
        if protection := self._file.protection.get(message.name):
            place, checksum = _checksum(message, protection, data)
            if data[place] != checksum:
                return "has a wrong checksum"
            count = int(values[protection.counter])
            step = count - self._counts.get(message.name, count - 1)
            step %= 2 ** message.get_signal_by_name(protection.counter).length
            self._counts[message.name] = count
            if not 1 <= step <= MOST_LOST + 1:
                return "has a counter that jumps" if step else "has a counter that stands still"
        self._values[message.name] = values
        return ""


def _checksum(message: Message, protection: Protection, data: bytes) -> tuple[int, int]:
    """Return the place of the checksum's byte, and the checksum of all the other bytes."""
    place = message.get_signal_by_name(protection.checksum).start // 8
    return place, CHECKSUMS[protection.algorithm](data[:place] + data[place + 1 :])
