"""The commands of `haulage` that need ROS."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from haulage.cli.drive import Lidar, Weather, Weights
from haulage.cli.options import SITE_HELP, Json, Model, Out, Requests, Seed, finite, positive
from haulage.cli.terminal import conclude, counted, note, open_folder, warn
from haulage.errors import InputError
from haulage.files.shipped import DEFAULT_MODEL

MOST_TRUCKS = 24
"""Each is two processes, of about 250 MB apiece."""


class Driver(StrEnum):
    TRACKER = "tracker"
    FUSION = "fusion"


def demo(
    site: Annotated[str, typer.Argument(metavar="SITE", help=SITE_HELP)] = "dapai",
    trucks: Annotated[int, typer.Option(min=1, help="How many.")] = 3,
    minutes: Annotated[float, typer.Option(max=1440, callback=positive, help="Simulated.")] = 17.0,
    seed: Seed = 0,
    out: Out = None,
    driver: Annotated[Driver, typer.Option(help="What drives the trucks.")] = Driver.TRACKER,
    requests: Requests = None,
    model: Model = DEFAULT_MODEL,
    as_json: Json = False,
    weights: Weights = None,
    lidar: Lidar = "haul16",
    weather: Weather = "clear",
    gnss_outages: Annotated[
        float, typer.Option(min=0, callback=finite, help="On each truck in an hour, of about 10 s.")
    ] = 0.0,
    record_scans: Annotated[
        bool, typer.Option("--record-scans", help="Put every scan in the bag, not one in 10 s.")
    ] = False,
) -> None:
    """Run the ROS 2 stack on a simulated mine. Ctrl-C ends it early, with its results."""
    from haulage.dispatch.request import read_requests
    from haulage.paths.blocks import surveyed_network
    from haulage.paths.cache import surveyed
    from haulage.server.access import Access
    from haulage.sim.scenario import default_fleet, demo_requests
    from haulage.site.checks import site_warnings
    from haulage.site.fit import check_fit
    from haulage.site.geojson import load_site
    from haulage.site.model import Kind
    from haulage.site.truck import load_model
    from haulage_ros.demo import input_files, run_graph, write_inputs
    from haulage_ros.supervisor import keep_dds_on_this_host
    from haulage_ros.warming import compiling

    mine, make = load_site(site), load_model(model)
    check_fit(mine, make)
    settings = _driving_settings(driver, weights, lidar, weather)
    settings |= {"gnss_outages": gnss_outages, "scan_period_s": 0.0 if record_scans else 10.0}
    if requests:
        read_requests(requests, mine)
    note(f"Surveying {mine.name} for the {make.name}")
    with compiling(model):
        survey = surveyed(mine, make)
    warn(site_warnings(mine) + survey.warnings())
    network = surveyed_network(survey)
    if not network.stops(Kind.LOAD) or not network.stops(Kind.DUMP):
        unlinked = f"{site}: the {make.name} cannot drive between any load point and dump"
        raise InputError("; ".join([unlinked, *survey.warnings()[:3]]))
    fleet = default_fleet(network, trucks, make)
    if trucks > MOST_TRUCKS:
        raise InputError(f"demo runs up to {MOST_TRUCKS} trucks; simulate runs more")
    work = requests or demo_requests(network, fleet, minutes, seed)
    files = input_files(site, model, fleet, work)  # They may be among the results about to move.
    folder = open_folder(out, mine.name)
    access = Access.create(folder.resolve() / "ros_graph")
    settings |= {"minutes": minutes, "seed": seed, **access.parameters}
    parameters = write_inputs(folder, files, fleet, **settings)
    domain = keep_dds_on_this_host()
    note(f"Starting {counted(trucks, 'truck')} on ROS_DOMAIN_ID={domain}")
    note(f"While it runs, ask for hauls at {access.link}")
    run_graph(fleet, parameters, whole=True)
    conclude(json.loads((folder / "summary.json").read_text("utf-8")), folder, as_json)


def _driving_settings(driver: Driver, weights: Path | None, lidar: str, air: str) -> dict[str, Any]:
    """Return the nodes' parameters. What is wrong with them is said before any node starts."""
    from haulage.driving.fusion.weights import read_weights
    from haulage.sim.sensors.profiles import lidar_profile
    from haulage.sim.sensors.weather import weather

    lidar_profile(lidar)
    weather(air)
    settings = {
        "whole_stack": True,
        "gated": True,
        "planned": True,
        "driver": driver.value,
        "lidar": lidar,
        "weather": air,
    }
    if driver is Driver.TRACKER:
        if weights:
            raise InputError("--weights is for --driver fusion")
        return {**settings, "steps_a_scan": 2}  # The gate needs no more than 5 Hz.
    if not weights:
        raise InputError("--driver fusion needs --weights, since no trained ones are shipped")
    read_weights(weights)
    return {**settings, "weights": str(weights.resolve())}
