"""The launch files: against a stand-in for `launch` everywhere, and for real where `ros2` is."""

import io
import json
import os
import re
import runpy
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import psutil
import pytest
import yaml
from ament_index_python.packages import get_package_prefix, get_package_share_path
from support import ROOT

from haulage.errors import SUMMARY_COPY, InputError
from haulage.runtime import stack as graph
from haulage_ros.bringup import launch_plan

FILES = get_package_share_path("haulage_bringup") / "launch"
RECORDED = ROOT / "tests" / "recorded_run"
MODULES = "launch", "launch.actions", "launch_ros", "launch_ros.actions"
SERVICES = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]

SCHEDULER = "examples.scheduler:LoadedFirst"


@pytest.fixture
def launch(ros_domain, tmp_path, monkeypatch):
    """Run a launch file. Return the keywords of each action that it would start, by name."""
    stand_in = MagicMock(
        LaunchDescription=list, Node=dict, ExecuteProcess=dict, OpaqueFunction=dict
    )
    stand_in.DeclareLaunchArgument = lambda name, **more: {"name": name, **more}
    for name in MODULES:
        monkeypatch.setitem(sys.modules, name, stand_in)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)

    def ask(*words):
        with redirect_stdout(io.StringIO()) as text:
            launch_plan.answer(*words)
        return text.getvalue()

    monkeypatch.setattr("haulage_ros.bringup.launching.ask", ask)

    def run(kind, **given):
        *declared, start = runpy.run_path(FILES / f"{kind}.launch.py")[
            "generate_launch_description"
        ]()
        values = {each["name"]: each["default_value"] for each in declared}
        assert all(each["description"] for each in declared)
        assert (
            {name for name, value in values.items() if value is None} <= set(given) <= set(values)
        )
        context = SimpleNamespace(
            launch_configurations=values | {k: str(v) for k, v in given.items()}
        )
        actions = start["function"](context)
        return {
            each.get("exec_name") or each.get("name") or each["package"]: each for each in actions
        }

    yield run
    del sys.modules["haulage_ros.bringup.launching"], sys.modules["haulage_ros.bringup"].launching


def started_nodes(actions):
    hosts = [each for each in actions.values() if each.get("executable") == "host"]
    return [(tuple(each["arguments"]), each["namespace"]) for each in hosts]


def parameters(action, node):
    sections = yaml.safe_load(Path(action["parameters"][0]).read_text())
    return sections["/**"]["ros__parameters"] | sections[node]["ros__parameters"]


def ends(action, status):
    return action["on_exit"](SimpleNamespace(returncode=status), SimpleNamespace(is_shutdown=False))


def test_a_truck_runs_in_its_namespace_behind_its_gate_and_comes_back(launch, tmp_path):
    Path("own.yaml").write_text("/**/gate: {ros__parameters: {standoff_m: 6.0}}")
    actions = launch(
        "truck", truck="truck2", use_sim_time="true", state="s", params_file="own.yaml"
    )
    assert started_nodes(actions) == [(each.nodes, "/truck2") for each in graph.aboard("truck2")]
    assert parameters(actions["truck2"], "/truck2/driver")["gated"]
    gate = actions["truck2.gate"]
    assert parameters(gate, "/truck2/gate").items() >= {"standoff_m": 6, "truck": "truck2"}.items()
    assert parameters(gate, "/truck2/gate")["hold_file"] == str(tmp_path / "s" / "truck2.hold")
    assert (gate["respawn"], ends(gate, -9), ends(gate, 2)) == (True, [], [])
    with pytest.raises(RuntimeError, match="the truck2 process ended early, with status 2"):
        ends(actions["truck2"], 2)


def test_a_rehearsal_shares_a_token_with_its_trucks_and_nothing_with_the_real_site(launch):
    real, rehearsed = (
        parameters(launch("site", use_sim_time=flag)["request_server"], "/request_server")
        for flag in (False, True)
    )
    truck = launch("truck", truck="truck1", use_sim_time=True)["truck1"]
    assert real["store"] != rehearsed["store"]
    assert real["token_file"] != rehearsed["token_file"]
    assert parameters(truck, "/truck1/dispatch")["token_file"] == rehearsed["token_file"]


