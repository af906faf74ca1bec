"""What all components have in common."""

import logging
import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Generic, TextIO

from haulage.errors import InputError, JobError
from haulage.files.state_file import Record, StateFile
from haulage.runtime import topics
from haulage.runtime.host import Host, Writer
from haulage.runtime.stack import WIRING
from haulage.runtime.topics import Topic

OK, WARN, ERROR = range(3)
Health = tuple[int, str]
"""A diagnostic level and its message."""


class Component:
    """A plain object that takes messages and the time, and gives messages.

    It has no clock, thread, socket or global random state of its own: all come from its host. A
    callback drops a senseless message by raising ValueError.
    """

    truck_name = ""
    """Of the truck that it runs on."""

    def __init__(self, host: Host) -> None:
        self.host, self.site, self.fleet = host, host.site, host.fleet
        self.handles = ExitStack()
        """Its open files and ports, which close even when its process is killed."""
        self._wiring, self._repeated_s = WIRING[host.name], -math.inf

    def publisher(self, topic: Topic, truck: str = "") -> Writer:
        if topic not in self._wiring.writes:
            raise LookupError(f"the wiring table does not let {self.host.name} write {topic.name}")
        return self.host.writer(topic, truck or self.truck_name)

    def subscribe(
        self, topic: Topic, callback: Callable[[Any], None], truck: str = "", optional: bool = False
    ) -> Callable[[], bool]:
        """Return a function that says whether the topic has a publisher."""
        if topic not in self._wiring.reads + self._wiring.optional:
            raise LookupError(f"the wiring table does not let {self.host.name} read {topic.name}")
        optional |= topic in self._wiring.optional
        return self.host.reader(topic, truck or self.truck_name, callback, optional)

    def followed_routes(self) -> Topic:
        planned = self.host.setting("planned", False, "Whether a paths node revises the routes.")
        return topics.PLANNED_ROUTE if planned else topics.ROUTE

    def is_repeat_due(self, now_s: float) -> bool:
        """Whether this is a periodic tick, in which to publish what has not changed as well."""
        if abs(now_s - self._repeated_s) < self.host.period_s / 2:
            return False
        self._repeated_s = now_s
        return True

    def tick(self, now_s: float) -> None:
        """Do one period's work."""

    def is_ready(self) -> bool:
        """On DDS, a simulation does not start before this."""
        return True

    def health(self) -> Health:
        raise NotImplementedError

    def counts(self) -> dict[str, int]:
        """What its diagnostics carry as values, for programs to read."""
        return {}

    def close(self) -> None:
        """Finish what must not be lost."""
        self.handles.close()


class NodeMemory(Generic[Record]):
    """A component's own record, in the folder that the parameter `memory` names.

    `recalled` is what it last kept before this start. Without a folder, that is None.
    """

    def __init__(self, node: Host, truck: str, kind: type[Record]) -> None:
        folder = node.setting("memory", "", "A folder for what it needs to go on after a restart.")
        file = Path(folder, f"{topics.namespace(truck)}.{node.name}.db")
        self._host = node
        self._file = StateFile(file, kind, f"{truck} {node.name}") if folder else None
        self.recalled = self._file.record if self._file else None

    @property
    def is_kept(self) -> bool:
        return self._file is not None

    def keep(self, record: Record | None) -> None:
        """Return when it is on the disk. Raises JobError if it cannot be."""
        if self._file:
            self._file.keep(record)

    def try_to_keep(self, record: Record | None) -> None:
        """For a component that a moving truck needs more than it needs its disk."""
        try:
            self.keep(record)
        except JobError as error:
            self._host.log(logging.ERROR, str(error), 60.0)

    def close(self) -> None:
        if self._file:
            self._file.close()


class LatencyLog:
    """It writes `TRUCK.NODE.csv`, if the parameter `timings` names a folder.

    A row has the steady clock, the stamp of a message that is sent, and the stamp of a scan that it
    is the first to answer. All are in seconds.
    """

    def __init__(self, node: Host, truck: str) -> None:
        self._host = node
        self._file: TextIO | None = None
        if folder := node.setting("timings", "", "A folder for the times of sent messages."):
            path = Path(folder, f"{topics.namespace(truck)}.{node.name}.csv")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._file = path.open("a", buffering=1)
            except OSError as error:
                raise InputError(f"{path}: cannot be written: {error.strerror}") from None

    def note(self, stamp_s: float, scan_s: float = math.nan) -> None:
        if self._file:
            try:
                self._file.write(f"{self._host.steady_s():.6f},{stamp_s:.3f},{scan_s:.3f}\n")
            except OSError:  # A full disk ends the measurement, and not the component.
                self._file = None
