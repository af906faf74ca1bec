"""When each scan and each command left its node, by a clock that one computer's processes share."""

import time
from pathlib import Path
from typing import TextIO

from haulage.errors import InputError
from haulage_ros import topics
from haulage_ros.node import SiteNode


class LatencyLog:
    """It writes `TRUCK.NODE.csv`, if the parameter `timings` names a folder.

    A row has the monotonic clock, the message's stamp, and the stamp of a scan that it is the first
    to answer. All are in seconds.
    """

    def __init__(self, node: SiteNode, truck: str) -> None:
        if not node.has_parameter("timings"):
            node.setting("timings", "", "A folder for the times at which messages are sent.")
        self._file: TextIO | None = None
        if folder := node.get_parameter("timings").value:
            path = Path(folder, f"{topics.namespace(truck)}.{node.get_name()}.csv")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._file = path.open("a", buffering=1)
            except OSError as error:
                raise InputError(f"{path}: cannot be written: {error.strerror}") from None

    def note(self, stamp_s: float, scan_s: float = float("nan")) -> None:
        if self._file:
            try:
                self._file.write(f"{time.monotonic():.6f},{stamp_s:.3f},{scan_s:.3f}\n")
            except OSError:  # A full disk ends the measurement, and not the node.
                self._file = None
