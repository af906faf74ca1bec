"""The commands of `haulage` that need ROS."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.drive import Lidar, Weather, Weights
from haulage.cli.options import SITE_HELP, Json, Model, Out, Requests, Seed, finite, positive
from haulage.cli.terminal import note
from haulage.files.shipped import DEFAULT_MODEL
from haulage_ros.installation import enter_ros

MOST_TRUCKS = 24
"""Each is two processes, of about 250 MB apiece."""


class Driver(StrEnum):
    TRACKER = "tracker"
    FUSION = "fusion"


DEFAULT_TRUCKS = 3
DEFAULT_MINUTES = 17.0
DRIVER_HELP = "What drives. Unless given: fusion, or the tracker for a make that has no weights."
PACE_HELP = "Times real time. At 0 the clock waits for the nodes, and is as fast as they."


def demo(
    site: Annotated[str, typer.Argument(metavar="SITE", help=SITE_HELP)] = "dapai",
    trucks: Annotated[int, typer.Option(min=1, help="How many.")] = DEFAULT_TRUCKS,
    minutes: Annotated[
        float, typer.Option(max=1440, callback=positive, help="Simulated.")
    ] = DEFAULT_MINUTES,
    seed: Seed = 0,
    out: Out = None,
    driver: Annotated[Driver | None, typer.Option(help=DRIVER_HELP, show_default=False)] = None,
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
    fleet: Annotated[
        str | None, typer.Option(metavar="CSV", help="A fleet table, for --trucks and --model.")
    ] = None,
    params_file: Annotated[
        Path | None, typer.Option(help="ROS parameters that win over all others.")
    ] = None,
    pace: Annotated[float, typer.Option(min=0, max=100, callback=finite, help=PACE_HELP)] = 0.0,
    respawn: Annotated[
        bool, typer.Option("--respawn", help="Start a process again when it dies, and go on.")
    ] = False,
) -> None:
    """Run the ROS 2 stack on a simulated mine. Ctrl-C ends it early, with its results."""
    enter_ros()
    from haulage_ros.bringup.arguments import Scenario
    from haulage_ros.bringup.demo import prepare, run_graph
    from haulage_ros.bringup.supervisor import keep_dds_on_this_host

    scenario = Scenario(
        site=site,
        trucks=trucks,
        model=model,
        fleet=fleet or "",
        requests=requests,
        minutes=minutes,
        pace=pace,
        seed=seed,
        out=out,
        driver=driver,
        weights=weights,
        lidar=lidar,
        weather=weather,
        gnss_outages=gnss_outages,
        record_scans=record_scans,
        params_file=params_file,
    )
    run = prepare(scenario)
    for line in run.greeting(keep_dds_on_this_host()):
        note(line)
    run_graph(run.fleet, run.parameters, whole=True, respawn=respawn)
    run.conclude(as_json)
