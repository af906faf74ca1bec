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
    """The caller supplies the time, which may be simulated."""

    def __init__(self, air: Air) -> None:
        self.air = air
        self.ports = [""] * len(air.modules)
        """Empty for a radio that is unplugged."""
        self._ends: dict[int, tuple[int, int]] = {}
        """Ours and the host's. The host's is held open too, so that hosts can come and go."""
        self._poller = select.poll()
        for number in range(len(air.modules)):
            self.plug_in(number)

    def plug_in(self, number: int) -> None:
        """Give a radio a port. As with a USB adapter, it may not be the one that it had."""
        if number in self._ends:
            return
        try:
            ours, hosts = self._ends[number] = os.openpty()
            self._poller.register(ours, select.POLLIN)
            tty.setraw(hosts)
            os.set_blocking(ours, False)
            self.ports[number] = os.ttyname(hosts)
        except OSError as error:
            self.close()
            raise JobError(f"cannot make a pseudo-terminal: {error.strerror}") from None

    def unplug(self, number: int) -> None:
        """Remove a radio's port. A host that has it open gets errors."""
        if ends := self._ends.pop(number, None):
            self._poller.unregister(ends[0])
            self.ports[number] = ""
            for end in ends:
                os.close(end)

    def wait(self, most_s: float) -> None:
        """Sleep until a host writes."""
        self._poller.poll(1000 * most_s)

    def listen(self, now_s: float) -> None:
        """Take in what the hosts have written."""
        ready = dict(self._poller.poll(0))
        for number, (ours, hosts) in self._ends.items():
            module, data = self.air.modules[number], b""
            if ours in ready:
                speed = termios.tcgetattr(hosts)[5]
                module.host_baud = SPEEDS.get(speed, 2 * RATES[-1])
                with suppress(BlockingIOError):
                    data = os.read(ours, 4096)
            module.write(now_s, data)

    def deliver(self, now_s: float) -> None:
        """Give the hosts what is due. What a host leaves unread for too long is lost."""
        self.air.advance(now_s)
        for number, module in enumerate(self.air.modules):
            if (data := module.read(now_s)) and number in self._ends:
                with suppress(BlockingIOError):
                    os.write(self._ends[number][0], data)

    def close(self) -> None:
        for number in list(self._ends):
            self.unplug(number)
