"""The commands of `haulage` that need ROS."""

import json
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import (
    SITE_HELP,
    Json,
    Lidar,
    Model,
    Out,
    ParamsFile,
    Requests,
    Seed,
    SensorFaults,
    Vehicle,
    Weather,
    Weights,
    finite,
    positive,
)
from haulage.cli.terminal import counted, note
from haulage.errors import InputError, JobError
from haulage.files.shipped import DEFAULT_MODEL
from haulage_ros.bringup import defaults
from haulage_ros.bringup.watchdog import HANG_S
from haulage_ros.installation import enter_ros


def demo(
    site: Annotated[str, typer.Argument(metavar="SITE", help=SITE_HELP)] = "dapai",
    trucks: Annotated[
        int, typer.Option(min=1, help="The number of trucks.")
    ] = defaults.DEFAULT_TRUCKS,
    minutes: Annotated[
        float, typer.Option(max=1440, callback=positive, help="The simulated duration.")
    ] = defaults.DEFAULT_MINUTES,
    seed: Seed = 0,
    out: Out = None,
    driver: Annotated[
        str | None, typer.Option(help=defaults.DRIVER_HELP, show_default=False)
    ] = None,
    requests: Requests = None,
    model: Model = DEFAULT_MODEL,
    as_json: Json = False,
    weights: Weights = None,
    lidar: Lidar = "haul16",
    weather: Weather = "clear",
    gnss_outages: Annotated[
        float, typer.Option(min=0, callback=finite, help=defaults.OUTAGES_HELP)
    ] = 0.0,
    record_scans: Annotated[bool, typer.Option("--record-scans", help=defaults.SCANS_HELP)] = False,
    fleet: Annotated[
        str | None,
        typer.Option(metavar="CSV", help="A fleet table, replacing --trucks and --model."),
    ] = None,
    params_file: ParamsFile = None,
    pace: Annotated[
        float, typer.Option(min=0, max=100, callback=finite, help=defaults.PACE_HELP)
    ] = 0.0,
    respawn: Annotated[bool, typer.Option("--respawn", help=defaults.RESPAWN_HELP)] = False,
    hang_s: Annotated[
        float, typer.Option(min=0, callback=finite, help=defaults.HANG_HELP)
    ] = HANG_S,
    dispatch: Annotated[str, typer.Option(help=defaults.DISPATCH_HELP)] = "default",
    scheduler: Annotated[str, typer.Option(help=defaults.SCHEDULER_HELP)] = "default",
    poses: Annotated[bool, typer.Option("--poses", help=defaults.POSES_HELP)] = False,
    vehicle: Vehicle = "",
    stations: Annotated[
        Path | None, typer.Option(metavar="CSV", help=defaults.STATIONS_HELP)
    ] = None,
    sensor_faults: SensorFaults = "",
) -> None:
    """Run the ROS 2 stack on a simulated mine. Ctrl-C ends it early, with its results."""
    enter_ros()
    from haulage_ros.bringup.arguments import Scenario
    from haulage_ros.bringup.demo import prepare
    from haulage_ros.bringup.supervisor import keep_dds_on_this_host, schedule_for_throughput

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
        dispatch=dispatch,
        scheduler=scheduler,
        poses=poses,
        vehicle=vehicle,
        stations=stations,
        sensor_faults=sensor_faults,
    )
    run = prepare(scenario)
    for line in run.greeting(keep_dds_on_this_host()):
        note(line)
    if not pace:
        schedule_for_throughput()
    run.execute(respawn, hang_s, as_json)


def stop(
    release: Annotated[bool, typer.Option("--release", help="Release the stop.")] = False,
    fleet: Annotated[
        str | None,
        typer.Option(metavar="CSV", help="The trucks to wait for, beside those on the network."),
    ] = None,
    seconds: Annotated[
        float, typer.Option(callback=positive, help="How long to wait for the trucks.")
    ] = 20.0,
    as_json: Json = False,
) -> None:
    """Press the emergency stop of every truck in this ROS domain, and report who confirms."""
    enter_ros()
    from haulage_ros.bringup.fleet_stop import FleetStop, truck_names

    names, bad_input = [], None
    try:
        names = truck_names(fleet) if fleet else []
    except InputError as error:
        if release:
            raise
        bad_input = error  # A wrong file name is no reason to leave the fleet running.
    with closing(FleetStop(not release)) as button:
        trucks = button.wait(names, seconds)
    if as_json:
        print(json.dumps({"pressed": not release, "trucks": [asdict(each) for each in trucks]}))
    else:
        for each in trucks:
            print(f"{each.truck}: {each.described(not release)}")
    if trucks and not names:
        note("These are the trucks that the network shows. Give --fleet to hear of any other.")
    if bad_input:
        raise bad_input
    if not trucks:
        raise JobError("no truck was found. Is ROS_DOMAIN_ID the fleet's?")
    if silent := [each.truck for each in trucks if not each.confirmed]:
        raise JobError(f"{counted(len(silent), 'truck')} did not confirm: {', '.join(silent)}")
