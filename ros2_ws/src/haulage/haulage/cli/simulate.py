"""`haulage simulate`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import (
    Json,
    Lidar,
    Model,
    Out,
    ParamsFile,
    Requests,
    Seed,
    SensorFaults,
    SiteArgument,
    Vehicle,
    Weather,
    Weights,
    finite,
    positive,
)
from haulage.cli.schedule import SchedulerOption
from haulage.cli.terminal import clock, finish, note, open_folder, progress, warn
from haulage.errors import stop_signals
from haulage.files.shipped import DEFAULT_MODEL

SHOWN_ALARMS = 10


def simulate(
    site: SiteArgument,
    trucks: Annotated[
        int | None,
        typer.Option(
            min=1, help="The number of trucks.", show_default="3, or the whole fleet table"
        ),
    ] = None,
    hours: Annotated[
        float, typer.Option(max=744, callback=positive, help="The length of the shift.")
    ] = 8.0,
    seed: Seed = 0,
    out: Out = None,
    requests: Requests = None,
    fleet: Annotated[Path | None, typer.Option(help="A table of trucks.")] = None,
    model: Model = DEFAULT_MODEL,
    delays: Annotated[
        float,
        typer.Option(min=0, max=10, callback=finite, help="0.3 makes drives up to 30% longer."),
    ] = 0.0,
    as_json: Json = False,
    scheduler: SchedulerOption = "default",
    events: Annotated[
        Path | None,
        typer.Option(help="A table of closures, breakdowns, stations down and shift changes."),
    ] = None,
    message_loss: Annotated[
        float,
        typer.Option(min=0, max=0.9, callback=finite, help="The share of messages that is lost."),
    ] = 0.0,
    message_delay: Annotated[
        float,
        typer.Option(
            min=0, max=60, callback=finite, help="The longest delay of a message, in seconds."
        ),
    ] = 0.0,
    fidelity: Annotated[
        str,
        typer.Option(
            metavar="cycle|vehicle|sensors",
            help="Trucks as points; with bodies, planners and gates; or with every sensor too.",
        ),
    ] = "cycle",
    faults: Annotated[
        float,
        typer.Option(help="Kills, hangs, partitions, losses and clock skews in an hour, seeded."),
    ] = 0.0,
    poses: Annotated[
        bool, typer.Option("--poses", help="Write the true poses to poses.csv.")
    ] = False,
    dispatch: Annotated[
        str, typer.Option(help="Your own DispatchPolicy, as MODULE:CLASS or an entry point.")
    ] = "default",
    driver: Annotated[
        str | None,
        typer.Option(
            help="tracker, fusion, or your own Driver as MODULE:CLASS or an entry point.",
            show_default="fusion with sensors, if its weights fit the truck; else tracker",
        ),
    ] = None,
    weights: Weights = None,
    lidar: Lidar = "haul16",
    weather: Weather = "clear",
    gnss_outages: Annotated[
        float, typer.Option(help="On each truck in an hour, of 10 s on average.")
    ] = 0.0,
    motion: Annotated[
        str | None,
        typer.Option(
            metavar="truck|constant",
            help="The truck's physics, or each road's stated speed as in the fleet paper.",
            show_default="truck, if the site has heights",
        ),
    ] = None,
    stations: Annotated[
        Path | None,
        typer.Option(help="A table of shovels and dumps: rates, spotting times, places, spread."),
    ] = None,
    vehicle: Vehicle = "",
    sensor_faults: SensorFaults = "",
    params_file: ParamsFile = None,
) -> None:
    """Simulate a shift with the stack's own components, without ROS."""
    options = {k: v for k, v in locals().items() if k not in ("site", "out", "as_json")}
    from haulage.api import PreparedSimulation

    prepared = PreparedSimulation(site, **options)
    warn(prepared.warnings)
    folder, log = open_folder(out, prepared.site.name), prepared.simulation.log
    with stop_signals() as signals:
        with progress(hours * 3600) as show:

            def goes_on(now_s: float) -> bool:
                show(now_s, len(log.deliveries), log.tonnes)
                return not signals

            result = prepared.run(goes_on)
        for at_s, text in log.alarms[:SHOWN_ALARMS]:
            note(f"alarm at {clock(at_s)}: {text}")
        if len(log.alarms) > SHOWN_ALARMS:
            note(f"and {len(log.alarms) - SHOWN_ALARMS} more, which summary.json lists")
        finish(result.summary, folder, as_json, partial(result.save, folder))
