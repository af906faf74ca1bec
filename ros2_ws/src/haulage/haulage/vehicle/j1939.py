"""J1939's active trouble codes (DM1), which no DBC can describe since their number varies."""

from typing import NamedTuple

PRIORITY_BITS = 7 << 26
NULL_ADDRESS = 0xFE
"""As a message's source in a DBC, it stands for any."""
DM1, TP_CONNECTION, TP_DATA = 0xFECA, 0xECFF, 0xEBFF
"""The last two have the global address: they carry a broadcast that is longer than a frame."""
BROADCAST_ANNOUNCE = 32
EXPIRY_S = 3.5
"""A controller repeats its DM1 each second while a code is active."""


class Dm1(NamedTuple):
    at_s: float
    source: int
    red_stop_lamp: bool
    codes: tuple[tuple[int, int], ...]
    """Each a suspect parameter number and a failure mode identifier."""

    def __str__(self) -> str:
        codes = ", ".join(f"SPN {spn} FMI {fmi}" for spn, fmi in self.codes)
        return f"controller {self.source} reports {codes or 'no code'}"


class TroubleCodes:
    """It follows the DM1 of every controller on the bus."""

    def __init__(self) -> None:
        self._latest: dict[int, Dm1] = {}
        self._transfers: dict[int, tuple[int, bytearray]] = {}

    def on_frame(self, frame_id: int, data: bytes, at_s: float) -> None:
        group, source = frame_id >> 8 & 0x3FFFF, frame_id & 0xFF
        if len(data) < 6:
            return
        if group == DM1:
            self._take(source, data, at_s)
        elif group == TP_CONNECTION:
            self._transfers.pop(source, None)
            if data[0] == BROADCAST_ANNOUNCE and int.from_bytes(data[5:8], "little") == DM1:
                self._transfers[source] = int.from_bytes(data[1:3], "little"), bytearray()
        elif group == TP_DATA and source in self._transfers:
            size, received = self._transfers.pop(source)
            if data[0] == len(received) // 7 + 1:
                received += data[1:8]
                if len(received) >= size:
                    self._take(source, bytes(received[: max(size, 1)]), at_s)
                else:
                    self._transfers[source] = size, received
                    self._keep_alive(source, received[0], at_s)

    def active(self, now_s: float) -> list[Dm1]:
        fresh = (dm1 for dm1 in self._latest.values() if abs(now_s - dm1.at_s) < EXPIRY_S)
        return [dm1 for dm1 in fresh if dm1.red_stop_lamp or dm1.codes]

    def _keep_alive(self, source: int, lamps: int, at_s: float) -> None:
        """A long list takes seconds to arrive, and its first byte already has the lamps."""
        codes = self._latest[source].codes if source in self._latest else ()
        self._latest[source] = Dm1(at_s, source, _is_red(lamps), codes)

    def _take(self, source: int, data: bytes, at_s: float) -> None:
        codes = []
        for start in range(2, len(data) - 3, 4):
            low, middle, high = data[start : start + 3]
            spn = low | middle << 8 | high >> 5 << 16
            if 0 < spn < 0x7FFFF:
                codes.append((spn, high & 0x1F))
        self._latest[source] = Dm1(at_s, source, _is_red(data[0]), tuple(codes))


def _is_red(lamps: int) -> bool:
    return lamps >> 4 & 3 == 1
