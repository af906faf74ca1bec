"""The base class of the MCAP and SQLite readers.

rosbags rejects a truncated file, such as a crashed recorder leaves. So the files are read
here, and rosbags decodes the messages.
"""

import sys
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["ZSTD_MAGIC", "Channel", "Row", "Storage", "zstd"]

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class Channel(NamedTuple):
    """`definition` is empty where the file holds none."""

    topic: str
    type: str
    encoding: str
    definition: str = ""


Row = tuple[int, int, bytes]
"""A message's time in nanoseconds, its channel's number and its data."""


class Storage:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.channels: dict[int, Channel] = {}
        self.counts: Counter[int] = Counter()
        self.start_ns, self.end_ns = 2**64, -(2**64)
        self.damage = ""
        """The first thing that is wrong with the file."""

    def count(self, channel: int, time_ns: int) -> None:
        self.counts[channel] += 1
        self.start_ns, self.end_ns = min(self.start_ns, time_ns), max(self.end_ns, time_ns)

    def rows(self, channels: Collection[int]) -> Iterator[Row]:
        """In time order, and those of one time in the order that they were written."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError
