"""`haulage allocate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import SITE_HELP, Iterations, Json, Seconds, Seed
from haulage.cli.terminal import clock, counted


def allocate(
    site: Annotated[str, typer.Option(help=SITE_HELP)],
    fleet: Annotated[Path, typer.Option(help="A table of trucks.")],
    requests: Annotated[Path, typer.Option(help="A table of haul requests.")],
    seed: Seed = 0,
    seconds: Seconds = None,
    iterations: Iterations = None,
    as_json: Json = False,
) -> None:
    """Share requests among trucks, so that the last one is done soon.

    Cheapest insertion makes one pass and draws no random number, so the seed and the search
    limits do not change its answer.
    """
    from haulage.dispatch.batch import allocation_document
    from haulage.dispatch.request import read_requests
    from haulage.site.fleet import read_fleet
    from haulage.site.geojson import load_site
    from haulage.site.matrix import PathMatrix

    mine = load_site(site)
    trucks, work = read_fleet(fleet, mine), read_requests(requests, mine)
    document = allocation_document(trucks, work, PathMatrix(mine), str(requests))
    if as_json:
        print(json.dumps(document))
        return
    for truck in document["trucks"]:
        print(
            f"{truck['truck']}: {counted(len(truck['trips']), 'trip')}, {clock(truck['total_s'])}"
        )
        for trip in truck["trips"]:
            print(f"  {trip['request']}: {trip['tonnes']:g} t from {trip['from']} to {trip['to']}")
    for refusal in document["refused"]:
        print(f"refused {refusal['id']}: {refusal['reason']}")
