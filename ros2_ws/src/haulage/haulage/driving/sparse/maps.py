"""Kernel maps: which input row meets which output row, under each offset of a kernel.

Offsets are numbered as torchsparse 1.4 numbers them. For 3x3x3 that is
`(dx + 1) + 3 (dy + 1) + 9 (dz + 1)`, and for 2x2x2 it is `4 dx + 2 dy + dz`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from haulage.compiled import compiled
from haulage.driving.sparse.voxels import AXIS_BITS, Keys, Rows, sort_by_key

TILE = 512
"""Output rows that are finished together, while they are in the cache."""
_LOW_BITS = 1 | 1 << AXIS_BITS | 1 << 2 * AXIS_BITS
_COORDINATES = (1 << 3 * AXIS_BITS) - 1


class KernelMap(NamedTuple):
    """Pairs of rows, by tile and then by offset: segment `tile * offsets + offset` of `starts`.

    No row is twice in one segment, and no pair of a later tile ends in an earlier tile's rows.
    """

    sources: Rows
    targets: Rows
    starts: Keys
    offsets: int
    inputs: int
    outputs: int

    def pairs(self, offset: int) -> tuple[Rows, Rows]:
        """Return all the sources and targets of one offset."""
        segments = np.arange(offset, len(self.starts) - 1, self.offsets)
        spans = [slice(self.starts[s], self.starts[s + 1]) for s in segments] or [slice(0)]
        return (
            np.concatenate([self.sources[span] for span in spans]),
            np.concatenate([self.targets[span] for span in spans]),
        )


@dataclass(frozen=True, eq=False)
class Level:
    """The voxels at one resolution, by their sorted keys."""

    keys: Keys

    @cached_property
    def neighbours(self) -> KernelMap:
        """For a 3x3x3 convolution whose outputs are at its inputs."""
        rows, ended = len(self.keys), np.append(self.keys, [np.iinfo(np.int64).max] * 3)
        pairs = np.empty((2, 27 * rows), np.int32)  # Pages that are not written cost nothing.
        starts = _neighbours(ended, pairs[0], pairs[1])
        return KernelMap(pairs[0, : starts[-1]], pairs[1, : starts[-1]], starts, 27, rows, rows)

    @cached_property
    def halved(self) -> tuple[KernelMap, "Level"]:
        """For a 2x2x2 convolution of stride 2, with the level that it leads to."""
        parents = self.keys & ~_COORDINATES | (self.keys & _COORDINATES & ~_LOW_BITS) >> 1
        rows = np.arange(len(parents), dtype=np.int32)
        keys, sources, targets, starts = _children(self.keys, *sort_by_key(parents, rows))
        return KernelMap(sources, targets, starts, 8, len(self.keys), len(keys)), Level(keys)


@compiled
def _neighbours(keys: Keys, sources: Rows, targets: Rows) -> Keys:
    """Merge the keys with shifted copies of themselves. Half the offsets mirror the rest."""
    rows = len(keys) - 3
    starts = np.zeros((rows + TILE - 1) // TILE * 27 + 1, np.int64)
    near, far = np.empty((27, TILE + 1), np.int32), np.empty((27, TILE + 1), np.int32)
    counts, cursors, total = np.zeros(27, np.int64), np.zeros(5, np.int64), 0
    for low in range(0, rows, TILE):
        high = min(low + TILE, rows)
        counts[:] = 0
        for column in range(5):
            dx, dy = (column + 4) // 3 - 1, (column + 4) % 3 - 1
            shift, cursor = (dx << 2 * AXIS_BITS) + (dy << AXIS_BITS), cursors[column]
            offset, below, level, above = (dx + 1) + 3 * (dy + 1), 0, 0, 0
            for row in range(low, high):
                wanted = keys[row] + shift
                for _ in range(2):  # Most steps are short, and these two need no branch.
                    cursor += keys[cursor] < wanted - 1
                while keys[cursor] < wanted - 1:
                    cursor += 1
                # Each pair is written down, and kept only if it is one.
                at = cursor
                near[offset, below], far[offset, below] = row, at
                found = keys[at] == wanted - 1
                below, at = below + found, at + found
                near[offset + 9, level], far[offset + 9, level] = row, at
                found = keys[at] == wanted
                level, at = level + found, at + found
                near[offset + 18, above], far[offset + 18, above] = row, at
                above += keys[at] == wanted + 1
            cursors[column] = cursor
            counts[offset], counts[offset + 9], counts[offset + 18] = below, level, above
        counts[4] = 0  # Straight down, which is the mirror of straight up.
        for offset in range(27):
            if counts[offset]:
                for pair in range(counts[offset]):
                    sources[total + pair] = far[offset, pair]
                    targets[total + pair] = near[offset, pair]
                total += counts[offset]
            else:
                for pair in range(counts[26 - offset]):
                    sources[total + pair] = near[26 - offset, pair]
                    targets[total + pair] = far[26 - offset, pair]
                total += counts[26 - offset]
            starts[low // TILE * 27 + offset + 1] = total
    return starts


@compiled
def _children(keys: Keys, parents: Keys, order: Rows) -> tuple[Keys, Rows, Rows, Keys]:
    """Number the parents, and sort their children into segments by counting."""
    rows = len(keys)
    unique, count = np.empty(rows, np.int64), 0
    parent_rows, segments = np.empty(rows, np.int32), np.empty(rows, np.int32)
    starts = np.zeros((rows + TILE - 1) // TILE * 8 + 2, np.int64)
    for at in range(rows):
        key = keys[order[at]]
        count += at == 0 or parents[at] != parents[at - 1]
        unique[count - 1], parent_rows[at] = parents[at], count - 1
        offset = 4 * (key >> 2 * AXIS_BITS & 1) + 2 * (key >> AXIS_BITS & 1) + (key & 1)
        segments[at] = (count - 1) // TILE * 8 + offset
        starts[segments[at] + 2] += 1
    for segment in range(2, len(starts)):
        starts[segment] += starts[segment - 1]
    sources, targets = np.empty(rows, np.int32), np.empty(rows, np.int32)
    for at in range(rows):
        place = starts[segments[at] + 1]
        sources[place], targets[place] = order[at], parent_rows[at]
        starts[segments[at] + 1] += 1
    return unique[:count], sources, targets, starts[: (count + TILE - 1) // TILE * 8 + 1]
