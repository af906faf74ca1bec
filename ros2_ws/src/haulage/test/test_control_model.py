"""Five operators on a bad network, against a model of whose locks stand.

Each acts on the last picture that they saw. An action may be lost, arrive late or arrive twice,
and the server restarts. The trucks' gates follow the orders that it sends.
"""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass

import pytest
from control_site import TOKEN, Site, bearer

from haulage.driving.gate.hold import Hold
from haulage.server.expiry import LIFETIME_S

ROLES = {"Ana": "operator", "Bo": "operator", "Cy": "supervisor", "Di": None, "Ed": None}
"""The last two have only the shared token."""
LIFTS = {"stop": "release", "stop_all": "release_all", "close": "open"}
SUBJECTS = [("stop", "a", ""), ("stop", "b", ""), ("stop_all", "", ""), ("close", "J1", "J2")]


@dataclass
class Sent:
    person: str
    subject: tuple[str, str, str]
    lifts: dict[str, int]
    """The holders whose locks it lifts, and the numbers that the sender saw. A lock has none."""
    reason: str
    headers: dict[str, str]
    sent_s: float
    run: int
    is_taken: bool = False


class Shift:
    def __init__(self, seed, *arguments):
        self.random, self.arguments, self.counts = random.Random(seed), arguments, Counter()
        self.locks, self.in_flight = defaultdict(dict), []
        self.gates = {truck: Hold(truck) for truck in "ab"}
        self.now_s, self.run = 0.0, 0
        self.start()
        self.credentials = {
            name: self.site.person(name, role) if role else bearer(TOKEN)
            for name, role in ROLES.items()
        }
        self.seen = {name: [] for name in ROLES}

    def start(self):
        self.site, self.run = Site(*self.arguments), self.run + 1
        self.site.intake.actions.announce = self.announce
        self.announce(None)

    def announce(self, _):
        for gate in self.gates.values():
            gate.on_orders(self.site.intake.actions.orders("ab"))
        self.closed = bool(self.site.intake.actions.closures())

    def step(self):
        self.now_s += self.random.expovariate(2)
        if self.random.random() < 0.015:
            self.site.close()
            self.start()
        self.site.now_s = self.now_s
        self.act(self.random.choice(list(ROLES)))
        self.in_flight.sort(key=lambda each: each[0])
        while self.in_flight and self.in_flight[0][0] <= self.now_s:
            self.deliver(self.in_flight.pop(0)[1])
            self.check()
        self.check()

    def act(self, person):
        if self.random.random() < 0.7:
            self.seen[person] = self.site.intake.actions.locks()
        subject, lifts = self.random.choice(SUBJECTS), {}
        if self.seen[person] and self.random.random() < 0.8:
            own = [lock for lock in self.seen[person] if lock.operator == person]
            lock = self.random.choice(own * 3 + self.seen[person])
            subject, lifts = lock.matter, {lock.operator: lock.number}
        key = {"Idempotency-Key": f"{self.random.getrandbits(64)}"}
        ticket = {"Haulage-Ticket": self.site.web.app.state.tickets.issue()}
        headers, reason = (
            self.credentials[person] | key | ticket,
            self.random.choice(["", "a", "b"]),
        )
        sent = Sent(person, subject, lifts, reason, headers, self.now_s, self.run)
        for _ in range(self.random.choice([0, 1, 1, 1, 2, 2])):
            self.in_flight.append((self.now_s + self.random.choice([0, 0, 0, 2, 6, 20]), sent))

    def verdict(self, sent):
        """Say what the rules make of an action that arrives now."""
        standing = self.locks[sent.subject]
        if sent.is_taken or not sent.lifts:
            return "repeated" if sent.is_taken else "locked"
        if self.now_s - sent.sent_s > LIFETIME_S or sent.run != self.run:
            return "expired"
        ((holder, number),) = sent.lifts.items()
        if standing.get(holder) != number:
            return "out of date"
        if holder == sent.person:
            return "lifted"
        if ROLES[sent.person] == "supervisor" and sent.reason:
            return "overridden"
        is_lone = len(standing) == 1 and not ROLES[sent.person] and not ROLES[holder]
        return "lifted" if is_lone else "refused"

    def deliver(self, sent):
        (verb, name, other), verdict = sent.subject, self.verdict(sent)
        order = {"action": LIFTS[verb] if sent.lifts else verb, "lifts": [*sent.lifts.values()]}
        order |= {"road": [name, other]} if other else {"truck": name}
        order |= {"operator": sent.person, "note": sent.reason}
        answer = self.site.web.post("/api/control/actions", json=order, headers=sent.headers)
        if verdict == "locked":
            self.locks[sent.subject][sent.person] = answer.json()["number"]
        elif verdict in ("lifted", "overridden"):
            del self.locks[sent.subject][next(iter(sent.lifts))]
        sent.is_taken |= verdict in ("locked", "lifted", "overridden")
        self.counts[verdict] += 1
        assert (answer.status_code == 201) == sent.is_taken, (verdict, answer.text)

    def check(self):
        for truck, gate in self.gates.items():
            is_locked = bool(self.locks["stop", truck, ""] or self.locks["stop_all", "", ""])
            assert gate.is_held == is_locked
            self.counts["held" if is_locked else "free"] += 1
        assert self.closed == bool(self.locks["close", "J1", "J2"])
        held = {number for holders in self.locks.values() for number in holders.values()}
        assert {lock.number for lock in self.site.intake.actions.locks()} == held


def work_a_shift(seed, folder, pit, model):
    shift = Shift(seed, folder / "requests.db", pit, model)
    try:
        for _ in range(250):
            shift.step()
        taken = sum(shift.counts[each] for each in ("locked", "lifted", "overridden"))
        assert len(shift.site.intake.actions.latest()) == taken
    finally:
        shift.site.close()
    return shift.counts + Counter(restarts=shift.run - 1)


def test_nothing_moves_or_opens_while_anyones_lock_stands(tmp_path, pit, model):
    counts = sum((work_a_shift(n, tmp_path / f"{n}", pit, model) for n in range(3)), Counter())
    assert len(counts) == 10  # Every kind of case has come up.
    assert min(counts.values()) >= 3


@pytest.mark.parametrize(
    ("target", "bug"),
    [
        ("actions.locks_to_lift", lambda _, standing, *rest: standing),
        ("actions._renews", lambda *_: True),
        ("actions.Actions.repeated", lambda *_: None),
        ("expiry.LIFETIME_S", 1e9),
    ],
)
def test_the_model_finds_a_planted_bug(tmp_path, pit, model, monkeypatch, target, bug):
    monkeypatch.setattr(f"haulage.server.{target}", bug)
    with pytest.raises(AssertionError):
        work_a_shift(0, tmp_path, pit, model)
