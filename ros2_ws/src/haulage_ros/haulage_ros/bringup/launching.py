"""The actions of a launch file, from the plan that the `launch_plan` executable gives.

`ros2 launch` runs on the system's Python, which need not have our libraries. So this file imports
only ROS 2, and asks that executable, which has the interpreter that built the workspace.
"""

import json
import subprocess
from collections.abc import Callable
from itertools import count
from typing import Any

from ament_index_python.packages import get_package_prefix
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from haulage_ros.bringup.restarts import GRACE_S, RESPAWN_DELAY_S, exit_status, is_worth_restarting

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
        raise RuntimeError("haulage has stopped, for the reason above")
    return answer.stdout


def _actions(plan: dict[str, Any]) -> list[Any]:
    actions = [
        Node(
            package="haulage_ros",
            executable="host",
            exec_name=process["name"],
            arguments=process["nodes"],
            namespace=process["namespace"],
            parameters=[plan["parameters"]],
            env=plan["environment"] | process["environment"],
            respawn=process["respawn"],
            respawn_delay=RESPAWN_DELAY_S,
            on_exit=_on_exit(process["name"], process["respawn"], process["results"]),
            **PATIENT,
        )
        for process in plan["processes"]
    ]
    if command := plan["command"]:
        ending = _on_exit("replay", is_last=True)
        actions.append(
            ExecuteProcess(
                cmd=command, name="replay", env=plan["environment"], on_exit=ending, **PATIENT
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


def _on_exit(
    name: str, respawn: bool = False, results: str = "", is_last: bool = False
) -> Callable[[Any, Any], list[Any]]:
    """The launch ends with the process that has `results`, and with any that dies for good."""
    restarts = count()

    def on_exit(event: Any, context: Any) -> list[Any]:
        status = exit_status(event.returncode)
        if status == 0 and (results or is_last):
            if results:
                print(ask("conclude", results), end="", flush=True)
            return [Shutdown(reason=f"{name} is done")]
        if context.is_shutdown or (respawn and is_worth_restarting(status, next(restarts))):
            return []
        raise RuntimeError(f"the {name} process ended early, with status {status}")

    return on_exit
