"""Checks of the arguments that `demo` and the launch files share."""

from pathlib import Path

from haulage.cli.terminal import note
from haulage.errors import InputError
from haulage.files.shipped import locate
from haulage.plugins import load_plugin
from haulage.runtime.truck.driver import driver_parameters
from haulage.site.fleet import Truck, read_fleet
from haulage.site.model import Site
from haulage.site.truck import TruckModel
from haulage.vehicle.interface import load_vehicle_interface
from haulage_ros import topics


def load_fleet(name_or_path: str, site: Site) -> list[Truck]:
    """Read a fleet table, and reject one that the nodes would reject."""
    fleet = read_fleet(path := locate(name_or_path, "fleets"), site)
    if len({truck.model for truck in fleet}) != 1:
        raise InputError(f"{path}: on ROS 2, all trucks must be of one model")
    if len({topics.namespace(truck.name) for truck in fleet}) < len(fleet):
        raise InputError(f"{path}: two trucks' names make the same ROS namespace")
    for truck in fleet:
        if truck.start not in site.stops:
            raise InputError(
                f"{path}: {truck.name} starts at {truck.start}, where no truck can park"
            )
    return fleet


def driving_settings(driver: str | None, weights: Path | None, make: TruckModel) -> dict[str, str]:
    parameters, notes = driver_parameters(driver, weights, make)
    for line in notes:
        note(line)
    return parameters


def dispatch_settings(name: str) -> dict[str, str]:
    if name != "default":
        from haulage.dispatch.policy import DispatchPolicy

        load_plugin(name, DispatchPolicy, "haulage.dispatch_policies", "default")
    return {"dispatch": name}


def scheduler_settings(name: str) -> dict[str, str]:
    if name != "default":
        from haulage.traffic.scheduler import PaperScheduler, load_scheduler

        if isinstance(load_scheduler(name), PaperScheduler):
            raise InputError("the paper's scheduler is for `simulate`, where trucks are points")
    return {"scheduler": name}


def vehicle_settings(name: str) -> dict[str, str]:
    if name:
        load_vehicle_interface(name)
    return {"vehicle": name} if name else {}
