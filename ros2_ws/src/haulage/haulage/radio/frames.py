"""XBee API frames: finding them in a stream of bytes. digi-xbee builds and reads each one."""

from enum import StrEnum
from typing import Any, NamedTuple

from digi.xbee.exception import XBeeException
from digi.xbee.models.mode import OperatingMode
from digi.xbee.packets import common, raw
from digi.xbee.packets.base import XBeePacket

START, ESCAPE = 0x7E, 0x7D
PACKETS = {
    0x00: raw.TX64Packet,
    0x01: raw.TX16Packet,
    0x08: common.ATCommPacket,
    0x09: common.ATCommQueuePacket,
    0x10: common.TransmitPacket,
    0x80: raw.RX64Packet,
    0x81: raw.RX16Packet,
    0x88: common.ATCommResponsePacket,
    0x89: raw.TXStatusPacket,
    0x8A: common.ModemStatusPacket,
    0x8B: common.TransmitStatusPacket,
    0x90: common.ReceivePacket,
    0x91: common.ExplicitRXIndicatorPacket,
}
"""By frame type. digi-xbee's own factory does not know the first two."""
LONGEST = 300
"""Of a frame's data. The largest payload of any XBee is 256 bytes."""
STALE_S = 0.45
"""The longest frame takes less than this at 9600 baud, so an older partial frame is dropped."""
BROADCAST = 0xFFFF
COORDINATOR = 0
"""The address that stands for a Zigbee network's coordinator."""
NO_SHORT_ADDRESS = 0xFFFE
SHORT = 1 << 64
"""Added to the 16-bit address of an 802.15.4 radio that does not give its 64-bit one."""


class Family(StrEnum):
    IEEE_802_15_4 = "802.15.4"
    ZIGBEE = "zigbee"
    DIGIMESH = "digimesh"


class Datagram(NamedTuple):
    """`address` is the receiver's on the way out, and the sender's on the way in."""

    address: int
    payload: bytes


class Splitter:
    """Splits a byte stream into frames. In API mode 1 a start byte may be data, so a bad frame is
    searched for another start."""

    def __init__(self, escaped: bool = False) -> None:
        self.escaped = escaped
        self.skipped = 0
        """Bytes that were in no frame that could be read."""
        self._bytes = bytearray()
        self._waiting_since_s: float | None = None

    def feed(self, now_s: float, data: bytes) -> list[Any]:
        """Return the packets that are now whole."""
        self._bytes += data
        packets = []
        while self._bytes:
            if self._bytes[0] != START:
                start = self._bytes.find(START)
                self._skip(start if start > 0 else len(self._bytes))
                continue
            frame, may_grow = self._front()
            size = int.from_bytes(frame[1:3]) + 4 if len(frame) >= 3 else LONGEST
            if len(frame) < size <= LONGEST + 4 and may_grow and not self._is_stale(now_s):
                break
            if len(frame) >= size and (packet := _packet(frame[:size])) is not None:
                packets.append(packet)
                del self._bytes[: self._raw_size(size)]
                self._waiting_since_s = None
            else:
                self._skip(1)
        return packets

    def _front(self) -> tuple[bytearray, bool]:
        """Return the bytes that may be the first frame, and whether more of it can come."""
        if not self.escaped:
            return self._bytes[: LONGEST + 4], True
        end = self._bytes.find(START, 1)
        return XBeePacket.unescape_data(self._bytes[: end if end > 0 else 2 * LONGEST + 8]), end < 0

    def _raw_size(self, size: int) -> int:
        """Return how many bytes of the stream hold a frame of this size."""
        end = size
        while self.escaped and end - self._bytes.count(ESCAPE, 0, end) < size:
            end += 1
        return end

    def _is_stale(self, now_s: float) -> bool:
        if self._waiting_since_s is None:
            self._waiting_since_s = now_s
        return abs(now_s - self._waiting_since_s) > STALE_S

    def _skip(self, count: int) -> None:
        del self._bytes[:count]
        self.skipped += count
        self._waiting_since_s = None


def _packet(frame: bytearray) -> Any:
    if sum(frame[3:]) & 0xFF != 0xFF or frame[3] not in PACKETS:
        return None
    if frame[3] in (0x08, 0x09, 0x88) and not frame[5:7].isascii():
        return None  # digi-xbee would loop for ever over such an AT command.
    try:
        return PACKETS[frame[3]].create_packet(frame, OperatingMode.API_MODE)
    except (XBeeException, ValueError, IndexError):
        return None
