"""`haulage site`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from haulage.cli.options import Json, SiteArgument, finite
from haulage.cli.terminal import MOST_WARNINGS, counted, note

if TYPE_CHECKING:
    from haulage.site.model import Site

app = typer.Typer(help="Import, check and draw a site.", no_args_is_help=True)

SurveyModel = Annotated[
    str | None,
    typer.Option(help="Also survey where this truck model can drive: a shipped model or a file."),
]
Nodes = Annotated[list[str] | None, typer.Option(metavar="NODE", help="Make a node of this kind.")]
Speed = Annotated[
    float, typer.Option(min=0.1, max=200, callback=finite, help="The default speed limit.")
]


@app.command("import")
def import_(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="GeoJSON road lines, a Nav2 route graph, an Open-RMF building or an NMEA log.",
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
        typer.Option(help="Such as EPSG:32750, or local for metres.", show_default="the file's"),
    ] = "",
    level: Annotated[
        str, typer.Option(help="An Open-RMF level.", show_default="the one with most lanes")
    ] = "",
    as_json: Json = False,
) -> None:
    """Convert another program's map to a site, and list what is left to fill in."""
    from haulage.site.importing.importer import import_site
    from haulage.site.importing.sketch import Options
    from haulage.site.model import Kind

    named = (Kind.LOAD, load), (Kind.DUMP, dump), (Kind.BAY, bay)
    kinds = [(node, kind) for kind, nodes in named for node in nodes or ()]
    options = Options(crs, level, snap, lanes, empty_kmh, loaded_kmh, kinds)
    mine, source, assumed, to_do, earlier = import_site(file, out, options)
    if earlier:
        note(f"What was in {out} is now in {earlier}")
    if as_json:
        print(json.dumps({**_sizes(mine), "source": source, "assumed": assumed, "to_do": to_do}))
        return
    print(f"Read {source}.\nWrote {out}: {_in_words(mine)}")
    for title, texts in (("Assumed", assumed), ("Left to fill in", to_do[:MOST_WARNINGS])):
        print("".join([f"{title}:\n" * bool(texts), *(f"  - {text}\n" for text in texts)]), end="")
    if len(to_do) > MOST_WARNINGS:
        print(f"  and {len(to_do) - MOST_WARNINGS} more, which `haulage site check` lists")


@app.command()
def check(site: SiteArgument, model: SurveyModel = None, as_json: Json = False) -> None:
    """Validate a site, and list its warnings."""
    from haulage.paths.cache import surveyed
    from haulage.site.checks import site_warnings
    from haulage.site.geojson import load_site
    from haulage.site.truck import load_model

    mine = load_site(site)
    warnings = site_warnings(mine)
    if model:
        warnings += surveyed(mine, load_model(model)).warnings()
    if as_json:
        print(json.dumps({**_sizes(mine), "warnings": warnings}))
        return
    print(f"{mine.name}: {_in_words(mine)}")
    for warning in warnings:
        print(f"warning: {warning}")


@app.command()
def plot(
    site: SiteArgument,
    out: Annotated[Path, typer.Option(help="A PNG, SVG or PDF file.")],
    model: SurveyModel = None,
) -> None:
    """Draw a site."""
    from haulage.paths.cache import surveyed
    from haulage.report.site_plot import plot_site
    from haulage.site.geojson import load_site
    from haulage.site.truck import load_model

    mine = load_site(site)
    plot_site(mine, out, surveyed(mine, load_model(model)) if model else None)
    print(out)


def _sizes(site: "Site") -> dict[str, float]:
    return {"nodes": len(site.nodes), "roads": len(site.roads), "length_m": round(site.length_m, 2)}


def _in_words(site: "Site") -> str:
    from haulage.site.model import Kind

    kinds = ", ".join(counted(len(site.of_kind(kind)), kind.value) for kind in Kind)
    return f"{counted(len(site.roads), 'road')}, {site.length_m:,.0f} m; {kinds}"