def test_the_simulation_starts_what_demo_does_on_this_host(launch, quarry, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setattr("haulage_ros.bringup.demo.compiling", MagicMock())
    Path("crew.csv").write_text("truck,model,start,capacity_t\nHT-1,xg90g,BAY2,45\n")
    actions = launch(
        "simulation",
        site=quarry,
        fleet="crew.csv",
        out="out",
        rviz=True,
        poses=True,
        scheduler=SCHEDULER,
    )
    chosen = {"poses": True, "scheduler": SCHEDULER, "dispatch": "default"}
    assert parameters(actions["simulator"], "/simulator").items() >= chosen.items()
    whole = graph.simulation(["HT-1"])
    assert started_nodes(actions) == [(each.nodes, each.namespace or "/") for each in whole]
    assert {each["env"]["ROS_AUTOMATIC_DISCOVERY_RANGE"] for each in actions.values()} == {
        "LOCALHOST"
    }
    assert [name for name, each in actions.items() if each.get("respawn") is False] == [
        "simulator",
        "recorder",
    ]
    assert "/HT_1/points" in Path(actions["rviz2"]["arguments"][1]).read_text()
    assert "HT-1,truck.toml,BAY2,45" in Path("out/ros_graph/fleet.csv").read_text()

    summary = {"loads": 2, "tonnes": 90, "sim_seconds": 9, "wall_seconds": 1, "interrupted": False}
    summary |= {"collisions": 0, "deadlocks": 0, "incidents": [], "refused": []}
    Path(actions["simulator"]["env"][SUMMARY_COPY]).write_text(json.dumps(summary))
    with redirect_stdout(io.StringIO()) as text, pytest.raises(RuntimeError, match="status 1"):
        ends(actions["simulator"], 1)  # As when its folder is full.
    assert "Moved 90 tonnes in 2 loads" in text.getvalue()


def test_a_users_classes_in_the_working_directory_become_parameters(launch, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("own_parts.py").write_text(
        "from haulage.dispatch.policy import DispatchPolicy\n"
        "from haulage.driving.driver import Driver\n"
        "class Mine(Driver): pass\n"
        "class Policy(DispatchPolicy): pass\n"
        "Policy.__abstractmethods__ = frozenset()\n"
        "print('imported')\n"
    )
    chosen = {"driver": "own_parts:Mine", "dispatch": "own_parts:Policy"}
    gate = launch("truck", truck="truck1", use_sim_time=True, **chosen)["truck1.gate"]
    assert parameters(gate, "/truck1/gate").items() >= chosen.items()


def test_launch_kills_a_hung_process_so_that_it_respawns(launch, capfd):
    traffic = launch("site", hang_s=0.3)["traffic"]
    script = (
        "import os, signal; from haulage_ros.bringup.watchdog import Heartbeat;"
        "Heartbeat().beat(); os.kill(os.getpid(), signal.SIGSTOP)"
    )
    for _ in range(2):
        hung = subprocess.run([sys.executable, "-c", script], env=traffic["env"], timeout=30)
        assert (hung.returncode, ends(traffic, hung.returncode)) == (-signal.SIGUSR1, [])
    assert capfd.readouterr().err.count("The traffic process (pid") == 2


def test_a_replay_starts_no_node_and_its_viewer_reads_only_the_copies(launch):
    actions = launch("replay", bag=RECORDED, remap="/a:=points /b:=", loop=True, rviz=True)
    replay, viewer = actions.pop("replay"), actions.pop("rviz2")
    assert actions == {}
    assert replay["cmd"][-4:] == ["--remap=/a:=points", "--remap=/b:=", "--loop", "--watch"]
    assert replay["env"]["ROS_DOMAIN_ID"] == viewer["env"]["ROS_DOMAIN_ID"]
    shown = re.findall(r"Value: (/\S+)", Path(viewer["arguments"][1]).read_text())
    assert "/truck1/points" in shown
    assert {(name, f"/replay{name}") for name in (*shown, "/tf")} <= set(viewer["remappings"])


@pytest.mark.parametrize(
    ("kind", "given", "message"),
    [
        ("truck", {"truck": "truk1"}, "did you mean 'truck1'"),
        ("truck", {"truck": "truck1"}, "dapai has no origin"),
        ("site", {"server": "site:8642"}, "must be written as http://HOST:PORT"),
        ("site", {"site": "looped"}, r"dapai\.csv, row 2"),
        ("site", {"respawn": "often"}, "respawn is 'often'"),
        ("simulation", {"minutes": "nan"}, "minutes is 'nan'"),
        ("simulation", {"driver": "human"}, "give fusion, tracker or MODULE:CLASS"),
        ("simulation", {"dispatch": "json:JSONDecoder"}, "is not a subclass of .*DispatchPolicy"),
        ("simulation", {"scheduler": "papre"}, "did you mean 'paper'"),
        ("simulation", {"scheduler": "paper"}, "where trucks are points"),
        ("site", {"scheduler": "absent:Class"}, "cannot be loaded"),
        ("truck", {"truck": "truck1", "use_sim_time": True, "dispatch": "x"}, "no DispatchPolicy"),
        ("site", {"hang_s": -1}, "hang_s is '-1'"),
    ],
)
def test_a_bad_argument_is_named_before_anything_starts(launch, kind, given, message):
    with pytest.raises(InputError, match=message):
        launch(kind, **given)


def test_the_compose_file_gives_arguments_that_exist_and_every_truck_a_computer():
    trucks = []
    for service in SERVICES.values():
        kind = re.search(r"haulage_bringup (\w+)\.launch\.py", service["command"])[1]
        given = dict(re.findall(r"(\w+):=(\S+)", service["command"]))
        assert set(given) <= set(launch_plan.KINDS[kind].model_fields)
        trucks += [given["truck"]] if kind == "truck" else []
    table = (ROOT / "config" / "fleets" / "dapai.csv").read_text()
    assert trucks == re.findall(r"^(truck\d)", table, re.MULTILINE)


def test_a_launch_file_needs_none_of_our_libraries_in_the_python_of_ros2():
    script = f"""
import runpy, sys, unittest.mock
sys.modules.update(dict.fromkeys({MODULES}, launch := unittest.mock.MagicMock()))
sys.modules.update(dict.fromkeys(["numba", "numpy", "psutil", "pydantic", "typer", "yaml"]))
runpy.run_path({str(FILES / "truck.launch.py")!r})["generate_launch_description"]()
print(*(call.args[0] for call in launch.DeclareLaunchArgument.call_args_list))
"""
    assert "truck" in subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert os.access(f"{get_package_prefix('haulage_ros')}/lib/haulage_ros/host", os.X_OK)


@pytest.fixture
def ros2(ros_domain, tmp_path):
    if not shutil.which("ros2"):
        pytest.skip("the ros2 command is absent")
    started = []

    def popen(*words):
        pipes = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
        }
        command = ["ros2", *map(str, words)]
        started.append(
            subprocess.Popen(command, cwd=tmp_path, text=True, start_new_session=True, **pipes)
        )
        return started[-1]

    yield popen
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)


