"""The released simulation loops, used as released programs used them."""

import math
from importlib import import_module

import pytest

from haulage.dispatch.protocol import Call
from haulage.dispatch.request import Request
from haulage.messages import Hazard, HazardKind
from haulage.paths.onboard.world_model import WorldModel
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.fleet import Truck
from haulage.traffic.nominal import nominal_network

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

REQUESTS = [Request("r", "L1", "D1", 100)]


@pytest.fixture
def fleet(model):
    return [Truck.standard("a", model, "B1"), Truck.standard("b", model, "B2")]


def test_a_shift_hauls_its_requests(pit, fleet):
    shift = import_module("haulage.sim.shift").Shift(nominal_network(pit), fleet, REQUESTS, seed=1)
    ticks_s = []
    logbook = shift.run(1800, ticks_s.append)
    assert (logbook is shift.logbook, logbook.tonnes, logbook.incidents) == (True, 100, [])
    assert ticks_s[-1] == shift.clock.now == 1800
    assert (shift.dispatcher.open_requests, shift.traffic.alarms) == (0, [])


def test_a_trial_is_a_shift(model):
    logbook = import_module("haulage.sim.trials").same_instant(model).run(900)
    assert (len(logbook.passages) > 1, logbook.incidents) == (True, [])


@pytest.mark.parametrize("planned", [False, True])
def test_a_rehearsal_yields_each_step_of_a_moving_truck(pit_survey, fleet, planned):
    rehearse = import_module("haulage.sim.rehearsal").rehearse
    worlds = rehearse(pit_survey, fleet, REQUESTS, 15, seed=0, planned=planned)
    steps, speeds_mps = zip(*((w.steps, w.bodies["a"].speed_mps) for w in worlds), strict=True)
    assert (steps, max(speeds_mps) > 1) == (tuple(range(1, 151)), True)


def test_solo_goes_round_a_boulder_once_it_has_the_oncoming_lane(pit_survey):
    solo = import_module("haulage.sim.solo").Solo(pit_survey, ["J1>J2"])
    assert (solo.route.trip, solo.progress_m) == (1, 0)
    solo.outlook = WorldModel((Hazard("rock", HazardKind.ROCK, 220, -5, 4, 4, 0.8),))
    solo.tick()
    assert solo.now_s == 0.5
    solo.run(40)
    assert (solo.body.speed_mps, solo.navigator.restrictions[0].single_file) == (0, True)
    solo.single_file = ("J1>J2",)
    solo.run(100)
    assert (solo.has_arrived, solo.progress_m) == (True, pytest.approx(solo.permit.length_m))
    assert max(motion.y for motion in solo.track) > -0.5
    assert solo.tracker.place.route is solo.sent[-1]


def test_aboard_restarts_its_nodes_and_its_referee_sees_a_rock(pit_survey):
    released = import_module("haulage.sim.aboard")
    truck = released.Aboard(pit_survey, ["J1>J2"])
    truck.obstacles = [Obstacle(ObstacleKind.ROCK, truck.body.x + 20, truck.body.y, 1, 1, 0.8)]
    truck.run(10)
    assert (truck.steps, truck.collisions, truck.status.truck) == (100, ["a rock"], released.NAME)
    gate = truck.gate
    truck.kill(released.NODES, 8.0)
    truck.run(7)
    assert (truck.body.speed_mps, truck.gate) == (0, gate)
    truck.run(12)
    assert (truck.body.speed_mps > 1, truck.gate is gate, truck.verdict.reason) == (True, False, "")
    pose = truck.localiser.motion
    assert math.dist((pose.x, pose.y), (truck.body.x, truck.body.y)) < 1.5


def test_a_storm_is_audited(pit, fleet):
    released = import_module("haulage.sim.outages")
    storm, replies = released.Storm(pit, fleet, REQUESTS, seed=0), []
    for _ in range(5):  # Any one reply may be lost.
        storm.serve(Call("a"), replies.append)
    outcome = storm.run()
    assert outcome == released.Outcome(outcome.dumped, outcome.events, faults=[])
    assert sorted(load.tonnes for load in outcome.dumped) == [40, 60]
    assert (outcome.events["restart_server"], replies[0].holder) == (1, "a")
    assert storm.clock.now >= released.STORM_S
