"""What goes inside a radio frame: a beacon, or as many of the other items as fit."""

import struct
from enum import IntEnum
from typing import NamedTuple

from haulage.hazards.digest import DEEPEST, FORKS, depth
from haulage.hazards.record import RECORD_BYTES, Record, unpacked

BEACON, RECORD = 0, 1
MOST_HASHES = 17


class Role(IntEnum):
    ACTIVE = 0
    PASSIVE = 1
    PARKED = 2
    BASE = 3


class Ask(IntEnum):
    COMPARE = 2
    """Here is a summary of each fork of this branch."""
    HAVE = 3
    """These are all my records in this branch."""
    WANT = 4
    """Send me these records of this branch."""


class Beacon(NamedTuple):
    role: Role
    digest: int


class Query(NamedTuple):
    ask: Ask
    branch: int
    salt: int
    hashes: tuple[int, ...]


Item = Beacon | Query | Record


def encoded(item: Item) -> bytes:
    """An item's first byte has three bits for what it is, and five for a role or a count."""
    if isinstance(item, Beacon):
        return bytes([BEACON << 5 | item.role]) + item.digest.to_bytes(8)
    if isinstance(item, Record):
        return bytes([RECORD << 5]) + item.packed()
    count = len(item.hashes)
    head = bytes([item.ask << 5 | count]) + item.branch.to_bytes(3) + bytes([item.salt])
    return head + struct.pack(f">{count}H", *item.hashes)


def decoded(body: bytes) -> list[Item]:
    """Raises ValueError unless all of `body` is valid items."""
    items: list[Item] = []
    while body:
        what, count = divmod(body[0], 32)
        size = {BEACON: 8, RECORD: RECORD_BYTES}.get(what, 4 + 2 * count)
        data, body = body[1 : 1 + size], body[1 + size :]
        if len(data) < size or (what == RECORD and count):
            raise ValueError("an item is cut short or garbled")
        if what == BEACON:
            items.append(Beacon(Role(count), int.from_bytes(data)))
        elif what == RECORD:
            items.append(unpacked(data))
        else:
            items.append(_query(Ask(what), data, count))
    return items


def _query(ask: Ask, data: bytes, count: int) -> Query:
    branch = int.from_bytes(data[:3])
    if branch.bit_length() % 4 != 1 or count > MOST_HASHES:
        raise ValueError("no such branch, or too many hashes")
    if ask is Ask.COMPARE and (count != FORKS or depth(branch) >= DEEPEST):
        raise ValueError("a comparison needs a summary for each fork of a branch that has forks")
    return Query(ask, branch, data[3], struct.unpack(f">{count}H", data[4:]))
