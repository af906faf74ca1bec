"""The seeded network between computers on the bus. It drops, delays, doubles and partitions."""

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
        self.cuts: list[frozenset[str]] = []
        """Each is a set of computers that is cut off from all the others."""

    @property
    def is_perfect(self) -> bool:
        faults = self.faults
        return not (self.cuts or faults.loss or faults.doubling or faults.longest_delay_s)

    def partition(self, *sides: Iterable[str]) -> None:
        """Cut each side off from the others and from the rest. With no side, mend the network."""
        self.cuts = [frozenset(side) for side in sides]

    def joins(self, sender: str, receiver: str) -> bool:
        return all((sender in cut) == (receiver in cut) for cut in self.cuts)

    def send(self, sender: str, receiver: str, deliver: Callable[[], object]) -> bool:
        """Call `deliver` later: once, twice or never. Return whether it will be called."""
        if not self.joins(sender, receiver) or self._rng.random() < self.faults.loss:
            return False
        for _ in range(1 + (self._rng.random() < self.faults.doubling)):
            arrival = self._clock.timeout(self._rng.uniform(0, self.faults.longest_delay_s))
            arrival.callbacks.append(lambda _: deliver())  # type: ignore[arg-type]
        return True
