"""Recovering the messages of a damaged SQLite file, page by page.

SQLite reaches rows through a B-tree, whose inner pages may lie in the part that is lost. The rows
themselves are in the leaves. The layout is that of https://www.sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

TABLE_LEAF = 13
INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
"""By a column's type. The last two types stand for 0 and 1."""

Place = tuple[int, int]
"""A page's number, and where a row starts in it."""


class Pages:
    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        size, spare, stated = struct.unpack_from(">16xH2xB7xI", self._file.read(32).ljust(32))
        self._size = size if size >= 512 else 65536
        self._usable = self._size - spare
        self._count = path.stat().st_size // self._size
        self.is_cut_short = bool(self._count < stated)

    def messages(self) -> Iterator[tuple[int, int, int, Place]]:
        """Yield the time, the row's id, the topic's id and the place of each whole message."""
        for number in range(2, self._count + 1):
            page = self._page(number)
            if page[0] != TABLE_LEAF:
                continue
            rows = min(int.from_bytes(page[3:5]), (self._size - 8) // 2)
            for at in struct.unpack_from(f">{rows}H", page, 8):
                with suppress(ValueError, IndexError):
                    row, record = self._record(page, at)
                    topic, time_ns, _ = _message(record)
                    yield time_ns, row, topic, (number, at)

    def data(self, place: Place) -> bytes:
        return _message(self._record(self._page(place[0]), place[1])[1])[2]

    def close(self) -> None:
        self._file.close()

    def _page(self, number: int) -> bytes:
        if not 1 <= number <= self._count:
            raise ValueError("the page is lost")
        self._file.seek((number - 1) * self._size)
        return self._file.read(self._usable)

    def _record(self, page: bytes, at: int) -> tuple[int, bytes]:
        """A row that does not fit in the leaf continues in overflow pages."""
        size, at = _varint(page, at)
        row, at = _varint(page, at)
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if size <= most:
            return row, page[at : at + size]
        if size > self._count * self._size:
            raise ValueError("the row is larger than the file")
        here = least + (size - least) % (self._usable - 4)
        here = here if here <= most else least
        record, link = bytearray(page[at : at + here]), page[at + here : at + here + 4]
        while len(record) < size:
            page = self._page(int.from_bytes(link))
            link = page[:4]
            record += page[4:]
        return row, bytes(record[:size])


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Return the value, and the offset after it."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 127
        if data[end] < 128:
            return value, end + 1
    return value << 8 | data[at + 8], at + 9


def _message(record: bytes) -> tuple[int, int, bytes]:
    """Only the table of messages has rows of a key, two integers and a blob."""
    start, at = _varint(record, 0)
    kinds: list[int] = []
    while at < start and len(kinds) < 5:
        kind, at = _varint(record, at)
        kinds.append(kind)
    key, *integers, blob = kinds
    if key or blob < 12 or blob % 2 or not all(kind in INTEGER_BYTES for kind in integers):
        raise ValueError("the row is of another table")
    values = []
    for kind in integers:
        end = start + INTEGER_BYTES[kind]
        values.append(kind - 8 if kind >= 8 else int.from_bytes(record[start:end], signed=True))
        start = end
    topic, time_ns = values
    if len(record) - start != (blob - 12) // 2:
        raise ValueError("the row is not whole")
    return topic, time_ns, record[start:]
