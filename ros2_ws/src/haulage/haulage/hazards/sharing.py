"""The radio protocol by which neighbours discover each other and synchronise their beliefs.

A beacon carries the digest of a whole belief. An agent that receives a different digest starts to
descend the hash tree, and the two take turns until only records are left to send. Each frame is
self-contained, so an interrupted contact keeps all that arrived. Losses are recovered by starting
again from the root.
"""

import heapq
import math
import random
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import count

from haulage.hazards.belief import Belief
from haulage.hazards.digest import DEEPEST, ROOT, depth, forks, short, urgency
from haulage.hazards.record import Record
from haulage.hazards.wire import MOST_HASHES, Ask, Beacon, Query, Role, decoded, encoded
from haulage.radio.envelope import BODY_BYTES, Envelopes
from haulage.radio.frames import BROADCAST, Datagram

BEACON_S = 1.8
LISTENING, LONGEST_SILENCE = 2.3, 8
"""In beacon periods: the delay of a beacon after receiving an equal one, and the longest delay."""
SETTLE_S = 0.1
"""An exchange that has been quiet for this long is over, or has lost a frame."""
RETRIES = 3
GONE_S = 5.0


class Policy(StrEnum):
    PEER = "peer"
    """Any two agents that meet share."""
    BASE = "base"
    """Agents share only with base stations."""


@dataclass
class _Exchange:
    """`waiting` is a heap of a rank, a serial number, and a query or the tag of a record."""

    address: int
    received_s: float
    busy_s: float = -math.inf
    retries: int = 0
    waiting: list[tuple[tuple[int, bool, float], int, Query | int]] = field(default_factory=list)
    queued: set[Query | int] = field(default_factory=set)