def await_motion(ros2):
    wanted = "--once", "--no-daemon", "--filter", "m.speed_mps > 1"
    echo = ros2("topic", "echo", *wanted, "/HT_1/chassis", "haulage_msgs/msg/Chassis")
    assert "speed_mps" in echo.communicate(timeout=300)[0]


def stop(*launches):
    for each in launches:
        each.send_signal(signal.SIGINT)
    said = "".join(each.communicate(timeout=120)[0] for each in launches)
    assert ([each.returncode for each in launches], "Traceback" in said) == (
        [0] * len(launches),
        False,
    ), said
    return said


@pytest.fixture
def mine(quarry, tmp_path):
    (tmp_path / "fleet.csv").write_text("truck,model,start\nHT-1,xg90g,BAY2\n")
    (tmp_path / "requests.csv").write_text("id,from,to,tonnes\nr1,LOAD,DUMP,600\n")
    return f"site:={quarry}", "fleet:=fleet.csv"


def test_for_real_a_simulation_drives_on_after_its_gate_is_killed(ros2, mine, tmp_path):
    run = ros2(
        "launch", "haulage_bringup", "simulation.launch.py", *mine, "out:=out", "minutes:=600"
    )
    await_motion(ros2)

    def gates():
        return [each for each in psutil.Process(run.pid).children() if "gate" in each.cmdline()]

    (gate,), deadline_s = gates(), time.monotonic() + 60
    gate.kill()
    while gate.is_running() or not gates():
        assert time.monotonic() < deadline_s
        time.sleep(0.2)
    await_motion(ros2)
    assert "0 collisions" in stop(run)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["interrupted"]


