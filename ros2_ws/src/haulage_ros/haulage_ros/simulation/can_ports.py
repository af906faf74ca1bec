"""A simulated truck's CAN bus on a pseudo-terminal, which looks like a serial (slcan) adapter."""

import os
import re
import select
import tty
from contextlib import suppress
from pathlib import Path

import can

FRAME = re.compile(rb"(?:T([0-9A-F]{8})|t([0-9A-F]{3}))[0-8]((?:[0-9A-F]{2})*)")


class SlcanTerminal(can.BusABC):
    """The truck's end. The bridge opens `link` with python-can's `slcan` interface."""

    def __init__(self, link: Path) -> None:
        self._master, self._slave = os.openpty()  # With the slave open, a bridge can restart.
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._link, self._received = link, b""
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(self._slave))
        super().__init__(str(link))

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        """While nobody reads, frames are lost, as on a real bus."""
        head = f"T{msg.arbitration_id:08X}" if msg.is_extended_id else f"t{msg.arbitration_id:03X}"
        with suppress(BlockingIOError):
            os.write(self._master, f"{head}{msg.dlc}{msg.data.hex().upper()}\r".encode())

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        while b"\r" in self._received or select.select([self._master], [], [], timeout)[0]:
            if b"\r" not in self._received:
                self._received += os.read(self._master, 4096)
                continue
            line, _, self._received = self._received.partition(b"\r")
            if found := FRAME.fullmatch(line):  # Other lines set the adapter up.
                extended, standard, data = found.groups()
                frame = can.Message(
                    arbitration_id=int(extended or standard, 16),
                    is_extended_id=bool(extended),
                    data=bytes.fromhex(data.decode()),
                )
                return frame, False
        return None, False

    def shutdown(self) -> None:
        if not self._is_shutdown:
            super().shutdown()
            self._link.unlink(missing_ok=True)
            os.close(self._master)
            os.close(self._slave)
