"""`haulage.simulate`, and its result."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from haulage.dispatch.request import Request, read_requests
from haulage.errors import InputError, JobError, suggestion
from haulage.files.shipped import DEFAULT_MODEL
from haulage.hazards.export import geojson
from haulage.paths.blocks import surveyed_network
from haulage.paths.cache import surveyed
from haulage.report.outputs import prepare_folder, write_results
from haulage.report.summary import summarise
from haulage.runtime.links import Faults
from haulage.runtime.parameters import own_sections
from haulage.runtime.truck.driver import driver_parameters
from haulage.sim.metrics.run_log import RunLog
from haulage.sim.scenarios.events import read_events
from haulage.sim.scenarios.faults import random_faults
from haulage.sim.scenarios.workload import default_fleet, demo_requests, surveyed_fleet
from haulage.sim.simulation import Fidelity, Setup, Simulation, processes_at
from haulage.sim.simulator import BaseSimulator
from haulage.site.checks import site_warnings
from haulage.site.fit import check_fit
from haulage.site.fleet import Truck, read_fleet
from haulage.site.geojson import load_site
from haulage.site.haul_cycle import climbing_warnings
from haulage.site.model import Site
from haulage.site.schema import validated
from haulage.site.speed_model import MotionRule
from haulage.site.stations import read_stations
from haulage.site.truck import load_model
from haulage.traffic.nominal import nominal_network

DEFAULT_TRUCKS = 3
LOWEST_FIDELITY = {
    **dict.fromkeys(("driver", "poses", "vehicle"), Fidelity.VEHICLE),
    **dict.fromkeys(("weights", "lidar", "weather"), Fidelity.SENSORS),
    **dict.fromkeys(("gnss_outages", "sensor_faults"), Fidelity.SENSORS),
}


@dataclass(frozen=True)
class SimulationResult:
    """`summary` is as in `summary.json`. `log` has each delivery, passage and incident."""

    summary: dict[str, Any]
    log: RunLog

    @classmethod
    def of(
        cls, world: BaseSimulator, driver: str, seed: int, wall_s: float, interrupted: bool
    ) -> "SimulationResult":
        world.close_log()
        more, refused = world.results(), dict(world.assignments.refused)
        summary = summarise(world.log, driver, seed, wall_s, interrupted, refused, **more)
        return cls(summary | {"motion": str(world.log.motion)}, world.log)

    def save(self, folder: str | Path) -> Path:
        """Write the files of `haulage simulate`. Earlier results there move to a subfolder."""
        if (Path(folder) / "summary.json").exists():
            prepare_folder(Path(folder), self.log.site.name)
        hazards = self.summary.get("hazards")
        text = "" if hazards is None else geojson(self.log.site, hazards)
        write_results(Path(folder), self.log, self.summary, text)
        return Path(folder)


class SimulationOptions(BaseModel):
    """The options of `haulage simulate`, with its defaults."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    trucks: Annotated[int, Field(ge=1)] | None = None
    hours: Annotated[float, Field(gt=0, le=744)] = 8.0
    seed: Annotated[int, Field(ge=0)] = 0
    requests: Path | Sequence[Request] | None = None
    fleet: Path | None = None
    model: str | Path = DEFAULT_MODEL
    fidelity: Fidelity = Fidelity.CYCLE
    delays: Annotated[float, Field(ge=0, le=10)] = 0.0
    events: Path | None = None
    message_loss: Annotated[float, Field(ge=0, le=0.9)] = 0.0
    message_delay: Annotated[float, Field(ge=0, le=60)] = 0.0
    faults: Annotated[float, Field(ge=0, le=3600)] = 0.0
    poses: bool = False
    scheduler: str = "default"
    dispatch: str = "default"
    driver: str | None = None
    weights: Path | None = None
    lidar: str = "haul16"
    weather: str = "clear"
    gnss_outages: Annotated[float, Field(ge=0)] = 0.0
    motion: MotionRule | None = None
    stations: Path | None = None
    vehicle: str = ""
    sensor_faults: str = ""
    params_file: Path | None = None


