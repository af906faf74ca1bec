"""Turning a launch file's arguments and plan into the actions of `launch`."""

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from haulage.cli.terminal import note
from haulage.errors import JobError
from haulage_ros.arguments import Given, declared, parsed
from haulage_ros.graph import SIMULATOR, Process
from haulage_ros.plans import Plan
from haulage_ros.supervisor import GRACE_S, RESPAWN_DELAY_S, exit_status, is_worth_restarting

PATIENT = {"output": "screen", "sigterm_timeout": str(GRACE_S)}
"""A process gets longer than launch's usual 5 s to close its files."""


def description(kind: type[Given], actions: Callable[[Given], list[Any]]) -> LaunchDescription:
    """Declare each field of `kind` as an argument, and call `actions` once they have values."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in declared(kind)
    ]
    start = OpaqueFunction(function=lambda now: actions(parsed(kind, now.launch_configurations)))
    return LaunchDescription([*arguments, start])


def started(plan: Plan) -> list[Any]:
    for line in plan.notes:  # Not through launch's log, which would keep a link's token.
        note(line)
    nodes = [
        Node(
            package="haulage_ros",
            executable="host",
            exec_name=str(process).replace(" ", "."),
            arguments=list(process.nodes),
            namespace=process.namespace or "/",
            parameters=[plan.parameters],
            additional_env=dict(environment),
            respawn=plan.respawn and process.can_restart,
            respawn_delay=RESPAWN_DELAY_S,
            on_exit=_on_exit(process, plan),
            **PATIENT,
        )
        for process, environment in plan.processes.items()
    ]
    return [*nodes, rviz2(plan.rviz, plan.use_sim_time)] if plan.rviz else nodes


def rviz2(config: Path, use_sim_time: bool, remappings: Mapping[str, str] | None = None) -> Node:
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(config)],
        parameters=[{"use_sim_time": use_sim_time}],
        remappings=list((remappings or {}).items()),
    )


def _on_exit(process: Process, plan: Plan) -> Callable[[Any, Any], Sequence[Any]]:
    """An exception is the one way to make `ros2 launch` end with a status other than 0."""
    restarts = count()

    def on_exit(event: Any, context: Any) -> Sequence[Any]:
        status = exit_status(event.returncode)
        if process == SIMULATOR and plan.conclude and status == 0:
            plan.conclude()
            return [Shutdown(reason="the simulation has ended")]
        comes_back = plan.respawn and is_worth_restarting(process, status, next(restarts))
        if context.is_shutdown or comes_back:
            return []
        raise JobError(f"the {process} process ended early, with status {status}")

    return on_exit
