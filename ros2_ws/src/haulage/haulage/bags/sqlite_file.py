"""A reader for rosbag2's SQLite storage."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from haulage.bags.sqlite_pages import Pages, Place
from haulage.bags.storage import Channel, Row, Storage

MAGIC = b"SQLite format 3\0"


class SqliteFile(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        # A killed recorder leaves its latest messages in a write-ahead log beside the file.
        has_log = path.with_name(f"{path.name}-wal").exists()
        uri = f"{path.resolve().as_uri()}?{'mode=ro' if has_log else 'immutable=1'}"
        self._database = sqlite3.connect(uri, uri=True)
        self._database.text_factory = lambda text: text.decode(errors="replace")
        self._pages = Pages(path)
        self._salvaged: list[tuple[int, int, int, Place]] | None = None
        self._read_channels()
        if self._pages.is_cut_short and not has_log:
            self._salvage(f"is cut short at byte {path.stat().st_size:,}")
            return
        try:
            for channel, time_ns in self._database.execute(
                "SELECT topic_id, CAST(timestamp AS INTEGER) FROM messages NOT INDEXED"
            ):
                self.count(channel, time_ns)
        except sqlite3.Error as error:
            self._salvage(f"is damaged, or is not a bag ({error})")

    def rows(self, channels: Collection[int]) -> Iterator[Row]:
        if self._salvaged is not None:
            for time_ns, _, channel, place in self._salvaged:
                if channel in channels:
                    yield time_ns, channel, self._pages.data(place)
            return
        try:
            yield from self._database.execute(
                "SELECT CAST(timestamp AS INTEGER), topic_id, CAST(data AS BLOB) FROM messages "
                f"WHERE topic_id IN ({','.join('?' * len(channels))}) ORDER BY timestamp, id",
                tuple(channels),
            )
        except sqlite3.Error as error:
            self.damage = f"is damaged, and was not read to its end ({error})"

    def close(self) -> None:
        self._database.close()
        self._pages.close()

    def _read_channels(self) -> None:
        self._readable_rows(
            "PRAGMA writable_schema = ON"
        )  # Without it, SQLite rejects a truncated file.
        definitions = dict(
            self._readable_rows(
                "SELECT topic_type, encoded_message_definition FROM message_definitions"
            )
        )
        for number, *texts in self._readable_rows(
            "SELECT id, name, type, serialization_format FROM topics"
        ):
            topic, kind, encoding = map(str, texts)
            self.channels[number] = Channel(topic, kind, encoding, str(definitions.get(kind, "")))

    def _readable_rows(self, query: str) -> list[Any]:
        """Return the rows that can be read. A bag from before Iron has no table of definitions."""
        rows: list[Any] = []
        with suppress(sqlite3.Error):
            rows.extend(self._database.execute(query))
        return rows

    def _salvage(self, damage: str) -> None:
        self.damage, self._salvaged = damage, sorted(self._pages.messages())
        self.counts.clear()
        for time_ns, _, channel, _ in self._salvaged:
            self.count(channel, time_ns)
