"""What is known of one hazard, in 19 bytes, and how two accounts of it become one.

Every field only ever climbs an order of its own, so merging is commutative, associative and
idempotent. No field is a time.
"""

import struct
from typing import NamedTuple

from haulage.messages import HazardKind

LAYOUT = struct.Struct(">HHBHBBBBhhBBBB")
RECORD_BYTES = LAYOUT.size
CLEAR_PASSES = 2
"""So many remove a hazard. One is not enough, since a missed rock costs more than a false one."""
MOST_LIVES, MOST_ROUNDS, MOST_BAND = 0xFFFF, 0x7F, 31
SERIOUS_CM = {HazardKind.ROCK: 20, HazardKind.POTHOLE: 20, HazardKind.DITCH: 15}
"""From this height or depth, a hazard in a lane is reason to restrict the road."""
SLIGHT = 0.25
"""What is left of the confidence in any other, which a truck may drive over at a crawl."""


class Key(NamedTuple):
    """A square of 2 m on a road. A site has only so many, and that bounds a belief."""

    road: int
    station: int
    band: int
    kind: HazardKind


class Position(NamedTuple):
    """From the key's station. Of two, the surer one stands."""

    sigma_dm: int
    ahead_dm: int
    left_dm: int


class Footprint(NamedTuple):
    """`turn` is from the road's direction, in 256ths of half a turn. Of two, the longer stands."""

    length_dm: int
    width_dm: int
    turn: int


class Record(NamedTuple):
    """`life` rises when a hazard is seen after its removal, and ends all that went before.

    `sightings` and `clears` are sets of eight marks. A pass sets one, so a pass that comes back by
    way of other trucks is the same mark again. `round` rises when a sighting refutes the clear
    passes so far. `removed` is final for its life.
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
        """That there is something to steer round.

        Each sighting leaves a fifth of the doubt, and a clear pass halves what is believed.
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
    """Raises ValueError for bytes that are no record."""
    if len(data) != RECORD_BYTES:
        raise ValueError(f"a record has {RECORD_BYTES} bytes, not {len(data)}")
    road, station, cell, life, state, sightings, clears, *shape = LAYOUT.unpack(data)
    key = Key(road, station, (cell >> 2) - MOST_BAND - 1, HazardKind(cell & 3))
    evidence = life, bool(state >> 7), state & MOST_ROUNDS, sightings, clears
    return Record(key, Position(*shape[:3]), Footprint(*shape[3:6]), shape[6], *evidence)


def marked(marks: int, witness: int) -> int:
    """Set one more of eight marks. Witnesses begin at different ones, so their passes add up."""
    free = (1 << (witness + step) % 8 for step in range(8))
    return marks | next((mark for mark in free if not marks & mark), 0)
