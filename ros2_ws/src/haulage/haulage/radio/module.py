"""An emulated XBee, as its host sees it: bytes in, bytes out."""

import math
from collections import deque
from typing import Any, NamedTuple

from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.models.status import ATCommandStatus, ModemStatus, TransmitStatus
from digi.xbee.packets import common, raw

from haulage.radio.frames import BROADCAST, NO_SHORT_ADDRESS, SHORT, Family, Splitter

FIRST_ADDRESS = 0x0013A200_41000001
RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400)
GUARD_S = 1.0
MOST_QUEUED = 256
"""Frames, each way. A real radio holds fewer, and holds its host back with CTS."""
ACTIONS = ("AC", "WR", "CN")
NO_NETWORK_FOUND = 0x21


class Make(NamedTuple):
    """`overhead_bytes` is what the air carries beside a payload, and is assumed."""

    hardware: bytes
    firmware: bytes
    broadcast_bytes: int
    unicast_bytes: int
    overhead_bytes: int


MAKES = {
    Family.IEEE_802_15_4: Make(b"\x18\x4b", b"\x10\xef", 100, 100, 31),  # Series 1 PRO
    Family.ZIGBEE: Make(b"\x42\x47", b"\x10\x0d", 84, 255, 49),  # XBee 3, which fragments unicasts
    Family.DIGIMESH: Make(b"\x42\x47", b"\x30\x0d", 73, 73, 60),  # XBee 3
}


class Request(NamedTuple):
    """A frame queued for transmission. It has crossed the serial line at `ready_s`."""

    ready_s: float
    frame_id: int
    address: int
    payload: bytes
    is_legacy: bool


