"""Detection of hung processes, under `demo` and under launch alike. It needs no library.

A host counts the turns of its executor, on wall time, in a file in its supervisor's memory. So
the check depends on neither DDS, the simulated clock nor free disk space.
"""

import faulthandler
import os
import signal
import struct
import sys
import time
from contextlib import suppress
from pathlib import Path

from haulage.errors import try_print

VARIABLE = "HAULAGE_HEARTBEAT"
HANG_S = 15.0
"""Fifteen times the slowest callback that has been seen, and far beyond a disk's usual sync."""
BUSY_FACTOR = 10
"""A process that computes, or waits for a core or a disk, gets this many times as long. It may be
compiling a kernel on first use, which takes up to two minutes on a loaded machine."""
STARTUP_S = 300.0
"""For creating or closing the nodes, while no executor runs."""
MAX_STEP_S = 1.0
"""A longer gap between two checks means that the supervisor, or the machine, was suspended."""
DUMP_S = 1.0
"""For a hung process to print its stacks, before SIGKILL."""
_RECORD = struct.Struct("qq")
"""The process id, and the count of turns. The count is 0 while no executor runs."""


def memory_file() -> Path:
    """Return the path of an empty file that lives as long as this process, and is on no disk."""
    return Path(f"/proc/{os.getpid()}/fd/{os.memfd_create('haulage')}")


class Heartbeat:
    """The host's side. Without a supervisor it only installs the stack dump."""

    def __init__(self) -> None:
        faulthandler.register(signal.SIGUSR1, chain=True)  # The default action then ends it.
        self._turns, self._file = 0, None
        if path := os.environ.pop(VARIABLE, ""):
            try:
                self._file = os.open(path, os.O_WRONLY)
            except OSError as error:
                try_print(f"warning: a hang of this process will go unnoticed: {error}", sys.stderr)
        self.pause()

    def beat(self) -> None:
        self._turns += 1
        self._write(self._turns)

    def pause(self) -> None:
        """Allow `STARTUP_S` until the next beat."""
        self._write(0)

    def _write(self, turns: int) -> None:
        if self._file is not None:
            os.pwrite(self._file, _RECORD.pack(os.getpid(), turns), 0)


class Watchdog:
    """The supervisor's side, for one process. `environment` tells the host where to report."""

    def __init__(self, name: str, hang_s: float) -> None:
        self._name, self._hang_s, self._file = name, hang_s, memory_file()
        self.environment = {VARIABLE: str(self._file)}
        self._record, self._checked_s = b"", time.monotonic()
        self._silent_s, self._used, self._kill_at_s = 0.0, 0.0, 0.0

    def reset(self) -> None:
        """Call this when the process has ended, since its id may be reused."""
        self._file.write_bytes(b"")

    def close(self) -> None:
        os.close(int(self._file.name))

    def check(self) -> None:
        """Kill the process if it is hung. Call this a few times a second."""
        now_s, record = time.monotonic(), self._file.read_bytes()
        step_s, self._checked_s = min(now_s - self._checked_s, MAX_STEP_S), now_s
        if record != self._record or not record or not self._hang_s:
            self._record, self._silent_s, self._used, self._kill_at_s = record, 0.0, 0.0, 0.0
            return
        pid, turns = _RECORD.unpack(record)
        with suppress(ProcessLookupError, FileNotFoundError):  # It or a thread has just ended.
            limit_s = self._hang_s * (BUSY_FACTOR if _is_busy(pid) else 1)
            self._used += step_s / (limit_s if turns else max(limit_s, STARTUP_S))
            self._silent_s += step_s
            if self._used >= 1 and not self._kill_at_s:
                self._kill_at_s = now_s + DUMP_S
                text = f"The {self._name} process (pid {pid}) has hung for {self._silent_s:.0f} s"
                try_print(f"{text}, and is killed. Its threads' stacks follow", sys.stderr)
                os.kill(pid, signal.SIGUSR1)
                os.kill(pid, signal.SIGCONT)
            elif 0 < self._kill_at_s < now_s:
                os.kill(pid, signal.SIGKILL)


def _is_busy(pid: int) -> bool:
    """Whether any of its threads is runnable or waits for a disk."""
    threads = Path(f"/proc/{pid}/task").iterdir()
    return any((t / "stat").read_bytes().rpartition(b") ")[2][:1] in b"RD" for t in threads)
