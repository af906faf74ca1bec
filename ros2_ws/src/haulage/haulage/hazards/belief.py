"""The belief: one agent's map of the hazards on all roads."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable

from scipy.spatial import KDTree

from haulage.hazards.association import alike, hazard_of, reach_m, record_of
from haulage.hazards.digest import Digest
from haulage.hazards.record import MOST_LIVES, MOST_ROUNDS, Key, Position, Record, marked
from haulage.hazards.roads import RoadMap
from haulage.messages import Hazard

ENOUGH_SIGHTINGS = 3
"""More would add nothing but radio traffic."""


class Belief:
    """A record for each square of road that ever held a hazard.

    A removed hazard's record stays as a tombstone, so that stale reports cannot revive it. Two
    trucks may file one rock under two keys. Both records are kept, and `hazards` shows the better
    one, so the result depends only on the records and not on their order of arrival.
    """

    def __init__(self, roads: RoadMap, witness: int = 0) -> None:
        self.roads = roads
        self.records: dict[Key, Record] = {}
        self.digest = Digest()
        self.revision = 0
        """Rises with each change."""
        self._witness = witness
        self._described: dict[Key, Hazard] = {}
        self._shown: dict[Key, Hazard] | None = {}

    def merge(self, records: Iterable[Record]) -> None:
        """Merge all records, or raise ValueError and merge none if one is not on this site."""
        records = list(records)
        if any(r.key.station >= self.roads.stations(r.key.road) for r in records):
            raise ValueError("a record is for a place that is not on this site")
        for record in records:
            old = self.records.get(record.key)
            new = old.merged(record) if old else record
            if new != old:
                self.records[new.key], self._described[new.key] = new, hazard_of(new, self.roads)
                self.digest.replace(old, new)
                self.revision += 1
                self._shown = None

    @property
    def shown(self) -> dict[Key, Hazard]:
        """The hazards that are believed to be there."""
        if self._shown is None:
            self._shown = self._choose()
        return self._shown

    @property
    def hazards(self) -> list[Hazard]:
        return list(self.shown.values())

    def described(self, key: Key) -> Hazard:
        return self._described[key]

    def sight(self, seen: Hazard, heading: float = 0.0, counted: Container[Key] = ()) -> Key:
        """Add a sighting, and return the key of the hazard that it is associated with.

        If this pass has already `counted` that hazard, only its size and position are refined.
        """
        new = record_of(seen, self.roads, heading)
        stored = hazard_of(new, self.roads)
        matching = self._matches(new.key, stored)
        if known := [key for key in matching if key in self.shown]:
            key = min(known, key=lambda k: math.dist(_xy(self._described[k]), _xy(seen)))
            refined = self._refined(self.records[key], new, seen)
            self.merge([refined if key in counted else self._confirmed(refined)])
            if key in self.shown:  # Or else it has moved to where another was removed.
                return key
        life = min(max((self.records[key].life + 1 for key in matching), default=0), MOST_LIVES)
        self.merge([new._replace(life=life, sightings=marked(0, self._witness))])
        return new.key

    def pass_clear(self, key: Key) -> None:
        """Record a pass that had the hazard's position in full view and detected nothing."""
        record = self.records[key]
        if not record.is_gone:
            self.merge([record._replace(clears=marked(record.clears, self._witness))])
        if self.records[key].is_gone:
            self.remove(key)

    def remove(self, key: Key) -> None:
        """Remove a hazard, with any duplicate record of it that is not shown."""
        life, shown = self.records[key].life, self.shown
        matching = self._matches(key, self._described[key])
        records = (self.records[k] for k in matching if k == key or k not in shown)
        self.merge(record._replace(removed=True) for record in records if record.life <= life)

    def _refined(self, old: Record, new: Record, seen: Hazard) -> Record:
        station = self.roads.station(old.key.road, old.key.station)
        if new.position.sigma_dm < old.position.sigma_dm:
            ahead_dm, left_dm = (round(10 * m) for m in station.towards(seen.x, seen.y))
            old = old._replace(position=Position(new.position.sigma_dm, ahead_dm, left_dm))
        if new.footprint.length_dm > old.footprint.length_dm:
            turn = round((seen.yaw - station.yaw) / math.pi * 256) % 256
            old = old._replace(footprint=new.footprint._replace(turn=turn))
        return old._replace(height_cm=max(old.height_cm, new.height_cm))

    def _confirmed(self, old: Record) -> Record:
        if old.sightings.bit_count() < ENOUGH_SIGHTINGS:
            old = old._replace(sightings=marked(old.sightings, self._witness))
        if old.clears and old.round < MOST_ROUNDS:
            old = old._replace(round=old.round + 1, clears=0)
        elif old.clears:
            old = old._replace(life=min(old.life + 1, MOST_LIVES), round=0, clears=0)
        return old

    def _matches(self, key: Key, hazard: Hazard) -> list[Key]:
        """Return the records that may be of this hazard, gone or not."""
        return [
            other
            for other, described in self._described.items()
            if other == key
            or (
                abs(described.x - hazard.x) <= max(reach_m(described), reach_m(hazard))
                and alike(described, hazard)
                and self.roads.adjoin(other.road, key.road)
            )
        ]

    def _choose(self) -> dict[Key, Hazard]:
        """Among matching records, prefer the latest life, then a removal, then the least sigma."""
        ranked = sorted(
            self.records.values(),
            key=lambda r: (-r.life, not r.is_gone, r.position.sigma_dm // 10, r.key),
        )
        hazards = [self._described[record.key] for record in ranked]
        points = [_xy(hazard) for hazard in hazards]
        near = KDTree(points).query_ball_point(points, [reach_m(hazard) for hazard in hazards])
        betters: dict[int, set[int]] = defaultdict(set)
        for one, others in enumerate(near):
            for other in others:
                if other != one:
                    betters[max(one, other)].add(min(one, other))
        standing: set[int] = set()
        for index, record in enumerate(ranked):
            if not any(
                alike(hazards[better], hazards[index])
                and self.roads.adjoin(ranked[better].key.road, record.key.road)
                for better in betters[index] & standing
            ):
                standing.add(index)
        return dict(sorted((ranked[i].key, hazards[i]) for i in standing if not ranked[i].is_gone))


def _xy(hazard: Hazard) -> tuple[float, float]:
    return hazard.x, hazard.y
