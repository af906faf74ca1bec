"""`haulage site import`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Json, finite
from haulage.cli.site_figures import in_words, sizes
from haulage.cli.terminal import MOST_WARNINGS, note
from haulage.errors import InputError

Nodes = Annotated[list[str] | None, typer.Option(metavar="NODE", help="Make a node of this kind.")]
Speed = Annotated[
    float, typer.Option(min=0.1, max=200, callback=finite, help="The default speed limit.")
]


class Unit(StrEnum):
    M = "m"
    FT = "ft"
    USFT = "usft"
    YD = "yd"
    IN = "in"
    MM = "mm"
    CM = "cm"
    KM = "km"


def import_(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="Road centre lines as DXF, CSV or Surpac strings, GeoJSON, GeoPackage, Shapefile, "
            "KML or GPX; a Nav2 route graph; an Open-RMF building; or an NMEA log.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="SITE", help="The GeoJSON file to write.")],
    load: Nodes = None,
    dump: Nodes = None,
    bay: Nodes = None,
    lanes: Annotated[int, typer.Option(min=1, max=2, help="The default number of lanes.")] = 1,
    empty_kmh: Speed = 30.0,
    loaded_kmh: Speed = 20.0,
    snap: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=100,
            callback=finite,
            help="Metres within which a loose end joins a road, or a log's passes are merged.",
            show_default="2, or 15 for a log",
        ),
    ] = None,
    crs: Annotated[
        str,
        typer.Option(
            help="Such as EPSG:32750, EPSG:3421+6360 with heights, or local. With --control, it is "
            "that of the control points.",
            show_default="the file's",
        ),
    ] = "",
    level: Annotated[
        str, typer.Option(help="An Open-RMF level.", show_default="the one with most lanes")
    ] = "",
    as_json: Json = False,
    fuel: Annotated[
        list[str] | None, typer.Option(metavar="NODE", help="Let trucks refuel at a node.")
    ] = None,
    width: Annotated[
        float | None,
        typer.Option(min=1, max=1000, callback=finite, help="The default width, in metres."),
    ] = None,
    rolling_resistance: Annotated[
        str, typer.Option(help="The default, such as 0.03 or 3%.", show_default="the truck's")
    ] = "",
    layer: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Read only this layer's lines. * matches anything."),
    ] = None,
    skip_layer: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave a layer out.")
    ] = None,
    control: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y=E,N|TABLE",
            help="A point in the mine's grid and in --crs. Give two or more, or a table of "
            "grid_x, grid_y, easting and northing.",
        ),
    ] = None,
    units: Annotated[
        Unit | None, typer.Option(help="The unit of x and y.", show_default="the file's")
    ] = None,
    height_units: Annotated[
        Unit | None, typer.Option(help="The unit of heights.", show_default="that of x and y")
    ] = None,
) -> None:
    """Convert another program's map to a site, and list what is left to fill in."""
    from haulage.site.importing.importer import import_site
    from haulage.site.importing.sketch import UNITS_M, Options
    from haulage.site.model import Kind
    from haulage.site.schema import resistance_fraction

    try:
        resistance = resistance_fraction(rolling_resistance) if rolling_resistance else None
    except ValueError as error:
        raise InputError(f"--rolling-resistance: {error}") from None
    named = (Kind.LOAD, load), (Kind.DUMP, dump), (Kind.BAY, bay)
    options = Options(
        *(crs, level, snap, lanes, empty_kmh, loaded_kmh),
        kinds=[(node, kind) for kind, nodes in named for node in nodes or ()],
        fuel=fuel or (),
        width_m=width,
        rolling_resistance=resistance,
        layers=layer or (),
        skipped_layers=skip_layer or (),
        control=control or (),
        unit_m=UNITS_M.get(units or ""),
        height_unit_m=UNITS_M.get(height_units or ""),
    )
    mine, source, assumed, to_do, earlier = import_site(file, out, options)
    if earlier:
        note(f"What was in {out} is now in {earlier}")
    if as_json:
        print(json.dumps({**sizes(mine), "source": source, "assumed": assumed, "to_do": to_do}))
        return
    print(f"Read {source}.\nWrote {out}: {in_words(mine)}")
    for title, texts in (("Assumed", assumed), ("Left to fill in", to_do[:MOST_WARNINGS])):
        print("".join([f"{title}:\n" * bool(texts), *(f"  - {text}\n" for text in texts)]), end="")
    if len(to_do) > MOST_WARNINGS:
        print(f"  and {len(to_do) - MOST_WARNINGS} more, which `haulage site check` lists")
