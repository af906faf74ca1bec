"""What each launch file starts: one function for each, from its arguments to its plan."""

import os
import re
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from haulage.bags import open_bag
from haulage.dispatch.request import read_requests
from haulage.errors import InputError, quoted, suggestion
from haulage.files.shipped import locate
from haulage.runtime import stack as graph
from haulage.runtime.parameters import layered, own_sections, write_sections
from haulage.runtime.security_policy import enclave_variables
from haulage.server.access import address
from haulage.site.geojson import load_site
from haulage.site.model import Site
from haulage.site.stations import read_stations
from haulage_ros.bringup.arguments import (
    Computer,
    ReplayArguments,
    SimulationArguments,
    SiteArguments,
    TruckArguments,
)
from haulage_ros.bringup.settings import (
    dispatch_settings,
    driving_settings,
    load_fleet,
    scheduler_settings,
    vehicle_settings,
)
from haulage_ros.bringup.supervisor import FRUGAL, environments, keep_dds_on_this_host, unset
from haulage_ros.replay.rviz_bridge import PREFIX
from haulage_ros.replay.wiring import STRANGER, trucks_in
from haulage_ros.topics import CLOCK
from haulage_ros.topics.viewing import TF, TF_STATIC
from haulage_ros.viz import rviz


class LaunchPlan(NamedTuple):
    processes: Mapping[graph.Process, Mapping[str, str]]
    """Each with its additional environment variables."""
    parameters: Path | None = None
    respawn: bool = False
    use_sim_time: bool = True
    notes: Sequence[str] = ()
    results: Path | None = None
    command: Sequence[str] = ()
    """A command to run beside the nodes."""
    rviz: Path | None = None
    remappings: Sequence[tuple[str, str]] = ()
    """Topic remappings for rviz2."""


def truck(arguments: TruckArguments) -> LaunchPlan:
    mine, names = _mine(arguments)
    if arguments.truck not in names:
        hint = suggestion(arguments.truck, names)
        raise InputError(
            f"the fleet {arguments.fleet} has no truck {quoted(arguments.truck)}{hint}"
        )
    if mine.origin is None and not arguments.use_sim_time:
        raise InputError(
            f"{arguments.site} has no origin, so GNSS cannot be placed. Give your own site:=, "
            "or use_sim_time:=true under a simulator"
        )
    make = load_fleet(arguments.fleet, mine)[0].model
    settings = driving_settings(arguments.driver, arguments.weights, make)
    settings |= dispatch_settings(arguments.dispatch)
    settings |= vehicle_settings(arguments.vehicle)
    settings |= {"tls_ca": str(arguments.tls_ca.resolve())} if arguments.tls_ca else {}
    processes = graph.aboard(arguments.truck, bool(arguments.vehicle))
    return _plan(arguments, mine, names, processes, settings)[0]


def site(arguments: SiteArguments) -> LaunchPlan:
    (mine, names), settings = _mine(arguments), scheduler_settings(arguments.scheduler)
    if arguments.requests:
        read_requests(arguments.requests, mine)
        settings["requests"] = str(arguments.requests.resolve())
    security = {"tls_cert", "tls_key", "closed_reading", "shared_token"}
    for name, value in arguments.model_dump(include=security, exclude_defaults=True).items():
        settings[name] = str(value.resolve()) if isinstance(value, Path) else value
    plan, state = _plan(arguments, mine, names, [*graph.SITE, graph.VIEWER], settings)
    view = rviz.write_config(state / rviz.SHIPPED.name, mine, names)
    notes = [*plan.notes, f"The control room is at {arguments.server.rstrip('/')}/control"]
    return plan._replace(notes=notes, rviz=view if arguments.rviz else None)


