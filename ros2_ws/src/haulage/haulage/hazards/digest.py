"""A hash tree over a belief's records, by which two agents find where they differ.

A record's tag is 64 bits: its urgency, and then a hash of its bytes. A branch holds the tags that
begin with its hexadecimal digits. It is written as a 1 and then those digits, so the root is 1.
"""

from bisect import bisect_left, insort
from functools import reduce
from hashlib import blake2b
from operator import xor

from haulage.hazards.record import Record

ROOT, FORKS, DEEPEST = 1, 16, 5
MASK = 2**64 - 1


class Digest:
    def __init__(self) -> None:
        self.whole = 0
        """Equal for equal beliefs."""
        self.records: dict[int, Record] = {}
        self._tags: list[int] = []

    def replace(self, old: Record | None, new: Record) -> None:
        if old and self.records.pop(tag := _tag(old), None):
            del self._tags[bisect_left(self._tags, tag)]
            self.whole ^= tag
        if (tag := _tag(new)) not in self.records:
            insort(self._tags, tag)
            self.records[tag] = new
            self.whole ^= tag

    def tags(self, branch: int) -> list[int]:
        shift = 64 - 4 * depth(branch)
        first = branch << shift & MASK
        low, high = bisect_left(self._tags, first), bisect_left(self._tags, first + (1 << shift))
        return self._tags[low:high]

    def summaries(self, branch: int, salt: int) -> tuple[int, ...]:
        """Return 16 bits for each fork of a branch. Only an empty fork has 0."""
        held = (self.tags(fork) for fork in forks(branch))
        return tuple(short(reduce(xor, tags), salt) if tags else 0 for tags in held)


def depth(branch: int) -> int:
    return (branch.bit_length() - 1) // 4


def forks(branch: int) -> range:
    return range(branch * FORKS, (branch + 1) * FORKS)


def urgency(branch: int) -> int:
    """Return the urgency of a branch's records. The root ranks before all."""
    return branch >> 4 * depth(branch) - 2 & 3 if branch != ROOT else -1


def short(tag: int, salt: int) -> int:
    """Shorten a tag to 16 bits. Two that collide under one salt do not under the next."""
    return (tag * (0x9E3779B97F4A7C15 * (2 * salt + 1)) & MASK) >> 48 or 1


def _tag(record: Record) -> int:
    hashed = int.from_bytes(blake2b(record.packed(), digest_size=8).digest())
    return record.urgency << 62 | hashed >> 2
