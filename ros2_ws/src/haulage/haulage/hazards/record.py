"""A hazard's 19-byte record, and the merging of two records of one hazard (a CRDT).

Every field only grows in its own order, so merging is commutative, associative and idempotent.
No field is a time.
"""

import struct
from typing import NamedTuple

from haulage.messages import HazardKind

LAYOUT = struct.Struct(">HHBHBBBBhhBBBB")
RECORD_BYTES = LAYOUT.size
CLEAR_PASSES = 2
"""Clear passes that remove a hazard. One is too few: a missed rock costs more than a false one."""
MOST_LIVES, MOST_ROUNDS, MOST_BAND = 0xFFFF, 0x7F, 31
SERIOUS_CM = {HazardKind.ROCK: 20, HazardKind.POTHOLE: 20, HazardKind.DITCH: 15}
"""From this height or depth, a hazard in a lane is reason to restrict the road."""
SLIGHT = 0.25
"""The factor on the confidence of a smaller hazard, which a truck may drive over slowly."""


class Key(NamedTuple):
    """A 2 m square of a road. A site has a fixed number of them, which bounds a belief's size."""

    road: int
    station: int
    band: int
    kind: HazardKind


class Position(NamedTuple):
    """The offset from the key's station. A merge keeps the one with the lower sigma."""

    sigma_dm: int
    ahead_dm: int
    left_dm: int


class Footprint(NamedTuple):
    """`turn` is from the road's direction, in 256ths of half a turn. A merge keeps the longer."""

    length_dm: int
    width_dm: int
    turn: int


class Record(NamedTuple):
    """`life` rises when a hazard is seen after its removal, and supersedes all earlier lives.

    `sightings` and `clears` are sets of eight bits. A pass sets one bit, so it is not counted twice
    when other trucks relay it back. `round` rises when a sighting refutes the clear passes so far.
    `removed` is final for its life.
    """

    key: Key
    position: Position
    footprint: Footprint
    height_cm: int
    life: int = 0
    removed: bool = False
    round: int = 0
    sightings: int = 0
    clears: int = 0

    @property
    def is_gone(self) -> bool:
        return self.removed or self.clears.bit_count() >= CLEAR_PASSES

    @property
    def is_serious(self) -> bool:
        return self.height_cm >= SERIOUS_CM[self.key.kind]

    @property
    def confidence(self) -> float:
        """The confidence that there is something to steer round.

        Each sighting divides the remaining doubt by five, and each clear pass halves the result.
        """
        believed = (1 - 0.2 ** max(self.sightings.bit_count(), 1)) / 2 ** self.clears.bit_count()
        return 0.0 if self.is_gone else float(believed) * (1.0 if self.is_serious else SLIGHT)

    @property
    def urgency(self) -> int:
        """0 comes first: serious rocks, other serious hazards, the rest, and then removals."""
        if self.is_gone:
            return 3
        return int(self.key.kind is not HazardKind.ROCK) if self.is_serious else 2

    def merged(self, other: "Record") -> "Record":
        """Both must have the same key."""
        if self.life != other.life:
            return self if self.life > other.life else other
        round_ = max(self.round, other.round)
        mine, theirs = (r.clears if r.round == round_ else 0 for r in (self, other))
        return Record(
            self.key,
            min(self.position, other.position),
            max(self.footprint, other.footprint),
            max(self.height_cm, other.height_cm),
            self.life,
            self.removed or other.removed,
            round_,
            self.sightings | other.sightings,
            mine | theirs,
        )

    def packed(self) -> bytes:
        road, station, band, kind = self.key
        evidence = self.life, self.removed << 7 | self.round, self.sightings, self.clears
        shape = *self.position, *self.footprint, self.height_cm
        return LAYOUT.pack(road, station, (band + MOST_BAND + 1) << 2 | kind, *evidence, *shape)


def unpacked(data: bytes) -> Record:
    """Decode a record. Raises ValueError for invalid bytes."""
    if len(data) != RECORD_BYTES:
        raise ValueError(f"a record has {RECORD_BYTES} bytes, not {len(data)}")
    road, station, cell, life, state, sightings, clears, *shape = LAYOUT.unpack(data)
    key = Key(road, station, (cell >> 2) - MOST_BAND - 1, HazardKind(cell & 3))
    evidence = life, bool(state >> 7), state & MOST_ROUNDS, sightings, clears
    return Record(key, Position(*shape[:3]), Footprint(*shape[3:6]), shape[6], *evidence)


def marked(marks: int, witness: int) -> int:
    """Set one more of eight bits. Each `witness` starts at its own, so their passes add up."""
    free = (1 << (witness + step) % 8 for step in range(8))
    return marks | next((mark for mark in free if not marks & mark), 0)
