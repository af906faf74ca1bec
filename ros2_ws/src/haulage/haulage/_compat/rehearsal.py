"""The released rehearsal, as a set-up of `Simulation` without gates and hazards."""

from collections.abc import Iterator, Sequence

from haulage.dispatch.request import Request
from haulage.paths.survey import Survey
from haulage.runtime.stack import stack
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.sim.world.mine import STEP_S, World
from haulage.site.fleet import Truck

STEPS_PER_REPORT = 5


def rehearse(
    survey: Survey,
    fleet: Sequence[Truck],
    requests: Sequence[Request],
    seconds: float,
    seed: int,
    planned: bool = False,
) -> Iterator[World]:
    """Yield the world after each step. With `planned`, trucks evolve their own manoeuvres."""
    processes = [
        each._replace(nodes=(*each.nodes, "paths")) if planned and each.truck else each
        for each in stack([truck.name for truck in fleet])
    ]
    bus = Simulation(
        Setup(survey, fleet, requests, seed, Fidelity.VEHICLE, processes=processes)
    ).bus
    world: World = bus.component("simulator").world
    while world.now_s < seconds:
        bus.run(world.now_s + STEP_S / 2)
        yield world
