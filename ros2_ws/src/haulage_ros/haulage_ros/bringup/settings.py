"""What `demo` and the launch files both make of their arguments."""

from pathlib import Path

from haulage.cli.terminal import note
from haulage.errors import InputError
from haulage.files.shipped import locate
from haulage.site.fleet import Truck, read_fleet
from haulage.site.model import Site
from haulage.site.truck import TruckModel
from haulage_ros import topics
from haulage_ros.bringup.commands import Driver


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


def driving_settings(
    driver: Driver | None, weights: Path | None, make: TruckModel
) -> dict[str, str]:
    """With no `driver` asked for, the network drives if the weights are for this make."""
    from haulage.driving.fusion.weights import SHIPPED, mismatch, read_weights

    if driver is Driver.TRACKER:
        if weights:
            raise InputError("--weights is for --driver fusion")
        return {"driver": driver.value}
    if warning := mismatch(read_weights(weights or SHIPPED), make):
        if not (driver or weights):
            note(f"The tracker drives, since {warning}")
            return {"driver": Driver.TRACKER.value}
        note(f"warning: {warning}")
    return {"driver": Driver.FUSION.value} | (
        {"weights": str(weights.resolve())} if weights else {}
    )
