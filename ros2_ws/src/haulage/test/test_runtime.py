"""The safeguards that span components, on the bus at `vehicle` fidelity."""

import logging
import math
from dataclasses import replace

import pytest

from haulage.dispatch.request import Request
from haulage.messages import DriveCommand, Phase
from haulage.messages.driving import Progress, SpeedLimit
from haulage.runtime import topics
from haulage.runtime.component import ERROR, WARN
from haulage.runtime.stack import Process, stack
from haulage.runtime.truck.driver import UNGATED
from haulage.runtime.truck.executor import SLACK_M
from haulage.runtime.truck.sole_writer import RIVAL
from haulage.sim.scenarios.rockfall import Rockfall
from haulage.sim.scenarios.single_trip import TRUCK, SingleTrip
from haulage.sim.simulation import Fidelity, Setup, Simulation, processes_at
from haulage.site.fleet import Truck

REQUEST = Request("r", "L1", "D1", 60)
HAZARDS = Process(("hazards",), "a")


@pytest.fixture(autouse=True)
def clear_roads(monkeypatch):
    monkeypatch.setattr(Rockfall, "step", lambda *_: None)


def at_speed(survey, model, processes=None):
    """A truck on the long straight from J2 to J1. Each component has a process of its own."""
    whole = processes_at(Fidelity.VEHICLE, ["a"])
    processes = processes or [Process((node,), p.truck) for p in whole for node in p.nodes]
    fleet = [Truck.standard("a", model, "B2")]
    run = Simulation(Setup(survey, fleet, [REQUEST], 0, Fidelity.VEHICLE, processes=processes))
    body = run.world.world.bodies["a"]
    while body.speed_mps < 7:
        assert run.now_s < 90
        run.run(run.now_s + 1)
    return run, body


def repeat(run, topic, message, seconds):
    """Run on, while another node on the truck publishes a message at 10 Hz."""
    write, end_s = run.bus.outside.writer(topic, "a"), run.now_s + seconds
    while run.now_s < end_s:
        write(message, run.now_s)
        run.bus.run(run.now_s + 0.1)


@pytest.mark.parametrize(
    ("writer", "lag_s"),
    [("gate", 0.08), ("driver", 0.08), ("gate", 0.0)],
)
def test_a_second_writer_of_drive_command_stops_the_truck(pit_survey, model, writer, lag_s):
    """The other's commands follow the writer's by `lag_s`, and the truck moves after 0.05 s."""
    run, body = at_speed(pit_survey, model, stack(["a"]) if writer == "driver" else None)
    run.bus.run(run.now_s + lag_s)
    repeat(run, topics.DRIVE_COMMAND, DriveCommand(throttle=1.0), 6)
    assert run.bus.component(writer, "a").health() == (ERROR, f"stopping the truck: {RIVAL}")
    assert body.speed_mps == 0
    run.run(run.now_s + 8)
    assert body.speed_mps > 1


def test_an_ungated_driver_beside_a_gate_is_an_error_and_the_truck_stays(pit_survey, model):
    fleet, ungated = [Truck.standard("a", model, "B2")], {"gated": False}
    run = Simulation(Setup(pit_survey, fleet, [REQUEST], 0, Fidelity.VEHICLE, parameters=ungated))
    run.run(10)
    body = run.world.world.bodies["a"]
    assert run.bus.component("executor", "a").tasks.permit.limit_m > 10
    assert (body.x, body.y) == pytest.approx(pit_survey.pose_at("B2")[:2], abs=0.05)
    for writer in ("driver", "gate"):
        assert run.bus.component(writer, "a").health() == (ERROR, f"stopping the truck: {RIVAL}")


def test_only_a_driver_without_a_gate_warns(pit_survey):
    gated, alone = (SingleTrip(pit_survey, ["J1>J2"], whole=whole) for whole in (True, False))
    alone.run(5)
    level, text = alone.component("driver").health()
    assert (alone.body.speed_mps > 1, level, "no safety gate" in text) == (True, WARN, True)
    assert [entry[2:] for entry in alone.bus.logs] == [(logging.WARNING, UNGATED)]
    assert gated.bus.logs == []


def test_a_fault_of_the_chassis_stops_the_truck_and_its_load_goes_to_another(pit_survey, model):
    fleet = [Truck.standard("a", model, "B2"), Truck.standard("b", model, "D1")]
    run = Simulation(Setup(pit_survey, fleet, [REQUEST], 0, Fidelity.VEHICLE))
    a, b = (run.bus.component("executor", name) for name in "ab")
    run.run(10)
    body = run.world.world.bodies["a"]
    assert (a.status.phase, b.status.phase, body.speed_mps != 0) == (
        Phase.TO_LOAD,
        Phase.IDLE,
        True,
    )
    run.world.rigs["a"].fault = "a flat tyre"
    run.run(20)
    assert (a.status.fault, a.status.returned, body.speed_mps) == ("a flat tyre", "r/1", 0)
    assert (b.status.phase, b.tasks.custody.load.request) == (Phase.TO_LOAD, "r")


@pytest.mark.parametrize(("claimed_m", "has_pose"), [(1000, True), (1000, False), (45, True)])
def test_the_executor_reports_no_progress_beyond_its_permit_or_pose(
    pit_survey, claimed_m, has_pose
):
    trip = SingleTrip(pit_survey, ["J1>J2"], whole=not has_pose)
    trip.reach_m, trip.permit = 0.0, replace(trip.permit, limit_m=50.0)
    trip.kill(["driver"] if has_pose else ["driver", "localiser"], math.inf)
    trip.run(1)
    trip.bus.outside.writer(topics.PROGRESS, TRUCK)(Progress(1, claimed_m), trip.now_s)
    trip.run(5)
    assert (trip.status.trip, trip.permit.limit_m) == (1, 50)
    assert trip.status.progress_m <= SLACK_M * has_pose
    level, text = trip.component("executor").health()
    assert (level, f"its driver reports {claimed_m} m" in text) == (ERROR, True)


def test_the_gate_slows_the_truck_while_its_hazards_component_is_dead(pit_survey, model):
    run, body = at_speed(pit_survey, model)
    gate = run.bus.component("gate", "a")
    run.bus.kill(HAZARDS)
    run.run(run.now_s + 12)
    assert 1 < body.speed_mps < gate.gate.limits.fallback_mps + 0.7
    assert (gate.health()[0], "hazard" in gate.verdict.reason) == (WARN, True)
    run.bus.start(HAZARDS)
    run.run(run.now_s + 10)
    assert body.speed_mps > 6


def test_the_gate_holds_a_driver_that_ignores_it_to_the_hazards_speed_limit(
    pit_survey, model, monkeypatch
):
    monkeypatch.setattr("haulage.runtime.truck.driver.Driving._on_speed_limit", lambda *_: None)
    run, body = at_speed(pit_survey, model)
    run.bus.kill(HAZARDS)
    repeat(run, topics.SPEED_LIMIT, SpeedLimit(1.5, "a pothole"), 12)
    assert 1 < body.speed_mps < 2.1
    assert "a pothole" in run.bus.component("gate", "a").verdict.reason
