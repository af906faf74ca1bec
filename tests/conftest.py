"""Fixtures for tests of the whole system, which use the commands as a person does."""

import json
import os
import subprocess
import sys

import pytest
from support import ROOT, needed


@pytest.fixture(scope="session")
def reference():
    """Return the path of a file in the reference material beside the checkout."""

    def find(name):
        path = ROOT.parent / "shared" / name
        return needed(path.exists() and path, f"../shared/{name} is absent")

    return find


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """The cache of all tests, so that a site is surveyed once."""
    return tmp_path_factory.mktemp("home")


@pytest.fixture
def ros_domain(home, tmp_path, monkeypatch):
    """Give the test, and the nodes that it starts, a DDS domain of their own on this host."""
    from haulage_ros.bringup.supervisor import keep_dds_on_this_host

    monkeypatch.setenv("ROS_DOMAIN_ID", "")
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(home))
    return int(keep_dds_on_this_host())


@pytest.fixture
def ros(ros_domain):
    """Let the test make nodes of its own in that domain."""
    import rclpy

    rclpy.init(domain_id=ros_domain)
    yield
    rclpy.shutdown()


@pytest.fixture(scope="session")
def start(home):
    """Start `haulage` in a session of its own, as a shell would."""
    environment = {**os.environ, "XDG_CACHE_HOME": str(home)}
    environment.pop("ROS_DOMAIN_ID", None)
    started = []

    def popen(*arguments):
        command = [sys.executable, "-m", "haulage", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(
            subprocess.Popen(command, cwd=home, env=environment, start_new_session=True, **pipes)
        )
        return started[-1]

    yield popen
    for process in started:
        process.kill()


@pytest.fixture(scope="session")
def haulage(start):
    def run(*arguments):
        process = start(*arguments)
        out, errors = process.communicate(timeout=600)
        return subprocess.CompletedProcess(arguments, process.returncode, out, errors)

    return run


@pytest.fixture(scope="session")
def quarry(tmp_path_factory):
    """A mine so small that a load takes about five minutes.

    BAY1        BAY2
      |           |
    LOAD = J1 ---- J2 = DUMP
    """
    nodes = {
        "LOAD": ("load", 0, 0),
        "J1": ("junction", 40, 0),
        "BAY1": ("bay", 40, 25),
        "J2": ("junction", 140, 0),
        "BAY2": ("bay", 140, 25),
        "DUMP": ("dump", 180, 0),
    }
    roads = (
        ("LOAD", "J1", 2),
        ("J1", "BAY1", 1),
        ("J1", "J2", 1),
        ("J2", "BAY2", 1),
        ("J2", "DUMP", 2),
    )
    shapes = [("Point", at, {"id": name, "kind": kind}) for name, (kind, *at) in nodes.items()]
    for a, b, lanes in roads:
        properties = {"from": a, "to": b, "lanes": lanes, "empty_kmh": 30, "loaded_kmh": 20}
        shapes.append(("LineString", [nodes[a][1:], nodes[b][1:]], properties))
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": properties}
        for kind, at, properties in shapes
    ]
    path = tmp_path_factory.mktemp("site") / "the quarry é.geojson"
    header = {"coordinates": "local", "headway_s": 5}
    path.write_text(
        json.dumps({"type": "FeatureCollection", "haulage": header, "features": features})
    )
    return path
