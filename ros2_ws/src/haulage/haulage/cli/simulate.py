"""`haulage simulate`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Json, Model, Out, Requests, Seed, SiteArgument, finite, positive
from haulage.cli.schedule import Scheduler, SchedulerOption
from haulage.cli.terminal import clock, conclude, note, open_folder, progress, warn
from haulage.errors import InputError
from haulage.files.shipped import DEFAULT_MODEL

DEFAULT_TRUCKS = 3
SHOWN_ALARMS = 10


def simulate(
    site: SiteArgument,
    trucks: Annotated[
        int | None,
        typer.Option(min=1, help="How many.", show_default="3, or the whole fleet table"),
    ] = None,
    hours: Annotated[float, typer.Option(max=744, callback=positive, help="Of the shift.")] = 8.0,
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
    scheduler: SchedulerOption = Scheduler.DEFAULT,
    events: Annotated[
        Path | None,
        typer.Option(help="A table of closures, speed limits, reservations and breakdowns."),
    ] = None,
    message_loss: Annotated[
        float,
        typer.Option(min=0, max=0.9, callback=finite, help="The share of messages that is lost."),
    ] = 0.0,
    message_delay: Annotated[
        float,
        typer.Option(
            min=0, max=60, callback=finite, help="The longest that one takes, in seconds."
        ),
    ] = 0.0,
) -> None:
    """Simulate a shift in seconds, with the stack's own logic and without ROS."""
    from haulage.dispatch.request import read_requests
    from haulage.report.outputs import write_results
    from haulage.report.summary import summarise
    from haulage.sim.links import Faults
    from haulage.sim.scenarios.events import read_events
    from haulage.sim.scenarios.workload import default_fleet
    from haulage.sim.shift import Shift
    from haulage.site.checks import site_warnings
    from haulage.site.fleet import read_fleet
    from haulage.site.geojson import load_site
    from haulage.site.truck import load_model
    from haulage.traffic.nominal import nominal_network

    started_s = time.monotonic()
    mine = load_site(site)
    network = nominal_network(mine)
    if fleet:
        listed = read_fleet(fleet, mine)
        if trucks and trucks > len(listed):
            raise InputError(f"{fleet}: lists {len(listed)} trucks, and --trucks asks for {trucks}")
        crew = listed[:trucks]
    else:
        crew = default_fleet(network, trucks or DEFAULT_TRUCKS, load_model(model))
    shift = Shift(
        network,
        crew,
        read_requests(requests, mine) if requests else None,
        seed,
        delays,
        scheduler=scheduler,
        events=read_events(events, mine, [truck.name for truck in crew]) if events else (),
        faults=Faults(loss=message_loss, longest_delay_s=message_delay),
    )
    warn(site_warnings(mine))
    folder, logbook, interrupted = open_folder(out, mine.name), shift.logbook, False
    try:
        with progress(hours * 3600) as show:
            shift.run(hours * 3600, lambda now: show(now, len(logbook.deliveries), logbook.tonnes))
    except KeyboardInterrupt:
        interrupted = True
    wall_s = time.monotonic() - started_s
    refused = shift.dispatcher.refused
    summary = summarise(logbook, "none", seed, wall_s, interrupted, refused, scheduler=scheduler)
    write_results(folder, logbook, summary)
    for at_s, text in logbook.alarms[:SHOWN_ALARMS]:
        note(f"alarm at {clock(at_s)}: {text}")
    if len(logbook.alarms) > SHOWN_ALARMS:
        note(f"and {len(logbook.alarms) - SHOWN_ALARMS} more, which summary.json lists")
    conclude(summary, folder, as_json)
