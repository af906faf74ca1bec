"""Running the whole graph on a simulated mine."""

import json
import math
import os
import secrets
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from haulage.cli.terminal import conclude, counted, note, open_folder, warn
from haulage.dispatch.request import Request, read_requests
from haulage.errors import SUMMARY_COPY, InputError, JobError, catch_stop_signals
from haulage.files.durable import write_durably
from haulage.files.shipped import locate
from haulage.paths.blocks import surveyed_network
from haulage.paths.cache import surveyed
from haulage.report.outputs import table_text
from haulage.runtime import stack as graph
from haulage.runtime.parameters import Sections, layered, own_sections, write_sections
from haulage.server.access import Access
from haulage.sim.hazard_simulation import radio_parameters
from haulage.sim.scenarios.workload import demo_requests, surveyed_fleet
from haulage.site.checks import site_warnings
from haulage.site.fit import check_fit
from haulage.site.fleet import COLUMNS, Truck
from haulage.site.geojson import load_site
from haulage.site.sensor_layout import toml_of
from haulage.site.stations import read_stations
from haulage.site.truck import TruckModel, load_model
from haulage_ros.bringup.arguments import Scenario
from haulage_ros.bringup.defaults import MOST_TRUCKS
from haulage_ros.bringup.settings import (
    dispatch_settings,
    driving_settings,
    load_fleet,
    scheduler_settings,
    vehicle_settings,
)
from haulage_ros.bringup.supervisor import Supervisor
from haulage_ros.bringup.warm_up import compiling
from haulage_ros.bringup.watchdog import HANG_S, memory_file
from haulage_ros.viz import rviz

Files = dict[str, tuple[str, bytes]]
"""The name and contents of each file that the nodes read, by its role."""
VIRTUAL_CAN: Sections = {
    "/simulator": {"can_ports": "$(var state)/can"},
    "/*/vehicle": {"can_interface": "slcan", "can_channel": "$(var state)/can/$(var name)"},
}


class Run(NamedTuple):
    """A simulation whose files are written, and whose processes are yet to start."""

    folder: Path
    fleet: Sequence[Truck]
    parameters: Path
    access: Access
    vehicle: bool = False

    @property
    def processes(self) -> list[graph.Process]:
        return graph.simulation([truck.name for truck in self.fleet], vehicle=self.vehicle)

    def greeting(self, domain: str) -> list[str]:
        return [
            f"Starting {counted(len(self.fleet), 'truck')} on ROS_DOMAIN_ID={domain}",
            f"While it runs, submit haul requests at {self.access.link}",
            f"The control room is at {self.access.control_link}",
        ]

    def conclude(self, as_json: bool = False) -> None:
        summary = json.loads((self.folder / "summary.json").read_text("utf-8"))
        conclude(summary, self.folder, as_json)

    def execute(self, respawn: bool, hang_s: float, as_json: bool) -> None:
        """Run the graph and print its result, even if a process fails or the folder is full."""
        failure, copy = "", memory_file()
        os.environ[SUMMARY_COPY] = str(copy)
        try:
            run_graph(self.fleet, self.parameters, True, respawn, hang_s, self.vehicle)
        except JobError as error:
            failure = str(error)
        try:
            summary = json.loads(copy.read_text())
        except ValueError:
            raise JobError(failure or "the simulator left no summary") from None
        conclude(summary, self.folder, as_json, failure)


def prepare(scenario: Scenario) -> Run:
    """Survey the site and write the nodes' files. Bad input fails before any node starts."""
    site = load_site(scenario.site)
    listed = load_fleet(scenario.fleet, site) if scenario.fleet else []
    make = listed[0].model if listed else load_model(scenario.model)
    check_fit(site, make)
    settings = _settings(scenario, make)
    if scenario.requests:
        read_requests(scenario.requests, site)
    places = read_stations(scenario.stations, site).places
    note(f"Surveying {site.name} for the {make.name}")
    with compiling(scenario.model):
        survey = surveyed(site, make, places)
        warn(site_warnings(site) + survey.warnings(places))
        network = surveyed_network(survey)
    fleet = surveyed_fleet(survey, network, listed, scenario.trucks, scenario.fleet)
    if len(fleet) > MOST_TRUCKS:
        raise InputError(f"demo runs up to {MOST_TRUCKS} trucks; simulate runs more")
    work = scenario.requests or demo_requests(network, fleet, scenario.minutes, scenario.seed)
    # Read these first: they may be among the earlier results that `open_folder` moves.
    own = own_sections(scenario.params_file, (truck.name for truck in fleet))
    files = input_files(scenario.site, scenario.model, fleet, work)
    files |= _fleet_files(listed) if listed else {}
    if scenario.stations:
        files["stations"] = f"stations{_suffix(scenario.stations)}", scenario.stations.read_bytes()
    folder = open_folder(scenario.out, site.name)
    access = Access.create(folder.resolve() / "ros_graph")
    parameters = write_inputs(folder, files, fleet, own, **settings, **access.parameters)
    rviz.write_config(parameters.with_name(rviz.SHIPPED.name), site, [t.name for t in fleet])
    return Run(folder, fleet, parameters, access, bool(scenario.vehicle))


