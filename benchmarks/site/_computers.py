"""The mine's computers, each a network namespace with shared memory of its own.

They reach each other only through the switch. Each also has a sound wire to the world, where the
simulator is, which stands for a truck's own cabling and leads to no other computer.
"""

import ctypes
import fcntl
import os
import shutil
import struct
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

from benchmarks.site._switch import Switch
from haulage.errors import JobError

WORLD, WORLD_ADDRESS = "the world", "10.77.1.254"
TOOLS = ("ip", "unshare", "nsenter", "mount")
TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x0002, 0x1000


def lack() -> str:
    """Say what this machine lacks, if anything."""
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        return f"{', '.join(missing)}, from the packages iproute2, util-linux and mount"
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        return "the right to make namespaces: run it as root, or in a privileged container"
    return "" if os.access("/dev/net/tun", os.R_OK | os.W_OK) else "/dev/net/tun"


class Computers:
    """The namespaces have no names, and so end with their processes. The host's is not touched."""

    def __init__(self, names: Sequence[str]) -> None:
        if reason := lack():
            raise JobError(f"separate networks need {reason}")
        self.addresses = {name: f"10.77.0.{number}" for number, name in enumerate(names, 1)}
        self._pids: dict[str, int] = {}

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._make(WORLD, stack, "true")
            self._ip(WORLD, "link add wires type bridge mcast_snooping 0")
            self._ip(WORLD, f"addr add {WORLD_ADDRESS}/24 dev wires", "link set wires up")
            ports = {}
            for number, name in enumerate(self.addresses, 1):
                self._make(name, stack, "mount -t tmpfs tmpfs /dev/shm")
                self._wire(name, number)
                ports[name] = self._tap(name, stack)
            self.switch = Switch(ports)
            stack.callback(self.switch.close)
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def prefix(self, name: str) -> list[str]:
        """Put this before a command to run it there."""
        return ["nsenter", f"--target={self._pids[name]}", "--net", "--mount"]

    @contextmanager
    def on(self, name: str) -> Iterator[None]:
        """The sockets and threads that this thread makes meanwhile are on that network."""
        with Path("/proc/thread-self/ns/net").open() as home, self._network(name).open() as there:
            _enter(there.fileno())
            try:
                yield
            finally:
                _enter(home.fileno())

    def _network(self, name: str) -> Path:
        return Path(f"/proc/{self._pids[name]}/ns/net")

    def _make(self, name: str, stack: ExitStack, first: str) -> None:
        command = ["unshare", "--net", "--mount", "sh", "-c", f"{first} && echo && exec cat"]
        pipe = subprocess.PIPE
        holder = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
        if not (stack.enter_context(holder).stdout and holder.stdout and holder.stdout.readline()):
            raise JobError(f"cannot make a namespace for {name}")
        self._pids[name] = holder.pid
        self._ip(name, "link set lo up")

    def _wire(self, name: str, number: int) -> None:
        end, other = f"wire{number}", f"wire mtu 65535 netns {self._pids[name]}"
        self._ip(
            WORLD,
            f"link add {end} mtu 65535 type veth peer name {other}",
            f"link set {end} master wires up",
            f"link set {end} type bridge_slave isolated on",
        )
        self._ip(
            name, f"addr add 10.77.1.{number} peer {WORLD_ADDRESS} dev wire", "link set wire up"
        )

    def _tap(self, name: str, stack: ExitStack) -> int:
        with self.on(name):
            stack.callback(os.close, port := os.open("/dev/net/tun", os.O_RDWR))
            fcntl.ioctl(port, TUNSETIFF, struct.pack("16sH22x", b"air", IFF_TAP | IFF_NO_PI))
        self._ip(name, f"addr add {self.addresses[name]}/24 dev air", "link set air up")
        return port

    def _ip(self, name: str, *lines: str) -> None:
        for line in lines:
            command = [*self.prefix(name), "ip", *line.split()]
            if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
                raise JobError(f"`ip {line}` failed in {name}: {done.stderr.strip()}")


def _enter(network: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(network, 0):
        raise JobError(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")
