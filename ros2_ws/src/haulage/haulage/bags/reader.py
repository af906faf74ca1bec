"""Reading a bag's topics and messages, across all of its files."""

import heapq
import re
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from haulage.bags import mcap_file, sqlite_file
from haulage.bags.decoding import Decoder, decoder
from haulage.bags.storage import ZSTD_MAGIC, Channel, Storage, zstd
from haulage.errors import InputError

ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")


@dataclass(frozen=True)
class BagTopic:
    name: str
    type: str
    count: int


class BagReader:
    """A message's time is when it was recorded, in nanoseconds, and not its stamp."""

    def __init__(
        self, files: Sequence[Storage], warnings: Sequence[str], known: Mapping[str, str]
    ) -> None:
        self._files, self._warnings, self._known = files, warnings, known
        self._channels: dict[str, Channel] = {}
        self._decoders: dict[Channel, Decoder | None] = {}
        self._broken: dict[str, int] = {}
        counts: Counter[str] = Counter()
        for file in files:
            for number, channel in file.channels.items():
                self._channels.setdefault(channel.topic, channel)
                counts[channel.topic] += file.counts[number]
        self.topics = {
            name: BagTopic(name, self._channels[name].type, counts[name]) for name in sorted(counts)
        }
        self.start_ns = min((file.start_ns for file in files if file.counts), default=0)
        self.end_ns = max((file.end_ns for file in files if file.counts), default=0)

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the bag, as far as it has been read."""
        damaged = [f"{file.path.name} {file.damage}" for file in self._files if file.damage]
        broken = [
            f"{name}: skipped {count:,} of its messages, as invalid {self.topics[name].type}"
            for name, count in self._broken.items()
        ]
        return [*self._warnings, *damaged, *broken]

    def of_type(self, type_name: str) -> list[str]:
        """Return the topics that have messages of this type, the busiest first."""
        found = [topic for topic in self.topics.values() if topic.type == type_name and topic.count]
        return [topic.name for topic in sorted(found, key=lambda topic: -topic.count)]

    def decode_with(self, type_name: str, decode: Decoder) -> None:
        """Use this for a type, whether or not the bag defines it."""
        channels = (channel for file in self._files for channel in file.channels.values())
        self._decoders |= {
            c: decode for c in channels if (c.type, c.encoding) == (type_name, "cdr")
        }

    def can_decode(self, topic: str) -> bool:
        return self._decoder(self._channels[topic]) is not None

    def raw(self, topics: Collection[str] | None = None) -> Iterator[tuple[str, int, bytes]]:
        """Yield the topic, the time and the bytes of each message, in time order."""
        for time_ns, channel, data in self._merged(topics):
            yield channel.topic, time_ns, data

    def decoded(self, topics: Collection[str] | None = None) -> Iterator[tuple[str, int, Any]]:
        """As `raw`, with rosbags' objects. Unknown types and broken messages are left out."""
        broken: Counter[str] = Counter()
        for time_ns, channel, data in self._merged(topics):
            name, has_topic_type = channel.topic, channel.type == self._channels[channel.topic].type
            if not (decode := self._decoder(channel)):
                continue
            message = None
            with suppress(ValueError):
                message = decode(data) if has_topic_type else None
            if message is None:
                broken[name] += 1
                self._broken[name] = max(broken[name], self._broken.get(name, 0))
            else:
                yield name, time_ns, message

    def _decoder(self, channel: Channel) -> Decoder | None:
        if channel not in self._decoders:
            self._decoders[channel] = decoder(channel, self._known)
        return self._decoders[channel]

    def _merged(self, topics: Collection[str] | None) -> Iterator[tuple[int, Channel, bytes]]:
        def rows(file: Storage) -> Iterator[tuple[int, Channel, bytes]]:
            wanted = {n for n, c in file.channels.items() if topics is None or c.topic in topics}
            for time_ns, number, data in file.rows(wanted):
                if data.startswith(ZSTD_MAGIC):  # rosbag2 can compress each message. CDR starts 00.
                    with suppress(zstd.ZstdError):
                        data = zstd.decompress(data)
                yield time_ns, file.channels[number], data

        return heapq.merge(*map(rows, self._files), key=lambda row: row[0])


@contextmanager
def open_bag(path: Path, known: Mapping[str, str] | None = None) -> Iterator[BagReader]:
    """Open a bag's folder, one of its files, or a folder of results that has a `bag`.

    `known` holds the text of `.msg` files by type, for a bag that does not define its own.
    """
    with ExitStack() as stack:
        files: list[Storage] = []
        try:
            paths, warnings = _files_of(path)
            for each in paths:
                try:
                    files.append(_open_file(each, stack))
                except InputError as error:
                    if len(paths) == 1:
                        raise
                    warnings.append(str(error))
        except OSError as error:
            cause = (error.strerror or "cannot be read").lower()
            raise InputError(f"{error.filename or path}: {cause}") from None
        bag = BagReader(files, warnings, known or {})
        if not bag.topics:
            raise InputError("; ".join([f"{path}: holds no topic", *bag.warnings]))
        yield bag


def _files_of(path: Path) -> tuple[list[Path], list[str]]:
    if path.name == "metadata.yaml" and path.exists():
        path = path.parent
    if not path.is_dir():
        return [path], []
    found = {each.name for each in path.iterdir() if each.name.endswith(ENDINGS)}
    found = {name for name in found if not name.startswith("._")}  # macOS leaves these.
    found -= {f"{name}.zstd" for name in found}  # The recorder was still compressing it.
    if not found:
        if (path / "bag").is_dir():
            return _files_of(path / "bag")
        raise InputError(f"{path}: is not a bag, since it has no .mcap or .db3 file")
    try:
        metadata = yaml.safe_load((path / "metadata.yaml").read_bytes())
        listed = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        lost = [name for name in (Path(each).name for each in listed) if name not in found]
        warnings = [f"metadata.yaml lists {name}, which is not there" for name in lost]
    except (OSError, yaml.YAMLError, LookupError, TypeError):
        warnings = ["metadata.yaml is missing or unreadable, so the files were read without it"]
    in_order = sorted(found, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    return [path / name for name in in_order], warnings


def _open_file(path: Path, stack: ExitStack) -> Storage:
    with path.open("rb") as file:
        start = file.read(16)
    storage: Storage
    if start.startswith(ZSTD_MAGIC):
        plain = Path(stack.enter_context(TemporaryDirectory())) / path.name
        unfinished = suppress(EOFError, zstd.ZstdError)  # What is left then shows as cut short.
        with zstd.open(path) as packed, plain.open("wb") as copy, unfinished:
            while data := packed.read1(2**20):
                copy.write(data)
        with plain.open("rb") as file:
            start = file.read(16)
    else:
        plain = path
    if start.startswith(mcap_file.MAGIC):
        storage = mcap_file.McapFile(plain)
    elif start == sqlite_file.MAGIC:
        try:
            storage = sqlite_file.SqliteFile(plain)
        except sqlite3.Error as error:
            raise InputError(f"{path}: {error}") from None
    elif start.startswith(b"#ROSBAG"):
        raise InputError(f"{path}: is a ROS 1 bag. Convert it: rosbags-convert --src BAG --dst NEW")
    else:
        raise InputError(f"{path}: {'is neither MCAP nor SQLite' if start else 'is empty'}")
    stack.callback(storage.close)
    return storage
