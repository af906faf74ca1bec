"""The whole stack with real trucks, in one process and without ROS: for tests and benchmarks."""

from collections.abc import Iterator, Sequence

from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.executor import Executor
from haulage.dispatch.request import Arrivals, Request
from haulage.driving.tracker import Tracker
from haulage.messages import Restriction, TruckStatus
from haulage.paths.blocks import permit_route, surveyed_network
from haulage.paths.onboard.navigator import Navigator
from haulage.paths.onboard.world_model import WorldModel
from haulage.paths.survey import Survey
from haulage.sim.world.mine import World
from haulage.site.fleet import Truck
from haulage.site.path import Route
from haulage.traffic.controller import TrafficController

STEPS_PER_REPORT = 5


class _Crew:
    """What runs on one truck."""

    def __init__(self, survey: Survey, truck: Truck, seed: int, planned: bool) -> None:
        self.truck, self.tracker = truck, Tracker(truck.model)
        self.executor = Executor(truck.name, truck.start)
        self.navigator = Navigator(survey, seed) if planned else None
        self._survey = survey
        self._route: Route | None = None

    def report(self, world: World) -> TruckStatus:
        name, tracker, route = self.truck.name, self.tracker, self._route
        status = self.executor.update(
            tracker.trip, tracker.progress_m, world.bodies[name].payload_t
        )
        permit = self.executor.permit
        if permit.moves and not (
            route and (route.trip, route.revision) == (permit.trip, permit.revision)
        ):
            route = self._route = permit_route(self._survey, permit, self.truck.pace(status.loaded))
        if route and self.navigator:
            progress_m = tracker.progress_m if tracker.trip == route.trip else 0.0
            route = self.navigator.update(
                world.now_s, world.sense(name), route, progress_m, permit, WorldModel()
            )
        if route:
            tracker.follow(route)
        return status


def rehearse(
    survey: Survey,
    fleet: Sequence[Truck],
    requests: Sequence[Request],
    seconds: float,
    seed: int,
    planned: bool = False,
) -> Iterator[World]:
    """Yield the world after each step. With `planned`, trucks evolve their own manoeuvres."""
    network, world = surveyed_network(survey), World(survey, fleet, seed)
    traffic, dispatcher = TrafficController(network, fleet, revise=True), Dispatcher(fleet, network)
    arrivals, world.loads = Arrivals(requests), dispatcher.loads
    crews = {truck.name: _Crew(survey, truck, seed, planned) for truck in fleet}
    issued: dict[str, list[Restriction]] = {name: [] for name in crews}
    while world.now_s < seconds:
        if world.steps % STEPS_PER_REPORT == 0:
            for request in arrivals.due(world.now_s):
                dispatcher.submit(request)
            for name, crew in crews.items():
                status = crew.report(world)
                world.on_status(world.now_s, status, crew.executor.permit)
                traffic.report(status, world.now_s)
                dispatcher.report(status)
                if crew.navigator and issued[name] != list(crew.navigator.restrictions):
                    issued[name] = list(crew.navigator.restrictions)
                    traffic.restrict(f"{name}/paths", issued[name], world.now_s)
            dispatcher.update(world.now_s)
            traffic.update(world.now_s)
            for name, crew in crews.items():
                crew.executor.offer(traffic.permit(name))
                if load := dispatcher.loads.get(name):
                    crew.executor.assign(load)
        world.step(
            {
                name: crew.tracker.command(world.sense(name), crew.executor.permit.limit_m)
                for name, crew in crews.items()
            }
        )
        yield world
