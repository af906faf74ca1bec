"""The SROS2 policy lets each component do what it does, and nobody but a gate drive a truck."""

from fnmatch import fnmatchcase
from xml.etree import ElementTree

import pytest

from haulage.runtime import stack, topics
from haulage.runtime.bus import BusHost
from haulage.runtime.security_policy import (
    NOT_ON_DDS,
    enclave_of,
    enclave_variables,
    enclaves,
    policy_xml,
)
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.site.fleet import Truck

TRUCKS = ("HT-1", "2")


@pytest.fixture(scope="module")
def allowed():
    """Return a function that gives the enclaves which may publish or subscribe to a topic."""
    root = ElementTree.fromstring(policy_xml(enclaves(TRUCKS, simulator=True)))
    return lambda verb, name: {
        enclave.get("path")
        for enclave in root.iter("enclave")
        for pattern in enclave.iterfind(f".//topics[@{verb}='ALLOW']/topic")
        if fnmatchcase(name, pattern.text)
    }


@pytest.mark.parametrize(
    ("name", "writers"),
    [
        ("/HT_1/drive_command", {"/trucks/HT_1/gate"}),
        ("/truck_2/drive_command", {"/trucks/truck_2/gate"}),
        ("/HT_1/driver_command", {"/trucks/HT_1/driving"}),
        ("/HT_1/status", {"/trucks/HT_1/planning"}),
        ("/HT_1/permit", {"/site/traffic"}),
        ("/HT_1/points", {"/trucks/HT_1/sensors", "/site/simulator"}),
        ("/HT_1/gnss_heading", {"/trucks/HT_1/sensors", "/site/simulator"}),
        ("/HT_1/emergency_stop", {"/trucks/HT_1/stop_button", "/operator"}),
        ("/emergency_stop", {"/operator"}),
        ("/orders", {"/site/server"}),
        ("/stranger/drive_command", set()),
    ],
)
def test_a_topic_has_only_its_own_writers(allowed, name, writers):
    assert allowed("publish", name) == writers


def test_every_topic_that_the_stack_opens_is_allowed(allowed, pit_survey, model, monkeypatch):
    opened = []

    def spying(real, verb):
        def spy(host, topic, truck, *rest):
            opened.append((host, verb, topic, truck))
            return real(host, topic, truck, *rest)

        return spy

    monkeypatch.setattr(BusHost, "writer", spying(BusHost.writer, "publish"))
    monkeypatch.setattr(BusHost, "reader", spying(BusHost.reader, "subscribe"))
    fleet = [
        Truck.standard(name, model, bay) for name, bay in zip(TRUCKS, ("B1", "B2"), strict=True)
    ]
    Simulation(Setup(pit_survey, fleet, [], fidelity=Fidelity.VEHICLE)).run(1.0)
    processes = {(node, p.truck): p for p in stack.stack(TRUCKS, True) for node in p.nodes}
    checked = set()
    for host, verb, topic, truck in opened:
        if (process := processes.get((host.name, host.computer))) and topic not in NOT_ON_DDS:
            assert enclave_of(process) in allowed(verb, topic.of(truck)), (host.name, verb, topic)
            checked.add((verb, topic))
    assert {("publish", topics.DRIVE_COMMAND), ("subscribe", topics.STATUS)} <= checked


def test_a_process_takes_its_own_enclave_only_if_the_keystore_has_it(tmp_path, monkeypatch):
    planning, gate, _ = stack.aboard("HT-1")
    (tmp_path / "enclaves/trucks/HT_1/gate").mkdir(parents=True)
    monkeypatch.setenv("ROS_SECURITY_KEYSTORE", str(tmp_path))
    assert enclave_variables(gate) == {"ROS_SECURITY_ENCLAVE_OVERRIDE": "/trucks/HT_1/gate"}
    assert enclave_variables(planning) == {}
    monkeypatch.setenv("ROS_SECURITY_ENCLAVE_OVERRIDE", "/HT_1")
    assert enclave_variables(gate) == {}