class Sharing:
    def __init__(
        self, belief: Belief, envelopes: Envelopes, role: Role, policy: Policy, seed: int
    ) -> None:
        self.belief, self.envelopes = belief, envelopes
        self.beacon_s, self.settle_s = BEACON_S, SETTLE_S
        self.position: tuple[float, float] | None = None
        """Among records of equal urgency, those nearest to this position are sent first."""
        self._role, self._policy, self._rng = role, policy, random.Random(seed)
        self._exchanges: dict[int, _Exchange] = {}
        self._beacon_due_s: float | None = None
        self._beaconed_s = 0.0
        self._serial = count()

    def on_datagram(self, now_s: float, datagram: Datagram) -> None:
        """Process a frame. One that is not authentic or is malformed is only counted."""
        if not (opened := self.envelopes.open(datagram.payload)):
            return
        session, body = opened
        try:
            items = decoded(body)
            self.belief.merge(item for item in items if isinstance(item, Record))
        except ValueError:
            self.envelopes.dropped["malformed"] += 1
            return
        for item in items:
            if isinstance(item, Beacon):
                self._on_beacon(now_s, session, datagram.address, item)
                continue
            exchange = self._exchange(now_s, session, datagram.address)
            exchange.busy_s = now_s
            # One side is enough to start over.
            exchange.retries = RETRIES if self.envelopes.session > session else exchange.retries
            if isinstance(item, Query):
                self._answer(exchange, item)

    def speak(self, now_s: float, most: int) -> list[Datagram]:
        """Return up to `most` frames to send now."""
        frames = self._beacon(now_s) if most else []
        for session, exchange in list(self._exchanges.items()):
            if abs(now_s - exchange.received_s) > GONE_S + 2 * self.settle_s:
                del self._exchanges[session]
            elif exchange.retries and self._is_quiet(now_s, exchange):
                exchange.retries -= 1
                self._describe(exchange, ROOT)
        while len(frames) < most:
            heads = [(e.waiting[0][:2], s) for s, e in self._exchanges.items() if e.waiting]
            if not heads:
                break
            session = min(heads)[1]
            exchange = self._exchanges[session]
            exchange.busy_s = now_s
            if body := self._fill(exchange):
                frames.append(Datagram(exchange.address, self.envelopes.seal(body, session)))
        return frames

    def _beacon(self, now_s: float) -> list[Datagram]:
        if self._policy is Policy.BASE and self._role is not Role.BASE:
            return []
        if self._beacon_due_s is None or self._beacon_due_s > now_s + 3 * self.beacon_s:
            self._beacon_due_s = now_s + self._rng.uniform(0, self.beacon_s)
        if now_s < self._beacon_due_s:
            return []
        self._beaconed_s = now_s
        self._beacon_due_s = now_s + self.beacon_s * self._rng.uniform(0.93, 1.07)
        body = encoded(Beacon(self._role, self.belief.digest.whole))
        return [Datagram(BROADCAST, self.envelopes.seal(body))]

    def _on_beacon(self, now_s: float, session: int, address: int, beacon: Beacon) -> None:
        if self._policy is Policy.BASE and Role.BASE not in (self._role, beacon.role):
            return
        if beacon.digest == self.belief.digest.whole:
            self._exchanges.pop(session, None)
            if self._role is not Role.BASE:
                latest_s = self._beaconed_s + LONGEST_SILENCE * self.beacon_s
                self._beacon_due_s = min(now_s + LISTENING * self.beacon_s, latest_s)
            return
        exchange = self._exchange(now_s, session, address)
        if self._is_quiet(now_s, exchange):
            exchange.retries = RETRIES
            self._describe(exchange, ROOT)

    def _exchange(self, now_s: float, session: int, address: int) -> _Exchange:
        exchange = self._exchanges.setdefault(session, _Exchange(address, now_s))
        exchange.address, exchange.received_s = address, now_s
        return exchange

    def _is_quiet(self, now_s: float, exchange: _Exchange) -> bool:
        return not exchange.waiting and now_s - exchange.busy_s >= self.settle_s

    def _describe(self, exchange: _Exchange, branch: int) -> None:
        """List a small branch, and summarise a large one."""
        digest, salt = self.belief.digest, self._rng.randrange(256)
        tags = digest.tags(branch)
        if len(tags) <= MOST_HASHES or depth(branch) == DEEPEST:
            hashes = tuple(short(tag, salt) for tag in tags[:MOST_HASHES])
            self._queue(exchange, Query(Ask.HAVE, branch, salt, hashes))
        else:
            self._queue(exchange, Query(Ask.COMPARE, branch, salt, digest.summaries(branch, salt)))

    def _answer(self, exchange: _Exchange, query: Query) -> None:
        digest = self.belief.digest
        if query.ask is Ask.COMPARE:
            ours = digest.summaries(query.branch, query.salt)
            for fork, mine, theirs in zip(forks(query.branch), ours, query.hashes, strict=True):
                if mine != theirs and theirs:
                    self._describe(exchange, fork)
                elif mine != theirs:
                    for tag in digest.tags(fork):
                        self._queue(exchange, tag)
            return
        hashes = {tag: short(tag, query.salt) for tag in digest.tags(query.branch)}
        for tag, hashed in hashes.items():
            if (hashed in query.hashes) == (query.ask is Ask.WANT):
                self._queue(exchange, tag)
        lacking = tuple(sorted(set(query.hashes) - set(hashes.values())))
        if query.ask is Ask.HAVE and lacking:
            self._queue(exchange, query._replace(ask=Ask.WANT, hashes=lacking))

    def _queue(self, exchange: _Exchange, entry: Query | int) -> None:
        if entry in exchange.queued:
            return
        if isinstance(entry, Query):
            rank = urgency(entry.branch), entry.ask is not Ask.WANT, -float(depth(entry.branch))
        else:
            record = self.belief.digest.records[entry]
            hazard = self.belief.described(record.key)
            away_m = math.dist(self.position, (hazard.x, hazard.y)) if self.position else 0.0
            rank = record.urgency, False, away_m
        exchange.queued.add(entry)
        heapq.heappush(exchange.waiting, (rank, next(self._serial), entry))

    def _fill(self, exchange: _Exchange) -> bytes:
        """A record that has changed since it was queued is left for the next round."""
        body = b""
        while exchange.waiting:
            entry = exchange.waiting[0][2]
            item = entry if isinstance(entry, Query) else self.belief.digest.records.get(entry)
            data = encoded(item) if item else b""
            if len(body) + len(data) > BODY_BYTES:
                break
            body += data
            exchange.queued.remove(heapq.heappop(exchange.waiting)[2])
        return body
