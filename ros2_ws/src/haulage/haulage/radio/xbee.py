"""A non-blocking driver for an XBee on a serial port. The caller polls it with the time."""

import os
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any, Protocol, TypeVar

import serial
from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.models.protocol import XBeeProtocol
from digi.xbee.models.status import ModemStatus, TransmitStatus
from digi.xbee.packets import common, raw

from haulage.radio.frames import (
    BROADCAST,
    COORDINATOR,
    NO_SHORT_ADDRESS,
    SHORT,
    Datagram,
    Family,
    Splitter,
)

BAUDS = (9600, 115200, 57600, 38400, 19200, 230400)
ANSWER_S = 0.6
GUARD_S = 1.2
"""The silence before and after `+++`. The factory's guard time is one second."""
RETRY_S = 2.0
STATUS_S = 6.0
"""A mesh may look for a route for five seconds before it gives a frame up."""
WINDOW = 3
"""Frames that await their status. More could overrun the radio's serial buffer."""
RESETS = (ModemStatus.HARDWARE_RESET, ModemStatus.WATCHDOG_TIMER_RESET, ModemStatus.DISASSOCIATED)
PROBE = b"\0"
"""The payload of a frame that only tests delivery. Its receiver's driver drops it."""
PROBES, PROBE_S = 3, (10.0, 60.0)
"""So many tries at a Zigbee coordinator: first so long after connecting, then at this period."""
FAILURES, PARTING_FAILURES, FAILURES_S = 5, 20, 60.0
"""So many undelivered frames in a row are a warning, for this long. It takes more if their
receiver has fallen silent, since it may only have driven out of range."""
ASSOCIATION = {
    0x21: "it finds no coordinator; set CE=1 on one radio, and power that one",
    0x22: "it finds no coordinator with its ID and SC",
    0x23: "the network lets no radio join now; check NJ on the coordinator",
    0x24: "it finds no coordinator or router that lets it join",
    0x27: "its attempt failed; check EE and KY",
    0x2A: "it is a coordinator, and could not start one",
    0xFF: "it is still looking for a coordinator",
}
"""Why a Zigbee radio has not joined, by its `AI`."""
FAMILIES = {
    XBeeProtocol.RAW_802_15_4: Family.IEEE_802_15_4,
    XBeeProtocol.ZIGBEE: Family.ZIGBEE,
    XBeeProtocol.DIGI_MESH: Family.DIGIMESH,
}
MOST_BYTES = {Family.IEEE_802_15_4: 94, Family.ZIGBEE: 66, Family.DIGIMESH: 65}
"""Each family's guaranteed payload. `NP` is not used: Series 1 lacks it, Zigbee overstates it."""

Result = TypeVar("Result")
Steps = Generator[None, None, Result]


class Port(Protocol):
    """What the driver needs of `serial.Serial`."""

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> int | None: ...

    def close(self) -> None: ...


def serial_port(path: str, baud: int) -> Port:
    port: Port = serial.Serial(path, baud, timeout=0, write_timeout=0.05, exclusive=True)
    return port


def cause_of(status: Any) -> str:
    """Describe a transmit status."""
    return str(getattr(status, "description", "an unknown status")).lower().rstrip(".")


