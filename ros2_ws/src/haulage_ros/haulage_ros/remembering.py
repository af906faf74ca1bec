"""A truck's node's own memory, in the folder that the parameter `memory` names."""

from pathlib import Path
from typing import Generic

from haulage.errors import JobError
from haulage.files.state_file import Record, StateFile
from haulage_ros import topics
from haulage_ros.node import SiteNode


class NodeMemory(Generic[Record]):
    """`recalled` is what the node last kept before this start. Without a folder, that is None."""

    def __init__(self, node: SiteNode, truck: str, kind: type[Record]) -> None:
        folder = node.setting("memory", "", "A folder for what it needs to go on after a restart.")
        name, self._logger = node.get_name(), node.get_logger()
        file = Path(folder, f"{topics.namespace(truck)}.{name}.db")
        self._memory = StateFile(file, kind, f"{truck} {name}") if folder else None
        self.recalled = self._memory.record if self._memory else None

    def keep(self, record: Record | None) -> None:
        """Return when it is on the disk. Raises JobError if it cannot be."""
        if self._memory:
            self._memory.keep(record)

    def try_to_keep(self, record: Record | None) -> None:
        """For a node that a moving truck needs more than it needs its disk."""
        try:
            self.keep(record)
        except JobError as error:
            self._logger.error(str(error), throttle_duration_sec=60.0)

    def close(self) -> None:
        if self._memory:
            self._memory.close()
