"""`haulage site`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from haulage.cli import site_figures as figures
from haulage.cli.options import Json, SiteArgument
from haulage.cli.site_import import import_
from haulage.errors import InputError

if TYPE_CHECKING:
    from haulage.site.model import Site
    from haulage.site.profile import Profile

app = typer.Typer(help="Import, check and draw a site.", no_args_is_help=True)
app.command("import")(import_)

SurveyModel = Annotated[
    str | None,
    typer.Option(help="Also survey where this truck model can drive: a shipped model or a file."),
]
Source = Annotated[
    str | None,
    typer.Option("--from", metavar="NODE", help="Show the profile of a route from here."),
]
Target = Annotated[str | None, typer.Option("--to", metavar="NODE", help="Where that route ends.")]


@app.command()
def check(
    site: SiteArgument,
    model: SurveyModel = None,
    as_json: Json = False,
    source: Source = None,
    target: Target = None,
) -> None:
    """Validate a site, and list its grades and its warnings."""
    from haulage.paths.cache import surveyed
    from haulage.site.checks import site_warnings
    from haulage.site.geojson import load_site
    from haulage.site.truck import load_model

    mine = load_site(site)
    found, lines = figures.sizes(mine), ["It is flat"]
    if mine.has_heights:
        found["grades"] = figures.grade_figures(mine)
        lines = list(figures.grade_lines(found["grades"]))
    if route := _route(mine, source, target):
        found["profile"] = figures.profile_figures(route)
        lines[1:] = figures.profile_lines(found["profile"])
    warnings = site_warnings(mine)
    if model:
        warnings += surveyed(mine, load_model(model)).warnings()
    if as_json:
        print(json.dumps({**found, "warnings": warnings}))
        return
    print(f"{mine.name}: {figures.in_words(mine)}", *lines, sep="\n")
    for warning in warnings:
        print(f"warning: {warning}")


@app.command()
def plot(
    site: SiteArgument,
    out: Annotated[Path, typer.Option(help="A PNG, SVG or PDF file.")],
    model: SurveyModel = None,
    source: Source = None,
    target: Target = None,
) -> None:
    """Draw a site with its grades, and the profile of a route or of the haul that climbs most."""
    from haulage.paths.cache import surveyed
    from haulage.report.site_plot import plot_site
    from haulage.site.geojson import load_site
    from haulage.site.truck import load_model

    mine = load_site(site)
    route = _route(mine, source, target)
    plot_site(mine, out, surveyed(mine, load_model(model)) if model else None, route)
    print(out)


def _route(site: "Site", source: str | None, target: str | None) -> "Profile | None":
    from haulage.site.profile import route_profile

    if source is None and target is None:
        return None
    if source is None or target is None:
        raise InputError("a profile needs both --from and --to")
    return route_profile(site, source, target)
