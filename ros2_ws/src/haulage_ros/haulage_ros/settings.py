"""What `demo` and the launch files both make of their arguments."""

from haulage.errors import InputError
from haulage.files.shipped import locate
from haulage.site.fleet import Truck, read_fleet
from haulage.site.model import Site
from haulage_ros import topics
from haulage_ros.arguments import Driving
from haulage_ros.commands import Driver


def load_fleet(name_or_path: str, site: Site) -> list[Truck]:
    """Read a fleet table, and refuse one that the nodes would."""
    fleet = read_fleet(path := locate(name_or_path, "fleets"), site)
    if len({truck.model for truck in fleet}) != 1:
        raise InputError(f"{path}: on ROS 2, all trucks must be of one model")
    if len({topics.namespace(truck.name) for truck in fleet}) < len(fleet):
        raise InputError(f"{path}: two trucks' names make the same ROS namespace")
    for truck in fleet:
        if truck.start not in site.stops:
            raise InputError(f"{path}: {truck.name} starts at {truck.start}, where none can stand")
    return fleet


def driving_settings(arguments: Driving) -> dict[str, str]:
    from haulage.driving.fusion.weights import read_weights

    settings = {"driver": arguments.driver.value}
    if arguments.driver is Driver.TRACKER:
        if arguments.weights:
            raise InputError("--weights is for --driver fusion")
        return settings
    if not arguments.weights:
        raise InputError("--driver fusion needs --weights, since no trained ones are shipped")
    read_weights(arguments.weights)
    return {**settings, "weights": str(arguments.weights.resolve())}
