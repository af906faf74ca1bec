"""Seeded faults of the computers and the network between them."""

import random
from collections.abc import Sequence
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple

from haulage.runtime.bus import SITE, Bus
from haulage.runtime.links import Faults
from haulage.runtime.stack import Process

LASTING_S = (1.0, 30.0)
OVERLAP = 0.4
"""The chance that a fault begins while the one before it lasts."""
SUPERVISED_S = 15.0
"""A hang that lasts longer ends as the supervisor ends it, with a restart."""


class FaultKind(StrEnum):
    KILL = "kill"
    HANG = "hang"
    PARTITION = "partition"
    LOSS = "loss"
    SKEW = "clock skew"


class Fault(NamedTuple):
    """`amount` is the share of messages that is lost, or the seconds by which a clock is ahead."""

    kind: FaultKind
    at_s: float
    for_s: float
    processes: tuple[Process, ...] = ()
    computers: tuple[str, ...] = ()
    amount: float = 0.0

    def as_json(self) -> dict[str, Any]:
        targets = [*map(str, self.processes), *(name or "the site" for name in self.computers)]
        when = {"at_s": round(self.at_s, 1), "for_s": round(self.for_s, 1)}
        return {"kind": str(self.kind), **when, "of": targets, "amount": round(self.amount, 2)}


def random_faults(
    processes: Sequence[Process], per_hour: float, duration_s: float, seed: int
) -> list[Fault]:
    rng, faults = random.Random(f"{seed} faults"), list[Fault]()
    computers = list(dict.fromkeys(process.truck for process in processes))
    for _ in range(int(per_hour * duration_s / 3600 + rng.random())):
        kind, at_s = rng.choice(list(FaultKind)), rng.uniform(0, duration_s)
        if faults and rng.random() < OVERLAP:
            at_s = min(faults[-1].at_s + rng.uniform(0, faults[-1].for_s), duration_s)
        fault, victim = Fault(kind, at_s, rng.uniform(*LASTING_S)), rng.choice(processes)
        if kind is FaultKind.LOSS:
            fault = fault._replace(amount=rng.uniform(0.1, 0.6))
        elif kind is FaultKind.SKEW:
            truck, skew_s = rng.choice([c for c in computers if c != SITE]), 60 ** rng.random()
            amount = -skew_s if skew_s < at_s and rng.random() < 0.5 else skew_s
            fault = fault._replace(computers=(truck,), amount=amount)
        elif kind is FaultKind.PARTITION:
            side = rng.sample(computers, rng.randint(1, max(len(computers) // 2, 1)))
            fault = fault._replace(computers=tuple(side))
        elif kind is FaultKind.KILL and rng.random() < 0.2:  # The whole computer loses power.
            fault = fault._replace(processes=tuple(p for p in processes if p.truck == victim.truck))
        else:
            fault = fault._replace(processes=(victim,))
        faults.append(fault)
    return sorted(faults, key=lambda fault: fault.at_s)


def inject(bus: Bus, faults: Sequence[Fault]) -> None:
    """Schedule each fault's start and end. During a loss, messages are also late and doubled."""
    usual, losses = bus.links.faults, list[float]()

    def switch(fault: Fault, is_on: bool) -> None:
        if fault.kind is FaultKind.LOSS:
            (losses.append if is_on else losses.remove)(fault.amount)
            bus.links.faults = Faults(max(*losses, usual.loss), 0.1, 1.0) if losses else usual
        elif fault.kind is FaultKind.SKEW:
            bus.skews_s[fault.computers[0]] += fault.amount if is_on else -fault.amount
        elif fault.kind is FaultKind.PARTITION:
            (bus.links.cuts.append if is_on else bus.links.cuts.remove)(frozenset(fault.computers))
        for process in fault.processes:
            if is_on:
                (bus.kill if fault.kind is FaultKind.KILL else bus.hang)(process)
            elif fault.kind is FaultKind.HANG and fault.for_s < SUPERVISED_S:
                bus.resume(process)
            else:
                bus.kill(process)
                bus.start(process)

    for fault in faults:
        bus.at(fault.at_s, partial(switch, fault, True))
        bus.at(fault.at_s + fault.for_s, partial(switch, fault, False))
