"""The mines that the trials run on, each with the routes of its hauls."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from haulage.paths.blocks import surveyed_network
from haulage.paths.cache import surveyed
from haulage.sim.scenarios.proving_ground import Ground
from haulage.sim.scenarios.workload import LOADED, hauls
from haulage.sim.sitegen.open_pits import generated_mine
from haulage.site.geojson import load_site
from haulage.site.model import Site
from haulage.site.path import Route
from haulage.site.truck import TruckModel, load_model


class Venue(NamedTuple):
    ground: Ground
    model: TruckModel
    routes: list[Route]


def dapai() -> Venue:
    return _venue(load_site("dapai"), "xg90g")


def hilly() -> Iterator[Venue]:
    """Generated mines with grades of up to 8%. The 930E's is drawn twice as large."""
    for seed, scale, model in ((0, 1, "xg90g"), (2, 1, "xg90g"), (3, 1, "xg90g"), (5, 2, "930e")):
        document = generated_mine(seed, nodes=8)
        for feature in document["features"]:
            feature["geometry"]["coordinates"] = _scaled(feature["geometry"]["coordinates"], scale)
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "mine.geojson")).write_text(json.dumps(document))
            site = load_site(file)
        yield _venue(site, model)


def _scaled(numbers: Any, scale: float) -> Any:
    return (
        [_scaled(n, scale) for n in numbers]
        if isinstance(numbers, list | tuple)
        else numbers * scale
    )


def _venue(site: Site, model: str) -> Venue:
    survey = surveyed(site, load_model(model))
    network, routes = surveyed_network(survey), []
    for pair in hauls(network):
        for source, target in (pair, pair[::-1]):
            moves = network.moves(LOADED).quickest(network.place_at(source) or "", target)
            routes.append(survey.route(1, [move.name for move in moves], LOADED))
    return Venue(Ground(site), survey.model, routes)
