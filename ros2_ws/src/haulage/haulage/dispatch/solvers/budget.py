"""How long a search may run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf
from typing import NamedTuple


class Slice(NamedTuple):
    """Steps to take at one temperature. `cooled` runs from 0 to 1 in each round of annealing."""

    steps: int
    cooled: float
    is_polish: bool = False


@dataclass(frozen=True)
class Budget:
    """A search ends at `iterations`, or after `seconds` on `clock`, whichever is first."""

    iterations: float = inf
    seconds: float = inf
    clock: Callable[[], float] = lambda: 0.0

    def or_else(self, iterations: int) -> "Budget":
        """Return this budget, or one of so many iterations if it sets no limit."""
        return Budget(iterations) if self.iterations == self.seconds == inf else self

    def slices(self, most_steps: int, round_steps: float, polish: float = 0.0) -> Iterator[Slice]:
        """Cut the budget into rounds, of which the last cools as fast as it must to end in time.

        The last `polish` of the budget is a round of its own. The clock starts at the first slice.
        """
        if not self.iterations:
            return
        started_s, done = self.clock(), 0
        most_steps = max(int(min(most_steps, self.iterations / 50, round_steps / 50)), 1)

        def spent() -> float:
            return max(done / self.iterations, (self.clock() - started_s) / self.seconds)

        for end, is_polish in ((1 - polish, False), (1.0, True)):
            while (begun := spent()) < end:
                first, cooled = done, 0.0
                while cooled < 1:
                    steps = int(min(most_steps, self.iterations - done))
                    yield Slice(steps, cooled, is_polish)
                    done += steps
                    cooled = max((done - first) / round_steps, (spent() - begun) / (end - begun))