def _settings(scenario: Scenario, make: TruckModel) -> dict[str, Any]:
    from haulage.sim.sensors.profiles import lidar_profile
    from haulage.sim.sensors.sensor_faults import sensor_faults
    from haulage.sim.sensors.weather import weather

    lidar_profile(scenario.lidar)
    weather(scenario.weather)
    sensor_faults(scenario.sensor_faults)
    if not find_spec("open3d"):
        raise JobError("a simulation needs Open3D. Install haulage with its extra: [sensors]")
    unchanged = {"minutes", "pace", "seed", "lidar", "weather", "gnss_outages", "poses"}
    unchanged.add("sensor_faults")
    driving = driving_settings(scenario.driver, scenario.weights, make)
    return {
        **scenario.model_dump(include=unchanged),
        **driving,
        **dispatch_settings(scenario.dispatch),
        **scheduler_settings(scenario.scheduler),
        **vehicle_settings(scenario.vehicle),
        "whole_stack": True,
        "scan_period_s": 0.0 if scenario.record_scans else 10.0,
        "steps_a_scan": 2 if driving["driver"] == "tracker" else 1,  # The gate needs 5 Hz.
    }


def input_files(
    site: str, model: str, fleet: Sequence[Truck], requests: Path | Sequence[Request]
) -> Files:
    if isinstance(requests, Path):
        work = requests.read_bytes()
    else:
        rows = [(r.id, r.source, r.target, r.tonnes, r.priority) for r in requests]
        work = table_text(("id", "from", "to", "tonnes", "priority"), rows).encode()
    trucks = table_text(
        ("truck", "model", "start"), [(t.name, "truck.toml", t.start) for t in fleet]
    )
    site_file = locate(site, "sites")
    return {
        "site": (f"{site_file.stem}.geojson", site_file.read_bytes()),
        "model": ("truck.toml", locate(model, "trucks").read_bytes()),
        "fleet": ("fleet.csv", trucks.encode()),
        "requests": (f"requests{_suffix(requests)}", work),
    }


def _suffix(table: object) -> str:
    return ".xlsx" if isinstance(table, Path) and table.suffix.lower() == ".xlsx" else ".csv"


def _fleet_files(fleet: Sequence[Truck]) -> Files:
    """Rewrite a user's fleet, since its table may refer to a model file by a relative path."""
    rows = []
    for truck in fleet:
        energy = truck.energy if truck.energy < math.inf else ""
        numbers = truck.capacity_t, truck.top_speed_mps * 3.6, energy, truck.efficiency
        sensors = " ".join(sorted(truck.sensors))
        fuel_pct = "" if truck.fuel_level is None else 100 * truck.fuel_level
        rows.append((truck.name, "truck.toml", truck.start, *numbers, sensors, fuel_pct))
    table = table_text((*COLUMNS.required, *COLUMNS.optional), rows)
    model = toml_of(fleet[0].model)
    return {"model": ("truck.toml", model.encode()), "fleet": ("fleet.csv", table.encode())}


def write_inputs(
    out: Path, files: Files, fleet: Sequence[Truck], own: Sections | None = None, **settings: Any
) -> Path:
    """Put the nodes' files beside the results, and return their parameter file."""
    folder = out.resolve() / "ros_graph"
    for name, contents in files.values():
        write_durably(folder / name, contents)
    shared = {key: str(folder / name) for key, (name, _) in files.items() if key != "model"}
    settings = {**shared, "out": str(folder.parent), **settings, "use_sim_time": True}
    whole = bool(settings.get("whole_stack"))
    sections = layered(
        graph.simulation([truck.name for truck in fleet], whole, "vehicle" in settings),
        folder if whole else None,
        settings,
        {"/simulator": {"use_sim_time": False}},
        radio_parameters(folder, fleet, secrets.token_bytes(16)) if whole else {},
        VIRTUAL_CAN if "vehicle" in settings else {},
        own or {},
    )
    return write_sections(folder / "params.yaml", sections)


def run_graph(
    fleet: Sequence[Truck],
    parameters: Path,
    whole: bool = False,
    respawn: bool = False,
    hang_s: float = HANG_S,
    vehicle: bool = False,
) -> None:
    """Run until the simulator is done or a signal comes. Any other end is a failure."""
    signals = catch_stop_signals()
    processes = graph.simulation([truck.name for truck in fleet], whole, vehicle)
    logs = parameters.parent / "log"
    with Supervisor(processes, parameters, logs, respawn, hang_s=hang_s) as supervisor:
        while not (ended := supervisor.watch()) and not signals:
            if supervisor.restarts and not _is_writable(parameters.parent):
                raise JobError(f"{parameters.parent}: full or read-only, so nodes cannot restart")
            time.sleep(0.1)
        early = set(ended) - {graph.SIMULATOR}
        awaiting_restart = set(supervisor.ended) - set(ended) if respawn else set()
    for process, status in supervisor.ended.items():
        if (status and process not in awaiting_restart) or (process in early and not signals):
            raise JobError(f"the {process} process ended early, with status {status}")


def _is_writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK) and os.statvfs(folder).f_bavail > 0
