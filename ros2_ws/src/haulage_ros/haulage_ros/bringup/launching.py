"""The actions of a launch file, from the plan that the `launch_plan` executable gives.

`ros2 launch` runs on the system's Python, which need not have our libraries. So this file imports
only ROS 2 and the standard library, and calls that executable, which has the workspace's Python.
"""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection
from itertools import count
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from haulage.errors import SUMMARY_COPY, try_print
from haulage_ros.bringup.restarts import GRACE_S, RESPAWN_DELAY_S, exit_status, is_worth_restarting
from haulage_ros.bringup.watchdog import Watchdog, memory_file

PATIENT = {"output": "screen", "sigterm_timeout": str(GRACE_S)}


def description(kind: str) -> LaunchDescription:
    """Declare the arguments of one of `arguments.KINDS`, and start the plan that they lead to."""
    arguments = json.loads(ask("arguments", kind))

    def start(context: Any) -> list[Any]:
        values = {name: context.launch_configurations[name] for name, _, _ in arguments}
        return _actions(json.loads(ask("plan", kind, json.dumps(values))))

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def ask(*words: str) -> str:
    """An exception is the one way to make `ros2 launch` end with a status other than 0."""
    command = f"{get_package_prefix('haulage_ros')}/lib/haulage_ros/launch_plan"
    answer = subprocess.run([command, *words], stdout=subprocess.PIPE, text=True, check=False)
    if answer.returncode:
        try_print(answer.stdout, sys.stdout, end="")
        raise RuntimeError("haulage has stopped, for the reason above")
    return answer.stdout


def _actions(plan: dict[str, Any]) -> list[Any]:
    watchdogs = {each["name"]: Watchdog(each["name"], each["hang_s"]) for each in plan["processes"]}
    threading.Thread(target=_watch, args=[watchdogs.values()], daemon=True).start()
    summary = memory_file()
    environment = plan["environment"] | {SUMMARY_COPY: str(summary)}
    actions = [
        Node(
            package="haulage_ros",
            executable="host",
            exec_name=process["name"],
            arguments=process["nodes"],
            namespace=process["namespace"],
            parameters=[plan["parameters"]],
            env=environment | process["environment"] | watchdogs[process["name"]].environment,
            respawn=process["respawn"],
            respawn_delay=RESPAWN_DELAY_S,
            on_exit=_on_exit(process, watchdogs[process["name"]], summary),
            **PATIENT,
        )
        for process in plan["processes"]
    ]
    if command := plan["command"]:
        on_exit = _on_exit({"name": "replay"}, None, summary)
        actions.append(
            ExecuteProcess(
                cmd=command, name="replay", env=plan["environment"], on_exit=on_exit, **PATIENT
            )
        )
    if plan["rviz"]:
        viewer = Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", plan["rviz"]],
            parameters=[{"use_sim_time": plan["use_sim_time"]}],
            remappings=list(plan["remappings"].items()),
            env=plan["environment"],
        )
        actions.insert(0, viewer)  # If it is not installed, nothing else has started.
    return actions


def _watch(watchdogs: Collection[Watchdog]) -> None:
    """Launch handles a process that a watchdog kills like any other that dies."""
    while watchdogs:
        time.sleep(0.2)
        for watchdog in watchdogs:
            watchdog.check()


def _on_exit(
    process: dict[str, Any], watchdog: Watchdog | None, summary: Path
) -> Callable[[Any, Any], list[Any]]:
    """The launch ends with the simulator or a replay, and with any process that stays dead."""
    name, results, restarts = process["name"], process.get("results"), count()

    def on_exit(event: Any, context: Any) -> list[Any]:
        status = exit_status(event.returncode)
        if watchdog:
            watchdog.reset()
        if results and summary.read_bytes():
            try_print(ask("conclude", results, str(summary)), sys.stdout, end="")
            if status:
                raise RuntimeError(f"the {name} process failed, with status {status}")
        if status == 0 and (results or name == "replay"):
            return [Shutdown(reason=f"{name} is done")]
        if context.is_shutdown or (
            process.get("respawn") and is_worth_restarting(status, next(restarts))
        ):
            return []
        raise RuntimeError(f"the {name} process ended early, with status {status}")

    return on_exit
