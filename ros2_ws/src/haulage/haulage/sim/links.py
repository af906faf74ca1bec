"""A seeded network that stands in for DDS. It drops, delays, doubles and partitions."""

import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import simpy


@dataclass(frozen=True)
class Faults:
    """`loss` and `doubling` are chances. Delays differ, so messages overtake each other."""

    loss: float = 0.0
    doubling: float = 0.0
    longest_delay_s: float = 0.0


class Links:
    def __init__(self, clock: simpy.Environment, faults: Faults, seed: int) -> None:
        self.faults = faults
        self._clock, self._rng = clock, random.Random(f"{seed} links")
        self._side: dict[str, int] = {}

    def partition(self, *sides: Iterable[str]) -> None:
        """Cut each side off from the others and from the rest. With no side, mend the network."""
        self._side = {host: number for number, side in enumerate(sides, 1) for host in side}

    def joins(self, sender: str, receiver: str) -> bool:
        return self._side.get(sender, 0) == self._side.get(receiver, 0)

    def send(self, sender: str, receiver: str, deliver: Callable[[], object]) -> None:
        """Call `deliver` later: once, twice or never."""
        if not self.joins(sender, receiver) or self._rng.random() < self.faults.loss:
            return
        for _ in range(1 + (self._rng.random() < self.faults.doubling)):
            arrival = self._clock.timeout(self._rng.uniform(0, self.faults.longest_delay_s))
            arrival.callbacks.append(lambda _: _call(deliver))


def _call(deliver: Callable[[], object]) -> None:
    deliver()
