"""Emulated radios on pseudo-terminals, which any program can open as serial ports."""

import os
import select
import termios
import tty
from contextlib import suppress

from haulage.errors import JobError
from haulage.radio.air import Air
from haulage.radio.module import RATES

SPEEDS = {getattr(termios, f"B{rate}"): rate for rate in RATES}


class Terminals:
    """Its owner gives it the time, which may be simulated."""

    def __init__(self, air: Air) -> None:
        self.air = air
        self.ports: list[str] = []
        self._ends: list[tuple[int, int]] = []
        """Ours and the host's. The host's is held open too, so that hosts can come and go."""
        try:
            for _ in air.modules:
                self._ends.append(os.openpty())
                ours, hosts = self._ends[-1]
                tty.setraw(hosts)
                os.set_blocking(ours, False)
                self.ports.append(os.ttyname(hosts))
        except OSError as error:
            self.close()
            raise JobError(f"cannot make a pseudo-terminal: {error.strerror}") from None
        self._poller = select.poll()
        for ours, _ in self._ends:
            self._poller.register(ours, select.POLLIN)

    def wait(self, most_s: float) -> None:
        """Sleep until a host writes."""
        self._poller.poll(1000 * most_s)

    def listen(self, now_s: float) -> None:
        """Take in what the hosts have written."""
        ready = dict(self._poller.poll(0))
        for module, (ours, hosts) in zip(self.air.modules, self._ends, strict=True):
            data = b""
            if ours in ready:
                speed = termios.tcgetattr(hosts)[5]
                module.host_baud = SPEEDS.get(speed, 2 * RATES[-1])
                with suppress(BlockingIOError):
                    data = os.read(ours, 4096)
            module.write(now_s, data)

    def deliver(self, now_s: float) -> None:
        """Give the hosts what is due. What a host leaves unread for too long is lost."""
        self.air.advance(now_s)
        for module, (ours, _) in zip(self.air.modules, self._ends, strict=True):
            if data := module.read(now_s):
                with suppress(BlockingIOError):
                    os.write(ours, data)

    def close(self) -> None:
        for ends in self._ends:
            for end in ends:
                os.close(end)
        self._ends = []
