"""A truck's nodes die under way, and start again with only what they had stored."""

import math
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from haulage.dispatch.executor import Executor, Journey
from haulage.driving.gate.checkpoint import GateCheckpoint
from haulage.errors import InputError
from haulage.files.state_file import StateFile
from haulage.localisation.heading_recovery import MOST_OFF_S, LastPose
from haulage.messages import DriveCommand, Hazard, HazardKind, Permit
from haulage.paths.onboard.world_model import WorldModel
from haulage.sim.scenarios.single_trip import NODES, SingleTrip
from haulage.sim.world.drive_by_wire import DriveByWire
from haulage.sim.world.obstacles import Obstacle, ObstacleKind

LANE, INTO_D1 = ["J1>J2"], ["J3>D1", "J3>[D1]"]
PERMIT = Permit("t", 3, ("a>b",), "b", 100.0, 80.0, limits_mps=(math.inf,))


def driven(survey, moves, until):
    truck = SingleTrip(survey, moves, whole=True)
    while not until(truck):
        assert truck.now_s < 120
        truck.step()
    return truck


@pytest.fixture
def truck(pit_survey):
    return driven(pit_survey, LANE, lambda truck: truck.body.speed_mps > 6)


def collisions(truck):
    return truck.simulation.log.collisions


def stays(truck, seconds):
    before = truck.body.x, truck.body.y
    truck.run(seconds)
    return (truck.body.x, truck.body.y) == before


@pytest.mark.parametrize("victims", [*zip(NODES), NODES[:-1], NODES], ids="+".join)
def test_it_ends_a_trip_whichever_node_dies_while_it_reverses(pit_survey, victims):
    truck = driven(pit_survey, INTO_D1, lambda truck: truck.body.speed_mps < -1)
    truck.kill(victims, 4.0)
    truck.run(60)
    assert (truck.has_arrived, collisions(truck)) == (True, [])
    assert math.dist((truck.body.x, truck.body.y), pit_survey.pose_at("D1")[:2]) < 0.5


@pytest.mark.parametrize("victims", [("paths",), NODES], ids="+".join)
def test_it_gets_round_a_rock_though_it_forgets_its_detour(pit_survey, victims):
    truck = SingleTrip(pit_survey, LANE, whole=True)
    truck.tell(WorldModel(hazards=(Hazard("rock", HazardKind.ROCK, 220, -2.5, 1, 1, 0.8),)))
    truck.world.obstacles.append(Obstacle(ObstacleKind.ROCK, 220, -2.5, 1, 1, 0.8))
    while truck.body.x < 195 and truck.now_s < 60:
        truck.step()
    truck.kill(victims, 4.0)
    truck.run(90)
    assert (truck.has_arrived, collisions(truck)) == (True, [])


@pytest.mark.parametrize("past_m", [0.2, 3.0, 8.0])
def test_it_ends_a_trip_though_a_manoeuvre_comes_after_it_has_passed_the_start(pit_survey, past_m):
    """The paths node stalls, as on a busy computer, between planning and sending."""
    truck = SingleTrip(pit_survey, INTO_D1, whole=True)
    navigator = truck.component("paths").navigator
    update, late = navigator.update, []

    def stalling(now_s, motion, surveyed, progress_m, permit, world):
        if permit.trip != surveyed.trip:  # The route comes just before its permit.
            return None
        while not navigator.doing.startswith("manoeuvring"):
            late.append(update(now_s, motion, surveyed, progress_m, permit, world))
            assert len(late) < 20
        if truck.status.progress_m < late[-1].station_m[-2] + past_m:
            return surveyed
        navigator.update = update
        return late[-1]

    navigator.update = stalling
    truck.run(150)
    assert (navigator.update, truck.has_arrived, collisions(truck)) == (update, True, [])
    assert math.dist((truck.body.x, truck.body.y), pit_survey.pose_at("D1")[:2]) < 0.5


@pytest.mark.parametrize("victim", ["localiser", "driver", "gate"])
def test_it_stands_while_a_node_that_drives_is_down(truck, victim):
    truck.kill([victim], 12.0)
    truck.run(6)
    assert stays(truck, 5)
    assert not stays(truck, 12)