def test_for_real_a_site_and_a_truck_that_are_launched_apart_haul(ros2, mine):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        shared = (
            *mine,
            "use_sim_time:=true",
            "state:=state",
            f"server:=http://127.0.0.1:{probe.getsockname()[1]}",
        )
    launches = [
        ros2("launch", "haulage_bringup", f"{kind}.launch.py", *arguments)
        for kind, *arguments in (
            ("site", *shared, "requests:=requests.csv"),
            ("truck", *shared, "truck:=HT-1"),
            ("simulation", *mine, "stack:=false", "out:=out", "minutes:=600"),
        )
    ]
    await_motion(ros2)
    stop(*launches)


def test_for_real_a_parameter_that_a_node_refuses_ends_the_launch(ros2, mine, tmp_path):
    (tmp_path / "own.yaml").write_text("/**/gate: {ros__parameters: {stale_s: -1.0}}")
    arguments = *mine, "truck:=HT-1", "use_sim_time:=true", "state:=state", "params_file:=own.yaml"
    run = ros2("launch", "haulage_bringup", "truck.launch.py", *arguments)
    said = run.communicate(timeout=300)[0]
    assert (run.returncode, "stale_s" in said, "Traceback" in said) == (1, True, False), said


def test_for_real_a_replay_ends_by_itself_with_its_results(ros2, tmp_path):
    run = ros2("launch", "haulage_bringup", "replay.launch.py", f"bag:={RECORDED}", "out:=out")
    said = run.communicate(timeout=300)[0]
    assert run.returncode == 0, said
    assert json.loads((tmp_path / "out" / "replay.json").read_text())["trucks"]["truck1"]["gate"]


def test_for_real_a_truck_follows_a_bag_and_starts_over_on_each_loop(ros2):
    if ros2("bag", "--help").wait(timeout=60):
        pytest.skip("ros2 bag is absent")
    files = f"site:={RECORDED}/ros_graph/quarry.geojson", f"fleet:={RECORDED}/ros_graph/fleet.csv"
    arguments = "truck:=truck1", "driver:=tracker", "use_sim_time:=true", "state:=state"
    truck = ros2("launch", "haulage_bringup", "truck.launch.py", *files, *arguments)
    inputs = (f"/truck1/{name}" for name in ("chassis", "fix", "imu", "points", "permit"))
    player = ros2(
        "bag", "play", RECORDED / "bag", "--clock", "--loop", "--topics", "/assignments", *inputs
    )
    for is_so in ("m.progress_m > 0.5", "m.progress_m == 0", "m.progress_m > 0.5"):
        wanted = "--once", "--no-daemon", "--filter", is_so
        echo = ros2("topic", "echo", *wanted, "/truck1/status", "haulage_msgs/msg/TruckStatus")
        assert "progress_m" in echo.communicate(timeout=300)[0]
    assert "the nodes start over" in stop(truck, player)
