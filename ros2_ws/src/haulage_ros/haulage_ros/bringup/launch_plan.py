"""The executable that `launching` calls for arguments and plans, which it prints as JSON."""

import json
import os
import signal
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from haulage.cli.terminal import conclude, note
from haulage.errors import InputError, exit_on_error
from haulage_ros.bringup.arguments import KINDS, declared, parsed

USAGE = "launch_plan arguments KIND | plan KIND JSON | conclude FOLDER [SUMMARY]"


def answer(*words: str) -> None:
    match words:
        case ("arguments", kind) if kind in KINDS:
            print(json.dumps(list(declared(KINDS[kind]))))
        case ("plan", kind, values) if kind in KINDS:
            print(json.dumps(_planned(kind, json.loads(values))))
        case ("conclude", folder, *copy):
            file = Path(copy[0]) if copy else Path(folder, "summary.json")
            conclude(json.loads(file.read_text("utf-8")), Path(folder), as_json=False)
        case _:
            raise InputError(f"the launch files call this as: {USAGE}")


def _planned(kind: str, values: dict[str, str]) -> dict[str, Any]:
    from haulage.runtime import stack as graph
    from haulage_ros.bringup import plans

    arguments = parsed(KINDS[kind], values)
    with redirect_stdout(sys.stderr):  # A plug-in may print when it is imported.
        plan: plans.LaunchPlan = getattr(plans, kind)(arguments)
    for line in plan.notes:  # Not through launch's log, which would store a link's token.
        note(line)
    processes = [
        {
            "name": str(process).replace(" ", "."),
            "nodes": process.nodes,
            "namespace": process.namespace or "/",
            "environment": environment,
            "respawn": plan.respawn and process.can_restart,
            "hang_s": getattr(arguments, "hang_s", 0.0) if process.can_restart else 0.0,
            "results": str(plan.results) if process == graph.SIMULATOR else "",
        }
        for process, environment in plan.processes.items()
    ]
    return {
        "processes": processes,
        "command": plan.command,
        "environment": dict(os.environ),  # A plan may have limited DDS to this host.
        "parameters": str(plan.parameters or ""),
        "use_sim_time": plan.use_sim_time,
        "rviz": str(plan.rviz or ""),
        "remappings": dict(plan.remappings),
    }


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with exit_on_error():
        answer(*sys.argv[1:])