def test_a_truck_that_was_moved_while_it_was_off_stays_where_it_is(truck):
    truck.kill(NODES, 10.0)
    truck.run(8)
    truck.body.y -= 1.5
    assert stays(truck, 15)
    assert "not where its brakes" in truck.component("localiser").filter.doubt


def test_a_pose_that_is_too_old_is_not_used(truck):
    truck.kill(NODES, MOST_OFF_S + 1)
    truck.run(MOST_OFF_S)
    assert stays(truck, 15)
    assert "off for long enough" in truck.component("localiser").filter.doubt


def test_a_truck_that_was_turned_on_the_spot_stops_within_metres(truck):
    truck.kill(NODES, 10.0)
    truck.run(8)
    truck.body.yaw += 0.5
    before = truck.body.x, truck.body.y
    truck.run(20)
    assert math.dist(before, (truck.body.x, truck.body.y)) < 3
    assert (truck.body.speed_mps, collisions(truck)) == (0, [])


def test_a_gate_remembers_a_stop_and_waits_for_any_that_it_missed(truck):
    truck.component("gate").gate.inputs.emergency("the button", True)
    truck.run(6)
    truck.kill(["gate"], 1.0)
    truck.run(1.5)
    assert truck.component("gate").verdict.reason == "emergency stop by the button"
    truck.component("gate").gate.inputs.emergency("the button", False)
    assert stays(truck, 4)
    assert not stays(truck, 5)


def test_a_gate_remembers_an_obstacle_that_it_can_no_longer_see(truck):
    truck.kill(["driver"], 7.0)
    truck.run(6)
    bumper_x = truck.body.x + truck.body.model.length_m
    truck.component("gate").gate.lookout.remember(np.array([[bumper_x, truck.body.y, 1.0]]))
    truck.run(0.5)
    truck.kill(["gate"], 1.0)
    truck.run(1)
    assert stays(truck, 15)
    assert "obstacle" in truck.component("gate").verdict.reason


def test_an_executor_reports_no_less_than_it_had():
    before = Executor("t", "a")
    before.offer(PERMIT)
    before.update(0, 0.0, 0.0)
    status = before.update(3, 42.0, 0.0)
    after = Executor("t", "a", journey=before.journey)
    assert not after.offer(replace(PERMIT, trip=2))
    assert (after.update(0, 0.0, 0.0), status.progress_m) == (status, 42.0)


def test_a_drive_by_wire_brakes_when_its_commands_stop():
    wire, command = DriveByWire(), DriveCommand(0.2, throttle=1.0)
    wire.on_command(5.0, command)
    assert wire.command(5.2) == command
    assert wire.command(5.3) == DriveCommand(0.2, 0.0, 1.0, 1.0)


@pytest.mark.parametrize(
    "record",
    [Journey(PERMIT, 42.0), GateCheckpoint(("a",), ((1.0, 2.0, 3.0),)), LastPose(*range(9))],
)
def test_a_memory_gives_back_what_it_kept_and_can_forget(tmp_path, record):
    for kept, expected in ((record, None), (None, record), (None, None)):
        with closing(StateFile(tmp_path / "new" / "m.db", type(record), "t")) as memory:
            assert memory.record == expected
            memory.keep(kept)


def test_a_memory_that_is_not_its_own_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "m.db"
    with closing(StateFile(path, Journey, "t")) as memory:
        memory.keep(Journey(PERMIT))
    with pytest.raises(InputError, match="is the state file of 't'"):
        StateFile(path, Journey, "u")
    with pytest.raises(InputError, match="is damaged"):
        StateFile(path, LastPose, "t")
    with closing(sqlite3.connect(path)) as sql:
        sql.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="format 2 is newer"):
        StateFile(path, Journey, "t")
    path.write_text("not a database, but a note of some length")
    with pytest.raises(InputError, match="cannot be used as a state file"):
        StateFile(path, Journey, "t")
    assert path.read_text().startswith("not a database")
