"""The commands of `haulage` that need ROS."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from haulage.cli.options import SITE_HELP, Json, Model, Out, Requests, Seed, positive
from haulage.cli.terminal import conclude, counted, note, open_folder, warn
from haulage.errors import InputError
from haulage.files.shipped import DEFAULT_MODEL

MOST_TRUCKS = 24
"""Each is a process, and discovery on localhost looks for only about 30 of those."""


class Driver(StrEnum):
    TRACKER = "tracker"


def demo(
    site: Annotated[str, typer.Argument(metavar="SITE", help=SITE_HELP)] = "dapai",
    trucks: Annotated[int, typer.Option(min=1, help="How many.")] = 3,
    minutes: Annotated[float, typer.Option(max=1440, callback=positive, help="Simulated.")] = 20.0,
    seed: Seed = 0,
    out: Out = None,
    driver: Annotated[Driver, typer.Option(help="What drives the trucks.")] = Driver.TRACKER,
    requests: Requests = None,
    model: Model = DEFAULT_MODEL,
    as_json: Json = False,
) -> None:
    """Run the ROS 2 stack on a simulated mine. Ctrl-C ends it early, with its results."""
    from haulage.dispatch.request import read_requests
    from haulage.paths.blocks import surveyed_network
    from haulage.paths.cache import surveyed
    from haulage.sim.scenario import default_fleet, demo_requests
    from haulage.site.checks import site_warnings
    from haulage.site.geojson import load_site
    from haulage.site.model import Kind
    from haulage.site.truck import load_model
    from haulage_ros.demo import input_files, run_graph, write_inputs
    from haulage_ros.supervisor import keep_dds_on_this_host

    mine, make = load_site(site), load_model(model)
    if requests:
        read_requests(requests, mine)
    note(f"Surveying {mine.name} for the {make.name}")
    survey = surveyed(mine, make)
    warn(site_warnings(mine) + survey.warnings())
    network = surveyed_network(survey)
    if not network.stops(Kind.LOAD) or not network.stops(Kind.DUMP):
        raise InputError(f"{site}: the {make.name} cannot drive between any load point and dump")
    fleet = default_fleet(network, trucks, make)
    if trucks > MOST_TRUCKS:
        raise InputError(f"demo runs up to {MOST_TRUCKS} trucks; simulate runs more")
    work = requests or demo_requests(network, fleet, minutes, seed)
    files = input_files(site, model, fleet, work)  # They may be among the results about to move.
    folder = open_folder(out, mine.name)
    parameters = write_inputs(folder, files, fleet, minutes=minutes, seed=seed)
    domain = keep_dds_on_this_host()
    note(f"Starting {counted(trucks, 'truck')} on ROS_DOMAIN_ID={domain}")
    run_graph(fleet, parameters)
    conclude(json.loads((folder / "summary.json").read_text("utf-8")), folder, as_json)
