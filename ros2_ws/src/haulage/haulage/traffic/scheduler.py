"""The interface of a traffic scheduler, and the two that are built in."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from haulage.errors import InputError
from haulage.plugins import load_plugin

NEAR_FIRST = 4.0
"""By default, each second of its drive puts a truck this many seconds back in the order."""


class WaitingTruck(NamedTuple):
    """A truck that needs a plan. `goal` is a node, or is empty if the truck has no work.

    `waited_s` is the time since it asked for that goal. `to_go_s` is its driving time there with no
    other traffic, from the end of the trip that it has; that is infinite if it has no goal.
    """

    name: str
    goal: str
    loaded: bool
    waited_s: float
    to_go_s: float


class Scheduler(ABC):
    """Decides which trucks have the right of way. It is made with no arguments.

    Traffic plans the trucks in the order given, each round the plans before it, and issues the
    permits. So no order can bring two trucks together.
    """

    optimise = False
    """Whether the genetic search may then improve on the order. In `schedule` it finds its own."""

    @abstractmethod
    def order(self, trucks: Sequence[WaitingTruck]) -> Iterable[WaitingTruck]:
        """Return each of `trucks` once, in the order in which to plan them.

        Anything else, or an exception, is an error in `schedule`. In a shift it raises an alarm,
        and the trucks are planned first come, first served.
        """


class GeneticScheduler(Scheduler):
    """The default: near trucks first, and then a genetic search for a better order."""

    optimise = True

    def order(self, trucks: Sequence[WaitingTruck]) -> list[WaitingTruck]:
        return sorted(trucks, key=lambda truck: NEAR_FIRST * truck.to_go_s - truck.waited_s)


class PaperScheduler(Scheduler):
    """The baseline: first come, first served, and planned by the fleet paper's own optimiser."""

    def order(self, trucks: Sequence[WaitingTruck]) -> list[WaitingTruck]:
        return sorted(trucks, key=lambda truck: -truck.waited_s)


def load_scheduler(scheduler: str | Scheduler) -> Scheduler:
    """A name is "default", "paper", `MODULE:CLASS`, or an entry point in `haulage.schedulers`."""
    if isinstance(scheduler, Scheduler):
        return scheduler
    own = {"default": GeneticScheduler, "paper": PaperScheduler}
    kind = own.get(scheduler) or load_plugin(scheduler, Scheduler, "haulage.schedulers", *own)
    try:
        return kind()
    except Exception as error:
        raise InputError(f"Scheduler {scheduler} cannot be made: {error!r}") from error


def checked_order(scheduler: Scheduler, trucks: Sequence[WaitingTruck]) -> list[int]:
    """Return the scheduler's order as indices. Raises InputError if it gives no valid one."""
    method, indices = f"{type(scheduler).__name__}.order", {t: i for i, t in enumerate(trucks)}
    try:
        given = list(islice(scheduler.order(list(trucks)), len(trucks) + 1))
        order = [indices.get(truck, -1) for truck in given]
    except Exception as error:
        raise InputError(f"{method} failed: {error!r}") from error
    if sorted(order) != list(range(len(trucks))):
        raise InputError(f"{method} must return each WaitingTruck that it is given, once")
    return order