class XBee:
    """Detects the radio's API mode and family, and writes none of its stored settings.

    All 802.15.4 radios leave the factory with the 16-bit address 0, so no reply could be addressed
    to one of them. Such a radio is told to use its 64-bit address, until it is next switched off.
    """

    def __init__(
        self, path: str, baud: int, open_port: Callable[[str, int], Port] = serial_port
    ) -> None:
        self.path, self.baud = path, baud
        self.family: Family | None = None
        """None while the radio is not ready."""
        self.api_mode, self.address = 0, 0
        self.fault = ""
        """What is wrong, and what to do about it."""
        self.counts: Counter[str] = Counter()
        self._open_port = open_port
        self._port: Port | None = None
        self._splitter, self._text = Splitter(), b""
        self._answers: dict[str, bytes] = {}
        self._unanswered: dict[int, float] = {}
        self._frame_id, self._now_s = 0, 0.0
        self.has_coordinator: bool | None = None
        """Of a Zigbee radio, once that is known."""
        self.statuses: dict[int, Any] = {}
        """The transmit status of each frame id's latest frame, once it has come."""
        self._addresses: dict[int, int] = {}
        self._failures, self._failure = 0, (0.0, "")
        self._silent: int | None = None
        """The receiver of those frames, if it has not been heard since the first."""
        self._probe_s = 0.0
        self._steps = self._connect()

    @property
    def room(self) -> int:
        """How many frames may be sent now."""
        return max(WINDOW - len(self._unanswered), 0) if self.family else 0

    @property
    def warning(self) -> str:
        """What is wrong with a radio that still works."""
        failed_s, cause = self._failure
        least = PARTING_FAILURES if self._silent is not None else FAILURES
        if self._failures >= least and abs(self._now_s - failed_s) < FAILURES_S:
            return f"{self.path}: the last {self._failures} frames went undelivered ({cause})"
        if self.has_coordinator is False:
            return f"{self.path}: the radio has joined a network, but no coordinator answers"
        return ""

    def probe(self) -> None:
        """Look for a Zigbee network's coordinator now, rather than when that is next due."""
        self._probe_s = self._now_s

    def poll(self, now_s: float) -> list[Datagram]:
        """Return what has been received."""
        self._now_s = now_s
        try:
            received = self._read()
            next(self._steps, None)
        except OSError as error:
            self._lose(error)
            return []
        if any(abs(now_s - sent_s) > STATUS_S for sent_s in self._unanswered.values()):
            self.fault = f"{self.path}: the radio has stopped answering"
            self._start_over(0.0)
        return received

    def send(self, datagram: Datagram) -> int:
        """Send a frame, and return its id. If the radio is not ready, it is lost, and that is 0."""
        if self.family is None:
            return 0
        address, payload = datagram
        if len(payload) > MOST_BYTES[self.family]:
            raise ValueError(f"{self.family} is sure to carry {MOST_BYTES[self.family]} bytes only")
        self._frame_id = number = self._frame_id % 255 + 1
        long = XBee64BitAddress((address % SHORT).to_bytes(8))
        if self.family is not Family.IEEE_802_15_4:
            hops = int(address == BROADCAST)  # A beacon is for neighbours, not for the whole mesh.
            unknown = XBee16BitAddress.UNKNOWN_ADDRESS
            packet = common.TransmitPacket(number, long, unknown, hops, 0, bytearray(payload))
        elif address >= SHORT:
            short = XBee16BitAddress((address - SHORT).to_bytes(2))
            packet = raw.TX16Packet(number, short, 0, bytearray(payload))
        else:
            packet = raw.TX64Packet(number, long, 0, bytearray(payload))
        self._unanswered[number], self._addresses[number] = self._now_s, address
        self.statuses.pop(number, None)
        self.counts["sent"] += address != COORDINATOR
        try:
            self._write(packet.output(self._splitter.escaped))
        except OSError as error:
            self._lose(error)
        return number

    def close(self) -> None:
        if self._port:
            with suppress(OSError):
                self._port.close()
        self._port, self.family, self.has_coordinator = None, None, None
        self._unanswered.clear()

    def _read(self) -> list[Datagram]:
        data = self._port.read(4096) if self._port else b""
        self._text, skipped = (self._text + data)[-16:], self._splitter.skipped
        packets = self._splitter.feed(self._now_s, data)
        self.counts["bytes of noise"] += self._splitter.skipped - skipped
        received = [each for each in map(self._take, packets) if each and each.payload != PROBE]
        if any(each.address == self._silent for each in received):
            self._silent = None
        self.counts["received"] += len(received)
        return received

    def _take(self, packet: Any) -> Datagram | None:
        if isinstance(packet, raw.RX16Packet):
            address = SHORT + int.from_bytes(packet.x16bit_source_addr.address)
            return Datagram(address, bytes(packet.rf_data or b""))
        if isinstance(
            packet, raw.RX64Packet | common.ReceivePacket | common.ExplicitRXIndicatorPacket
        ):
            address = int.from_bytes(packet.x64bit_source_addr.address)
            return Datagram(address, bytes(packet.rf_data or b""))
        if isinstance(packet, raw.TXStatusPacket | common.TransmitStatusPacket):
            if packet.frame_id in self._unanswered:  # The status of any before it was lost.
                numbers = list(self._unanswered)
                for number in numbers[: numbers.index(packet.frame_id) + 1]:
                    del self._unanswered[number]
            self._on_status(packet.frame_id, packet.transmit_status)
        elif isinstance(packet, common.ATCommResponsePacket) and packet.command_value:
            self._answers[packet.command] = bytes(packet.command_value)
        elif self.family and getattr(packet, "modem_status", None) in RESETS:
            self._start_over(0.0)
        return None

    def _on_status(self, number: int, status: Any) -> None:
        self.statuses[number], address = status, self._addresses.get(number, BROADCAST)
        if address != COORDINATOR and status is not TransmitStatus.SUCCESS:
            self.counts["undelivered"] += 1
            if address == BROADCAST or not self._failures:
                self._silent = None if address == BROADCAST else address
            self._failures, self._failure = self._failures + 1, (self._now_s, cause_of(status))
        elif address not in (COORDINATOR, BROADCAST):  # Nobody acknowledges a broadcast.
            self._failures = 0
        if status is TransmitStatus.NOT_JOINED_NETWORK and self.family:
            self._start_over(0.0)

    def _write(self, data: bytes) -> None:
        if self._port:
            self._port.write(bytes(data))

    def _lose(self, error: OSError) -> None:
        cause = os.strerror(error.errno).lower() if error.errno else "the port has failed"
        self.fault = f"{self.path}: {cause}; is the adapter plugged in, and the port free?"
        self._start_over(RETRY_S)

    def _start_over(self, after_s: float) -> None:
        self.close()
        self._steps = self._connect(after_s)

    def _connect(self, after_s: float = 0.0) -> Steps[None]:
        yield from self._wait(after_s)
        while True:
            self._open(self.baud)
            mode = (yield from self._ask("AP")) or (yield from self._ask("AP"))
            fault = yield from (self._identify(mode[-1]) if mode else self._diagnose())
            self.fault = f"{self.path}: {fault}" if fault else ""
            if self.family is Family.ZIGBEE:
                yield from self._watch_network()
            elif self.family:
                return
            yield from self._wait(RETRY_S)

    def _watch_network(self) -> Steps[None]:
        """A router stays joined after its coordinator has gone, and only a frame can tell."""
        self._probe_s = self._now_s + PROBE_S[0]
        while True:
            while 0 < self._probe_s - self._now_s <= PROBE_S[1]:
                yield
            self._probe_s = self._now_s + PROBE_S[1]
            if fault := (yield from self._association()):
                self.fault = f"{self.path}: {fault}"
                self.close()
                return
            is_found = (yield from self._ask("MY")) == COORDINATOR.to_bytes(2)
            for _ in range(0 if is_found else PROBES):
                if is_found := (yield from self._reaches(COORDINATOR)):
                    break
            self.has_coordinator = is_found

    def _reaches(self, address: int) -> Steps[bool]:
        number = self.send(Datagram(address, PROBE))
        yield from self._wait(STATUS_S, lambda: number not in self._unanswered)
        return self.statuses.get(number) is TransmitStatus.SUCCESS

    def _association(self) -> Steps[str]:
        if not (code := int.from_bytes((yield from self._ask("AI")))):
            return ""
        cause = ASSOCIATION.get(code, "check that a coordinator with its ID, EE and KY is in range")
        return f"the Zigbee radio has not joined a network (AI=0x{code:02X}): {cause}"

    def _identify(self, mode: int) -> Steps[str]:
        if mode not in (1, 2):
            return f"the radio has AP={mode}; set AP=1 or AP=2"
        self.api_mode, self._splitter.escaped = mode, mode == 2
        values = []
        for command in ("HV", "VR", "SH", "SL"):
            values.append((yield from self._ask(command)) or (yield from self._ask(command)))
            if not values[-1]:
                return f"the radio does not answer {command}"
        hardware, firmware, high, low = values
        protocol = XBeeProtocol.determine_protocol(hardware[0], bytearray(firmware))
        if protocol not in FAMILIES:
            return f"its firmware is {protocol.description}, not 802.15.4, Zigbee or DigiMesh"
        self.address = int.from_bytes(high) << 32 | int.from_bytes(low)
        family = FAMILIES[protocol]
        if family is Family.ZIGBEE and (fault := (yield from self._association())):
            return fault
        if family is Family.IEEE_802_15_4 and (yield from self._ask("MY")) == bytes(2):
            setting = common.ATCommPacket(0, "MY", bytearray(NO_SHORT_ADDRESS.to_bytes(2)))
            self._write(setting.output(self._splitter.escaped))
        self.family = family
        self.counts["connections"] += 1
        return ""

    def _diagnose(self) -> Steps[str]:
        """Find out why the radio is silent, by trying both modes at each common baud rate."""
        for baud in (self.baud, *(other for other in BAUDS if other != self.baud)):
            self._open(baud)
            wrong_baud = f"at {baud} baud, not {self.baud}"
            if (yield from self._ask("AP")):
                cure = f"set its BD for {self.baud}, or use {baud}"
                return f"the radio is {wrong_baud}; {cure}" if baud != self.baud else ""
            yield from self._wait(GUARD_S)
            self._text = b""
            self._write(b"+++")
            yield from self._wait(GUARD_S + ANSWER_S, lambda: self._text.endswith(b"OK\r"))
            if self._text.endswith(b"OK\r"):
                self._write(b"ATCN\r")
                also = f", and {wrong_baud}" if baud != self.baud else ""
                return f"the radio is in transparent mode{also}; set AP=1 or AP=2, as with XCTU"
        return "no XBee answers at any common baud rate; check its power and its wiring"

    def _open(self, baud: int) -> None:
        self.close()
        self._splitter = Splitter()
        try:
            self._port = self._open_port(self.path, baud)
        except ValueError as error:
            raise OSError(str(error)) from None

    def _ask(self, command: str) -> Steps[bytes]:
        """With frame 1, neither `AP` nor its answer has a byte that mode 2 would escape."""
        self._answers.pop(command, None)
        self._write(common.ATCommPacket(1, command).output(self._splitter.escaped))
        yield from self._wait(ANSWER_S, lambda: command in self._answers)
        return self._answers.get(command, b"")

    def _wait(self, seconds: float, is_over: Callable[[], bool] = lambda: False) -> Steps[None]:
        since_s = self._now_s
        while abs(self._now_s - since_s) < seconds and not is_over():
            yield
