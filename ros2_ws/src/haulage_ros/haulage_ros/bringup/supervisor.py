"""The process supervisor of `demo`: it starts, restarts and stops the graph's processes."""

import ctypes
import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from haulage.cli.terminal import note
from haulage.errors import STOP_SIGNALS
from haulage.runtime.stack import SIMULATOR, Process
from haulage_ros.bringup.dds import write_profile
from haulage_ros.bringup.restarts import GRACE_S, RESPAWN_DELAY_S, exit_status, is_worth_restarting
from haulage_ros.bringup.watchdog import HANG_S, Watchdog

PR_SET_PDEATHSIG = 1
PROFILE_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"
FRUGAL = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**24),
    "MALLOC_TRIM_THRESHOLD_": str(2**25),
}
"""The processes share few cores, and each scan would otherwise fault in fresh pages."""


def keep_dds_on_this_host() -> str:
    """Limit discovery to localhost. Return the domain: the user's, or else an unused one."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        os.environ.pop(name, None)
    if not os.environ.get("ROS_DOMAIN_ID"):
        os.environ["ROS_DOMAIN_ID"] = str(_unused_domain())
    return os.environ["ROS_DOMAIN_ID"]


def schedule_for_throughput() -> None:
    """Stop each DDS reader that wakes from pre-empting the writer, in processes started from now.

    That adds latency, so it is for a clock in lockstep, which it makes about a fifth faster.
    """
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _unused_domain() -> int:
    """Pick a domain none of whose UDP ports is open. Domain d has 250 from 7400 + 250 d."""
    rows = Path("/proc/net/udp").read_text().splitlines()[1:]
    taken = {(int(row.split()[1].split(":")[1], 16) - 7400) // 250 for row in rows}
    return random.choice([domain for domain in range(20, 101) if domain not in taken])


def environments(processes: Sequence[Process], folder: Path) -> dict[Process, dict[str, str]]:
    """Return each simulation process's environment variables, less those that the user set."""
    profiles = {clouds: write_profile(folder, len(processes), clouds) for clouds in (False, True)}
    return {
        process: unset({**FRUGAL, PROFILE_VARIABLE: str(profiles[process == SIMULATOR])})
        for process in processes
    }


def unset(variables: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in variables.items() if name not in os.environ}


class Supervisor:
    """Each process has a session of its own, so that Ctrl-C reaches only the supervisor.

    `prefix` gives what goes before a process's command, and `environment` more variables for it.
    A process that `can_restart` is killed when it hangs for `hang_s`, and then counts as dead.
    """

    def __init__(
        self,
        processes: Sequence[Process],
        parameters: Path,
        logs: Path,
        respawn: bool = False,
        prefix: Callable[[Process], Sequence[str]] = lambda _: (),
        environment: Callable[[Process], Mapping[str, str]] = lambda _: {},
        hang_s: float = HANG_S,
    ) -> None:
        self._hang_s = hang_s
        self._processes, self._parameters, self._logs = processes, parameters, logs
        self._respawn, self._prefix, self._environment = respawn, prefix, environment
        self._children: dict[Process, subprocess.Popen[bytes]] = {}
        self._died_s: dict[Process, float] = {}
        self.restarts: Counter[Process] = Counter()

    def __enter__(self) -> Self:
        self._defaults = environments(self._processes, self._logs.parent)
        self._watchdogs = {
            each: Watchdog(str(each), self._hang_s) for each in self._processes if each.can_restart
        }
        for process in self._processes:
            self._start(process)
        return self

    def _start(self, process: Process) -> None:
        command = [*self._prefix(process), sys.executable, "-P", "-m", "haulage_ros.host"]
        command += [*process.nodes, "--ros-args", "--params-file", str(self._parameters)]
        if process.truck:
            command += ["-r", f"__ns:={process.namespace}"]
        variables = {**os.environ, **self._defaults[process], "ROS_LOG_DIR": str(self._logs)}
        if process in self._watchdogs:
            variables |= self._watchdogs[process].environment
        self._children[process] = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=sys.stderr,
            env={**variables, **self._environment(process)},
            start_new_session=True,
            preexec_fn=_prepare_child,
        )

    def pid(self, process: Process) -> int:
        return self._children[process].pid

    def watch(self) -> Mapping[Process, int]:
        """Kill hung processes and restart dead ones. Return the statuses of those that stay dead.

        Call it a few times a second, from the thread that entered: a child gets SIGTERM when its
        parent thread ends.
        """
        dead, now_s, ended = {}, time.monotonic(), self.ended
        for process, watchdog in self._watchdogs.items():
            if process in ended:
                watchdog.reset()
            watchdog.check()
        for process, status in ended.items():
            may_restart = self._respawn and process.can_restart
            if not (may_restart and is_worth_restarting(status, self.restarts[process])):
                dead[process] = status
            elif now_s - self._died_s.setdefault(process, now_s) >= RESPAWN_DELAY_S:
                note(f"The {process} process ended with status {status}, and starts again")
                del self._died_s[process]
                self.restarts[process] += 1
                self._start(process)
        return dead

    @property
    def ended(self) -> Mapping[Process, int]:
        """The exit status of each process that has ended."""
        statuses = {process: child.poll() for process, child in self._children.items()}
        return {each: exit_status(code) for each, code in statuses.items() if code is not None}

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        for child in self._children.values():
            child.terminate()
            child.send_signal(signal.SIGCONT)
        deadline_s = time.monotonic() + GRACE_S
        for child in self._children.values():
            try:
                child.wait(max(deadline_s - time.monotonic(), 0.1))
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        for watchdog in self._watchdogs.values():
            watchdog.close()


def _prepare_child() -> None:
    """Block stop signals until the host handles them. Ask for SIGTERM if the supervisor dies."""
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