class PreparedSimulation:
    """A simulation whose inputs have all been checked. `warnings` are for the user."""

    def __init__(self, site: Site | str | Path, **options: Any) -> None:
        self._started_s = time.monotonic()
        self.options = asked = validated(SimulationOptions, options, "simulate")
        self.site = site if isinstance(site, Site) else load_site(site)
        self.warnings = site_warnings(self.site)
        ranks = list(Fidelity)
        for name in asked.model_dump(exclude_defaults=True).keys() & LOWEST_FIDELITY:
            if ranks.index(asked.fidelity) < ranks.index(lowest := LOWEST_FIDELITY[name]):
                more = " or sensors" * (lowest is Fidelity.VEHICLE)
                raise InputError(f"--{name.replace('_', '-')} needs --fidelity {lowest}{more}")
        listed = read_fleet(asked.fleet, self.site) if asked.fleet else []
        if listed and asked.trucks and asked.trucks > len(listed):
            raise InputError(
                f"{asked.fleet}: lists {len(listed)} trucks, and --trucks asks for {asked.trucks}"
            )
        requests = asked.requests
        if isinstance(requests, Path):
            requests = read_requests(requests, self.site)
        self.stations = read_stations(asked.stations, self.site)
        self.warnings += self.stations.idle_windows((r.target, r.grades) for r in requests or ())
        prepare = self._at_cycle if asked.fidelity is Fidelity.CYCLE else self._with_bodies
        setup = prepare(listed[: asked.trucks], requests)
        if (asked.motion or MotionRule.default(self.site)) is MotionRule.TRUCK:
            self.warnings += climbing_warnings(self.site, setup.fleet)
        trucks = [truck.name for truck in setup.fleet]
        processes = processes_at(asked.fidelity, trucks, bool(asked.vehicle))
        plugins = {"scheduler", "dispatch", "vehicle", "sensor_faults"}
        overrides = own_sections(asked.params_file, trucks)
        self.simulation = Simulation(
            replace(
                setup,
                stations=self.stations,
                events=read_events(asked.events, self.site, trucks) if asked.events else (),
                links=Faults(asked.message_loss, 0.0, asked.message_delay),
                faults=random_faults(processes, asked.faults, asked.hours * 3600, asked.seed),
                parameters={**setup.parameters, **asked.model_dump(include=plugins)},
                overrides=overrides,
            )
        )
        declared = sorted(self.simulation.bus.declared)
        self.warnings += [
            f"{asked.params_file}: nothing in this run reads {name}{suggestion(name, declared)}"
            for name in sorted(set[str]().union(*overrides.values()).difference(declared))
        ]

    def run(self, goes_on: Callable[[float], object] = lambda _: True) -> SimulationResult:
        """`goes_on` is told the time now and then, and ends the run early by returning False."""
        asked, simulation = self.options, self.simulation
        simulation.run(asked.hours * 3600, goes_on)
        is_early = simulation.now_s < asked.hours * 3600 - 1e-6
        driver = simulation.setup.parameters.get("driver", "none")
        wall_s = time.monotonic() - self._started_s
        result = SimulationResult.of(simulation.world, driver, asked.seed, wall_s, is_early)
        faults = [f.as_json() for f in simulation.setup.faults if f.at_s <= simulation.now_s]
        result.summary.update(
            scheduler=asked.scheduler, fidelity=str(asked.fidelity), faults=faults
        )
        simulation.bus.close()
        return result

    def _at_cycle(self, listed: list[Truck], requests: Sequence[Request] | None) -> Setup:
        asked = self.options
        motion = asked.motion or MotionRule.default(self.site)
        network = nominal_network(self.site, motion, self.stations.places)
        trucks = asked.trucks or DEFAULT_TRUCKS
        fleet = listed or default_fleet(network, trucks, load_model(asked.model))
        return Setup(network, fleet, requests, asked.seed, delays=asked.delays)

    def _with_bodies(self, listed: list[Truck], requests: Sequence[Request] | None) -> Setup:
        asked, has_sensors = self.options, self.options.fidelity is Fidelity.SENSORS
        model = listed[0].model if listed else load_model(asked.model)
        if asked.delays:
            raise InputError("--delays is for --fidelity cycle; above it, trucks drive by physics")
        if asked.motion is MotionRule.CONSTANT:
            raise InputError(
                "--motion constant is for --fidelity cycle; above it, trucks have mass"
            )
        if any(truck.model != model for truck in listed):
            raise InputError(
                f"{asked.fleet}: above cycle fidelity, all trucks must be of one model"
            )
        if asked.driver == "fusion" and not has_sensors:
            raise InputError("--driver fusion needs --fidelity sensors")
        if has_sensors and not find_spec("open3d"):
            raise JobError("sensors need Open3D. Install haulage with its extra: [sensors]")
        check_fit(self.site, model)
        driver = asked.driver or (None if has_sensors else "tracker")
        driving, notes = driver_parameters(driver, asked.weights, model)
        survey = surveyed(self.site, model, self.stations.places)
        self.warnings += [note.removeprefix("warning: ") for note in notes]
        self.warnings += survey.warnings(self.stations.places)
        network, minutes = surveyed_network(survey), asked.hours * 60
        fleet = surveyed_fleet(survey, network, listed, asked.trucks or DEFAULT_TRUCKS, asked.fleet)
        if requests is None:
            requests = demo_requests(network, fleet, minutes, asked.seed)
        parameters = asked.model_dump(include={"lidar", "weather", "gnss_outages", "poses"})
        steps = 1 if has_sensors and driving["driver"] != "tracker" else 2  # The gate needs 5 Hz.
        parameters |= {"minutes": minutes, "steps_a_scan": steps, **driving}
        return Setup(survey, fleet, requests, asked.seed, asked.fidelity, parameters=parameters)


def simulate(site: Site | str | Path, **options: Any) -> SimulationResult:
    """Simulate a shift without ROS. The options are the command's, by name.

    `SimulationOptions` lists them. Raises InputError for one that is unknown or makes no sense.
    """
    return PreparedSimulation(site, **options).run()
