"""The interface of a dispatch policy: which request each free truck hauls next."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from numpy.random import Generator

from haulage.dispatch.haul_times import TravelTimes, drive_s, haul_s
from haulage.dispatch.problem_builder import TruckStart
from haulage.dispatch.request import Request
from haulage.dispatch.shortlist import can_haul
from haulage.dispatch.terminals import USUAL_DUMP, USUAL_SHOVEL, Terminal
from haulage.dispatch.truck_state import TruckState
from haulage.dispatch.work import Dumped, Work
from haulage.messages import Load


@dataclass(frozen=True)
class DispatchState:
    """What a policy decides from. It is a copy, so a change to it has no effect.

    `trucks` are those in service, each at the node where it is next free. `loads` has the load of
    each busy truck, and `states` each truck's last status, by name. `work` is the open requests
    that some truck can haul, by priority and then age, and `shortlist` is enough of them to keep
    the fleet busy. `times` allows for closed and slowed roads, and `rng` has the run's seed.
    `terminals` has the rates and grade windows of the stations table. `dumped` is the last hour's
    loads, and `grades` are those of the requests of `loads`, by id.
    """

    now_s: float
    trucks: Sequence[TruckStart]
    loads: Mapping[str, Load]
    states: Mapping[str, TruckState]
    work: Sequence[Work]
    shortlist: Sequence[Work]
    times: TravelTimes
    rng: Generator
    terminals: Mapping[str, Terminal] = field(default_factory=dict)
    dumped: Sequence[Dumped] = ()
    grades: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @property
    def free(self) -> list[TruckStart]:
        return [start for start in self.trucks if start.truck.name not in self.loads]

    @property
    def pinned(self) -> dict[str, str] | None:
        """Each free truck's request, if each request names a truck of its own. Otherwise None."""
        ids = {entry.request.truck: entry.request.id for entry in self.work}
        if None in ids or len(ids) < len(self.work):
            return None
        return {name: ids[name] for start in self.free if (name := start.truck.name) in ids}

    def options(self, start: TruckStart) -> list[Request]:
        """Return the requests that a truck may haul, can reach and has the energy for."""
        return [entry.request for entry in self.work if can_haul(start, entry.request, self.times)]

    def ends(self, request: Request) -> tuple[tuple[str, Terminal], tuple[str, Terminal]]:
        """Return a request's shovel and its dump, each with its node."""
        source, target, known = request.source, request.target, self.terminals
        return (source, known.get(source, USUAL_SHOVEL)), (target, known.get(target, USUAL_DUMP))

    def empty_s(self, start: TruckStart, request: Request) -> float:
        """Return the time that a truck takes to drive to a request's load point."""
        return drive_s(start.truck, start.node, request.source, False, self.times)

    def haul_s(self, start: TruckStart, request: Request) -> float:
        """Return the time that it then takes to load, drive and dump."""
        return haul_s(start.truck, request, self.times)


class DispatchPolicy(ABC):
    """Subclass it and implement `assign`. It is constructed with no arguments."""

    @abstractmethod
    def assign(self, state: DispatchState) -> Mapping[str, str]:
        """Return a request's id by truck name, for each free truck that is to take a load now.

        The planner sizes the loads. A truck that is left out, or whose request has run out, is
        offered again at the next change, or after a minute.
        """

    def warm_up(self, trucks: Sequence[TruckStart], times: TravelTimes, rng: Generator) -> None:  # noqa: B027
        """Do now whatever would make the first decision slow."""