def simulation(arguments: SimulationArguments) -> LaunchPlan:
    """With `stack`, DDS stays on this host as in `demo`. Without, other hosts must reach it."""
    from haulage_ros.bringup.demo import prepare

    run = prepare(arguments)
    folder = run.parameters.parent
    if arguments.stack:
        processes, notes = run.processes, run.greeting(keep_dds_on_this_host())
    else:
        processes = [graph.SIMULATOR, graph.RECORDER]
        notes = [f"The clock waits for the site and the trucks of {folder / 'fleet.csv'}"]
    logs, needs = {"ROS_LOG_DIR": str(folder / "log")}, environments(processes, folder)
    return LaunchPlan(
        {process: needs[process] | logs | enclave_variables(process) for process in processes},
        run.parameters,
        arguments.respawn,
        notes=notes,
        rviz=folder / rviz.SHIPPED.name if arguments.rviz else None,
        results=run.folder.resolve(),
    )


def replay(arguments: ReplayArguments) -> LaunchPlan:
    """The command runs the nodes itself, without DDS, and publishes copies for rviz2."""
    command = [sys.executable, "-P", "-m", "haulage", "replay", str(arguments.bag.absolute())]
    for name, value in arguments.model_dump(exclude_defaults=True).items():
        if name in ("truck", "node", "remap", "param"):
            command += [f"--{name}={each}" for each in value.split()]
        elif name not in ("bag", "rviz", "watch"):
            command.append(f"--{name}" if value is True else f"--{name}={value}")
    command += ["--watch"] if arguments.watch or arguments.rviz else []
    keep_dds_on_this_host()
    if not arguments.rviz:
        return LaunchPlan({}, command=command)
    with open_bag(arguments.bag) as bag:
        trucks = arguments.truck.split() or trucks_in(bag) or [STRANGER]
    view = Path(tempfile.mkdtemp(prefix="haulage-"), rviz.SHIPPED.name)
    shown = [*rviz.topics_of(rviz.fitted(None, trucks)), TF.name, TF_STATIC.name, CLOCK.name]
    return LaunchPlan(
        {},
        command=command,
        rviz=rviz.write_config(view, None, trucks),
        remappings=[(name, PREFIX + name) for name in shown],
    )


def _mine(arguments: Computer) -> tuple[Site, list[str]]:
    mine = load_site(arguments.site)
    return mine, [each.name for each in load_fleet(arguments.fleet, mine)]


def _plan(
    arguments: Computer,
    mine: Site,
    trucks: Sequence[str],
    processes: Sequence[graph.Process],
    more: Mapping[str, Any],
) -> tuple[LaunchPlan, Path]:
    """Return one computer's plan, and the folder of its state."""
    address(arguments.server)
    own = own_sections(arguments.params_file, trucks)
    home = state = (arguments.state or _default_state(mine)).resolve()
    if arguments.use_sim_time and not arguments.state:  # A simulation leaves the real state alone.
        state, home = Path(tempfile.mkdtemp(prefix="haulage-")), home / "simulated"
    settings = {
        "site": str(locate(arguments.site, "sites").resolve()),
        "fleet": str(locate(arguments.fleet, "fleets").resolve()),
        "token_file": str((arguments.token_file or home / "token").resolve()),
        "radio_key": str((arguments.radio_key or home / "radio.key").resolve()),
        **arguments.model_dump(include={"server", "radio_port", "use_sim_time"}),
        **more,
    }
    if arguments.stations:
        read_stations(arguments.stations, mine)
        settings["stations"] = str(arguments.stations.resolve())
    file = state / f"{processes[0].namespace.lstrip('/') or '_site'}.params.yaml"
    plan = LaunchPlan(
        {process: unset(FRUGAL) | enclave_variables(process) for process in processes},
        write_sections(file, layered(processes, state, settings, own)),
        arguments.respawn,
        arguments.use_sim_time,
        notes=[f"State is stored in {state}, and the server's token in {settings['token_file']}"],
    )
    return plan, state


def _default_state(mine: Site) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(home, "haulage", re.sub(r"[^\w-]+", "-", mine.name))
