"""The whole stack at `vehicle` fidelity, from a request to a dumped load."""

import math
from dataclasses import replace

import pytest
from sketches import sketch

from haulage.dispatch.request import Request
from haulage.paths.blocks import surveyed_network
from haulage.paths.surveyor import survey
from haulage.runtime.stack import stack
from haulage.sim.metrics.audit import conflicts
from haulage.sim.scenarios.workload import default_fleet, demo_requests
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.sim.sitegen.open_pits import generated_mine
from haulage.sim.world.mine import STEP_S
from haulage.site.fleet import Truck
from haulage.traffic.search.timetable import Timetable


def steps(survey, fleet, requests, seconds, seed=0, **options):
    """Yield the world after each of its steps."""
    simulation = Simulation(Setup(survey, fleet, requests, seed, Fidelity.VEHICLE, **options))
    world = simulation.world.world
    while world.now_s < seconds:
        simulation.bus.run(world.now_s + STEP_S / 2)
        yield world


@pytest.mark.parametrize(("seed", "is_whole"), [(0, False), (2, True)])
def test_a_fleet_hauls_on_a_hilly_generated_mine_and_nothing_teleports(load, model, seed, is_whole):
    ground = survey(load(generated_mine(seed, nodes=8)), model)
    network = surveyed_network(ground)
    fleet = default_fleet(network, 3, model)
    last = {truck.name: ground.pose_at(truck.start) for truck in fleet}
    requests, seconds = demo_requests(network, fleet, 25, seed), 60 * (15 if is_whole else 25)
    processes = None if is_whole else stack(list(last))
    for world in steps(ground, fleet, requests, seconds, seed, processes=processes):
        for name, body in world.bodies.items():
            moved_m = math.dist(last[name][:2], (body.x, body.y))
            assert moved_m <= 42 / 3.6 * STEP_S
            assert abs(body.yaw - last[name][2]) <= 1.01 * moved_m * model.max_curvature + 1e-3
            last[name] = body.x, body.y, body.yaw
    logbook = world.logbook
    assert logbook.collisions == logbook.deadlocks == conflicts(ground.site, logbook.passages) == []
    assert logbook.tonnes == 60 * len(logbook.deliveries) >= 120


@pytest.mark.parametrize("east_m", [250, 254, 258])
def test_a_truck_stops_a_length_behind_one_that_breaks_down(pit_survey, model, east_m):
    fleet = [Truck.standard("lead", model, "B3"), Truck.standard("next", model, "D1")]
    requests = [
        Request("a", "L1", "D1", 60, truck="lead"),
        Request("b", "L2", "D1", 60, truck="next"),
    ]
    for world in steps(pit_survey, fleet, requests, 200):
        if world.bodies["lead"].x < east_m:
            world.bodies["lead"].speed_mps = 0.0  # Dead, and far faster than any brake.
            world.bodies["lead"].model = model.model_copy(update={"traction_kn": 1e-9})
    assert world.bodies["next"].speed_mps == 0
    assert world.logbook.diaries["next"].permit.waiting_for == "lead"
    assert model.length_m < world.referee.closest_m < 40


def test_without_the_timetable_the_referee_does_see_a_collision(pit_survey, model, monkeypatch):
    monkeypatch.setattr(Timetable, "rivals", lambda *_: [])
    fleet = [Truck.standard(name, model, start) for name, start in (("a", "B1"), ("b", "B2"))]
    request = Request("r", "L1", "D1", 60)
    requests = [replace(request, id=truck.name, truck=truck.name) for truck in fleet]
    *_, world = steps(pit_survey, fleet, requests, 200, processes=stack(["a", "b"]))  # No gates.
    assert world.logbook.collisions[0].text == "a hit b"


def test_a_junction_within_a_manoeuvre_is_logged_when_the_truck_is_there(load, model):
    nodes = {"L": (0, 0), "J": (40, 0), "B": (40, 25), "D": (140, 0)}
    ground = survey(load(sketch(nodes, "L=J J-B J=D")), model)
    fleet, request = [Truck.standard("a", model, "D")], Request("r", "L", "D", 60)
    east_m = {}
    for world in steps(ground, fleet, [request], 100):
        east_m[world.steps] = world.bodies["a"].x
    passed, arrived = world.logbook.passages
    assert (passed.target, arrived.target) == ("J", "L")
    assert east_m[round(passed.arrive_s / STEP_S)] == pytest.approx(40, abs=5)
