"""What every node owes its user. Each runs as `ros2 run` starts it, alone in a domain."""

import os
import re
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import pytest
import rclpy
from ament_index_python.packages import get_package_prefix
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import Parameter
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock

from haulage.errors import InputError
from haulage.runtime import stack as graph
from haulage_msgs.msg import Heartbeat
from haulage_ros import nodes, topics
from haulage_ros.bringup.supervisor import keep_dds_on_this_host
from haulage_ros.conversions.messages import stamp_of

NODES = sorted(file.stem for file in Path(nodes.__file__).parent.glob("[a-z]*.py"))
OF_ROS = {"use_sim_time", "start_type_description_service"}
AWAITED = [name for each in graph.simulation(["HT-1"], whole=False) for name in each.full_names]
"""The simulator starts its clock when it has heard of these. The others are given a clock."""
NEEDS = {
    "localiser": ["use_sim_time:=true"],  # The quarry has no origin.
    "vehicle": ["can_interface:=virtual"],
    "request_server": ["server:=http://127.0.0.1:0"],
}
NONSENSE = {
    "base_station": "radio_baud:=0",
    "dispatch": "requests:=absent.csv",
    "driver": "driver:=human",
    "executor": "truck:=HT-2",
    "gate": "stale_s:=-1.0",
    "hazards": "role:=idle",
    "localiser": "antenna_up_m:=.nan",
    "paths": "generations:=0",
    "recorder": "scan_period_s:=-1.0",
    "request_server": "server:=ftp://127.0.0.1",
    "simulator": "minutes:=0.0",
    "traffic": "revise:=sometimes",
    "vehicle": "can_interface:=sockets",
    "viewer": "lidar_up_m:=100.0",
}


def arguments(name, quarry, folder, *more):
    (folder / "fleet.csv").write_text("truck,model,start\nHT-1,xg90g,BAY1\n")
    (folder / "requests.csv").write_text("id,from,to,tonnes\nr1,LOAD,DUMP,60\n")
    files = "fleet:=fleet.csv", "requests:=requests.csv", "store:=requests.db", "out:=."
    pairs = f"site:={quarry}", "truck:=HT-1", *files, *NEEDS.get(name, ()), *more
    return ["--ros-args", *(word for pair in pairs for word in ("-p", pair))]


@pytest.fixture(scope="module")
def started(quarry, home, tmp_path_factory):
    """All start at once, to use every core. This gives each one's process and domain."""
    running = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(home))
        patch.setenv("ROS_DOMAIN_ID", "")
        for name in NODES:
            while os.environ["ROS_DOMAIN_ID"] in ("", *(domain for _, domain in running.values())):
                os.environ["ROS_DOMAIN_ID"] = ""
                keep_dds_on_this_host()
            patch.setenv("ROS_LOG_DIR", str(folder := tmp_path_factory.mktemp(name)))
            executable = f"{get_package_prefix('haulage_ros')}/lib/haulage_ros/{name}"
            command = [executable, *arguments(name, quarry, folder, "flet:=slip")]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True)
            running[name] = process, os.environ["ROS_DOMAIN_ID"]
        yield running
    for process, _ in running.values():
        process.kill()


@contextmanager
def joined(domain):
    (context := rclpy.Context()).init(domain_id=int(domain))
    node = rclpy.create_node("user", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield node
    finally:
        executor.shutdown()
        node.destroy_node()
        context.shutdown()


def call(user, service, kind, **fields):
    """A new client's first request can be lost while the two ends find each other."""
    client = user.create_client(kind, service)
    assert client.wait_for_service(60)
    for _ in range(30):
        user.executor.spin_until_future_complete(
            answer := client.call_async(kind.Request(**fields)), 2
        )
        if answer.done():
            return answer.result()
    pytest.fail(f"{service} does not answer")


def test_the_launch_files_and_these_tests_know_every_node():
    launched = {
        node for process in graph.simulation(["HT-1"], vehicle=True) for node in process.nodes
    }
    assert set(NODES) == launched == set(NONSENSE)


def examine(name, process, domain):
    reports, started_s = [], time.monotonic()
    with joined(domain) as user:
        user.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 10)
        clock = user.create_publisher(Clock, "/clock", 10)
        beats = user.create_publisher(Heartbeat, "/heartbeat", topics.HEARTBEAT.qos(20))
        for other in AWAITED:
            beats.publish(Heartbeat(node=other, period_s=0.5))
        while not reports:
            assert process.poll() is None, process.communicate()[1]
            assert time.monotonic() < started_s + 300
            clock.publish(Clock(clock=stamp_of(20 * (time.monotonic() - started_s))))
            user.executor.spin_once(timeout_sec=0.2)
        names = call(user, f"/{name}/list_parameters", ListParameters).result.names
        names = sorted(set(names) - OF_ROS)
        described = call(user, f"/{name}/describe_parameters", DescribeParameters, names=names)
        (site,) = call(user, f"/{name}/get_parameters", GetParameters, names=["site"]).values
        site.string_value = "dapai"
        change = [Parameter(name="site", value=site)]
        (result,) = call(user, f"/{name}/set_parameters", SetParameters, parameters=change).results
    assert [(status.name, bool(status.message)) for status in reports[0].status] == [
        (f"/{name}", True)
    ]
    assert {"site", "fleet"} <= set(names)
    assert [each.name for each in described.descriptors if each.description] == names
    assert not result.successful
    process.send_signal((signal.SIGINT, signal.SIGTERM)[NODES.index(name) % 2])
    errors = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in errors) == (0, False), errors
    assert re.findall(r"no parameter (.*)", errors) == ["flet (did you mean fleet?)"]


@pytest.fixture(scope="module")
def examinations(started):
    """Side by side, since each mostly waits for DDS to find the other end."""
    with ThreadPoolExecutor(len(NODES)) as pool:
        return {name: pool.submit(examine, name, *started[name]) for name in NODES}


@pytest.mark.parametrize("name", NODES)
def test_it_runs_alone_describes_itself_reports_and_ends_cleanly(examinations, name):
    examinations[name].result()


@pytest.mark.parametrize(("name", "nonsense"), NONSENSE.items())
def test_it_refuses_a_senseless_parameter(
    ros_domain, quarry, tmp_path, monkeypatch, name, nonsense
):
    monkeypatch.chdir(tmp_path)
    kind = getattr(import_module(f"haulage_ros.nodes.{name}"), name.title().replace("_", ""))
    parameter, value = nonsense.split(":=")
    rclpy.init(args=arguments(name, quarry, tmp_path, nonsense), domain_id=ros_domain)
    try:
        with pytest.raises(InputError, match=f"{parameter.split('_')[0]}|{value}"):
            kind()
    finally:
        rclpy.shutdown()