class Module:
    """API mode 0 is transparent. Without a `baud`, the radio follows the host's rate.

    Zigbee radios begin in one network, whose coordinator is radio number 0.
    """

    def __init__(self, number: int, family: Family, api_mode: int, baud: int | None = None) -> None:
        self.family, self.make, self.baud = family, MAKES[family], baud
        self.address = FIRST_ADDRESS + number
        self.position = (0.0, 0.0)
        self.host_baud = baud or 115200
        self.requests: deque[Request] = deque()
        self._splitter = Splitter(api_mode == 2)
        self._output: deque[tuple[float, bytes]] = deque()
        self._in_s = self._out_s = self._typed_s = -math.inf
        self._escape_s, self._line = math.inf, b""
        self._is_in_command_mode = False
        self._settings = {
            "AP": bytes([api_mode]),
            "HV": self.make.hardware,
            "VR": self.make.firmware,
            "SH": self.address.to_bytes(8)[:4],
            "SL": self.address.to_bytes(8)[4:],
            "NI": f"radio{number + 1}".encode(),
            "MY": (NO_SHORT_ADDRESS if family is Family.DIGIMESH else 0).to_bytes(2),
            "BD": RATES.index(self.host_baud).to_bytes(4),
            "ID": b"\x33\x32",
            "CH": b"\x0c",
            **dict.fromkeys(("CE", "SM", "AO", "AI", "EE"), b"\0"),
        }
        if family is not Family.IEEE_802_15_4:
            self._settings["NP"] = self.make.unicast_bytes.to_bytes(2)
        if family is Family.ZIGBEE:
            self._settings |= {"CE": bytes([number == 0]), "MY": number.to_bytes(2)}

    @property
    def is_coordinator(self) -> bool:
        return self.family is Family.ZIGBEE and any(self._settings["CE"])

    @property
    def has_joined(self) -> bool:
        return not any(self._settings["AI"])

    def join(self, now_s: float) -> None:
        """Join a Zigbee network, or as its coordinator form one."""
        short = 0 if self.is_coordinator else (self.address - FIRST_ADDRESS) or 0x1000
        self._settings |= {"AI": b"\0", "MY": short.to_bytes(2)}
        started = ModemStatus.COORDINATOR_STARTED
        self._announce(now_s, started if self.is_coordinator else ModemStatus.JOINED_NETWORK)

    def leave(self, now_s: float | None = None) -> None:
        """Be a Zigbee router with no network. Without a time, it has never had one."""
        unjoined = {"AI": bytes([NO_NETWORK_FOUND]), "MY": NO_SHORT_ADDRESS.to_bytes(2)}
        self._settings |= {"CE": b"\0", **unjoined}
        if now_s is not None:
            self._announce(now_s, ModemStatus.DISASSOCIATED)

    @property
    def is_busy(self) -> bool:
        return bool(self.requests or self._output)

    @property
    def short_address(self) -> int:
        return int.from_bytes(self._settings["MY"])

    @property
    def network(self) -> tuple[Family, int, int]:
        """Only radios with the same value can communicate."""
        pan, channel = (int.from_bytes(self._settings[name]) for name in ("ID", "CH"))
        return self.family, pan, channel

    def write(self, now_s: float, data: bytes) -> None:
        """Take bytes from the host. They are dropped if the baud rate is wrong."""
        if self.baud not in (None, self.host_baud):
            return
        if not self._settings["AP"][0] or self._is_in_command_mode:
            self._type(now_s, data)
            return
        for packet in self._splitter.feed(now_s, data):
            self._in_s = max(self._in_s, now_s) + self._serial_s(len(packet) + 4)
            if isinstance(packet, common.ATCommPacket | common.ATCommQueuePacket):
                status, value = self._command(packet.command, bytes(packet.parameter or b""))
                answer = packet.frame_id, packet.command, status, bytearray(value) or None
                if packet.frame_id:
                    self._emit(self._in_s, common.ATCommResponsePacket(*answer))
                self._splitter.escaped = self._settings["AP"] == b"\2"
            elif isinstance(packet, raw.TX64Packet | raw.TX16Packet | common.TransmitPacket):
                self._transmit(packet)

    def read(self, now_s: float) -> bytes:
        """Return the bytes that have crossed the serial line to the host."""
        if now_s >= self._escape_s:
            self._escape_s, self._is_in_command_mode = math.inf, True
            self._put(now_s, b"OK\r")
        data = b""
        while self._output and self._output[0][0] <= now_s:
            data += self._output.popleft()[1]
        return data if self.baud in (None, self.host_baud) else b"\xf8" * (len(data) // 4)

    def receive(self, at_s: float, sender: "Module", request: Request, loss_db: int) -> None:
        data, is_broadcast = bytearray(request.payload), request.address == BROADCAST
        long = XBee64BitAddress(sender.address.to_bytes(8))
        short = XBee16BitAddress(sender.short_address.to_bytes(2))
        options = 2 if is_broadcast else int(self.family is not Family.IEEE_802_15_4)
        if not self._settings["AP"][0]:
            self._put(at_s, request.payload)
        elif self.family is Family.IEEE_802_15_4 and sender.short_address < NO_SHORT_ADDRESS:
            self._emit(at_s, raw.RX16Packet(short, loss_db, options, data))
        elif self.family is Family.IEEE_802_15_4:
            self._emit(at_s, raw.RX64Packet(long, loss_db, options, data))
        elif any(self._settings["AO"]):
            digi = 0xE8, 0xE8, 0x0011, 0xC105  # The endpoints, cluster and profile of serial data.
            self._emit(at_s, common.ExplicitRXIndicatorPacket(long, short, *digi, options, data))
        else:
            self._emit(at_s, common.ReceivePacket(long, short, options, data))

    def report(self, at_s: float, request: Request, status: Any, retries: int = 0) -> None:
        """Send the host a frame's transmit status, if it asked for one."""
        if request.frame_id and request.is_legacy:
            self._emit(at_s, raw.TXStatusPacket(request.frame_id, status))
        elif request.frame_id:
            unknown = XBee16BitAddress.UNKNOWN_ADDRESS
            self._emit(
                at_s, common.TransmitStatusPacket(request.frame_id, unknown, retries, status)
            )

    def _transmit(self, packet: Any) -> None:
        is_legacy = not isinstance(packet, common.TransmitPacket)
        if is_legacy != (self.family is Family.IEEE_802_15_4):
            return  # A real radio ignores the frames of another family.
        if isinstance(packet, raw.TX16Packet):
            address = int.from_bytes(packet.x16bit_dest_addr.address)
            address += SHORT * (address != BROADCAST)
        else:
            address = int.from_bytes(packet.x64bit_dest_addr.address)
        payload = bytes(packet.rf_data or b"")
        request = Request(self._in_s, packet.frame_id, address, payload, is_legacy)
        most = self.make.broadcast_bytes if address == BROADCAST else self.make.unicast_bytes
        if not self.has_joined:
            self.report(self._in_s, request, TransmitStatus.NOT_JOINED_NETWORK)
        elif len(payload) > most:
            self.report(self._in_s, request, TransmitStatus.PAYLOAD_TOO_LARGE)
        elif len(self.requests) >= MOST_QUEUED:
            self.report(self._in_s, request, TransmitStatus.RESOURCE_ERROR)
        else:
            self.requests.append(request)

    def _command(self, name: str, value: bytes) -> tuple[Any, bytes]:
        name = name.upper()
        if name not in self._settings:
            return ATCommandStatus.OK if name in ACTIONS else ATCommandStatus.INVALID_COMMAND, b""
        if not value:
            return ATCommandStatus.OK, self._settings[name]
        number = int.from_bytes(value)
        if name in ("HV", "VR", "SH", "SL", "NP", "AI"):
            return ATCommandStatus.ERROR, b""
        most = {"AP": 2, "BD": len(RATES) - 1, "MY": 0xFFFF}.get(name)
        if len(value) > 20 or (most is not None and number > most):
            return ATCommandStatus.INVALID_PARAMETER, b""
        if name == "MY" and self.family is Family.ZIGBEE:
            return ATCommandStatus.ERROR, b""
        was_coordinator = self.is_coordinator
        self._settings[name] = number.to_bytes(len(self._settings[name])) if most else value
        if name == "BD" and self.baud:
            self.baud = RATES[number]
        if self.is_coordinator != was_coordinator:
            (self.leave if was_coordinator else self.join)(self._in_s)
        return ATCommandStatus.OK, b""

    def _type(self, now_s: float, data: bytes) -> None:
        """In transparent mode, broadcast the data. `+++` between silences enters command mode."""
        if not data:
            return
        was_quiet, self._typed_s, self._escape_s = now_s - self._typed_s >= GUARD_S, now_s, math.inf
        if self._is_in_command_mode:
            *lines, self._line = (self._line[-100:] + data).split(b"\r")
            for line in lines:
                self._put(now_s, self._answer(line.decode("ascii", "replace").strip()) + b"\r")
        elif data == b"+++" and was_quiet:
            self._escape_s = now_s + GUARD_S
        elif len(self.requests) < MOST_QUEUED:
            for at in range(0, len(data), size := self.make.broadcast_bytes):
                self.requests.append(Request(now_s, 0, BROADCAST, data[at : at + size], False))

    def _answer(self, line: str) -> bytes:
        name, digits = line[2:4].upper(), line[4:].strip()
        try:
            value = bytes.fromhex(digits.zfill(len(digits) + len(digits) % 2))
        except ValueError:
            return b"ERROR"
        status, value = self._command(name or "AC", value)
        if line[:2].upper() != "AT" or status is not ATCommandStatus.OK:
            return b"ERROR"
        self._is_in_command_mode = name != "CN"
        self._splitter.escaped = self._settings["AP"] == b"\2"
        return f"{int.from_bytes(value):X}".encode() if value else b"OK"

    def _announce(self, at_s: float, status: ModemStatus) -> None:
        if self._settings["AP"][0]:
            self._emit(at_s, common.ModemStatusPacket(status))

    def _emit(self, at_s: float, packet: Any) -> None:
        self._put(at_s, bytes(packet.output(self._splitter.escaped)))

    def _put(self, at_s: float, data: bytes) -> None:
        if len(self._output) < MOST_QUEUED:
            self._out_s = max(self._out_s, at_s) + self._serial_s(len(data))
            self._output.append((self._out_s, data))

    def _serial_s(self, size: int) -> float:
        return 10 * size / self.host_baud
