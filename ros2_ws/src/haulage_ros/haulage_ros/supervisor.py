"""Starting the graph's processes, and making sure that they all end."""

import ctypes
import os
import random
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Self

from haulage_ros import topics
from haulage_ros.dds import write_profile
from haulage_ros.graph import SIMULATOR, Process
from haulage_ros.host import STOP_SIGNALS

PR_SET_PDEATHSIG = 1
GRACE_S = 30.0
FRUGAL = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**24),
    "MALLOC_TRIM_THRESHOLD_": str(2**25),
}
"""The processes share few cores, and each scan would otherwise fault in fresh pages."""


def keep_dds_on_this_host() -> str:
    """Return the domain, which is one of our own unless the user has chosen one."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        os.environ.pop(name, None)
    if not os.environ.get("ROS_DOMAIN_ID"):
        os.environ["ROS_DOMAIN_ID"] = str(_quiet_domain())
    return os.environ["ROS_DOMAIN_ID"]


def _quiet_domain() -> int:
    """Pick a domain none of whose UDP ports is open. Domain d has 250 from 7400 + 250 d."""
    rows = Path("/proc/net/udp").read_text().splitlines()[1:]
    taken = {(int(row.split()[1].split(":")[1], 16) - 7400) // 250 for row in rows}
    return random.choice([domain for domain in range(20, 101) if domain not in taken])


class Supervisor:
    """Each process has a session of its own, so that Ctrl-C reaches only the supervisor."""

    def __init__(self, processes: Sequence[Process], parameters: Path, logs: Path) -> None:
        self._processes, self._parameters, self._logs = processes, parameters, logs
        self._children: dict[Process, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        for process in self._processes:
            command = [sys.executable, "-P", "-m", "haulage_ros.host", *process.nodes]
            command += ["--ros-args", "--params-file", str(self._parameters)]
            if process.truck:
                command += ["-r", f"__ns:=/{topics.namespace(process.truck)}"]
            profile = write_profile(self._logs.parent, len(self._processes), process == SIMULATOR)
            defaults = {**FRUGAL, "FASTRTPS_DEFAULT_PROFILES_FILE": str(profile)}
            self._children[process] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=sys.stderr,
                env={**defaults, **os.environ, "ROS_LOG_DIR": str(self._logs)},
                start_new_session=True,
                preexec_fn=_prepare_child,
            )
        return self

    @property
    def ended(self) -> Mapping[Process, int]:
        """The exit status of each process that has ended."""
        statuses = {process: child.poll() for process, child in self._children.items()}
        return {
            process: 0 if status == -signal.SIGALRM else status  # See `host.LEAVING_S`.
            for process, status in statuses.items()
            if status is not None
        }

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


def _prepare_child() -> None:
    """Hold signals until the host is ready for them, and get one if the supervisor is killed."""
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
