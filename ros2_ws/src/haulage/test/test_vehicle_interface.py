"""The whole stack through its vehicle interface, on the bus."""

import json
import socket
from types import SimpleNamespace

import pytest
from examples.vehicle_interface import JsonOverUdp
from test_runtime import REQUEST

from haulage.messages import DriveCommand
from haulage.runtime import topics
from haulage.runtime.component import ERROR, OK
from haulage.runtime.stack import Process
from haulage.sim.scenarios.events import EventKind
from haulage.sim.scenarios.rockfall import Rockfall
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.site.fleet import Truck


@pytest.fixture
def moving(pit_survey, model, monkeypatch):
    monkeypatch.setattr(Rockfall, "step", lambda *_: None)
    fleet, on_can = [Truck.standard("a", model, "B2")], {"vehicle": "can"}
    setup = Setup(pit_survey, fleet, [REQUEST], 0, Fidelity.VEHICLE, parameters=on_can)
    run = Simulation(setup)
    body = run.world.world.bodies["a"]
    while body.speed_mps < 4:
        assert run.now_s < 200
        run.run(run.now_s + 1)
    assert run.bus.component("vehicle", "a").health() == (OK, "passing the gate's commands")
    yield run, body
    assert not run.log.collisions
    run.bus.close()


@pytest.mark.parametrize("node", ["gate", "vehicle"])
def test_the_truck_brakes_when_a_node_dies_and_goes_on_when_it_is_back(moving, node):
    run, body = moving
    run.bus.kill(process := Process((node,), "a"))
    run.run(run.now_s + 6)
    assert body.speed_mps == 0
    if node == "gate":
        assert run.bus.component("vehicle", "a").health() == (ERROR, "braking: the gate is silent")
    run.bus.start(process)
    run.run(run.now_s + 10)
    assert body.speed_mps > 0.5


def test_a_manual_override_and_a_fault_stop_the_stack_and_are_named(moving):
    run, body = moving
    run.world.controllers["a"].manual = True
    run.run(run.now_s + 6)
    assert body.speed_mps == 0
    assert "manual override, as the mode switch" in run.bus.component("gate", "a").verdict.reason
    run.world.controllers["a"].manual = False
    run.world.mishaps["a"][EventKind.BREAKDOWN] += 1
    run.world.on_mishap("a")
    run.run(run.now_s + 2)
    assert "its drive-by-wire has a fault" in run.bus.component("gate", "a").verdict.reason


@pytest.mark.parametrize(
    ("command", "age_s"), [(DriveCommand(throttle=2.0), 0), (DriveCommand(throttle=1.0), 5)]
)
def test_a_command_that_is_out_of_range_or_old_is_a_full_brake(moving, command, age_s):
    run, _ = moving
    run.bus.kill(Process(("gate",), "a"))
    run.bus.outside.writer(topics.DRIVE_COMMAND, "a")(command, run.now_s - age_s)
    run.bus.run(run.now_s + 0.06)
    sent = run.world.wires["a"].command(run.now_s - 0.06)
    assert (sent.throttle, sent.brake) == (0, 1)


def test_the_example_speaks_to_a_controller():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as controller:
        controller.bind(("127.0.0.1", 0))
        controller.settimeout(10)
        settings = {"controller_port": controller.getsockname()[1]}
        link = JsonOverUdp(SimpleNamespace(setting=lambda key, usual, _: settings.get(key, usual)))
        link.send(DriveCommand(throttle=0.5), True)
        data, address = controller.recvfrom(1024)
        assert json.loads(data)["throttle"] == 0.5
        controller.sendto(b'{"steering": 0.1, "payload": 60, "speed": 3, "manual": 1}', address)
        while not (reading := link.read(7.0)):
            pass
        link.close()
    assert (reading.chassis.speed_mps, reading.manual_override) == (3, "its switch is at manual")
