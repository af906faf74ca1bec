"""Arguments and options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("must be a finite number")
    return value


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("must be a number above zero")
    return value


SITE_HELP = "A GeoJSON file, or one of dapai, graded_pit, bottleneck, underground and looped."

SiteArgument = Annotated[str, typer.Argument(metavar="SITE", help=SITE_HELP)]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="The random seed.")]
Model = Annotated[str, typer.Option(help="The truck model: a shipped one, or a TOML file.")]
Out = Annotated[
    Path | None, typer.Option(help="The folder for the results.", show_default="a new one in runs/")
]
Requests = Annotated[
    Path | None, typer.Option(help="A table of haul requests.", show_default="generated")
]
Seconds = Annotated[float | None, typer.Option(callback=positive, help="Search time per case.")]
Iterations = Annotated[
    int | None, typer.Option(min=1, help="Search steps per case. With a seed, it repeats exactly.")
]
Weights = Annotated[
    Path | None,
    typer.Option(help="The network's weights, as safetensors.", show_default="the shipped ones"),
]
Lidar = Annotated[
    str, typer.Option(help="haul16, vlp16, hdl32e, hdl64e, os1-128, or from 1 to 128 lines.")
]
Weather = Annotated[str, typer.Option(help="clear, dust, rain or snow. dust:3 is thicker.")]
Vehicle = Annotated[
    str,
    typer.Option(
        help="Drive each truck through a vehicle interface, on a virtual CAN bus: can, or "
        "MODULE:CLASS."
    ),
]
SensorFaults = Annotated[
    str,
    typer.Option(help="Sensors that lie, as in gnss:stuck@20,wheels:scaled:0.8@60-90."),
]
ParamsFile = Annotated[
    Path | None, typer.Option(help="A file of ROS parameters, which override all others.")
]
