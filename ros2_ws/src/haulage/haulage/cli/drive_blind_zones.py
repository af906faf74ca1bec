"""`haulage drive blind-zones`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Json, Model, finite
from haulage.cli.terminal import note
from haulage.errors import InputError, quoted, suggestion
from haulage.files.shipped import DEFAULT_MODEL


def blind_zones(
    model: Model = DEFAULT_MODEL,
    out: Annotated[Path | None, typer.Option(help="A picture: .png, .svg or .pdf.")] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="FRAME", help="Use only this LiDAR. Repeatable.")
    ] = None,
    lidar: Annotated[
        str | None, typer.Option(help="The main LiDAR's profile.", show_default="the layout's")
    ] = None,
    reach_m: Annotated[
        float, typer.Option(min=2, max=80, callback=finite, help="How far from the body to look.")
    ] = 20.0,
    as_json: Json = False,
) -> None:
    """Show where a truck's LiDARs would not see a standing person."""
    from haulage.sim.sensors.blind_zones import BlindZones, mounted_lidars
    from haulage.sim.sensors.profiles import lidar_profile
    from haulage.site.truck import load_model

    make = load_model(model)
    lidars = mounted_lidars(make, lidar_profile(lidar) if lidar else None)
    frames = [each.frame for each in lidars]
    for frame in only or ():
        if frame not in frames:
            hint, known = suggestion(frame, frames), ", ".join(frames)
            raise InputError(f"--only {quoted(frame)}{hint} is not one of {known}")
    chosen = [each for each in lidars if each.frame in (only or frames)]
    if not make.sensors.body:
        note(
            f"warning: the file of the {make.name} has no sensors.body, so its LiDARs are taken to "
            "see through the truck, and the real blind zones are larger"
        )
    zones = BlindZones.of(make, chosen, reach_m)
    if out:
        from haulage.report.blind_zone_plot import plot_blind_zones

        plot_blind_zones(zones, out)
    if as_json:
        found = {"lidars": [each.frame for each in chosen], "blind_m": zones.depths_m()}
        print(json.dumps({"model": make.name, "reach_m": reach_m, **found}))
        return
    print(f"{make.name}: {zones.summary()}")
    if out:
        print(f"Picture: {out.resolve()}")
