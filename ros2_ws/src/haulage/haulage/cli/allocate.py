"""`haulage allocate`."""

import json
import time
from enum import StrEnum
from math import inf
from pathlib import Path
from typing import Annotated, Any

import typer

from haulage.cli.options import SITE_HELP, Iterations, Json, Seconds, Seed
from haulage.cli.terminal import clock, counted
from haulage.errors import InputError


class Solver(StrEnum):
    DEFAULT = "default"
    PAPER = "paper"


def allocate(
    site: Annotated[str | None, typer.Option(help=SITE_HELP)] = None,
    fleet: Annotated[Path | None, typer.Option(help="A table of trucks.")] = None,
    requests: Annotated[Path | None, typer.Option(help="A table of haul requests.")] = None,
    seed: Seed = 0,
    seconds: Seconds = None,
    iterations: Iterations = None,
    as_json: Json = False,
    cities: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE.tsp]", help="TSPLIB cities. The first is the depot."),
    ] = None,
    vehicles: Annotated[
        int | None, typer.Option(min=1, max=5_000, help="How many share the cities.")
    ] = None,
    solver: Annotated[
        Solver, typer.Option(help="Ruin and recreate, or the paper's annealing and GA.")
    ] = Solver.DEFAULT,
) -> None:
    """Share requests among trucks, or cities among vehicles, so that the last is done soon.

    Give --site, --fleet and --requests; or FILE.tsp and --vehicles.
    """
    from haulage.dispatch.batch import allocation_document, tours_document
    from haulage.dispatch.request import read_requests
    from haulage.dispatch.solvers.budget import Budget
    from haulage.dispatch.tsplib import read_cities
    from haulage.site.fleet import read_fleet
    from haulage.site.geojson import load_site
    from haulage.site.matrix import PathMatrix

    search = Budget(iterations or inf, seconds or inf, time.monotonic), seed, solver == Solver.PAPER
    if cities and vehicles and not (site or fleet or requests):
        document, show = tours_document(read_cities(cities), vehicles, *search), _show_tours
    elif site and fleet and requests and not (cities or vehicles):
        mine, show = load_site(site), _show_trips
        trucks, work = read_fleet(fleet, mine), read_requests(requests, mine)
        document = allocation_document(trucks, work, PathMatrix(mine), str(requests), *search)
    else:
        raise InputError(
            "allocate needs either --site, --fleet and --requests, or FILE.tsp and --vehicles"
        )
    if as_json:
        print(json.dumps(document))
    else:
        show(document)


def _show_tours(document: dict[str, Any]) -> None:
    for number, route in enumerate(document["routes"], 1):
        print(f"{number}: {' '.join(map(str, route))}")
    print(f"longest {document['longest']:.2f}, total {document['total']:.2f}")


def _show_trips(document: dict[str, Any]) -> None:
    for truck in document["trucks"]:
        print(
            f"{truck['truck']}: {counted(len(truck['trips']), 'trip')}, {clock(truck['total_s'])}"
        )
        for trip in truck["trips"]:
            print(f"  {trip['request']}: {trip['tonnes']:g} t from {trip['from']} to {trip['to']}")
    for refusal in document["refused"]:
        print(f"refused {refusal['id']}: {refusal['reason']}")
