"""An MCAP reader that scans from the start, so it needs neither the index nor the footer."""

import heapq
import struct
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import lz4.frame

from haulage.bags.storage import Channel, Row, Storage, zstd

MAGIC = b"\x89MCAP0\r\n"
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK = 2, 3, 4, 5, 6
RECORD = struct.Struct("<BQ")
"""A record's kind and length."""
MESSAGE_HEAD = struct.Struct("<H4xQ8x")
"""A message's channel and the time that it was logged."""
CHUNK_HEAD = struct.Struct("<16xQI")
"""The size and the checksum of a chunk's records."""
MOST_CHUNK_BYTES = 2**31


@dataclass
class _Block:
    """A chunk, or a run of unchunked messages."""

    offset: int
    size: int
    start_ns: int = 2**64
    channels: set[int] = field(default_factory=set)


class McapFile(Storage):
    LOOSE_BYTES = 2**22
    """Messages outside chunks are read in blocks of about this size."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._file = path.open("rb")
        self._schemas: dict[int, tuple[str, str]] = {}
        self._blocks: list[_Block] = []
        for block in self._find_blocks():
            for kind, body in self._records(block):
                try:
                    self._index(block, kind, body)
                except struct.error:
                    self._record_damage(f"has a broken record after byte {block.offset:,}")
            self._blocks.append(block)
        self._blocks.sort(key=lambda block: block.start_ns)

    def rows(self, channels: Collection[int]) -> Iterator[Row]:
        waiting: list[tuple[int, int, int, int, bytes]] = []
        for block in self._blocks:
            if block.channels.isdisjoint(channels):
                continue
            while waiting and waiting[0][0] < block.start_ns:
                time_ns, _, _, channel, data = heapq.heappop(waiting)
                yield time_ns, channel, data
            for number, (kind, body) in enumerate(self._records(block)):
                if kind == MESSAGE and len(body) >= MESSAGE_HEAD.size:
                    channel, time_ns = MESSAGE_HEAD.unpack_from(body)
                    if channel in channels:
                        data = bytes(body[MESSAGE_HEAD.size :])
                        heapq.heappush(waiting, (time_ns, block.offset, number, channel, data))
        for time_ns, _, _, channel, data in sorted(waiting):
            yield time_ns, channel, data

    def close(self) -> None:
        self._file.close()

    def _record_damage(self, how: str) -> None:
        self.damage = self.damage or how

    def _find_blocks(self) -> list[_Block]:
        """The summary at the end repeats the channels, which covers the loss of an early chunk."""
        blocks: list[_Block] = []
        offset, end, is_loose = len(MAGIC), self.path.stat().st_size, False
        while offset + RECORD.size <= end:
            self._file.seek(offset)
            kind, length = RECORD.unpack(self._file.read(RECORD.size))
            if kind == FOOTER:
                return blocks
            if kind == 0:  # A power cut can leave zeros.
                break
            size = min(RECORD.size + length, end - offset)
            if kind in (SCHEMA, CHANNEL, MESSAGE):
                if is_loose and blocks[-1].size < self.LOOSE_BYTES:
                    blocks[-1].size += size
                else:
                    blocks.append(_Block(offset, size))
            elif kind == CHUNK:
                blocks.append(_Block(offset, size))
            is_loose = kind in (SCHEMA, CHANNEL, MESSAGE)
            offset += size
        self._record_damage(f"is cut short at byte {offset:,}")
        return blocks

    def _records(self, block: _Block) -> Iterator[tuple[int, memoryview]]:
        self._file.seek(block.offset)
        data = memoryview(self._file.read(block.size))
        if data[0] == CHUNK:
            is_whole = RECORD.unpack_from(data)[1] == len(data) - RECORD.size
            try:
                data = memoryview(_decompressed(data[RECORD.size :], is_whole))
            except (ValueError, RuntimeError, struct.error, zstd.ZstdError) as error:
                self._record_damage(f"has a broken chunk at byte {block.offset:,} ({error})")
                return
        at = 0
        while at + RECORD.size <= len(data):
            kind, length = RECORD.unpack_from(data, at)
            at += RECORD.size + length
            if at <= len(data):
                yield kind, data[at - length : at]

    def _index(self, block: _Block, kind: int, body: memoryview) -> None:
        if kind == MESSAGE:
            channel, time_ns = MESSAGE_HEAD.unpack_from(body)
            self.count(channel, time_ns)
            block.start_ns = min(block.start_ns, time_ns)
            block.channels.add(channel)
        elif kind == SCHEMA:
            (name, _, definition), _ = _strings(body, 2, 3)
            self._schemas[struct.unpack_from("<H", body)[0]] = name, definition
        elif kind == CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            (topic, encoding), _ = _strings(body, 4, 2)
            name, definition = self._schemas.get(schema, ("", ""))
            self.channels[channel] = Channel(topic, name, encoding, definition)


def _strings(body: memoryview, at: int, count: int) -> tuple[list[str], int]:
    """Return the strings, and the offset of the next field."""
    strings = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", body, at)
        at += 4 + length
        strings.append(str(body[at - length : at], "utf-8", "replace"))
    return strings, at


def _decompressed(chunk: memoryview, is_whole: bool) -> bytes:
    """For a truncated chunk, return as much as can be decompressed."""
    size, checksum = CHUNK_HEAD.unpack_from(chunk)
    (compression,), at = _strings(chunk, CHUNK_HEAD.size, 1)
    if size > MOST_CHUNK_BYTES:
        raise ValueError(f"it claims {size:,} bytes")
    packed = chunk[at + 8 : at + 8 + struct.unpack_from("<Q", chunk, at)[0]]
    if compression == "zstd":
        records = zstd.ZstdDecompressor().decompress(packed, size)
    elif compression == "lz4":
        records = lz4.frame.LZ4FrameDecompressor().decompress(bytes(packed), size)
    elif not compression:
        records = bytes(packed)
    else:
        raise ValueError(f"its compression is {compression[:20]!r}, not zstd or lz4")
    if is_whole and (len(records) != size or checksum not in (0, zlib.crc32(records))):
        raise ValueError("its size or its checksum is wrong")
    return records
