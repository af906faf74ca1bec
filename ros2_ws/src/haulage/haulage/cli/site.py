"""`haulage site`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Json, SiteArgument
from haulage.cli.terminal import counted

app = typer.Typer(help="Check and draw a site.", no_args_is_help=True)

SurveyModel = Annotated[
    str | None,
    typer.Option(help="Also survey where this make of truck can drive: a shipped model or a file."),
]


@app.command()
def check(site: SiteArgument, model: SurveyModel = None, as_json: Json = False) -> None:
    """Validate a site, and list what is odd about it."""
    from haulage.paths.cache import surveyed
    from haulage.site.checks import site_warnings
    from haulage.site.geojson import load_site
    from haulage.site.model import Kind
    from haulage.site.truck import load_model

    mine = load_site(site)
    warnings = site_warnings(mine)
    if model:
        warnings += surveyed(mine, load_model(model)).warnings()
    if as_json:
        sizes = {"nodes": len(mine.nodes), "roads": len(mine.roads)}
        print(json.dumps({**sizes, "length_m": round(mine.length_m, 2), "warnings": warnings}))
        return
    kinds = ", ".join(counted(len(mine.of_kind(kind)), kind.value) for kind in Kind)
    print(f"{mine.name}: {counted(len(mine.roads), 'road')}, {mine.length_m:,.0f} m; {kinds}")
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
