"""The whole stack with real trucks, in one process and without ROS: for tests and benchmarks."""

from collections.abc import Iterator, Sequence

from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.executor import Executor
from haulage.dispatch.request import Arrivals, Request
from haulage.driving.tracker import Tracker
from haulage.paths.blocks import surveyed_network
from haulage.paths.survey import Survey
from haulage.sim.world import World
from haulage.site.fleet import Truck
from haulage.traffic.controller import TrafficController

STEPS_PER_REPORT = 5


def rehearse(
    survey: Survey, fleet: Sequence[Truck], requests: Sequence[Request], seconds: float, seed: int
) -> Iterator[World]:
    """Yield the world after each step."""
    network, world = surveyed_network(survey), World(survey, fleet, seed)
    traffic, dispatcher = TrafficController(network, fleet), Dispatcher(fleet, network)
    arrivals, world.loads = Arrivals(requests), dispatcher.loads
    crews = [(truck, Executor(truck.name, truck.start), Tracker(truck.model)) for truck in fleet]
    while world.now_s < seconds:
        if world.steps % STEPS_PER_REPORT == 0:
            for request in arrivals.due(world.now_s):
                dispatcher.submit(request)
            for truck, executor, tracker in crews:
                payload_t = world.bodies[truck.name].payload_t
                status = executor.update(tracker.trip, tracker.progress_m, payload_t)
                if status.trip > tracker.trip:
                    pace = truck.pace(status.loaded)
                    tracker.follow(survey.route(status.trip, executor.permit.moves, pace))
                world.hear(world.now_s, status, executor.permit)
                traffic.report(status, world.now_s)
                dispatcher.report(status)
            dispatcher.update(world.now_s)
            traffic.update(world.now_s)
            for truck, executor, _ in crews:
                executor.offer(traffic.permit(truck.name))
                if load := dispatcher.loads.get(truck.name):
                    executor.assign(load)
        world.step(
            {
                truck.name: tracker.command(world.sense(truck.name), executor.permit.limit_m)
                for truck, executor, tracker in crews
            }
        )
        yield world
