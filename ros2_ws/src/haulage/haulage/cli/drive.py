"""`haulage drive`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from haulage.cli.drive_blind_zones import blind_zones
from haulage.cli.drive_collect import collect
from haulage.cli.drive_evaluate import Turn, evaluate
from haulage.cli.drive_obstacles import SCAN_HELP, obstacles
from haulage.cli.drive_train import train
from haulage.cli.options import Json, Lidar, Model, Seed, SiteArgument, Weather, Weights, finite
from haulage.cli.terminal import note
from haulage.errors import InputError
from haulage.files.shipped import DEFAULT_MODEL

if TYPE_CHECKING:
    from haulage.driving.fusion.prediction import Predictor

__all__ = ["Backend", "Lidar", "Pace", "Turn", "Weather", "Weights", "app", "infer", "sense"]

app = typer.Typer(
    help="The learned driver, and what a truck makes of a scan.", no_args_is_help=True
)
app.command()(collect)
app.command()(train)
app.command()(evaluate)
app.command()(obstacles)
app.command()(blind_zones)


class Backend(StrEnum):
    COMPILED = "compiled"
    TORCH = "torch"
    TORCHSPARSE = "torchsparse"


class Pace(StrEnum):
    MAINTAIN = "maintain"
    ACCELERATE = "accelerate"
    DECELERATE = "decelerate"


@app.command()
def infer(
    scan: Annotated[Path, typer.Argument(help=SCAN_HELP)],
    weights: Weights = None,
    speed_kmh: Annotated[float, typer.Option(min=0, max=100, callback=finite)] = 20.0,
    turn: Annotated[Turn, typer.Option(help="The lateral command.")] = Turn.STRAIGHT,
    pace: Annotated[Pace, typer.Option(help="The longitudinal command.")] = Pace.MAINTAIN,
    backend: Annotated[Backend, typer.Option(help="The convolution back end.")] = Backend.COMPILED,
    device: Annotated[str, typer.Option(help="For torch and torchsparse.")] = "cpu",
    as_json: Json = False,
) -> None:
    """Run the network on one scan, as on an empty truck without GNSS."""
    from haulage.driving.fusion.inference import infer_scan
    from haulage.driving.fusion.prediction import Lateral, Longitudinal
    from haulage.perception.cloud_checks import cloud_fault
    from haulage.perception.scan_files import read_scan

    points, network = read_scan(scan), _network(weights, backend, device)
    result = infer_scan(
        network, points, speed_kmh / 3.6, Lateral[turn.name], Longitudinal[pace.name]
    )
    if fault := cloud_fault(points):
        note(f"warning: {scan}: the cloud {fault}; the gate would stop the truck")
    if not result["points_in_range"]:
        note(f"warning: {scan} has no point in range, so the driver would brake")
    if as_json:
        print(json.dumps({**result, "trained": True}))
        return
    for name, value in result.items():
        print(f"{name.replace('_', ' '):16}{value:>10{',' if isinstance(value, int) else '.3f'}}")


def _network(file: Path | None, backend: Backend, device: str) -> "Predictor":
    from haulage.driving.fusion.fast import FastNetwork
    from haulage.driving.fusion.weights import SHIPPED, read_weights

    weights = read_weights(file or SHIPPED)
    if backend is Backend.COMPILED:
        if device != "cpu":
            raise InputError("the compiled back end runs on the CPU; add --backend torch")
        return FastNetwork(weights)
    try:
        from haulage.driving.fusion.network import on_device
    except ImportError as error:
        raise InputError(f"the {backend} back end needs torch: {error}") from None
    return on_device(weights, backend, device)


@app.command()
def sense(
    site: SiteArgument,
    out: Annotated[Path, typer.Option(help="A new folder for the sensor data.")],
    road: Annotated[
        str | None, typer.Option(help="As FROM:TO.", show_default="the longest")
    ] = None,
    lidar: Lidar = "hdl64e",
    weather: Weather = "clear",
    model: Model = DEFAULT_MODEL,
    seed: Seed = 0,
) -> None:
    """Put a truck on a road with a rock, a pothole and a machine ahead, and save what it senses."""
    from haulage.report.sensor_plot import write_senses
    from haulage.sim.sensors import weather as air
    from haulage.sim.sensors.profiles import lidar_profile
    from haulage.sim.sensors.sample_scene import chosen_road, showcase
    from haulage.sim.sensors.suite import Conditions
    from haulage.site.fit import check_fit
    from haulage.site.geojson import load_site
    from haulage.site.truck import load_model

    mine, make = load_site(site), load_model(model)
    conditions = Conditions(lidar_profile(lidar), air.weather(weather))
    check_fit(mine, make)
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise InputError(f"{out}: is there already; name a new or an empty folder")
    sample = showcase(mine, chosen_road(mine, road), make, conditions, seed)
    write_senses(out, sample)
    print(f"{len(sample.scan):,} points and {len(sample.targets)} radar targets.")
    print(f"Overview: {(out / 'overview.png').resolve()}")
