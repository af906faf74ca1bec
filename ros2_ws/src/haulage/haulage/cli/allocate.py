"""`haulage allocate`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from haulage.cli.options import SITE_HELP, Iterations, Json, Seconds, Seed
from haulage.cli.terminal import clock, counted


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
        int | None, typer.Option(min=1, max=5_000, help="The number of vehicles for FILE.tsp.")
    ] = None,
    solver: Annotated[
        Solver, typer.Option(help="Ruin and recreate, or the paper's annealing and GA.")
    ] = Solver.DEFAULT,
) -> None:
    """Share requests among trucks, or cities among vehicles, minimising the longest route.

    Give --site, --fleet and --requests; or FILE.tsp and --vehicles.
    """
    from haulage.dispatch import api

    document = api.allocate(
        cities,
        vehicles=vehicles,
        site=site,
        fleet=fleet,
        requests=requests,
        solver=solver,
        seed=seed,
        seconds=seconds,
        iterations=iterations,
    ).document
    if as_json:
        print(json.dumps(document))
    else:
        (_show_tours if cities else _show_trips)(document)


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
